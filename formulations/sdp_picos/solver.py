"""Calling a conic solver through PICOS: its settings, its memory and its time."""

import math
from dataclasses import dataclass
from importlib import import_module
from typing import Any
from unittest.mock import patch

import cvxopt.solvers
import numba

from ...instances import Instance
from ..api import Context
from ..blocks.memory import require_memory
from ..blocks.phases import Phases
from ..blocks.relaxation.solving import MOSEK_PARAMETERS, contained, counted_solve, require_mosek
from ..cancellation import stopped_anywhere

# A solve fails after this many iterations. An interior-point method needs under 40 here, and
# PICOS's default is a million.
_MAX_ITERATIONS = 100
# The solver's tolerances, which are far tighter than any useful accuracy κ of the bisection. At
# PICOS's default of 1e-8, CVXOPT's last iterations often break down.
_TOLERANCES = dict.fromkeys(
    ("abs_ipm_opt_tol", "rel_ipm_opt_tol", "rel_prim_fsb_tol", "rel_dual_fsb_tol"), 1e-7
)
_IMPORTS_BYTES = 250 * 2**20  # the memory that the imported libraries take


def import_qics() -> None:
    """Import QICS, even if Numba has no writable folder for the cache that QICS asks for.

    In that case each process compiles QICS's kernels for itself, and nothing is written.
    """
    njit: Any = numba.njit
    try:
        import_module("qics")
    except RuntimeError:  # "cannot cache function": neither the install nor the home is writable
        numba.njit = lambda *arguments, **options: njit(*arguments, **options | {"cache": False})
        try:
            import_module("qics")
        finally:
            numba.njit = njit


@dataclass(frozen=True)
class PicosSolver:
    """One solver for one shape of SDP. Creating it raises Skip if the solver cannot run."""

    name: str
    blocks: int
    order: int  # the order of each block
    instance: Instance
    context: Context
    phases: Phases

    def __post_init__(self) -> None:
        if self.name == "mosek":
            require_mosek()
        what = f"the SDP of {self.blocks} × order {self.order:,} in {self.name}"
        require_memory(self.context, self._peak_bytes(), what, "sdr-lp, which has the same bound")

    def solve(self, problem: Any, *, duals: bool = True) -> bool:
        """Set the values of a problem's variables, and of its duals if asked. False on failure."""
        # MOSEK gets the dualised problem (see `_settings`), so its duals are our variables.
        duals = duals or self.name == "mosek"
        # None asks PICOS for the values even if they are inexact.
        wanted = {"primals": None, "duals": None if duals else False}
        with (
            contained(self.context),
            patch.dict(cvxopt.solvers.options),  # restores the options, which PICOS overwrites
            counted_solve(self.phases, self.context),
            self.phases.timing("build"),
        ):
            try:
                with stopped_anywhere():  # QICS and CVXOPT iterate in Python
                    solution = problem.solve(**wanted, **self._settings())
            except (ArithmeticError, ValueError):  # raised when the Newton system is singular
                return False
            self.phases.seconds["solver"] += solution.searchTime
            self.phases.seconds["build"] -= solution.searchTime  # the rest is PICOS's conversions
        return solution.claimedStatus == "optimal"

    def _settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"solver": self.name, "max_iterations": _MAX_ITERATIONS}
        settings |= _TOLERANCES
        seconds = self.context.time_left()
        if self.name == "cvxopt":  # CVXOPT has no option for a time limit
            settings["cvxopt_kktsolver"] = "chol"
        elif self.name == "qics":
            settings["qics_params"] = {"max_time": seconds, "ir": False}
        else:
            # PICOS would give MOSEK a row for each entry of an LMI. The dualised problem is far
            # smaller: it has one row for each variable.
            settings |= {"dualize": True, "mosek_params": MOSEK_PARAMETERS}
            if math.isfinite(seconds):
                settings["timelimit"] = max(1, math.ceil(seconds))
        return settings

    def _peak_bytes(self) -> float:
        """The peak memory, fitted to measurements: the cones' matrices and the Newton system."""
        entries = self.blocks * self.order**2
        variables = self.blocks * self.order + self.instance.rbs + 3 * self.instance.users
        if self.name == "cvxopt":  # CVXOPT stores a dense matrix for every variable
            per_entry = 300 + 12 * variables
        else:  # QICS and MOSEK store dense matrices only for two rows of each user in a block
            per_entry = 300 + 64 * self.instance.users / self.blocks
        return _IMPORTS_BYTES + per_entry * entries + 32 * variables**2
