"""Column generation for the master LP, with an augmented Lagrangian in place of the simplex method.

The master LP (docs/mathematics.md, "The master problem") minimises the demand t for the busiest
RB. The search only needs to know whether t ≤ 1 is possible. So this module looks for column weights
z_b ≥ 0 that add up to 1 over each user's bundles, and that overuse no resource j:

    eⱼ(z) = Σ (z_b of the bundles that hold j) − capacityⱼ ≤ 0.

eⱼ is the *excess demand*. A resource is an RB or, in `leximin`, a kind of exemption (see `Goal`).
With estimates yⱼ of the Lagrange multipliers and penalty parameters κⱼ > 0, the augmented
Lagrangian of these constraints is

    A(z) = Σⱼ (πⱼ² − yⱼ²) / (2·κⱼ),    where πⱼ = max(0, yⱼ + κⱼ·eⱼ(z)).

Its derivative ∂A/∂z_b is the sum of πⱼ over the resources of b, which is the price of bundle b. So
A falls when a user moves column weight to a cheaper bundle. One *round* does this:

1. Pricing adds each user's cheapest bundle at the prices π to the pool of columns. It also gives a
   lower bound on that bundle's price cₘ. If Σ cₘ > Σ πⱼ·capacityⱼ, the prices refute the goal.
2. Each user moves column weight from its expensive bundles to its cheap ones, which lowers A.
3. The multipliers move toward the prices: y ← y + θ·(π − y). Steps 2 and 3 repeat a few times.

The code clips prices at 1 and not at 0. The difference is negligible, since their mean is 2²⁴.

No bound rests on the accuracy of this iteration. The test of step 1 is valid for any prices π ≥ 0.
If the iteration mistakes an infeasible LP for a feasible one, the tree only has to branch once
more.
"""

from typing import NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from ....instances.tolerances import PROOF_MARGIN
from .cell import LIFT, MEAN_PRICE, NO_BUNDLE, NONE, ZERO, Cell, Flags, Goal, Levels
from .compiled import inner, kernel
from .pool import ColumnPool, add_column, add_demand, drop_invalid, heaviest_slot, price_of
from .pricing import EXACT, QUICK, cheapest_bundle, price_tolerance_for

# The ways in which column generation can end.
OPEN = 0  # it has found neither an allocation nor prices that refute the goal
REFUTED = 1  # it has found prices that refute the goal
REACHED = 2  # the users' bundles of the largest column weight form an allocation
STUCK = 3  # for some user, pricing could neither find a bundle nor prove that none exists
TOO_WIDE = 4  # pricing has found a bundle with more resources than the pool has room for

_PENALTY = 0.05  # the penalty parameters are κⱼ = _PENALTY·(yⱼ + LIFT)
_MULTIPLIER_STEP = 0.25  # θ in the update of the multipliers, y ← y + θ·(π − y)
_UPDATES_PER_ROUND = 5  # how often the multipliers are updated in one round
_SWEEPS_PER_UPDATE = 2  # how often each user moves column weight before the multipliers are updated
# When one of several identical users chooses an RB, the RB's price rises by this fraction for the
# next of those users.
_SURCHARGE = 0.04
# Pricing is skipped if the users' cheapest columns in the pool cost less than this fraction of the
# supply, since the prices then cannot refute the goal.
_WORTH_PRICING = 1 - 1e-4
# The LP counts as feasible only if Σ πⱼ·demandⱼ exceeds the supply Σ πⱼ·capacityⱼ by less than this
# fraction of the supply.
_DEMAND_TOLERANCE = 1e-7


class ResourceState(NamedTuple):
    """The working arrays of column generation. Each has one entry for each resource."""

    excess: Floats  # the excess demand eⱼ
    penalty: Floats  # the penalty parameter κⱼ
    unclipped: Floats  # yⱼ + κⱼ·eⱼ, which can be negative
    prices: Floats  # πⱼ = max(1, yⱼ + κⱼ·eⱼ). The caller sets π = y before the first round
    direction: Floats  # scratch space of `_shift_weight`, which leaves all entries at 0
    integer_prices: Floats  # πⱼ rounded up. Pricing and proofs use these prices
    surcharged: Floats  # the integer prices, raised on the RBs that identical users have chosen


