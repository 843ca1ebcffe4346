"""One thread at a time in the modelling libraries, which keep their state in global variables."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ...api import Context, postpone_deadline
from ...cancellation import end_if_cancelled
from ..compilation.policy import count_as_setup
from .host import is_guest

_WAKE_SECONDS = 0.2  # on Windows, Ctrl-C does not interrupt a wait
_turn = threading.RLock()


@contextmanager
def own_turn(context: Context) -> Iterator[None]:
    """Wait until no other thread is in such a block.

    In a user's process the other threads make other runs, so the wait counts neither against this
    run's time limit nor in its time. In a worker they belong to the same run.
    """
    turn, began = _turn, time.perf_counter()
    had_to_wait = not turn.acquire(blocking=False)
    while had_to_wait and not turn.acquire(timeout=_WAKE_SECONDS):
        end_if_cancelled()
    try:
        if had_to_wait and is_guest():
            waited_seconds = time.perf_counter() - began
            postpone_deadline(context, waited_seconds)
            count_as_setup(waited_seconds)
        yield
    finally:
        turn.release()


def _forget_other_threads() -> None:
    """A forked child has none of them, and would wait for ever for one that had its turn."""
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
