"""The sets of one size that a Lagrangian bound has left open, tried one by one."""

from typing import NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, Flags, Ints, User
from .compiled import allocating, inner
from .levels import UNDECIDED
from .powers import choose_powers, highest_rate, is_no_worse, least_net, net_rate

LIMIT, PRICE, EE, UNEXPLORED, SLOPE, NETS_SLOPE = range(6)  # the entries of `Search.found`
PLAIN_EFFORT = 128  # with no more, the search ends when `_enumerate` has visited its nodes
_MOST_NODES = 2048
_NEAR_1 = 0.5, 0.65, 0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.25, 1.5, 2
_MULTIPLES = np.array([0, 2e-4, 1e-3, 4e-3, 0.015, 0.05, 0.15, 0.3, *_NEAR_1, 3, 5, 16, 100, 1e4])
_MOST_SLOPES, _FAILURES_A_SLOPE = 12, 8
_MOST_CELLS = 24_000_000  # of the table of bounds: 192 MB


class Search(NamedTuple):
    """One call's data. Candidates are numbered in the order of the user's ranking."""

    rate_bps: Floats  # (J, L) by rank
    drawn_w: Floats  # (L,)
    user: User
    target: float
    slack: float
    effort: int
    stop: Flags
    ranks: Ints  # of the candidates
    prices: Floats  # of the candidates
    betters: Ints  # how many better candidates cost no more
    nets: Floats  # the candidates' net rates, as shares of the user's highest rate
    order: Ints  # candidates, by rising reduced price
    reduced: Floats  # the reduced prices, in that order
    trial: Ints  # the ranks of a set to try
    # Only a price below the limit is wanted. The price and EE of the best set so far, the least
    # bound of what was left unexplored, the slope of the last set tried, and that of `nets`.
    found: Floats
    best: Ints  # (2, J + 1) the best set's ranks, ended by NONE, and its levels
    ints: Ints  # scratch space
    floats: Floats


@inner
def try_all(
    search: Search, core: int, count: int, needed: float, slope: float, multiplier: float
) -> bool:
    """Try the sets of `count` of the first `core` in `order`. Returns whether it finished."""
    if _enumerate(search, core, count, needed, multiplier):
        return True
    if search.effort <= PLAIN_EFFORT:
        return False
    return _enumerate_closely(search, core, count, slope, multiplier)


@inner
def _enumerate(search: Search, core: int, count: int, needed: float, multiplier: float) -> bool:
    """Try each set of `count` of the first `core` in `order` whose bound is below the limit.

    Returns whether it came to the end. Invariant: `chosen[:depth]` are the slots taken, and
    `paid[depth]` and `gained[depth]` their price and net rate.
    """
    order, prices, nets, found = search.order, search.prices, search.nets, search.found
    chosen, taken, better = search.ints[2], search.ints[3], search.ints[4]
    paid, gained, onward = search.floats[0], search.floats[1], search.floats[2]
    least_price, most_net = search.floats[3], search.floats[4]  # from a slot onward
    onward[core], least_price[core], most_net[core], taken[core] = 0.0, np.inf, -np.inf, True
    for slot in range(core - 1, -1, -1):
        onward[slot] = onward[slot + 1] + search.reduced[slot]
        least_price[slot] = min(least_price[slot + 1], prices[order[slot]])
        most_net[slot] = max(most_net[slot + 1], nets[order[slot]])
        taken[slot], better[slot] = False, core  # the nearest better RB that costs no more
        for ahead in range(slot - 1, -1, -1):
            if order[ahead] < order[slot] and _can_replace(search, order[ahead], order[slot]):
                better[slot] = ahead
                break
    depth = slot = 0
    paid[0] = gained[0] = 0.0
    for _ in range(_MOST_NODES + 4 * count):
        left, lacking, spare = count - depth, needed - gained[depth], found[LIMIT] - paid[depth]
        if (
            slot + left > core
            or multiplier * lacking + onward[slot] - onward[slot + left] >= spare
            or left * most_net[slot] < lacking
            or left * least_price[slot] >= spare
        ):
            if depth == 0 or search.stop[0]:
                return depth == 0
            depth -= 1
            slot = chosen[depth]
            taken[slot] = False
        elif taken[better[slot]]:
            each, chosen[depth] = order[slot], slot
            if left > 1:
                paid[depth + 1] = paid[depth] + prices[each]
                gained[depth + 1] = gained[depth] + nets[each]
                taken[slot], depth = True, depth + 1
            elif nets[each] >= lacking and prices[each] < spare:
                for place in range(count):
                    search.trial[place] = order[chosen[place]]
                try_candidates(search, search.trial[:count], paid[depth] + prices[each])
        slot += 1
    return False


@inner
def _can_replace(search: Search, earlier: int, later: int) -> bool:
    """Whether the earlier candidate costs no more than the later one, and has no less rate."""
    if search.prices[earlier] > search.prices[later]:
        return False
    return is_no_worse(search.rate_bps, search.user, search.ranks[earlier], search.ranks[later])


@inner
def _has_replacement(search: Search, order: Ints, chosen: Ints, slot: int) -> bool:
    """Whether an earlier slot that is not among the `chosen` ones can replace this one."""
    place = len(chosen) - 1
    for earlier in range(slot - 1, -1, -1):
        if place >= 0 and chosen[place] == earlier:
            place -= 1
        elif _can_replace(search, order[earlier], order[slot]):
            return True
    return False


