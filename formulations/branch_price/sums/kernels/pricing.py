"""Pricing under a sum: each user's most profitable bundle, and an upper bound on its profit.

The bundles become columns of the master LP. The bound on the optimum rests only on the upper bounds
on the profits, so it stays valid when pricing misses the best bundle.
See docs/mathematics.md, "Sums".
"""

import math
from typing import NamedTuple

import numpy as np

from .....instances.inputs.values import Floats
from .bundles import try_levels, try_water_filling
from .compiled import inner, kernel
from .flips import search
from .relaxation import evaluate, is_closed, minimise_bound
from .task import (
    BEST_POWER,
    BEST_PROFIT,
    BEST_RATE,
    BUDGET_MULTIPLIER,
    FLOOR_MULTIPLIER,
    LEAST_BOUND,
    LOG_SNR,
    NONE,
    SNR,
    FlipStates,
    Ints,
    Levels,
    ProfitTask,
    UserTerms,
)

_INTEGER_TOLERANCE = 1e-6  # a mean number of RBs this close to an integer counts as that integer
# After this many relaxations for one user, `_price_user` stops splitting the range of the number of
# RBs.
_SPLIT_LIMIT = 8
_LEAST_GUESS = 0.02  # the guess for a multiplier is at least this fraction of its typical size
_ROUND_UP = 1 + 1e-15  # keeps a quotient that should be an integer from falling just below it


class UserTables(NamedTuple):
    """The data of an instance, in the form in which the kernels read it."""

    rate_bps: Floats  # (M, J, L); with continuous power (M, J, 2), with the columns SNR and LOG_SNR
    power_w: Floats  # (M, L) the power of each level; with continuous power (M, 1) zeros
    order: Ints  # (M, J) each user's RBs, best first; with continuous power, by falling gain
    weight: Floats  # (M,)
    floor_bps: Floats  # (M,)
    is_continuous: bool  # whether power is continuous
    nat_bps: float  # B / ln 2, which converts nats to bit/s; used only with continuous power


class BundleRanges(NamedTuple):
    """The ranges in which the power and the count of RBs of each user's bundle must lie."""

    min_w: Floats  # (M,) P_lo
    max_w: Floats  # (M,) P_hi
    min_count: Ints  # (M,) k_lo
    max_count: Ints  # (M,) k_hi


class PricedBundles(NamedTuple):
    """One bundle for each user. Pricing starts from these bundles, and overwrites them."""

    levels: Levels  # (M, J) the level on each RB, or NONE
    profit: Floats  # (M,) the bundle's profit, or −∞ if no bundle was found for the user
    rate_bps: Floats  # (M,)
    power_w: Floats  # (M,)
    bound: Floats  # (M,) an upper bound on the profit of every bundle of the user
    floor_multiplier: Floats  # (M,) ν, kept as the guess for the next call
    budget_multiplier: Floats  # (M,) κ, kept as the guess for the next call


@kernel
def price_users(
    users: UserTables,
    ranges: BundleRanges,
    prices: Floats,
    surcharge: Floats,
    power_costs: Floats,
    tolerance: float,
    task: ProfitTask,
    states: FlipStates,
    bundles: PricedBundles,
) -> None:
    """Solve the pricing problem of one user after another, and write the results to `bundles`.

    Args:
        users: The data of the instance.
        ranges: The limits on each user's power and count of RBs.
        prices: (M, J) the price of each RB for each user, which is ∞ if the RB is forbidden.
        surcharge: (J,) what a user pays in addition for each other user whose latest bundle holds
            the RB. It must be 0 if the profits are to bound the optimum.
        power_costs: (M, L) the cost of each level; with continuous power (M, 1), the watt cost θ.
        tolerance: δ. Each user's upper bound is within δ of the profit of its bundle, unless the
            search reached the state limit.
        task: Scratch space.
        states: Scratch space, whose size is the state limit.
        bundles: The bundles to start from, and afterwards the results.
    """
    rbs = prices.shape[1]
    for rb in range(rbs):
        task.other_holders[rb] = 0
    for user in range(len(prices)):
        _count_holders(task, bundles.levels[user], 1)

    for user in range(len(prices)):
        _count_holders(task, bundles.levels[user], -1)
        for rb in range(rbs):
            task.rb_price[rb] = prices[user, rb] + surcharge[rb] * task.other_holders[rb]
        terms = _load_user(users, ranges, user, power_costs[user], tolerance, task)
        task.found[BEST_PROFIT] = -np.inf
        if terms.min_count <= terms.max_count:
            bundles.bound[user] = _price_user(task, terms, states, bundles, user)
        else:
            bundles.bound[user] = -np.inf  # no count is allowed, so the user has no bundle

        for rb in range(rbs):
            bundles.levels[user, rb] = NONE
        if task.found[BEST_PROFIT] > -np.inf:
            for item in range(terms.items):
                bundles.levels[user, task.rb[item]] = task.best[item]
        bundles.profit[user] = task.found[BEST_PROFIT]
        bundles.rate_bps[user] = task.found[BEST_RATE]
        bundles.power_w[user] = task.found[BEST_POWER]
        _count_holders(task, bundles.levels[user], 1)


