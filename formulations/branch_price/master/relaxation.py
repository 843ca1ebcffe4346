"""The master LP at one node of the search tree, as an object that the search can solve and copy.

The LP is stated in docs/mathematics.md, "The master problem", and `kernels/relaxation.py` explains
how it is solved. The object keeps its columns and multipliers, so each solve starts where the
previous solve ended.
"""

import copy
from typing import Self

import numpy as np

from ..cells import usual_rbs
from ..kernels.cell import MEAN_PRICE, Goal
from ..kernels.conflicts import initial_state, resolve_conflicts, step_sizes
from ..kernels.pool import ColumnPool, empty_pool, twice_as_wide
from ..kernels.relaxation import OPEN, REFUTED, STUCK, TOO_WIDE, ResourceState, generate_columns
from ..pricer import Pricer
from ..records import Bundles, Proof, Undecided, leaf

_MAX_ROUNDS = 60  # the default limit on the rounds of column generation in one solve
_TOLERANCE = 0.05  # by default, the LP counts as feasible if no RB's demand exceeds 1 by this much
_CONFLICT_ROUNDS = 40  # the default number of rounds of conflict resolution


class MasterRelaxation:
    """The LP relaxation of the master problem, over a pool of columns.

    Attributes:
        pool: The columns, with their column weights.
        prices: (R,) the current estimates of the Lagrange multipliers of the resources.
        rounds: The number of rounds of column generation in the last solve.
        shortage: The fraction by which Σ cₘ exceeded the supply, in the last refutation.
        mean_excess: (R,) each resource's mean excess demand in the last conflict resolution.

    Three more attributes describe the LP's solution in the last solve that was not a refutation:

        usage: (M, R) for each user and resource, the total column weight of the user's bundles
            that hold the resource.
        heaviest: Each user's bundle of the largest column weight.
        unused_supply: The fraction of the supply Σ πⱼ that the users do not need.
    """

    def __init__(self, pricer: Pricer, goal: Goal) -> None:
        resources = len(goal.capacity)
        self.pricer = pricer
        # A bundle may hold one exemption in addition to its RBs.
        self.pool = empty_pool(pricer.users, usual_rbs(pricer.instance) + 1)
        self.prices = np.full(resources, MEAN_PRICE)
        self.rounds = 0
        self.shortage = 0.0
        self.mean_excess = np.zeros(resources)
        self.usage = np.zeros(goal.allowed.shape)
        self.heaviest = Bundles.none(goal)
        self.unused_supply = 0.0

    def copy(self) -> Self:
        """A copy that can be solved without changing this object."""
        # Only the pool and the prices are changed in place, so the other arrays can be shared.
        duplicate = copy.copy(self)
        duplicate.pool = ColumnPool._make(map(np.copy, self.pool))
        duplicate.prices = self.prices.copy()
        return duplicate

    @property
    def nbytes(self) -> int:
        """The approximate size of this object in memory."""
        return sum(array.nbytes for array in (*self.pool, self.usage, self.heaviest.levels))

    def solve(
        self,
        goal: Goal,
        max_rounds: int = _MAX_ROUNDS,
        overuse_tolerance: float = _TOLERANCE,
        least_shortage: float = 0.0,
    ) -> Bundles | Proof | None:
        """Generate columns for a goal. The parameters are those of `generate_columns`.

        Returns an allocation that reaches the goal, or prices that refute the goal. Returns None if
        neither was found, because the LP has a fractional solution or `max_rounds` was reached.
        """
        pricer = self.pricer
        state = ResourceState._make(np.zeros((len(ResourceState._fields), len(self.prices))))
        state.prices[:] = self.prices
        usage = np.zeros(goal.allowed.shape)
        heaviest = Bundles.none(goal)
        same_as_previous = pricer.same_as_previous(goal)
        with pricer.kernel_call("solver"):
            status, unused_supply, self.rounds = generate_columns(
                pricer.cell,
                goal,
                same_as_previous,
                self.pool,
                max_rounds,
                overuse_tolerance,
                least_shortage,
                self.prices,
                state,
                usage,
                heaviest.values,
                heaviest.levels,
            )
        pricer.phases.iterations += self.rounds
        if status == TOO_WIDE:
            self.pool = twice_as_wide(self.pool)
            return self.solve(goal, max_rounds, overuse_tolerance, least_shortage)
        if status == STUCK:
            raise Undecided
        if status == REFUTED:
            self.shortage = -unused_supply
            return leaf(state.integer_prices)
        self.usage = usage
        self.heaviest = heaviest
        self.unused_supply = unused_supply
        return None if status == OPEN else heaviest

    def resolve_conflicts(self, goal: Goal, rounds: int = _CONFLICT_ROUNDS) -> Bundles | None:
        """Look for an allocation that reaches the goal, by the heuristic of `kernels/conflicts.py`.

        It starts from the LP's prices, and from each user's bundle of the largest column weight.
        """
        pricer = self.pricer
        found = self.heaviest.copy()
        self.mean_excess = np.zeros(len(self.prices))
        state = initial_state(goal, self.prices)
        with pricer.kernel_call("round"):
            steps = step_sizes(rounds)
            is_allocation = resolve_conflicts(
                pricer.cell, goal, steps, state, found.values, found.levels, self.mean_excess
            )
        return found if is_allocation else None
