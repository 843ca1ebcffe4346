"""Running jobs on dask.distributed: the side that submits them."""

import asyncio
import contextlib
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ...instances import InputError
from ..checking.job import Job, Postponed
from ..checking.judge import CheckedRun
from ..plugins.choice import Choice
from . import remote
from .worker import announce

T = TypeVar("T")
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2.0  # how often workers that joined are noticed


class Cluster:
    """Each Dask thread supervises a worker of its own, just as a thread of `Local` does."""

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
        self._jobs = jobs
        self._session = f"fairjoule-{secrets.token_hex(8)}"
        marks = [choice.fingerprint for choice in choices]
        names = {name for each in marks for name in (*each.code_files, *each.data_files)}
        files = {name: (Path(name).read_bytes(), os.access(name, os.X_OK)) for name in names}
        # A task and not scattered data, so that it survives the loss of the worker that holds it.
        self._files = self._client.submit(remote.Files, remote.pack(files), key=self._session)

    def map(
        self, items: Iterable[T], job_of: Callable[[T], Job]
    ) -> Iterator[tuple[T, CheckedRun | Postponed]]:
        """See Executor. Dask itself runs a job again if its machine is lost."""
        queue, running = iter(items), {}
        ended: SimpleQueue[Any] = SimpleQueue()
        while True:
            for item in islice(queue, max(0, self._window() - len(running))):
                arguments = (remote.pack(job_of(item)), self._session, self._files)
                future = self._client.submit(remote.run, *arguments, pure=False)
                future.add_done_callback(ended.put)
                running[future] = item
            if not running:
                return
            with contextlib.suppress(Empty):
                future = ended.get(timeout=_RECOUNT_SECONDS)
                yield running.pop(future), _result(future)

    def close(self) -> None:
        """See Executor. Unreachable machines end their workers once the client is gone."""
        try:
            if self._client.status == "running":
                self._client.run(remote.close, self._session, on_error="ignore")
        except OSError:
            pass
        finally:
            self._client.close()

    def _window(self) -> int:
        if self._client.status != "running":
            raise OSError("the Dask scheduler was lost; the same command continues")
        threads = sum(self._client.nthreads().values())
        if threads == 0:
            announce("waiting for Dask workers to join")
        return self._jobs or max(1, 2 * threads)


def _result(future: Any) -> CheckedRun | Postponed:
    try:
        return future.result()
    except (Exception, asyncio.CancelledError) as error:
        return Postponed(f"Dask could not run it: {type(error).__name__}: {error}")
