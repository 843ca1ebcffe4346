"""The second step of pricing: dynamic programming closes the gap that `relaxation.py` leaves.

Every bundle differs from the base set of `relaxation.py` by some *flips*. A flip drops an item,
adds an item, or moves an item to another level. Its *loss* is the reduced profit that it gives up
(see `_loss`). No loss is negative, and every bundle satisfies

    profit ≤ V − (the sum of the losses of its flips).

So a bundle can only be better than the best one so far if its loss is less than the *gap*, which is
the upper bound V minus the best profit. The search decides one item at a time. A *state* is the
base set with flips on some of the decided items. States whose loss reaches the gap are pruned, and
with levels so are dominated states. Nothing here assumes that rates are ordered, concave or graded.
See docs/mathematics.md, "Sums".
"""

from typing import NamedTuple

import numpy as np

from .bundles import is_within_limits, keep_if_best, try_water_filling
from .compiled import inner
from .relaxation import evaluate
from .task import (
    BEST_PROFIT,
    BUDGET_MULTIPLIER,
    FLOOR_MULTIPLIER,
    NONE,
    FlipStates,
    ProfitTask,
    UserTerms,
)

# The test of dominance rounds powers to multiples of P_hi / _POWER_KEYS. That causes an error of at
# most one such multiple for each item. `widening_of` in blocks/sum_bound.py widens the limits on
# power by enough to cover this error.
_POWER_KEYS = 2.0**46
# Two primes, with which a state's power and count are hashed.
_HASH_MODULUS = 1_000_003
_HASH_FACTOR = 7
_NO_STATE = -1  # ends a linked list, and is the parent of the base set
# If at most this many items of the base set can still be dropped or change their level, the search
# decides those items first.
_FEW_BASE_ITEMS = 8


class RemainingFlips(NamedTuple):
    """Limits on what flips of the undecided items can do to a state."""

    least_loss: float  # each such flip loses at least this much
    max_drops: int  # together they remove at most this many items
    max_saving_w: float  # together they lower the power by at most this much


@inner
def search(task: ProfitTask, terms: UserTerms, states: FlipStates) -> float:
    """Search for a better bundle. Returns an upper bound on the profit of every bundle.

    The upper bound is within the tolerance δ of the best profit, unless the state limit is reached.
    A state that cannot be stored leads to profits of at most V minus its loss, so the upper bound
    stays valid even then.
    """
    floor_multiplier = task.found[FLOOR_MULTIPLIER]
    budget_multiplier = task.found[BUDGET_MULTIPLIER]
    bound, rate_bps, power_w, count = evaluate(task, terms, floor_multiplier, budget_multiplier)
    if terms.is_continuous:
        try_water_filling(task, terms, task.base)
    count_multiplier = _count_multiplier(task, terms, int(count))
    gap = bound - task.found[BEST_PROFIT] - terms.tolerance
    lowest_bps = _survey_flips(task, terms, states, count_multiplier, gap, rate_bps)
    can_miss_floor = lowest_bps < terms.floor_bps
    _store_base_set(task, terms, states, rate_bps, power_w)

    stored = 1  # the number of states in `states`
    active = 1  # the length of the list `states.active`
    least_unstored_loss = np.inf  # among the states that did not fit within the state limit
    for _ in range(terms.items):
        # The returned bound is at least `bound` − `least_unstored_loss`. A state with a larger loss
        # cannot raise it, and so is pruned too.
        gap = min(bound - task.found[BEST_PROFIT] - terms.tolerance, least_unstored_loss)
        item, remaining = _next_item(task, terms, states, gap)
        states.least_loss[item] = np.inf
        active = _prune_active(states, terms, active, remaining, gap)
        if active == 0:
            break
        parents = active  # states that are added below have flipped this item already
        for level in range(NONE, len(task.power_w)):
            loss = _loss(task, terms, item, level, count_multiplier)
            if not loss < gap:
                continue
            for place in range(parents):
                parent = int(states.active[place])
                if states.loss[parent] + loss >= gap:
                    continue
                if stored == len(states.loss):
                    least_unstored_loss = min(least_unstored_loss, states.loss[parent] + loss)
                    continue
                _flip(task, states, parent, item, level, loss, stored)
                is_kept = terms.is_continuous or _insert_unless_dominated(
                    states, terms, stored, can_miss_floor
                )
                if is_kept:
                    _try_state(task, terms, states, stored)
                    states.active[active] = stored
                    active += 1
                    stored += 1
    bound_if_complete = min(bound, task.found[BEST_PROFIT] + terms.tolerance)
    return max(bound - least_unstored_loss, bound_if_complete)


