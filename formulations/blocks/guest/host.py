"""Whose process this is, and the settings of it that libraries change when they are imported."""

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
    """Declare that this process is a worker, in which nothing needs to be put back."""
    global _is_guest
    _is_guest = False


def is_guest() -> bool:
    """Whether this process is a user's."""
    return _is_guest


class SharedChange:
    """A temporary change to the whole process, which several threads may need at once.

    The first thread to enter makes the change, and the last to leave undoes it. If each thread
    saved and restored the state for itself, one could save what another had changed.
    """

    def __init__(self, change: Callable[[], AbstractContextManager[object]]) -> None:
        self._change, self._undo = change, ExitStack()
        self._lock, self._entered = threading.RLock(), 0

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
    """Undo what libraries settle for the whole process when they are imported or first called.

    Some add environment variables, and some draw from the global random generators. Pyomo, Numba
    and tqdm each make a lock of `multiprocessing`, after which `set_start_method` would raise.
    """
    import multiprocessing

    variables, start_method = set(os.environ), multiprocessing.get_start_method(allow_none=True)
    python_state, numpy_state = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
    try:
        yield
    finally:
        if start_method is None:
            multiprocessing.set_start_method(None, force=True)
        # Another thread of the user's may have drawn numbers or set variables, and that must stay.
        if all(each.daemon or each is callers_thread() for each in threading.enumerate()):
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002
            for name in os.environ.keys() - variables:
                del os.environ[name]


@contextmanager
def native_settings_kept(variables: Iterable[str] = ()) -> Iterator[None]:
    """Undo what a solver's C code changes. `variables` are those that it sets in the environment.

    Gurobi and SCS put the handler of Ctrl-C back with other flags, which leave a blocking call deaf
    to it. Call this in `own_turn`, or it could save another solver's handler.
    """
    if not _is_guest:
        yield
        return
    handler = system.CtrlCHandler()
    try:
        yield
    finally:
        handler.restore()
        for name in variables:  # `os.environ` has not seen the change
            if name in os.environ:
                os.putenv(name, os.environ[name])
            else:
                os.unsetenv(name)
