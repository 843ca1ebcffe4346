"""Subgradient steps on the prices, which settle most goals before any LP is needed."""

import numpy as np

from ...instances.inputs.values import Floats
from .kernels.cell import Goal
from .kernels.subgradient import MEAN_PRICE
from .pricer import Pricer
from .records import Bundles, Proof, leaf

# (rounds, step). The mean prices of each stage are tried as a refutation.
_FIRST_STAGES = ((10, 0.2), (10, 0.2), (15, 0.1), (20, 0.03), (30, 0.01))
_LATER_STAGES = ((15, 0.02), (30, 0.007), (30, 0.002))
_MILD_SURCHARGE = 0.8  # in steps: it damps the prices without biasing them much
_HARSH_SURCHARGE = 2.5
_REST = 9  # rounds; in a separation, it is mostly those who collide that move


class Subgradient:
    """Carries prices and bundles from one goal to the next."""

    def __init__(self, pricer: Pricer, goal: Goal) -> None:
        self.pricer, self.bundles = pricer, Bundles.none(goal)
        self.best_prices = np.full(len(goal.capacity), MEAN_PRICE)  # the nearest to a refutation
        self._prices = self.best_prices.copy()
        self._stages = _FIRST_STAGES

    def decide(self, goal: Goal) -> Bundles | Proof | None:
        """An allocation that reaches the goal, prices that refute it, or neither."""
        pricer, best_excess = self.pricer, -np.inf
        stages, self._stages = self._stages, _LATER_STAGES
        for rounds, step in stages:
            steps = np.full(rounds, step)
            result = pricer.take_steps(goal, self._prices, self.bundles, steps, _MILD_SURCHARGE)
            if isinstance(result, Bundles):
                return result
            evaluation = pricer.evaluate(goal, result, self.bundles.copy())
            if evaluation.refuted or evaluation.excess > best_excess:
                best_excess, self.best_prices = evaluation.excess, result
            if evaluation.refuted:
                return leaf(result)
        return self.separate(goal)

    def refutes(self, goal: Goal) -> bool:
        """Whether the best prices refute this goal too."""
        return self.pricer.evaluate(goal, self.best_prices, self.bundles.copy()).refuted

    def separate(self, goal: Goal) -> Bundles | None:
        """`separate` from the best prices."""
        return separate(self.pricer, goal, self.best_prices, self.bundles, rounds=120)


def separate(
    pricer: Pricer, goal: Goal, prices: Floats, bundles: Bundles, rounds: int
) -> Bundles | None:
    """Push the users apart by a growing surcharge on shared RBs.

    The one that works is about what the users can afford to waste, which is not known beforehand.
    """
    steps = np.geomspace(0.003, 0.15, rounds)
    result = pricer.take_steps(goal, prices.copy(), bundles.copy(), steps, _HARSH_SURCHARGE, _REST)
    return result if isinstance(result, Bundles) else None
