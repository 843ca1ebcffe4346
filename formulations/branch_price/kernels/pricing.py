"""Pricing: the cheapest bundle that takes a user to the target."""

import numpy as np

from ....instances.inputs.values import Floats
from ..compiled import inner, kernel
from .cell import NONE, Cell, Flags, Ints
from .knapsack import sweep
from .levels import raise_levels

QUICK, EXACT = np.False_, np.True_  # NumPy's, since Numba would compile anew for each literal
_FIRST_WIDTH = 32
_WIDENING = 8
_SWEEP_BYTES = 2**28  # the most that one sweep may allocate


@kernel
def price_users(
    cell: Cell,
    target: float,
    allowed: Flags,
    prices: Floats,
    cutoffs: Floats,
    slack: float,
    exact: np.bool_,
) -> tuple[Floats, Floats, Ints]:
    """`cheapest_bundle` for every user: lower bounds, the bundles' EEs, and their levels."""
    bounds, values = np.empty(len(cutoffs)), np.empty(len(cutoffs))
    bundles = np.empty(allowed.shape, np.int64)
    for user in range(len(cutoffs)):
        bounds[user], values[user] = cheapest_bundle(
            cell, target, user, prices, allowed[user], cutoffs[user], slack, exact, bundles[user]
        )
    return bounds, values, bundles


@inner
def cheapest_bundle(
    cell: Cell,
    target: float,
    user: int,
    prices: Floats,
    allowed: Flags,
    cutoff: float,
    slack: float,
    exact: np.bool_,
    bundle: Ints,
) -> tuple[float, float]:
    """Write a bundle cheaper than `cutoff` into `bundle`, a level or NONE for each RB.

    Returns a lower bound on the price of every bundle, and this one's EE (0 if none was found).
    If `exact`, the beam grows, as far as memory allows, until the bound is within `slack` of the
    price or cutoff. Otherwise it grows only while there is neither a bundle nor a cutoff.
    """
    rbs, surplus = _candidates(cell, target, user, prices, allowed, cutoff)
    offered, levels = np.empty(len(rbs)), np.empty(len(rbs), np.int64)
    for slot in range(len(rbs)):
        offered[slot], levels[slot] = prices[rbs[slot]], NONE
    widest = _SWEEP_BYTES // (4 * len(rbs) + 72 * (surplus.shape[1] + 2))
    beam, bound = min(_FIRST_WIDTH, widest), 0.0
    while True:
        unexplored, cutoff = sweep(
            surplus, cell.load[user], offered, cutoff, slack, beam, cell.stop, levels
        )
        bound = max(bound, min(unexplored, cutoff - slack))
        settled = unexplored >= cutoff - slack or not (exact or cutoff == np.inf)
        if cell.stop[0]:  # even the candidates may be incomplete
            return 0.0, 0.0
        if settled or beam >= widest:
            break
        beam = min(beam * _WIDENING, widest)

    taken = 0
    for slot in range(len(rbs)):
        if levels[slot] != NONE:
            rbs[taken], levels[taken] = rbs[slot], levels[slot]
            taken += 1
    value = raise_levels(cell, user, rbs[:taken], levels)
    for rb in range(len(bundle)):
        bundle[rb] = NONE
    for slot in range(taken):
        bundle[rbs[slot]] = levels[slot]
    return bound, max(value, target) if taken > 0 else 0.0  # the two can differ by rounding


@inner
def _candidates(
    cell: Cell, target: float, user: int, prices: Floats, allowed: Flags, cutoff: float
) -> tuple[Ints, Floats]:
    """The RBs worth trying, best gain first, and their surplus (RBs, L) cut at 1.

    Some cheapest bundle takes an RB only together with every better one that costs no more.
    """
    rate_bps, load, drawn_w = cell.rate_bps[user], cell.load[user], cell.drawn_w[user]
    rbs, surplus = np.empty(len(prices), np.int64), np.empty((len(prices), len(load)))
    count, barred = 0, np.inf  # an RB that costs `barred` or more is not worth trying
    gained = used = paid = 0.0  # by all candidates at their peaks, which may make a bundle
    for rb in cell.ranking[user]:
        if not allowed[rb] or prices[rb] >= barred:
            continue
        together, together_load = prices[rb], load[0]
        for slot in range(count):
            if prices[rbs[slot]] <= prices[rb]:
                together, together_load = together + prices[rbs[slot]], together_load + load[0]
        if together >= cutoff or together_load > 1:
            barred = prices[rb]
            continue
        peak = peak_load = 0.0
        for level in range(len(load)):
            spare = min(1.0, (rate_bps[rb, level] / target - drawn_w[level]) / cell.circuit_w[user])
            surplus[count, level] = spare if load[level] <= 1 else 0.0
            if surplus[count, level] > peak:
                peak, peak_load = spare, load[level]
        if peak == 0 or cell.stop[0]:
            break
        rbs[count], count = rb, count + 1
        gained, used, paid = gained + peak, used + peak_load, paid + prices[rb]
        if peak >= 1:
            cutoff = min(cutoff, float(prices[rb]) + 1)
        elif gained >= 1 and used <= 1:
            cutoff = min(cutoff, float(paid) + 1)
    return rbs[:count], surplus[:count]
