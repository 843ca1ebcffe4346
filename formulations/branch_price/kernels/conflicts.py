"""Conflict resolution: a heuristic that turns the solution of the master LP into an allocation.

Each user starts with one bundle. Two users are in *conflict* if their bundles overuse a resource.
In each round, the users in conflict choose their cheapest bundles again, one after the other, and
pay a surcharge for a resource that is already fully used. Then the prices take a subgradient step:

    πⱼ ← πⱼ + step·eⱼ·(πⱼ + LIFT),    where eⱼ = demand − capacity is the excess demand.

The step and the surcharge grow from round to round. No bound rests on this heuristic.
"""

from typing import NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from .cell import LIFT, MEAN_PRICE, NO_BUNDLE, NONE, Cell, Goal, Ints, Levels
from .compiled import inner, kernel
from .pricing import QUICK, cheapest_bundle, price_if_valid

# The step size grows geometrically from the first value to the last. A good surcharge is about as
# large as the extra price that the users can afford. That price is not known, so a range of steps
# is tried.
_FIRST_STEP = 0.005
_LAST_STEP = 0.03
# For each holder beyond a resource's capacity, the surcharge is _SURCHARGE·step·(πⱼ + LIFT).
_SURCHARGE = 4.0
_MAX_EXCESS = 2.0  # in the subgradient step, the excess demand is clipped to ± this value
_IDLE_ROUNDS = 21  # a user without a conflict chooses a bundle only once in this many rounds
# The change in the demand for a resource when a user takes it, and when a user gives it up.
_TAKE = 1.0
_GIVE_UP = -1.0


class ConflictState(NamedTuple):
    """The prices of the resources, and the demand that the users' current bundles create."""

    prices: Floats  # (R,) πⱼ, without any surcharge
    excess: Floats  # (R,) the excess demand eⱼ
    surcharge: Floats  # (R,) the surcharge for each holder beyond the resource's capacity
    quoted: Floats  # (R,) the integer price that one more user would pay, surcharge included
    held: Ints  # (M, R) user m holds the resources held[m, :sizes[m]]
    sizes: Ints  # (M,) the number of resources that each user holds


def initial_state(goal: Goal, prices: Floats) -> ConflictState:
    """The state in which no user holds a resource."""
    return ConflictState(
        prices=prices.copy(),
        excess=-goal.capacity,
        surcharge=np.zeros(len(prices)),
        quoted=np.zeros(len(prices)),
        held=np.empty(goal.allowed.shape, np.int64),
        sizes=np.empty(len(goal.targets), np.int64),
    )


def step_sizes(rounds: int) -> Floats:
    """The step size of each round."""
    return _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (np.arange(rounds) / rounds)


@kernel
def resolve_conflicts(
    cell: Cell,
    goal: Goal,
    steps: Floats,
    state: ConflictState,
    values: Floats,
    bundles: Levels,
    mean_excess: Floats,
) -> bool:
    """Run one round for each step size in `steps`. Returns True as soon as no conflict is left.

    `bundles` (M, R) and their EEs `values` (M,) are the starting point, and are updated in place.
    Each resource's excess demand, averaged over the rounds, is added to `mean_excess` (R,).
    """
    prices, excess, surcharge, quoted, held, sizes = state
    users, resources = bundles.shape
    for user in range(users):
        if price_if_valid(goal, user, prices, values[user], bundles[user]) == np.inf:
            values[user] = NO_BUNDLE
        sizes[user] = _list_resources(bundles[user], held[user])
        _change_demand(state, user, _TAKE)

    for round_number in range(len(steps)):
        step = steps[round_number]
        for resource in range(resources):
            surcharge[resource] = _SURCHARGE * step * (prices[resource] + LIFT)
            quoted[resource] = _quote(prices[resource], surcharge[resource], excess[resource])

        for user in range(users):
            has_bundle = values[user] != NO_BUNDLE
            has_conflict = False
            for position in range(sizes[user]):
                has_conflict |= excess[held[user, position]] > 0
            is_idle = not has_conflict and (round_number + user) % _IDLE_ROUNDS > 0
            if has_bundle and (sizes[user] == 0 or is_idle):
                continue
            current_price = _change_demand(state, user, _GIVE_UP)
            price_limit = current_price if has_bundle else np.inf
            _, _, ee = cheapest_bundle(
                cell, goal, user, quoted, price_limit, 0.0, QUICK, bundles[user]
            )
            if ee != NO_BUNDLE:
                values[user] = ee
                sizes[user] = _list_resources(bundles[user], held[user])
            if cell.stop[0] or values[user] == NO_BUNDLE:
                return False
            _change_demand(state, user, _TAKE)

        supply = 0.0
        total_capacity = 0.0
        is_allocation = True
        for resource in range(resources):
            subgradient = min(max(excess[resource], -_MAX_EXCESS), _MAX_EXCESS)
            change = step * subgradient * (prices[resource] + LIFT)
            prices[resource] = max(1.0, prices[resource] + change)
            supply += prices[resource] * goal.capacity[resource]
            total_capacity += goal.capacity[resource]
            mean_excess[resource] += excess[resource] / len(steps)
            is_allocation &= excess[resource] <= 0
        if is_allocation:
            return True
        # Only the ratios between prices matter, so their mean is brought back to MEAN_PRICE.
        for resource in range(resources):
            is_available = goal.capacity[resource] > 0
            prices[resource] *= MEAN_PRICE * total_capacity / supply if is_available else 1.0
    return False


@inner
def _quote(price: float, surcharge: float, excess: float) -> float:
    """The integer price of a resource for one more user, who would raise its excess demand by 1."""
    return np.ceil(price + surcharge * max(excess + 1, 0.0))


@inner
def _list_resources(bundle: Levels, held: Ints) -> int:
    """Write the resources of a bundle (R,) to the start of `held`. Returns their number."""
    size = 0
    for resource in range(len(bundle)):
        if bundle[resource] != NONE:
            held[size] = resource
            size += 1
    return size


@inner
def _change_demand(state: ConflictState, user: int, change: float) -> float:
    """Add `change` to the demand for each resource of a user.

    Returns the sum of the new prices of those resources in `state.quoted`.
    """
    prices, excess, surcharge, quoted, held, sizes = state
    bundle_price = 0.0
    for position in range(sizes[user]):
        resource = int(held[user, position])
        excess[resource] += change
        quoted[resource] = _quote(prices[resource], surcharge[resource], excess[resource])
        bundle_price += quoted[resource]
    return float(bundle_price)
