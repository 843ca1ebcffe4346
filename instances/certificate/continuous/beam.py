"""The cheapest bundle of exactly k RBs with continuous power, for many knapsacks at once.

Dynamic programming finds the cheapest k RBs that have enough net at each of a few slopes. That
price is a lower bound. If those RBs are no bundle, their own slope is added, and it starts again.

RBs are decided from best gain to worst, and an RB is taken only with every better one that costs
no more. A partial set is dropped if a bound rules it out, or if another one has as many RBs, no
higher price, and no less net at any slope. That one may then go on in every way that either could.
"""

import numpy as np
from numpy.typing import NDArray

from ...inputs.values import Floats
from ..demand import Indices
from ..dominance import beyond, contest
from ..knapsack import KnapsackPricing
from ..lagrangian import Knapsacks, bounds_onward
from ..margins import TIE
from ..work import Work
from .demand import WaterDemand

_MOST_SLOPES = 24
# The bounds on partial sets, as multiples of the weight that suits the whole set. A weight of 0
# looks at the price alone, and a huge one at whether the need can still be met.
_FIRST_MULTIPLES, _LATER_MULTIPLES = (1, 1e12, 0.5, 2, 0), (1, 1e12)
_BOUNDING_SLOPES = 3  # the latest so many give bounds too, beside the first
_EMPTY = -1  # the link of a set that has taken no RB


class WaterPricing(KnapsackPricing):
    """For continuous power."""

    def __init__(self, demand: WaterDemand, work: Work) -> None:
        super().__init__(demand, work)
        self._water = demand

    def _beam(
        self, sacks: Knapsacks, pair: tuple[Floats, Floats], goal: Floats, width: int
    ) -> tuple[Floats, Floats]:
        demand, (slope, weight) = self._water, pair
        low, found = np.zeros(len(goal)), np.full(len(goal), np.inf)
        rows, slopes = np.arange(len(goal)), slope[None]
        while len(rows) > 0 and len(slopes) <= _MOST_SLOPES:
            user, offers = sacks.user[rows], sacks.offers[:, rows]
            self._work.sweep(offers.size, 20 * len(slopes))
            nets = np.array([demand.nets(user, each, offers) for each in slopes])
            needed = np.array([demand.needed_net(user, each) for each in slopes])
            beam = _Beam(sacks.prices[rows], sacks.count[rows], nets, needed, self._work)
            low[rows] = np.maximum(low[rows], beam.search(weight[rows], goal[rows], width))

            has_set = beam.cheapest < np.inf
            snr = np.where(beam.members(), offers[0], 0)
            is_bundle, own_slope = demand.judge(user[has_set], snr[has_set])
            rows, slopes = rows[has_set], np.vstack([slopes[:, has_set], own_slope])
            found[rows[is_bundle]] = beam.cheapest[has_set][is_bundle]
            # A slope that is there already has let this set pass, so the set lies in the margin.
            goes_on = ~is_bundle & (slopes[:-1] != own_slope).all(axis=0)
            rows, slopes = rows[goes_on], slopes[:, goes_on]
        return low, found


