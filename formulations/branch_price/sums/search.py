"""The search for a sum. It runs ever more expensive stages, until the value meets the upper bound.

The stages are the highest bids, the subgradient method, and branch and price.
"""

import itertools
import math
import time

from ....instances import Instance
from ....instances.tolerances import SUM_CLAIM_MARGIN
from ...api import Answer, Context
from ...blocks.heuristics.sums import first_watt_price, greedy_for_a_sum
from ...blocks.powers.owners import owners_of
from ...blocks.solvers.native import highs_on_one_thread
from ..records import within_limits
from .adjustment import PriceAdjustment, dual_without_pricing, highest_bids
from .incumbent import SumIncumbent
from .pricer import SumPricer, SumPrices
from .tree import SumNode, SumTree

_BIDDING_ROUNDS = 6  # the most times that the RBs are given to their highest bidders
_FEW_RBS = 12  # with at most this many RBs the LP is quick, so the subgradient method is skipped
_DESCENT_ROUNDS = 150  # the subgradient steps that improve the prices at the root

# The arguments (first step, number of rounds) of `PriceAdjustment.resolve_conflicts`, a heuristic
# that looks for an allocation. The first constant is used at the root. The calls in the tree cycle
# through the pairs of the second constant.
_ROOT_RESOLUTION = (2e-3, 100)
_TREE_RESOLUTIONS = ((5e-4, 150), (1e-2, 100), (1e-4, 200), (2e-3, 300))
# If the n-th conflict resolution was allowed r rounds, the tree then runs for this number times
# r·⌊√n⌋ rounds of pricing before the next conflict resolution.
_TREE_ROUNDS_PER_CONFLICT_ROUND = 2

# Between two reports of a better bound to the harness, the search waits at least _REPORT_SECONDS,
# and at least the fraction _REPORT_FRACTION of the time that it has run.
_REPORT_SECONDS = 0.005
_REPORT_FRACTION = 0.02

# A certificate's target is a little above the bound that the tree proves, so that the verifiers
# need not compute the last digits. The target is higher by the fraction SUM_CLAIM_MARGIN of the
# bound, plus this fraction of the gap that is still open.
_CLAIM_OF_GAP = 2e-3


def solve(instance: Instance, context: Context, *, tolerance: float) -> Answer:
    """The optimum with its certificate. At the time limit, the best allocation and bound so far."""
    search = _SumSearch(SumPricer(instance, context), tolerance)
    with highs_on_one_thread():
        timed_out = within_limits(search.close)
        return search.answer(timed_out=timed_out)


