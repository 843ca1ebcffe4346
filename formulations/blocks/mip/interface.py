"""Calls a MILP solver through Pyomo, and gives one kind of result for Pyomo's two interfaces."""

import io
import math
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from ....instances.tolerances import MILP_TOLERANCE
from ..guest.host import first_use_undone, native_settings_kept
from ..guest.silence import WITHOUT_WARNINGS, silenced
from ..phases import Phases
from ..solvers import MILP_SOLVERS
from ..solvers.table import MilpSolver
from .native_calls import new_engine
from .stopped_bounds import stopped_bound

# Values that violate a row or integrality by more than this do not count as a solution. This number
# is well above any solver's tolerance, and above the rounding in a solver's files.
_PLAINLY_OFF = 1e-4
_NO_BOUND = 1e19  # a solver reports a number at least this large when it has no bound

# Pyomo's names for how a solve ended, in its newer and its legacy interfaces.
OPTIMAL = ("convergenceCriteriaSatisfied", "optimal")
INFEASIBLE = ("provenInfeasible", "infeasible", "infeasibleOrUnbounded")
OUT_OF_TIME = "maxTimeLimit"
CRASHED = "crashed"  # our own name, for a program that ended with an error
_STOPPED = (OUT_OF_TIME, "iterationLimit")


@dataclass(frozen=True)
class Solve:
    """The result of one call of the solver."""

    found: bool = False  # the model's variables now hold a solution
    bound: float = math.inf  # an upper bound on the objective; −∞ if the model is infeasible


def import_pyomo() -> None:
    """Import Pyomo with its interfaces. Call this before any other import of Pyomo."""
    with first_use_undone():
        import pyomo.environ  # noqa: F401


class Interface:
    """One run's connection to a solver, which takes a licence once. Use it only in `own_turn`."""

    def __init__(self, name: str, phases: Phases) -> None:
        """The solver's own time goes to the phase "solver", and Pyomo's to "build"."""
        self._name, self._solver, self._phases = name, MILP_SOLVERS[name], phases
        with self._contained(has_banner=bool(self._solver.licence)):
            self._engine = new_engine(name, _pyomos_class(self._solver), phases)

    def maximise(self, model: Any, options: dict[str, Any], seconds: float) -> tuple[str, Solve]:
        """Solve the model. Returns Pyomo's name for how the solve ended, and the result."""
        call = self._call_legacy if self._solver.legacy else self._call_newer
        with self._contained():
            return call(model, options, seconds)

    @contextmanager
    def _contained(self, *, has_banner: bool = False) -> Iterator[None]:
        """Time this block, hide what Pyomo and the solver print, and undo their settings."""
        seconds = self._phases.seconds
        began, solver_before = time.perf_counter(), seconds["solver"]
        with (
            native_settings_kept(self._solver.sets_variables),
            silenced(always=has_banner),
            WITHOUT_WARNINGS,
            _pyomo_quiet(),
        ):
            yield
        seconds["build"] += time.perf_counter() - began - (seconds["solver"] - solver_before)

    def _call_newer(self, model: Any, options: dict[str, Any], seconds: float) -> tuple[str, Solve]:
        engine, began = self._engine, time.perf_counter()
        if engine.is_persistent():
            engine.set_instance(model)
            for check in engine.config.auto_updates:  # skip the checks for a changed model
                engine.config.auto_updates[check] = False
            seconds = max(seconds - (time.perf_counter() - began), 0)
        results = engine.solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            threads=1,
            time_limit=seconds,
            rel_gap=MILP_TOLERANCE,
            abs_gap=MILP_TOLERANCE,
            solver_options=options,
        )
        ending = results.termination_condition.name
        if found := results.solution_status.name in ("optimal", "feasible"):
            results.solution_loader.load_vars()
        has_bound = ending in OPTIMAL + _STOPPED or engine.is_at_solution_limit
        bound = results.objective_bound if has_bound else None
        return ending, Solve(found, _sound(bound, results.incumbent_objective))

    def _call_legacy(
        self, model: Any, options: dict[str, Any], seconds: float
    ) -> tuple[str, Solve]:
        from pyomo.common.errors import ApplicationError
        from pyomo.environ import Objective, value

        with _scratch_folder():
            try:
                results = self._engine.solve(
                    model, load_solutions=False, options=options, timelimit=seconds
                )
            except subprocess.TimeoutExpired:  # CBC or GLPK was killed, and left no solution
                return OUT_OF_TIME, Solve(False, self._stopped_bound(None))
            except ApplicationError:
                return CRASHED, Solve()
        ending = results.solver.termination_condition.name
        if ending in INFEASIBLE:
            return ending, Solve()
        # At a limit and without a solution, some interfaces return the LP's solution or zeros.
        found = _load(model, results) and (ending in OPTIMAL or _is_solution(model))
        objective = next(model.component_data_objects(Objective, active=True))
        best: Any = value(objective) if found else None
        if found and ending in OPTIMAL:
            return ending, Solve(True, best + MILP_TOLERANCE)
        return ending, Solve(found, self._stopped_bound(best))

    def _stopped_bound(self, incumbent: float | None) -> float:
        return _sound(stopped_bound(self._name, self._engine), incumbent)


