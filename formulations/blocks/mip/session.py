"""One run's calls to a MILP solver through Pyomo, read alike whichever solver it is."""

import io
import math
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from typing import Any, NamedTuple

from ....instances.inputs.errors import unknown
from ...api import Context
from ..phases import Phases
from ..solvers import MILP_SOLVERS, TOLERANCE, licence_skip, require_installed, solver_stats

_LONGEST_SECONDS = 10**6  # SCIP refuses an infinite limit, and GLPK counts milliseconds in 32 bits
_NEARLY_ALL = 0.95  # a solve that stops after this share of its time was stopped by the clock
_PLAINLY_OFF = 1e-4  # well beyond any solver's tolerance, and the digits in its files

# Pyomo's names for how a solve ended, in its newer and its legacy interfaces.
_OPTIMAL = ("convergenceCriteriaSatisfied", "optimal")
_INFEASIBLE = ("provenInfeasible", "infeasible", "infeasibleOrUnbounded")
_STOPPED = ("maxTimeLimit", "iterationLimit")

_tried: set[str] = set()  # the solvers that have solved a trial model in this process


class Effort(NamedTuple):
    """Where a solver may stop short of optimality. Counts, not seconds, so that runs repeat."""

    nodes: int | None = None
    solutions: int | None = None
    presolve: bool = True  # false says that it is not worth its time, where a solver's row agrees


TO_THE_END = Effort()


@dataclass(frozen=True)
class Solve:
    """What one solve has shown."""

    found: bool = False  # the model's variables now hold a solution
    bound: float = math.inf  # on the maximum; −∞ if the model is infeasible


class Session:
    """A solver that is ready, the time that is left for it, and where the time went."""

    def __init__(self, name: str, context: Context) -> None:
        """Skips the run if the solver or its licence is missing."""
        import pyomo.environ  # noqa: F401 (registers the interfaces)

        if name not in MILP_SOLVERS:
            raise unknown("solver", name, MILP_SOLVERS)
        require_installed(name)
        self.name, self.solver, self.context = name, MILP_SOLVERS[name], context
        self.phases = Phases()
        self.was_stopped = False  # the clock has cut a solve short, or left no time for one
        self._engine: Any = None  # one for the run, so that a licence is checked out once
        if name == "highs":
            import highspy

            highspy.Highs.resetGlobalScheduler(True)  # or it refuses any other thread count
        if name not in _tried:  # so that a missing licence also skips runs that need no solve
            self._call(_trial_model(), TO_THE_END, _LONGEST_SECONDS)
            _tried.add(name)
            self.phases = Phases()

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
        seconds = min(self.seconds(), _LONGEST_SECONDS)
        if seconds == 0:
            return Solve()
        if self.solver.whole_seconds:
            seconds = max(math.floor(seconds), 1)
        began = time.perf_counter()
        ending, solve = self._call(model, effort, seconds)
        self.phases.iterations += 1
        late = time.perf_counter() - began >= _NEARLY_ALL * seconds
        if ending in _OPTIMAL and solve.found:
            return solve
        # CBC also says "infeasible" when the clock cuts its preprocessing short.
        if ending in _INFEASIBLE and not (late and self.solver.program):
            return Solve(bound=-math.inf)
        # The legacy interfaces name limits unreliably, so the clock and the effort tell them.
        self.was_stopped |= late or ending == "maxTimeLimit"
        if not (solve.found or self.was_stopped or effort.nodes):
            raise RuntimeError(f"{self.name} failed: it ended with the status {ending!r}")
        return solve

    def _call(self, model: Any, effort: Effort, seconds: float) -> tuple[str, Solve]:
        """Pyomo's name for the ending, and what the solver gave."""
        names = (self.solver.node_limit, self.solver.solution_limit, self.solver.time_limit)
        limits = zip(names, (effort.nodes, effort.solutions, seconds), strict=True)
        options = {**self.solver.settings, **{name: most for name, most in limits if name and most}}
        if not effort.presolve:
            options |= self.solver.less_presolve
        call = self._call_legacy if self.solver.legacy else self._call_newer
        try:
            with _silence():
                return call(model, options, seconds)
        except Exception as error:  # each maker has its own classes
            if skip := licence_skip(self.name, error):
                raise skip from None
            raise

    def _call_newer(self, model: Any, options: dict[str, Any], seconds: float) -> tuple[str, Solve]:
        from pyomo.contrib.solver.common.factory import SolverFactory

        began = time.perf_counter()
        self._engine = self._engine or SolverFactory(self.solver.interface)
        engine: Any = self._engine
        if engine.is_persistent():
            engine.set_instance(model)
            for check in engine.config.auto_updates:  # the model cannot have changed since
                engine.config.auto_updates[check] = False
            seconds = max(seconds - (time.perf_counter() - began), 0)
        results = engine.solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            threads=1,
            time_limit=seconds,
            rel_gap=TOLERANCE,
            abs_gap=TOLERANCE,
            solver_options=options,
        )
        ending = results.termination_condition.name
        if found := results.solution_status.name in ("optimal", "feasible"):
            results.solution_loader.load_vars()
        timer = getattr(results.timing_info, "timer", None)
        solving = timer.get_total_time("optimize") if timer and "optimize" in timer.timers else 0
        self.phases.seconds["solver"] += solving
        self.phases.seconds["build"] += time.perf_counter() - began - solving
        bound = results.objective_bound if ending in _OPTIMAL + _STOPPED else None
        return ending, Solve(found, _sound(bound, results.incumbent_objective))

    def _call_legacy(
        self, model: Any, options: dict[str, Any], seconds: float
    ) -> tuple[str, Solve]:
        from pyomo.environ import Objective, SolverFactory, value

        with self.phases.timing("solver"), ExitStack() as stack:
            engine = self._engine = self._engine or SolverFactory(self.solver.interface)
            if self.solver.program:
                stack.enter_context(_scratch_folder())
            try:
                results = engine.solve(
                    model, load_solutions=False, options=options, timelimit=seconds
                )
            except subprocess.TimeoutExpired:  # Pyomo has ended a program that overran its limit
                return "maxTimeLimit", Solve()
            ending = results.solver.termination_condition.name
            found = ending not in _INFEASIBLE and _load(model, results)
        if found and ending in _OPTIMAL:
            best: Any = value(next(model.component_data_objects(Objective, active=True)))
            return ending, Solve(True, best + TOLERANCE)
        # At a limit these interfaces misread the bound. Some also hand over the LP's solution, or
        # zeros, where the solver has found none.
        return ending, Solve(found and _is_solution(model))


