"""The cheapest bundle of exactly k RBs with power levels, by a beam search over many knapsacks.

This is dynamic programming over the RBs, from the best RB to the worst. Each partial bundle leaves
the RB out, or takes it at some level. A partial bundle is then pruned if a Lagrangian bound shows
that it cannot beat the incumbent, or if another partial bundle dominates it.

Two exchange arguments restrict which partial bundles are made at all. Some cheapest bundle obeys
both restrictions, because each exchange raises neither price nor load, and does not lower the rate.

- If the rates are *ordered*, an RB is taken only if it is cheaper than every better RB that was
  left out. Otherwise the better RB could replace it.
- If the rates are *graded*, a worse RB never has a higher level than a better RB. Otherwise the two
  RBs could swap their levels.

So each partial bundle has two *caps*, on the price and on the load of its next RB. A partial bundle
that dominates others replaces them, and therefore gets the highest of their caps. See
docs/mathematics.md, "Dominance rules".
"""

import numpy as np

from ...inputs.values import Floats
from ...tolerances import PRICE_TIE
from ..work import Work
from .demand import Indices
from .dominance import beyond_width, load_class, pareto_order
from .lagrangian import Knapsacks, MultiplierPair, completion_table, reduced_prices
from .levels import LevelDemand

# One pair of multipliers prunes poorly deep in the search, so partial bundles are bounded with
# these multiples of the knapsack's (σ, λ). With λ = 0 the bound looks at the prices alone. With a
# huge λ the bound tests whether the required net rate can still be reached.
MULTIPLES = ((1, 1), (1, 1e12), (0.7, 1), (1.4, 1), (1, 0.5), (1, 2), (1, 0))

# The rows of `_LevelBeam.state`: a partial bundle's price, load and rate, and then the upper limits
# (*caps*) on the load and the price of the next RB that it takes.
_TOTALS = slice(0, 3)
_CAPS = slice(3, 5)


def search(
    demand: LevelDemand,
    sacks: Knapsacks,
    multipliers: MultiplierPair,
    price_limit: Floats,
    width: int,
    work: Work,
) -> tuple[Floats, Floats]:
    """(T,) a lower bound on each knapsack's price, and (T,) the price of the best bundle found.

    Only bundles below `price_limit` are sought. Each knapsack keeps at most `width` partial
    bundles. The returned lower bound never exceeds the bound of a partial bundle that was discarded
    for that reason. If none was discarded, the lower bound is the smaller of the cheapest bundle's
    price and `price_limit`.
    """
    beam = _LevelBeam(demand, sacks, multipliers, work)
    lower = price_limit.copy()
    found = np.full(len(price_limit), np.inf)
    for rb in range(sacks.prices.shape[1]):
        beam.take_or_leave(rb)
        beam.record_bundles(found)
        keep, bound = beam.promising(rb + 1, np.minimum(price_limit, found))
        if len(keep) == 0:
            break
        places = beam.undominated(keep)
        keep = keep[places]
        bound = bound[places]
        sack, _ = beam.labels[:, keep]
        is_cut = beyond_width(width, sack, bound)
        np.minimum.at(lower, sack[is_cut], bound[is_cut])
        beam.keep_only(keep[~is_cut])
    return np.minimum(lower, found), found


