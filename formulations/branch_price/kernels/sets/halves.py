"""Pricing where prices are nearly in proportion to net rates: rule 8 of docs/mathematics.md.

All reduced prices are then near 0, so the Lagrangian bound prunes nothing, and the problem is a
subset sum. It is solved by the method of Horowitz and Sahni: list the undominated subsets of each
half of the candidates, and find the best pair of one subset from each list.

The method applies only the net-rate test at σ = E. For a user without a floor that test reads
Σ nⱼ(E) ≥ E·P_C at every count, so all counts are searched at once. Every bundle passes the test.
So if the cheapest set that passes is a bundle, it is the cheapest bundle.
"""

import numpy as np

from .....instances.inputs.values import Floats
from ..compiled import allocating, inner
from ..powers import net_rate, required_net_rate
from .problem import PRICE_LIMIT, PricingProblem, try_candidates

# The columns of a list of subsets. Bit i of _MEMBERS is set if the subset holds RB i of its half.
_PRICE, _NET, _MEMBERS = range(3)
# With more candidate RBs, this method is not used. Each half has at most 52 RBs, because a subset
# is stored as bits in a float.
_MOST_CANDIDATES = 104
# The method gives up if a list would have more subsets than this. Its three lists then take 150 MB.
_MOST_SUBSETS = 2**21
# The method is used only if the prices are nearly proportional to the net rates: their distances
# from exactly proportional prices must add up to less than this fraction of the sum of the prices.
_PROPORTIONAL = 0.02
_SAME_NET = 1e-13  # sums of net rates that differ by at most this fraction count as equal


@allocating
def pair_halves(problem: PricingProblem, candidates: int, fewest: int, most: int) -> bool:
    """Search the sets of all counts. Returns True if that has solved the pricing problem.

    It returns False if the method does not suit the problem, or if the cheapest set that passes the
    net-rate test is not a bundle. The caller must then search count by count.
    """
    if candidates > _MOST_CANDIDATES or problem.user.floor_bps > 0:
        return False
    net_rates, prices, target = problem.net_rates, problem.prices, problem.target
    total_net = 0.0
    total_price = 0.0
    for candidate in range(candidates):
        rank = int(problem.ranks[candidate])
        net_rates[candidate] = net_rate(
            problem.rate_bps, problem.drawn_w, problem.user, rank, target
        )
        total_net += net_rates[candidate]
        total_price += prices[candidate]
    deviation = 0.0
    for candidate in range(candidates):
        deviation += abs(prices[candidate] - net_rates[candidate] / total_net * total_price)
    if not deviation < _PROPORTIONAL * total_price:
        return False

    # The halves are the even and the odd candidates, so that their lists are about equally long.
    lists = np.empty((3 * _MOST_SUBSETS, 3))
    evens = lists[:_MOST_SUBSETS]
    odds = lists[_MOST_SUBSETS : 2 * _MOST_SUBSETS]
    working_list = lists[2 * _MOST_SUBSETS :]
    even_length = _list_subsets(problem, candidates, False, evens, working_list)
    odd_length = _list_subsets(problem, candidates, True, odds, working_list)
    if even_length == 0 or odd_length == 0:
        return False

    # Each even subset's best partner is the first odd subset with which it reaches the required net
    # rate. The more net rate the even subset has, the earlier that partner lies, so one pass finds
    # all partners.
    largest_count = min(most, candidates)
    required_bps = required_net_rate(problem.drawn_w, problem.user, target, largest_count, target)
    best_price = np.inf
    best_even = 0
    best_odd = 0
    odd = odd_length - 1
    for even in range(even_length):
        while odd > 0 and evens[even, _NET] + odds[odd - 1, _NET] >= required_bps:
            odd -= 1
        price = evens[even, _PRICE] + odds[odd, _PRICE]
        if evens[even, _NET] + odds[odd, _NET] >= required_bps and price < best_price:
            best_price = price
            best_even = even
            best_odd = odd
    if best_price >= problem.progress[PRICE_LIMIT]:
        return True

    count = 0
    for candidate in range(candidates):
        members = odds[best_odd, _MEMBERS] if candidate % 2 else evens[best_even, _MEMBERS]
        if (int(members) >> (candidate // 2)) & 1:
            problem.trial_set[count] = candidate
            count += 1
    if not max(fewest, 1) <= count <= most:
        return False
    return try_candidates(problem, problem.trial_set[:count], best_price) > 0


@inner
def _list_subsets(
    problem: PricingProblem, candidates: int, is_odd_half: bool, subsets: Floats, previous: Floats
) -> int:
    """Write the undominated subsets of one half that cost less than the price limit into `subsets`.

    A subset is dominated if another costs no more and has at least its net rate. So both the price
    and the net rate rise along the list. The RBs are added one at a time, each by merging the
    `previous` list with a copy of it that holds the RB.

    Returns the list's length, or 0 if it would be too long or the time limit has passed.
    """
    for column in range(3):  # the list starts with the empty subset
        subsets[0, column] = 0.0
    length = 1
    bit = 1.0
    for candidate in range(int(is_odd_half), candidates, 2):
        for row in range(length):
            for column in range(3):
                previous[row, column] = subsets[row, column]
        next_without = 0  # the next row of `previous` to be merged as it is
        next_with = 0  # the next row of `previous` to be merged with this RB added
        kept = 0
        while next_with < length:
            price = previous[next_with, _PRICE] + problem.prices[candidate]
            if next_without < length and previous[next_without, _PRICE] <= price:
                price = previous[next_without, _PRICE]
                net = previous[next_without, _NET]
                members = previous[next_without, _MEMBERS]
                next_without += 1
            else:
                net = previous[next_with, _NET] + problem.net_rates[candidate]
                members = previous[next_with, _MEMBERS] + bit
                next_with += 1
            if kept > 0 and price >= problem.progress[PRICE_LIMIT]:
                break
            if kept > 0 and net <= subsets[kept - 1, _NET] * (1 + _SAME_NET):
                # The subset is dominated, up to rounding. The cheaper subset is credited with the
                # larger net rate, so that rounding can only lower the bound.
                subsets[kept - 1, _NET] = max(net, subsets[kept - 1, _NET])
                continue
            if kept == len(subsets) or problem.stop[0]:
                return 0
            subsets[kept, _PRICE] = price
            subsets[kept, _NET] = net
            subsets[kept, _MEMBERS] = members
            kept += 1
        length = kept
        bit *= 2
    return length
