"""Column generation for the LP over bundles, by an augmented Lagrangian in place of the simplex.

The LP asks for weights on each user's bundles such that no resource is overused. Around *central*
prices p, a resource that is overused by e costs π = p + ρ·(p + lift)·e. Users shift weight to their
cheaper bundles, the central prices follow π, and pricing at π adds columns.

Nothing rests on the LP being solved accurately: a goal is refuted only by exact pricing at whole
prices, and where the iteration ends too early, the tree merely branches once more.
"""

from typing import NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from .cell import LIFT, MEAN_PRICE, NO_BUNDLE, NONE, ZERO, Cell, Flags, Goal, Levels
from .compiled import inner, kernel
from .pool import Pool, add_column, add_demand, heaviest, price_of, restrict
from .pricing import EXACT, PROOF_MARGIN, QUICK, cheapest_bundle, price_tolerance_for

# How an iteration ends. STUCK: pricing can neither find a user a bundle nor rule one out.
# TOO_WIDE: it has found one with more RBs than the pool has room for.
OPEN, REFUTED, REACHED, STUCK, TOO_WIDE = range(5)

_PENALTY = 0.05  # ρ
_FOLLOWING = 0.25  # the share of the way to π that the central prices go in one step
_STEPS = 5  # of the central prices in a round
_SWEEPS = 2  # over the users in a step. Only the first looks at bundles that are not in use
_CROWDING = 0.04  # the surcharge on an RB, for each twin that has just chosen it
_WORTH_PRICING = 1 - 1e-4  # a pool that costs less than this share of the supply needs no columns


class Resources(NamedTuple):
    """The state of the resources during a round. Each array is (R,)."""

    excess: Floats  # e: the demand less the capacity
    stiffness: Floats  # ρ·(p + lift)
    unclipped: Floats  # π, which can be negative
    prices: Floats  # π, but at least 1; it starts as the central prices
    change: Floats  # scratch space, all 0 between calls
    asked: Floats  # whole prices, at which columns are generated
    crowded: Floats  # those, with a surcharge on what a user's twins have just chosen


@kernel
def relax(
    cell: Cell,
    goal: Goal,
    twins: Flags,
    pool: Pool,
    rounds: int,
    tolerance: float,
    least_shortage: float,
    central: Floats,
    state: Resources,
    shares: Floats,
    values: Floats,
    bundles: Levels,
) -> tuple[int, float, int]:
    """Update `pool` and `central` (R,) for at most `rounds`, or until the LP seems feasible.

    It seems so once no resource is overused by `tolerance`, and the priced demand is within the
    supply. Returns how it ended, the share of the supply's price that is to spare, and the rounds
    taken. If REFUTED, that share is negative and `state.asked` are the prices that do it. If OPEN
    or REACHED, `shares` (M, R) are the users' holdings, and `values` (M,) and `bundles` (M, R)
    their heaviest bundles. They come as zeros and as no bundles.
    """
    for user in range(len(values)):
        restrict(pool, goal, user)
    ending, spare, feasible, done = OPEN, 0.0, False, 0
    while ending == OPEN and not feasible and done < rounds and not cell.stop[0]:
        # Until the end, `values` and the first bundle are scratch space.
        ending, spare = _generate_columns(
            cell, goal, twins, pool, least_shortage, state, values, bundles[0]
        )
        done += 1
        if ending != OPEN:
            return ending, spare, done
        spare, overuse = _balance(goal, pool, state, central)
        feasible = spare > -1e-7 and overuse < tolerance
        if _heaviest_fit(goal, pool, state.excess):
            ending = REACHED
    for each in range(len(central)):
        bundles[0, each] = NONE
    for user in range(len(values)):
        for slot in range(pool.filled[user]):
            add_demand(pool, user, slot, pool.weights[user, slot], shares[user])
        slot = heaviest(pool, user)
        values[user] = pool.values[user, slot]
        for place in range(pool.sizes[user, slot]):
            bundles[user, pool.resources[user, slot, place]] = pool.levels[user, slot, place]
    return ending, spare, done


