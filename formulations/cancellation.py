"""Asking a method that runs in another thread to end, as after Ctrl-C.

The method ends the next time that it reads the clock. Compiled code does not read the clock, so its
caller registers a function that stops that code. `blocks/guest/interrupts.py` starts the threads
and makes the requests.
"""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_thread = threading.local()


class Cancelled(BaseException):
    """The exception that ends a cancelled method. It never leaves the method's thread."""


class Cancellation:
    """The link between a thread that works and the thread that waits for it."""

    def __init__(self) -> None:
        """Create this object in the thread that waits."""
        self.waiter = threading.current_thread()
        self.is_requested = False
        self.stops: list[Callable[[], object]] = []
        self.stops_lock = threading.Lock()  # prevents stopping a solver that has been freed

    def apply_to_this_thread(self) -> None:
        """Make the calling thread the one that works, and that `request` ends."""
        _thread.cancellation = self

    def request(self) -> None:
        """Ask the work to end. Call it repeatedly: a solver that is starting may miss a request."""
        self.is_requested = True
        with self.stops_lock:
            for stop in self.stops:
                stop()


def can_be_cancelled() -> bool:
    """Whether another thread waits for this one, and may ask it to end."""
    return hasattr(_thread, "cancellation")


def callers_thread() -> threading.Thread:
    """The thread that waits for this one, or else this one."""
    return _thread.cancellation.waiter if can_be_cancelled() else threading.current_thread()


def end_if_cancelled() -> None:
    """Raise Cancelled if this thread has been asked to end."""
    if (cancellation := getattr(_thread, "cancellation", None)) and cancellation.is_requested:
        raise Cancelled


@contextmanager
def stopped_by(stop: Callable[[], object]) -> Iterator[None]:
    """Wrap a call of compiled code that releases the GIL. A cancellation then calls `stop`."""
    if not can_be_cancelled():
        yield
        return
    cancellation: Cancellation = _thread.cancellation
    with cancellation.stops_lock:
        cancellation.stops.append(stop)
    try:
        yield
    finally:
        with cancellation.stops_lock:
            cancellation.stops.remove(stop)
    end_if_cancelled()


@contextmanager
def stopped_anywhere() -> Iterator[None]:
    """Wrap a long call of Python code that offers no way to stop it, and has nothing to clean up.

    A cancellation raises Cancelled at whatever line the call has reached, like KeyboardInterrupt.
    """
    thread = ctypes.c_ulong(threading.get_ident())
    errors = [Cancelled]

    def raise_once() -> None:
        if errors:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(errors.pop()))

    with stopped_by(raise_once):
        yield
