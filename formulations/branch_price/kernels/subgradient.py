"""Subgradient steps on the prices, with a surcharge that pushes the users apart."""

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, Goal, Levels
from .compiled import inner, kernel
from .pricing import QUICK, AnyCell, cheapest_bundle, price_if_valid

MEAN_PRICE = 2.0**24
_LIFT = 0.2 * MEAN_PRICE  # steps are relative to the price plus this, so that none sticks near 0
_MOST_EXCESS = 2.0  # a price reacts to at most this many users too many or too few


@kernel
def take_steps(
    cell: AnyCell,
    goal: Goal,
    steps: Floats,
    surcharge: float,
    rest: int,
    prices: Floats,
    values: Floats,
    bundles: Levels,
    mean: Floats,
    shares: Floats,
) -> bool:
    """In each round every user moves to its cheapest bundle, and then prices follow demand.

    There is a round for each of `steps`, the share by which a price moves. A user pays
    `surcharge` such steps more for each user too many on an RB. One that shares no RB sits out
    `rest` rounds between its moves.

    Updates `prices`, and `bundles` (M, R) with their EEs `values`. Adds the mean prices, which
    approach the LP's, to `mean`. Ends early, and returns True, once the bundles fit together.
    """
    users, resources = bundles.shape
    excess, asked, fee = np.empty(resources), np.empty(resources), np.empty(resources)
    held, sizes = np.empty((users, resources), np.int64), np.empty(users, np.int64)
    for each in range(resources):
        excess[each] = -goal.capacity[each]
    for user in range(users):
        if price_if_valid(goal, user, prices, values[user], bundles[user]) == np.inf:
            values[user] = NO_BUNDLE
        sizes[user] = _list_held(bundles[user], held[user])
        for slot in range(sizes[user]):
            excess[held[user, slot]] += 1
    for turn in range(len(steps)):
        step = steps[turn]
        for each in range(resources):
            fee[each] = surcharge * step * (prices[each] + _LIFT)
            asked[each] = np.ceil(prices[each] + fee[each] * max(excess[each] + 1, 0.0))
        for user in range(users):
            served, collides = values[user] != NO_BUNDLE, False
            for slot in range(sizes[user]):
                collides |= excess[held[user, slot]] > 0
            if served and (sizes[user] == 0 or ((turn + user) % (rest + 1) > 0 and not collides)):
                continue
            paid = _move(held, user, sizes[user], -1.0, prices, fee, excess, asked)
            cutoff = paid if served else np.inf
            _, _, value = cheapest_bundle(
                cell, goal, user, asked, cutoff, 0.0, QUICK, bundles[user]
            )
            if value != NO_BUNDLE:
                values[user], sizes[user] = value, _list_held(bundles[user], held[user])
            if cell.stop[0] or values[user] == NO_BUNDLE:
                return False
            _move(held, user, sizes[user], 1.0, prices, fee, excess, asked)
        total, supply, fit = 0.0, 0.0, True
        for each in range(resources):
            move = min(max(excess[each], -_MOST_EXCESS), _MOST_EXCESS)
            prices[each] = max(1.0, prices[each] + step * move * (prices[each] + _LIFT))
            total, supply = total + prices[each] * goal.capacity[each], supply + goal.capacity[each]
            fit &= excess[each] <= 0
        if fit:
            return True
        for each in range(resources):
            prices[each] *= MEAN_PRICE * supply / total if goal.capacity[each] > 0 else 1.0
            mean[each] += prices[each] / len(steps)
        for user in range(users):
            for slot in range(sizes[user]):
                shares[user, held[user, slot]] += 1 / len(steps)
    return False


@inner
def _list_held(bundle: Levels, held: np.ndarray) -> int:
    size = 0
    for each in range(len(bundle)):
        if bundle[each] != NONE:
            held[size], size = each, size + 1
    return size


@inner
def _move(
    held: np.ndarray,
    user: int,
    size: int,
    change: float,
    prices: Floats,
    fee: Floats,
    excess: Floats,
    asked: Floats,
) -> float:
    """Add a user's bundle to the demand, or take it out. Returns its price after that."""
    paid = 0.0
    for each in held[user, :size]:
        excess[each] += change
        asked[each] = np.ceil(prices[each] + fee[each] * max(excess[each] + 1, 0.0))
        paid += asked[each]
    return paid
