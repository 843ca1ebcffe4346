"""The incumbent and the lowest refuted target, between which the optimum lies.

Every stage of the search asks the `Bracket` which target to try, and reports to the bracket what it
has found: an allocation that reaches the target, or a proof that no allocation does.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from ...instances.tolerances import OPTIMALITY_TOLERANCE, PROOF_STEP, STEP_EXCESS
from .kernels.cell import Flags, Goal
from .records import Bundles, Proof

LEAST_TARGET = math.ulp(0.0)  # the smallest positive float, so every EE above 0 reaches this target
# A better bound is reported to the harness only if this many seconds have passed since the last
# report, because each report takes 0.1 ms or more.
_REPORT_SECONDS = 0.005


def just_above(value: float) -> float:
    """The target that must be refuted to prove that an allocation of this value is optimal."""
    return max(value * (1 + PROOF_STEP), math.nextafter(value, math.inf))


class Bracket:
    """The state of a search for the highest target that all rising users can reach together.

    The *rising* users are those whose minimum EE is maximised. In `branch-price` all users are
    rising. In the later stages of `leximin`, the other users keep fixed targets.

    Attributes:
        base: The restrictions on all users, and the fixed targets of those who are not rising.
        rising: (M,) whether each user is rising.
        best: The incumbent, which is the best allocation found so far. It meets `base`.
        value: The lowest EE of a rising user in `best`, in bit/J. It is the lower bound.
        refuted: The lowest target that is proven to be out of reach. It is the upper bound.
        proof: The proof that no allocation takes all rising users to `refuted`.
        tolerance: The search ends once `refuted` is at most (1 + `tolerance`) times `value`.
    """

    def __init__(
        self,
        base: Goal,
        rising: Flags,
        best: Bundles,
        ceiling: float,
        on_progress: Callable[[], object],
        tolerance: float = OPTIMALITY_TOLERANCE,
    ) -> None:
        """`ceiling` is an EE that some user in `rising` cannot exceed, even with every RB.

        `on_progress` is called when the incumbent or the bound has improved.
        """
        self.base = base
        self.rising = rising
        self.best = best
        self.value = float(best.values[rising].min())
        self.refuted = just_above(ceiling)
        # At a target above `ceiling`, some user has no bundle. Its cₘ is then infinite, so any
        # prices refute the target. In the later stages of `leximin` this argument can fail, since a
        # user may hold an exemption (see `Goal`), but the proofs of those stages never enter a
        # certificate.
        self.proof: Proof = {"prices": [1] * len(base.capacity)}
        self.tolerance = tolerance
        self._on_progress = on_progress
        self._last_report_time = time.perf_counter()

    def goal(self, target: float) -> Goal:
        """The goal `base`, with this target for every user in `rising`."""
        return self.base._replace(targets=np.where(self.rising, target, self.base.targets))

    @property
    def next_target(self) -> float:
        """The target whose refutation would end the search."""
        return max(just_above(self.value), self.value * (1 + self.tolerance) / (1 + PROOF_STEP))

    def target_for_gap(self, gap: float) -> float:
        """The target that a new incumbent must reach to bring the gap down to `gap`."""
        return max(self.refuted * (1 + PROOF_STEP) / (1 + gap), just_above(self.value))

    @property
    def gap(self) -> float:
        """The fraction by which the upper bound exceeds the incumbent's value."""
        return self.refuted / self.value - 1 if self.value > 0 else math.inf

    @property
    def is_open(self) -> bool:
        """Whether the gap is still above the tolerance, so that the search must go on."""
        return self.refuted > self.next_target * (1 + STEP_EXCESS)

    def bisection_target(self, ceiling: float, least_gap: float) -> float:
        """The geometric mean of `next_target` and the smaller of `ceiling` and the upper bound.

        The result is `next_target` itself if the two ends differ by at most the fraction
        `least_gap`, or if no allocation with a positive value is known.
        """
        low = self.next_target
        high = min(ceiling, self.refuted)
        if self.value == 0 or high <= low * (1 + least_gap):
            return low
        return math.sqrt(low) * math.sqrt(high)  # the product low·high could overflow or underflow

    def record(self, target: float, result: Bundles | Proof) -> None:
        """Store an allocation that reaches the target, or a proof that no allocation does.

        An allocation becomes the incumbent, so the caller must only pass a better one.
        """
        is_allocation = isinstance(result, Bundles)
        if is_allocation:
            self.best = result
            self.value = float(result.values[self.rising].min())
        elif target <= self.refuted:
            self.refuted = target
            self.proof = result
        # A bound is not reported to the harness while the incumbent's value is still 0. The final
        # bound is not reported either, because the search is about to return that bound in its
        # answer.
        is_due = time.perf_counter() > self._last_report_time + _REPORT_SECONDS
        if is_allocation or (is_due and self.value > 0 and self.is_open):
            self._on_progress()
            self._last_report_time = time.perf_counter()
