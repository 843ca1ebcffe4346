"""One user's cheapest run of contiguous RBs, from the best EE by start and length."""

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, ZERO, Cell, Flags, Levels, User, user_of
from .compiled import inner, kernel

_RATE, _TOTAL = range(2)  # the rows of scratch space: by RB, and by the first RB of a run


@kernel
def tabulate_runs(
    rate_bps: Floats, drawn_w: Floats, users: Floats, best_ee: Floats, scratch: Floats
) -> None:
    """Fill `Cell.best_ee`, which comes as zeros, by the sums of `_extend`. `scratch` is (2, J)."""
    _, longest, rbs = best_ee.shape
    for user in range(len(users)):
        terms = user_of(users, user)
        for level in range(terms.levels):
            for rb in range(rbs):
                scratch[_RATE, rb] = rate_bps[user, rb, level]
                scratch[_TOTAL, rb] = 0.0
            for extra in range(int(min(longest, terms.budget_w / drawn_w[user, level]))):
                consumed_w = terms.circuit_w + (extra + 1) * drawn_w[user, level]
                row, totals, last = best_ee[user, extra], scratch[_TOTAL], scratch[_RATE, extra:]
                for first in range(len(last)):
                    totals[first] += last[first]
                    ee = totals[first] / consumed_w * (totals[first] >= terms.floor_bps)
                    row[first] = ee if ee > row[first] else row[first]
        for extra in range(1, longest):
            for first in range(rbs):
                shorter = best_ee[user, extra - 1, first]
                best_ee[user, extra, first] = max(best_ee[user, extra, first], shorter)


@inner
def cheapest_run(
    cell: Cell,
    user: int,
    target: float,
    prices: Floats,
    allowed: Flags,
    cutoff: float,
    slack: float,
    bundle: Levels,
) -> tuple[float, float, float]:
    """As `pricing.cheapest_at`, for one run. It is always exact, and knows no limits on counts.

    From each start only the shortest run that reaches the target matters. Of runs that cost the
    same it takes the best.
    """
    best_ee, terms = cell.best_ee[user], user_of(cell.users, user)
    longest, rbs = best_ee.shape
    is_tabulated = longest > 0
    if not is_tabulated:
        longest = int(min(rbs, terms.budget_w / cell.drawn_w[user, 0]))
    rate_bps, drawn_w, totals_bps = cell.rate_bps[user], cell.drawn_w[user], cell.floats[0]
    start, length, price, ee = NONE, ZERO, cutoff - slack, np.inf
    for first in range(rbs):
        if is_tabulated:
            if best_ee[longest - 1, first] < target:
                continue
        elif cell.stop[0]:
            break
        paid = 0.0
        for extra in range(min(longest, rbs - first)):
            paid += prices[first + extra]
            if paid > price or not allowed[first + extra]:
                break
            if is_tabulated:
                reached = best_ee[extra, first]
            else:
                reached = _extend(rate_bps, drawn_w, terms, first, extra + 1, totals_bps)[0]
            if reached >= target:
                if paid < price or reached > ee:
                    start, length, price, ee = first, extra + 1, paid, reached
                break
    if start == NONE:
        return price, np.inf, NO_BUNDLE
    level = NONE
    for extra in range(length):
        level = _extend(rate_bps, drawn_w, terms, start, extra + 1, totals_bps)[1]
    for rb in range(rbs):
        bundle[rb] = level if start <= rb < start + length else NONE
    return price, price, ee


@inner
def _extend(
    rate_bps: Floats, drawn_w: Floats, user: User, first: int, length: int, totals_bps: Floats
) -> tuple[float, int]:
    """Add a run's last RB to its rates `totals_bps` (L,). Returns its best EE and level."""
    best_ee, best = 0.0, 0
    for level in range(user.levels):
        if length > user.budget_w / drawn_w[level]:
            break
        total_bps = rate_bps[first + length - 1, level] + (totals_bps[level] if length > 1 else 0.0)
        totals_bps[level] = total_bps
        ee = total_bps / (user.circuit_w + length * drawn_w[level])
        if total_bps >= user.floor_bps and ee > best_ee:
            best_ee, best = ee, level
    return best_ee, best
