"""The bound from prices that are all 1: the users need more RBs than there are."""

import numpy as np

from .bracket import STEP, Bracket
from .kernels.cell import NONE, Goal
from .kernels.counting import raise_by_counting
from .pricer import Pricer
from .records import Bundles, Evaluation, Proof, leaf

_FIRST_MARGIN = 1e-4  # above the estimate, which unevenly spaced levels can beat
_ROUGH_MARGIN = 0.01  # above the value


class Counter:
    """Carries each user's smallest bundle from one goal to the next."""

    def __init__(self, pricer: Pricer, goal: Goal) -> None:
        self.pricer, self.smallest = pricer, Bundles.none(goal)
        self.prices = np.ones(len(goal.capacity))

    def refute(self, goal: Goal) -> Proof | None:
        """A proof, if there are too few RBs even though each user has its pick."""
        return leaf(self.prices) if self._evaluate(goal).refuted else None

    def bound(self, bracket: Bracket) -> float:
        """Give the bracket its first bound. Returns the optimum if no RB were contested."""
        goal = bracket.goal(bracket.next_target)
        start = self._evaluate(goal)
        if start.refuted:
            bracket.record(bracket.next_target, leaf(self.prices))
            return bracket.value
        spare = float(self.prices @ goal.capacity - start.costs.sum())
        state = start.costs, self.smallest.values.copy(), np.empty(len(self.prices), np.int16)
        with self.pricer.kernel_call("solver"):
            estimate = raise_by_counting(
                self.pricer.cell, goal, bracket.rising, self.prices, spare, STEP / 8, *state
            )
        if estimate == np.inf:  # every rising user prefers an exemption
            return bracket.next_target
        estimate, margin = max(estimate, bracket.next_target), STEP
        while (target := estimate * (1 + margin)) <= bracket.refuted:
            if proof := self.refute(bracket.goal(target)):
                bracket.record(target, proof)
                break
            margin = max(4 * margin, _FIRST_MARGIN)
        return estimate

    def bound_roughly(self, bracket: Bracket) -> None:
        """A bound from a few trials, in case time runs out while users count up RB by RB."""
        margin = _ROUGH_MARGIN
        while (target := bracket.next_target * (1 + margin)) < bracket.refuted:
            if proof := self.refute(bracket.goal(target)):
                bracket.record(target, proof)
            margin *= 3

    def _evaluate(self, goal: Goal) -> Evaluation:
        """An exemption is priced at the fewest RBs at which not too many users want it."""
        rbs = self.pricer.rbs
        self.prices[rbs:] = np.maximum(self.prices[rbs:] - 1, 0)
        while True:
            evaluation = self.pricer.evaluate(goal, self.prices, self.smallest)
            scarce = (self.smallest.levels[:, rbs:] != NONE).sum(axis=0) > goal.capacity[rbs:]
            if evaluation.refuted or not (scarce & (self.prices[rbs:] <= rbs)).any():
                return evaluation
            self.prices[rbs:] += scarce
            self.smallest.values[self.smallest.values == np.inf] = -1.0
