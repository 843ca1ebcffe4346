"""The cheapest bundles under contiguous RBs, where a bundle is (first RB, length, power)."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ..inputs.values import Floats
from .demand import Indices
from .levels import LevelDemand
from .tree import Choices
from .work import Work


class RunPricing(ABC):
    """Prices every run. Of those that start at one RB, the shortest is the cheapest."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._known: dict[tuple[int, int], Indices] = {}

    def brackets(self, choices: Choices) -> Iterator[tuple[Floats, Floats]]:
        """One bracket around the price of each row's cheapest bundle."""
        asked = zip(choices.user.tolist(), choices.fewest.tolist(), strict=True)
        length = np.array([self._shortest(user, fewest) for user, fewest in asked])
        length[length > choices.most[:, None, None]] = 0
        self._work.sweep(length.size, 2 * length.max())
        paid = np.where(length > 0, 0.0, np.inf)
        for step in range(length.max()):
            ahead = np.where(length > step, np.roll(choices.prices, -step, axis=1)[:, None], 0)
            paid += ahead
        yield paid[:, 0].min(axis=1), paid[:, -1].min(axis=1)

    def _shortest(self, user: int, fewest: int) -> Indices:
        if (user, fewest) not in self._known:
            self._known[user, fewest] = self._measure(user, fewest)
        return self._known[user, fewest]

    @abstractmethod
    def _measure(self, user: int, fewest: int) -> Indices:
        """(1, J) the length of the shortest bundle of `fewest` or more from each RB; 0 if none.

        Where that can be in doubt, it is (2, J): the shortest run that may be a bundle, and the
        shortest that surely is one.
        """


class LevelRunPricing(RunPricing):
    """For power levels."""

    def __init__(self, demand: LevelDemand, work: Work) -> None:
        super().__init__(work)
        self._demand = demand

    def _measure(self, user: int, fewest: int) -> Indices:
        """Lengthen the runs from all RBs together, until each is a bundle or can grow no more."""
        demand, rbs = self._demand, self._demand.instance.rbs
        rates = demand.rate(np.array([user]), np.arange(rbs)[None])[:, 0]  # (L, J)
        load = demand.load[:, user, None]
        totals, shortest = np.zeros(rates.shape), np.zeros(rbs, dtype=np.intp)
        for length in range(1, min(demand.most_rbs[user] + 1, rbs) + 1):
            starts = rbs - length + 1
            is_open = shortest[:starts] == 0
            if not is_open.any():
                break
            self._work.sweep(starts * len(load), 2)
            totals[:, :starts] += rates[:, length - 1 :]
            needed = np.where(length * load <= 1, demand.needed_rate(user, length * load), np.inf)
            if length >= fewest:
                shortest[:starts][is_open & (totals[:, :starts] >= needed).any(axis=0)] = length
        return shortest[None]
