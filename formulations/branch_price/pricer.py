"""The kernels as the search sees them."""

import _thread
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ...instances import Instance
from ...instances.allocation import AnyAllocation
from ...instances.inputs.values import Floats
from ..api import Context
from ..blocks.phases import Phase, Phases
from ..cancellation import stopped_by
from .cells import as_cell, as_triples, is_flat, repeated_users, same_as_before
from .kernels.auction import run_auction
from .kernels.cell import NONE, Flags, Goal, Ints, Levels, User
from .kernels.pricing import EXACT, LEAST_SAVING, PROOF_MARGIN, QUICK, price_users, slack_for
from .limits import Limits, widened
from .records import Bundles, Evaluation, OutOfTime

# With so few RBs no kernel runs for long, and a timer's thread is not worth its cost.
_FEW_RBS = 12
_MANY_RBS = 16  # for each user. One RB then matters little, and pricing is expensive


class Pricer:
    """One instance's arrays. A kernel that the time limit cut short raises OutOfTime."""

    def __init__(self, instance: Instance, context: Context, limits: Limits | None = None) -> None:
        """`limits` replace the widened ones, within which every bound holds."""
        self.instance, self.context, self.phases = instance, context, Phases()
        self.users, self.rbs = instance.users, instance.rbs
        self.has_many_rbs = self.rbs >= _MANY_RBS * self.users
        self.nodes = 0  # of all trees
        with self.phases.timing("build"):
            self.cell = as_cell(instance, context, limits or widened(instance))
        self.is_ordered = bool(self.cell.users[:, User._fields.index("is_ordered")].all())
        # Whether pricing can be slow, so that an allocation should be dealt before it starts.
        self.deals_first = self.has_many_rbs or not (self.is_ordered or instance.contiguous)
        self.is_flat = is_flat(instance)
        self._everyone = np.arange(self.users, dtype=np.int64)
        self._last_levels, self._last_triples = None, []

    @contextmanager
    def stopping_on_time(self) -> Iterator[None]:
        """Raise the kernels' stop flag at the time limit, or when the run is cancelled."""
        if self.rbs <= _FEW_RBS:
            yield
            return
        seconds = min(self.context.time_left(), threading.TIMEOUT_MAX)
        running = threading.Lock()

        def stop_on_time() -> None:
            if not running.acquire(timeout=seconds):
                self.cell.stop.fill(True)

        with running, stopped_by(lambda: self.cell.stop.fill(True)):
            # A `threading.Timer` waits until its thread has started, which takes up to 0.3 ms.
            _thread.start_new_thread(stop_on_time, ())
            yield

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

    def triples(self, levels: Levels) -> AnyAllocation:
        """An allocation (M, R) as grants. Most reports repeat the last one."""
        if levels is not self._last_levels:
            self._last_levels = levels
            self._last_triples = as_triples(self.instance, self.cell, levels)
        return list(self._last_triples)

    def stats(self) -> dict[str, float]:
        """For the answer."""
        return {**self.phases.stats(), "nodes": self.nodes}

    def twins(self, goal: Goal) -> Flags:
        """(M,) whether a user has the same bundles as the one before it."""
        twins = self._repeated_users
        if twins.any():
            twins = twins.copy()
            twins[1:] &= same_as_before(goal.targets, goal.allowed, goal.fewest, goal.most)
        return twins

    @cached_property
    def _repeated_users(self) -> Flags:
        return repeated_users(self.cell)

    def evaluate(
        self, goal: Goal, prices: Floats, bundles: Bundles, precision: float = 0.0
    ) -> Evaluation:
        """Give `bundles` cheaper ones, until it is clear whether the prices refute the goal.

        The first try is only as close as `precision`, a share of the supply.
        """
        supply = supply_of(goal, prices)
        effort, slack = QUICK, float(slack_for(precision * supply, self.users))
        while True:
            costs, bounds = self._price_everyone(goal, prices, bundles, effort, slack)
            excess, refuted = float(costs.sum() - supply), bool(bounds.sum() > supply)
            tighter = float(slack_for(excess, self.users))
            if refuted or excess <= 0 or (effort == EXACT and tighter >= slack):
                return Evaluation(refuted, costs)
            effort, slack = EXACT, tighter

    def _price_everyone(
        self, goal: Goal, prices: Floats, bundles: Bundles, effort: int, slack: float
    ) -> tuple[Floats, Floats]:
        """As `price`. Exact pricing is expensive, so of twins only the first is priced."""
        if effort == QUICK or not (twins := self.twins(goal)).any():
            return self.price(goal, prices, bundles, self._everyone, effort, slack)
        costs, bounds = self.price(goal, prices, bundles, self._everyone[~twins], effort, slack)
        first = np.maximum.accumulate(np.where(twins, 0, self._everyone))
        bundles.values[:], bundles.levels[:] = bundles.values[first], bundles.levels[first]
        return costs[first], bounds[first]

    def price(
        self,
        goal: Goal,
        prices: Floats,
        bundles: Bundles,
        users: Ints,
        effort: int,
        slack: float = LEAST_SAVING,
    ) -> tuple[Floats, Floats]:
        """Make these users' bundles their cheapest. Returns (M,) their prices, and lower bounds."""
        costs, bounds = np.zeros(self.users), np.zeros(self.users)
        outputs = bounds, costs, bundles.values, bundles.levels
        with self.kernel_call("solver"):
            price_users(self.cell, goal, users, prices, slack, effort, *outputs)
        return costs, np.ceil(bounds)

    def auction(self, goal: Goal, start: Bundles, prices: Floats) -> Bundles | None:
        """An allocation that reaches the goal, by bidding from another. `prices` rise in place."""
        effort = EXACT if self.is_flat else QUICK  # there the fewest RBs are all that matters
        return self._auction(goal, start.copy(), prices, 3 * self.users + 30, effort)

    def serve_in_turn(self, goal: Goal, prices: Floats) -> Bundles | None:
        """An auction in which each user bids once, for exactly its cheapest bundle."""
        return self._auction(goal, Bundles.none(goal), prices.copy(), self.users + 1, EXACT)

    def _auction(
        self, goal: Goal, bundles: Bundles, prices: Floats, bids: int, effort: int
    ) -> Bundles | None:
        free = goal.capacity - (bundles.levels != NONE).sum(axis=0)
        scratch = np.empty(len(prices)), np.empty(len(prices), np.int16)
        state = prices, free, bundles.values, bundles.levels
        with self.kernel_call("round"):
            done = run_auction(self.cell, goal, bids, effort, *state, *scratch)
        return bundles if done else None


def supply_of(goal: Goal, prices: Floats) -> float:
    """What the users' cheapest bundles must cost together, for the prices to refute the goal."""
    return float(prices @ goal.capacity) * (1 + PROOF_MARGIN) + 0.5