@kernel
def generate_columns(
    cell: Cell,
    goal: Goal,
    same_as_previous: Flags,
    pool: ColumnPool,
    max_rounds: int,
    overuse_tolerance: float,
    least_shortage: float,
    multipliers: Floats,
    state: ResourceState,
    usage: Floats,
    values: Floats,
    bundles: Levels,
) -> tuple[int, float, int]:
    """Run rounds of column generation, until the goal is decided or the LP seems feasible.

    The LP seems feasible if every excess demand is below `overuse_tolerance`, and Σ πⱼ·demandⱼ is
    at most the supply, up to a small tolerance. `pool` and `multipliers` (R,) are updated in place.
    `same_as_previous` and `least_shortage` are explained in `_add_cheapest_columns`.

    Returns the status, the fraction of the supply that the users leave unused, and the number of
    rounds. What else is written depends on the status:

    - REFUTED: `state.integer_prices` refute the goal. The unused fraction is negative.
    - OPEN or REACHED: `usage` (M, R) holds how much of each resource each user has in the LP's
      solution. `bundles` (M, R) and `values` (M,) hold each user's bundle of the largest column
      weight, and its EE. The caller must fill `usage` with 0 and `bundles` with NONE.
    """
    for user in range(len(values)):
        drop_invalid(pool, goal, user)
    # Two of the outputs serve as scratch space until the rounds have ended.
    costs = values
    new_bundle = bundles[0]
    status = OPEN
    unused_supply = 0.0
    seems_feasible = False
    rounds = 0
    while status == OPEN and not seems_feasible and rounds < max_rounds and not cell.stop[0]:
        status, unused_supply = _add_cheapest_columns(
            cell, goal, same_as_previous, pool, least_shortage, state, costs, new_bundle
        )
        rounds += 1
        if status != OPEN:
            return status, unused_supply, rounds
        unused_supply, overuse = _update_weights_and_multipliers(goal, pool, state, multipliers)
        seems_feasible = unused_supply > -_DEMAND_TOLERANCE and overuse < overuse_tolerance
        if _heaviest_bundles_fit(goal, pool, state.excess):
            status = REACHED
    for resource in range(len(new_bundle)):
        new_bundle[resource] = NONE
    _write_solution(pool, usage, values, bundles)
    return status, unused_supply, rounds


@inner
def _add_cheapest_columns(
    cell: Cell,
    goal: Goal,
    same_as_previous: Flags,
    pool: ColumnPool,
    least_shortage: float,
    state: ResourceState,
    costs: Floats,
    new_bundle: Levels,
) -> tuple[int, float]:
    """Step 1 of a round: add the users' cheapest bundles, and test if the prices refute the goal.

    Pricing first runs with the small state limit QUICK. A second pass, with the limit EXACT,
    follows only if a refutation is likely: if the bundles found cost more than
    (1 + `least_shortage`) times the supply. `same_as_previous` (M,) marks the users who have the
    same bundles as the user before them. `costs` (M,) and `new_bundle` (R,) are scratch space.

    Returns the status and a number. If the status is REFUTED, the number is 1 − (the lower bound on
    Σ cₘ) / (the supply with its margin for rounding), which is negative. Otherwise it is 0.
    """
    users = len(costs)
    prices = state.integer_prices
    supply = 0.0
    for resource in range(len(prices)):
        prices[resource] = np.ceil(state.prices[resource])
        supply += prices[resource] * goal.capacity[resource]
    # Σ cₘ must exceed the supply by a margin, or the verifier would not accept the proof.
    threshold = supply * (1 + PROOF_MARGIN) + 0.5

    total_cost = 0.0
    for user in range(users):
        costs[user] = np.inf
        for slot in range(pool.filled[user]):
            costs[user] = min(costs[user], price_of(pool, user, slot, prices))
        total_cost += costs[user]
    if total_cost < _WORTH_PRICING * supply:
        return OPEN, 0.0

    # The caller cares only whether Σ cₘ exceeds the supply by the fraction `least_shortage` or
    # more. So pricing may miss each cₘ by a small part of that amount.
    price_tolerance = price_tolerance_for(least_shortage * supply / 4, users)
    for state_limit in (QUICK, EXACT):
        has_room, total_bound, total_cost = _price_each_user(
            cell,
            goal,
            same_as_previous,
            pool,
            state,
            price_tolerance,
            state_limit,
            costs,
            new_bundle,
        )
        if not has_room:
            return TOO_WIDE, 0.0
        if total_bound > threshold:
            return REFUTED, 1 - total_bound / threshold
        if cell.stop[0]:
            return STUCK, 0.0
        if total_cost <= threshold * (1 + least_shortage):
            break
        price_tolerance = price_tolerance_for(total_cost - threshold, users)
    return (OPEN if total_cost < np.inf else STUCK), 0.0