@allocating
def _enumerate_closely(
    search: Search, core: int, count: int, slope: float, multiplier: float
) -> bool:
    """As `_enumerate`, from the best RB down, and with bounds at many slopes and multipliers.

    One slope lets many sets through that fail at their own, and one λ is weak once a dear RB has
    been decided. So the slopes of sets that fail take turns in a table of bounds.
    Invariant: `barred[depth]` is the lowest price of an earlier RB that was passed over.
    """
    order, prices, found = search.order[:core], search.prices, search.found
    for slot in range(core):
        insert(order, search.reduced, slot, order[slot], 0.0)  # equal keys: by rank
    room = min(_MOST_SLOPES, _MOST_CELLS // ((core + 1) * (count + 1) * len(_MULTIPLES)))
    if room == 0:
        return False
    table = np.empty((room, core + 1, count + 1, len(_MULTIPLES)))
    nets, lacking, slopes = np.empty((room, core)), np.empty((room, count + 1)), np.empty(room)
    chosen, paid, barred = search.ints[2], search.floats[0], search.floats[1]
    multiplier = multiplier if multiplier > 0 else float(prices[order[0]]) + 1
    depth = slot = entered = failures = 0
    paid[0], barred[0] = 0.0, np.inf
    while not search.stop[0]:
        if slope >= 0:
            turn, entered = entered % room, entered + 1
            lacking[turn, 0] = _tabulate(search, order, slope, multiplier, nets[turn], table[turn])
            for place in range(depth):
                lacking[turn, place + 1] = lacking[turn, place] - nets[turn, chosen[place]]
            slopes[turn], slope = slope, -1.0
        left, spare, known = count - depth, found[LIMIT] - paid[depth], min(entered, room)
        is_open = slot + left <= core and spare > 0
        for turn in range(known):
            for rung in range(len(_MULTIPLES) if is_open else 0):
                weight = multiplier * _MULTIPLES[rung]
                is_open &= weight * lacking[turn, depth] + table[turn, slot, left, rung] < spare
        if is_open and left > 0:
            is_needless = prices[order[slot]] >= barred[depth]
            if is_needless and not search.user.is_ordered:
                is_needless = _has_replacement(search, order, chosen[:depth], slot)
            if not is_needless:
                chosen[depth], barred[depth + 1] = slot, barred[depth]
                paid[depth + 1] = paid[depth] + prices[order[slot]]
                for turn in range(known):
                    lacking[turn, depth + 1] = lacking[turn, depth] - nets[turn, slot]
                depth += 1
            slot += 1
            continue
        if is_open:
            for place in range(count):
                search.trial[place] = order[chosen[place]]
            failures += try_candidates(search, search.trial[:count], paid[depth]) == NO_BUNDLE
            if failures == _FAILURES_A_SLOPE:
                slope, failures = found[SLOPE], 0
                for turn in range(known):
                    slope = -1.0 if slopes[turn] == slope else slope
        if depth == 0:
            return True
        depth -= 1
        slot = chosen[depth] + 1
        barred[depth] = prices[order[slot - 1]]
    return False


@inner
def _tabulate(
    search: Search, order: Ints, slope: float, multiplier: float, nets: Floats, table: Floats
) -> float:
    """Fill table[slot, k, rung] with the least reduced price of k RBs of `order[slot:]`.

    `nets` become their net rates at this slope. Returns the net rate that a set needs.
    """
    unit, count = highest_rate(search.rate_bps, search.user), table.shape[1] - 1
    for slot in range(len(order), -1, -1):
        is_last = slot == len(order)
        if not is_last:
            rank = int(search.ranks[order[slot]])
            nets[slot] = net_rate(search.rate_bps, search.drawn_w, search.user, rank, slope) / unit
        for wanted in range(count + 1):
            for rung in range(len(_MULTIPLES)):
                least = 0.0 if wanted == 0 else np.inf
                if wanted > 0 and not is_last:
                    weight = multiplier * _MULTIPLES[rung]
                    least = search.prices[order[slot]] - weight * nets[slot]
                    least += table[slot + 1, wanted - 1, rung]
                    least = min(least, table[slot + 1, wanted, rung])
                table[slot, wanted, rung] = least
    return least_net(search.drawn_w, search.user, search.target, count, slope) / unit


@inner
def try_candidates(search: Search, candidates: Ints, price: float) -> float:
    """`try_set` for candidates in any order."""
    trial, is_member = search.trial, search.ints[5]  # all 0 between calls
    for place in range(len(candidates)):
        is_member[candidates[place]] = 1
    each = 0
    for place in range(len(candidates)):
        while not is_member[each]:
            each += 1
        trial[place] = search.ranks[each]
        is_member[each] = 0
    ee = try_set(search, trial[: len(candidates)], price)
    if ee == UNDECIDED:
        search.found[UNEXPLORED] = min(search.found[UNEXPLORED], price)
    return ee


@inner
def try_set(search: Search, ranks: Ints, price: float) -> float:
    """Choose powers for a set, and keep it if it is the cheapest bundle so far. Returns its EE."""
    found, levels = search.found, search.ints[1]
    ee, found[SLOPE] = choose_powers(
        search.rate_bps,
        search.drawn_w,
        search.user,
        search.target,
        ranks,
        search.effort,
        search.stop,
        search.ints[0],
        levels,
    )
    if ee > 0 and price < found[LIMIT]:
        found[LIMIT], found[PRICE], found[EE] = price - search.slack, price, ee
        for slot in range(len(ranks)):
            search.best[0, slot], search.best[1, slot] = ranks[slot], levels[slot]
        search.best[0, len(ranks)] = NONE
    return ee


@inner
def insert(order: Ints, keys: Floats, slot: int, each: int, key: float) -> None:
    """Insert into the `slot` sorted entries at the front. A tie goes to the earlier rank."""
    while slot > 0 and (keys[slot - 1] > key or (keys[slot - 1] == key and order[slot - 1] > each)):
        order[slot], keys[slot] = order[slot - 1], keys[slot - 1]
        slot -= 1
    order[slot], keys[slot] = each, key
