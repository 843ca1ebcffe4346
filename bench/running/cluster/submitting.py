"""Running jobs on dask.distributed: the side that submits them."""

import asyncio
import contextlib
import logging
import os
import secrets
import threading
import time
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ....instances import InputError
from ...checking.checked import CheckedRun
from ...checking.job import Job, Postponed
from ...plugins.choice import Choice
from . import remote

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 1.0  # how often workers that joined or left are noticed
_REMINDER_SECONDS = 300.0  # how often the warning that there are no workers is repeated
_log = logging.getLogger("fairjoule")


class Cluster:
    """Runs jobs on a cluster. Each Dask thread supervises one of our worker processes."""

    def __init__(self, address: str, jobs: int | None, choices: Iterable[Choice]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs the extra fairjoule[dask]: pip install distributed"
            ) from None
        try:
            self._client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None
        self._address, self._jobs = address, jobs
        self._session = f"fairjoule-{secrets.token_hex(8)}"
        marks = [choice.fingerprint for choice in choices]
        names = {name for each in marks for name in (*each.code_files, *each.data_files)}
        files = {name: (Path(name).read_bytes(), os.access(name, os.X_OK)) for name in names}
        # The files are sent as a task, and not with `scatter`. Dask can then make them again if the
        # worker that holds them is lost.
        self._files = self._client.submit(remote.Files, remote.pack(files), key=self._session)
        self._threads = sum(self._client.nthreads().values())
        self._closed = threading.Event()
        threading.Thread(target=self._count_threads, daemon=True).start()

    def map(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, CheckedRun | Postponed]]:
        """See Executor. Dask itself runs a job again if its machine is lost."""
        queue, running = iter(jobs), {}
        ended: SimpleQueue[Any] = SimpleQueue()
        while True:
            for job in islice(queue, max(0, self._window() - len(running))):
                arguments = (remote.pack(job.loaded()), self._session, self._files)
                future = self._client.submit(remote.run, *arguments, pure=False)
                future.add_done_callback(ended.put)
                running[future] = job
            if not running:
                return
            with contextlib.suppress(Empty):
                future = ended.get(timeout=_RECOUNT_SECONDS)
                yield running.pop(future), _result(future)

    def close(self) -> None:
        """See Executor. Unreachable machines end their workers once the client is gone."""
        self._closed.set()
        try:
            if self._client.status == "running":
                self._client.run(remote.close, self._session, on_error="ignore")
        except OSError:
            pass
        finally:
            self._client.close()

    def _window(self) -> int:
        """How many jobs may be submitted at once."""
        if self._client.status != "running":
            raise OSError("the Dask scheduler was lost; the same command continues")
        return self._jobs or max(1, 2 * self._threads)

    def _count_threads(self) -> None:
        """Keep counting the cluster's threads, and warn while there are none.

        The runs wait meanwhile, since Slurm may still start a worker.
        """
        had_workers, reminder = False, 0.0
        while True:
            if self._threads > 0:
                had_workers, reminder = True, 0.0
            elif time.monotonic() >= reminder:
                reminder = time.monotonic() + _REMINDER_SECONDS
                _log.warning(
                    "%s: %s; waiting for Dask workers to join. Ctrl-C keeps the runs that have "
                    "ended, and the same command continues",
                    self._address,
                    "no workers are left" if had_workers else "no workers yet",
                )
            if self._closed.wait(_RECOUNT_SECONDS):
                return
            try:
                self._threads = sum(self._client.nthreads().values())
            except (Exception, asyncio.CancelledError):
                if self._client.status != "running":
                    return  # `map` reports the lost scheduler


def _result(future: Any) -> CheckedRun | Postponed:
    try:
        return future.result()
    except (Exception, asyncio.CancelledError) as error:
        return Postponed(f"Dask could not run it: {type(error).__name__}: {error}")
