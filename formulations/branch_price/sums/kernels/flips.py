"""From the bound of `relaxation.py` to the best bundle, by dynamic programming.

Every bundle differs from `task.taken` by some *flips*: an item is dropped, added, or moved to
another level. Each flip has a *loss* of net gain, which is 0 or more, and

    a bundle's profit ≤ the bound − the losses of its flips.

So only bundles whose losses are less than the gap between the bound and the best profit can be
better. The items are flipped in the order of their least loss, until that loss exceeds the gap.
A few taken items go first, though. After them, a state with too many items or watts is hopeless.
"""

from typing import NamedTuple

import numpy as np

from .bundles import is_within_limits, keep, try_water
from .compiled import inner
from .relaxation import evaluate
from .task import FLOOR_PRICE, NONE, POWER_PRICE, PROFIT, States, Task, Terms

_POWER_KEYS = 2.0**46  # in the most power. `limits.py` allows for the powers that this merges
_EMPTY = -1
_FEW_TAKEN = 8


class Rest(NamedTuple):
    """What the flips that are still to come can do."""

    least_loss: float
    drops: int  # the most items that they can take away
    less_w: float  # the most power


@inner
def search(task: Task, terms: Terms, states: States) -> float:
    """Improve the best bundle. Returns a bound on the profit, tight if the `states` suffice."""
    floor_price, power_price = task.found[FLOOR_PRICE], task.found[POWER_PRICE]
    bound, rate_bps, power_w, count = evaluate(task, terms, floor_price, power_price)
    if terms.nat_bps > 0:
        try_water(task, terms, task.taken)
    count_price = _count_price(task, terms, int(count))
    gap = bound - task.found[PROFIT] - terms.slack
    least_bps = _start(task, terms, states, count_price, gap, rate_bps, power_w)
    rate_matters = least_bps < terms.floor_bps
    stored = growing = 1
    least_dropped = np.inf  # of the losses of the states for which there was no room
    for _ in range(terms.items):
        gap = min(bound - task.found[PROFIT] - terms.slack, least_dropped)
        item, rest = _next_item(task, terms, states, gap)
        states.least_loss[item] = np.inf
        parents = growing = _still_growing(states, terms, growing, rest, gap)
        if parents == 0:
            break
        for level in range(NONE, len(task.power_w)):
            loss = _loss(task, terms, item, level, count_price)
            for place in range(parents if loss < gap else 0):
                parent = int(states.growing[place])
                if states.loss[parent] + loss >= gap:
                    continue
                if stored == len(states.loss):
                    least_dropped = min(least_dropped, states.loss[parent] + loss)
                    continue
                _flip(task, terms, states, parent, item, level, loss, stored)
                if terms.nat_bps > 0 or _is_unbeaten(states, terms, stored, rate_matters):
                    _try_state(task, terms, states, stored)
                    states.growing[growing] = stored
                    growing += 1
                    stored += 1
    return max(bound - least_dropped, min(bound, task.found[PROFIT] + terms.slack))


@inner
def _count_price(task: Task, terms: Terms, count: int) -> float:
    """A multiplier for the count, between the net gains of the taken items and of the others.

    It may be positive only at the largest count, and negative only at the least.
    """
    worst_taken, best_left = np.inf, -np.inf
    for item in range(terms.items):
        if task.taken[item] == NONE:
            best_left = max(best_left, task.net[item])
        else:
            worst_taken = min(worst_taken, task.net[item])
    if count < terms.most:
        worst_taken = min(worst_taken, 0.0)
    if count > terms.fewest:
        best_left = max(best_left, 0.0)
    if best_left == -np.inf:
        return min(worst_taken, 0.0)
    return max(best_left, 0.0) if worst_taken == np.inf else (worst_taken + best_left) / 2


@inner
def _loss(task: Task, terms: Terms, item: int, level: int, count_price: float) -> float:
    """The loss of giving an item this level, or ∞ if that is no flip."""
    if level == task.taken[item]:
        return np.inf
    worth = task.net[item] - count_price
    if level == NONE:
        return max(worth, 0.0)
    loss = max(-worth, 0.0)
    if terms.nat_bps == 0:
        net = task.gain[item, level] + task.found[FLOOR_PRICE] * task.rate_bps[item, level]
        net -= task.found[POWER_PRICE] * task.power_w[level]
        loss += task.net[item] - net
    return loss


@inner
def _start(
    task: Task,
    terms: Terms,
    states: States,
    count_price: float,
    gap: float,
    rate_bps: float,
    power_w: float,
) -> float:
    """Make `task.taken` the only state. Returns the least rate that flips within the gap leave."""
    profit, count, least_bps = 0.0, 0, rate_bps
    for item in range(terms.items):
        held = task.taken[item]
        own_bps = lowest_bps = 0.0
        if held != NONE:
            profit += task.gain[item, held]
            own_bps = lowest_bps = task.rate_bps[item, held]
            count += 1
        states.least_loss[item] = max(count_price - task.net[item], 0.0) if held == NONE else np.inf
        for level in range(NONE, NONE if held == NONE else len(task.power_w)):
            loss = _loss(task, terms, item, level, count_price)
            states.least_loss[item] = min(states.least_loss[item], loss)
            if loss < gap:
                lowest_bps = min(lowest_bps, 0.0 if level == NONE else task.rate_bps[item, level])
        least_bps -= own_bps - lowest_bps
    for bucket in range(len(states.buckets)):
        states.buckets[bucket] = _EMPTY
    states.loss[0], states.profit[0], states.held[0] = 0.0, profit, count
    states.rate_bps[0], states.power_w[0] = rate_bps, power_w
    states.parent[0], states.growing[0] = _EMPTY, 0
    _is_unbeaten(states, terms, 0, True)
    return least_bps


