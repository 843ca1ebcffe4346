"""The best allocation and the best proven bound, between which the optimum lies."""

import math

from ..api import Answer
from .market import Market
from .plans import Plan, Proof

STEP = 5e-7  # the last target lies this far above the allocation: half of what "optimal" allows
_CLOSE_ENOUGH = 1e-7  # so that a bound proven for an equal allocation, up to rounding, still serves
_CLAIM_MARGIN = 1e-8  # a certificate claims this much less than was shown: the verifier's margin


class Bracket:
    """Invariant: `best` is feasible, and `proof` shows that nothing reaches `refuted`."""

    def __init__(self, market: Market) -> None:
        self.market, self.nodes = market, 0
        self.best = market.plan([])
        # No user has more than J times its best rate, or draws less than its circuit power.
        instance, cell = market.instance, market.cell
        best_bps = cell.rate_bps[range(market.users), cell.ranking[:, 0], -1]
        self.refuted = float((best_bps * market.rbs / instance.circuit_power_w).min()) * (1 + STEP)
        self.proof: Proof = {"prices": [1] * market.rbs}

    @property
    def next_target(self) -> float:
        """The target whose refutation would end the search."""
        return max(self.best.value * (1 + STEP), math.nextafter(self.best.value, math.inf))

    @property
    def is_open(self) -> bool:
        """Whether the optimum is still unproven."""
        return self.refuted > self.next_target * (1 + _CLOSE_ENOUGH)

    def halfway(self, ceiling: float, least_gap: float) -> float:
        """The geometric middle up to the ceiling or the bound; `next_target` in a narrow gap."""
        low, high = self.next_target, min(ceiling, self.refuted)
        return math.sqrt(low) * math.sqrt(high) if high > low * (1 + least_gap) else low

    def record(self, target: float, result: Plan | Proof) -> None:
        """Take in, and report, a plan that reaches the target or a proof that none does."""
        if isinstance(result, Plan):
            self.best = result
        elif target <= self.refuted:
            self.refuted, self.proof = target, result
        if isinstance(result, Plan) or self.is_open:  # the last bound is returned at once anyway
            self.market.context.report(self.answer())

    def answer(self, timed_out: bool = False) -> Answer:
        """The bracket as it stands."""
        bound = self.refuted * (1 + _CLAIM_MARGIN)
        return Answer(
            self.market.allocation(self.best),
            bound,
            certificate={"target": bound, **self.proof},
            timed_out=timed_out,
            stats={**self.market.phases.stats(), "nodes": self.nodes},
        )
