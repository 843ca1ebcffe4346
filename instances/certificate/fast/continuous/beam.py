"""The cheapest bundle of exactly k RBs with continuous power, by a beam search over many knapsacks.

Dynamic programming finds the cheapest k RBs that have Σ nⱼ(σ) ≥ N(σ) at each σ of a short list.
Their price is a lower bound. If these RBs are not a bundle, the σ of their best water-filling is
added to the list, and the search is repeated. These RBs fail the inequality at that σ.

The RBs are decided from the highest gain to the lowest. An RB is taken only if it is cheaper than
every better RB that was left out, since otherwise the better RB could replace it. So each partial
set has a *price cap* for its next RB.

A partial set is pruned if a Lagrangian bound shows that it cannot beat the incumbent. It is also
pruned if another set dominates it, with as many RBs, no higher price, and no lower net rate at any
σ. The other set then replaces the pruned set, and gets the higher of the two price caps.
"""

import numpy as np

from ....inputs.values import Floats
from ....rates import Flags
from ....tolerances import PRICE_TIE
from ...work import Work
from ..demand import Indices
from ..dominance import beyond_width, pareto_order
from ..knapsack import KnapsackPricing
from ..lagrangian import Knapsacks, MultiplierPair, completion_table
from .demand import ContinuousDemand

_MOST_SIGMAS = 24  # a search tries at most this many σ, and then returns its lower bound so far
# Partial sets are bounded with several multiples of the knapsack's λ. With λ = 0 the bound looks at
# the prices alone. With a huge λ the bound tests whether the required net rate can still be
# reached.
_FIRST_MULTIPLES = (1, 1e12, 0.5, 2, 0)  # used with the first σ of the list
_LATER_MULTIPLES = (1, 1e12)  # used with each of the latest values of σ
_LATEST_SIGMAS = 3  # how many of the latest values of σ give bounds
_NO_LINK = -1  # a set's *link* says which RB it took last; this value marks the empty set

# The rows of a beam's `state`: the price, the price cap, and then the net rate at each σ.
_PRICE, _PRICE_CAP, _FIRST_NET = range(3)
_NETS = slice(_FIRST_NET, None)


class ContinuousPricing(KnapsackPricing):
    """Finds lower and upper bounds on the cheapest bundles' prices, with continuous power."""

    def __init__(self, demand: ContinuousDemand, work: Work) -> None:
        super().__init__(demand, work)
        self._continuous_demand = demand

    def _beam(
        self, sacks: Knapsacks, multipliers: MultiplierPair, price_limit: Floats, width: int
    ) -> tuple[Floats, Floats]:
        demand = self._continuous_demand
        lower = np.zeros(len(price_limit))
        found = np.full(len(price_limit), np.inf)
        rows = np.arange(len(price_limit))  # the knapsacks that are still being searched
        sigmas = multipliers.sigma[None]  # (S, rows) each knapsack's list of σ
        while len(rows) > 0 and len(sigmas) <= _MOST_SIGMAS:
            user = sacks.user[rows]
            offers = sacks.offers[:, rows]
            self._work.sweep(offers.size, 20 * len(sigmas))
            nets = np.array([demand.nets(user, sigma, offers) for sigma in sigmas])
            required = np.array([demand.required_net(user, sigma) for sigma in sigmas])
            beam = _NetRateBeam(sacks.prices[rows], sacks.count[rows], nets, required, self._work)
            bound = beam.search(multipliers.lam[rows], price_limit[rows], width)
            lower[rows] = np.maximum(lower[rows], bound)

            has_set = beam.cheapest < np.inf
            snr = np.where(beam.members(), offers[0], 0)
            is_bundle, own_sigma = demand.water_fill(user[has_set], snr[has_set])
            rows = rows[has_set]
            sigmas = sigmas[:, has_set]
            found[rows[is_bundle]] = beam.cheapest[has_set][is_bundle]
            # `own_sigma` is the σ at which Σ nⱼ(σ) ≥ N(σ) is hardest for the set that was found. If
            # it is in `sigmas` already, the set has met that inequality, and misses being a bundle
            # only by the allowance for rounding. Another search would find the same set.
            needs_search = ~is_bundle & (sigmas != own_sigma).all(axis=0)
            rows = rows[needs_search]
            sigmas = np.vstack([sigmas, own_sigma])[:, needs_search]
        return lower, found


