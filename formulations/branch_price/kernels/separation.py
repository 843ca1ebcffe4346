"""Subgradient steps with a surcharge that pushes users apart: from the LP to an allocation."""

from typing import NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from .cell import LIFT, MEAN_PRICE, NO_BUNDLE, NONE, Cell, Goal, Ints, Levels
from .compiled import inner, kernel
from .pricing import QUICK, cheapest_bundle, price_if_valid

# The share by which a price moves in the first round and in the last. The surcharge that works is
# about what the users can afford to waste, which is not known beforehand.
_FIRST_STEP, _LAST_STEP = 0.005, 0.03
_SURCHARGE = 4.0  # steps, for each user too many on an RB
_MOST_EXCESS = 2.0  # a price reacts to at most this many users too many or too few
_PATIENCE = 21  # a user who shares no RB moves once in so many rounds
_ADD, _REMOVE = 1.0, -1.0


class Demand(NamedTuple):
    """What the users' bundles ask of the resources. All but the last two arrays are (R,)."""

    prices: Floats
    excess: Floats  # the demand less the capacity
    fee: Floats  # the surcharge for each user too many
    asked: Floats  # the whole price for one more user
    held: Ints  # (M, R) each user's resources, in its first `sizes` places
    sizes: Ints  # (M,)


def empty_demand(goal: Goal, prices: Floats) -> Demand:
    """Before any user has a bundle."""
    fee, asked = np.zeros((2, len(prices)))
    held, sizes = np.empty(goal.allowed.shape, np.int64), np.empty(len(goal.targets), np.int64)
    return Demand(prices.copy(), -goal.capacity, fee, asked, held, sizes)


def step_sizes(rounds: int) -> Floats:
    """The share by which a price moves in each round."""
    return _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (np.arange(rounds) / rounds)


@kernel
def separate(
    cell: Cell,
    goal: Goal,
    steps: Floats,
    demand: Demand,
    values: Floats,
    bundles: Levels,
    imbalance: Floats,
) -> bool:
    """In each round the users who collide move to their cheapest bundles, and prices follow demand.

    Updates `bundles` (M, R) with their EEs `values` (M,). Adds each resource's mean excess demand
    to `imbalance` (R,). Ends early, and returns True, once the bundles fit.
    """
    prices, excess, fee, asked, held, sizes = demand
    users, resources = bundles.shape
    for user in range(users):
        if price_if_valid(goal, user, prices, values[user], bundles[user]) == np.inf:
            values[user] = NO_BUNDLE
        sizes[user] = _list_held(bundles[user], held[user])
        _move(demand, user, _ADD)
    for turn in range(len(steps)):
        step = steps[turn]
        for each in range(resources):
            fee[each] = _SURCHARGE * step * (prices[each] + LIFT)
            asked[each] = np.ceil(prices[each] + fee[each] * max(excess[each] + 1, 0.0))
        for user in range(users):
            served, collides = values[user] != NO_BUNDLE, False
            for slot in range(sizes[user]):
                collides |= excess[held[user, slot]] > 0
            if served and (sizes[user] == 0 or ((turn + user) % _PATIENCE > 0 and not collides)):
                continue
            paid = _move(demand, user, _REMOVE)
            cutoff = paid if served else np.inf
            _, _, value = cheapest_bundle(
                cell, goal, user, asked, cutoff, 0.0, QUICK, bundles[user]
            )
            if value != NO_BUNDLE:
                values[user], sizes[user] = value, _list_held(bundles[user], held[user])
            if cell.stop[0] or values[user] == NO_BUNDLE:
                return False
            _move(demand, user, _ADD)
        total, supply, fit = 0.0, 0.0, True
        for each in range(resources):
            move = min(max(excess[each], -_MOST_EXCESS), _MOST_EXCESS)
            prices[each] = max(1.0, prices[each] + step * move * (prices[each] + LIFT))
            total, supply = total + prices[each] * goal.capacity[each], supply + goal.capacity[each]
            imbalance[each] += excess[each] / len(steps)
            fit &= excess[each] <= 0
        if fit:
            return True
        for each in range(resources):
            prices[each] *= MEAN_PRICE * supply / total if goal.capacity[each] > 0 else 1.0
    return False


@inner
def _list_held(bundle: Levels, held: Ints) -> int:
    size = 0
    for each in range(len(bundle)):
        if bundle[each] != NONE:
            held[size], size = each, size + 1
    return size


@inner
def _move(demand: Demand, user: int, change: float) -> float:
    """Add a user's bundle to the demand, or take it out. Returns its price after that."""
    prices, excess, fee, asked, held, sizes = demand
    paid = 0.0
    for slot in range(sizes[user]):
        each = held[user, slot]
        excess[each] += change
        asked[each] = np.ceil(prices[each] + fee[each] * max(excess[each] + 1, 0.0))
        paid += asked[each]
    return float(paid)
