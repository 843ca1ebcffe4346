"""Which solvers are installed, and in which versions. Nothing here imports a solver."""

import importlib.metadata
import re
import shutil
import subprocess
from functools import cache

from ..api import Skip

_PACKAGES = {
    "highs": "highspy",
    "scip": "pyscipopt",
    "gurobi": "gurobipy",
    "cplex": "cplex",
    "xpress": "xpress",
    "mosek": "mosek",
    "clarabel": "clarabel",
    "scs": "scs",
    "sdpa": "sdpa-python",
    "qics": "qics",
    "cvxopt": "cvxopt",
}
_PROGRAMS = {"cbc": ("cbc", "-quit"), "glpk": ("glpsol", "--version")}
SOLVERS = (*_PACKAGES, *_PROGRAMS)


@cache
def solver_version(name: str) -> str | None:
    """The version of a solver's package or program, or None if it is unknown or not installed."""
    if name in _PACKAGES:
        try:
            return importlib.metadata.version(_PACKAGES[name])
        except importlib.metadata.PackageNotFoundError:
            return None
    if name not in _PROGRAMS or not (path := shutil.which(_PROGRAMS[name][0])):
        return None
    said = subprocess.run([path, _PROGRAMS[name][1]], capture_output=True, text=True).stdout
    found = re.search(r"\d+(\.\d+)+", said)
    return found[0] if found else "unknown"


def solver_stats(name: str) -> dict[str, str | None]:
    """The entries of an answer's `stats` that name its solver."""
    return {"solver": name, "solver_version": solver_version(name)}


def require_installed(name: str) -> None:
    """Skip the run, saying what to install, unless the solver is there."""
    if solver_version(name) is None:
        raise Skip(f"{name} (the extra fairjoule[{name}]) is not installed")
