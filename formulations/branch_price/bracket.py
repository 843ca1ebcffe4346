"""The best allocation and the least refuted target, between which the optimum lies."""

import math
import time
from collections.abc import Callable

import numpy as np

from ...instances.checker import OPTIMALITY_TOLERANCE
from .kernels.cell import Flags, Goal
from .records import Bundles, Proof

STEP = 5e-7  # the last target lies this far above the allocation: half of what "optimal" allows
_CLOSE_ENOUGH = 1e-7  # so that a bound proven for an equal allocation, up to rounding, still serves
LEAST_TARGET = math.ulp(0.0)  # what every EE above 0 reaches
_REPORT_SECONDS = 0.005  # between two reports of a better bound, each of which takes 0.1 ms or more


def just_above(value: float) -> float:
    """The target whose refutation makes this value optimal."""
    return max(value * (1 + STEP), math.nextafter(value, math.inf))


class Bracket:
    """The search for the highest target that all `rising` users can reach together.

    The others keep their targets of `base`. Invariant: `best` is an allocation that meets those,
    and `proof` shows that none takes the rising users to `refuted`.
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
        """`ceiling` is an EE that some rising user cannot pass even with every RB.

        The bracket is closed once its bound is at most (1 + `tolerance`) times its value.
        """
        self.base, self.rising, self.best = base, rising, best
        self.value = float(best.values[rising].min())  # the worst rising user's EE
        self.refuted = just_above(ceiling)
        self.proof: Proof = {"prices": [1] * len(base.capacity)}
        self._on_progress = on_progress
        self.tolerance = tolerance
        self._reported = time.perf_counter()

    def goal(self, target: float) -> Goal:
        """What it means to reach this target."""
        return self.base._replace(targets=np.where(self.rising, target, self.base.targets))

    @property
    def next_target(self) -> float:
        """The target whose refutation would end the search."""
        return max(just_above(self.value), self.value * (1 + self.tolerance) / (1 + STEP))

    def within(self, gap: float) -> float:
        """The target that an allocation must reach to leave this gap at most."""
        return max(self.refuted * (1 + STEP) / (1 + gap), just_above(self.value))

    @property
    def gap(self) -> float:
        """The share by which the bound exceeds the value."""
        return self.refuted / self.value - 1 if self.value > 0 else math.inf

    @property
    def is_open(self) -> bool:
        """Whether the gap is still above the tolerance."""
        return self.refuted > self.next_target * (1 + _CLOSE_ENOUGH)

    def halfway(self, ceiling: float, least_gap: float) -> float:
        """The geometric middle up to the ceiling or the bound; `next_target` in a narrow gap."""
        low, high = self.next_target, min(ceiling, self.refuted)
        if self.value == 0 or high <= low * (1 + least_gap):
            return low
        return math.sqrt(low) * math.sqrt(high)

    def record(self, target: float, result: Bundles | Proof) -> None:
        """Take in an allocation that reaches the target, or a proof that none does."""
        if isinstance(result, Bundles):
            self.best, self.value = result, float(result.values[self.rising].min())
        elif target <= self.refuted:
            self.refuted, self.proof = target, result
        # A better bound is no news without an allocation, and the last one is returned at once.
        is_due = time.perf_counter() > self._reported + _REPORT_SECONDS
        if isinstance(result, Bundles) or (is_due and self.value > 0 and self.is_open):
            self._on_progress()
            self._reported = time.perf_counter()
