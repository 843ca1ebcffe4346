"""Helpers for calling a conic solver: counting solves, isolating them, and MOSEK's licence."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from ...api import Context, Skip
from ..guest.silence import WITHOUT_WARNINGS
from ..guest.turns import own_turn
from ..phases import Phases

# MOSEK uses one thread, and returns its licence token after each solve. Otherwise an idle worker
# would keep the token from the other workers.
MOSEK_PARAMETERS = {"MSK_IPAR_NUM_THREADS": 1, "MSK_IPAR_CACHE_LICENSE": 0}
_MOSEK_LICENCE_ERRORS = range(1000, 1030)  # MOSEK's response codes that concern the licence


@contextmanager
def counted_solve(phases: Phases, context: Context) -> Iterator[None]:
    """Count one solve and its time, unless the time limit may have cut it short.

    So `solver_seconds / iterations` is the time of a complete solve, even in a timed-out run.
    """
    before = phases.seconds["solver"]
    with _skipped_without_licence():
        yield
    if context.time_left() > 0:
        phases.iterations += 1
    else:
        phases.seconds["solver"] = before


@contextmanager
def contained(context: Context) -> Iterator[None]:
    """Run CVXPY or PICOS without warnings, and in one thread at a time, as both require."""
    with own_turn(context), WITHOUT_WARNINGS:
        yield


def require_mosek() -> None:
    """Skip, saying what to do, unless MOSEK is installed.

    The licence is checked only by the solve, because checking it here would take a second token
    from the licence server.
    """
    try:
        import_module("mosek")
    except ImportError:
        raise Skip(
            "MOSEK (the extra fairjoule[mosek]) is not installed: run `pip install mosek` and get "
            "a licence from mosek.com, or choose another solver"
        ) from None


@contextmanager
def _skipped_without_licence() -> Iterator[None]:
    # While MOSEK is not imported this is the empty tuple, which catches nothing.
    mosek_error: Any = getattr(sys.modules.get("mosek"), "Error", ())
    try:
        yield
    except mosek_error as error:
        if int(error.errno) not in _MOSEK_LICENCE_ERRORS:
            raise
        raise Skip(
            f"MOSEK has no usable licence for conic problems ({error.errno}). It needs a free "
            "token of the features PTS and PTON: get a licence from mosek.com and save it as "
            "~/mosek/mosek.lic or name it in MOSEKLM_LICENSE_FILE, run fewer --jobs than you have "
            "tokens, or choose another solver"
        ) from None
