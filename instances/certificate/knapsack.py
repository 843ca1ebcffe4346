"""Ever closer brackets around the price of each user's cheapest bundle, with any RBs and powers.

Each count of RBs is a knapsack of its own, with its own lower bound. A round searches the counts
with the lowest bounds: first by flips.py, which is quick, then by a beam, which is exact if it may
keep enough partial bundles, and may keep more each time that it comes back to a count.
With levels, where a budget binds, any_count.py tries to settle all counts before each wide beam.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..inputs.values import Floats
from . import any_count, beam, flips
from .demand import EXTRA_SLOPES, Demand, Indices
from .dominance import to_front, worth_trying
from .lagrangian import HUGE_WEIGHT, Knapsacks, multipliers, reduced_prices
from .levels import LevelDemand
from .margins import TIE
from .tree import Choices
from .work import OutOfWork, Work

_WIDTHS = (0, 48, 2_048, 32_768, 262_144)  # of each visit's beam; 0 stands for flips.py
_ANY_COUNT_WIDTHS = {2: 512, 3: 4_096, 4: 32_768}  # before the visit of this number
_FIRST_MULTIPLES = (0.3, 0.6, 1, 1.6)
_CHUNK = 2_000_000  # about the most entries of an array, where the work can be split


class KnapsackPricing(ABC):
    """Brackets the cheapest bundles of one instance and target, at one leaf after another."""

    def __init__(self, demand: Demand, work: Work) -> None:
        self._demand, self._work = demand, work
        work.sweep(demand.instance.gain.size, 10)
        self._counts = np.arange(1, max(1, demand.most_rbs.max()) + 1)

    def brackets(self, choices: Choices) -> Iterator[tuple[Floats, Floats]]:
        """(rows,) a lower bound on the cheapest bundle's price, and the price of some bundle.

        Between rounds, the caller may lower `choices.goal`: no bound needs to rise above it.
        """
        counts, user = self._counts, choices.user
        self._work.sweep(choices.prices.size, 6)
        prices = np.take_along_axis(choices.prices, self._demand.order[user], axis=1)
        low = np.sort(prices)[:, : len(counts)].cumsum(axis=1) * (1 + TIE)  # [row, count − 1]
        most = np.minimum(choices.most, self._demand.most_rbs[user])
        low[(counts < choices.fewest[:, None]) | (counts > most[:, None])] = np.inf
        low[self._too_few(user)] = np.inf
        high, visits = np.full(len(user), np.inf), np.zeros(low.shape, dtype=np.intp)
        tried = np.ones(len(user), dtype=np.intp)  # the last visit that any_count.py went before

        yield low.min(axis=1), high  # which is enough where RBs are simply too few
        low = np.fmax(low, self._weighted_bounds(user, prices))
        for turn in range(1, 1_000):
            yield low.min(axis=1), high
            self._work.sweep(low.size, 10)
            rank = low.argsort(kind="stable").argsort()
            is_open = (low < np.minimum(high, choices.goal)[:, None]) & (rank < turn**2)
            due = np.where(is_open, visits, 0).max(axis=1).clip(max=len(_WIDTHS) - 1)
            for row in np.flatnonzero(due > tried).tolist():
                goal, largest = min(high[row], choices.goal[row]), counts[is_open[row]].max()
                least, paid = self._of_any_count(choices, row, prices[row], goal, due[row], largest)
                low[row], high[row] = np.fmax(low[row], least), min(high[row], paid)
            tried = np.maximum(tried, due)
            is_open &= low < np.minimum(high, choices.goal)[:, None]
            for width, row, count in self._chunks(is_open, visits):
                goal = np.minimum(high, choices.goal)[row]
                sacks = user[row], count, prices[row], goal
                if width:
                    bounds, found = self._refine(*sacks, width)
                else:
                    bounds, found = flips.search(self._demand, *sacks, self._work)
                np.fmax.at(low, row, bounds[:, : len(counts)])
                np.minimum.at(high, row, found)
            visits += is_open

    @abstractmethod
    def _beam(
        self, sacks: Knapsacks, pair: tuple[Floats, Floats], goal: Floats, width: int
    ) -> tuple[Floats, Floats]:
        """As `beam.search`."""

    def _of_any_count(
        self, choices: Choices, row: int, prices: Floats, goal: float, visit: int, count: int
    ) -> tuple[float, float]:
        """A bound for every count and a bundle's price, if a subclass has a quick way to them.

        `visit` is the number of the next beam, and `count` the largest count that is open.
        """
        return 0.0, np.inf

    def _weighted_bounds(self, user: Indices, prices: Floats) -> Floats:
        """(rows, counts) from some multiples of the weight that is best where any count will do."""
        demand, (users, row) = self._demand, np.unique(user, return_inverse=True)
        self._work.sweep(len(users) * prices.shape[1] * demand.levels, 10)
        self._work.sweep(prices.size, 15)
        slope = demand.b[users]
        net = demand.nets(users, slope, demand.offers(users))
        net, needed = net[row], demand.needed_net(users, slope)[row, None]
        ratio = np.where(net > 0, prices / net, np.inf)
        order = np.argsort(ratio)[:, : len(self._counts)]
        is_taken = np.take_along_axis(net, order, axis=1).cumsum(axis=1) < needed
        last = np.take_along_axis(order, is_taken[:, :-1].sum(axis=1, keepdims=True), axis=1)
        weight = np.take_along_axis(ratio, last, axis=1).clip(max=HUGE_WEIGHT)
        prices, net = np.where(net > -np.inf, prices, np.inf), np.where(net > -np.inf, net, 0)
        low = np.zeros(order.shape)
        for multiple in _FIRST_MULTIPLES:
            least = np.sort(prices - multiple * weight * net)[:, : order.shape[1]]
            low = np.fmax(low, multiple * weight * needed + least.cumsum(axis=1))
        return low * (1 + TIE)

    def _too_few(self, user: Indices) -> NDArray[np.bool_]:
        """[row, count − 1] whether even that many of the user's best RBs fall short."""
        demand, (users, row) = self._demand, np.unique(user, return_inverse=True)
        most, is_ordered = len(self._counts), demand.properties.ordered[users].all()
        among = most if is_ordered else demand.instance.rbs  # the RBs that can be the best
        self._work.sweep(len(users) * among * demand.levels, 10)
        offers = demand.offers(users, among)
        short = np.zeros((len(users), most), dtype=bool)
        for extra in EXTRA_SLOPES:
            slope = demand.least_slope[users] + extra
            net = demand.nets(users, slope, offers)
            net = net if is_ordered else -np.sort(-net)[:, :most]
            short |= net.cumsum(axis=1) < demand.needed_net(users, slope)[:, None]
        return short[row]

    def _chunks(
        self, is_open: NDArray[np.bool_], visits: Indices
    ) -> Iterator[tuple[int, Indices, Indices]]:
        """(width, rows, counts) of knapsacks that are alike, and few enough to fit in memory."""
        levels, rbs = self._demand.levels, self._demand.instance.rbs
        for visit in np.unique(visits[is_open]):
            if visit == len(_WIDTHS) or _WIDTHS[visit] * levels > 3 * _CHUNK:
                raise OutOfWork
            column, row = np.nonzero((is_open & (visits == visit)).T)
            tables = len(beam.MULTIPLES) * (column + 2) * np.minimum(rbs, 4 * column + 16)
            entries = levels * (rbs + _WIDTHS[visit]) + tables
            if _WIDTHS[visit] == 0:
                entries = np.full(len(row), 4 * rbs)
            ends = np.flatnonzero(np.diff(entries.cumsum() // _CHUNK)) + 1
            for part in np.split(np.arange(len(row)), ends):
                yield _WIDTHS[visit], row[part], column[part] + 1

    def _refine(
        self, user: Indices, count: Indices, prices: Floats, goal: Floats, width: int
    ) -> tuple[Floats, Floats]:
        """Search T knapsacks: (T, counts) bounds for all counts, and (T,) the prices found."""
        demand, work, rows = self._demand, self._work, np.arange(len(user))
        work.sweep(prices.size * demand.levels, 6)
        whole = Knapsacks(user, count, prices, demand.offers(user))
        work.sweep(prices.size, count.max())
        is_offered = worth_trying(prices, count, demand.properties.ordered[user])
        is_offered &= whole.offers.max(axis=0) > -np.inf
        offer = _only(whole, is_offered, rows)
        work.sweep(offer.offers.size, 100)
        slope, weight = multipliers(demand, offer)

        reduced = reduced_prices(demand, whole, slope, weight)
        needed = weight * demand.needed_net(user, slope)
        least = np.sort(reduced)[:, : len(self._counts)]
        low = (needed[:, None] + least.cumsum(axis=1)) * (1 + TIE)
        found = np.full(len(user), np.inf)
        if len(rows := rows[~(low[rows, count - 1] >= goal)]):
            # An RB takes the place of the dearest of the k, which raises the bound by this much.
            column = count[rows] - 1
            rise = reduced[rows] - least[rows, column, None]
            is_offered[rows] &= ~(low[rows, column, None] + rise >= goal[rows, None])
            offer, pair = _only(whole, is_offered, rows), (slope[rows], weight[rows])
            bound, found[rows] = self._beam(offer, pair, goal[rows], width)
            low[rows, column] = np.fmax(low[rows, column], bound)
        return low, found


class LevelPricing(KnapsackPricing):
    """For power levels."""

    def __init__(self, demand: LevelDemand, work: Work) -> None:
        super().__init__(demand, work)
        self._levels = demand

    def _beam(
        self, sacks: Knapsacks, pair: tuple[Floats, Floats], goal: Floats, width: int
    ) -> tuple[Floats, Floats]:
        return beam.search(self._levels, sacks, pair, goal, width, self._work)

    def _budget_binds(self, user: int, count: int) -> bool:
        """Whether the user cannot afford the most efficient level on each of its best RBs."""
        demand = self._levels
        load, rate = demand.load[:, user], demand.offers(np.array([user]), count)[:, 0]
        return bool(load[(rate - demand.b[user] * load[:, None]).argmax(axis=0)].sum() > 1)

    def _of_any_count(
        self, choices: Choices, row: int, prices: Floats, goal: float, visit: int, count: int
    ) -> tuple[float, float]:
        """A bound for every count, and a bundle's price unless a floor or a count may forbid it."""
        demand, user, width = self._levels, choices.user[row], _ANY_COUNT_WIDTHS[visit]
        surplus = demand.surplus(user) if self._budget_binds(user, count) else None
        if surplus is None or width * len(demand.load) > _CHUNK:
            return 0.0, np.inf
        rbs = (prices < np.inf) & surplus.any(axis=1)
        is_ordered = bool(demand.properties.ordered[user])
        offer = surplus[rbs], demand.load[:, user], prices[rbs], is_ordered
        low, found = any_count.search(*offer, goal, width, demand.margin, self._work)
        is_free = choices.fewest[row] <= 1 and choices.most[row] >= demand.most_rbs[user]
        return low, found if is_free and demand.instance.floor_bps[user] == 0 else np.inf


def _only(sacks: Knapsacks, is_offered: NDArray[np.bool_], rows: Indices) -> Knapsacks:
    """Some of the knapsacks, with the RBs on offer moved to the front and the rest cut off."""
    is_offered, count = is_offered[rows], sacks.count[rows]
    rbs = to_front(is_offered, count.max())
    prices = np.take_along_axis(np.where(is_offered, sacks.prices[rows], np.inf), rbs, axis=1)
    return Knapsacks(sacks.user[rows], count, prices, sacks.offers[:, rows[:, None], rbs])
