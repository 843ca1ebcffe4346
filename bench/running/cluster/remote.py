"""Runs jobs inside a Dask worker, on a machine that may share no disk with the harness."""

import os
import pickle
import re
import shutil
import tempfile
import threading
from dataclasses import dataclass, replace
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath
from typing import Any

from ...checking.checked import CheckedRun
from ...checking.job import Job, Outcome, Postponed
from ...plugins.choice import Choice
from ..executors import attempt
from ..pool import Pool
from ..worker import STOPPED

_WATCH_SECONDS = 0.5
# If a run's worker was stopped from outside, the Dask worker is probably being stopped too. The
# task waits this long for that stop, so that it can hand the run to another Dask worker.
_LEAVING_SECONDS = 10.0


def pack(value: object) -> bytes:
    """Pickle a value, so that neither Dask nor its scheduler looks inside it."""
    return pickle.dumps(value)


@dataclass(frozen=True)
class Files:
    """The plug-ins' files: a packed {path on the client: (content, is executable)}."""

    packed: bytes


class PrivateCopy:
    """A copy of the client's files under `root`, in the same tree of folders.

    The client may run another operating system.
    """

    def __init__(self, root: Path, files: Files) -> None:
        self.root = root
        # Maps a folder of the copy to the client's drive that it stands for.
        self._drives: dict[Path, PurePath] = {}
        self._shipped: set[PurePath] = set()  # the client's files, and their parent folders
        for path, (content, executable) in pickle.loads(files.packed).items():
            copy = Path(self._here(path))
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
            copy.chmod(0o700 if executable else 0o600)
            self._shipped.update([_parsed(path), *_parsed(path).parents[:-1]])

    def relocated(self, choice: Choice) -> Choice:
        """The choice with every path that it holds pointing into the copy."""
        source, marks = choice.source, choice.fingerprint
        place = self._here(source.place) if source.kind == "file" else source.place
        Path(self._here(choice.folder)).mkdir(parents=True, exist_ok=True)
        return replace(
            choice,
            folder=self._here(choice.folder),
            source=replace(
                source, place=place, search_path=tuple(map(self._here, source.search_path))
            ),
            fingerprint=replace(marks, code_files={}),  # nobody edits the copy
            options={key: self._option(value) for key, value in choice.options.items()},
        )

    def restored(self, outcome: Outcome) -> Outcome:
        """The outcome with each path in the copy changed back to the client's path."""
        return replace(
            outcome,
            message=outcome.message and self._text_for_client(outcome.message),
            log=self._text_for_client(outcome.log),
            files_read={self._on_client(path): mark for path, mark in outcome.files_read.items()},
            files_written=tuple(map(self._on_client, outcome.files_written)),
            files_updated=tuple(map(self._on_client, outcome.files_updated)),
        )

    def _here(self, client_path: str) -> str:
        path = _parsed(client_path)
        drive = self.root / (re.sub(r"\W", "_", path.drive) or "root")
        self._drives[drive] = type(path)(path.anchor)
        return str(drive.joinpath(*path.parts[1:]))

    def _on_client(self, path: str) -> str:
        for here, there in list(self._drives.items()):
            if Path(path).is_relative_to(here):
                return str(there.joinpath(*Path(path).relative_to(here).parts))
        return path  # outside the copy, as on a shared disk

    def _text_for_client(self, text: str) -> str:
        for here, there in list(self._drives.items()):
            text = text.replace(f"{here}{os.sep}", str(there))
        return text

    def _option(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._option(item) for item in value]
        is_shipped = isinstance(value, str) and _parsed(value) in self._shipped
        return self._here(value) if is_shipped else value


def _parsed(client_path: str) -> PurePath:
    return (PurePosixPath if client_path.startswith("/") else PureWindowsPath)(client_path)


class _Session:
    """One command's workers on this machine, and a private copy of its files."""

    def __init__(self, name: str, files: Files) -> None:
        from distributed import get_worker

        host = get_worker()
        self.pool, self.closed = Pool(), threading.Event()
        root = Path(tempfile.mkdtemp(prefix="fairjoule-", dir=host.local_directory))
        # The path is resolved because `os.getcwd()` in a worker returns a resolved path.
        self.copy = PrivateCopy(root.resolve(), files)
        threading.Thread(target=self._watch, args=(name, host), daemon=True).start()

    def _watch(self, name: str, host: Any) -> None:
        """Close the session when the scheduler drops its files.

        The scheduler does so when the client has gone, even if the client was killed.
        """
        from distributed.utils import sync

        try:
            while not self.closed.wait(_WATCH_SECONDS):
                holders = sync(host.loop, host.scheduler.who_has, keys=[name], callback_timeout=60)
                if not holders[name]:
                    break
        except (OSError, KeyError, RuntimeError):
            pass  # the scheduler is gone, so the session ends too
        close(name)


_sessions: dict[str, _Session] = {}
_lock = threading.Lock()


def run(packed_job: bytes, name: str, files: Files) -> CheckedRun | Postponed:
    """Run one job, as a task of Dask."""
    from distributed import Reschedule

    with _lock:
        if name not in _sessions:
            _sessions[name] = _Session(name, files)
        session = _sessions[name]
    job: Job = pickle.loads(packed_job)
    result = attempt(session.pool, replace(job, choice=session.copy.relocated(job.choice)))
    if not isinstance(result, Postponed):
        return replace(result, outcome=session.copy.restored(result.outcome))
    if session.closed.wait(_LEAVING_SECONDS if str(result) == STOPPED else 0):
        # This Dask worker is leaving, so another must make the run.
        raise Reschedule
    return result


def close(name: str) -> None:
    """End a session's workers, and delete its files."""
    with _lock:
        session = _sessions.pop(name, None)
    if session is not None:
        session.closed.set()
        session.pool.close()
        shutil.rmtree(session.copy.root, ignore_errors=True)
