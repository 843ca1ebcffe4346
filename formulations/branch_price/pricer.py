"""The kernels as the search sees them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ..api import Context
from ..blocks.phases import Phases
from .cells import as_cell
from .kernels.auction import run_auction
from .kernels.cell import Goal, Ints
from .kernels.pricing import EXACT, QUICK, price_users
from .kernels.subgradient import take_steps
from .records import Bundles, Evaluation, OutOfTime

# Prices are whole numbers held in floats, so that their sums tie exactly. Only a bundle that is
# cheaper by almost 1 matters, or by this share of the mean price, which the LP can just resolve.
_LEAST_SLACK = 0.999
_SLACK = 1e-6
_PROOF_MARGIN = 1e-8  # by which Σ cₘ must exceed Σ πⱼ: ten times what the verifier demands


class Pricer:
    """One instance's arrays. A kernel that the time limit cut short raises OutOfTime."""

    def __init__(self, instance: Instance, context: Context) -> None:
        self.instance, self.context, self.phases = instance, context, Phases()
        self.users, self.rbs = instance.users, instance.rbs
        self.nodes = 0  # of all trees
        with self.phases.timing("build"):
            self.cell = as_cell(instance, context)
        self.is_flat = bool((instance.gain == instance.gain[:, :1]).all())
        self._everyone = np.arange(self.users, dtype=np.int64)

    @contextmanager
    def stopping_on_time(self) -> Iterator[None]:
        """Raise the kernels' stop flag at the time limit."""
        seconds = min(self.context.time_left(), threading.TIMEOUT_MAX)
        timer = threading.Timer(seconds, self.cell.stop.fill, [True])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def check_time(self) -> None:
        """Raise OutOfTime once the limit has passed."""
        if self.cell.stop[0] or self.context.time_left() == 0:
            raise OutOfTime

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
        slack = max(_LEAST_SLACK, _SLACK * prices.sum() / len(prices))
        with self.phases.timing("solver"):
            price_users(
                self.cell,
                goal,
                users,
                prices,
                slack,
                effort,
                bounds,
                costs,
                bundles.values,
                bundles.levels,
            )
        self.check_time()
        return costs, np.ceil(bounds)

    def auction(self, goal: Goal, start: Bundles, prices: Floats) -> Bundles | None:
        """An allocation that reaches the goal, by bidding from another. Raises `prices` in place."""
        bundles, bids = start.copy(), 3 * self.users + 30
        effort = EXACT if self.is_flat else QUICK  # there the fewest RBs are all that matters
        with self.phases.timing("round"):
            done = run_auction(
                self.cell, goal, bids, effort, prices, bundles.values, bundles.levels
            )
        self.check_time()
        return bundles if done else None

    def take_steps(
        self,
        goal: Goal,
        prices: Floats,
        bundles: Bundles,
        steps: Floats,
        surcharge: float,
        rest: int = 0,
    ) -> Bundles | Floats:
        """Move prices and bundles in place. Returns an allocation, or else the mean prices."""
        mean = np.zeros(len(prices))
        self.shares = np.zeros(goal.allowed.shape)
        with self.phases.timing("solver"):
            done = take_steps(
                self.cell,
                goal,
                steps,
                surcharge,
                rest,
                prices,
                bundles.values,
                bundles.levels,
                mean,
                self.shares,
            )
        self.check_time()
        return bundles.copy() if done else np.ceil(mean if mean.any() else prices)


def supply_of(goal: Goal, prices: Floats) -> float:
    """What the users' cheapest bundles must cost together, for the prices to refute the goal."""
    return float(prices @ goal.capacity) * (1 + _PROOF_MARGIN) + 0.5
