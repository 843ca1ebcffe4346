"""Where the time limit and the memory limit are enforced.

No formulation is trusted to keep these limits. While it runs, `Watchdog.breach` says when its
worker must be killed. If it returns by itself, `Watchdog.overrun` says whether it exceeded a limit.
"""

import time
from collections.abc import Callable

from ..limits import Limits

# The limits for loading a formulation. Imports from a network disk can take this long.
LOADING = Limits(seconds=60.0, memory_bytes=4 * 10**9)
# The time between two measurements of a worker's memory. Memory fills at a few GB/s, so a limit is
# exceeded by about 100 MB at most.
POLL_SECONDS = 0.025

Ending = tuple[str, str]  # a termination, and its message


class Watchdog:
    """Enforces the limits of one request, from outside the worker.

    Attributes:
        peak_bytes: The most memory that the worker and its children were seen to hold.
    """

    def __init__(self, limits: Limits, usage: Callable[[], tuple[int, float]]) -> None:
        """`usage` gives the resident bytes and the CPU seconds of the worker with its children."""
        self._limits, self._usage = limits, usage
        self._start = time.perf_counter()
        self._next_poll = self._start + POLL_SECONDS
        self._called = False
        self._cpu_start = self._cpu_end = 0.0
        self.peak_bytes = 0

    def start_clock(self, cpu_seconds: float) -> None:
        """Start the run's clock. `cpu_seconds` is the CPU time that the worker has used before."""
        self._start, self._cpu_start, self._called = time.perf_counter(), cpu_seconds, True

    def elapsed(self) -> tuple[float, float]:
        """The wall and CPU seconds since the call began, as measured from outside the worker."""
        return time.perf_counter() - self._start, max(0.0, self._cpu_end - self._cpu_start)

    def breach(self) -> Ending | None:
        """Why the worker must be killed now, if it must."""
        limits, now = self._limits, time.perf_counter()
        if now >= self._next_poll:
            resident, cpu = self._usage()
            self.peak_bytes, self._cpu_end = max(self.peak_bytes, resident), max(self._cpu_end, cpu)
            # Measuring many child processes is slow, so the pause is at least ten times as long as
            # the measurement took.
            self._next_poll = now + max(POLL_SECONDS, 10 * (time.perf_counter() - now))
            if resident > limits.memory_bytes:
                return "memory_limit", f"killed {self._over_memory(resident)}"
        if not self._called and now - self._start > LOADING.seconds:
            return "error", f"it did not load within {LOADING.seconds:g} s"
        if self._called and now - self._start > limits.seconds + limits.grace_seconds:
            return "time_limit", f"killed at the time limit of {limits.seconds:g} s"
        return None

    def overrun(self, seconds: float, peak_bytes: int, timed_out: bool) -> Ending | None:
        """The limit that a call exceeded although it returned, by the worker's own measurements."""
        if peak_bytes > self._limits.memory_bytes:  # the peak lay between two polls
            return "memory_limit", f"peaked {self._over_memory(peak_bytes)}"
        if timed_out or seconds > self._limits.seconds:
            return "time_limit", f"stopped at the time limit of {self._limits.seconds:g} s"
        return None

    def _over_memory(self, resident: int) -> str:
        limit = self._limits.memory_bytes
        return f"at {resident / 1e6:,.0f} MB, over the memory limit of {limit / 1e6:,.0f} MB"
