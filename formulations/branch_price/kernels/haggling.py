"""Subgradient steps on the RB prices, with a surcharge that pushes the users apart."""

import numpy as np

from ....instances.inputs.values import Floats
from ..compiled import inner, kernel
from .cell import NONE, Cell, Flags, Ints
from .pricing import QUICK, cheapest_bundle

MEAN_PRICE = 2.0**24
_LIFT = 0.2 * MEAN_PRICE  # steps are relative to the price plus this, so that none sticks near 0
_MOST_EXCESS = 2  # an RB's price reacts to at most this many users too many


@kernel
def haggle(
    cell: Cell,
    target: float,
    allowed: Flags,
    steps: Floats,
    surcharge: float,
    rest: int,
    prices: Floats,
    values: Floats,
    bundles: Ints,
) -> Floats:
    """In each round every user moves to its cheapest bundle, and then prices follow demand.

    There is a round for each of `steps`, the share by which a price moves. A user pays
    `surcharge` such steps more for each other user on an RB. One that shares no RB sits out
    `rest` rounds between its moves.

    Updates the last three arrays: each user's row of `bundles` is worth its entry of `values`.
    Ends early once the bundles are disjoint. Returns the mean prices, which approach the LP's.
    """
    users, rbs = bundles.shape
    demand, mean = np.zeros(rbs), np.zeros(rbs)
    asked, offer = np.empty(rbs), np.empty(rbs, np.int64)
    for user in range(users):
        for rb in range(rbs):
            demand[rb] += bundles[user, rb] != NONE
    for turn in range(len(steps)):
        step = steps[turn]
        for user in range(users):
            bundle, paid, served = bundles[user], 0.0, values[user] >= target
            if served and (turn + user) % (rest + 1) > 0 and not _overlaps(bundle, demand):
                continue
            for rb in range(rbs):
                demand[rb] -= bundle[rb] != NONE
                asked[rb] = np.ceil(
                    prices[rb] + surcharge * step * demand[rb] * (prices[rb] + _LIFT)
                )
                paid += asked[rb] * (bundle[rb] != NONE)
            cutoff = paid if served else np.inf
            _, value = cheapest_bundle(
                cell, target, user, asked, allowed[user], cutoff, 0.0, QUICK, offer
            )
            if cell.stop[0] or (value == 0 and not served):
                return prices
            values[user] = value if value > 0 else values[user]
            for rb in range(rbs):
                bundle[rb] = offer[rb] if value > 0 else bundle[rb]
                demand[rb] += bundle[rb] != NONE
        total, disjoint = 0.0, True
        for rb in range(rbs):
            excess = min(demand[rb] - 1, _MOST_EXCESS)
            prices[rb] = max(1.0, prices[rb] + step * excess * (prices[rb] + _LIFT))
            total, disjoint = total + prices[rb], disjoint and demand[rb] <= 1
        if disjoint:
            return prices
        for rb in range(rbs):
            prices[rb] *= MEAN_PRICE * rbs / total
            mean[rb] += prices[rb] / len(steps)
    return mean


@inner
def _overlaps(bundle: Ints, demand: Floats) -> bool:
    shared = False
    for rb in range(len(bundle)):
        shared |= (bundle[rb] != NONE) & (demand[rb] > 1)
    return shared