class _NetRateBeam:
    """Finds, for T knapsacks, the cheapest k of n RBs with Σ nⱼ(σ) ≥ N(σ) at S values of σ.

    Each partial set is a column of two arrays. `labels` holds its knapsack, the number of RBs that
    it must still take, and its *link*. `state` holds its price, its price cap and its net rates.
    A link is an index into a list of pairs: the RB that the set took last, and the link that the
    set had before. The links let `members` recover the RBs of a set.

    Attributes:
        cheapest: (T,) the least price of such k RBs that `search` has found so far.
    """

    def __init__(
        self, prices: Floats, count: Indices, nets: Floats, required: Floats, work: Work
    ) -> None:
        """`prices` is (T, n), `count` is (T,), `nets` is (S, T, n) and `required` is (S, T)."""
        is_useful = nets[0] > -np.inf
        self._prices = np.where(is_useful, prices, np.inf)
        self._nets = np.where(is_useful, nets, 0)
        self._count = count
        self._required = required
        self._work = work
        self.cheapest = np.full(len(count), np.inf)
        self._cheapest_link = np.full(len(count), _NO_LINK)
        self._links: list[Indices] = [np.zeros((2, 0), dtype=np.intp)]  # a block for each RB
        self._link_count = 0

    def search(self, lam: Floats, price_limit: Floats, width: int) -> Floats:
        """(T,) lower bounds on the least price of a set.

        Each knapsack keeps at most `width` partial sets. The result never exceeds the bound of a
        set that was discarded for that reason. If none was discarded, the result is the smaller of
        the least price and `price_limit`.
        """
        pairs = self._multiplier_pairs(lam)
        reduced = np.array([self._prices - lam[:, None] * self._nets[s] for s, lam in pairs])
        constants = np.array([lam * self._required[s] for s, lam in pairs])
        completion = completion_table(reduced, constants, self._count.max(), self._work)

        knapsacks = len(price_limit)
        lower = price_limit.copy()
        labels = np.array([np.arange(knapsacks), self._count, np.full(knapsacks, _NO_LINK)])
        state = np.zeros((_FIRST_NET + len(self._nets), knapsacks))
        state[_PRICE_CAP] = np.inf
        for rb in range(self._prices.shape[1]):
            self._work.spend(2_000 + labels.shape[1] * (4 + len(self._nets)))
            labels, state = self._take_or_leave(rb, labels, state)
            self._record_full_sets(labels, state)

            sack, to_take, _ = labels
            bound = np.zeros(len(sack))
            for table, (s, pair_lam) in zip(completion[rb + 1], pairs, strict=True):
                reduced_so_far = state[_PRICE] - pair_lam[sack] * state[_FIRST_NET + s]
                bound = np.fmax(bound, reduced_so_far + table[sack, to_take])
            bound *= 1 + PRICE_TIE
            is_below_limit = bound < np.minimum(price_limit, self.cheapest)[sack]
            keep = np.flatnonzero((to_take > 0) & is_below_limit)
            if len(keep) == 0:
                break
            group = sack * (self._count.max() + 1) + to_take  # equal for equal knapsack and size
            keep = self._undominated(keep, group, state)
            is_cut = beyond_width(width, sack[keep], bound[keep])
            np.minimum.at(lower, sack[keep[is_cut]], bound[keep[is_cut]])
            keep = keep[~is_cut]
            labels = labels[:, keep]
            state = state[:, keep]
        return np.minimum(lower, self.cheapest)

    def members(self) -> Flags:
        """(T, n) whether each RB is in the knapsack's cheapest set."""
        last_rb, earlier_link = np.hstack(self._links)
        is_member = np.zeros(self._prices.shape, dtype=bool)
        link = self._cheapest_link.copy()
        while len(sack := np.flatnonzero(link != _NO_LINK)):
            is_member[sack, last_rb[link[sack]]] = True
            link[sack] = earlier_link[link[sack]]
        return is_member

    def _multiplier_pairs(self, lam: Floats) -> list[tuple[int, Floats]]:
        """The multipliers of the bounds. Each pair is the index s of a σ, and (T,) values of λ."""
        latest = range(1, len(self._nets))[-_LATEST_SIGMAS:]
        with_first = [(0, lam * multiple) for multiple in _FIRST_MULTIPLES]
        with_latest = [(s, lam * multiple) for s in latest for multiple in _LATER_MULTIPLES]
        return with_first + with_latest

    def _take_or_leave(self, rb: int, labels: Indices, state: Floats) -> tuple[Indices, Floats]:
        """The partial sets that leave this RB out, followed by the sets that take it."""
        sack, _, _ = labels
        price = self._prices[sack, rb]
        takers = np.flatnonzero(price < state[_PRICE_CAP])
        taker_sack, to_take, earlier_link = labels[:, takers]
        children = state[:, takers]
        children[_PRICE] += price[takers]
        children[_NETS] += self._nets[:, taker_sack, rb]
        # A set that leaves this RB out may later take only cheaper RBs.
        np.minimum(state[_PRICE_CAP], price, out=state[_PRICE_CAP])
        link = self._link_count + np.arange(len(takers))
        self._links.append(np.array([np.full(len(takers), rb), earlier_link]))
        self._link_count += len(takers)
        return np.hstack([labels, [taker_sack, to_take - 1, link]]), np.hstack([state, children])

    def _record_full_sets(self, labels: Indices, state: Floats) -> None:
        """Record each knapsack's cheapest set that has k RBs and Σ nⱼ(σ) ≥ N(σ) at every σ."""
        sack, to_take, link = labels
        full = np.flatnonzero(to_take == 0)
        passing = full[(state[_NETS, full] >= self._required[:, sack[full]]).all(axis=0)]
        paid = state[_PRICE, passing]
        np.minimum.at(self.cheapest, sack[passing], paid)
        best = passing[paid == self.cheapest[sack[passing]]]
        self._cheapest_link[sack[best]] = link[best]

    def _undominated(self, keep: Indices, group: Indices, state: Floats) -> Indices:
        """The partial sets of `keep` that remain after a quick test for dominance in each group.

        Each set is compared with only one rival: a set that dominates it in the price and in the
        net rate at the first σ. The set is pruned if the rival is as good at every other σ too.
        """
        self._work.spend(4 * len(keep))
        order, places = pareto_order([group[keep]], state[_PRICE, keep], state[_FIRST_NET, keep])
        keep = keep[order]
        # Each set is compared with a rival: the last undominated set at or before it in `order`.
        rival_place = places[np.searchsorted(places, np.arange(len(keep)), side="right") - 1]
        rival = keep[rival_place]
        is_dominated = (rival != keep) & (state[_NETS, rival] >= state[_NETS, keep]).all(axis=0)
        np.maximum.at(state[_PRICE_CAP], rival[is_dominated], state[_PRICE_CAP, keep[is_dominated]])
        return keep[~is_dominated]