@inner
def _price_each_user(
    cell: Cell,
    goal: Goal,
    same_as_previous: Flags,
    pool: ColumnPool,
    state: ResourceState,
    price_tolerance: float,
    state_limit: int,
    costs: Floats,
    new_bundle: Levels,
) -> tuple[bool, float, float]:
    """Look for a bundle of each user that is cheaper than `costs` (M,), and add it to the pool.

    Identical users have the same cₘ, so the lower bound of the first one holds for all of them.
    The others are priced only to get columns. They pay a surcharge on the RBs already chosen,
    since they would otherwise all get the same column.

    Lowers `costs`. Returns whether the pool had room for every new bundle, a lower bound on Σ cₘ,
    and the sum of `costs`, which is an upper bound on Σ cₘ.
    """
    users = len(costs)
    prices = state.integer_prices
    surcharged = state.surcharged
    total_bound = 0.0
    total_cost = 0.0
    bound = 0.0
    for user in range(users):
        next_is_identical = user + 1 < users and same_as_previous[user + 1]
        ee = NO_BUNDLE
        if not same_as_previous[user]:
            bound, price, ee = cheapest_bundle(
                cell, goal, user, prices, costs[user], price_tolerance, state_limit, new_bundle
            )
            costs[user] = min(costs[user], price)
            if next_is_identical:
                for resource in range(len(prices)):
                    surcharged[resource] = prices[resource]
        elif state_limit == QUICK or pool.filled[user] == 0:
            _, _, ee = cheapest_bundle(
                cell, goal, user, surcharged, np.inf, price_tolerance, state_limit, new_bundle
            )
        if ee != NO_BUNDLE:
            if not add_column(pool, user, new_bundle, ee, prices):
                return False, 0.0, 0.0
            if next_is_identical:
                for resource in range(len(prices)):
                    if new_bundle[resource] != NONE:
                        surcharged[resource] += np.ceil(_SURCHARGE * surcharged[resource])
        if same_as_previous[user] and pool.filled[user] > 0:
            costs[user] = costs[user - 1]
        total_bound += np.ceil(bound)  # cₘ is an integer, so its lower bound may be rounded up
        total_cost += costs[user]
        if total_bound == np.inf:  # this user has no bundle at all, which refutes the goal
            break
    return True, total_bound, total_cost


@inner
def _update_weights_and_multipliers(
    goal: Goal, pool: ColumnPool, state: ResourceState, multipliers: Floats
) -> tuple[float, float]:
    """Steps 2 and 3 of a round.

    Returns the fraction of the supply that the users leave unused, −Σ πⱼ·eⱼ / Σ πⱼ·capacityⱼ, and
    the largest excess demand, or 0 if no resource is overused.
    """
    excess = state.excess
    prices = state.prices
    capacity = goal.capacity
    users = len(pool.filled)
    resources = len(multipliers)
    for resource in range(resources):
        excess[resource] = -capacity[resource]
    for user in range(users):
        for slot in range(pool.filled[user]):
            add_demand(pool, user, slot, pool.weights[user, slot], excess)

    for _ in range(_UPDATES_PER_ROUND):
        for resource in range(resources):
            penalty = _PENALTY * (multipliers[resource] + LIFT)
            state.penalty[resource] = penalty
            state.unclipped[resource] = multipliers[resource] + penalty * excess[resource]
            prices[resource] = max(state.unclipped[resource], 1.0)
        for sweep in range(_SWEEPS_PER_UPDATE):
            # To save time, only the first pass over the users looks at the columns whose weight is
            # 0.
            include_unused = sweep == 0
            for user in range(users):
                if pool.filled[user] > 1:
                    _shift_weight(pool, user, state, include_unused)
        _update_multipliers(multipliers, prices, capacity)

    unused = 0.0
    supply = 1.0  # not 0, so that the division is safe even if no resource has any capacity
    overuse = 0.0
    for resource in range(resources):
        unused -= prices[resource] * excess[resource]
        supply += prices[resource] * capacity[resource]
        overuse = max(overuse, excess[resource])
    return unused / supply, overuse


