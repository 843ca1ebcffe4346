"""One user's cheapest run of contiguous RBs, from a table of the best EE by start and length."""

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, Cell, Flags, Levels, user_of
from .compiled import inner, kernel


@kernel
def tabulate_runs(rate_bps: Floats, drawn_w: Floats, users: Floats, best_ee: Floats) -> None:
    """Fill `Cell.best_ee`, which comes as zeros."""
    _, longest, rbs = best_ee.shape
    rates, totals = np.empty(rbs), np.empty(rbs)
    for user in range(len(users)):
        terms = user_of(users, user)
        for level in range(terms.levels):
            for rb in range(rbs):
                rates[rb], totals[rb] = rate_bps[user, rb, level], 0.0
            for extra in range(int(min(longest, terms.budget_w / drawn_w[user, level]))):
                consumed_w = terms.circuit_w + (extra + 1) * drawn_w[user, level]
                row, last = best_ee[user, extra], rates[extra:]
                for first in range(len(last)):
                    totals[first] += last[first]
                    ee = totals[first] / consumed_w if totals[first] >= terms.floor_bps else 0.0
                    row[first] = max(row[first], ee)
        for extra in range(1, longest):
            row, shorter = best_ee[user, extra], best_ee[user, extra - 1]
            for first in range(rbs):
                row[first] = max(row[first], shorter[first])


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
    best_ee = cell.best_ee[user]
    longest, rbs = best_ee.shape
    start, length, price, ee = NONE, 0, cutoff - slack, np.inf
    for first in range(rbs):
        if best_ee[longest - 1, first] < target:
            continue
        paid = 0.0
        for extra in range(longest):
            paid += prices[first + extra]
            if paid > price or not allowed[first + extra]:
                break
            if best_ee[extra, first] >= target:
                if paid < price or best_ee[extra, first] > ee:
                    start, length, price, ee = first, extra + 1, paid, best_ee[extra, first]
                break
    if start == NONE:
        return price, np.inf, NO_BUNDLE
    bundle[:rbs] = NONE
    bundle[start : start + length] = _best_level(cell, user, start, length)
    return price, price, ee


@inner
def _best_level(cell: Cell, user: int, start: int, length: int) -> int:
    terms, best, best_ee = user_of(cell.users, user), 0, 0.0
    for level in range(terms.levels):
        total_bps = 0.0
        for rb in range(start, start + length):
            total_bps += cell.rate_bps[user, rb, level]
        ee = total_bps / (terms.circuit_w + length * cell.drawn_w[user, level])
        fits = length <= terms.budget_w / cell.drawn_w[user, level]
        if fits and total_bps >= terms.floor_bps and ee > best_ee:
            best, best_ee = level, ee
    return best
