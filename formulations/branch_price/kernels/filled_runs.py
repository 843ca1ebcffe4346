"""One user's cheapest run of contiguous RBs, with one continuous power on all of them."""

import math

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
    pass the inequality of `powers.py`, and the EE is then kept in `cell.best_ee`. Once a run has
    failed, a longer one must also pass the tangent to its rate at the power that failed.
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
        rate_bps = growth_bps = 0.0  # R(w) and w·R′(w) at `power_w`, once a run has failed
        for extra in range(rbs - first):
            paid += prices[first + extra]
            if paid > price or not allowed[first + extra]:
                break
            net_bps += nets[first + extra]
            if rate_bps > 0:
                snr = yields[first + extra, 0] * power_w / terms.nat_bps
                rate_bps += terms.nat_bps * math.log1p(snr)
                growth_bps += terms.nat_bps * snr / (1 + snr)
                if not _tangent_reaches(terms, target, rate_bps, growth_bps, (extra + 1) * power_w):
                    continue
            if net_bps < needed_bps:
                continue
            reached = known_ee[extra, first] if extra < len(known_ee) else 0.0
            if reached == 0:
                reached, power_w, own_slope = fill_run(yields, terms, first, extra + 1, power_w)
                if extra < len(known_ee):
                    known_ee[extra, first] = reached
                if reached < target and own_slope > 0:
                    next_slope = own_slope
                total_w = (extra + 1) * power_w
                rate_bps, growth_bps = reached * (terms.circuit_w + total_w), own_slope * total_w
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
def _tangent_reaches(
    user: User, target: float, rate_bps: float, growth_bps: float, total_w: float
) -> bool:
    """Whether the tangent to a run's rate at `total_w` reaches the target, at any power.

    The rate is concave, so it lies below the tangent. A line is best at 0 or at the budget.
    """
    at_zero_bps = rate_bps * (1 + ROUNDING) - growth_bps
    gain_bps = max(growth_bps / total_w * (1 + ROUNDING) - target, 0.0) * user.budget_w
    return at_zero_bps + gain_bps >= target * user.circuit_w * (1 - ROUNDING)


@inner
def _fill_nets(yields: Floats, user: User, target: float, slope: float, nets: Floats) -> float:
    """Write each RB's net rate into `nets`. Returns what those of a run must add up to."""
    for rb in range(len(yields)):
        nets[rb] = net_rate_of(yields[rb, 0], user, slope)
    return least_net_of(user, target, slope, ROUNDING)
