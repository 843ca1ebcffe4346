"""The cheapest bundles under contiguous RBs, where a bundle is (first RB, length, level)."""

from collections.abc import Iterator

import numpy as np

from ..inputs.values import Floats
from .demand import Demand, Indices
from .tree import Choices
from .work import Work


class RunPricing:
    """Prices every run. Of those that start at one RB, the shortest is the cheapest."""

    def __init__(self, demand: Demand, work: Work) -> None:
        self._demand, self._work = demand, work
        self._known: dict[tuple[int, int], Indices] = {}

    def brackets(self, choices: Choices) -> Iterator[tuple[Floats, Floats]]:
        """The price of each row's cheapest bundle, as both ends of one bracket."""
        asked = zip(choices.user.tolist(), choices.fewest.tolist(), strict=True)
        length = np.array([self._shortest(user, fewest) for user, fewest in asked])
        length[length > choices.most[:, None]] = 0
        self._work.sweep(length.size, 2 * length.max())
        paid = np.where(length > 0, 0.0, np.inf)
        for step in range(length.max()):
            ahead = np.where(length > step, np.roll(choices.prices, -step, axis=1), 0)
            paid += ahead
        yield paid.min(axis=1), paid.min(axis=1)

    def _shortest(self, user: int, fewest: int) -> Indices:
        """(J,) the length of the shortest bundle of `fewest` or more from each RB; 0 if none."""
        if (user, fewest) not in self._known:
            self._known[user, fewest] = self._measure(user, fewest)
        return self._known[user, fewest]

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
        return shortest
