"""Calling a conic solver through CVXPY: its settings, its memory and its time."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any
from unittest.mock import patch

import cvxpy as cp
import numpy as np

from ..api import Context
from ..blocks.guest.host import native_settings_kept
from ..blocks.guest.silence import STDOUT, descriptors_silenced
from ..blocks.memory import require_memory
from ..blocks.phases import Phases
from ..blocks.relaxation.solving import MOSEK_PARAMETERS, contained, counted_solve, require_mosek
from ..blocks.solvers import require_installed
from ..blocks.solvers.native import run_clarabel
from ..cancellation import end_if_cancelled
from .cvxpy_internals import clarabel_solver, unpack_variables

_LONGEST_SECONDS = 1e9  # replaces an infinite time limit, which not every solver accepts
_SCS_TOLERANCES = {"eps_abs": 1e-6, "eps_rel": 1e-6}
# SCS's iteration limit. Near the bound, problem (11) has almost no interior, and a first-order
# method would never meet its tolerances.
_SCS_ITERATIONS = 2500
_SCS_INTERRUPTED = -5  # the status that SCS returns after Ctrl-C
_HANDLER_SECONDS = 0.25  # the time allowed for the main thread to run a signal's handler
_IMPORTS_BYTES = 200 * 2**20  # the memory that the imported libraries take


@dataclass(frozen=True)
class CvxpySolver:
    """One solver for one form of the SDP. Creating it raises Skip if the solver cannot run."""

    name: str
    form: str
    order: int  # MJL + 1
    context: Context
    phases: Phases

    def __post_init__(self) -> None:
        if self.name == "mosek":
            require_mosek()
        require_installed(self.name)
        instead = "form=dual" if self.form == "primal" else "sdr-lp, which has the same bound"
        what = f"the {self.form} SDP of order {self.order:,} in {self.name}"
        require_memory(self.context, self._peak_bytes(), what, instead)

    def solve(self, problem: cp.Problem, *, duals: bool = True) -> bool:
        """Set the values of a problem's variables, and of its duals if asked. False on failure."""
        with contained(self.context):
            return self._solve(problem, duals)

    def _solve(self, problem: cp.Problem, duals: bool) -> bool:
        with self.phases.timing("build"):
            compiled: Any = problem.get_problem_data(self.name.upper(), solver_opts={})
            data, chain, inverse = compiled
        with counted_solve(self.phases, self.context), self.phases.timing("solver"):
            result = self._result(problem, data, chain, duals)
        with self.phases.timing("build"):
            if self.name == "clarabel" and not duals:
                return unpack_variables(problem, data, result)
            try:
                problem.unpack_results(result, chain, inverse)
            except cp.SolverError:
                return False
        return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)

    def _result(self, problem: cp.Problem, data: Any, chain: Any, duals: bool) -> Any:
        """The solver's own result, from a call that answers Ctrl-C as soon as the solver can."""
        if self.name == "clarabel":
            return run_clarabel(clarabel_solver(data, self._settings(duals)))

        def call() -> Any:
            return chain.solve_via_data(problem, data, solver_opts=self._settings(duals))

        if self.name == "sdpa":
            with _sdpa_quiet():
                return call()
        while True:
            with native_settings_kept():
                result = call()
            if self.name != "scs" or result["info"]["status_val"] != _SCS_INTERRUPTED:
                return result
            # SCS has caught the signal, so pass it on. If no handler raises, the solve starts anew.
            signal.raise_signal(signal.SIGINT)
            time.sleep(_HANDLER_SECONDS)
            end_if_cancelled()

    def _settings(self, duals: bool) -> dict[str, Any]:
        seconds = float(np.clip(self.context.time_left(), 1e-3, _LONGEST_SECONDS))
        if self.name == "mosek":
            return {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds, **MOSEK_PARAMETERS}}
        if self.name == "scs":
            return {"time_limit_secs": seconds, "max_iters": _SCS_ITERATIONS, **_SCS_TOLERANCES}
        if self.name == "sdpa":  # SDPA has no option for a time limit
            return {"numThreads": 1}
        return {
            "time_limit": seconds,
            "max_threads": 1,
            "chordal_decomposition_merge_method": "none",  # merging cliques is far slower
            "chordal_decomposition_complete_dual": duals,
            "iterative_refinement_enable": duals,  # bisection needs only the slack's sign
        }

    def _peak_bytes(self) -> float:
        """The peak memory, fitted to measurements.

        In the primal form, the linear system that Clarabel solves in each iteration is dense.
        """
        if (self.name, self.form) == ("clarabel", "primal"):
            return _IMPORTS_BYTES + 60 * (self.order * (self.order + 1) / 2) ** 2
        per_entry = 75 if self.name == "clarabel" else {"dual": 500, "primal": 1200}[self.form]
        return _IMPORTS_BYTES + per_entry * self.order**2


@contextmanager
def _sdpa_quiet() -> Iterator[None]:
    """Silence SDPA, and skip the slow work that its Python wrapper does after a solve.

    SDPA's C++ code prints remarks whatever its options say. The wrapper recomputes two residuals
    that nothing here reads, by an eigenvalue search that rarely converges and prints a warning.
    """
    utilities = import_module("sdpap.sdpaputils")
    unread = dict.fromkeys(("get_primalerror", "get_dualerror"), lambda *_: None)
    with descriptors_silenced(STDOUT), patch.multiple(utilities, create=True, **unread):
        yield
