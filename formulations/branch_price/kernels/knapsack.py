"""One user's cheapest set of RBs: a knapsack, solved for one number of RBs at a time.

With the number fixed, a multiplier λ on the inequality of `levels.py` gives each RB a *reduced
price*, π − λ·net. A set costs at least λ·least_net plus its reduced prices, and that bound is so
close that a depth-first search in the order of reduced prices visits few sets.

Swapping an RB for a better one that costs no more harms no bundle. So only sets that hold, with
each RB, all such others are looked at.
"""

from typing import NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, ZERO, Cell, Flags, Ints, Levels, User, user_of
from .compiled import inner
from .levels import UNDECIDED, choose_levels, least_net, net_rate

_NODE_DIVISOR = 8  # the search visits at most effort² / 8 nodes
_SLOPE_CHANGES = 3  # how often a set that fails in spite of its net rates may correct the slope
_CLOSE_ENOUGH = 0.2  # λ is kept once its bound can close no more than this share of the gap
_LIMIT, _PRICE, _EE, _UNEXPLORED, _SLOPE = range(5)  # the entries of `Search.found`


class Search(NamedTuple):
    """One call's data. Candidates are numbered from the best gain down."""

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
    # bound of what was left unexplored, and the slope of the last set tried.
    found: Floats
    best: Ints  # (2, J + 1) the best set's ranks, ended by NONE, and its levels
    ints: Ints  # scratch space
    floats: Floats


@inner
def cheapest_set(
    cell: Cell,
    user: int,
    target: float,
    prices: Floats,
    allowed: Flags,
    fewest: int,
    most: int,
    cutoff: float,
    slack: float,
    effort: int,
    bundle: Levels,
) -> tuple[float, float, float]:
    """As `pricing.cheapest_at`, for any set of `fewest` to `most` RBs."""
    rate_bps, drawn_w, ranking = cell.rate_bps[user], cell.drawn_w[user], cell.ranking[user]
    terms, ints, floats = user_of(cell.users, user), cell.ints, cell.floats
    if terms.levels == 0:
        return np.inf, np.inf, NO_BUNDLE
    search = Search(
        rate_bps,
        drawn_w,
        terms,
        target,
        slack,
        effort,
        cell.stop,
        ints[0],
        floats[0],
        ints[1],
        floats[1],
        ints[2],
        floats[2],
        ints[3],
        floats[3],
        ints[4:6],
        ints[7:],
        floats[5:],
    )
    found, top, cheapest = search.found, ints[6], floats[4]
    found[_LIMIT], found[_PRICE], found[_EE] = cutoff - slack, np.inf, NO_BUNDLE
    found[_UNEXPLORED] = np.inf
    most = int(min(most, terms.budget_w / drawn_w[0]))
    count, candidates, slope, top_price, top_net, multiplier = ZERO, NONE, target, 0.0, 0.0, 0.0
    for rank in range(len(ranking)):  # `top` grows by the next best RB
        if not allowed[ranking[rank]]:
            continue
        if count == most or cell.stop[0] or not _is_useful(search, rank):
            break
        top[count], count, top_price = rank, count + 1, top_price + float(prices[ranking[rank]])
        top_net += net_rate(rate_bps, drawn_w, terms, rank, slope)
        if candidates != NONE and (count > candidates or cheapest[count] >= found[_LIMIT]):
            break
        if count < fewest or top_net < least_net(drawn_w, terms, target, count, slope):
            continue
        ee = _try(search, top[:count], top_price)
        if found[_SLOPE] != slope:
            slope, top_net = found[_SLOPE], 0.0
            for better in top[:count]:
                top_net += net_rate(rate_bps, drawn_w, terms, better, slope)
        if ee == NO_BUNDLE:  # no other set of this size can do better
            continue
        if candidates == NONE:
            candidates = _list_candidates(search, ranking, prices, allowed, most, cheapest)
        if count > candidates or cheapest[count] >= found[_LIMIT]:
            break
        multiplier = _search_size(search, candidates, count, slope, multiplier)
    if found[_EE] > 0:
        bundle[: len(ranking)] = NONE
        for slot in range(len(ranking)):
            if search.best[0, slot] == NONE:
                break
            bundle[ranking[search.best[0, slot]]] = search.best[1, slot]
    return min(found[_LIMIT], found[_UNEXPLORED]), found[_PRICE], found[_EE]


