"""A quick first search for the cheapest bundle of exactly k RBs, for many knapsacks at once.

It asks of k RBs only that their nets add up to `needed_net`, as those of every bundle do. That
leaves no power to choose, and gives a lower bound. Unless a budget or a floor binds, the cheapest
such set is a bundle, and the bound is exact.

The search starts from the k least reduced prices, and *flips* RBs out of that set or into it. An
RB's *penalty* is the distance of its reduced price from the k-th least. Any k RBs with enough net
cost at least

    the bound of lagrangian.py + the penalties of their flips,

so only the few RBs of small penalty need to be tried.
"""

import numpy as np

from ..inputs.values import Floats
from .demand import Demand, Indices
from .dominance import beyond, to_front, unbeaten, worth_trying
from .lagrangian import best_slope, best_weight, bounds
from .margins import TIE
from .work import Work

_MOST_FLIPS = 20  # the RBs that are tried; where more of them matter, beam.py is quicker
_WIDTH = 256  # the most sets that are kept for one knapsack
_UNAVAILABLE = np.array([np.inf, 0, 0])[:, None, None]  # the price, net and load of no RB


def search(
    demand: Demand, user: Indices, count: Indices, prices: Floats, goal: Floats, work: Work
) -> tuple[Floats, Floats]:
    """(T, J) a lower bound on each knapsack's price at every count, and (T,) a bundle's price.

    `prices` is (T, J), from the best RB to the worst. No bound needs to rise above `goal`.
    """
    work.sweep(prices.size, 10 + count.max())
    slope, net, load = _best_powers(demand, user, count, work)
    is_offered = worth_trying(prices, count, demand.properties.ordered[user])
    is_offered &= net > -np.inf
    rbs = np.arange(len(user))[:, None], to_front(is_offered, count.max())
    terms = np.where(is_offered[rbs], [prices[rbs], net[rbs], load[rbs]], _UNAVAILABLE)
    sets = _Sets(demand, user, count, slope, terms)
    weight, chosen = best_weight(terms[0], terms[1], sets.needed, count)

    low = bounds(prices, net, demand.needed_net(user, slope), weight)
    own = np.arange(len(user)), count - 1
    low[own] = np.fmax(low[own], _flip(sets, weight, chosen, goal, work))
    return low, sets.found


class _Sets:
    """T knapsacks, and the best sets of RBs that have been offered to each.

    Attributes:
        terms: (3, T, n) each RB's price, net and load.
        cheapest: (T,) the least price of `count` RBs with enough net.
        found: (T,) the least price of those that are a bundle.
    """

    def __init__(
        self, demand: Demand, user: Indices, count: Indices, slope: Floats, terms: Floats
    ) -> None:
        self._demand, self._user, self._slope = demand, user, slope
        self.count, self.terms = count, terms
        self.needed = demand.needed_net_of_count(user, slope, count)
        self.cheapest, self.found = np.full((2, len(user)), np.inf)

    def available_net(self) -> Floats:
        """(T, n) each RB's net, or −∞ if it is not on offer."""
        return np.where(self.terms[0] < np.inf, self.terms[1], -np.inf)

    def offer_first(self, rbs: Indices) -> Floats:
        """Offer the first `count` of each row of RBs, and return their (3, T) totals."""
        sack, most = np.arange(len(rbs)), self.count.max()
        terms = self.terms[:, sack[:, None], rbs[:, :most]]
        totals = np.where(np.arange(most) < self.count[:, None], terms, 0).sum(axis=2)
        self.offer(sack, *totals)
        return totals

    def offer(self, sack: Indices, paid: Floats, net: Floats, load: Floats) -> None:
        """Take note of sets of `count` RBs, given as their knapsacks and totals."""
        is_enough = net >= self.needed[sack]
        np.minimum.at(self.cheapest, sack[is_enough], paid[is_enough])
        rate = net + self._slope[sack] * load
        is_bundle = (load <= 1) & (rate >= self._demand.needed_rate(self._user[sack], load))
        np.minimum.at(self.found, sack[is_bundle], paid[is_bundle])


def _flip(sets: _Sets, weight: Floats, chosen: Indices, goal: Floats, work: Work) -> Floats:
    """(T,) lower bounds on the price of enough net. `chosen` is a set that may have enough."""
    sack, count, (_, _, rbs) = np.arange(len(goal)), sets.count, sets.terms.shape
    reduced = sets.terms[0] - weight[:, None] * sets.terms[1]
    order = np.argsort(reduced)
    reduced = np.take_along_axis(reduced, order, axis=1)
    start = (weight * sets.needed + reduced.cumsum(axis=1)[sack, count - 1]) * (1 + TIE)
    penalty = abs(reduced - reduced[sack, count - 1, None])
    turns = np.argsort(penalty)  # places in `order`, from the least penalty up
    penalty = np.take_along_axis(penalty, turns, axis=1)

    sets.offer_first(chosen)
    # One column for each set: its knapsack and its RBs beyond k; its price, net, load and bound.
    labels = np.array([sack, np.zeros_like(sack)])
    state = np.vstack([sets.offer_first(order), start])
    # Only the largest nets can show that no set has enough. `chosen` may fail by rounding alone.
    is_possible = sets.offer_first(np.argsort(-sets.available_net()))[1] >= sets.needed
    is_possible &= (sets.terms[0] < np.inf).sum(axis=1) >= count
    labels, state = labels[:, is_possible], state[:, is_possible]
    dropped = np.where(is_possible, goal, np.inf)  # no set that is dropped leads below this
    for turn in range(rbs):
        sack, extra = labels
        # A set of k RBs has been offered already, and needs two more flips to become another.
        bound = state[3] + np.where(extra == 0, 2, abs(extra)) * penalty[sack, turn]
        keep = np.flatnonzero(bound < np.minimum(goal, sets.cheapest)[sack])
        if len(keep) == 0 or turn == _MOST_FLIPS:
            np.minimum.at(dropped, sack[keep], bound[keep])
            break
        work.spend(1_000 + 3 * len(keep))
        if turn >= 4 and turn % 2 == 0:  # comparing sets costs more than making them
            keep = keep[unbeaten(sack[keep] * 2 * rbs + extra[keep], *state[:2, keep])]
            is_cut = beyond(_WIDTH, sack[keep], bound[keep])
            np.minimum.at(dropped, sack[keep[is_cut]], bound[keep[is_cut]])
            keep = keep[~is_cut]
        labels, state = labels.take(keep, axis=1), state.take(keep, axis=1)
        sack, extra = labels
        place = turns[sack, turn]
        sign = np.where(place < count[sack], -1, 1)
        change = sign * sets.terms[:, sack, order[sack, place]]
        flipped, is_full = state + np.vstack([change, penalty[sack, turn]]), extra + sign == 0
        sets.offer(sack[is_full], *flipped[:3, is_full])
        labels, state = np.hstack([labels, [sack, extra + sign]]), np.hstack([state, flipped])
    return np.minimum(dropped, sets.cheapest)


def _best_powers(
    demand: Demand, user: Indices, count: Indices, work: Work
) -> tuple[Floats, Floats, Floats]:
    """(T,) a slope that suits each user's best RBs, and (T, J) every RB's net and load under it."""
    pairs, which = np.unique(user * (count.max() + 1) + count, return_inverse=True)
    user, count = np.divmod(pairs, count.max() + 1)
    work.sweep(len(user) * demand.instance.rbs * demand.levels, 10)
    offers = demand.offers(user)
    slope = best_slope(demand, user, count, offers[:, :, : count.max()])
    net, load = demand.nets_and_loads(user, slope, offers)
    return slope[which], net[which], load[which]
