"""One user's cheapest set of RBs: a knapsack, solved for one number of RBs at a time.

With the number fixed, a multiplier λ on the inequality of `powers.py` gives each RB a *reduced
price*, π − λ·net. A set costs at least λ·least_net plus its reduced prices, and that bound is so
close that a depth-first search in the order of reduced prices visits few sets.

If the user's rates are *ordered*, swapping an RB for an earlier one that costs no more harms no
bundle. Then only sets that hold, with each RB, all such others are looked at.
"""

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, ZERO, Cell, Flags, Ints, Levels, user_of
from .compiled import inner
from .halves import pair_halves
from .powers import highest_rate, is_useful, least_net, most_affordable, net_rate
from .sets import (
    EE,
    LIMIT,
    NETS_SLOPE,
    PLAIN_EFFORT,
    PRICE,
    SLOPE,
    UNEXPLORED,
    Search,
    insert,
    try_all,
    try_candidates,
    try_set,
)

_SLOPE_CHANGES = 3  # how often a set that fails in spite of its net rates may correct the slope
_CLOSE_ENOUGH = 0.2  # λ is kept once its bound can close no more than this share of the gap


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
    found = search.found
    found[LIMIT], found[PRICE], found[EE] = cutoff - slack, np.inf, NO_BUNDLE
    found[UNEXPLORED] = np.inf
    found[NETS_SLOPE] = -1.0
    most = most_affordable(drawn_w, terms, most)
    if terms.is_ordered:
        _search_ordered(search, ranking, prices, allowed, fewest, most, ints[6], floats[4])
    else:
        _search_unordered(search, ranking, prices, allowed, fewest, most, floats[4])
    if found[EE] > 0:
        for rb in range(len(ranking)):
            bundle[rb] = NONE
        for slot in range(len(ranking)):
            if search.best[0, slot] == NONE:
                break
            bundle[ranking[search.best[0, slot]]] = search.best[1, slot]
    return min(found[LIMIT], found[UNEXPLORED]), found[PRICE], found[EE]


@inner
def _search_ordered(
    search: Search,
    ranking: Ints,
    prices: Floats,
    allowed: Flags,
    fewest: int,
    most: int,
    top: Ints,
    cheapest: Floats,
) -> None:
    """Search each size at which the user's best RBs are a bundle.

    `top` and `cheapest` are scratch space.
    """
    rate_bps, drawn_w, terms = search.rate_bps, search.drawn_w, search.user
    found, target = search.found, search.target
    count, candidates, slope, top_price, top_net, multiplier = ZERO, NONE, target, 0.0, 0.0, 0.0
    for rank in range(len(ranking)):  # `top` grows by the next best RB
        if not allowed[ranking[rank]]:
            continue
        if count == most or search.stop[0] or not _is_useful(search, rank):
            break
        top[count], count, top_price = rank, count + 1, top_price + float(prices[ranking[rank]])
        top_net += net_rate(rate_bps, drawn_w, terms, rank, slope)
        if candidates != NONE and (count > candidates or cheapest[count] >= found[LIMIT]):
            break
        if count < fewest or top_net < least_net(drawn_w, terms, target, count, slope):
            continue
        ee = try_set(search, top[:count], top_price)
        if found[SLOPE] != slope:
            slope, top_net = found[SLOPE], 0.0
            for better in top[:count]:
                top_net += net_rate(rate_bps, drawn_w, terms, better, slope)
        if ee == NO_BUNDLE:  # no other set of this size can do better
            continue
        if candidates == NONE:
            candidates = _list_candidates(search, ranking, prices, allowed, most, cheapest)
            if search.effort > PLAIN_EFFORT and pair_halves(search, candidates, fewest, most):
                break
        if count > candidates or cheapest[count] >= found[LIMIT]:
            break
        multiplier = _search_size(search, candidates, count, slope, multiplier)


@inner
def _search_unordered(
    search: Search,
    ranking: Ints,
    prices: Floats,
    allowed: Flags,
    fewest: int,
    most: int,
    cheapest: Floats,
) -> None:
    """Search every size, since no set is the best at every slope. `cheapest` is scratch space."""
    found, slope, multiplier = search.found, search.target, 0.0
    unit = highest_rate(search.rate_bps, search.user)
    candidates = _list_candidates(search, ranking, prices, allowed, most, cheapest)
    for count in range(max(fewest, 1), min(most, candidates) + 1):
        if search.stop[0] or cheapest[count] >= found[LIMIT]:
            break
        # The set of the largest net rates gives a first bundle, or a slope that suits this size.
        needed = least_net(search.drawn_w, search.user, search.target, count, slope) / unit
        size, price, _ = _shortlist(search, candidates, count, slope, unit, needed)
        if size >= count:
            try_candidates(search, search.order[:count], price)
            slope = found[SLOPE]
            multiplier = _search_size(search, candidates, count, slope, multiplier)


@inner
def _is_useful(search: Search, rank: int) -> bool:
    return is_useful(search.rate_bps, search.drawn_w, search.user, search.target, rank)


