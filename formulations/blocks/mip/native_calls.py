"""Hooks around the call that Pyomo makes to each solver.

Only at that call can a solve be stopped after Ctrl-C, and be timed without Pyomo's translation of
the model. Pyomo offers no hook there, so each of its interfaces gets a subclass that overrides a
private method. The tests run every solver through these subclasses.
"""

import math
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from ...cancellation import can_be_cancelled, stopped_by
from ..phases import Phases
from ..platform import system
from ..solvers.native import highs_on_one_thread

# CBC and GLPK get this long beyond their time limit to write their result, and are then killed.
_CBC_GRACE_SECONDS, _GLPK_GRACE_SECONDS = 1.0, 0.1


def new_engine(name: str, pyomos_class: type, phases: Phases) -> Any:
    """An instance of a Pyomo interface whose solves can be stopped, and count as solver time."""
    engine = _subclass(name, pyomos_class)()
    engine.phases = phases
    return engine


@cache
def _subclass(name: str, pyomos_class: type) -> type:
    return type(pyomos_class.__name__, (_CHANGES[name], pyomos_class), {})


class _Changes:
    """The base of the mixins that override methods of Pyomo's interfaces."""

    phases: Phases
    # Whether the solver stopped at its limit on the number of solutions. Pyomo reports such a stop
    # as "unknown", just as it reports a failure.
    is_at_solution_limit = False

    @contextmanager
    def _solving(self, stop: Callable[[], object]) -> Iterator[None]:
        with stopped_by(stop), self.phases.timing("solver"):
            yield

    def _pyomos(self) -> Any:
        """Gives access to Pyomo's original methods, which the mixin overrides."""
        return super()


class _Model:
    """A proxy for a solver's own model object, with some of its methods replaced."""

    def __init__(self, model: Any, **replaced: Callable[..., Any]) -> None:
        vars(self).update(_model=model, **replaced)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._model, name, value)


class _Highs(_Changes):
    _solver_model: Any

    def add_block(self, block: Any) -> None:
        self._solver_model.silent()  # otherwise HiGHS prints remarks before it gets our settings
        self._pyomos().add_block(block)

    def _solve(self) -> Any:
        model = self._solver_model
        self._solver_model = _Model(model, run=partial(self._run, model))
        try:
            return self._pyomos()._solve()
        finally:
            self._solver_model = model

    def _run(self, model: Any) -> None:
        with highs_on_one_thread(), self._solving(model.cancelSolve):
            model.run()


class _Scip(_Changes):
    def _create_solver_model(self, *arguments: Any) -> tuple[Any, ...]:
        model, *rest = self._pyomos()._create_solver_model(*arguments)
        return _Model(model, optimize=partial(self._optimize, model)), *rest

    def _optimize(self, model: Any) -> None:
        model.hideOutput()
        model.setParam("misc/catchctrlc", False)
        with self._solving(model.interruptSolve):
            model.optimizeNogil()
        self.is_at_solution_limit = model.getStatus() == "bestsollimit"


class _Gurobi(_Changes):
    def __init__(self) -> None:
        super().__init__()
        self._pyomos().env()  # start Gurobi here, where its licence banner is silenced

    def _create_solver_model(self, *arguments: Any) -> tuple[Any, ...]:
        model, *rest = self._pyomos()._create_solver_model(*arguments)
        model.setParam("OutputFlag", 0)  # otherwise Gurobi prints each setting that Pyomo makes
        return _Model(model, optimize=partial(self._optimize, model)), *rest

    def _optimize(self, model: Any, callback: Any) -> None:
        with self._solving(model.terminate):
            model.optimize(callback)
        self.is_at_solution_limit = model.Status == import_module("gurobipy").GRB.SOLUTION_LIMIT


