"""`Pricer`, which calls the pricing kernels, holds their arrays, times them and stops them."""

import _thread
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ...instances import Instance
from ...instances.allocation import AnyAllocation
from ...instances.inputs.values import Floats
from ...instances.tolerances import PROOF_MARGIN
from ..api import Context
from ..blocks.phases import Phase, Phases
from ..cancellation import stopped_by
from .cells import as_cell, as_triples, is_flat, repeated_users, same_as_before
from .kernels.auction import run_auction
from .kernels.cell import NONE, Flags, Goal, Ints, Levels, User
from .kernels.pricing import EXACT, LEAST_SAVING, QUICK, price_tolerance_for, price_users
from .limits import UserLimits, widened
from .records import Bundles, Evaluation, OutOfTime

# With at most this many RBs, every kernel ends quickly. So no thread is started to stop the kernels
# at the time limit.
_FEW_RBS = 12
# If there are at least this many RBs per user, a single RB matters little and pricing is expensive.
_MANY_RBS = 16
# An auction gives up after _BIDS_A_USER·M + _EXTRA_BIDS bids.
_BIDS_A_USER = 3
_EXTRA_BIDS = 30


class Pricer:
    """Prices the bundles of one instance. If the time limit stops a kernel, it raises OutOfTime.

    Attributes:
        cell: The instance as the kernels read it.
        phases: The time spent so far, by kind of work.
        nodes: The number of nodes visited so far, in all search trees together.
        has_many_rbs: Whether there are so many RBs for each user that pricing is expensive.
        is_ordered: Whether all users have ordered rates.
        is_flat: Whether each user has the same rates on all RBs.
        deals_first: Whether pricing can be slow, so that the dealing heuristic should run first.
    """

    def __init__(
        self, instance: Instance, context: Context, limits: UserLimits | None = None
    ) -> None:
        """`limits` are the budgets and floors. Only the default, `widened`, gives valid bounds."""
        self.instance = instance
        self.context = context
        self.users, self.rbs = instance.users, instance.rbs
        self.phases = Phases()
        self.nodes = 0
        with self.phases.timing("build"):
            self.cell = as_cell(instance, context, limits or widened(instance))
        self.has_many_rbs = self.rbs >= _MANY_RBS * self.users
        self.is_ordered = bool(self.cell.users[:, User._fields.index("is_ordered")].all())
        self.is_flat = is_flat(instance)
        self.deals_first = self.has_many_rbs or not (self.is_ordered or instance.contiguous)
        self._everyone = np.arange(self.users, dtype=np.int64)
        self._last_levels = None
        self._last_triples = []

    @contextmanager
    def stopping_on_time(self) -> Iterator[None]:
        """Within this block, the time limit or a cancellation sets the kernels' stop flag."""
        if self.rbs <= _FEW_RBS:
            yield
            return
        seconds = min(self.context.time_left(), threading.TIMEOUT_MAX)
        running = threading.Lock()

        def stop_on_time() -> None:
            if not running.acquire(timeout=seconds):
                self.cell.stop.fill(True)

        with running, stopped_by(lambda: self.cell.stop.fill(True)):
            # A `threading.Timer` would wait until its thread has started, which takes up to 0.3 ms.
            _thread.start_new_thread(stop_on_time, ())
            yield

    @contextmanager
    def kernel_call(self, phase: Phase) -> Iterator[None]:
        """Time one call of a kernel. Raises OutOfTime before or after it, if the time is up.

        So the result of a kernel that was stopped halfway is never used.
        """
        self._check_time()
        with self.phases.timing(phase):
            yield
        self._check_time()

    def _check_time(self) -> None:
        if self.cell.stop[0] or self.context.time_left() == 0:
            raise OutOfTime

    def triples(self, levels: Levels) -> AnyAllocation:
        """An allocation (M, R) as grants.

        The last result is cached, since most calls pass the same `levels` again.
        """
        if levels is not self._last_levels:
            self._last_levels = levels
            self._last_triples = as_triples(self.instance, self.cell, levels)
        return list(self._last_triples)

    def stats(self) -> dict[str, float]:
        """The times and counts that go into the answer's `stats`."""
        return {**self.phases.stats(), "nodes": self.nodes}

    def same_as_previous(self, goal: Goal) -> Flags:
        """(M,) whether a user has the same data and restrictions as the user before it.

        Two such users have the same bundles, and so the same cₘ at any prices.
        """
        is_identical = self._repeated_users
        if is_identical.any():
            is_identical = is_identical.copy()
            is_identical[1:] &= same_as_before(goal.targets, goal.allowed, goal.fewest, goal.most)
        return is_identical

    @cached_property
    def _repeated_users(self) -> Flags:
        return repeated_users(self.cell)

    def evaluate(
        self, goal: Goal, prices: Floats, bundles: Bundles, precision: float = 0.0
    ) -> Evaluation:
        """Decide whether the prices refute the goal. `bundles` are replaced by cheaper ones.

        The goal is refuted if the lower bounds on cₘ add up to more than the supply Σ πⱼ. It cannot
        be refuted if the bundles found cost at most the supply in total. Until one of these two
        cases occurs, pricing is repeated with a smaller price tolerance. The first tolerance is
        small enough for a refutation if Σ cₘ exceeds the supply by the fraction `precision`.
        """
        supply = supply_of(goal, prices)
        state_limit = QUICK
        tolerance = float(price_tolerance_for(precision * supply, self.users))
        while True:
            costs, bounds = self._price_everyone(goal, prices, bundles, state_limit, tolerance)
            is_refuted = bool(bounds.sum() > supply)
            excess = float(costs.sum() - supply)
            next_tolerance = float(price_tolerance_for(excess, self.users))
            cannot_improve = state_limit == EXACT and next_tolerance >= tolerance
            if is_refuted or excess <= 0 or cannot_improve:
                return Evaluation(is_refuted, costs)
            state_limit = EXACT
            tolerance = next_tolerance

    def _price_everyone(
        self, goal: Goal, prices: Floats, bundles: Bundles, state_limit: int, tolerance: float
    ) -> tuple[Floats, Floats]:
        """Call `price` for all users. Consecutive identical users share one exact pricing."""
        if state_limit == QUICK or not (is_identical := self.same_as_previous(goal)).any():
            return self.price(goal, prices, bundles, self._everyone, state_limit, tolerance)
        distinct = self._everyone[~is_identical]
        costs, bounds = self.price(goal, prices, bundles, distinct, state_limit, tolerance)
        first_of_row = np.maximum.accumulate(np.where(is_identical, 0, self._everyone))
        bundles.values[:] = bundles.values[first_of_row]
        bundles.levels[:] = bundles.levels[first_of_row]
        return costs[first_of_row], bounds[first_of_row]

    def price(
        self,
        goal: Goal,
        prices: Floats,
        bundles: Bundles,
        users: Ints,
        state_limit: int,
        price_tolerance: float = LEAST_SAVING,
    ) -> tuple[Floats, Floats]:
        """Replace these users' bundles by their cheapest ones.

        Returns the bundles' prices, and lower bounds on cₘ, both (M,). The bounds are rounded up,
        which is valid because all prices are integers.
        """
        costs = np.zeros(self.users)
        bounds = np.zeros(self.users)
        with self.kernel_call("solver"):
            price_users(
                self.cell,
                goal,
                users,
                prices,
                price_tolerance,
                state_limit,
                bounds,
                costs,
                bundles.values,
                bundles.levels,
            )
        return costs, np.ceil(bounds)

    def auction(self, goal: Goal, start: Bundles, prices: Floats) -> Bundles | None:
        """Look for an allocation that reaches the goal, by an auction that begins at `start`.

        The auction raises `prices` in place. Returns None if it gives up.
        """
        # On a flat channel, each user must take as few RBs as possible. Only exact pricing is sure
        # to find so small a bundle.
        state_limit = EXACT if self.is_flat else QUICK
        bids = _BIDS_A_USER * self.users + _EXTRA_BIDS
        return self._auction(goal, start.copy(), prices, bids, state_limit)

    def serve_in_turn(self, goal: Goal, prices: Floats) -> Bundles | None:
        """An auction in which each user bids once, for its cheapest bundle by exact pricing."""
        return self._auction(goal, Bundles.none(goal), prices.copy(), self.users + 1, EXACT)

    def _auction(
        self, goal: Goal, bundles: Bundles, prices: Floats, bids: int, state_limit: int
    ) -> Bundles | None:
        free = goal.capacity - (bundles.levels != NONE).sum(axis=0)
        working_prices = np.empty(len(prices))
        working_bundle = np.empty(len(prices), np.int16)
        with self.kernel_call("round"):
            is_reached = run_auction(
                self.cell,
                goal,
                bids,
                state_limit,
                prices,
                free,
                bundles.values,
                bundles.levels,
                working_prices,
                working_bundle,
            )
        return bundles if is_reached else None


def supply_of(goal: Goal, prices: Floats) -> float:
    """The supply Σ πⱼ, with a margin for rounding. A higher Σ cₘ refutes the goal."""
    return float(prices @ goal.capacity) * (1 + PROOF_MARGIN) + 0.5
