"""The best checked allocation and the best proven bound, as MILP steps improve them."""

import math
from collections import Counter

import numpy as np

from ....instances import Instance, score
from ....instances.allocation import Allocation
from ....instances.checker import BOUND_TOLERANCE, OPTIMALITY_TOLERANCE
from ....instances.inputs.values import Floats
from ...api import Answer, Context
from ..heuristics.fill import fill_greedily
from ..phases import Phases
from ..relaxation.bisection import max_ee
from .solvers import FEASIBILITY_TOLERANCE, Effort, Result, Solver, maximise
from .step import Build, LevelCounts, Step, forbid, read_allocation, step_model

SOLVER_SLACK = FEASIBILITY_TOLERANCE  # a target that a solver refutes is raised by this, relative
_OBJECTIVE_SLACK = 1e-5  # added to a solver's bound on t: too much for that alone to be the proof
_LARGEST_WEIGHT = 100.0  # any weights give a valid step, and larger ones a badly scaled one
_LARGEST_OVERDRAFT = 1e-3  # of a budget; more is a mistake in the model, and not a tolerance


class Progress:
    """Invariant: `value` is the checker's score of `best`, and value ≤ optimum ≤ `bound`."""

    def __init__(
        self, instance: Instance, context: Context, build: Build, solver: Solver, aids: bool
    ) -> None:
        self.instance, self.context, self.build, self.aids = instance, context, build, aids
        self.solver: Solver = solver
        self.phases = Phases()
        self.best: Allocation = []
        self.value, self.bound = 0.0, max_ee(instance)
        self._overdrafts: list[LevelCounts] = []
        self._expired = False

    def gap(self) -> float:
        """How far the bound is above the value, relative."""
        return self.bound / self.value - 1

    def is_open(self, tolerance: float = 0.0) -> bool:
        """Whether there is a gap to close, and time for it."""
        return self.gap() > tolerance and not self._is_proven() and self._seconds() > 0

    def answer(self) -> Answer:
        """The answer, were the run to end now."""
        timed_out = not self._is_proven() and self._seconds() == 0
        bound = max(self.bound, self.value)  # E_max can be the value itself, up to rounding
        return Answer(self.best, bound, timed_out=timed_out, stats=self.phases.stats())

    def offer(self, allocation: Allocation) -> None:
        """Keep and report an allocation if it is the best so far."""
        with self.phases.timing("round"):
            checked = score(self.instance, allocation)
            if not checked.feasible:
                raise RuntimeError(f"the model's solution is infeasible: {checked.violation}")
            if self.aids:
                allocation = fill_greedily(self.instance, allocation, self.context)
                checked = score(self.instance, allocation)
        if checked.min_ee > self.bound * (1 + BOUND_TOLERANCE):
            raise RuntimeError(
                f"an allocation of {checked.min_ee:.9g} bit/J exceeds the bound of "
                f"{self.bound:.9g}: the model or the solver has ruled out a feasible allocation"
            )
        if checked.min_ee > self.value:
            self.best, self.value = allocation, checked.min_ee
            self.context.report(self.answer())

    def step(self, target: float, reach: float, effort: Effort) -> None:
        """Solve one MILP, and again for as long as its solution overdraws a budget."""
        instance = self.instance
        drawn_w = _transmit_w(instance, self.best) / instance.amplifier_efficiency
        weight = np.minimum(1 + drawn_w / instance.circuit_power_w, _LARGEST_WEIGHT)  # Dₘ / P_C
        step = Step(target, reach, weight)
        while self._seconds() > 0:
            with self.phases.timing("build"):
                model = step_model(instance, step, self.build)
                forbid(model, instance, self._overdrafts)
            result = maximise(model, self.solver, effort, self._seconds, self.phases)
            self._expired |= result.timed_out
            self.phases.iterations += 1
            if (bound := _implied_bound(step, result)) < self.bound:
                self.bound = bound
                self.context.report(self.answer())
            if not result.solved:
                return
            allocation = read_allocation(model, instance)
            if not (overdrafts := _overdrafts(instance, allocation)):
                self.offer(allocation)
                return
            self._overdrafts += overdrafts

    def _is_proven(self) -> bool:
        return self.bound <= self.value * (1 + OPTIMALITY_TOLERANCE)

    def _seconds(self) -> float:
        """The time left, less what building a model takes: that cannot be interrupted."""
        build_seconds = self.phases.seconds["build"] / (self.phases.iterations + 1)
        self._expired |= self.context.time_left() <= build_seconds
        return 0.0 if self._expired else self.context.time_left() - build_seconds


def _implied_bound(step: Step, result: Result) -> float:
    """An allocation of value target·(1 + δ) has surpluses of 1 + δ, so t ≥ δ / weight or reach."""
    if result.bound == -math.inf:
        return step.target * (1 + SOLVER_SLACK)
    most = max(result.bound, 0) + _OBJECTIVE_SLACK
    return step.target * (1 + most * float(step.weight.max())) if most < step.reach else math.inf


def _transmit_w(instance: Instance, allocation: Allocation) -> Floats:
    user, _, level = np.array(sorted(allocation), dtype=np.intp).reshape(-1, 3).T
    return np.bincount(user, instance.power_levels_w[user, level], instance.users).astype(float)


def _overdrafts(instance: Instance, allocation: Allocation) -> list[LevelCounts]:
    """The levels of each user who is over budget by no more than a solver may overlook."""
    excess_w = _transmit_w(instance, allocation) - instance.budget_w
    slight = (excess_w > 0) & (excess_w < _LARGEST_OVERDRAFT * instance.budget_w)
    return [
        (user, Counter(grant.level for grant in allocation if grant.user == user))
        for user in np.flatnonzero(slight).tolist()
    ]
