"""The LP over bundles at one node, which carries its columns and prices from goal to goal."""

import copy
from typing import Self

import numpy as np

from .cells import usual_rbs
from .kernels.cell import MEAN_PRICE, Goal
from .kernels.pool import Pool, empty_pool, twice_as_wide
from .kernels.relaxation import OPEN, REFUTED, STUCK, TOO_WIDE, Resources, relax
from .kernels.separation import empty_demand, separate, step_sizes
from .pricer import Pricer
from .records import Bundles, Proof, Undecided, leaf

_ROUNDS = 60
_TOLERANCE = 0.05  # of an RB: the overuse at which an LP passes for feasible
_SEPARATION_ROUNDS = 40


class Relaxation:
    """Attributes, of which the last four describe the last goal that was left open:

    rounds: Those of the last solve.
    shortage: The share by which the priced demand exceeded the supply, in the last refutation.
    pool: The columns, with their weights.
    prices: (R,) the central prices.
    shares: (M, R) each user's share of each resource.
    heaviest: Each user's bundle of the largest weight.
    spare: The share of the priced supply that the users do not need.
    imbalance: (R,) the mean excess demand during the last separation.
    """

    def __init__(self, pricer: Pricer, goal: Goal) -> None:
        self.pricer = pricer
        self.pool = empty_pool(pricer.users, usual_rbs(pricer.instance) + 1)  # and one exemption
        self.prices = np.full(len(goal.capacity), MEAN_PRICE)
        self.shares, self.heaviest = np.zeros(goal.allowed.shape), Bundles.none(goal)
        self.rounds, self.shortage = 0, 0.0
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
        self,
        goal: Goal,
        rounds: int = _ROUNDS,
        tolerance: float = _TOLERANCE,
        least_shortage: float = 0.0,
    ) -> Bundles | Proof | None:
        """An allocation that reaches the goal, prices that refute it, or None if it stays open."""
        pricer = self.pricer
        state = Resources(*np.zeros((len(Resources._fields), len(self.prices))))
        state.prices[:] = self.prices
        shares, found = np.zeros(goal.allowed.shape), Bundles.none(goal)
        inputs = pricer.cell, goal, pricer.twins(goal), self.pool, rounds, tolerance, least_shortage
        outputs = self.prices, state, shares, found.values, found.levels
        with pricer.kernel_call("solver"):
            ending, spare, self.rounds = relax(*inputs, *outputs)
        pricer.phases.iterations += self.rounds
        if ending == TOO_WIDE:
            self.pool = twice_as_wide(self.pool)
            return self.solve(goal, rounds, tolerance, least_shortage)
        if ending == STUCK:
            raise Undecided
        if ending == REFUTED:
            self.shortage = -spare
            return leaf(state.asked)
        self.shares, self.heaviest, self.spare = shares, found, spare
        return None if ending == OPEN else found

    def separate(self, goal: Goal, rounds: int = _SEPARATION_ROUNDS) -> Bundles | None:
        """Try to push the heaviest bundles apart, into an allocation that reaches the goal."""
        pricer, found = self.pricer, self.heaviest.copy()
        self.imbalance = np.zeros(len(self.prices))
        demand = empty_demand(goal, self.prices)
        with pricer.kernel_call("round"):
            fit = separate(
                pricer.cell,
                goal,
                step_sizes(rounds),
                demand,
                found.values,
                found.levels,
                self.imbalance,
            )
        return found if fit else None