class _Xpress(_Changes):
    def _warmstart(self, model: Any, *arguments: Any) -> None:
        model.controls.outputlog = 0  # otherwise Xpress prints remarks before it gets our settings
        self._pyomos()._warmstart(model, *arguments)

    def _populate_results(self, model: Any, *arguments: Any) -> Any:
        results = self._pyomos()._populate_results(model, *arguments)
        if model.attributes.mipstatus == import_module("xpress").MIPStatus.NO_SOL_FOUND:
            results.objective_bound = model.attributes.bestbound  # Pyomo drops the bound here
        return results

    def _create_xpress_model(self, *arguments: Any) -> tuple[Any, ...]:
        model, *rest = self._pyomos()._create_xpress_model(*arguments)
        return _Model(model, optimize=partial(self._optimize, model)), *rest

    def _optimize(self, model: Any) -> None:
        """Solve, and keep Python's Ctrl-C handler.

        Xpress installs a handler that ends the process, and has no option against that. Some
        microseconds later, Xpress first calls the callback for checking the time. We use that
        callback to restore Python's handler.
        """
        if can_be_cancelled():
            restore_once = cache(system.CtrlCHandler().restore)
            model.addCheckTimeCallback(lambda *_: restore_once() or 0)  # 0 tells Xpress to go on
        with self._solving(model.interrupt):
            model.optimize()
        at_limit = import_module("xpress").StopType.SOLLIMIT
        self.is_at_solution_limit = model.attributes.stopstatus == at_limit


class _Cplex(_Changes):
    _solver_model: Any

    def _apply_solver(self) -> Any:
        from unittest.mock import patch  # imported late, because it imports all of asyncio

        problem, procedures = self._solver_model, import_module("cplex._internal._procedural")
        aborter = problem.use_aborter(import_module("cplex").Aborter())
        try:
            # Keep CPLEX from installing a Ctrl-C handler. The variable CPLEX_PY_DISABLE_SIGHANDLER
            # has the same effect, but is read only when CPLEX is imported.
            no_handler = patch.object(procedures, "SigIntHandler", nullcontext)
            with no_handler, self._solving(aborter.abort):
                return self._pyomos()._apply_solver()
        finally:
            aborter.end()


class _Mosek(_Changes):
    _solver_model: Any

    def _apply_solver(self) -> Any:
        stop = threading.Event()
        if can_be_cancelled():  # MOSEK stops as soon as this callback returns a value other than 0
            self._solver_model.set_Progress(lambda *_: int(stop.is_set()))
        with self._solving(stop.set):
            return self._pyomos()._apply_solver()


class _Program(_Changes):
    _timelimit: float
    _soln_file: str

    def _run(self, words: list[str], seconds: float) -> tuple[int, str]:
        """Run the program, and return its exit status and its log.

        Raises TimeoutExpired if the program had to be killed. The program gets its own process
        group, so that a terminal's Ctrl-C reaches only Python.
        """
        self._last_solve_time = 0.0  # Pyomo expects this attribute
        streams: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with self.phases.timing("solver"):
            tree = system.ProcessTree(words, stdin=subprocess.DEVNULL, **streams)
            process: Any = tree.process
            with process, stopped_by(tree.kill):
                try:
                    log, _ = process.communicate(timeout=seconds)
                except subprocess.TimeoutExpired:
                    tree.kill()
                    self._log = process.communicate()[0].decode(errors="replace")
                    raise
                finally:
                    tree.kill()
        return process.returncode, log.decode(errors="replace")


class _Cbc(_Program):
    def _execute_command(self, command: Any) -> tuple[int, str]:
        ending = self._run(command.cmd, self._timelimit + _CBC_GRACE_SECONDS)
        # CBC marks a value that is slightly out of bounds with stars. Stars on the first variable
        # make Pyomo overlook the whole solution, so remove them.
        if (solution := Path(self._soln_file)).exists():
            solution.write_bytes(solution.read_bytes().replace(b"\n**", b"\n  "))
        return ending


class _Glpk(_Program):
    """GLPK's program glpsol, whose own time limit is a whole number of seconds.

    So glpsol is told to save each solution, and is killed at the exact time limit.
    """

    def _execute_command(self, command: Any) -> tuple[int, str]:
        words = [*command.cmd, "--save", self._soln_file]
        words[words.index("--tmlim") + 1] = str(math.ceil(self._timelimit))
        try:
            return self._run(words, self._timelimit + _GLPK_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            saved = Path(self._soln_file)
            if not (saved.exists() and saved.read_bytes().rstrip().endswith(b"e o f")):
                raise  # glpsol had no solution, or was killed while writing one
            return 0, f"{self._log}\nTIME LIMIT EXCEEDED; SEARCH TERMINATED\n"


_CHANGES = {
    "highs": _Highs,
    "scip": _Scip,
    "gurobi": _Gurobi,
    "xpress": _Xpress,
    "cplex": _Cplex,
    "mosek": _Mosek,
    "cbc": _Cbc,
    "glpk": _Glpk,
}
