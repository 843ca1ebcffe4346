"""The solvers: where each comes from, and how the MILP solvers are set. None is imported here."""

import importlib.metadata
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from ..api import Skip

# Of feasibility, integrality and the gap. Looser, and targets that are out of reach come back
# feasible; 1e-9 gives false infeasibility.
TOLERANCE = 1e-7
_LONGEST_QUERY_SECONDS = 20  # for a version or a licence; a licence server may never answer


@dataclass(frozen=True)
class Licence:
    """What a commercial solver needs, and how its errors say that this is lacking."""

    advice: str  # how to get a full licence
    trial: str  # Python code that fails without a usable licence
    refused: str  # matches the error for a missing or unusable licence
    free_limit: str = ""  # the largest model of the edition that needs no licence
    too_large: str = "(?!)"  # matches the error for a model beyond that


@dataclass(frozen=True, kw_only=True)
class Solver:
    """Where a solver comes from: a Python package, or a program on the PATH."""

    package: str = ""  # as pip names it
    extra: bool = False  # the package comes with fairjoule[NAME] only
    program: tuple[str, ...] = ()  # the command that prints its version
    install: str = ""  # how to get the program
    licence: Licence | None = None


@dataclass(frozen=True, kw_only=True)
class MilpSolver(Solver):
    """A solver's interface in Pyomo, and its settings under its own names."""

    interface: str
    # Interfaces outside pyomo.contrib.solver get threads and gaps from `settings`.
    legacy: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)
    time_limit: str = ""  # the option's name, where Pyomo does not pass the limit on
    whole_seconds: bool = False
    node_limit: str = ""
    solution_limit: str = ""
    less_presolve: Mapping[str, Any] = field(default_factory=dict)  # for set packing models
    integrality: float = TOLERANCE  # how far from a whole number still counts as one


MILP_SOLVERS = {
    "highs": MilpSolver(
        package="highspy",
        interface="highs",
        settings={"mip_feasibility_tolerance": TOLERANCE, "output_flag": False},
        node_limit="mip_max_nodes",
        solution_limit="mip_max_improving_sols",
        less_presolve={"presolve": "off"},
    ),
    "scip": MilpSolver(
        package="pyscipopt",
        extra=True,
        interface="scip_direct",
        settings={
            "numerics/feastol": TOLERANCE,
            "display/verblevel": 0,
            "presolving/maxrestarts": 0,
            "propagating/probing/maxprerounds": 0,
        },
        node_limit="limits/totalnodes",
        solution_limit="limits/bestsol",
        less_presolve={"presolving/maxrounds": 0},
    ),
    "gurobi": MilpSolver(
        package="gurobipy",
        extra=True,
        licence=Licence(
            "get one from gurobi.com and name its file in GRB_LICENSE_FILE",
            trial="import gurobipy; gurobipy.Env()",
            refused=r"(?i)licen[sc]e|token server|host ?id",
            free_limit="2,000 variables and 2,000 rows",
            too_large="too large for size-limited",
        ),
        interface="gurobi_direct",
        settings={"OutputFlag": 0, "FeasibilityTol": TOLERANCE, "IntFeasTol": TOLERANCE},
        node_limit="NodeLimit",
        solution_limit="SolutionLimit",
    ),
    "cplex": MilpSolver(
        package="cplex",
        extra=True,
        licence=Licence(
            "get CPLEX Optimization Studio from ibm.com and follow its steps for Python",
            trial="import cplex; cplex.Cplex()",
            refused=r"(?i)licen[sc]|API key",
            free_limit="1,000 variables and 1,000 rows",
            too_large=r"Error +1016",
        ),
        interface="cplex_direct",
        legacy=True,
        settings={
            "threads": 1,
            "simplex_tolerances_feasibility": TOLERANCE,
            "mip_tolerances_integrality": TOLERANCE,
            "mip_tolerances_mipgap": TOLERANCE,
            "mip_tolerances_absmipgap": TOLERANCE,
        },
        time_limit="timelimit",
        node_limit="mip_limits_nodes",
        solution_limit="mip_limits_solutions",
    ),
    "xpress": MilpSolver(
        package="xpress",
        extra=True,
        licence=Licence(
            "get one from fico.com and name its file in XPAUTH_PATH",
            trial="import xpress; xpress.problem()",
            refused=r"(?i)licen[sc]",
            free_limit="5,000 variables and rows together",
            too_large="too many rows and columns",
        ),
        interface="xpress_direct",
        settings={
            "outputlog": 0,
            "feastol": TOLERANCE,
            "miptol": TOLERANCE,
            # By default it overlooks solutions that are better by less than 1e-4.
            "mipaddcutoff": 0,
            "miprelcutoff": 0,
        },
        node_limit="maxnode",
        solution_limit="maxmipsol",
    ),
    "mosek": MilpSolver(
        package="mosek",
        extra=True,
        licence=Licence(
            "get one from mosek.com and save it as ~/mosek/mosek.lic or name it in "
            "MOSEKLM_LICENSE_FILE",
            trial="import mosek; mosek.Env().checkoutlicense(mosek.feature.pts)",
            refused=r"(?i)licen[sc]e|flexlm",
        ),
        interface="mosek_direct",
        legacy=True,
        settings={
            "iparam.num_threads": 1,
            "dparam.mio_tol_feas": TOLERANCE,
            "dparam.mio_tol_abs_relax_int": TOLERANCE,
            "dparam.mio_tol_rel_gap": TOLERANCE,
            "dparam.mio_tol_abs_gap": TOLERANCE,
        },
        time_limit="dparam.optimizer_max_time",
        node_limit="iparam.mio_max_num_branches",
        solution_limit="iparam.mio_max_num_solutions",
    ),
    "cbc": MilpSolver(
        program=("cbc", "-quit"),
        install="`apt install coinor-cbc`, `brew install cbc` or `conda install coin-or-cbc`",
        interface="cbc",
        legacy=True,
        # It is serial unless asked for threads.
        settings={
            "primalTolerance": TOLERANCE,
            "integerTolerance": TOLERANCE,
            "ratioGap": TOLERANCE,
            "allowableGap": TOLERANCE,
            "increment": TOLERANCE,
            "preprocess": "off",
        },
        node_limit="maxNodes",
        solution_limit="maxSolutions",
    ),
    "glpk": MilpSolver(
        program=("glpsol", "--version"),
        install="`apt install glpk-utils`, `brew install glpk` or `conda install glpk`",
        interface="glpk",
        legacy=True,
        # glpsol is serial, and has no option for a tolerance or for a count of nodes or solutions.
        settings={"pcost": "", "cover": "", "mir": ""},
        whole_seconds=True,
        integrality=1e-5,
    ),
}
SDP_SOLVERS = {
    "clarabel": Solver(package="clarabel"),
    "scs": Solver(package="scs"),
    "sdpa": Solver(package="sdpa-python", extra=True),
    "qics": Solver(package="qics"),
    "cvxopt": Solver(package="cvxopt"),
    "mosek": MILP_SOLVERS["mosek"],
}
SOLVERS: dict[str, Solver] = {**MILP_SOLVERS, **SDP_SOLVERS}