@inner
def _is_useful(search: Search, rank: int) -> bool:
    """Whether an RB can help. One that costs EE can still be the only way to a floor."""
    cost_bps = 0.0 if search.user.floor_bps > 0 else search.target * search.drawn_w[0]
    return search.rate_bps[rank, 0] > cost_bps


@inner
def _list_candidates(
    search: Search, ranking: Ints, prices: Floats, allowed: Flags, most: int, cheapest: Floats
) -> int:
    """List the RBs that stay below the limit together with all better ones that cost no more.

    Returns their number. `cheapest[k]` becomes the price of the k cheapest.
    """
    count, kept, barred, limit = 0, 0, np.inf, search.found[_LIMIT]
    ordered = cheapest[1:]  # the lowest prices so far, rising
    for rank in range(len(ranking)):
        price = prices[ranking[rank]]
        if price >= barred or not allowed[ranking[rank]]:
            continue
        if not _is_useful(search, rank):
            break
        betters, together = 0, price
        while betters < kept and ordered[betters] <= price:
            together += ordered[betters]
            betters += 1
        if together >= limit or betters == most:
            barred = price
            continue
        search.ranks[count], search.prices[count], search.betters[count] = rank, price, betters
        count, kept = count + 1, min(kept + 1, most)
        for slot in range(kept - 1, betters, -1):
            ordered[slot] = ordered[slot - 1]
        ordered[betters] = price
    cheapest[0] = 0.0
    for slot in range(kept):
        cheapest[slot + 1] += cheapest[slot]
    return count


@inner
def _search_size(search: Search, candidates: int, count: int, slope: float, start: float) -> float:
    """Look through the sets of `count` RBs. Returns the λ used; `start` is the first one tried.

    The best λ is where the lines price + λ·(needed − net) of two sets cross, one short of the
    needed net rate and one not. Each round replaces one of them by the set that is lowest there.
    """
    order, reduced, found = search.order, search.reduced, search.found
    unit = search.rate_bps[0, search.user.levels - 1]
    size, needed, multiplier, bound = ZERO, 0.0, start, 0.0
    for changes in range(_SLOPE_CHANGES + 1):
        needed = least_net(search.drawn_w, search.user, search.target, count, slope) / unit
        size, rich_price, rich_net = _shortlist(search, candidates, count, slope, unit, needed)
        if size < count:
            return start
        poor_price, poor_net, promised, corrected = 0.0, -np.inf, np.inf, False
        while True:
            price, net = _select(search, size, count, multiplier)
            bound = price + multiplier * (needed - net)
            if net >= needed and price < found[_LIMIT]:
                failed = _try_candidates(search, order[:count], price) == NO_BUNDLE
                corrected = failed and changes < _SLOPE_CHANGES and found[_SLOPE] != slope
            if bound >= found[_LIMIT]:
                return multiplier
            if corrected or (multiplier == 0 and net >= needed):
                break
            if (
                promised - bound
                <= _CLOSE_ENOUGH * (min(found[_LIMIT], 2 * promised) - bound)
                < np.inf
            ):
                break
            if net >= needed:
                rich_price, rich_net = price, net
            else:
                poor_price, poor_net = price, net
            last, multiplier = multiplier, 0.0
            if poor_net > -np.inf:
                multiplier = max(0.0, (rich_price - poor_price) / (rich_net - poor_net))
                promised = poor_price + multiplier * (needed - poor_net)
            if multiplier == last or promised <= bound:
                multiplier = last
                break
        if not corrected:
            break
        slope = found[_SLOPE]
    # Only an RB whose reduced price is within the gap of the dearest one chosen can replace it.
    dearest, core = reduced[count - 1] + found[_LIMIT] - bound, count
    for slot in range(count, size):
        if reduced[slot] < dearest:
            _insert(order, reduced, core, order[slot], reduced[slot])
            core += 1
    if not _enumerate(search, core, count, needed, multiplier):
        found[_UNEXPLORED] = min(found[_UNEXPLORED], bound)
    return multiplier