@inner
def _count_multiplier(task: ProfitTask, terms: UserTerms, count: int) -> float:
    """The Lagrange multiplier η of the limits on the count, for a base set of `count` items.

    η is at most every v̄ⱼ in the base set and at least every other v̄ⱼ, so no loss is negative.
    For a bundle of k items, profit ≤ V − (its losses) + η·(k − count). The last term must not be
    positive, so η may be positive only if count = k_hi, and negative only if count = k_lo.
    """
    highest_allowed = np.inf
    lowest_allowed = -np.inf
    for item in range(terms.items):
        if task.base[item] == NONE:
            lowest_allowed = max(lowest_allowed, task.reduced_profit[item])
        else:
            highest_allowed = min(highest_allowed, task.reduced_profit[item])
    if count < terms.max_count:
        highest_allowed = min(highest_allowed, 0.0)
    if count > terms.min_count:
        lowest_allowed = max(lowest_allowed, 0.0)
    if lowest_allowed == -np.inf:
        return min(highest_allowed, 0.0)
    if highest_allowed == np.inf:
        return max(lowest_allowed, 0.0)
    return (highest_allowed + lowest_allowed) / 2


@inner
def _loss(
    task: ProfitTask, terms: UserTerms, item: int, level: int, count_multiplier: float
) -> float:
    """The loss of the flip that gives an item this level, or ∞ if the base set has that level.

    With v̄ⱼₗ the reduced profit at level l, dropping the item loses v̄ⱼ − η, adding it loses η −
    v̄ⱼₗ, and moving it to another level loses v̄ⱼ − v̄ⱼₗ.
    """
    if level == task.base[item]:
        return np.inf
    advantage = task.reduced_profit[item] - count_multiplier  # ≥ 0 in the base set, otherwise ≤ 0
    if level == NONE:
        return max(advantage, 0.0)
    loss = max(-advantage, 0.0)
    if not terms.is_continuous:
        rate_bps = task.rate_bps[item, level]
        reduced = task.profit[item, level] + task.found[FLOOR_MULTIPLIER] * rate_bps
        reduced -= task.found[BUDGET_MULTIPLIER] * task.power_w[level]
        loss += task.reduced_profit[item] - reduced
    return loss


@inner
def _survey_flips(
    task: ProfitTask,
    terms: UserTerms,
    states: FlipStates,
    count_multiplier: float,
    gap: float,
    base_bps: float,
) -> float:
    """Set each item's least loss. Returns a lower bound on the rate of every state.

    The lower bound assumes that each item of the base set takes the flip with the lowest rate,
    among the flips that lose less than the gap. It is meaningful only with levels.
    """
    lowest_bps = base_bps
    for item in range(terms.items):
        base_level = task.base[item]
        if base_level == NONE:  # the flip with the least loss adds the item at its best level
            states.least_loss[item] = max(count_multiplier - task.reduced_profit[item], 0.0)
            continue
        states.least_loss[item] = np.inf
        item_bps = task.rate_bps[item, base_level]
        lowest_item_bps = item_bps
        for level in range(NONE, len(task.power_w)):
            loss = _loss(task, terms, item, level, count_multiplier)
            states.least_loss[item] = min(states.least_loss[item], loss)
            if loss < gap:
                flipped_bps = 0.0 if level == NONE else task.rate_bps[item, level]
                lowest_item_bps = min(lowest_item_bps, flipped_bps)
        lowest_bps -= item_bps - lowest_item_bps
    return lowest_bps


@inner
def _store_base_set(
    task: ProfitTask, terms: UserTerms, states: FlipStates, rate_bps: float, power_w: float
) -> None:
    """Forget all states, and store the base set, which has this rate and power, as state 0."""
    profit = 0.0
    count = 0
    for item in range(terms.items):
        if task.base[item] != NONE:
            profit += task.profit[item, task.base[item]]
            count += 1
    for bucket in range(len(states.first_in_bucket)):
        states.first_in_bucket[bucket] = _NO_STATE
    states.loss[0] = 0.0
    states.profit[0] = profit
    states.item_count[0] = count
    states.rate_bps[0] = rate_bps
    states.power_w[0] = power_w
    states.parent[0] = _NO_STATE
    states.active[0] = 0
    _insert_unless_dominated(states, terms, 0, True)


@inner
def _next_item(
    task: ProfitTask, terms: UserTerms, states: FlipStates, gap: float
) -> tuple[int, RemainingFlips]:
    """The item to decide next, and what flips of all undecided items, this one included, can do.

    The next item is normally the one with the least loss. But if only a few items of the base set
    can still flip, those go first. After they are decided, no flip can lower the count or the
    power, so every state with too many items or too much power can be pruned.
    """
    least_loss_item = 0
    last_base_item = 0
    max_drops = 0
    max_saving_w = 0.0
    for item in range(terms.items):
        if states.least_loss[item] < states.least_loss[least_loss_item]:
            least_loss_item = item
        if task.base[item] != NONE and states.least_loss[item] < gap:
            last_base_item = item
            max_drops += 1
            max_saving_w += task.power_w[int(task.base[item])]
    remaining = RemainingFlips(states.least_loss[least_loss_item], max_drops, max_saving_w)
    if 0 < max_drops <= _FEW_BASE_ITEMS:
        return last_base_item, remaining
    return least_loss_item, remaining


