"""Running many jobs at once on this machine."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import islice
from typing import Protocol

from ..checking.checked import CheckedRun
from ..checking.job import Job, Postponed
from .capacity import usable_cores, usable_memory_bytes
from .pool import Pool

# The wait for a result is cut into steps of this length, since on Windows Ctrl-C does not interrupt
# a wait.
_WAKE_SECONDS = 0.2
# While Numba compiles, `_Queue` delays at most this many jobs, since each may keep its instance in
# memory.
_MOST_HELD = 64


class Executor(Protocol):
    """Somewhere to run jobs."""

    def map(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, CheckedRun | Postponed]]:
        """Start the jobs roughly in their order, and yield each with its result as it ends."""
        ...

    def close(self) -> None:
        """End every worker, even during a run."""


class Local:
    """Runs jobs on this machine. A job's thread only watches its worker and checks the answer."""

    def __init__(self, jobs: int) -> None:
        self._at_once, self._pool, self._threads = jobs, Pool(), ThreadPoolExecutor(jobs)

    def map(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, CheckedRun | Postponed]]:
        """See Executor."""
        queue, running = _Queue(jobs, may_hold=self._at_once > 1), {}
        while True:
            # Submit twice as many jobs as there are threads. No thread then waits while a result is
            # stored, and only few instances are in memory.
            for job in islice(queue, 2 * self._at_once - len(running)):
                running[self._threads.submit(attempt, self._pool, job)] = job
            if not running:
                return
            for future in wait(running, _WAKE_SECONDS, FIRST_COMPLETED).done:
                queue.ended(running[future])
                yield running.pop(future), future.result()

    def close(self) -> None:
        """See Executor."""
        self._pool.close()
        self._threads.shutdown(cancel_futures=True)


class _Queue(Iterator[Job]):
    """The jobs in their order, with one exception while the first job that needs Numba is running.

    That job may be compiling, and other jobs that need Numba would only wait for it. So they are
    held back as long as there is other work.
    """

    def __init__(self, jobs: Iterable[Job], *, may_hold: bool) -> None:
        self._jobs, self._held = iter(jobs), deque[Job]()
        self._first: Job | None = None
        self._is_holding = may_hold

    def __next__(self) -> Job:
        if not self._is_holding:
            return self._held.popleft() if self._held else next(self._jobs)
        while len(self._held) < _MOST_HELD and (job := next(self._jobs, None)):
            if "numba" not in job.choice.fingerprint.versions:
                return job
            if self._first is None:
                self._first = job
                return job
            self._held.append(job)
        if not self._held:
            raise StopIteration
        return self._held.popleft()

    def ended(self, job: Job) -> None:
        """Take note that a job has its result."""
        if job is self._first:
            self._is_holding = False


def attempt(pool: Pool, job: Job) -> CheckedRun | Postponed:
    """A job's result, or the reason why the job was postponed."""
    try:
        return pool.run(job)
    except Postponed as reason:
        return reason


def default_jobs(threads: int, memory_limit_bytes: int) -> int:
    """The most jobs that each get their own physical cores, and memory up to their limit."""
    return max(1, min(usable_cores() // threads, usable_memory_bytes() // memory_limit_bytes))