class _SumSearch:
    """One run of the search. It can give a valid answer at any moment."""

    def __init__(self, pricer: SumPricer, tolerance: float) -> None:
        self._pricer = pricer
        self._incumbent = SumIncumbent(pricer, tolerance, self._report)
        self._tree = SumTree(pricer, self._incumbent, dual_without_pricing(pricer))
        self._has_many_rbs = pricer.instance.rbs > _FEW_RBS
        self._started_at = time.perf_counter()
        self._reported_at = self._started_at

    def close(self) -> None:
        """Find the optimum and its proof. Each stage runs only while a gap is left."""
        prices = self._sell_to_highest_bidders()
        if self._has_gap() and self._has_many_rbs:
            self._adjust_prices(prices)
        self._branch_and_price()

    def answer(self, *, timed_out: bool = False) -> Answer:
        """The best allocation, with the tree's upper bound and the certificate of that bound."""
        tree_bound, proof = self._tree.proof()
        gap = max(tree_bound - self._incumbent.target, 0)
        bound = tree_bound * (1 + SUM_CLAIM_MARGIN) + _CLAIM_OF_GAP * gap
        return Answer(
            self._incumbent.allocation,
            bound,
            certificate={"target": bound, **proof},
            timed_out=timed_out,
            stats=self._pricer.phases.stats() | {"nodes": self._tree.nodes},
        )

    def _has_gap(self) -> bool:
        return self._tree.highest_open_leaf() is not None

    def _sell_to_highest_bidders(self) -> SumPrices:
        """Give each RB to its highest bidder, and update the watt cost, for a few rounds.

        The next watt cost is what one more watt would earn in the allocation just found. The rounds
        reach the optimum if no user's own floor or budget is active. Returns the prices of the
        first round.
        """
        pricer = self._pricer
        incumbent = self._incumbent
        root = self._tree.root
        first_prices, bidder = highest_bids(pricer, first_watt_price(pricer.instance))
        for _ in range(_BIDDING_ROUNDS):
            if not self._has_gap():
                break
            previous_value = incumbent.value
            incumbent.try_owners(bidder)
            if incumbent.value == previous_value or incumbent.watt_cost == math.inf:
                break
            prices, bidder = highest_bids(pricer, incumbent.watt_cost)
            tolerance_bps = incumbent.pricing_tolerance_bps
            root.keep_if_lower(
                pricer.dual_at(root.restrictions, prices, root.dual.bundles, tolerance_bps)
            )
        return first_prices

    def _adjust_prices(self, prices: SumPrices) -> None:
        """Approach the optimal prices by the subgradient method, then look for an allocation."""
        root = self._tree.root
        adjustment = PriceAdjustment(self._pricer, root.restrictions, prices, root.dual.bundles)
        for dual in adjustment.descend(_DESCENT_ROUNDS):
            root.keep_if_lower(dual)
            if not self._has_gap():
                return
        first_step, rounds = _ROOT_RESOLUTION
        self._resolve_conflicts(adjustment, first_step, rounds)
        if self._incumbent.value == 0:  # no allocation is known yet that meets all floors
            instance = self._pricer.instance
            greedy = greedy_for_a_sum(instance, self._pricer.context)
            self._incumbent.try_owners(owners_of(instance, greedy))

    def _branch_and_price(self) -> None:
        """Work on the tree until no leaf is open.

        Conflict resolutions interrupt that work at growing intervals, so that the allocation is
        good even if the time runs out.
        """
        phases = self._pricer.phases
        settings = itertools.cycle(_TREE_RESOLUTIONS)
        resolutions = 0
        next_resolution_at = 0  # in rounds of pricing
        while node := self._tree.highest_open_leaf():
            is_due = phases.iterations >= next_resolution_at
            if is_due and node.candidates and self._has_many_rbs:
                first_step, rounds = next(settings)
                self._resolve_conflicts(self._adjustment_at(node), first_step, rounds)
                resolutions += 1
                pause = _TREE_ROUNDS_PER_CONFLICT_ROUND * rounds * math.isqrt(resolutions)
                next_resolution_at = phases.iterations + pause
            else:
                self._tree.advance(node)
                self._report_if_due()

    def _adjustment_at(self, node: SumNode) -> PriceAdjustment:
        """The subgradient method, started from a node's prices and under its restrictions."""
        return PriceAdjustment(self._pricer, node.restrictions, node.dual.prices, node.dual.bundles)

    def _resolve_conflicts(
        self, adjustment: PriceAdjustment, first_step: float, rounds: int
    ) -> None:
        """Run one conflict resolution, and offer its allocation to the incumbent."""
        owner = adjustment.resolve_conflicts(first_step, rounds)
        if owner is not None:
            self._incumbent.try_owners(owner)

    def _report_if_due(self) -> None:
        run_seconds = self._reported_at - self._started_at
        pause_seconds = max(_REPORT_SECONDS, _REPORT_FRACTION * run_seconds)
        if time.perf_counter() > self._reported_at + pause_seconds:
            self._report()

    def _report(self) -> None:
        """Hand the current answer to the harness, which keeps it in case the run is killed."""
        self._pricer.context.report(self.answer())
        self._reported_at = time.perf_counter()
