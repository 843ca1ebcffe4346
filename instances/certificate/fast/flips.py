"""A quick first search for the cheapest bundle of exactly k RBs, for many knapsacks at once.

It solves a relaxation at one σ: find the cheapest k RBs that are *ample*, which means
Σ nⱼ(σ) ≥ Nₖ(σ). Every bundle is ample, so the result is a lower bound. No power needs to be chosen.
Unless a budget or a floor is an active constraint, the cheapest ample set is a bundle, and the
bound is exact.

The search starts from the k RBs of least reduced price π̄ⱼ. To *flip* an RB is to remove it from
that set, or to add it. The *penalty* of RB j is the distance of π̄ⱼ from the k-th least reduced
price. By the argument of `lagrangian.py`, any ample set of k RBs costs at least

    λ·Nₖ(σ) + the k least reduced prices + the penalties of the RBs that it has flipped.

So only the few RBs with small penalties need to be tried.
"""

import numpy as np

from ...inputs.values import Floats
from ...rates import Flags
from ...tolerances import PRICE_TIE
from ..work import Work
from .demand import Demand, Indices
from .dominance import beyond_width, to_front, undominated, worth_trying
from .lagrangian import best_lambda, best_sigma, bounds_by_count

# The search flips at most this many RBs, and then returns its lower bound so far. Where more RBs
# matter, `beam.py` is quicker.
_MOST_FLIPS = 20
_WIDTH = 256  # after a test for dominance, each knapsack keeps at most this many sets of RBs

# The rows of the arrays that describe RBs or sets. Only sets have the row _BOUND.
_PRICE, _NET, _LOAD, _BOUND = range(4)
_NO_RB = np.array([np.inf, 0, 0])[:, None, None]  # the price, net rate and load that pad a row


def search(
    demand: Demand, user: Indices, count: Indices, prices: Floats, price_limit: Floats, work: Work
) -> tuple[Floats, Floats]:
    """(T, J) each knapsack's lower bounds for all counts, and (T,) the prices of the bundles found.

    `prices` is (T, J). A knapsack's bounds for all numbers of RBs come from `bounds_by_count`. The
    search then raises only the bound for `count` RBs, and stops when that bound reaches
    `price_limit`.
    """
    work.sweep(prices.size, 10 + count.max())
    sigma, net, load = _nets_at_good_sigma(demand, user, count, work)
    is_offered = worth_trying(prices, count, demand.properties.ordered[user])
    is_offered &= net > -np.inf
    sack = np.arange(len(user))
    front = sack[:, None], to_front(is_offered, count.max())
    terms = np.where(is_offered[front], [prices[front], net[front], load[front]], _NO_RB)
    best = _BestSets(demand, user, count, sigma, terms)
    lam, chosen = best_lambda(terms[_PRICE], terms[_NET], best.required, count)

    lower = bounds_by_count(prices, net, demand.required_net(user, sigma), lam)
    from_flips = _flip(best, lam, chosen, price_limit, work)
    lower[sack, count - 1] = np.fmax(lower[sack, count - 1], from_flips)
    return lower, best.cheapest_bundle


class _BestSets:
    """T knapsacks, and the prices of the best sets of k RBs that the search has found for each.

    Attributes:
        count: (T,) k, the number of RBs in a bundle.
        terms: (3, T, n) each RB's price, net rate and load.
        required: (T,) the required net rate Nₖ(σ).
        cheapest_ample: (T,) the least price so far of an *ample* set, which has Σ nⱼ(σ) ≥ Nₖ(σ).
        cheapest_bundle: (T,) the least price of a bundle so far.
    """

    def __init__(
        self, demand: Demand, user: Indices, count: Indices, sigma: Floats, terms: Floats
    ) -> None:
        self._demand = demand
        self._user = user
        self._sigma = sigma
        self.count = count
        self.terms = terms
        self.required = demand.required_net_of_count(user, sigma, count)
        self.cheapest_ample = np.full(len(user), np.inf)
        self.cheapest_bundle = np.full(len(user), np.inf)

    def record_first(self, rbs: Indices) -> Floats:
        """Record the set of the first k RBs in each row of `rbs`, and return its (3, T) totals."""
        sack = np.arange(len(rbs))
        most = self.count.max()
        terms = self.terms[:, sack[:, None], rbs[:, :most]]
        totals = np.where(np.arange(most) < self.count[:, None], terms, 0).sum(axis=2)
        self.record(sack, totals)
        return totals

    def record(self, sack: Indices, totals: Floats) -> None:
        """Record sets of k RBs. Each is given by its knapsack and by a column of `totals`."""
        paid, net, load = totals
        is_ample = net >= self.required[sack]
        np.minimum.at(self.cheapest_ample, sack[is_ample], paid[is_ample])
        rate = net + self._sigma[sack] * load
        is_bundle = (load <= 1) & (rate >= self._demand.required_rate(self._user[sack], load))
        np.minimum.at(self.cheapest_bundle, sack[is_bundle], paid[is_bundle])


