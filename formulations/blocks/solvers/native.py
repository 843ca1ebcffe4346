"""Calls of HiGHS and Clarabel that Ctrl-C can stop, and that leave the process as it was."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...cancellation import can_be_cancelled, stopped_by


@contextmanager
def highs_on_one_thread() -> Iterator[None]:
    """Let HiGHS run in this block with `threads=1`, and afterwards with any number.

    HiGHS's first solve in a thread starts a thread pool, and HiGHS then refuses any other size.
    """
    import highspy

    highs: Any = highspy.Highs
    # False: do not wait for the pool's threads, which a forked child lacks.
    highs.resetGlobalScheduler(False)
    try:
        yield
    finally:
        highs.resetGlobalScheduler(False)


def run_highs(lp: Any) -> None:
    """Solve a `highspy.Highs` model whose option `threads` is 1."""
    # Checking for interrupts costs a call of Python in every iteration, so do so only if needed.
    lp.HandleUserInterrupt = can_be_cancelled()
    with highs_on_one_thread(), stopped_by(lp.cancelSolve):
        lp.run()


def run_clarabel(solver: Any) -> Any:
    """The solution of a `clarabel.DefaultSolver`."""
    stop = threading.Event()
    if can_be_cancelled():
        solver.set_termination_callback(lambda _progress: stop.is_set())
    with stopped_by(stop.set):
        return solver.solve()
