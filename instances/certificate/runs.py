"""The cheapest bundles under contiguous RBs, where a bundle is (first RB, length, level)."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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
            demand, rbs = self._demand, self._demand.instance.rbs
            lengths = np.arange(1, demand.most_rbs[user] + 2)
            self._work.sweep(rbs * len(lengths), len(demand.load))
            is_bundle = np.zeros((rbs, len(lengths)), dtype=bool)
            rates = demand.rate(np.array([user]), np.arange(rbs)[None])[:, 0]
            for rate, load in zip(rates, demand.load[:, user], strict=True):
                fitting = lengths[lengths * load <= 1]
                padded = np.append(rate, np.full(len(fitting), -np.inf))
                totals = sliding_window_view(padded, len(fitting))[:rbs].cumsum(axis=1)
                is_bundle[:, : len(fitting)] |= totals >= demand.needed_rate(user, fitting * load)
            is_bundle &= lengths >= fewest
            self._known[user, fewest] = np.where(is_bundle.any(axis=1), is_bundle.argmax(1) + 1, 0)
        return self._known[user, fewest]
