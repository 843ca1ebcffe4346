"""The kernels as the search sees them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ..api import Context
from ..blocks.phases import Phase, Phases
from .cells import as_cell, as_triples, is_flat
from .kernels.auction import run_auction
from .kernels.cell import Goal, Ints, Levels
from .kernels.pricing import EXACT, LEAST_SAVING, PROOF_MARGIN, QUICK, price_users
from .limits import Limits, widened
from .records import Bundles, Evaluation, OutOfTime

# With so few RBs no kernel runs for long, and a timer's thread would take a third of the solve.
_FEW_RBS = 12


class Pricer:
    """One instance's arrays. A kernel that the time limit cut short raises OutOfTime."""

    def __init__(self, instance: Instance, context: Context, limits: Limits | None = None) -> None:
        """`limits` replace the widened ones, within which every bound holds."""
        self.instance, self.context, self.phases = instance, context, Phases()
        self.users, self.rbs = instance.users, instance.rbs
        self.nodes = 0  # of all trees
        with self.phases.timing("build"):
            self.cell = as_cell(instance, context, limits or widened(instance))
        self.is_flat = is_flat(instance)
        self._everyone = np.arange(self.users, dtype=np.int64)
        self._last_levels, self._last_triples = None, []

    @contextmanager
    def stopping_on_time(self) -> Iterator[None]:
        """Raise the kernels' stop flag at the time limit."""
        if self.rbs <= _FEW_RBS:
            yield
            return
        seconds = min(self.context.time_left(), threading.TIMEOUT_MAX)
        timer = threading.Timer(seconds, self.cell.stop.fill, [True])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    @contextmanager
    def kernel_call(self, phase: Phase) -> Iterator[None]:
        """Time a kernel. None starts after the limit, and what the limit cut short is not used."""
        self._check_time()
        with self.phases.timing(phase):
            yield
        self._check_time()

    def _check_time(self) -> None:
        if self.cell.stop[0] or self.context.time_left() == 0:
            raise OutOfTime

    def triples(self, levels: Levels) -> list[tuple[int, int, int]]:
        """An allocation (M, R) as (user, rb, level). Most reports repeat the last one."""
        if levels is not self._last_levels:
            self._last_levels = levels
            self._last_triples = as_triples(self.instance, self.cell, levels)
        return list(self._last_triples)

    def stats(self) -> dict[str, float]:
        """For the answer."""
        return {**self.phases.stats(), "nodes": self.nodes}

    def evaluate(
        self, goal: Goal, prices: Floats, bundles: Bundles, effort: int = QUICK
    ) -> Evaluation:
        """Make `bundles` the users' cheapest, and see whether the prices refute the goal."""
        supply = supply_of(goal, prices)
        costs, bounds = self.price(goal, prices, bundles, self._everyone, effort)
        excess, refuted = float(costs.sum() / supply - 1), bool(bounds.sum() > supply)
        if excess > 0 and not refuted and effort == QUICK:
            return self.evaluate(goal, prices, bundles, EXACT)
        return Evaluation(refuted, excess, costs, bounds)

    def price(
        self, goal: Goal, prices: Floats, bundles: Bundles, users: Ints, effort: int
    ) -> tuple[Floats, Floats]:
        """Make these users' bundles their cheapest. Returns (M,) their prices, and lower bounds."""
        costs, bounds = np.zeros(self.users), np.zeros(self.users)
        with self.kernel_call("solver"):
            price_users(
                self.cell,
                goal,
                users,
                prices,
                LEAST_SAVING,
                effort,
                bounds,
                costs,
                bundles.values,
                bundles.levels,
            )
        return costs, np.ceil(bounds)

    def auction(self, goal: Goal, start: Bundles, prices: Floats) -> Bundles | None:
        """An allocation that reaches the goal, by bidding from another. `prices` rise in place."""
        bundles, bids = start.copy(), 3 * self.users + 30
        effort = EXACT if self.is_flat else QUICK  # there the fewest RBs are all that matters
        with self.kernel_call("round"):
            done = run_auction(
                self.cell, goal, bids, effort, prices, bundles.values, bundles.levels
            )
        return bundles if done else None


def supply_of(goal: Goal, prices: Floats) -> float:
    """What the users' cheapest bundles must cost together, for the prices to refute the goal."""
    return float(prices @ goal.capacity) * (1 + PROOF_MARGIN) + 0.5