class _LevelBeam:
    """The partial bundles of T knapsacks. Each partial bundle is a column of two arrays.

    Attributes:
        labels: (2, columns) the knapsack, and the number of RBs that must still be taken.
        state: (5, columns) the price, the load, the rate, the load cap and the price cap.
    """

    def __init__(
        self, demand: LevelDemand, sacks: Knapsacks, multipliers: MultiplierPair, work: Work
    ) -> None:
        self._demand = demand
        self._sacks = sacks
        self._work = work
        self._loads = demand.load[:, sacks.user]  # (L, T)
        self._least_load = self._loads.min(axis=0)
        self._least_efficiency = demand.least_efficiency[sacks.user]
        self._is_ordered = demand.properties.ordered[sacks.user]
        self._is_graded = demand.properties.graded[sacks.user]
        # knapsack·stride + (RBs still to take) encodes both entries of `labels` as one integer.
        self._stride = sacks.count.max() + 1

        self._multipliers = [
            MultiplierPair(multipliers.sigma * sigma_factor, multipliers.lam * lam_factor)
            for sigma_factor, lam_factor in MULTIPLES
        ]
        reduced = []
        constants = []
        for sigma, lam in self._multipliers:
            net = demand.nets(sacks.user, sigma, sacks.offers)
            reduced.append(reduced_prices(sacks.prices, net, lam))
            constants.append(lam * demand.required_net_of_count(sacks.user, sigma, sacks.count))
        self._completion = completion_table(
            np.array(reduced), np.array(constants), sacks.count.max(), work
        )

        # Each knapsack starts with the empty set, whose next RB may have any load and any price.
        self.labels = np.array([np.arange(len(sacks.user)), sacks.count])
        self.state = np.zeros((5, len(sacks.user)))
        self.state[_CAPS] = np.inf

    def take_or_leave(self, rb: int) -> None:
        """Let the present partial bundles leave the RB out, and append new ones that take it."""
        sack, to_take = self.labels
        paid, load, rate, load_cap, price_cap = self.state
        self._work.spend(2_000 + len(sack) * (2 + len(self._loads) // 2))
        price = self._sacks.prices[sack, rb]
        takers = np.flatnonzero(price < price_cap)
        # Some budget must remain for the RBs taken later, which each need the lowest level or more.
        budget_left = 1 - load - (to_take - 1) * self._least_load[sack] + self._demand.margin
        most_load = np.minimum(load_cap, budget_left)
        level, taker_index = np.nonzero(self._loads[:, sack[takers]] <= most_load[takers])
        parent = takers[taker_index]
        parent_sack = sack[parent]
        added_load = self._loads[level, parent_sack]
        children = [
            paid[parent] + price[parent],
            load[parent] + added_load,
            rate[parent] + self._sacks.offers[level, parent_sack, rb],
            np.where(self._is_graded[parent_sack], added_load, np.inf),
            price_cap[parent],
        ]
        # A partial bundle that leaves this RB out may later take only cheaper RBs.
        np.minimum(price_cap, price, out=price_cap, where=self._is_ordered[sack])
        self.labels = np.hstack([self.labels, [parent_sack, to_take[parent] - 1]])
        self.state = np.hstack([self.state, children])

    def record_bundles(self, found: Floats) -> None:
        """Lower `found` (T,) to the price of each partial bundle with k RBs and enough rate."""
        sack, to_take = self.labels
        paid, load, rate = self.state[_TOTALS]
        full = np.flatnonzero(to_take == 0)
        required = self._demand.required_rate(self._sacks.user[sack[full]], load[full])
        bundles = full[rate[full] >= required]
        np.minimum.at(found, sack[bundles], paid[bundles])

    def promising(self, next_rb: int, price_limit: Floats) -> tuple[Indices, Floats]:
        """The indices of the partial bundles that are worth keeping, and their lower bounds.

        A partial bundle is kept if the RBs from `next_rb` on may complete it for less than
        `price_limit`.
        """
        _, to_take = self.labels
        _, _, rate = self.state[_TOTALS]
        keep = np.flatnonzero((to_take > 0) & (rate > -np.inf))  # −∞ comes from a useless pair
        bound = np.zeros(len(keep))
        for table, (sigma, lam) in zip(self._completion[next_rb], self._multipliers, strict=True):
            sack, to_take = self.labels.take(keep, axis=1)
            paid, load, rate = self.state[_TOTALS].take(keep, axis=1)
            net = rate - sigma[sack] * load
            new_bound = paid - lam[sack] * net + table.take(sack * self._stride + to_take)
            bound = np.fmax(bound, new_bound * (1 + PRICE_TIE))
            is_below_limit = bound < price_limit[sack]
            keep = keep[is_below_limit]
            bound = bound[is_below_limit]
        return keep, bound

    def undominated(self, keep: Indices) -> Indices:
        """The positions in `keep` of the partial bundles that remain after two tests for dominance.

        A partial bundle dominates another with the same `labels` if it has no higher price, no
        higher load, and no lower *value*. The value is the rate R for a user with a floor, and R −
        e·Q for other users. To be quick, one test compares only equal loads, and the other only
        equal prices.
        """
        self._work.spend(4 * len(keep))
        sack, to_take = self.labels[:, keep]
        paid, load, rate = self.state[_TOTALS, keep]
        group = sack * self._stride + to_take
        value = rate - self._least_efficiency[sack] * load
        caps = self.state[_CAPS, keep]
        best = np.arange(len(keep))
        for equal, cost in ((load_class(load), paid), (paid, load)):
            order, places = pareto_order([equal[best], group[best]], cost[best], value[best])
            # A partial bundle replaces those that it dominates. So its next RB may have any load
            # and price that one of them allowed.
            caps = np.maximum.reduceat(caps[:, order], places, axis=1)
            best = best[order[places]]
        self.state[_CAPS, keep[best]] = caps
        return best

    def keep_only(self, columns: Indices) -> None:
        """Keep the partial bundles with these indices, and drop all others."""
        self.labels = self.labels[:, columns]
        self.state = self.state[:, columns]
