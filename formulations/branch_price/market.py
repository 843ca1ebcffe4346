"""The kernels as the search sees them."""

import numpy as np

from ...instances import Instance
from ...instances.allocation import Allocation
from ...instances.inputs.values import Floats
from ..api import Context
from ..blocks.phases import Phases
from .kernels.auction import run_auction
from .kernels.cell import NONE, Flags, Ints, as_cell
from .kernels.counting import count_rbs, deal_rbs
from .kernels.haggling import MEAN_PRICE, haggle
from .kernels.pricing import EXACT, QUICK, price_users
from .plans import Appraisal, OutOfTime, Plan, Proof, Wishes, leaf

_PRICE_SLACK = 1e-6 * MEAN_PRICE  # a difference that the LP's tolerance cannot resolve
_PROOF_MARGIN = 1e-8  # by which Σ cₘ must exceed Σ πⱼ: ten times what the verifier demands
_COUNT_SLACK = 0.999  # counts are whole, so only a bundle that is better by almost 1 matters


class Market:
    """One instance's arrays. A kernel that the time limit cut short raises OutOfTime."""

    def __init__(self, instance: Instance, context: Context) -> None:
        self.instance, self.context, self.phases = instance, context, Phases()
        self.users, self.rbs = instance.users, instance.rbs
        with self.phases.timing("build"):
            self.cell = as_cell(instance)
        self.everything = np.ones((self.users, self.rbs), dtype=np.bool_)
        self.is_flat = bool((instance.gain == instance.gain[:, :1]).all())
        self._level_in_file = np.argsort(instance.power_levels_w, kind="stable")

    def check_time(self) -> None:
        """Raise OutOfTime once the limit has passed."""
        if self.cell.stop[0] or self.context.time_left() == 0:
            raise OutOfTime

    def plan(self, allocation: Allocation, counts: Ints | None = None) -> Plan:
        """An allocation's RBs, and the best free ones up to `counts`, with levels chosen anew."""
        owner, level = np.full(self.rbs, NONE), np.full(self.rbs, NONE)
        for user, rb, _ in allocation:
            owner[rb] = user
        counts = np.zeros(self.users, dtype=np.int64) if counts is None else counts
        weakest_first = np.argsort(self.instance.gain.max(axis=1), kind="stable")
        return Plan(owner, level, deal_rbs(self.cell, weakest_first, counts, owner, level))

    def allocation(self, plan: Plan) -> list[tuple[int, int, int]]:
        """The plan's triples, with the instance's own numbers for levels."""
        rbs = np.flatnonzero(plan.owner != NONE)
        users = plan.owner[rbs]
        levels = self._level_in_file[users, plan.level[rbs]]
        return sorted(zip(users.tolist(), rbs.tolist(), levels.tolist(), strict=True))

    def count_and_deal(self) -> tuple[float, Plan]:
        """The minimum EE if no two users wanted the same RB, and a plan with those RB counts."""
        with self.phases.timing("round"):
            hope, counts = count_rbs(self.cell)
            return hope, self.plan([], counts)

    def auction(self, target: float, start: Plan, prices: Floats, bids: int) -> Plan:
        """Bid from a plan toward the target, which may be missed. Raises `prices` in place."""
        plan = start.copy()
        with self.phases.timing("round"):
            run_auction(self.cell, target, bids, prices, plan.owner, plan.level, plan.values)
        self.check_time()
        return plan

    def no_wishes(self) -> Wishes:
        """Where haggling starts."""
        return Wishes(np.zeros(self.users), np.full((self.users, self.rbs), NONE))

    def haggle(
        self,
        target: float,
        allowed: Flags,
        prices: Floats,
        wishes: Wishes,
        steps: Floats,
        surcharge: float,
        rest: int = 0,
    ) -> Plan | Floats:
        """Move prices and wishes in place. Returns a plan at the target, or the mean prices."""
        with self.phases.timing("solver"):
            state = prices, wishes.values, wishes.bundles
            mean = haggle(self.cell, target, allowed, steps, surcharge, rest, *state)
        self.check_time()
        return wishes.as_plan(target) or np.ceil(mean)

    def appraise(
        self, target: float, allowed: Flags, prices: Floats, known: Floats, exact: np.bool_ = QUICK
    ) -> Appraisal:
        """Price every user, given the prices of some bundles. Exactly, where that could refute."""
        supply = prices.sum() * (1 + _PROOF_MARGIN)
        bounds, found = self._price(target, allowed, prices, known, _PRICE_SLACK, exact)
        excess = np.minimum(known, found.cost(prices, target)).sum() / supply - 1
        refuted = bool(bounds.sum() > supply)
        if excess > 0 and not refuted and not exact:
            return self.appraise(target, allowed, prices, known, EXACT)
        return Appraisal(refuted, excess, found)

    def count(self, target: float, exact: np.bool_) -> Plan | Proof | None:
        """Refute a target for which the users need more than J RBs, even if each has its pick.

        Otherwise identical RBs, dealt out in those numbers, reach it.
        """
        cutoffs, ones = np.full(self.users, self.rbs + 1.0), np.ones(self.rbs)
        bounds, fewest = self._price(target, self.everything, ones, cutoffs, _COUNT_SLACK, exact)
        if np.ceil(bounds).sum() > self.rbs:
            return leaf(ones)
        if not self.is_flat or fewest.cost(ones, target).sum() > self.rbs:
            return None
        users, rbs = np.nonzero(fewest.bundles != NONE)
        owner, level = np.full(self.rbs, NONE), np.full(self.rbs, NONE)
        owner[: len(users)], level[: len(users)] = users, fewest.bundles[users, rbs]
        return Plan(owner, level, fewest.values)

    def _price(
        self,
        target: float,
        allowed: Flags,
        prices: Floats,
        cutoffs: Floats,
        slack: float,
        exact: np.bool_,
    ) -> tuple[Floats, Wishes]:
        with self.phases.timing("solver"):
            bounds, values, bundles = price_users(
                self.cell, target, allowed, prices, cutoffs, slack, exact
            )
        self.check_time()
        return bounds, Wishes(values, bundles)
