"""Tightens the lower and upper bounds on each cₘ, where a bundle's RBs need not be contiguous.

The cheapest bundle of exactly k RBs is a knapsack problem. Each *count* k has a separate lower
bound, and the least of these bounds is a lower bound on cₘ. A knapsack is *open* while its bound is
below both the price limit and the price of the incumbent, the cheapest bundle found so far.

Each round searches the open knapsacks that have the lowest bounds. The first search of a knapsack
is that of `flips.py`, which is quick. Later searches are beam searches. The *width* of a beam is
the number of partial bundles that it may keep. A beam that is wide enough is exact, and each
further search of a knapsack, called a *visit*, uses a wider beam.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ...inputs.values import Floats
from ...rates import Flags
from ...tolerances import PRICE_TIE
from ..tree import Choices
from ..work import OutOfWork, Work
from . import any_count, beam, flips
from .demand import SIGMA_OFFSETS, Demand, Indices
from .dominance import to_front, worth_trying
from .lagrangian import HUGE_LAMBDA, Knapsacks, MultiplierPair, good_multipliers, reduced_prices
from .levels import LevelDemand

# Search number i of a knapsack, counted from 0, keeps at most _WIDTHS[i] partial bundles. The width
# 0 means that `flips.py` does the search. If the widest search is not enough, the verifier gives
# up.
_WIDTHS = (0, 48, 2_048, 32_768, 262_144)
# Before a knapsack's search number 2, 3 or 4, `any_count.py` may search all numbers of RBs at once.
# It then keeps at most this many partial bundles.
_ANY_COUNT_WIDTHS = {2: 512, 3: 4_096, 4: 32_768}
_LAMBDA_MULTIPLES = (0.3, 0.6, 1, 1.6)  # `_first_bounds` tries these multiples of its λ
_BATCH_ENTRIES = 2_000_000  # knapsacks are searched in batches whose arrays have about this size
_ROUND_LIMIT = 1_000  # the fast verifier gives up when `brackets` reaches this round of searches


class KnapsackPricing(ABC):
    """Bounds the cheapest bundles' prices from both sides, for one instance and one target."""

    def __init__(self, demand: Demand, work: Work) -> None:
        work.sweep(demand.instance.gain.size, 10)
        self._demand = demand
        self._work = work
        self._counts = np.arange(1, max(1, demand.most_rbs.max()) + 1)  # every k that may occur

    def brackets(self, choices: Choices) -> Iterator[tuple[Floats, Floats]]:
        """Yield ever tighter bounds on cₘ: (rows,) lower bounds, and the best bundles' prices.

        The caller may change `choices.price_limit` after each yield.
        """
        counts = self._counts
        user = choices.user
        self._work.sweep(choices.prices.size, 6)
        prices = np.take_along_axis(choices.prices, self._demand.order[user], axis=1)
        lower = self._simple_bounds(choices, prices)  # [row, k − 1]
        upper = np.full(len(user), np.inf)
        yield lower.min(axis=1), upper  # these bounds suffice if the users need too many RBs

        lower = np.fmax(lower, self._first_bounds(user, prices))
        visits = np.zeros(lower.shape, dtype=np.intp)  # how often each knapsack has been searched
        # For each row, the highest value of `next_visit` at which `_search_all_counts` has run.
        prepared_visit = np.ones(len(user), dtype=np.intp)
        for round_number in range(1, _ROUND_LIMIT):
            yield lower.min(axis=1), upper
            self._work.sweep(lower.size, 10)
            # In each row, round i searches only the i² numbers of RBs with the lowest bounds.
            rank = lower.argsort(kind="stable").argsort()
            is_open = lower < np.minimum(upper, choices.price_limit)[:, None]
            is_due = is_open & (rank < round_number**2)

            next_visit = np.where(is_due, visits, 0).max(axis=1).clip(max=len(_WIDTHS) - 1)
            for row in np.flatnonzero(next_visit > prepared_visit).tolist():
                limit = min(upper[row], choices.price_limit[row])
                largest_count = counts[is_due[row]].max()
                bound, found = self._search_all_counts(
                    choices, row, prices[row], limit, next_visit[row], largest_count
                )
                lower[row] = np.fmax(lower[row], bound)
                upper[row] = min(upper[row], found)
            prepared_visit = np.maximum(prepared_visit, next_visit)
            is_due &= lower < np.minimum(upper, choices.price_limit)[:, None]

            for width, rows, count in self._batches(is_due, visits):
                limits = np.minimum(upper, choices.price_limit)[rows]
                if width == 0:
                    bounds, found = flips.search(
                        self._demand, user[rows], count, prices[rows], limits, self._work
                    )
                else:
                    bounds, found = self._search(user[rows], count, prices[rows], limits, width)
                np.fmax.at(lower, rows, bounds[:, : len(counts)])
                np.minimum.at(upper, rows, found)
            visits += is_due.astype(np.intp)

    @abstractmethod
    def _beam(
        self, sacks: Knapsacks, multipliers: MultiplierPair, price_limit: Floats, width: int
    ) -> tuple[Floats, Floats]:
        """(T,) a lower bound for each knapsack, and (T,) the price of the best bundle found."""

    def _search_all_counts(
        self,
        choices: Choices,
        row: int,
        prices: Floats,
        price_limit: float,
        visit: int,
        largest_count: int,
    ) -> tuple[float, float]:
        """One row's lower bound for bundles of any number of RBs, and the price of some bundle.

        `visit` is the index in _WIDTHS of the row's next search, and `largest_count` is the largest
        k that is about to be searched. This default returns the trivial bounds 0 and ∞. A subclass
        may replace it by a quick search.
        """
        return 0.0, np.inf

    def _simple_bounds(self, choices: Choices, prices: Floats) -> Floats:
        """[row, k − 1] the sum of the k least prices, or ∞ if no bundle can have k RBs."""
        counts = self._counts
        lower = np.sort(prices)[:, : len(counts)].cumsum(axis=1) * (1 + PRICE_TIE)
        most = np.minimum(choices.most, self._demand.most_rbs[choices.user])
        lower[(counts < choices.fewest[:, None]) | (counts > most[:, None])] = np.inf
        lower[self._is_infeasible(choices.user)] = np.inf
        return lower

    def _is_infeasible(self, user: Indices) -> Flags:
        """[row, k − 1] whether, at some σ, the k highest net rates add up to less than N(σ)."""
        demand = self._demand
        users, user_of_row = np.unique(user, return_inverse=True)
        most = len(self._counts)
        # With ordered rates, the first RBs have the highest net rates at every σ.
        is_ordered = demand.properties.ordered[users].all()
        rb_count = most if is_ordered else demand.instance.rbs
        self._work.sweep(len(users) * rb_count * demand.levels, 10)
        offers = demand.offers(users, rb_count)
        falls_short = np.zeros((len(users), most), dtype=bool)
        for offset in SIGMA_OFFSETS:
            sigma = demand.least_efficiency[users] + offset
            net = demand.nets(users, sigma, offers)
            if not is_ordered:
                net = -np.sort(-net)[:, :most]
            falls_short |= net.cumsum(axis=1) < demand.required_net(users, sigma)[:, None]
        return falls_short[user_of_row]

    def _first_bounds(self, user: Indices, prices: Floats) -> Floats:
        """[row, k − 1] the bounds of `lagrangian.py` at σ = e, with a λ that is quick to find.

        Let the user buy RBs in the order of rising πⱼ/nⱼ until it has N(σ). The ratio of the last
        RB is the best λ if k is free. For a fixed k another λ may be better, so a few are tried.
        """
        demand = self._demand
        users, user_of_row = np.unique(user, return_inverse=True)
        self._work.sweep(len(users) * prices.shape[1] * demand.levels, 10)
        self._work.sweep(prices.size, 15)
        sigma = demand.rate_per_load[users]
        net = demand.nets(users, sigma, demand.offers(users))[user_of_row]
        required = demand.required_net(users, sigma)[user_of_row, None]

        ratio = np.where(net > 0, prices / net, np.inf)
        order = np.argsort(ratio)[:, : len(self._counts)]
        is_still_short = np.take_along_axis(net, order, axis=1).cumsum(axis=1) < required
        last_place = is_still_short[:, :-1].sum(axis=1, keepdims=True)
        last_rb = np.take_along_axis(order, last_place, axis=1)
        lam = np.take_along_axis(ratio, last_rb, axis=1).clip(max=HUGE_LAMBDA)

        is_useful = net > -np.inf
        prices = np.where(is_useful, prices, np.inf)
        net = np.where(is_useful, net, 0)
        lower = np.zeros(order.shape)
        for multiple in _LAMBDA_MULTIPLES:
            least_reduced = np.sort(prices - multiple * lam * net)[:, : order.shape[1]]
            lower = np.fmax(lower, multiple * lam * required + least_reduced.cumsum(axis=1))
        return lower * (1 + PRICE_TIE)

    def _batches(self, is_due: Flags, visits: Indices) -> Iterator[tuple[int, Indices, Indices]]:
        """Yield (width, rows, counts) for batches of knapsacks that fit into memory together.

        Raises OutOfWork if a knapsack is still unsolved after the widest beam search that fits into
        memory.
        """
        levels = self._demand.levels
        rbs = self._demand.instance.rbs
        for visit in np.unique(visits[is_due]):
            if visit == len(_WIDTHS) or _WIDTHS[visit] * levels > 3 * _BATCH_ENTRIES:
                raise OutOfWork
            width = _WIDTHS[visit]
            column, rows = np.nonzero((is_due & (visits == visit)).T)  # sorted by count
            count = column + 1
            # Estimate the array entries of each knapsack. About 4·k + 12 RBs are worth trying.
            if width == 0:
                entries = np.full(len(rows), 4 * rbs)
            else:
                in_tables = len(beam.MULTIPLES) * (count + 1) * np.minimum(rbs, 4 * count + 12)
                entries = levels * (rbs + width) + in_tables
            batch_starts = np.flatnonzero(np.diff(entries.cumsum() // _BATCH_ENTRIES)) + 1
            for batch in np.split(np.arange(len(rows)), batch_starts):
                yield width, rows[batch], count[batch]

    def _search(
        self, user: Indices, count: Indices, prices: Floats, price_limit: Floats, width: int
    ) -> tuple[Floats, Floats]:
        """Bound T knapsacks, and run a beam search where the bound is below `price_limit`.

        Returns (T, counts) lower bounds for every count, since the multipliers are valid for all
        counts, and (T,) the prices of the bundles found.
        """
        demand = self._demand
        work = self._work
        rows = np.arange(len(user))
        work.sweep(prices.size * demand.levels, 6)
        sacks = Knapsacks(user, count, prices, demand.offers(user))
        work.sweep(prices.size, count.max())
        is_offered = worth_trying(prices, count, demand.properties.ordered[user])
        is_offered &= sacks.offers.max(axis=0) > -np.inf
        smaller_sacks = _restricted(sacks, is_offered, rows)
        work.sweep(smaller_sacks.offers.size, 100)
        sigma, lam = good_multipliers(demand, smaller_sacks)

        reduced = reduced_prices(prices, demand.nets(user, sigma, sacks.offers), lam)
        constant = lam * demand.required_net(user, sigma)
        least_reduced = np.sort(reduced)[:, : len(self._counts)]
        lower = (constant[:, None] + least_reduced.cumsum(axis=1)) * (1 + PRICE_TIE)
        found = np.full(len(user), np.inf)
        rows = rows[~(lower[rows, count - 1] >= price_limit)]
        if len(rows) == 0:
            return lower, found

        # For a bundle that holds RB j, π̄ⱼ replaces the k-th least reduced price in the bound. If
        # the bound then reaches the price limit, the beam need not try RB j.
        column = count[rows] - 1
        rise = reduced[rows] - least_reduced[rows, column, None]
        is_offered[rows] &= ~(lower[rows, column, None] + rise >= price_limit[rows, None])
        open_sacks = _restricted(sacks, is_offered, rows)
        multipliers = MultiplierPair(sigma[rows], lam[rows])
        bound, found[rows] = self._beam(open_sacks, multipliers, price_limit[rows], width)
        lower[rows, column] = np.fmax(lower[rows, column], bound)
        return lower, found


class LevelPricing(KnapsackPricing):
    """Finds lower and upper bounds on the cheapest bundles' prices, with power levels."""

    def __init__(self, demand: LevelDemand, work: Work) -> None:
        super().__init__(demand, work)
        self._level_demand = demand

    def _beam(
        self, sacks: Knapsacks, multipliers: MultiplierPair, price_limit: Floats, width: int
    ) -> tuple[Floats, Floats]:
        return beam.search(self._level_demand, sacks, multipliers, price_limit, width, self._work)

    def _budget_binds(self, user: int, count: int) -> bool:
        """Whether the levels that maximise r − e·q on the `count` best RBs exceed the budget."""
        demand = self._level_demand
        load = demand.load[:, user]
        rate = demand.offers(np.array([user]), count)[:, 0]
        best_level = (rate - demand.rate_per_load[user] * load[:, None]).argmax(axis=0)
        return bool(load[best_level].sum() > 1)

    def _search_all_counts(
        self,
        choices: Choices,
        row: int,
        prices: Floats,
        price_limit: float,
        visit: int,
        largest_count: int,
    ) -> tuple[float, float]:
        """Run the search of `any_count.py`, if the user's budget is active."""
        demand = self._level_demand
        user = choices.user[row]
        width = _ANY_COUNT_WIDTHS[visit]
        surplus = demand.surplus(user) if self._budget_binds(user, largest_count) else None
        if surplus is None or width * len(demand.load) > _BATCH_ENTRIES:
            return 0.0, np.inf
        is_offered = (prices < np.inf) & surplus.any(axis=1)
        bound, found = any_count.search(
            surplus[is_offered],
            demand.load[:, user],
            prices[is_offered],
            bool(demand.properties.ordered[user]),
            price_limit,
            width,
            demand.margin,
            self._work,
        )
        # `any_count.search` ignores the floor and the limits on the number of RBs. Its lower bound
        # is still valid, but the set that it found is known to be a bundle only if the row has no
        # such constraints.
        any_count_is_allowed = (
            choices.fewest[row] <= 1 and choices.most[row] >= demand.most_rbs[user]
        )
        if any_count_is_allowed and demand.instance.floor_bps[user] == 0:
            return bound, found
        return bound, np.inf


def _restricted(sacks: Knapsacks, is_offered: Flags, rows: Indices) -> Knapsacks:
    """The knapsacks `rows`, with only the RBs in `is_offered`. Infinite prices pad short rows."""
    is_offered = is_offered[rows]
    count = sacks.count[rows]
    rbs = to_front(is_offered, count.max())
    prices = np.take_along_axis(np.where(is_offered, sacks.prices[rows], np.inf), rbs, axis=1)
    return Knapsacks(sacks.user[rows], count, prices, sacks.offers[:, rows[:, None], rbs])