def _load(model: Any, results: Any) -> bool:
    """Load the solution of a legacy interface, whatever limit it stopped at, if there is one."""
    from pyomo.opt import SolutionStatus, SolverStatus

    if not len(results.solution) or not results.solution(0).variable:
        return False
    results.solver.status = SolverStatus.ok
    results.solution(0).status = SolutionStatus.feasible
    model.solutions.load_from(results)
    return True


def _is_solution(model: Any) -> bool:
    """Whether the variables' values are whole where they must be, and meet every row."""
    import pyomo.environ as pyo

    for x in model.component_data_objects(pyo.Var):
        if x.value is None:  # the solver never saw it
            x.set_value(0, skip_validation=True)
        if x.is_integer() and abs(math.remainder(x.value or 0, 1)) > _PLAINLY_OFF:
            return False
    for row in model.component_data_objects(pyo.Constraint, active=True):
        total: Any = pyo.value(row.body)
        low, high = -math.inf if row.lb is None else row.lb, math.inf if row.ub is None else row.ub
        if max(low - total, total - high) > _PLAINLY_OFF * max(abs(total), 1):
            return False
    return True


def _sound(bound: float | None, incumbent: float | None) -> float:
    """A solver's bound, or ∞ for the placeholders that solvers give when they have none."""
    if bound is None or not abs(bound) < 1e19:
        return math.inf
    return bound if incumbent is None else max(bound, incumbent)


def _trial_model() -> Any:
    import pyomo.environ as pyo

    model: Any = pyo.ConcreteModel()
    x: Any = pyo.Var(range(2), domain=pyo.Binary)
    model.x = x
    model.row = pyo.Constraint(expr=x[0] + x[1] <= 1)
    model.objective = pyo.Objective(expr=x[0] + 2 * x[1], sense=pyo.maximize)
    return model


@contextmanager
def _silence() -> Iterator[None]:
    """Drop the banners, warnings and log records that no setting of a solver turns off."""
    from pyomo.common.log import LoggingIntercept

    sink = io.StringIO()
    with (
        redirect_stdout(sink),
        redirect_stderr(sink),
        warnings.catch_warnings(action="ignore"),
        LoggingIntercept(sink, "pyomo"),
    ):
        yield


@contextmanager
def _scratch_folder() -> Iterator[None]:
    """Have Pyomo write a program's files into a folder that goes away, even after Ctrl-C."""
    from pyomo.common.tempfiles import TempfileManager

    manager: Any = TempfileManager
    before = manager.tempdir
    with tempfile.TemporaryDirectory(prefix="fairjoule-") as folder, manager:
        manager.tempdir = folder
        try:
            yield
        finally:
            manager.tempdir = before