@inner
def _list_candidates(
    search: Search, ranking: Ints, prices: Floats, allowed: Flags, most: int, cheapest: Floats
) -> int:
    """List the RBs that stay below the limit together with all better ones that cost no more.

    Only ordered rates make an RB better. Returns their number. `cheapest[k]` becomes
    the price of the k cheapest.
    """
    count, kept, limit, is_ordered = 0, 0, search.found[LIMIT], search.user.is_ordered
    barred = np.inf if is_ordered else limit  # no later RB at this price is needed
    ordered = cheapest[1:]  # the lowest prices so far, rising
    for rank in range(len(ranking)):
        price = prices[ranking[rank]]
        if price >= barred or not allowed[ranking[rank]]:
            continue
        if not _is_useful(search, rank):
            if is_ordered:
                break
            continue
        place, together = 0, price
        while place < kept and ordered[place] <= price:
            together += ordered[place]
            place += 1
        if is_ordered and (together >= limit or place == most):
            barred = price
            continue
        betters = place if is_ordered else 0
        search.ranks[count], search.prices[count], search.betters[count] = rank, price, betters
        count, kept = count + 1, min(kept + 1, most)
        for slot in range(kept - 1, place, -1):
            ordered[slot] = ordered[slot - 1]
        if place < kept:
            ordered[place] = price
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
    unit = highest_rate(search.rate_bps, search.user)
    size, needed, multiplier, bound = ZERO, 0.0, start, 0.0
    for changes in range(_SLOPE_CHANGES + 1):
        needed = least_net(search.drawn_w, search.user, search.target, count, slope) / unit
        size, rich_price, rich_net = _shortlist(search, candidates, count, slope, unit, needed)
        if size < count:
            return start
        poor_price, poor_net, promised, corrected = 0.0, -np.inf, np.inf, False
        while True:
            price, net = _select(search, size, count, 1.0, multiplier)
            bound = price + multiplier * (needed - net)
            if net >= needed and price < found[LIMIT]:
                failed = try_candidates(search, order[:count], price) == NO_BUNDLE
                corrected = failed and changes < _SLOPE_CHANGES and found[SLOPE] != slope
            if bound >= found[LIMIT]:
                return multiplier
            if corrected or (multiplier == 0 and net >= needed):
                break
            if (
                promised - bound
                <= _CLOSE_ENOUGH * (min(found[LIMIT], 2 * promised) - bound)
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
        slope = found[SLOPE]
    # Only an RB whose reduced price is within the gap of the dearest one chosen can replace it.
    dearest, core = reduced[count - 1] + found[LIMIT] - bound, ZERO
    for slot in range(size):
        if slot < count or reduced[slot] < dearest:
            insert(order, reduced, core, order[slot], reduced[slot])
            core += 1
    if not try_all(search, core, count, needed, slope, multiplier):
        found[UNEXPLORED] = min(found[UNEXPLORED], bound)
    return multiplier


@inner
def _shortlist(
    search: Search, candidates: int, count: int, slope: float, unit: float, needed: float
) -> tuple[int, float, float]:
    """Put the candidates that can be in a set of `count` into `order`, with their net rates.

    Returns their number, and the price and net rate of the best `count` of them, which come first.
    The number is less than `count` if those have too little net rate.
    """
    size, price, top_net, others = 0, 0.0, 0.0, np.inf
    if search.found[NETS_SLOPE] != slope:
        search.found[NETS_SLOPE] = slope
        for each in range(candidates):
            search.nets[each] = np.inf  # not yet known
    for each in range(candidates):
        if search.betters[each] >= count:
            continue
        net = search.nets[each]
        if net == np.inf:
            rank = int(search.ranks[each])
            net = net_rate(search.rate_bps, search.drawn_w, search.user, rank, slope) / unit
            search.nets[each] = net
        if size < count:
            others, top_net, price = top_net, top_net + net, price + search.prices[each]
        if size >= count - 1 and others + net < needed and search.user.is_ordered:
            break
        search.order[size], size = each, size + 1
    if size >= count and not search.user.is_ordered:
        price, top_net = _select(search, size, count, 0.0, 1.0)
        return (size if top_net >= needed else 0), price, top_net
    return size, price, top_net


@inner
def _select(
    search: Search, size: int, count: int, weight: float, multiplier: float
) -> tuple[float, float]:
    """Move the `count` lowest of weight·π − λ·net to the front, the highest of them last.

    This is Hoare's selection, and a tie goes to the earlier rank. Returns their price and net rate.
    """
    order, reduced = search.order, search.reduced
    for slot in range(size):
        reduced[slot] = weight * search.prices[order[slot]] - multiplier * search.nets[order[slot]]
    low, high = 0, size - 1
    while low < high:
        key, each, left, right = reduced[count - 1], order[count - 1], low, high
        while left <= right:
            while reduced[left] < key or (reduced[left] == key and order[left] < each):
                left += 1
            while reduced[right] > key or (reduced[right] == key and order[right] > each):
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                reduced[left], reduced[right] = reduced[right], reduced[left]
                left += 1
                right -= 1
        if right < count - 1:
            low = left
        if left > count - 1:
            high = right
    price = net = 0.0
    for slot in range(count):
        price += search.prices[order[slot]]
        net += search.nets[order[slot]]
    return float(price), float(net)