@inner
def _prune_active(
    states: FlipStates, terms: UserTerms, active: int, remaining: RemainingFlips, gap: float
) -> int:
    """Keep the active states that further flips may turn into a better bundle. Returns how many.

    Each state has been evaluated already, so it needs at least one more flip to give a new bundle.
    It needs more flips if its count is further from the allowed range.
    """
    # If no item of the base set can flip, then every further flip adds an item.
    least_count_change = -remaining.max_drops if remaining.max_drops > 0 else 1
    kept = 0
    for place in range(active):
        state = states.active[place]
        count = states.item_count[state]
        can_fit = count + least_count_change <= terms.max_count
        if not terms.is_continuous:
            can_fit = can_fit and states.power_w[state] - remaining.max_saving_w <= terms.max_w
        needed_flips = max(1, terms.min_count - count, count - terms.max_count)
        can_improve = states.loss[state] + needed_flips * remaining.least_loss < gap
        if can_fit and can_improve and not states.is_dominated[state]:
            states.active[kept] = state
            kept += 1
    return kept


@inner
def _flip(
    task: ProfitTask,
    states: FlipStates,
    parent: int,
    item: int,
    level: int,
    loss: float,
    state: int,
) -> None:
    """Write as `state` the state `parent` with one more flip, which gives `item` this level.

    With continuous power, the profit, rate and power that are written have no meaning and no use.
    """
    profit = states.profit[parent]
    count = states.item_count[parent]
    rate_bps = states.rate_bps[parent]
    power_w = states.power_w[parent]
    base_level = task.base[item]
    if base_level != NONE:
        profit -= task.profit[item, base_level]
        rate_bps -= task.rate_bps[item, base_level]
        power_w -= task.power_w[base_level]
        count -= 1
    if level != NONE:
        profit += task.profit[item, level]
        rate_bps += task.rate_bps[item, level]
        power_w += task.power_w[level]
        count += 1
    states.profit[state] = profit
    states.item_count[state] = count
    states.rate_bps[state] = max(rate_bps, 0.0)  # a subtraction can leave a rounding error below 0
    states.power_w[state] = max(power_w, 0.0)
    states.loss[state] = states.loss[parent] + loss
    states.parent[state] = parent
    states.item[state] = item
    states.level[state] = level
    states.is_dominated[state] = False


@inner
def _insert_unless_dominated(
    states: FlipStates, terms: UserTerms, state: int, can_miss_floor: bool
) -> bool:
    """Insert a state into the hash table unless another dominates it. Returns whether it did.

    A state dominates another with the same power and count if it has no less profit and no less
    rate. Any later flips that make the second state a bundle then make the first a bundle too, with
    no less profit. Rates are not compared if no state can miss the floor.

    The states that the new state dominates are marked, and removed from the hash table. They remain
    parents for the current item, because the new state has already used its flip of that item.
    """
    key = int(states.power_w[state] / terms.max_w * _POWER_KEYS + 0.5)
    count = states.item_count[state]
    bucket = (key % _HASH_MODULUS + _HASH_FACTOR * count) % len(states.first_in_bucket)
    previous = _NO_STATE
    other = states.first_in_bucket[bucket]
    while other != _NO_STATE:
        if states.power_key[other] == key and states.item_count[other] == count:
            extra_profit = states.profit[state] - states.profit[other]
            extra_bps = states.rate_bps[state] - states.rate_bps[other] if can_miss_floor else 0.0
            if extra_profit <= 0 and extra_bps <= 0:
                return False
            states.is_dominated[other] = extra_profit >= 0 and extra_bps >= 0
        if not states.is_dominated[other]:
            previous = other
        elif previous == _NO_STATE:
            states.first_in_bucket[bucket] = states.next_in_bucket[other]
        else:
            states.next_in_bucket[previous] = states.next_in_bucket[other]
        other = states.next_in_bucket[other]
    states.power_key[state] = key
    states.is_dominated[state] = False
    states.next_in_bucket[state] = states.first_in_bucket[bucket]
    states.first_in_bucket[bucket] = state
    return True


@inner
def _try_state(task: ProfitTask, terms: UserTerms, states: FlipStates, state: int) -> None:
    """Record a state, if it is a bundle and the most profitable so far."""
    profit = states.profit[state]
    count = states.item_count[state]
    rate_bps = states.rate_bps[state]
    power_w = states.power_w[state]
    if terms.is_continuous:  # only water-filling can tell the profit
        is_candidate = terms.min_count <= count <= terms.max_count
    else:
        is_better = profit > task.found[BEST_PROFIT]
        is_candidate = is_better and is_within_limits(terms, rate_bps, power_w, count)
    if not is_candidate:
        return

    # The state's levels are those of the base set, with the flips of the state and its ancestors.
    for item in range(terms.items):
        task.trial[item] = task.base[item]
    while states.parent[state] != _NO_STATE:
        task.trial[states.item[state]] = states.level[state]
        state = states.parent[state]
    if terms.is_continuous:
        try_water_filling(task, terms, task.trial)
    else:
        keep_if_best(task, terms, task.trial, profit, rate_bps, power_w)
