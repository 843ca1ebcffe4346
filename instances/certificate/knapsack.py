"""The price of one user's cheapest bundle, bracketed by dynamic programming over its RBs.

A bundle takes each RB at one level at most, has a surplus of at least 1 and a load (its share of
the power budget) of at most 1. A partial bundle is a column (price, load, surplus).
"""

import numpy as np
from numpy.typing import NDArray

from ..inputs.values import Floats
from .work import STEP, Work

# Loads this close are one load, summed in different orders. Each RB can thereby add this much to
# the load of the partial bundle that is kept, so the budget is widened by as much for each RB.
LOAD_MARGIN = 1e-13
# Any toll ≥ 0 gives a bound. A wide beam repays a finer search for the best, and more beside it.
_TOLL_SPANS = (1 / 2, 1 / 8, 1 / 32, 1 / 128, 1 / 512, 1 / 2048, 1 / 8192)
_TOLL_RATIOS = (0, 1, 0.7, 1.3, 0.9, 1.1, 0.97, 1.03, 0.99, 1.01)
_NARROW = 100
_COUNT_MARGIN = 1e-6  # of an RB: more than rounding adds to a count


def price_range(
    surplus: Floats, load: Floats, prices: Floats, known: float, width: int, work: Work
) -> tuple[float, float]:
    """(low, high) around the least price, equal if `width` partial bundles were enough.

    `surplus` is (RBs, levels), from the best gain to the worst. `known` is the price of some
    bundle, or infinite.
    """
    work.spend(20 * STEP + len(prices) * (len(prices) + 2_000) // 50 + 4 * surplus.size)
    worth_trying = _worth_trying(prices, load.min(), known)
    surplus, prices = surplus[worth_trying], prices[worth_trying]
    effort = 4 if width < _NARROW else None
    toll = _best_toll(surplus, load, prices, _TOLL_SPANS[:effort])
    rests = [_Rest(surplus, load, prices, ratio * toll) for ratio in _TOLL_RATIOS[:effort]]

    def payable(bound: Floats) -> Floats:
        """Where all RBs have one price, a bundle costs a whole multiple of it."""
        if not 0 < prices.min() == prices.max():
            return bound
        return np.ceil(bound / prices[0] - _COUNT_MARGIN) * prices[0]

    partial = np.zeros((3, 1))
    high, unexplored = known, np.inf
    for rb, price in enumerate(prices):
        work.spend(partial.shape[1] * (1 + len(load)))
        level, parent = np.nonzero((surplus[rb, :, None] > 0) & (load[:, None] + partial[1] <= 1))
        paid, used, gained = partial[:, parent]
        taking = [paid + price, used + load[level], gained + surplus[rb, level]]
        partial = np.hstack([partial, taking])  # each leaves the RB, or takes it at some level
        high = partial[0, partial[2] >= 1].min(initial=high)

        bound = np.max([rest.bound(partial, rb + 1) for rest in rests], axis=0)
        keep = np.flatnonzero(payable(bound) < high)
        if len(keep) == 0:
            break
        paid, used, gained = partial
        keep = keep[_unbeaten(np.rint(used[keep] / LOAD_MARGIN), paid[keep], gained[keep])]
        keep = keep[_unbeaten(paid[keep], used[keep], gained[keep])]
        if len(keep) > width:
            keep = keep[np.argsort(bound[keep], kind="stable")]
            keep, unexplored = keep[:width], min(unexplored, payable(bound[keep[width]]))
        partial = partial[:, keep]
    return float(min(high, unexplored)), float(high)


class _Rest:
    """Bounds a bundle's price by buying what it lacks in fractions of RBs, the best buys first.

    The budget enters through a toll on load: Σ (surplus − toll·load) ≥ 1 − toll for any bundle.
    """

    def __init__(self, surplus: Floats, load: Floats, prices: Floats, toll: float) -> None:
        net = (surplus - toll * load).max(axis=1)
        rbs = np.flatnonzero(net > 0)
        self.rbs = rbs[np.argsort(prices[rbs] / net[rbs])]
        self.offers = np.array([net[self.rbs], prices[self.rbs]])
        self.toll = toll

    def bound(self, partial: Floats, first_rb: int) -> Floats:
        offers = self.offers[:, self.rbs >= first_rb]
        totals = np.zeros((2, 1 + offers.shape[1]))
        totals[:, 1:] = offers.cumsum(axis=1)
        lacking = 1 - partial[2] - self.toll * (1 - partial[1])
        return partial[0] + np.interp(lacking, totals[0], totals[1], right=np.inf)


def _best_toll(surplus: Floats, load: Floats, prices: Floats, spans: tuple[float, ...]) -> float:
    """About the toll that gives the empty bundle its highest bound."""
    toll, empty = 0.5, np.zeros((3, 1))
    for span in spans:
        tolls = (toll + span * np.linspace(-1, 1, 9)).clip(0, 1)
        toll = max(tolls, key=lambda each: _Rest(surplus, load, prices, each).bound(empty, 0)[0])
    return toll


def _worth_trying(prices: Floats, least_load: float, known: float) -> NDArray[np.bool_]:
    """Some cheapest bundle takes an RB only with every better one that costs no more."""
    worth = np.zeros(len(prices), dtype=bool)
    for rb, price in enumerate(prices):
        together = prices[: rb + 1][prices[: rb + 1] <= price]
        worth[rb] = len(together) * least_load <= 1 and together.sum() < known
    return worth


def _unbeaten(group: Floats, cost: Floats, surplus: Floats) -> NDArray[np.intp]:
    """The entries that no other of their group matches in surplus at no more cost."""
    order = np.lexsort((-surplus, cost, group))
    rank = np.empty(len(order), dtype=np.int64)  # of the surplus; a tie goes to the earlier entry
    rank[np.argsort(-surplus[order], kind="stable")] = np.arange(len(order), 0, -1)
    rank[1:] += len(order) * np.cumsum(group[order[1:]] != group[order[:-1]])
    return order[rank == np.maximum.accumulate(rank)]