@inner
def _count_holders(task: ProfitTask, levels: Levels, change: int) -> None:
    """Add `change` to the number of holders of each RB in a bundle."""
    for rb in range(len(levels)):
        if levels[rb] != NONE:
            task.other_holders[rb] += change


@inner
def _load_user(
    users: UserTables,
    ranges: BundleRanges,
    user: int,
    power_costs: Floats,
    tolerance: float,
    task: ProfitTask,
) -> UserTerms:
    """Write a user's items into `task`, at the prices `task.rb_price`. Returns the user's scalars.

    The *items* are the RBs that the user may choose from. An RB is left out if it is forbidden, or
    if it gives no rate at any power within the budget.

    If the user has no lower limit on its rate, power or count, then dropping an RB from a bundle
    leaves a bundle. An RB without a positive profit at any level is then left out too.
    """
    weight = users.weight[user]
    floor_bps = users.floor_bps[user]
    min_w = ranges.min_w[user]
    max_w = ranges.max_w[user]
    needs_an_rb = floor_bps > 0 or min_w > 0
    min_count = max(ranges.min_count[user], 1 if needs_an_rb else 0)
    required_profit = -np.inf if min_count > 0 else 0.0

    lowest_w = np.inf
    for level in range(len(task.power_w)):
        task.power_w[level] = users.power_w[user, level]
        lowest_w = min(lowest_w, task.power_w[level])

    items = 0
    for rb in users.order[user]:
        price = task.rb_price[rb]
        if price == np.inf:
            continue
        # The RB is written to the next free row. If the RB is left out, the next RB overwrites the
        # row.
        if users.is_continuous:
            task.rate_bps[items, SNR] = users.rate_bps[user, rb, SNR]
            task.rate_bps[items, LOG_SNR] = users.rate_bps[user, rb, LOG_SNR]
            is_item = users.rate_bps[user, rb, SNR] > 0
        else:
            highest_profit = -np.inf
            for level in range(len(task.power_w)):
                rate_bps = users.rate_bps[user, rb, level]
                is_usable = rate_bps > 0 and task.power_w[level] <= max_w
                profit = weight * rate_bps - power_costs[level] - price if is_usable else -np.inf
                task.rate_bps[items, level] = rate_bps
                task.profit[items, level] = profit
                highest_profit = max(highest_profit, profit)
            is_item = highest_profit > required_profit
        if is_item:
            task.rb[items] = rb
            task.price[items] = price
            items += 1

    max_count = min(ranges.max_count[user], items)
    if max_count * lowest_w > max_w:  # even at the lowest level, the budget allows fewer RBs
        max_count = int(max_w / lowest_w * _ROUND_UP)
    return UserTerms(
        items=items,
        weight=weight,
        floor_bps=floor_bps,
        min_w=min_w,
        max_w=max_w,
        min_count=min_count,
        max_count=max_count,
        is_continuous=users.is_continuous,
        watt_cost=power_costs[0],
        nat_bps=users.nat_bps,
        tolerance=tolerance,
    )


