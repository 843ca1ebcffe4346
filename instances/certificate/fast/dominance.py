"""Which RBs a search needs to try, and which partial bundles it needs to keep.

See docs/mathematics.md, "Dominance rules".
"""

import numpy as np

from ...inputs.values import Floats
from ...rates import Flags
from ...tolerances import IGNORED_BITS
from .demand import Indices


def worth_trying(prices: Floats, count: Indices, is_ordered: Flags) -> Flags:
    """(T, J) whether a search for the cheapest bundle of k = `count` RBs must try each RB.

    With ordered rates, an RB is not needed if k better RBs each cost no more. A bundle that holds
    the RB lacks one of those k better RBs, and loses nothing if it takes the better RB instead. For
    the users whose rates are not ordered, every RB with a finite price must be tried. This is rule
    2 of docs/mathematics.md.
    """
    is_worth_trying = np.zeros(prices.shape, dtype=bool)
    prices = np.ascontiguousarray(prices.T)  # (J, T)
    # After pass k of the loop, kth_least[j] is the k-th least price among the RBs before j. That is
    # the minimum, over the RBs i < j, of max(πᵢ, the (k − 1)-th least price before i).
    kth_least = np.zeros(prices.shape)
    for k in range(1, count.max() + 1):
        np.minimum.accumulate(np.maximum(kth_least[:-1], prices[:-1]), out=kth_least[1:])
        kth_least[0] = np.inf
        has_k = count == k
        is_worth_trying[has_k] = (prices[:, has_k] < kth_least[:, has_k]).T
    is_worth_trying[~is_ordered] = prices.T[~is_ordered] < np.inf
    return is_worth_trying


def to_front(is_offered: Flags, least_columns: int) -> Indices:
    """(T, n) the indices of each row's offered RBs, in order. Other RBs pad the shorter rows."""
    columns = max(is_offered.sum(axis=1).max(), least_columns)
    return np.argsort(~is_offered, kind="stable")[:, :columns]


def load_class(load: Floats) -> Indices:
    """An integer that nearly equal loads share: the float's bit pattern without its last bits.

    Sums of the same levels can differ in these bits if they were added in different orders.
    `tolerances.py` allows for the error of treating all loads of one class as equal.
    """
    return np.ascontiguousarray(load).view(np.int64) >> IGNORED_BITS


def undominated(group: Indices | Floats, cost: Floats, value: Floats) -> Indices:
    """The indices of the entries that no other entry of the same `group` dominates.

    An entry dominates another if its cost is no higher and its value is no lower. Of several equal
    entries, the first is kept.
    """
    order, places = pareto_order([group], cost, value)
    return order[places]


def pareto_order(
    keys: list[Indices | Floats], cost: Floats, value: Floats
) -> tuple[Indices, Indices]:
    """The indices that sort the entries, and the positions of the undominated ones after sorting.

    Entries are compared only within a group, in which all `keys` are equal. Each dominated entry is
    dominated by the last undominated entry before it in the order.
    """
    # Within a group the cost rises, so an entry is undominated if its value is the highest so far.
    order = np.lexsort((-value, cost, *keys))
    rank = np.empty(len(order), dtype=np.int64)  # by value; in a tie, the earlier entry is higher
    rank[np.argsort(-value[order], kind="stable")] = np.arange(len(order), 0, -1)
    # Each group's ranks are raised above all earlier ranks, so one running maximum serves them all.
    starts_group = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    rank[1:] += len(order) * starts_group.cumsum()
    return order, np.flatnonzero(rank == np.maximum.accumulate(rank))


def beyond_width(width: int, sack: Indices, bound: Floats) -> Flags:
    """Which entries are discarded if each knapsack keeps the `width` with the lowest bounds.

    `sack` holds the number of each entry's knapsack.
    """
    is_cut = np.zeros(len(sack), dtype=bool)
    crowded = np.flatnonzero(np.bincount(sack)[sack] > width)
    order = crowded[np.lexsort((bound[crowded], sack[crowded]))]
    rank_in_sack = np.arange(len(order)) - np.searchsorted(sack[order], sack[order])
    is_cut[order] = rank_in_sack >= width
    return is_cut
