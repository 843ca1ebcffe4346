"""Every user's most profitable bundle at some prices, with an upper bound on its profit."""

import math
from typing import NamedTuple

import numpy as np

from .....instances.inputs.values import Floats
from .bundles import try_levels, try_water
from .compiled import inner, kernel
from .flips import search
from .relaxation import evaluate, is_closed, relax
from .task import (
    BOUND,
    FLOOR_PRICE,
    NONE,
    POWER,
    POWER_PRICE,
    PROFIT,
    RATE,
    Ints,
    Levels,
    States,
    Task,
    Terms,
)

_WHOLE = 1e-6  # a mean count this near to an integer is that integer
_MOST_PARTS = 8  # into which the counts are split
_LEAST_HINT = 0.02  # of a multiplier's usual size


class Users(NamedTuple):
    """An instance, as the kernels read it."""

    rate_bps: Floats  # (M, J, L); with continuous power (M, J, 2), as in `Task`
    power_w: Floats  # (M, L); with continuous power (M, 1) and 0
    order: Ints  # (M, J) each user's RBs; with continuous power, by falling gain
    weight: Floats  # (M,)
    floor_bps: Floats  # (M,)
    nat_bps: float  # as in `Terms`


class Limits(NamedTuple):
    """What each user's bundle must keep to, beside its floor."""

    least_w: Floats  # (M,)
    most_w: Floats
    fewest: Ints
    most: Ints


class Bundles(NamedTuple):
    """A bundle for each user. Pricing starts from these, and replaces them."""

    levels: Levels  # (M, J)
    profit: Floats  # (M,) −∞ for a user who has no bundle
    rate_bps: Floats
    power_w: Floats
    bound: Floats  # no bundle of the user has more profit
    floor_price: Floats  # the multipliers ν and κ that bounded it
    power_price: Floats


@kernel
def price_users(
    users: Users,
    limits: Limits,
    prices: Floats,
    crowding: Floats,
    level_costs: Floats,
    slack: float,
    task: Task,
    states: States,
    bundles: Bundles,
) -> None:
    """Find `bundles` at each user's own `prices` (M, J), which are ∞ for a forbidden RB.

    `level_costs` (M, L) is what each level costs, or with continuous power (M, 1) what a watt does.
    The users buy in turn, and pay `crowding` (J,) more for each other user who now holds an RB.
    A bound is within `slack` of its profit, unless the `states` were too few.
    """
    for rb in range(prices.shape[1]):
        task.holders[rb] = 0
    for user in range(len(prices)):
        _count_holders(task, bundles.levels[user], 1)
    for user in range(len(prices)):
        _count_holders(task, bundles.levels[user], -1)
        for rb in range(prices.shape[1]):
            task.offer[rb] = prices[user, rb] + crowding[rb] * task.holders[rb]
        terms = _load(users, limits, user, task.offer, level_costs[user], slack, task)
        task.found[PROFIT] = bundles.bound[user] = -np.inf
        if terms.fewest <= terms.most:
            bundles.bound[user] = _price(task, terms, states, bundles, user)
        for rb in range(prices.shape[1]):
            bundles.levels[user, rb] = NONE
        for item in range(terms.items if task.found[PROFIT] > -np.inf else 0):
            bundles.levels[user, task.rb[item]] = task.best[item]
        bundles.profit[user] = task.found[PROFIT]
        bundles.rate_bps[user], bundles.power_w[user] = task.found[RATE], task.found[POWER]
        _count_holders(task, bundles.levels[user], 1)


@inner
def _count_holders(task: Task, levels: Levels, change: int) -> None:
    for rb in range(len(levels)):
        if levels[rb] != NONE:
            task.holders[rb] += change


