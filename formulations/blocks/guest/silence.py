"""Suppresses the output and warnings that a solver's own settings cannot turn off."""

import io
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress

from ...cancellation import can_be_cancelled
from ..platform import system
from .host import SharedChange, is_guest

STDOUT, STDERR = 1, 2
# A library's warning is attributed either to its own line, or to the line that called it.
_SOLVERS_AND_CALLERS = r"(fairjoule\.formulations|pyomo|xpress|cvxpy|sdpap|picos|qics|numba)\b"


@contextmanager
def silenced(*, always: bool = False) -> Iterator[None]:
    """Drop all that is printed, by Python or by C. Call it in `own_turn`.

    The streams belong to the whole process, and the output of a user's other threads must not be
    lost. So this does nothing while such threads exist, unless `always` is set. Set `always` only
    for a block that ends quickly.
    """
    streams = sys.stdout, sys.stderr
    is_unusable = any(stream is None or getattr(stream, "closed", False) for stream in streams)
    our_threads = 2 if can_be_cancelled() else 1  # this thread, and any thread that waits for it
    is_alone = not is_guest() or threading.active_count() <= our_threads
    if not (always or is_alone or is_unusable):
        yield
        return
    sink = io.StringIO()
    with descriptors_silenced(STDOUT, STDERR), redirect_stdout(sink), redirect_stderr(sink):
        yield


@contextmanager
def descriptors_silenced(*descriptors: int) -> Iterator[None]:
    """Drop what any thread writes to these file descriptors. Call it in `own_turn`."""
    _flush()
    with ExitStack() as undo:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        undo.callback(os.close, nowhere)
        for descriptor in descriptors:
            with suppress(OSError):  # in a daemon, the descriptor may be closed
                original = os.dup(descriptor)
                undo.callback(os.close, original)
                undo.callback(os.dup2, original, descriptor)
                os.dup2(nowhere, descriptor)
        undo.callback(system.flush_c_streams)
        yield


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):  # the stream may be None, or closed
            stream.flush()
    system.flush_c_streams()


@contextmanager
def _solvers_warnings_ignored() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=_SOLVERS_AND_CALLERS)
        yield


# In a `with` block of this, solvers' warnings are ignored, whatever filters the user has set.
WITHOUT_WARNINGS = SharedChange(_solvers_warnings_ignored)