class _Beam:
    """T knapsacks: the cheapest `count` of n RBs whose `nets` (S, T, n) reach `needed` (S, T).

    Attributes:
        cheapest: (T,) the least price of such a set that `search` has met.
    """

    def __init__(
        self, prices: Floats, count: Indices, nets: Floats, needed: Floats, work: Work
    ) -> None:
        is_useful = nets[0] > -np.inf
        self._prices, self._nets = np.where(is_useful, prices, np.inf), np.where(is_useful, nets, 0)
        self._count, self._needed, self._work = count, needed, work
        self.cheapest = np.full(len(count), np.inf)
        # A set is a chain of links. Each names the RB that was taken last, and the link before it.
        self._links: list[Indices] = [np.zeros((2, 0), dtype=np.intp)]
        self._linked = 0
        self._best_link = np.full(len(count), _EMPTY)

    def search(self, weight: Floats, goal: Floats, width: int) -> Floats:
        """(T,) lower bounds on the least price. They are exact up to `goal`, if `width` allows."""
        pairs = self._multipliers(weight)
        reduced = np.array([self._prices - w[:, None] * self._nets[s] for s, w in pairs])
        needed = np.array([w * self._needed[s] for s, w in pairs])
        onward = bounds_onward(reduced, needed, self._count.max(), self._work)

        # One column for each partial set: its knapsack, the RBs still to take, and its link; its
        # price, the least price of an RB that it left, and its net at each slope.
        low, sacks = goal.copy(), np.arange(len(goal))
        labels = np.array([sacks, self._count, np.full(len(goal), _EMPTY)])
        state = np.zeros((2 + len(self._nets), len(goal)))
        state[1] = np.inf
        for rb in range(self._prices.shape[1]):
            self._work.spend(2_000 + labels.shape[1] * (4 + len(self._nets)))
            labels, state = self._take_or_leave(rb, labels, state)
            self._note_full_sets(labels, state)

            sack, left, _ = labels
            bound = np.zeros(len(sack))
            for rest, (slope, w) in zip(onward[rb + 1], pairs, strict=True):
                bound = np.fmax(bound, state[0] - w[sack] * state[2 + slope] + rest[sack, left])
            bound *= 1 + TIE
            keep = np.flatnonzero((left > 0) & (bound < np.minimum(goal, self.cheapest)[sack]))
            if len(keep) == 0:
                break
            keep = self._undominated(keep, sack * (self._count.max() + 1) + left, state)
            is_cut = beyond(width, sack[keep], bound[keep])
            np.minimum.at(low, sack[keep[is_cut]], bound[keep[is_cut]])
            labels, state = labels[:, keep[~is_cut]], state[:, keep[~is_cut]]
        return np.minimum(low, self.cheapest)

    def members(self) -> NDArray[np.bool_]:
        """(T, n) the RBs of each knapsack's cheapest set."""
        rb, before = np.hstack(self._links)
        is_member, link = np.zeros(self._prices.shape, dtype=bool), self._best_link.copy()
        while len(sack := np.flatnonzero(link != _EMPTY)):
            is_member[sack, rb[link[sack]]] = True
            link[sack] = before[link[sack]]
        return is_member

    def _multipliers(self, weight: Floats) -> list[tuple[int, Floats]]:
        """The number of a slope, and a weight for each knapsack."""
        later = range(1, len(self._nets))[-_BOUNDING_SLOPES:]
        first = [(0, weight * multiple) for multiple in _FIRST_MULTIPLES]
        return first + [(s, weight * multiple) for s in later for multiple in _LATER_MULTIPLES]

    def _take_or_leave(self, rb: int, labels: Indices, state: Floats) -> tuple[Indices, Floats]:
        """The partial sets without this RB, and after them those with it."""
        price = self._prices[labels[0], rb]
        taker = np.flatnonzero(price < state[1])
        (sack, left, before), taking = labels[:, taker], state[:, taker]
        taking[0] += price[taker]
        taking[2:] += self._nets[:, sack, rb]
        np.minimum(state[1], price, out=state[1])
        link = self._linked + np.arange(len(taker))
        self._links.append(np.array([np.full(len(taker), rb), before]))
        self._linked += len(taker)
        return np.hstack([labels, [sack, left - 1, link]]), np.hstack([state, taking])

    def _note_full_sets(self, labels: Indices, state: Floats) -> None:
        sack, left, link = labels
        full = np.flatnonzero(left == 0)
        full = full[(state[2:, full] >= self._needed[:, sack[full]]).all(axis=0)]
        np.minimum.at(self.cheapest, sack[full], state[0, full])
        best = full[state[0, full] == self.cheapest[sack[full]]]
        self._best_link[sack[best]] = link[best]

    def _undominated(self, keep: Indices, peers: Indices, state: Floats) -> Indices:
        """Each set is held against one rival: the one that beats it at the first slope."""
        self._work.spend(4 * len(keep))
        order, places = contest([peers[keep]], state[0, keep], state[2, keep])
        keep = keep[order]
        rival = keep[places[np.searchsorted(places, np.arange(len(keep)), side="right") - 1]]
        is_beaten = (rival != keep) & (state[2:, rival] >= state[2:, keep]).all(axis=0)
        np.maximum.at(state[1], rival[is_beaten], state[1, keep[is_beaten]])
        return keep[~is_beaten]
