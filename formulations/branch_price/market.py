"""The kernels as the search sees them: first allocation, auction and pricing."""

from dataclasses import dataclass

import numpy as np

from ...instances import Instance
from ...instances.allocation import Allocation
from ...instances.values import Floats
from ..api import Context
from ..blocks.phases import Phases
from .kernels.auction import run_auction
from .kernels.cell import NONE, Flags, Ints, as_cell
from .kernels.counting import count_rbs, deal_rbs
from .kernels.pricing import price_users

EXACT_WIDTH = 2**40  # as wide a beam as memory allows
OPENING_PRICE = 1000.0


class OutOfTime(Exception):
    """The time limit has passed."""


@dataclass(frozen=True)
class Plan:
    """A feasible allocation, with what each user is sure of."""

    owner: Ints  # (J,) a user or NONE
    level: Ints  # (J,) counted from the lowest power
    values: Floats  # (M,) bit/J

    @property
    def value(self) -> float:
        return float(self.values.min())

    def copy(self) -> "Plan":
        return Plan(self.owner.copy(), self.level.copy(), self.values.copy())


@dataclass(frozen=True)
class Outcome:
    """How an auction ended. It succeeded if the plan reaches the target."""

    plan: Plan
    prices: Floats  # (J,)
    evictions: Ints  # (M,) how often each user lost an RB


@dataclass(frozen=True)
class Quotes:
    """The result of pricing, a row for each user asked."""

    bounds: Floats  # no bundle is cheaper
    values: Floats  # the EE of the bundle found, or 0
    bundles: Ints  # (users, J) a level or NONE


class Market:
    """One instance's arrays. A kernel that the time limit cut short raises OutOfTime."""

    def __init__(self, instance: Instance, context: Context, phases: Phases) -> None:
        self.instance, self.context, self.phases = instance, context, phases
        self.users, self.rbs = instance.users, instance.rbs
        with phases.timing("build"):
            self.cell = as_cell(instance)
        self.everything = np.ones((self.users, self.rbs), dtype=np.bool_)
        self._level_in_file = np.argsort(instance.power_levels_w, kind="stable")

    def check_time(self) -> None:
        if self.cell.stop[0] or self.context.time_left() == 0:
            raise OutOfTime

    def empty_plan(self) -> Plan:
        return Plan(np.full(self.rbs, NONE), np.full(self.rbs, NONE), np.zeros(self.users))

    def plan(self, allocation: Allocation) -> Plan:
        """The same RBs for the same users, with their levels chosen anew."""
        plan = self.empty_plan()
        for user, rb, _ in allocation:
            plan.owner[rb] = user
        return self._deal(plan, np.zeros(self.users, dtype=np.int64))

    def allocation(self, plan: Plan) -> list[tuple[int, int, int]]:
        rbs = np.flatnonzero(plan.owner != NONE)
        users = plan.owner[rbs]
        levels = self._level_in_file[users, plan.level[rbs]]
        return sorted(zip(users.tolist(), rbs.tolist(), levels.tolist(), strict=True))

    def count_and_deal(self) -> tuple[float, Plan]:
        """The minimum EE if no two users wanted the same RB, and a plan with those RB counts."""
        with self.phases.timing("round"):
            hope, counts = count_rbs(self.cell)
            return hope, self._deal(self.empty_plan(), counts)

    def auction(
        self, target: float, start: Plan, bids: int, prices: Floats | None = None
    ) -> Outcome:
        """Bid toward the target, from a plan and from whole prices."""
        plan, evictions = start.copy(), np.zeros(self.users, dtype=np.int64)
        prices = np.full(self.rbs, OPENING_PRICE) if prices is None else prices.copy()
        state = (prices, plan.owner, plan.level, plan.values, evictions)
        with self.phases.timing("round"):
            run_auction(self.cell, target, self.everything, bids, *state)
        return Outcome(plan, prices, evictions)

    def quote(
        self,
        target: float,
        users: Ints,
        prices: Floats,
        allowed: Flags,
        cutoffs: Floats,
        slack: float = 0.0,
        width: int = EXACT_WIDTH,
    ) -> Quotes:
        """Each user's cheapest bundle below its cutoff, at whole prices."""
        with self.phases.timing("solver"):
            rows = price_users(self.cell, target, users, prices, allowed, cutoffs, slack, width)
        self.check_time()
        return Quotes(*rows)

    def fewest_rbs(self, target: float) -> Floats:
        """(M,) how many RBs each user needs at least; J + 1 if it cannot reach the target."""
        cutoffs = np.full(self.users, self.rbs + 1.0)
        # Counts are whole, so a bundle is of interest only if it is better by almost 1.
        quotes = self.quote(
            target, np.arange(self.users), np.ones(self.rbs), self.everything, cutoffs, slack=0.999
        )
        return np.ceil(quotes.bounds)

    def _deal(self, plan: Plan, counts: Ints) -> Plan:
        weakest_first = np.argsort(self.instance.gain.max(axis=1), kind="stable")
        values = deal_rbs(self.cell, weakest_first, counts, plan.owner, plan.level)
        return Plan(plan.owner, plan.level, values)
