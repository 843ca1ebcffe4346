"""One solve of a Pyomo MILP, in HiGHS or SCIP."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, Literal, NamedTuple

from ....instances.inputs.errors import unknown
from ...api import Skip
from ..phases import Phases

Solver = Literal["highs", "scip"]

# Looser, and targets that are out of reach come back feasible; 1e-9 gives false infeasibility.
FEASIBILITY_TOLERANCE = 1e-7

# Tried on 20×50×4: SCIP gains from no restarts and no probing, and HiGHS from no change.
_SETTINGS: dict[Solver, dict[str, Any]] = {
    "highs": {"mip_feasibility_tolerance": FEASIBILITY_TOLERANCE, "output_flag": False},
    "scip": {
        "numerics/feastol": FEASIBILITY_TOLERANCE,
        "display/verblevel": 0,
        "presolving/maxrestarts": 0,
        "propagating/probing/maxprerounds": 0,
    },
}
_LIMITS: dict[Solver, tuple[str, str]] = {
    "highs": ("mip_max_nodes", "mip_max_improving_sols"),
    "scip": ("limits/totalnodes", "limits/bestsol"),
}
_INTERFACES: dict[Solver, str] = {"highs": "highs", "scip": "scip_direct"}
_STOPPED = ("convergenceCriteriaSatisfied", "maxTimeLimit", "iterationLimit")  # without a fault
_LONGEST_SECONDS = 1e9  # SCIP refuses an infinite limit


class Effort(NamedTuple):
    """Where a solver may stop short of optimality. Counts, not seconds, so that runs repeat."""

    nodes: int | None = None
    solutions: int | None = None


@dataclass(frozen=True)
class Result:
    """Whether the model now holds a solution, and a bound on its maximum: −∞ if infeasible."""

    solved: bool
    bound: float
    timed_out: bool = False


def require(solver: Solver) -> None:
    """Get a solver ready, with all that it imports, or skip the run."""
    import pyomo.environ  # noqa: F401 (registers the solvers)

    if solver not in _INTERFACES:
        raise unknown("solver", solver, _INTERFACES)
    if solver == "highs":
        import highspy

        highspy.Highs.resetGlobalScheduler(True)  # or it refuses any other thread count
    elif find_spec("pyscipopt") is None:
        raise Skip(
            "SCIP (the extra fairjoule[scip]) is not installed: run `pip install pyscipopt`, "
            "or use solver=highs"
        )


def maximise(
    model: Any, solver: Solver, effort: Effort, time_left: Callable[[], float], phases: Phases
) -> Result:
    """Solve a model whose objective has bounds, as far as the effort and the time allow."""
    from pyomo.contrib.solver.common.factory import SolverFactory

    limits = {name: most for name, most in zip(_LIMITS[solver], effort, strict=True) if most}
    with phases.timing("build"):
        engine: Any = SolverFactory(_INTERFACES[solver])
        if engine.is_persistent():
            engine.set_instance(model)
    if (seconds := time_left()) <= 0:
        return Result(solved=False, bound=math.inf, timed_out=True)
    with phases.timing("solver"):
        results = engine.solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            threads=1,
            time_limit=min(seconds, _LONGEST_SECONDS),
            rel_gap=FEASIBILITY_TOLERANCE,
            abs_gap=FEASIBILITY_TOLERANCE,
            solver_options=_SETTINGS[solver] | limits,
        )
    if solver == "scip":  # its interface translates the model inside `solve`
        translation = results.timing_info.timer.get_total_time("create scip model")
        phases.seconds["build"] += translation
        phases.seconds["solver"] -= translation
    ending = results.termination_condition.name
    if ending in ("provenInfeasible", "infeasibleOrUnbounded"):
        return Result(solved=False, bound=-math.inf)
    if solved := results.solution_status.name != "noSolution":
        results.solution_loader.load_vars()
    elif ending not in _STOPPED:
        raise RuntimeError(f"{solver} failed: it ended with the status {ending!r}")
    bound = results.objective_bound if ending in _STOPPED else None
    if bound is None or not math.isfinite(bound):
        bound = math.inf
    return Result(solved, bound, timed_out=ending == "maxTimeLimit")