@inner
def _next_item(task: Task, terms: Terms, states: States, gap: float) -> tuple[int, Rest]:
    """The item to flip next, and what it and the later ones can do within the gap."""
    cheapest, taken, drops, less_w = 0, 0, 0, 0.0
    for item in range(terms.items):
        if states.least_loss[item] < states.least_loss[cheapest]:
            cheapest = item
        if task.taken[item] != NONE and states.least_loss[item] < gap:
            taken, drops, less_w = item, drops + 1, less_w + task.power_w[int(task.taken[item])]
    rest = Rest(states.least_loss[cheapest], drops, less_w)
    return (taken if 0 < drops <= _FEW_TAKEN else cheapest), rest


@inner
def _still_growing(states: States, terms: Terms, growing: int, rest: Rest, gap: float) -> int:
    """Keep the states that further flips can make a better bundle."""
    kept = 0
    for place in range(growing):
        state = states.growing[place]
        count, power_w = states.held[state], states.power_w[state]
        flips = max(1, terms.fewest - count, count - terms.most)
        has_room = count - rest.drops <= terms.most - (rest.drops == 0)
        if terms.nat_bps == 0:
            has_room = has_room and power_w - rest.less_w <= terms.most_w
        is_promising = has_room and states.loss[state] + flips * rest.least_loss < gap
        if is_promising and not states.is_beaten[state]:
            states.growing[kept] = state
            kept += 1
    return kept


@inner
def _flip(
    task: Task,
    terms: Terms,
    states: States,
    parent: int,
    item: int,
    level: int,
    loss: float,
    state: int,
) -> None:
    """Write the parent with one more flip as `state`. Continuous power ignores its totals."""
    profit, count = states.profit[parent], states.held[parent]
    rate_bps, power_w = states.rate_bps[parent], states.power_w[parent]
    held = task.taken[item]
    if held != NONE:
        profit -= task.gain[item, held]
        rate_bps -= task.rate_bps[item, held]
        power_w -= task.power_w[held]
        count -= 1
    if level != NONE:
        profit += task.gain[item, level]
        rate_bps += task.rate_bps[item, level]
        power_w += task.power_w[level]
        count += 1
    states.profit[state], states.held[state] = profit, count
    states.rate_bps[state], states.power_w[state] = max(rate_bps, 0.0), max(power_w, 0.0)
    states.loss[state] = states.loss[parent] + loss
    states.parent[state], states.item[state], states.level[state] = parent, item, level
    states.is_beaten[state] = False


@inner
def _is_unbeaten(states: States, terms: Terms, state: int, rate_matters: bool) -> bool:
    """Whether no state with its power and count has as much profit and rate. If so, it is filed.

    The states that it beats are marked and unfiled. They stay parents for the item in hand.
    """
    key = int(states.power_w[state] / terms.most_w * _POWER_KEYS + 0.5)
    bucket = (key % 1_000_003 + 7 * states.held[state]) % len(states.buckets)
    before, other = _EMPTY, states.buckets[bucket]
    while other != _EMPTY:
        if states.key[other] == key and states.held[other] == states.held[state]:
            more_profit = states.profit[state] - states.profit[other]
            more_bps = states.rate_bps[state] - states.rate_bps[other] if rate_matters else 0.0
            if more_profit <= 0 and more_bps <= 0:
                return False
            states.is_beaten[other] = more_profit >= 0 and more_bps >= 0
        if not states.is_beaten[other]:
            before = other
        elif before == _EMPTY:
            states.buckets[bucket] = states.next_alike[other]
        else:
            states.next_alike[before] = states.next_alike[other]
        other = states.next_alike[other]
    states.key[state], states.is_beaten[state] = key, False
    states.next_alike[state] = states.buckets[bucket]
    states.buckets[bucket] = state
    return True


@inner
def _try_state(task: Task, terms: Terms, states: States, state: int) -> None:
    """Keep a state, if it is a bundle and the best so far."""
    profit, count = states.profit[state], states.held[state]
    rate_bps, power_w = states.rate_bps[state], states.power_w[state]
    if terms.nat_bps > 0:
        is_promising = terms.fewest <= count <= terms.most
    else:
        is_better = profit > task.found[PROFIT]
        is_promising = is_better and is_within_limits(terms, rate_bps, power_w, count)
    if not is_promising:
        return
    for item in range(terms.items):
        task.trial[item] = task.taken[item]
    while states.parent[state] != _EMPTY:
        task.trial[states.item[state]] = states.level[state]
        state = states.parent[state]
    if terms.nat_bps > 0:
        try_water(task, terms, task.trial)
    else:
        keep(task, terms, task.trial, profit, rate_bps, power_w)
