"""Bounds each cₘ under contiguous RBs, where a bundle is a run of RBs that all have one power.

No price is negative. So among the bundles that start at one RB, the shortest is the cheapest. Its
length does not depend on the prices, and is computed only once for all leaves.
See docs/mathematics.md, "Contiguous RBs". In this file, RBs are sorted by frequency.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ...inputs.values import Floats
from ..tree import Choices
from ..work import Work
from .demand import Indices
from .levels import LevelDemand


class RunPricing(ABC):
    """Prices the shortest contiguous bundle that starts at each RB. Subclasses find the lengths."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._lengths: dict[tuple[int, int], Indices] = {}  # the results of `_shortest_runs`

    def brackets(self, choices: Choices) -> Iterator[tuple[Floats, Floats]]:
        """Yield (rows,) lower bounds and (rows,) upper bounds on cₘ, a single time."""
        questions = zip(choices.user.tolist(), choices.fewest.tolist(), strict=True)
        length = np.array([self._cached_runs(user, fewest) for user, fewest in questions])
        length[length > choices.most[:, None, None]] = 0
        self._work.sweep(length.size, 2 * length.max())
        paid = np.where(length > 0, 0.0, np.inf)  # (rows, 1 or 2, J), by the run's first RB
        for offset in range(length.max()):
            price_at_offset = np.roll(choices.prices, -offset, axis=1)[:, None]
            paid += np.where(length > offset, price_at_offset, 0)
        yield paid[:, 0].min(axis=1), paid[:, -1].min(axis=1)

    def _cached_runs(self, user: int, fewest: int) -> Indices:
        if (user, fewest) not in self._lengths:
            self._lengths[user, fewest] = self._shortest_runs(user, fewest)
        return self._lengths[user, fewest]

    @abstractmethod
    def _shortest_runs(self, user: int, fewest: int) -> Indices:
        """(1, J) for each first RB, the length of the shortest bundle of at least `fewest` RBs.

        The length is 0 if there is no such bundle. A subclass that cannot always decide whether a
        run is a bundle returns (2, J): the shortest run that may be a bundle, and the shortest that
        surely is one.
        """


class LevelRunPricing(RunPricing):
    """Prices contiguous bundles with power levels."""

    def __init__(self, demand: LevelDemand, work: Work) -> None:
        super().__init__(work)
        self._demand = demand

    def _shortest_runs(self, user: int, fewest: int) -> Indices:
        """Start a run at every RB, lengthen all runs together, and test each at every level."""
        demand = self._demand
        rbs = demand.instance.rbs
        rates = demand.rate(np.array([user]), np.arange(rbs)[None])[:, 0]  # (L, J)
        load = demand.load[:, user, None]
        run_rates = np.zeros(rates.shape)  # (L, J), by the run's first RB
        shortest = np.zeros(rbs, dtype=np.intp)
        longest = min(demand.most_rbs[user] + 1, rbs)
        for length in range(1, longest + 1):
            starts = rbs - length + 1  # the number of runs of this length
            is_open = shortest[:starts] == 0
            if not is_open.any():
                break
            self._work.sweep(starts * len(load), 2)
            run_rates[:, :starts] += rates[:, length - 1 :]
            run_load = length * load
            required = np.where(run_load <= 1, demand.required_rate(user, run_load), np.inf)
            if length >= fewest:
                is_bundle = (run_rates[:, :starts] >= required).any(axis=0)
                shortest[:starts][is_open & is_bundle] = length
        return shortest[None]
