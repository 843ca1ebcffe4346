"""One run's calls to a MILP solver: their limits, and what each ending shows."""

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

Settings = Mapping[str, Any]  # under the solver's own names

_LONGEST_SECONDS = 10**6  # SCIP refuses an infinite limit, and GLPK counts milliseconds in 32 bits
_NEARLY_ALL = 0.95  # a solve that stops after this share of its time was stopped by the clock

_tried: set[str] = set()  # the solvers that have solved a trial model in this process


class Effort(NamedTuple):
    """Where a solver may stop short of optimality. Counts, not seconds, so that runs repeat."""

    nodes: int | None = None
    solutions: int | None = None
    presolve: bool = True  # false says that it is not worth its time, where a solver's row agrees


TO_THE_END = Effort()


class Session:
    """A solver that is ready, the time that is left for it, and where the time went."""

    def __init__(self, name: str, context: Context) -> None:
        """Skips the run if the solver or its licence is missing."""
        if name not in MILP_SOLVERS:
            raise unknown("solver", name, MILP_SOLVERS)
        require_installed(name)
        self.name, self.solver, self.context = name, MILP_SOLVERS[name], context
        self.phases = Phases()
        self.was_stopped = False  # the clock has cut a solve short, or left no time for one
        self._interface: Interface | None = None
        if name not in _tried:  # so that a missing licence also skips runs that need no solve
            self._solve_trial()

    def seconds(self) -> float:
        """The time left, less what building a model takes: that cannot be interrupted."""
        build_seconds = self.phases.seconds["build"] / (self.phases.iterations + 1)
        left = self.context.time_left() - build_seconds
        self.was_stopped |= left <= 0
        return 0.0 if self.was_stopped else left

    def stats(self) -> dict[str, Any]:
        """The count of solves, the phases' times, and the solver with its version."""
        return self.phases.stats() | solver_stats(self.name)

    def maximise(self, model: Any, effort: Effort = TO_THE_END) -> Solve:
        """Solve a model whose objective has bounds, as far as the effort and the time allow."""
        with own_turn(self.context):
            ending, solve = self._attempt(model, effort, {})
            if solve is None:
                ending, solve = self._attempt(model, TO_THE_END, self.solver.second_attempt)
        if solve is None:
            raise RuntimeError(f"{self.name} failed: it ended with the status {ending!r}")
        return solve

    def _attempt(self, model: Any, effort: Effort, changes: Settings) -> tuple[str, Solve | None]:
        """The ending, and what the solve has shown; None if it failed for no known reason."""
        seconds = min(self.seconds(), _LONGEST_SECONDS)
        if seconds == 0:
            return OUT_OF_TIME, Solve()
        began = time.perf_counter()
        ending, solve = self._call(model, effort, seconds, changes)
        self.phases.iterations += 1
        late = time.perf_counter() - began >= _NEARLY_ALL * seconds
        if ending in OPTIMAL and solve.found:
            return ending, solve
        # CBC also says "infeasible" when the clock cuts its preprocessing short.
        if ending in INFEASIBLE and not (late and self.solver.program):
            return ending, Solve(bound=-math.inf)
        # The legacy interfaces name limits unreliably, so the clock and the effort tell them.
        self.was_stopped |= late or ending == OUT_OF_TIME
        at_node_limit = effort.nodes and ending != CRASHED
        return ending, solve if solve.found or self.was_stopped or at_node_limit else None

    def _call(
        self, model: Any, effort: Effort, seconds: float, changes: Settings
    ) -> tuple[str, Solve]:
        names = (self.solver.node_limit, self.solver.solution_limit, self.solver.time_limit)
        limits = zip(names, (effort.nodes, effort.solutions, seconds), strict=True)
        options = {**self.solver.settings, **{name: most for name, most in limits if name and most}}
        if not effort.presolve:
            options |= self.solver.less_presolve
        options |= changes
        try:
            return interruptible(lambda: self._ready().maximise(model, options, seconds))
        except Exception as error:  # each maker has its own classes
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
                self._call(_trial_model(), TO_THE_END, _LONGEST_SECONDS, {})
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