@inner
def _update_multipliers(multipliers: Floats, prices: Floats, capacity: Floats) -> None:
    """Set y ← y + θ·(π − y), and then scale y so that its mean is MEAN_PRICE.

    Scaling is allowed because a refutation depends only on the ratios between the prices.
    """
    supply = 0.0
    total_capacity = 0.0
    for resource in range(len(multipliers)):
        multipliers[resource] += _MULTIPLIER_STEP * (prices[resource] - multipliers[resource])
        supply += multipliers[resource] * capacity[resource]
        total_capacity += capacity[resource]
    scale = MEAN_PRICE * total_capacity / supply if supply > 0 else 1.0
    for resource in range(len(multipliers)):
        is_available = capacity[resource] > 0
        multipliers[resource] = max(1.0, multipliers[resource] * scale) if is_available else 1.0


@inner
def _shift_weight(pool: ColumnPool, user: int, state: ResourceState, include_unused: bool) -> None:
    """Move column weight from a user's most expensive bundle in use to its cheapest bundle.

    This is a Newton step on the augmented Lagrangian. Moving the weight t lowers the difference
    between the two bundles' prices by at most t·Σ κⱼ, where the sum is over the resources that only
    one of the two bundles holds. So the step is t = difference / Σ κⱼ, or all the weight of the
    expensive bundle if that is less.
    """
    lowest_price = np.inf
    highest_price = -np.inf
    cheap_slot = ZERO
    expensive_slot = ZERO
    for slot in range(pool.filled[user]):
        if pool.weights[user, slot] == 0 and not include_unused:
            continue
        price = price_of(pool, user, slot, state.prices)
        if price < lowest_price:
            lowest_price = price
            cheap_slot = slot
        if price > highest_price and pool.weights[user, slot] > 0:
            highest_price = price
            expensive_slot = slot
    if highest_price <= lowest_price:
        return

    # `direction` becomes the change in the demand for each resource, per unit of weight moved.
    direction = state.direction
    penalty = state.penalty
    curvature = 0.0  # Σ κⱼ
    for position in range(pool.sizes[user, expensive_slot]):
        resource = pool.resources[user, expensive_slot, position]
        direction[resource] = -1.0
        curvature += penalty[resource]
    for position in range(pool.sizes[user, cheap_slot]):
        resource = pool.resources[user, cheap_slot, position]
        # The sign is −1 for a resource of both bundles, which takes its κⱼ out of the sum again.
        sign = 1 + 2 * direction[resource]
        curvature += penalty[resource] * sign
        direction[resource] += 1.0

    step = min(pool.weights[user, expensive_slot], (highest_price - lowest_price) / curvature)
    pool.weights[user, expensive_slot] -= step
    pool.weights[user, cheap_slot] += step
    for slot in (expensive_slot, cheap_slot):
        for position in range(pool.sizes[user, slot]):
            resource = pool.resources[user, slot, position]
            added_demand = step * direction[resource]
            direction[resource] = 0.0
            state.excess[resource] += added_demand
            state.unclipped[resource] += added_demand * penalty[resource]
            state.prices[resource] = max(state.unclipped[resource], 1.0)


@inner
def _heaviest_bundles_fit(goal: Goal, pool: ColumnPool, excess: Floats) -> bool:
    """Whether no resource is overused if each user takes its bundle of the largest column weight.

    `excess` (R,) is scratch space.
    """
    for resource in range(len(excess)):
        excess[resource] = -goal.capacity[resource]
    for user in range(len(pool.filled)):
        add_demand(pool, user, heaviest_slot(pool, user), 1.0, excess)
    overused = 0
    for resource in range(len(excess)):
        if excess[resource] > 0:
            overused += 1
    return overused == 0


@inner
def _write_solution(pool: ColumnPool, usage: Floats, values: Floats, bundles: Levels) -> None:
    """Write each user's usage of the resources, and its bundle of the largest column weight."""
    for user in range(len(values)):
        for slot in range(pool.filled[user]):
            add_demand(pool, user, slot, pool.weights[user, slot], usage[user])
        heaviest = heaviest_slot(pool, user)
        values[user] = pool.values[user, heaviest]
        for position in range(pool.sizes[user, heaviest]):
            resource = pool.resources[user, heaviest, position]
            bundles[user, resource] = pool.levels[user, heaviest, position]
