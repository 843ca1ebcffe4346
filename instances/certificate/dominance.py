"""Which RBs a search tries, and which partial bundles it keeps."""

import numpy as np
from numpy.typing import NDArray

from ..inputs.values import Floats
from ..rates import Flags
from .demand import Indices
from .margins import IGNORED_BITS


def worth_trying(prices: Floats, count: Indices, is_ordered: Flags) -> Flags:
    """(T, J) an RB is of no use to a bundle of k if k better RBs cost no more.

    `prices` has the best RB first. Where the rates are not ordered (T,), no RB is better.
    """
    worth = np.zeros(prices.shape, dtype=bool)
    prices = np.ascontiguousarray(prices.T)
    before = np.zeros(prices.shape)  # the k-th least price among the better RBs
    for k in range(1, count.max() + 1):
        np.minimum.accumulate(np.maximum(before[:-1], prices[:-1]), out=before[1:])
        before[0] = np.inf
        worth[count == k] = (prices[:, count == k] < before[:, count == k]).T
    worth[~is_ordered] = prices.T[~is_ordered] < np.inf
    return worth


def to_front(is_offered: NDArray[np.bool_], least: int) -> Indices:
    """(T, n) the RBs on offer, in their order, then others, so that n is `least` or more."""
    return np.argsort(~is_offered, kind="stable")[:, : max(is_offered.sum(axis=1).max(), least)]


def load_class(load: Floats) -> Indices:
    """The same whole number for loads that differ only as the order of a sum makes them."""
    return np.ascontiguousarray(load).view(np.int64) >> IGNORED_BITS


def unbeaten(peers: Indices | Floats, cost: Floats, worth: Floats) -> Indices:
    """The entries that none with equal `peers` matches in worth at no more cost."""
    order, places = contest([peers], cost, worth)
    return order[places]


def contest(keys: list[Indices | Floats], cost: Floats, worth: Floats) -> tuple[Indices, Indices]:
    """An order of the entries, and the places in it of those that are unbeaten among equal `keys`.

    Every other entry is matched, in worth and at no more cost, by the last unbeaten one before it.
    """
    order = np.lexsort((-worth, cost, *keys))
    rank = np.empty(len(order), dtype=np.int64)  # of the worth; a tie goes to the earlier entry
    rank[np.argsort(-worth[order], kind="stable")] = np.arange(len(order), 0, -1)
    starts_group = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    rank[1:] += len(order) * starts_group.cumsum()
    return order, np.flatnonzero(rank == np.maximum.accumulate(rank))


def beyond(width: int, sack: Indices, bound: Floats) -> NDArray[np.bool_]:
    """Whether each entry is not among the `width` of its knapsack that have the least bounds."""
    is_cut = np.zeros(len(sack), dtype=bool)
    crowded = np.flatnonzero(np.bincount(sack)[sack] > width)
    order = crowded[np.lexsort((bound[crowded], sack[crowded]))]
    is_cut[order] = np.arange(len(order)) - np.searchsorted(sack[order], sack[order]) >= width
    return is_cut
