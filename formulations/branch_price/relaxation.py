"""The LP over bundles at one node, which carries its columns and prices from goal to goal."""

import copy
from typing import Self

import numpy as np

from .cells import most_rbs
from .kernels.cell import MEAN_PRICE, Goal
from .kernels.pool import Pool, empty_pool
from .kernels.relaxation import OPEN, REFUTED, STUCK, relax
from .kernels.separation import separate
from .pricer import Pricer
from .records import Bundles, Proof, Undecided, leaf

_ROUNDS = 60
_TOLERANCE = 0.05  # of an RB: the overuse at which an LP passes for feasible
_SEPARATION_ROUNDS = 40


class Relaxation:
    """Attributes, of which the last four describe the last goal that was left open:

    pool: The columns, with their weights.
    prices: (R,) the central prices.
    shares: (M, R) each user's share of each resource.
    heaviest: Each user's bundle of the largest weight.
    spare: The share of the priced supply that the users do not need.
    imbalance: (R,) the mean excess demand during the last separation.
    """

    def __init__(self, pricer: Pricer, goal: Goal) -> None:
        self.pricer = pricer
        self.pool = empty_pool(pricer.users, most_rbs(pricer.instance) + 1)  # and one exemption
        self.prices = np.full(len(goal.capacity), MEAN_PRICE)
        self.shares, self.heaviest = np.zeros(goal.allowed.shape), Bundles.none(goal)
        self.spare, self.imbalance = 0.0, np.zeros(len(goal.capacity))

    def copy(self) -> Self:
        """One that goes on from here without changing this one."""
        twin = copy.copy(self)
        twin.pool, twin.prices = Pool._make(map(np.copy, self.pool)), self.prices.copy()
        return twin

    @property
    def nbytes(self) -> int:
        """About the memory that it takes."""
        return sum(array.nbytes for array in (*self.pool, self.shares, self.heaviest.levels))

    def solve(
        self, goal: Goal, rounds: int = _ROUNDS, tolerance: float = _TOLERANCE
    ) -> Bundles | Proof | None:
        """An allocation that reaches the goal, prices that refute it, or None if it stays open."""
        pricer, asked = self.pricer, np.empty(len(self.prices))
        shares, found = np.empty(goal.allowed.shape), Bundles.none(goal)
        outputs = self.prices, asked, shares, found.values, found.levels
        with pricer.kernel_call("solver"):
            ending, spare, taken = relax(pricer.cell, goal, self.pool, rounds, tolerance, *outputs)
        pricer.phases.iterations += taken
        if ending == STUCK:
            raise Undecided
        if ending == REFUTED:
            return leaf(asked)
        self.shares, self.heaviest, self.spare = shares, found, spare
        return None if ending == OPEN else found

    def separate(self, goal: Goal, rounds: int = _SEPARATION_ROUNDS) -> Bundles | None:
        """Try to push the heaviest bundles apart, into an allocation that reaches the goal."""
        pricer, found = self.pricer, self.heaviest.copy()
        self.imbalance = np.zeros(len(self.prices))
        state = self.prices.copy(), found.values, found.levels, self.imbalance
        with pricer.kernel_call("round"):
            fit = separate(pricer.cell, goal, rounds, *state)
        return found if fit else None
