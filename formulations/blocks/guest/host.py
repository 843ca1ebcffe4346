"""Records whether we run in a user's process, and restores the settings that libraries change."""

import os
import random
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

import numpy as np

from ...cancellation import callers_thread
from ..platform import system

_is_guest = True


def own_this_process() -> None:
    """Declare that this process is a worker, whose settings need not be restored."""
    global _is_guest
    _is_guest = False


def is_guest() -> bool:
    """Whether this process belongs to a user, and is not a worker of the harness."""
    return _is_guest


class SharedChange:
    """A temporary change to the whole process, which several threads may need at once.

    The first thread to enter makes the change, and the last to leave undoes it. If each thread
    saved and restored the state for itself, one could save what another had changed.
    """

    def __init__(self, change: Callable[[], AbstractContextManager[object]]) -> None:
        self._change = change
        self._undo = ExitStack()
        self._lock = threading.RLock()
        self._entered = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._entered == 0:
                self._undo.enter_context(self._change())
            self._entered += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._entered -= 1
            if self._entered == 0:
                self._undo.close()


@contextmanager
def first_use_undone() -> Iterator[None]:
    """Undo the process-wide changes that libraries make when they are imported or first called.

    Some add environment variables, and some draw from the global random generators. Pyomo, Numba
    and tqdm each make a lock of `multiprocessing`, after which `set_start_method` would raise.
    """
    import multiprocessing

    variables = set(os.environ)
    start_method = multiprocessing.get_start_method(allow_none=True)
    python_state, numpy_state = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
    try:
        yield
    finally:
        if start_method is None:
            multiprocessing.set_start_method(None, force=True)
        # If the user has another thread, that thread may have drawn numbers or set variables. Its
        # changes must not be undone, so nothing is restored then.
        if all(thread.daemon or thread is callers_thread() for thread in threading.enumerate()):
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002
            for name in os.environ.keys() - variables:
                del os.environ[name]


@contextmanager
def native_settings_kept(variables: Iterable[str] = ()) -> Iterator[None]:
    """Undo a solver's changes to the Ctrl-C handler, and to the environment `variables`.

    Gurobi and SCS restore the handler with other flags, after which Ctrl-C does not interrupt a
    blocking call. Use this inside `own_turn`, or it could save another solver's handler.
    """
    if not _is_guest:
        yield
        return
    handler = system.CtrlCHandler()
    try:
        yield
    finally:
        handler.restore()
        for name in variables:  # C code bypasses `os.environ`, so the old values are still there
            if name in os.environ:
                os.putenv(name, os.environ[name])
            else:
                os.unsetenv(name)