@inner
def _generate_columns(
    cell: Cell,
    goal: Goal,
    twins: Flags,
    pool: Pool,
    least_shortage: float,
    state: Resources,
    costs: Floats,
    bundle: Levels,
) -> tuple[int, float]:
    """Add each user's cheapest bundle, unless the pool is far from being refuted as it is.

    Pricing is exact only if the bundles that quick pricing finds exceed the supply by the share
    `least_shortage`. A user's twin, which has the same bundles, takes over its bound. It is priced
    with a surcharge on the RBs just chosen, since all twins would otherwise get the same columns.
    Returns how the iteration ends, and if REFUTED, the proven share to spare.
    """
    prices, crowded = state.asked, state.crowded
    supply = total = 0.0
    for each in range(len(prices)):
        prices[each] = np.ceil(state.prices[each])
        supply += prices[each] * goal.capacity[each]
    needed = supply * (1 + PROOF_MARGIN) + 0.5
    for user in range(len(costs)):
        costs[user] = np.inf
        for slot in range(pool.filled[user]):
            costs[user] = min(costs[user], price_of(pool, user, slot, prices))
        total += costs[user]
    if total < _WORTH_PRICING * supply:
        return OPEN, 0.0
    slack = price_tolerance_for(least_shortage * supply / 4, len(costs))
    for effort in (QUICK, EXACT):
        proven = total = bound = 0.0
        for user in range(len(costs)):
            has_twin = user + 1 < len(costs) and twins[user + 1]
            value = NO_BUNDLE
            if not twins[user]:
                bound, price, value = cheapest_bundle(
                    cell, goal, user, prices, costs[user], slack, effort, bundle
                )
                costs[user] = min(costs[user], price)
                for each in range(len(prices) if has_twin else 0):
                    crowded[each] = prices[each]
            elif effort == QUICK or pool.filled[user] == 0:
                _, _, value = cheapest_bundle(
                    cell, goal, user, crowded, np.inf, slack, effort, bundle
                )
            if value != NO_BUNDLE:
                if not add_column(pool, user, bundle, value, prices):
                    return TOO_WIDE, 0.0
                for each in range(len(prices) if has_twin else 0):
                    crowded[each] += np.ceil(_CROWDING * crowded[each]) * (bundle[each] != NONE)
            if twins[user] and pool.filled[user] > 0:
                costs[user] = costs[user - 1]
            proven += np.ceil(bound)
            total += costs[user]
            if proven == np.inf:
                break
        if proven > needed:
            return REFUTED, 1 - proven / needed
        if cell.stop[0]:
            return STUCK, 0.0
        if total <= needed * (1 + least_shortage):
            break
        slack = price_tolerance_for(total - needed, len(costs))
    return (OPEN if total < np.inf else STUCK), 0.0


@inner
def _balance(goal: Goal, pool: Pool, state: Resources, central: Floats) -> tuple[float, float]:
    """Move weights and central prices. Returns the share to spare, and the worst overuse."""
    excess, prices, capacity = state.excess, state.prices, goal.capacity
    for each in range(len(central)):
        excess[each] = -capacity[each]
    for user in range(len(pool.filled)):
        for slot in range(pool.filled[user]):
            add_demand(pool, user, slot, pool.weights[user, slot], excess)
    for _ in range(_STEPS):
        for each in range(len(central)):
            state.stiffness[each] = _PENALTY * (central[each] + LIFT)
            state.unclipped[each] = central[each] + state.stiffness[each] * excess[each]
            prices[each] = max(state.unclipped[each], 1.0)
        for sweep in range(_SWEEPS):
            for user in range(len(pool.filled)):
                if pool.filled[user] > 1:
                    _shift_weight(pool, user, state, sweep == 0)
        total = units = 0.0
        for each in range(len(central)):
            central[each] += _FOLLOWING * (prices[each] - central[each])
            total, units = total + central[each] * capacity[each], units + capacity[each]
        scale = MEAN_PRICE * units / total if total > 0 else 1.0  # only ratios of prices matter
        for each in range(len(central)):
            central[each] = max(1.0, central[each] * scale) if capacity[each] > 0 else 1.0
    spare, supply, overuse = 0.0, 1.0, 0.0
    for each in range(len(central)):
        spare, supply = spare - prices[each] * excess[each], supply + prices[each] * capacity[each]
        overuse = max(overuse, excess[each])
    return spare / supply, overuse


@inner
def _shift_weight(pool: Pool, user: int, state: Resources, with_unused: bool) -> None:
    """Move weight from the dearest bundle in use to the cheapest, until they cost the same."""
    low, high, cheapest, dearest = np.inf, -np.inf, ZERO, ZERO
    for slot in range(pool.filled[user]):
        if pool.weights[user, slot] == 0 and not with_unused:
            continue
        price = price_of(pool, user, slot, state.prices)
        if price < low:
            low, cheapest = price, slot
        if price > high and pool.weights[user, slot] > 0:
            high, dearest = price, slot
    if high <= low:
        return
    change, stiffness, resistance = state.change, state.stiffness, 0.0
    for place in range(pool.sizes[user, dearest]):
        each = pool.resources[user, dearest, place]
        change[each], resistance = -1.0, resistance + stiffness[each]
    for place in range(pool.sizes[user, cheapest]):  # a resource of both bundles cancels out
        each = pool.resources[user, cheapest, place]
        resistance += stiffness[each] * (1 + 2 * change[each])
        change[each] += 1.0
    step = min(pool.weights[user, dearest], (high - low) / resistance)
    pool.weights[user, dearest] -= step
    pool.weights[user, cheapest] += step
    for slot in (dearest, cheapest):
        for place in range(pool.sizes[user, slot]):
            each = pool.resources[user, slot, place]
            more, change[each] = step * change[each], 0.0
            state.excess[each] += more
            state.unclipped[each] += more * stiffness[each]
            state.prices[each] = max(state.unclipped[each], 1.0)


@inner
def _heaviest_fit(goal: Goal, pool: Pool, excess: Floats) -> bool:
    """Whether the users' heaviest bundles are an allocation. Overwrites `excess`."""
    for each in range(len(excess)):
        excess[each] = -goal.capacity[each]
    for user in range(len(pool.filled)):
        add_demand(pool, user, heaviest(pool, user), 1.0, excess)
    overused = 0
    for each in range(len(excess)):
        overused += excess[each] > 0
    return overused == 0