def _flip(best: _BestSets, lam: Floats, chosen: Indices, price_limit: Floats, work: Work) -> Floats:
    """(T,) lower bounds on the price of k RBs with Σ nⱼ(σ) ≥ Nₖ(σ).

    `chosen` is a first guess at such a set of RBs.

    Step i doubles the list of sets: each set either flips the RB with the i-th least penalty, or
    does not. On the way, a set may have more or fewer than k RBs.
    """
    sack = np.arange(len(price_limit))
    count = best.count
    rbs = best.terms.shape[2]
    reduced = best.terms[_PRICE] - lam[:, None] * best.terms[_NET]
    order = np.argsort(reduced)
    reduced = np.take_along_axis(reduced, order, axis=1)
    first_bound = (lam * best.required + reduced.cumsum(axis=1)[sack, count - 1]) * (1 + PRICE_TIE)
    penalty = abs(reduced - reduced[sack, count - 1, None])
    by_penalty = np.argsort(penalty)  # places in `order`, from the least penalty up
    penalty = np.take_along_axis(penalty, by_penalty, axis=1)

    best.record_first(chosen)
    # Each set is a column of two arrays. `labels` holds its knapsack and its *excess*, which is its
    # number of RBs minus k. `state` holds its price, net rate, load and lower bound.
    labels = np.array([sack, np.zeros_like(sack)])
    state = np.vstack([best.record_first(order), first_bound])
    is_feasible = _has_ample_set(best)
    labels = labels[:, is_feasible]
    state = state[:, is_feasible]
    # The least lower bound of the sets that are dropped before they were fully searched. The
    # returned bound must not exceed this value.
    abandoned = np.where(is_feasible, price_limit, np.inf)
    for step in range(rbs):
        sack, excess = labels
        # A set with k RBs has been recorded already, and needs two flips to become another such
        # set. Each further flip has at least the penalty of this step.
        flips_needed = np.where(excess == 0, 2, abs(excess))
        bound = state[_BOUND] + flips_needed * penalty[sack, step]
        keep = np.flatnonzero(bound < np.minimum(price_limit, best.cheapest_ample)[sack])
        if len(keep) == 0 or step == _MOST_FLIPS:
            np.minimum.at(abandoned, sack[keep], bound[keep])
            break
        work.spend(1_000 + 3 * len(keep))
        if step >= 4 and step % 2 == 0:  # testing for dominance takes too long to do at every step
            group = sack[keep] * 2 * rbs + excess[keep]  # one number for each knapsack and excess
            keep = keep[undominated(group, state[_PRICE, keep], state[_NET, keep])]
            is_cut = beyond_width(_WIDTH, sack[keep], bound[keep])
            np.minimum.at(abandoned, sack[keep[is_cut]], bound[keep[is_cut]])
            keep = keep[~is_cut]
        labels = labels.take(keep, axis=1)
        state = state.take(keep, axis=1)

        sack, excess = labels
        place = by_penalty[sack, step]
        sign = np.where(place < count[sack], -1, 1)  # −1 removes one of the first k RBs
        change = sign * best.terms[:, sack, order[sack, place]]
        flipped = state + np.vstack([change, penalty[sack, step]])
        has_k_rbs = excess + sign == 0
        best.record(sack[has_k_rbs], flipped[:_BOUND, has_k_rbs])
        labels = np.hstack([labels, [sack, excess + sign]])
        state = np.hstack([state, flipped])
    return np.minimum(abandoned, best.cheapest_ample)


def _has_ample_set(best: _BestSets) -> Flags:
    """(T,) whether some k of the offered RBs are *ample*: Σ nⱼ(σ) ≥ Nₖ(σ).

    The k RBs with the highest net rates are tested, and are recorded in `best`. Only that set can
    decide the question. Another set, such as the first guess, may fail by rounding alone while a
    better set is ample. This is rule 2 of `__init__.py`.
    """
    is_offered = best.terms[_PRICE] < np.inf
    by_net = np.argsort(-np.where(is_offered, best.terms[_NET], -np.inf))
    highest_net = best.record_first(by_net)[_NET]
    return (highest_net >= best.required) & (is_offered.sum(axis=1) >= best.count)


def _nets_at_good_sigma(
    demand: Demand, user: Indices, count: Indices, work: Work
) -> tuple[Floats, Floats, Floats]:
    """(T,) a σ fitted to each user's k best RBs, and (T, J) every RB's net rate and load at that σ.

    The results do not depend on the prices, so they are computed once for each pair of user and k.
    """
    stride = count.max() + 1
    pairs, pair_of_sack = np.unique(user * stride + count, return_inverse=True)
    user, count = np.divmod(pairs, stride)
    work.sweep(len(user) * demand.instance.rbs * demand.levels, 10)
    offers = demand.offers(user)
    sigma = best_sigma(demand, user, count, offers[:, :, : count.max()])
    net, load = demand.nets_and_loads(user, sigma, offers)
    return sigma[pair_of_sack], net[pair_of_sack], load[pair_of_sack]
