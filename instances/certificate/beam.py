"""The cheapest bundle of exactly k RBs, by dynamic programming, for many knapsacks at once.

RBs are decided from the best to the worst. After each, every partial bundle is either ruled out by
a bound, or matched by one that is kept: as many RBs, no more price or load, and no less rate. Two
exchanges, which lose nothing, spare us from making most of the others:

- an RB is taken only with every better one that costs no more, if the rates are *ordered*;
- a worse RB never has a higher level than a better one, if they are *graded*.

These limit how a partial bundle may go on. So one that is kept in the place of others may go on
in every way that any of them could.
"""

import numpy as np

from ..inputs.values import Floats
from .demand import Indices
from .dominance import beyond, contest, load_class
from .lagrangian import Knapsacks, bounds_onward, reduced_prices
from .levels import LevelDemand
from .margins import TIE
from .work import Work

# The bounds on partial bundles, as multiples of the (slope, weight) that suit the whole one.
# A weight of 0 looks at the price alone, and a huge one at whether the demand can still be met.
MULTIPLES = ((1, 1), (1, 1e12), (0.7, 1), (1.4, 1), (1, 0.5), (1, 2), (1, 0))


def search(
    demand: LevelDemand,
    sacks: Knapsacks,
    multipliers: tuple[Floats, Floats],
    goal: Floats,
    width: int,
    work: Work,
) -> tuple[Floats, Floats]:
    """(T,) a lower bound on each knapsack's price, and the price of the best bundle found.

    Bundles that cost `goal` or more are passed over. At most `width` partial bundles of a knapsack
    are kept; if that is enough, the bound is the least of `goal` and the true price.
    """
    bounds = _Bounds(demand, sacks, *multipliers, work)
    loads = demand.load[:, sacks.user]
    lightest, least_slope = loads.min(axis=0), demand.least_slope[sacks.user]
    is_ordered, _, is_graded = (flags[sacks.user] for flags in demand.properties)
    low, found = goal.copy(), np.full(len(goal), np.inf)

    # One column for each partial bundle: its knapsack and the RBs still to take; its price, load
    # and rate, the load of its last level, and the least price of an RB that it left.
    labels = np.array([np.arange(len(goal)), sacks.count])
    state = np.repeat([[0.0], [0.0], [0.0], [np.inf], [np.inf]], len(goal), axis=1)
    for rb in range(sacks.prices.shape[1]):
        (sack, left), (paid, load, rate, last, skipped) = labels, state
        work.spend(2_000 + len(sack) * (2 + len(loads) // 2))
        price = sacks.prices[sack, rb]
        taker = np.flatnonzero(price < skipped)
        room = np.minimum(last, 1 - load - (left - 1) * lightest[sack] + demand.margin)
        level, which = np.nonzero(loads[:, sack[taker]] <= room[taker])
        parent = taker[which]
        own = sack[parent]
        added = loads[level, own]
        taking = [
            paid[parent] + price[parent],
            load[parent] + added,
            rate[parent] + sacks.offers[level, own, rb],
            np.where(is_graded[own], added, np.inf),
            skipped[parent],
        ]
        np.minimum(skipped, price, out=skipped, where=is_ordered[sack])
        labels = np.hstack([labels, [own, left[parent] - 1]])
        state = np.hstack([state, taking])

        (sack, left), (paid, load, rate, _, _) = labels, state
        full = np.flatnonzero(left == 0)
        full = full[rate[full] >= demand.needed_rate(sacks.user[sack[full]], load[full])]
        np.minimum.at(found, sack[full], paid[full])

        keep = np.flatnonzero((left > 0) & (rate > -np.inf))
        keep, bound = bounds.survivors(rb + 1, labels, state, keep, np.minimum(goal, found))
        if len(keep) == 0:
            break
        work.spend(4 * len(keep))
        (sack, left), (paid, load, rate) = labels[:, keep], state[:3, keep]
        peers, worth = sack * (sacks.count.max() + 1) + left, rate - least_slope[sack] * load
        freedom, best = state[3:, keep], np.arange(len(keep))
        for same, cost in ((load_class(load), paid), (paid, load)):
            order, places = contest([same[best], peers[best]], cost[best], worth[best])
            freedom = np.maximum.reduceat(freedom[:, order], places, axis=1)
            best = best[order[places]]
        state[3:, keep[best]] = freedom
        is_cut = beyond(width, sack[best], bound[best])
        np.minimum.at(low, sack[best[is_cut]], bound[best[is_cut]])
        best = best[~is_cut]
        labels, state = labels[:, keep[best]], state[:, keep[best]]
    return np.minimum(low, found), found


class _Bounds:
    """The bound of lagrangian.py for partial bundles, under several pairs of multipliers."""

    def __init__(
        self, demand: LevelDemand, sacks: Knapsacks, slope: Floats, weight: Floats, work: Work
    ) -> None:
        self._multipliers = [(slope * s, weight * w) for s, w in MULTIPLES]
        self._stride = sacks.count.max() + 1
        reduced = np.array([reduced_prices(demand, sacks, *pair) for pair in self._multipliers])
        needed = [
            weight * demand.needed_net_of_count(sacks.user, slope, sacks.count)
            for slope, weight in self._multipliers
        ]
        self._rest = bounds_onward(reduced, np.array(needed), self._stride - 1, work)

    def survivors(
        self, rb: int, labels: Indices, state: Floats, keep: Indices, goal: Floats
    ) -> tuple[Indices, Floats]:
        """Those of `keep` that RBs from `rb` on might complete below `goal`, and their bounds."""
        bound = np.zeros(len(keep))
        for rest, (slope, weight) in zip(self._rest[rb], self._multipliers, strict=True):
            sack, left = labels.take(keep, axis=1)
            paid, load, rate = state[:3].take(keep, axis=1)
            net = rate - slope[sack] * load
            here = paid - weight[sack] * net + rest.take(sack * self._stride + left)
            bound = np.fmax(bound, here * (1 + TIE))
            is_open = bound < goal[sack]
            keep, bound = keep[is_open], bound[is_open]
        return keep, bound