@inner
def _shortlist(
    search: Search, candidates: int, count: int, slope: float, unit: float, needed: float
) -> tuple[int, float, float]:
    """Put the candidates that can be in a set of `count` into `order`, with their net rates.

    Returns their number, and the price and net rate of the best `count` of them.
    """
    size, price, top_net, others = 0, 0.0, 0.0, np.inf
    for each in range(candidates):
        if search.betters[each] >= count:
            continue
        net = (
            net_rate(search.rate_bps, search.drawn_w, search.user, search.ranks[each], slope) / unit
        )
        if size < count:
            others, top_net, price = top_net, top_net + net, price + search.prices[each]
        if size >= count - 1 and others + net < needed:
            break
        search.order[size], search.nets[each], size = each, net, size + 1
    return size, price, top_net


@inner
def _select(search: Search, size: int, count: int, multiplier: float) -> tuple[float, float]:
    """Move the `count` lowest reduced prices to the front, sorted. Returns their price and net."""
    order, reduced = search.order, search.reduced
    for slot in range(size):
        each = order[slot]
        key = float(search.prices[each] - multiplier * search.nets[each])
        if slot < count:
            _insert(order, reduced, slot, each, key)
        elif key < reduced[count - 1]:
            order[slot], reduced[slot] = order[count - 1], reduced[count - 1]
            _insert(order, reduced, count - 1, each, key)
        else:
            reduced[slot] = key
    price = net = 0.0
    for each in order[:count]:
        price, net = price + search.prices[each], net + search.nets[each]
    return float(price), float(net)


@inner
def _insert(order: Ints, keys: Floats, slot: int, each: int, key: float) -> None:
    """Insert into the `slot` sorted entries at the front. A tie goes to the better gain."""
    while slot > 0 and (keys[slot - 1] > key or (keys[slot - 1] == key and order[slot - 1] > each)):
        order[slot], keys[slot] = order[slot - 1], keys[slot - 1]
        slot -= 1
    order[slot], keys[slot] = each, key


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
            if order[ahead] < order[slot] and prices[order[ahead]] <= prices[order[slot]]:
                better[slot] = ahead
                break
    depth = slot = 0
    paid[0] = gained[0] = 0.0
    for _ in range(search.effort**2 // _NODE_DIVISOR + 4 * count):
        left, lacking, spare = count - depth, needed - gained[depth], found[_LIMIT] - paid[depth]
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
                _try_candidates(search, search.trial[:count], paid[depth] + prices[each])
        slot += 1
    return False


@inner
def _try_candidates(search: Search, candidates: Ints, price: float) -> float:
    """`_try` for candidates in any order."""
    trial = search.trial
    for place in range(len(candidates)):
        rank, slot = search.ranks[candidates[place]], place
        while slot > 0 and trial[slot - 1] > rank:
            trial[slot] = trial[slot - 1]
            slot -= 1
        trial[slot] = rank
    ee = _try(search, trial[: len(candidates)], price)
    if ee == UNDECIDED:
        search.found[_UNEXPLORED] = min(search.found[_UNEXPLORED], price)
    return ee


@inner
def _try(search: Search, ranks: Ints, price: float) -> float:
    """Choose levels for a set, and keep it if it is the cheapest bundle so far. Returns its EE."""
    found, levels = search.found, search.ints[1]
    ee, found[_SLOPE] = choose_levels(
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
    if ee > 0 and price < found[_LIMIT]:
        found[_LIMIT], found[_PRICE], found[_EE] = price - search.slack, price, ee
        for slot in range(len(ranks)):
            search.best[0, slot], search.best[1, slot] = ranks[slot], levels[slot]
        search.best[0, len(ranks)] = NONE
    return ee
