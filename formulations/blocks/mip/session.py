"""One run's calls to a MILP solver: their limits, and what each solver status proves."""

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from ....instances.inputs.errors import unknown
from ...api import Context
from ..guest.interrupts import interruptible
from ..guest.silence import silenced
from ..guest.turns import own_turn
from ..phases import Phases
from ..solvers import MILP_SOLVERS, licence_skip, require_installed, solver_stats
from .interface import CRASHED, INFEASIBLE, OPTIMAL, OUT_OF_TIME, Interface, Solve, import_pyomo

Settings = Mapping[str, Any]  # a solver's options, under the solver's own names

# A solve without a time limit gets this limit instead. SCIP refuses infinity, and GLPK counts
# milliseconds in 32 bits.
_LONGEST_SECONDS = 10**6
_NEARLY_ALL = 0.95  # a solve that used this fraction of its time limit counts as stopped by it

_tried: set[str] = set()  # the solvers that have solved a trial model in this process


class SolveLimits(NamedTuple):
    """Limits that stop a solve before optimality. They are counts, so that runs are repeatable."""

    nodes: int | None = None
    solutions: int | None = None
    presolve: bool = True  # if false, the solver's `less_presolve` settings are used


NO_LIMITS = SolveLimits()


class Session:
    """A MILP solver that is ready for one run, with the run's time limit and its timings."""

    def __init__(self, name: str, context: Context) -> None:
        """Skips the run if the solver or its licence is missing."""
        if name not in MILP_SOLVERS:
            raise unknown("solver", name, MILP_SOLVERS)
        require_installed(name)
        self.name, self.solver, self.context = name, MILP_SOLVERS[name], context
        self.phases = Phases()
        self.was_stopped = False  # whether the time limit has ended or prevented a solve
        self._interface: Interface | None = None
        # Solving a tiny model reveals a missing licence. So without a licence every run is skipped,
        # even a run that would not need the solver.
        if name not in _tried:
            self._solve_trial()

    def seconds(self) -> float:
        """The time left, less the mean time to build a model, since building cannot be stopped."""
        build_seconds = self.phases.seconds["build"] / (self.phases.iterations + 1)
        left = self.context.time_left() - build_seconds
        self.was_stopped |= left <= 0
        return 0.0 if self.was_stopped else left

    def stats(self) -> dict[str, Any]:
        """The count of solves, the phases' times, and the solver with its version."""
        return self.phases.stats() | solver_stats(self.name)

    def maximise(self, model: Any, limits: SolveLimits = NO_LIMITS) -> Solve:
        """Solve a model with a bounded objective, within `limits` and the time that is left."""
        with own_turn(self.context):
            ending, solve = self._attempt(model, limits, {})
            if solve is None:
                ending, solve = self._attempt(model, NO_LIMITS, self.solver.second_attempt)
        if solve is None:
            raise RuntimeError(f"{self.name} failed: it ended with the status {ending!r}")
        return solve

    def _attempt(
        self, model: Any, limits: SolveLimits, changes: Settings
    ) -> tuple[str, Solve | None]:
        """How the solve ended, and its result. The result is None after an unexplained failure."""
        seconds = min(self.seconds(), _LONGEST_SECONDS)
        if seconds == 0:
            return OUT_OF_TIME, Solve()
        began = time.perf_counter()
        ending, solve = self._call(model, limits, seconds, changes)
        self.phases.iterations += 1
        late = time.perf_counter() - began >= _NEARLY_ALL * seconds
        if ending in OPTIMAL and solve.found:
            return ending, solve
        # CBC also says "infeasible" when the time limit interrupts its preprocessing.
        if ending in INFEASIBLE and not (late and self.solver.program):
            return ending, Solve(bound=-math.inf)
        # Pyomo's legacy interfaces report limits unreliably, so infer which limit was reached.
        self.was_stopped |= late or ending == OUT_OF_TIME
        at_node_limit = limits.nodes and ending != CRASHED
        is_explained = solve.found or self.was_stopped or at_node_limit
        return ending, solve if is_explained else None

    def _call(
        self, model: Any, limits: SolveLimits, seconds: float, changes: Settings
    ) -> tuple[str, Solve]:
        names = (self.solver.node_limit, self.solver.solution_limit, self.solver.time_limit)
        values = zip(names, (limits.nodes, limits.solutions, seconds), strict=True)
        options = {**self.solver.settings, **{name: most for name, most in values if name and most}}
        if not limits.presolve:
            options |= self.solver.less_presolve
        options |= changes
        try:
            return interruptible(lambda: self._ready().maximise(model, options, seconds))
        except Exception as error:  # each solver raises its own classes of errors
            if skip := licence_skip(self.name, error):
                raise skip from None
            raise

    def _ready(self) -> Interface:
        self._interface = self._interface or Interface(self.name, self.phases)
        return self._interface

    def _solve_trial(self) -> None:
        with own_turn(self.context):
            interruptible(import_pyomo)
            with silenced(always=bool(self.solver.licence)):  # the first solve prints a banner
                self._call(_trial_model(), NO_LIMITS, _LONGEST_SECONDS, {})
        _tried.add(self.name)
        self.phases.seconds = Phases().seconds


def _trial_model() -> Any:
    import pyomo.environ as pyo

    model: Any = pyo.ConcreteModel()
    x: Any = pyo.Var(range(2), domain=pyo.Binary)
    model.x = x
    model.row = pyo.Constraint(expr=x[0] + x[1] <= 1)
    model.objective = pyo.Objective(expr=x[0] + 2 * x[1], sense=pyo.maximize)
    return model
