"""The stages of the search for a sum: ever dearer methods, until allocation and bound meet."""

import itertools
import math
import time

from ....instances import Instance
from ...api import Answer, Context
from ...blocks.heuristics.sums import first_watt_price, greedy_for_a_sum
from ...blocks.powers.owners import owners_of
from ...blocks.solvers.native import highs_on_one_thread
from ..records import within_limits
from .adjustment import Adjustment
from .incumbent import Incumbent
from .market import Market, Prices
from .opening import ceiling, highest_bids
from .tree import Node, Tree

_MOST_BIDDINGS = 6
_FEW_RBS = 12  # with so few, the LP needs no better start
_DESCENT_ROUNDS = 150
# (first step, rounds) of each separation in turn. The first serves the root.
_SEPARATIONS = ((2e-3, 100), (5e-4, 150), (1e-2, 100), (1e-4, 200), (2e-3, 300))
_PRICINGS_A_ROUND = 2  # the tree gets so many pricings for each round of separation
_REPORT_SECONDS, _REPORT_SHARE = 0.005, 0.02  # between two reports of a bound; share of the run
# A certificate claims less than was shown, which spares the verifiers the last digits: by a share
# of the bound, and by a share of the gap that is left.
_CLAIM_MARGIN, _CLAIM_OF_GAP = 2e-7, 2e-3


def solve(instance: Instance, context: Context, *, tolerance: float) -> Answer:
    """The optimum and its certificate, or at the time limit the best of each so far."""
    search = _Search(Market(instance, context), tolerance)
    with highs_on_one_thread():
        return search.answer(timed_out=within_limits(search.close))


class _Search:
    def __init__(self, market: Market, tolerance: float) -> None:
        self._market, self._incumbent = market, Incumbent(market, tolerance, self._report)
        self._tree = Tree(market, self._incumbent, ceiling(market))
        self._start = self._reported = time.perf_counter()

    def close(self) -> None:
        """Find the optimum and its proof. Each stage runs only while a gap is left."""
        prices = self._sell_to_highest_bidders()
        if self._tree.highest() and self._market.instance.rbs > _FEW_RBS:
            self._adjust(prices)
        self._branch_and_price()

    def answer(self, *, timed_out: bool = False) -> Answer:
        """The best allocation, with the tree's bound and its proof."""
        shown, proof = self._tree.proof()
        gap = max(shown - self._incumbent.target, 0)
        bound = shown * (1 + _CLAIM_MARGIN) + _CLAIM_OF_GAP * gap
        return Answer(
            self._incumbent.allocation,
            bound,
            certificate={"target": bound, **proof},
            timed_out=timed_out,
            stats=self._market.phases.stats() | {"nodes": self._tree.nodes},
        )

    def _sell_to_highest_bidders(self) -> Prices:
        """Alternate between the owners at a watt price, and the watt price of those owners.

        That ends at the optimum if no floor or budget of a user matters. Returns the first prices.
        """
        market, incumbent, root = self._market, self._incumbent, self._tree.root
        first, bidder = highest_bids(market, first_watt_price(market.instance))
        for _ in range(_MOST_BIDDINGS):
            value = incumbent.value
            if not self._tree.highest():
                break
            incumbent.try_owners(bidder)
            if incumbent.value == value or incumbent.watt_price == math.inf:
                break
            prices, bidder = highest_bids(market, incumbent.watt_price)
            self._tree.improve(
                root, market.quote(root.part, prices, root.quote.bundles, incumbent.slack)
            )
        return first

    def _adjust(self, prices: Prices) -> None:
        """Come near to the best prices and the best allocation, without an LP."""
        root = self._tree.root
        adjustment = Adjustment(self._market, root.part, prices, root.quote.bundles)
        for quote in adjustment.descend(_DESCENT_ROUNDS):
            self._tree.improve(root, quote)
            if not self._tree.highest():
                return
        if (owner := adjustment.separate(*_SEPARATIONS[0])) is not None:
            self._incumbent.try_owners(owner)
        if self._incumbent.value == 0:
            instance, context = self._market.instance, self._market.context
            self._incumbent.try_owners(owners_of(instance, greedy_for_a_sum(instance, context)))

    def _branch_and_price(self) -> None:
        """The tree and the search for allocations take turns, in case time runs out."""
        phases, separations = self._market.phases, itertools.cycle(_SEPARATIONS[1:])
        next_turn, turns = 0, 0
        while node := self._tree.highest():
            is_due = node.offers and phases.iterations >= next_turn
            if is_due and self._market.instance.rbs > _FEW_RBS:
                first_step, rounds = next(separations)
                self._separate(node, first_step, rounds)
                turns += 1
                next_turn = phases.iterations + _PRICINGS_A_ROUND * rounds * math.isqrt(turns)
                continue
            self._tree.advance(node)
            waited = max(_REPORT_SECONDS, _REPORT_SHARE * (self._reported - self._start))
            if time.perf_counter() > self._reported + waited:
                self._report()

    def _separate(self, node: Node, first_step: float, rounds: int) -> None:
        adjustment = Adjustment(self._market, node.part, node.quote.prices, node.quote.bundles)
        if (owner := adjustment.separate(first_step, rounds)) is not None:
            self._incumbent.try_owners(owner)

    def _report(self) -> None:
        self._market.context.report(self.answer())
        self._reported = time.perf_counter()
