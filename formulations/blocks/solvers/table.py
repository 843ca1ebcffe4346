"""One row for each solver: where it comes from and, for a MILP solver, its settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from ....instances.tolerances import MILP_TOLERANCE


@dataclass(frozen=True)
class Licence:
    """A commercial solver's licence: how to get it, how to test it, and its error messages."""

    advice: str  # how to get a full licence
    trial: str  # Python code that fails without a usable licence
    refused: str  # a regular expression for the error of a missing or unusable licence
    conic_trial: str = ""  # Python code that fails if the licence covers MILPs but not SDPs
    free_limit: str = ""  # the largest model that the free edition solves
    too_large: str = "(?!)"  # a regular expression for the error of a larger model


@dataclass(frozen=True, kw_only=True)
class Solver:
    """Where a solver comes from: a Python package, or a program on the PATH."""

    package: str = ""  # the package's name for pip
    # Gives the solver's version, if that differs from its package's version.
    own_version: Callable[[], str] | None = None
    extra: bool = False  # whether the package is installed only with the extra fairjoule[NAME]
    program: tuple[str, ...] = ()  # the command that prints the program's version
    install: str = ""  # how to get the program
    licence: Licence | None = None


@dataclass(frozen=True, kw_only=True)
class MilpSolver(Solver):
    """A solver's interface in Pyomo, and its settings under its own names."""

    interface: str  # the name of the interface in Pyomo's SolverFactory
    # True for an interface outside pyomo.contrib.solver. Such an interface gets its number of
    # threads and its optimality gaps from `settings`.
    legacy: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)
    # The names of the solver's options for three limits. A name is empty if there is no such
    # option. The time limit needs a name only if Pyomo does not pass that limit on.
    time_limit: str = ""
    node_limit: str = ""
    solution_limit: str = ""
    # Settings that reduce presolve, which finds little in the set packing model.
    less_presolve: Mapping[str, Any] = field(default_factory=dict)
    # Settings for repeating a solve that has failed.
    second_attempt: Mapping[str, Any] = field(default_factory=dict)
    sets_variables: tuple[str, ...] = ()  # the environment variables that the solver's C code sets
    # The largest violation of a row or of integrality that the solver accepts in practice.
    integrality: float = MILP_TOLERANCE


def _scip_version() -> str:
    from pyscipopt import Model

    scip = Model(defaultPlugins=False)
    return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"


MILP_SOLVERS = {
    "highs": MilpSolver(
        package="highspy",
        interface="highs",
        settings={"mip_feasibility_tolerance": MILP_TOLERANCE, "output_flag": False},
        node_limit="mip_max_nodes",
        solution_limit="mip_max_improving_sols",
        less_presolve={"presolve": "off"},
    ),
    "scip": MilpSolver(
        package="pyscipopt",
        own_version=_scip_version,
        extra=True,
        interface="scip_direct",
        settings={
            "numerics/feastol": MILP_TOLERANCE,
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
            refused=r"(?i)licen[sc]e|token server|host ?id|error 10009",
            free_limit="2,000 variables and 2,000 rows",
            too_large="too large for size-limited|error 10010",
        ),
        interface="gurobi_direct",
        sets_variables=("MKL_DEBUG_CPU_TYPE",),
        settings={"OutputFlag": 0, "FeasibilityTol": MILP_TOLERANCE, "IntFeasTol": MILP_TOLERANCE},
        node_limit="NodeLimit",
        solution_limit="SolutionLimit",
        integrality=1e-6,  # Gurobi accepts rows that are violated by this, whatever the settings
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
        sets_variables=("MKL_DEBUG_CPU_TYPE",),
        legacy=True,
        settings={
            "threads": 1,
            "simplex_tolerances_feasibility": MILP_TOLERANCE,
            "mip_tolerances_integrality": MILP_TOLERANCE,
            "mip_tolerances_mipgap": MILP_TOLERANCE,
            "mip_tolerances_absmipgap": MILP_TOLERANCE,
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
            "feastol": MILP_TOLERANCE,
            "miptol": MILP_TOLERANCE,
            # By default Xpress ignores solutions that are better by less than 1e-4.
            "mipaddcutoff": 0,
            "miprelcutoff": 0,
            "mipdualreductions": 0,  # these reductions have made feasible models infeasible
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
            conic_trial="import mosek; mosek.Env().checkoutlicense(mosek.feature.pton)",
        ),
        interface="mosek_direct",
        legacy=True,
        settings={
            "iparam.num_threads": 1,
            "dparam.mio_tol_feas": MILP_TOLERANCE,
            "dparam.mio_tol_abs_relax_int": MILP_TOLERANCE,
            "dparam.mio_tol_rel_gap": MILP_TOLERANCE,
            "dparam.mio_tol_abs_gap": MILP_TOLERANCE,
        },
        time_limit="dparam.optimizer_max_time",
        node_limit="iparam.mio_max_num_branches",
        solution_limit="iparam.mio_max_num_solutions",
    ),
    "cbc": MilpSolver(
        program=("cbc", "-quit"),
        install="`apt install coinor-cbc`, `brew install cbc` or `conda install coin-or-cbc`",
        interface="_cbc_shell",
        legacy=True,
        # CBC uses one thread by default.
        settings={
            "primalTolerance": MILP_TOLERANCE,
            "integerTolerance": MILP_TOLERANCE,
            "ratioGap": MILP_TOLERANCE,
            "allowableGap": MILP_TOLERANCE,
            "increment": MILP_TOLERANCE,
            "preprocess": "off",
        },
        # CBC's preprocessing has made feasible models infeasible, so it is off. But without it CBC
        # crashes on some infeasible models, so the second attempt turns it on.
        second_attempt={"preprocess": "on"},
        node_limit="maxNodes",
        solution_limit="maxSolutions",
    ),
    "glpk": MilpSolver(
        program=("glpsol", "--version"),
        install="`apt install glpk-utils`, `brew install glpk` or `conda install glpk`",
        interface="_glpk_shell",
        legacy=True,
        # glpsol uses one thread, and has no option for a tolerance, a node limit or a solution
        # limit. Cover cuts stay off: they crash glpsol on a model that its presolver has emptied.
        settings={"pcost": "", "mir": ""},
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
