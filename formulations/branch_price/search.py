"""The search over targets: raise the allocation and lower the bound until they meet."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...instances import Instance
from ..api import Answer, Context
from ..blocks.matching import bottleneck_assignment
from ..blocks.phases import Phases
from .market import Market, OutOfTime, Plan
from .tree import Decider, Proof, Undecided, DEBUG
from .zero import hall_prices

STEP = 5e-7  # the last target lies this far above the allocation: half of what "optimal" allows
_CLAIM_MARGIN = 1e-8  # a certificate claims this much less than was shown: the verifier's margin
_ROUNDING = 1e-12


def solve(instance: Instance, context: Context) -> Answer:
    """The optimum and its certificate, or at the time limit the best of each so far."""
    search = Search(Market(instance, context, Phases()))
    try:
        with _stopping_on_time(search.market):
            search.run()
    except OutOfTime:
        return search.answer(timed_out=True)
    except Undecided:
        pass
    return search.answer()


class Search:
    """Invariant: `best` is feasible, and `certificate` proves that nothing reaches `bound`."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.best = market.empty_plan()
        self.bound = math.inf
        self.certificate: Proof | None = None
        self.decider: Decider | None = None

    def run(self) -> None:
        market = self.market
        hope, plan = market.count_and_deal()
        if plan.value == 0:
            matching = bottleneck_assignment(market.instance)
            if matching is None:
                self._lower(0.0, {"prices": hall_prices(market.instance)})
                return
            plan = market.plan(matching)
        self._raise(plan)
        hope = max(hope, plan.value)
        step = STEP
        while not self._refute_by_counting(hope * (1 + step)):
            step = max(10 * step, 1e-3)
        self.prices = None
        ceiling = self.bound
        target = hope * (1 - _ROUNDING)
        # auctions
        while self._is_open():
            low = self.best.value * (1 + STEP)
            target = max(target, low)
            outcome = market.auction(target, self.best, 3 * market.users + 30, self.prices)
            market.check_time()
            if DEBUG:
                print(
                    "auction",
                    target / hope,
                    outcome.plan.value / hope,
                    outcome.evictions.sum(),
                    market.phases.seconds,
                )
            if outcome.plan.value >= target:
                self._raise(outcome.plan)
                self.prices = outcome.prices
            else:
                ceiling = target
                if target == low:
                    break
            gap = ceiling / self.best.value - 1
            target = self.best.value * (1 + gap / 2) if gap > 3e-3 else 0
        ceiling = self.bound
        probe = False
        while self._is_open():
            low = self.best.value * (1 + STEP)
            target = max(low, math.sqrt(self.best.value) * math.sqrt(ceiling)) if probe else low
            result = self._decide(target, 10 if target > low else math.inf)
            if DEBUG:
                print("decide", target / hope, type(result), self.best.value / hope)
            if isinstance(result, Plan):
                self._raise(result)
                probe = True
                if self.best.value >= ceiling:
                    ceiling = self.bound
            else:
                ceiling, probe = target, False
                if result is not None:
                    self._lower(target, result)

    def _decide(self, target, max_nodes):
        market = self.market
        needs = market.fewest_rbs(target)
        if needs.sum() > market.rbs:
            return {"prices": [1] * market.rbs}
        outcome = market.auction(target, self.best, 3 * market.users + 30, self.prices)
        if outcome.plan.value >= target:
            return outcome.plan
        self.decider = self.decider or Decider(market)
        return self.decider.decide(target, needs, outcome, max_nodes)

    def _refute_by_counting(self, target: float) -> bool:
        refuted = self.market.fewest_rbs(target).sum() > self.market.rbs
        if refuted:
            self._lower(target, {"prices": [1] * self.market.rbs})
        return refuted

    def _is_open(self) -> bool:
        return self.bound > self.best.value * (1 + 1.5 * STEP)

    def _raise(self, plan: Plan) -> None:
        self.best = plan
        self.market.context.report(self.answer())

    def _lower(self, target: float, proof: Proof) -> None:
        self.bound = target * (1 + _CLAIM_MARGIN)
        self.certificate = {"target": self.bound, **proof}

    def answer(self, timed_out: bool = False) -> Answer:
        return Answer(
            self.market.allocation(self.best),
            self.bound if self.certificate else None,
            certificate=self.certificate,
            timed_out=timed_out,
            stats={
                **self.market.phases.stats(),
                "nodes": self.decider.nodes if self.decider else 0,
            },
        )


@contextmanager
def _stopping_on_time(market: Market) -> Iterator[None]:
    """Raise the kernels' stop flag at the time limit."""
    seconds = min(market.context.time_left(), threading.TIMEOUT_MAX)
    timer = threading.Timer(seconds, market.cell.stop.fill, [True])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