@inner
def _load(
    users: Users, limits: Limits, user: int, prices: Floats, costs: Floats, slack: float, task: Task
) -> Terms:
    """Write a user's items into the task."""
    weight, floor_bps, most_w = users.weight[user], users.floor_bps[user], limits.most_w[user]
    # Only a lower limit can make an item worth holding that lowers the profit.
    is_forced = floor_bps > 0 or limits.fewest[user] > 0 or limits.least_w[user] > 0
    lowest_w, items = np.inf, 0
    for level in range(len(task.power_w)):
        task.power_w[level] = users.power_w[user, level]
        lowest_w = min(lowest_w, task.power_w[level])
    for rb in users.order[user]:
        if prices[rb] == np.inf:
            continue
        best = -np.inf
        if users.nat_bps > 0:
            task.rate_bps[items, 0] = snr = users.rate_bps[user, rb, 0]
            task.rate_bps[items, 1] = users.rate_bps[user, rb, 1]
            best = np.inf if snr > 0 else best
        for level in range(0 if users.nat_bps > 0 else len(task.power_w)):
            task.rate_bps[items, level] = rate_bps = users.rate_bps[user, rb, level]
            is_usable = rate_bps > 0 and task.power_w[level] <= most_w
            gain = weight * rate_bps - costs[level] - prices[rb] if is_usable else -np.inf
            task.gain[items, level] = gain
            best = max(best, gain)
        if best > (-np.inf if is_forced else 0.0):
            task.rb[items], task.price[items] = rb, prices[rb]
            items += 1
    most = min(limits.most[user], items)
    if most * lowest_w > most_w:
        most = int(most_w / lowest_w * (1 + 1e-15))
    fewest = max(limits.fewest[user], int(floor_bps > 0 or limits.least_w[user] > 0))
    least_w, nat_bps = limits.least_w[user], users.nat_bps
    return Terms(items, weight, floor_bps, least_w, most_w, fewest, most, costs[0], nat_bps, slack)


@inner
def _price(task: Task, terms: Terms, states: States, bundles: Bundles, user: int) -> float:
    """Returns the bound.

    The relaxation mixes bundles of two counts, and most of its gap comes from that. So the counts
    are split there, and each part is relaxed again before it is searched.
    """
    for item in range(terms.items):
        task.trial[item] = bundles.levels[user, task.rb[item]]
    floor_hint, power_hint = bundles.floor_price[user], bundles.power_price[user]
    task.found[BOUND] = np.inf
    if terms.nat_bps > 0:
        evaluate(task, terms, *try_water(task, terms, task.trial))
    else:
        try_levels(task, terms, task.trial)
    if is_closed(task, terms):
        return task.found[BOUND]

    usual_rate_bps = terms.nat_bps if terms.nat_bps > 0 else task.rate_bps[0, 0]
    power_hint = max(abs(power_hint), _LEAST_HINT * terms.weight * usual_rate_bps / terms.most_w)
    floor_hint = max(floor_hint, _LEAST_HINT * terms.weight)
    bound, fewest, most = -np.inf, terms.fewest, terms.most
    for attempt in range(1, 2 * _MOST_PARTS + terms.items):
        part = _with_counts(terms, fewest, most)
        task.found[BOUND] = np.inf
        count = relax(task, part, floor_hint, power_hint)
        if attempt == 1:
            floor_hint = max(task.found[FLOOR_PRICE], _LEAST_HINT * terms.weight)
            power_hint = abs(task.found[POWER_PRICE]) or power_hint
            bundles.floor_price[user] = task.found[FLOOR_PRICE]
            bundles.power_price[user] = task.found[POWER_PRICE]
        is_mixed = _WHOLE < count - math.floor(count) < 1 - _WHOLE
        if is_mixed and attempt < _MOST_PARTS and not is_closed(task, part):
            most = math.floor(count)
            continue
        if terms.nat_bps > 0 and not is_closed(task, part):
            evaluate(task, part, task.found[FLOOR_PRICE], task.found[POWER_PRICE])
            evaluate(task, part, *try_water(task, part, task.taken))
        bound = max(
            bound, task.found[BOUND] if is_closed(task, part) else search(task, part, states)
        )
        if most == terms.most:
            break
        fewest, most = most + 1, terms.most
    if terms.nat_bps > 0 and task.found[PROFIT] > -np.inf:
        try_water(task, terms, task.best)
    return max(bound, task.found[PROFIT])


@inner
def _with_counts(terms: Terms, fewest: int, most: int) -> Terms:
    return Terms(
        terms.items,
        terms.weight,
        terms.floor_bps,
        terms.least_w,
        terms.most_w,
        fewest,
        most,
        terms.watt_price,
        terms.nat_bps,
        terms.slack,
    )
