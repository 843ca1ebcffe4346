"""Lets one thread at a time use the modelling libraries, which keep their state in globals."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ...api import Context, postpone_deadline
from ...cancellation import end_if_cancelled
from ..compilation.policy import count_as_setup
from .host import is_guest

_WAKE_SECONDS = 0.2  # a waiting thread wakes this often, since on Windows Ctrl-C cannot end a wait
_turn = threading.RLock()


@contextmanager
def own_turn(context: Context) -> Iterator[None]:
    """Wait until no other thread is inside `own_turn`, and keep the others out during the block.

    In a user's process, the other threads belong to other runs. So the wait counts neither toward
    this run's time limit nor toward its time. In a worker, all threads belong to the same run.
    """
    turn = _turn
    began = time.perf_counter()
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
    """Make a new lock after a fork. The child lacks the thread that held the old lock."""
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
