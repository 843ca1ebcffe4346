"""Whether a solver can run here, and what to tell the user if it cannot."""

import importlib.metadata
import re
import shutil
import subprocess
import sys
from functools import cache

from ...api import Skip
from .table import SOLVERS

_LONGEST_QUERY_SECONDS = 60  # the time limit for asking a solver about its version or its licence


@cache
def solver_version(name: str) -> str | None:
    """A solver's version, or None if it is unknown or not installed."""
    solver = SOLVERS.get(name)
    if solver is None:
        return None
    try:
        if solver.package:
            of_package = importlib.metadata.version(solver.package)
            return solver.own_version() if solver.own_version else of_package
        path = shutil.which(solver.program[0])
        said = _query(path, *solver.program[1:]).stdout if path else ""
    except (ImportError, OSError, subprocess.TimeoutExpired):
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


@cache
def obstacle(name: str) -> str | None:
    """What keeps a solver from running, and what to do about it; None if it is ready.

    The licence is tested in a separate process, which returns any licence token when it ends.
    """
    if solver_version(name) is None:
        return _not_installed(name)
    licence = SOLVERS[name].licence
    return _failure(licence.trial, f"no usable licence: {licence.advice}") if licence else None


def conic_obstacle(name: str) -> str | None:
    """What keeps a solver that is ready for MILPs from solving SDPs; None if nothing does."""
    licence = SOLVERS[name].licence
    if licence is None or not licence.conic_trial:
        return None
    return _failure(licence.conic_trial, "its licence lacks the feature for conic problems (PTON)")


def _failure(trial: str, if_refused: str) -> str | None:
    try:
        refused = _query(sys.executable, "-c", trial).returncode != 0
    except subprocess.TimeoutExpired:
        return f"no answer on its licence in {_LONGEST_QUERY_SECONDS} s: check the licence server"
    return if_refused if refused else None


def licence_skip(name: str, error: Exception) -> Skip | None:
    """A `Skip` that explains a solver's error if its cause is the licence, and otherwise None."""
    licence = SOLVERS[name].licence
    # Outside the main thread, Gurobi's errors have a number but no text.
    said = " ".join(str(error).split()) or f"error {getattr(error, 'errno', '')}"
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