def _pyomos_class(solver: MilpSolver) -> type:
    from pyomo.contrib.solver.common.factory import SolverFactory as newer_interfaces
    from pyomo.environ import SolverFactory as legacy_interfaces

    factory: Any = legacy_interfaces if solver.legacy else newer_interfaces
    return factory.get_class(solver.interface)


def _load(model: Any, results: Any) -> bool:
    """Load the solution of a legacy interface, whatever limit it stopped at, if there is one."""
    from pyomo.environ import Var
    from pyomo.opt import SolutionStatus, SolverStatus

    if not len(results.solution) or not results.solution(0).variable:
        return False
    results.solver.status = SolverStatus.ok
    results.solution(0).status = SolutionStatus.feasible
    model.solutions.load_from(results)
    for x in model.component_data_objects(Var):
        if x.value is None:  # all its coefficients are 0, so the solver did not get the variable
            x.set_value(0, skip_validation=True)
    return True


def _is_solution(model: Any) -> bool:
    """Whether the variables' values are integer where they must be, and meet every row."""
    import pyomo.environ as pyo

    for x in model.component_data_objects(pyo.Var):
        if x.is_integer() and abs(math.remainder(x.value or 0, 1)) > _PLAINLY_OFF:
            return False
    for row in model.component_data_objects(pyo.Constraint, active=True):
        total: Any = pyo.value(row.body)
        low, high = -math.inf if row.lb is None else row.lb, math.inf if row.ub is None else row.ub
        if max(low - total, total - high) > _PLAINLY_OFF * max(abs(total), 1):
            return False
    return True


def _sound(bound: float | None, incumbent: float | None) -> float:
    """A solver's bound, raised to its incumbent; or ∞ if the solver has no bound."""
    if bound is None or not abs(bound) < _NO_BOUND:
        return math.inf
    return bound if incumbent is None else max(bound, incumbent)


@contextmanager
def _pyomo_quiet() -> Iterator[None]:
    """Drop Pyomo's log records, and keep it from capturing the whole process's output."""
    from pyomo.common import tee
    from pyomo.common.enums import CaptureOutputMode
    from pyomo.common.log import LoggingIntercept

    users_mode, tee.OVERRIDE_CAPTURE_OUTPUT = tee.OVERRIDE_CAPTURE_OUTPUT, CaptureOutputMode.DISABLE
    try:
        with LoggingIntercept(io.StringIO(), "pyomo"):
            yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = users_mode


@contextmanager
def _scratch_folder() -> Iterator[None]:
    """Have Pyomo write its files into a folder that goes away, even after Ctrl-C."""
    from pyomo.common.tempfiles import TempfileManager

    manager: Any = TempfileManager
    with ExitStack() as undo:
        folder = undo.enter_context(tempfile.TemporaryDirectory(prefix="fairjoule-"))
        undo.callback(setattr, manager, "tempdir", manager.tempdir)
        manager.tempdir = folder
        with manager:
            yield
