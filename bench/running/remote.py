"""Running jobs on dask.distributed: the side inside a Dask worker, which shares no disk."""

import pickle
import shutil
import tempfile
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..checking.job import Job, Postponed
from ..checking.judge import CheckedRun
from ..plugins.choice import Choice
from .executors import attempt
from .pool import Pool

_WATCH_SECONDS = 0.5


def pack(value: object) -> bytes:
    """As bytes, so that neither Dask nor its scheduler looks inside."""
    return pickle.dumps(value)


@dataclass(frozen=True)
class Files:
    """The plug-ins' files: a packed {path on the client: (content, is executable)}."""

    packed: bytes


class _Session:
    """One command's workers on this machine, and a private copy of its files."""

    def __init__(self, name: str, files: Files) -> None:
        from distributed import get_worker

        host = get_worker()
        self.pool, self.closed = Pool(), threading.Event()
        self.root = Path(tempfile.mkdtemp(prefix="fairjoule-", dir=host.local_directory))
        self.shipped = pickle.loads(files.packed)
        for path, (content, executable) in self.shipped.items():
            copy = Path(self.local(path))
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
            copy.chmod(0o700 if executable else 0o600)
        threading.Thread(target=self._watch, args=(name, host), daemon=True).start()

    def local(self, path: str) -> str:
        """Where a path of the client is here."""
        return f"{self.root}{path}"

    def relocated(self, choice: Choice) -> Choice:
        """The choice with every path that it holds pointing into the private copy."""
        source, marks = choice.source, choice.fingerprint
        place = self.local(source.place) if source.kind == "file" else source.place
        Path(self.local(choice.folder)).mkdir(parents=True, exist_ok=True)
        return replace(
            choice,
            folder=self.local(choice.folder),
            source=replace(
                source, place=place, search_path=tuple(map(self.local, source.search_path))
            ),
            fingerprint=replace(marks, code_files={}),  # nobody edits the copy
            options={key: self._value(value) for key, value in choice.options.items()},
        )

    def restored(self, run: CheckedRun) -> CheckedRun:
        """The run with the client's paths in its message and log."""
        message, log = run.outcome.message, run.outcome.log.replace(str(self.root), "")
        message = message and message.replace(str(self.root), "")
        return replace(run, outcome=replace(run.outcome, message=message, log=log))

    def _value(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._value(item) for item in value]
        return self.local(value) if isinstance(value, str) and value in self.shipped else value

    def _watch(self, name: str, host: Any) -> None:
        """The scheduler forgets the session's files when its client goes, even by SIGKILL."""
        from distributed.utils import sync

        try:
            while not self.closed.wait(_WATCH_SECONDS):
                if not sync(host.loop, host.scheduler.who_has, keys=[name], callback_timeout=60)[
                    name
                ]:
                    break
        except (OSError, KeyError, RuntimeError):
            pass  # no scheduler, no session
        close(name)


_sessions: dict[str, _Session] = {}
_lock = threading.Lock()


def run(packed_job: bytes, name: str, files: Files) -> CheckedRun | Postponed:
    """One Dask task."""
    with _lock:
        if name not in _sessions:
            _sessions[name] = _Session(name, files)
        session = _sessions[name]
    job: Job = pickle.loads(packed_job)
    result = attempt(session.pool, replace(job, choice=session.relocated(job.choice)))
    return result if isinstance(result, Postponed) else session.restored(result)


def close(name: str) -> None:
    """End a session's workers, and delete its files."""
    with _lock:
        session = _sessions.pop(name, None)
    if session is not None:
        session.closed.set()
        session.pool.close()
        shutil.rmtree(session.root, ignore_errors=True)
