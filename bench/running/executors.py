"""Running many jobs at once on this machine."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import islice
from typing import Protocol, TypeVar

import psutil

from ..checking.job import Job, Postponed
from ..checking.judge import CheckedRun
from .pool import Pool

T = TypeVar("T")


class Executor(Protocol):
    """Somewhere to run jobs."""

    def map(
        self, items: Iterable[T], job_of: Callable[[T], Job]
    ) -> Iterator[tuple[T, CheckedRun | Postponed]]:
        """Start the items' jobs in order, and yield each as it ends."""
        ...

    def close(self) -> None:
        """End every worker, also in mid-run."""


class Local:
    """One thread for each job in progress, which only watches its worker and checks the answer."""

    def __init__(self, jobs: int) -> None:
        self._jobs, self._pool, self._threads = jobs, Pool(), ThreadPoolExecutor(jobs)

    def map(
        self, items: Iterable[T], job_of: Callable[[T], Job]
    ) -> Iterator[tuple[T, CheckedRun | Postponed]]:
        """See Executor."""
        queue, running = iter(items), {}
        while True:
            # Twice the threads: none waits for a commit, and few instances are in memory.
            for item in islice(queue, 2 * self._jobs - len(running)):
                running[
                    self._threads.submit(lambda each=item: attempt(self._pool, job_of(each)))
                ] = item
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()

    def close(self) -> None:
        """See Executor."""
        self._pool.close()
        self._threads.shutdown(cancel_futures=True)


def attempt(pool: Pool, job: Job) -> CheckedRun | Postponed:
    """A job's result, or why it has none yet."""
    try:
        return pool.run(job)
    except Postponed as reason:
        return reason


def default_jobs(threads: int, memory_limit_bytes: int) -> int:
    """As many as have physical cores of their own, and fit into memory at their limit."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = min(usable or 1, psutil.cpu_count(logical=False) or usable or 1)
    return max(1, min(cores // threads, psutil.virtual_memory().total // memory_limit_bytes))
