"""Pricing where prices are nearly in proportion to net rates, which makes it a subset sum.

No multiplier then tells good sets from bad ones, so a depth-first search would try them all. This
is the method of Horowitz and Sahni: list the best subsets of each half of the candidates, and pair
the two lists off. It takes sets of all sizes at once, and looks only at Σ (r − E·w) ≥ E·P_C, which
every bundle meets. So its cheapest set is the cheapest bundle, if that set is a bundle at all.
"""

import numpy as np

from ....instances.inputs.values import Floats
from .compiled import allocating, inner
from .powers import least_net, net_rate
from .sets import LIMIT, Search, try_candidates

_PRICE, _NET, _MEMBERS = range(3)  # the columns of a list. Bit k of the last stands for candidate k
_MOST_CANDIDATES = 104  # a float holds the bits of half as many
_MOST_SUBSETS = 2**21  # of one list; the three lists take 150 MB
_PROPORTIONAL = 0.02  # the share of all prices by which they may miss that
_SAME_NET = 1e-13  # one sum of net rates, added in different orders; relative


@allocating
def pair_halves(search: Search, candidates: int, fewest: int, most: int) -> bool:
    """Find the cheapest bundle below the limit. Returns False if this method cannot tell."""
    if candidates > _MOST_CANDIDATES or search.user.floor_bps > 0:
        return False
    nets, prices, target = search.nets, search.prices, search.target
    all_nets = all_prices = deviation = 0.0
    for each in range(candidates):
        rank = int(search.ranks[each])
        nets[each] = net_rate(search.rate_bps, search.drawn_w, search.user, rank, target)
        all_nets += nets[each]
        all_prices += prices[each]
    for each in range(candidates):
        deviation += abs(prices[each] - nets[each] / all_nets * all_prices)
    if not deviation < _PROPORTIONAL * all_prices:
        return False
    # The two halves take every other candidate, so that their lists are about equally long.
    lists = np.empty((3 * _MOST_SUBSETS, 3))
    evens, odds = lists[:_MOST_SUBSETS], lists[_MOST_SUBSETS : 2 * _MOST_SUBSETS]
    even_length = _list_subsets(search, candidates, False, evens, lists[2 * _MOST_SUBSETS :])
    odd_length = _list_subsets(search, candidates, True, odds, lists[2 * _MOST_SUBSETS :])
    if even_length == 0 or odd_length == 0:
        return False
    needed = least_net(search.drawn_w, search.user, target, min(most, candidates), target)
    price, best_even, best_odd, odd = np.inf, 0, 0, odd_length - 1
    for even in range(even_length):  # the more this half gives, the less the other must
        while odd > 0 and evens[even, _NET] + odds[odd - 1, _NET] >= needed:
            odd -= 1
        paid = evens[even, _PRICE] + odds[odd, _PRICE]
        if evens[even, _NET] + odds[odd, _NET] >= needed and paid < price:
            price, best_even, best_odd = paid, even, odd
    if price >= search.found[LIMIT]:
        return True
    count = 0
    for each in range(candidates):
        members = odds[best_odd, _MEMBERS] if each % 2 else evens[best_even, _MEMBERS]
        search.trial[count] = each
        count += (int(members) >> (each // 2)) & 1
    return (
        max(fewest, 1) <= count <= most and try_candidates(search, search.trial[:count], price) > 0
    )


@inner
def _list_subsets(search: Search, candidates: int, odd: bool, subsets: Floats, old: Floats) -> int:
    """List the subsets of the even or odd candidates that no other beats in price and net rate.

    Both rise along the list, and stay below the limit. Returns its length, or 0 if it is too long.
    """
    length, bit = 1, 1.0
    for column in range(3):
        subsets[0, column] = 0.0
    for each in range(int(odd), candidates, 2):
        for row in range(length):
            for column in range(3):
                old[row, column] = subsets[row, column]
        without = with_it = kept = 0  # the next old subset to pass on as it is, and with this RB
        while with_it < length:
            price = old[with_it, _PRICE] + search.prices[each]
            if without < length and old[without, _PRICE] <= price:
                price = old[without, _PRICE]
                net = old[without, _NET]
                members = old[without, _MEMBERS]
                without += 1
            else:
                net, members = old[with_it, _NET] + search.nets[each], old[with_it, _MEMBERS] + bit
                with_it += 1
            if kept > 0 and price >= search.found[LIMIT]:
                break
            if kept > 0 and net <= subsets[kept - 1, _NET] * (1 + _SAME_NET):
                subsets[kept - 1, _NET] = max(net, subsets[kept - 1, _NET])
                continue
            if kept == len(subsets) or search.stop[0]:
                return 0
            subsets[kept, _PRICE] = price
            subsets[kept, _NET] = net
            subsets[kept, _MEMBERS] = members
            kept += 1
        length = kept
        bit *= 2
    return length
