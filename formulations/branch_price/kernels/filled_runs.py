"""One user's cheapest run of contiguous RBs, with one continuous power on all of them."""

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, Cell, Flags, Levels, User, user_of
from .compiled import inner
from .levels import ROUNDING
from .water import fill_run, least_net_of, net_rate_of

_OTHER_SLOPE = 0.05  # a failed run's slope that differs by this share is worth new net rates


@inner
def cheapest_filled_run(
    cell: Cell,
    user: int,
    target: float,
    prices: Floats,
    allowed: Flags,
    cutoff: float,
    slack: float,
    bundle: Levels,
) -> tuple[float, float, float]:
    """As `runs.cheapest_run`.

    A run's best power takes logarithms for each of its RBs. So it is sought only for runs that
    pass the inequality of `powers.py`, and the EE is then kept in `cell.best_ee`.
    """
    known_ee, terms, yields = cell.best_ee[user], user_of(cell.users, user), cell.rate_bps[user]
    nets, rbs = cell.floats[0], len(yields)
    slope = next_slope = target
    needed_bps = _fill_nets(yields, terms, target, slope, nets)
    power_w = terms.budget_w  # of the last run that was filled, which is a good start for the next
    start, length, price, ee = NONE, 0, cutoff - slack, np.inf
    for first in range(rbs):
        if cell.stop[0]:
            break
        if abs(next_slope - slope) > _OTHER_SLOPE * slope:
            slope = next_slope
            needed_bps = _fill_nets(yields, terms, target, slope, nets)
        paid = net_bps = 0.0
        for extra in range(rbs - first):
            paid += prices[first + extra]
            if paid > price or not allowed[first + extra]:
                break
            net_bps += nets[first + extra]
            if net_bps < needed_bps:
                continue
            reached = known_ee[extra, first] if extra < len(known_ee) else 0.0
            if reached == 0:
                reached, power_w, own_slope = fill_run(yields, terms, first, extra + 1, power_w)
                if extra < len(known_ee):
                    known_ee[extra, first] = reached
                if reached < target and own_slope > 0:
                    next_slope = own_slope
            if reached >= target:
                if paid < price or reached > ee:
                    start, length, price, ee = first, extra + 1, paid, reached
                break
    if start == NONE:
        return price, np.inf, NO_BUNDLE
    for rb in range(rbs):
        bundle[rb] = 0 if start <= rb < start + length else NONE
    return price, price, ee


@inner
def _fill_nets(yields: Floats, user: User, target: float, slope: float, nets: Floats) -> float:
    """Write each RB's net rate into `nets`. Returns what those of a run must add up to."""
    for rb in range(len(yields)):
        nets[rb] = net_rate_of(yields[rb, 0], user, slope)
    return least_net_of(user, target, slope, ROUNDING)