@inner
def _price_user(
    task: ProfitTask, terms: UserTerms, states: FlipStates, bundles: PricedBundles, user: int
) -> float:
    """Find one user's best bundle, which is left in `task`. Returns an upper bound on the profit.

    The optimum of the relaxation can mix sets with different counts of RBs, and most of its gap
    comes from that mixing. So the range of counts is split at a fractional mean count, and each
    subrange is relaxed again. The subranges cover all counts, so the largest of their bounds holds
    for every bundle.
    """
    task.found[LEAST_BOUND] = np.inf
    _try_previous_bundle(task, terms, bundles.levels[user])
    if is_closed(task, terms):
        return task.found[LEAST_BOUND]

    typical_bps = terms.nat_bps if terms.is_continuous else task.rate_bps[0, 0]
    least_floor_guess = _LEAST_GUESS * terms.weight
    least_budget_guess = _LEAST_GUESS * terms.weight * typical_bps / terms.max_w
    floor_guess = max(bundles.floor_multiplier[user], least_floor_guess)
    budget_guess = max(abs(bundles.budget_multiplier[user]), least_budget_guess)

    bound = -np.inf
    min_count = terms.min_count
    max_count = terms.max_count
    # The loop ends by its `break`, at most two relaxations after the last split.
    for relaxations in range(1, 2 * _SPLIT_LIMIT + terms.items):
        subrange = _with_counts(terms, min_count, max_count)
        task.found[LEAST_BOUND] = np.inf
        mean_count = minimise_bound(task, subrange, floor_guess, budget_guess)
        # The multipliers for the full range of counts become the guesses for all subranges.
        if relaxations == 1:
            floor_guess = max(task.found[FLOOR_MULTIPLIER], least_floor_guess)
            if task.found[BUDGET_MULTIPLIER] != 0:
                budget_guess = abs(task.found[BUDGET_MULTIPLIER])
            bundles.floor_multiplier[user] = task.found[FLOOR_MULTIPLIER]
            bundles.budget_multiplier[user] = task.found[BUDGET_MULTIPLIER]

        fraction = mean_count - math.floor(mean_count)
        is_fractional = _INTEGER_TOLERANCE < fraction < 1 - _INTEGER_TOLERANCE
        if is_fractional and relaxations < _SPLIT_LIMIT and not is_closed(task, subrange):
            max_count = math.floor(mean_count)  # search the lower counts first, then the others
            continue

        bound = max(bound, _close_gap(task, subrange, states))
        if max_count == terms.max_count:
            break
        min_count = max_count + 1
        max_count = terms.max_count

    if terms.is_continuous and task.found[BEST_PROFIT] > -np.inf:
        try_water_filling(task, terms, task.best)  # the best set may not have its best powers yet
    return max(bound, task.found[BEST_PROFIT])


@inner
def _try_previous_bundle(task: ProfitTask, terms: UserTerms, levels_by_rb: Levels) -> None:
    """Evaluate the user's bundle from the previous call at the new prices, as a first lower bound.

    With continuous power, the upper bound V(ν, κ) is also evaluated at that bundle's optimal
    multipliers. If the bundle is still the best one, this bound often proves so at once.
    """
    for item in range(terms.items):
        task.trial[item] = levels_by_rb[task.rb[item]]
    if terms.is_continuous:
        floor_multiplier, budget_multiplier = try_water_filling(task, terms, task.trial)
        evaluate(task, terms, floor_multiplier, budget_multiplier)
    else:
        try_levels(task, terms, task.trial)


@inner
def _close_gap(task: ProfitTask, terms: UserTerms, states: FlipStates) -> float:
    """Find the best bundle, after `minimise_bound`. Returns an upper bound on the profit."""
    if terms.is_continuous and not is_closed(task, terms):
        # `minimise_bound` finds ν and κ only approximately. The exact multipliers of the set that
        # it leaves in `task.base` may lower the upper bound V(ν, κ).
        evaluate(task, terms, task.found[FLOOR_MULTIPLIER], task.found[BUDGET_MULTIPLIER])
        floor_multiplier, budget_multiplier = try_water_filling(task, terms, task.base)
        evaluate(task, terms, floor_multiplier, budget_multiplier)
    if is_closed(task, terms):
        return task.found[LEAST_BOUND]
    return search(task, terms, states)


@inner
def _with_counts(terms: UserTerms, min_count: int, max_count: int) -> UserTerms:
    """A copy of `terms` with another range of counts. Numba does not support `_replace`."""
    return UserTerms(
        items=terms.items,
        weight=terms.weight,
        floor_bps=terms.floor_bps,
        min_w=terms.min_w,
        max_w=terms.max_w,
        min_count=min_count,
        max_count=max_count,
        is_continuous=terms.is_continuous,
        watt_cost=terms.watt_cost,
        nat_bps=terms.nat_bps,
        tolerance=terms.tolerance,
    )
