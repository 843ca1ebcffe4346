"""Ctrl-C during a solve. It must reach the caller soon, as it would from any Python code.

Python raises KeyboardInterrupt in the main thread, between any two instructions. Compiled code
delays that exception, and libraries do not expect it: they swallow it, turn it into another
exception, or are left with a lock held. So our methods and their solvers work in a thread of their
own, and the caller's thread only waits. Settings that a solver makes for its thread, such as
Xpress's lower precision of `longdouble`, also end with that working thread.
"""

import contextvars
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from ...cancellation import Cancellation, can_be_cancelled, end_if_cancelled
from .host import is_guest

Result = TypeVar("Result")

# A waiting thread wakes this often, because a signal does not always interrupt a wait.
_WAKE_SECONDS = 0.05


def interruptible(work: Callable[[], Result]) -> Result:
    """The result of `work`, or its exception.

    If a signal handler raises an exception meanwhile, as for Ctrl-C, the work is cancelled. That
    exception is raised again as soon as the work has ended, or at once after a second signal.
    """
    if not is_guest() or can_be_cancelled():
        return work()
    task = _Task(work)
    try:
        if not task.start():
            return work()
        task.wait(lambda: None)
    except BaseException:
        task.cancellation.request()
        if task.has_begun:  # a task that has not begun sees the request first, and does nothing
            task.wait(task.cancellation.request)
        raise
    return task.result()


class _Task(Generic[Result]):
    """A function that runs in a new thread."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self.cancellation = Cancellation()
        self.has_begun = False
        self._has_ended = False
        self._work = work
        self._variables = contextvars.copy_context()  # such as NumPy's error settings
        self._results: list[Result] = []
        self._errors: list[BaseException] = []
        # A plain lock, since an Event's own Python code is not safe against KeyboardInterrupt.
        self._running = threading.Lock()
        self._running.acquire()
        # The thread is a daemon, so that a second Ctrl-C can end the program even if a solver never
        # stops.
        self._thread = threading.Thread(target=self._run, name="fairjoule-solve", daemon=True)

    def start(self) -> bool:
        """Start the thread. False if that fails, as at a process limit or while Python exits."""
        try:
            self._thread.start()
        except RuntimeError as error:
            if isinstance(error.__context__, KeyboardInterrupt):
                raise error.__context__ from None
            return False
        return True

    def wait(self, meanwhile: Callable[[], object]) -> None:
        """Wait until the thread has ended, and call `meanwhile` at each wake-up."""
        while not self._has_ended:
            meanwhile()
            self._running.acquire(timeout=_WAKE_SECONDS)
        self._thread.join()

    def result(self) -> Result:
        if self._errors:
            raise self._errors.pop()
        return self._results.pop()

    def _run(self) -> None:
        self.has_begun = True
        self.cancellation.apply_to_this_thread()
        try:
            end_if_cancelled()
            self._results.append(self._variables.run(self._work))
        except BaseException as error:
            if not self.cancellation.is_requested:
                self._errors.append(error)
        finally:
            self._has_ended = True
            self._running.release()