if TYPE_CHECKING:
    MilpSolverName = str
else:  # an option of this type takes the table's names and no others
    MilpSolverName = Literal[tuple(MILP_SOLVERS)]


@cache
def solver_version(name: str) -> str | None:
    """The version of a solver's package or program, or None if it is unknown or not installed."""
    solver = SOLVERS.get(name)
    if solver is None:
        return None
    try:
        if solver.package:
            return importlib.metadata.version(solver.package)
        path = shutil.which(solver.program[0])
        said = _query(path, *solver.program[1:]).stdout if path else ""
    except (importlib.metadata.PackageNotFoundError, OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(r"\d+(\.\d+)+|devel|trunk", said, re.IGNORECASE)
    return found[0] if found else None


def solver_stats(name: str) -> dict[str, str | None]:
    """The entries of an answer's `stats` that name its solver."""
    return {"solver": name, "solver_version": solver_version(name)}


def require_installed(name: str) -> None:
    """Skip the run, saying what to install, unless the solver is there."""
    if solver_version(name) is None:
        raise Skip(f"{name} is {_not_installed(name)}, or choose another solver")


def obstacle(name: str) -> str | None:
    """What keeps a solver from running, and what to do about it; None if it is ready.

    A licence is tried in a process of its own, which gives any token back when it ends.
    """
    if solver_version(name) is None:
        return _not_installed(name)
    if licence := SOLVERS[name].licence:
        try:
            _query(sys.executable, "-c", licence.trial).check_returncode()
        except subprocess.SubprocessError:
            return f"no usable licence: {licence.advice}"
    return None


def licence_skip(name: str, error: Exception) -> Skip | None:
    """The skip that a solver's error calls for, if its cause is the licence."""
    licence, said = SOLVERS[name].licence, " ".join(str(error).split())
    if licence and re.search(licence.too_large, said):
        return Skip(
            f"the model is beyond the free edition of {name} ({licence.free_limit}): "
            f"choose another solver, or for a full licence {licence.advice}"
        )
    if licence and re.search(licence.refused, said):
        return Skip(
            f"{name} has no usable licence: {licence.advice}, or choose another solver. "
            f"It said: {said[:200]}"
        )
    return None


def _not_installed(name: str) -> str:
    solver = SOLVERS[name]
    if solver.program:
        return f"not installed (no `{solver.program[0]}` on the PATH): run {solver.install}"
    extra = f" (the extra fairjoule[{name}])" if solver.extra else ""
    return f"not installed{extra}: run `pip install {solver.package}`"


def _query(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=_LONGEST_QUERY_SECONDS,
    )
