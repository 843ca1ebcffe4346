"""Opens the store's file. This works on network disks too, and leaves other kinds of file intact.

The writer uses a write-ahead log in SQLite's exclusive mode. That mode needs no shared memory,
which a network disk lacks. On closing, the writer merges the log into the file. A reader opens the
file read-only if it has no log and is of this version. Otherwise it reads a private copy. So
reading never changes a folder.
"""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...instances import InputError
from ...instances.inputs.disk import drafted
from . import schema, seals
from .migration import migrate
from .raw_file import RawFile, held

_WAIT_SECONDS = 30  # how long a writer waits for readers to finish
_COPY_ATTEMPTS = 20
# The write-ahead log is merged into the file when the log has this many pages (40 MB). Merges are
# then so rare that a reader can copy the store between two of them.
_LOG_PAGES = 10_000
_JOURNALS = ("-wal", "-journal")
_WITHOUT_LOCKS = "win32-none" if os.name == "nt" else "unix-none"
_CONTINUE = "the runs that ended are kept, and the same command continues from them"
_ADVICE = {
    "SQLITE_FULL": _CONTINUE,
    "SQLITE_BUSY": f"close the program that has it open; {_CONTINUE}",
    "SQLITE_READONLY": "choose a folder that you may write with --out",
    "SQLITE_CANTOPEN": "check its permissions, or choose another folder with --out",
    "SQLITE_IOERR": (
        f"the disk may be full, or a network disk may have failed; {_CONTINUE}. If this comes "
        "back, give --out a folder on a local disk and copy that afterwards"
    ),
}


@contextlib.contextmanager
def reading(path: Path, *, migrated: bool = True) -> Iterator[sqlite3.Connection]:
    """A snapshot of a store. Raises InputError if it is foreign, too new or damaged.

    Args:
        path: The store's file.
        migrated: Whether an older store must look like one of this version.
    """
    with _explained(path), contextlib.ExitStack() as stack:
        raw = stack.enter_context(held(path))
        database = _in_place(path, raw)
        if database is None:
            private = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fairjoule-")))
            # The copy is opened without locks, since temporary files may be on a network disk too.
            copy = f"{_uri(_copied(path, raw, private))}?vfs={_WITHOUT_LOCKS}"
            database = sqlite3.connect(copy, uri=True)
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
        stack.callback(database.close)
        seals.enable(database)
        version = _validated_version(database, path)
        if migrated and version < schema.VERSION:
            migrate(database, version, path.parent)
        yield database


@contextlib.contextmanager
def writing(path: Path) -> Iterator[sqlite3.Connection]:
    """The store, made or migrated if need be. The caller holds the folder's lock."""
    if not path.exists():
        _create(path)
    with reading(path, migrated=False) as snapshot:
        version = _pragma(snapshot, "user_version")
    address = _uri(path) if _has_locks(path.parent) else f"{_uri(path)}?vfs={_WITHOUT_LOCKS}"
    with (
        _explained(path),
        held(path),
        contextlib.closing(sqlite3.connect(address, _WAIT_SECONDS, uri=True)) as database,
    ):
        # With these settings a commit survives if the process is killed, and does not wait for the
        # disk.
        database.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL;"
            f"PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = {_LOG_PAGES}"
        )
        seals.enable(database)
        try:
            if version < schema.VERSION:
                migrate(database, version, path.parent)
            yield database
        finally:
            # Merge the write-ahead log into the file. On a full disk this fails. The log then
            # stays, and later readers use it.
            with contextlib.suppress(sqlite3.Error):
                database.rollback()
                database.execute("PRAGMA journal_mode = DELETE")


def select(database: sqlite3.Connection, query: str, *values: object) -> list[dict[str, Any]]:
    """The rows of "SELECT `query`", each by column."""
    cursor = database.execute(f"SELECT {query}", values)
    names = [column[0] for column in cursor.description]
    shared: dict[str, str] = {}  # most texts repeat in many rows, so one copy of each is kept
    return [
        {
            name: shared.setdefault(value, value) if type(value) is str else value
            for name, value in zip(names, row, strict=True)
        }
        for row in cursor
    ]


def wrong_types(database: sqlite3.Connection) -> list[str]:
    """A sentence for each column that holds a value of another type than its declared one.

    fairjoule never writes such a value, so someone must have edited the database.
    """
    sentences = []
    for table in ("runs", "answers", "entries", "instances"):
        for _, column, kind, *_ in database.execute(f"PRAGMA table_info({table})").fetchall():
            query = f"SELECT rowid FROM {table} WHERE typeof({column}) NOT IN (?, 'null')"
            if row := database.execute(query, (kind.lower(),)).fetchone():
                sentences.append(f"in row {row[0]} of {table}, {column} is not of type {kind}")
    return sentences


def _create(path: Path) -> None:
    """Write an empty store atomically. `Connection.serialize` would need SQLite 3.36."""
    for stale in (*_JOURNALS, "-shm"):  # left by a killed command whose store was then deleted
        Path(f"{path}{stale}").unlink(missing_ok=True)
    with (
        _explained(path),
        drafted(path) as draft,
        contextlib.closing(schema.blank()) as blank,
        contextlib.closing(sqlite3.connect(f"{_uri(draft)}?vfs={_WITHOUT_LOCKS}", uri=True)) as new,
    ):
        new.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        blank.backup(new)


def _in_place(path: Path, raw: RawFile) -> sqlite3.Connection | None:
    """A read transaction on the file itself, or None if the file must be read through a copy."""
    keeps_log = raw.header()[18:19] == b"\2"  # the header's "file format write version"
    if keeps_log or any(Path(f"{path}{kind}").exists() for kind in _JOURNALS):
        return None
    with contextlib.ExitStack() as stack, contextlib.suppress(sqlite3.OperationalError):
        database = sqlite3.connect(f"{_uri(path)}?mode=ro", timeout=0, uri=True)
        stack.callback(database.close)
        database.execute("BEGIN")
        if _pragma(database, "user_version") >= schema.VERSION:
            stack.pop_all()
            return database
    return None


def _copied(path: Path, raw: RawFile, folder: Path) -> Path:
    """Copy the file and then its journal. If a writer changed them in between, copy them again."""
    copy = folder / path.name
    for _ in range(_COPY_ATTEMPTS):
        before = _generation(path, raw)
        raw.copy_to(copy)
        for kind in _JOURNALS:
            Path(f"{copy}{kind}").unlink(missing_ok=True)
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{kind}", f"{copy}{kind}")
        if _generation(path, raw) == before:
            return copy
    raise OSError(None, "changes faster than it can be read; try again after the run", str(path))


def _generation(path: Path, raw: RawFile) -> object:
    """A value that changes whenever a copy in progress may have become inconsistent.

    With a log, this is the log's header. The log holds every page that has changed since that
    header was written, so a copy of the log corrects an inconsistent copy of the file.
    """
    status = path.stat()
    return _log_header(path) or (raw.header(), status.st_mtime_ns, status.st_size)


def _log_header(path: Path) -> bytes:
    """The header of the write-ahead log. SQLite does not lock the log, so reading is safe."""
    try:
        with Path(f"{path}-wal").open("rb") as file:
            return file.read(32)
    except FileNotFoundError:
        return b""


def _has_locks(folder: Path) -> bool:
    """Whether SQLite can lock a file in this folder. On many network disks it cannot."""
    probe = folder / ".fairjoule-probe"
    try:
        with contextlib.closing(sqlite3.connect(probe, timeout=0)) as database:
            database.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE; ROLLBACK")
    except sqlite3.OperationalError:
        return False
    finally:
        probe.unlink(missing_ok=True)
    return True


def _validated_version(database: sqlite3.Connection, path: Path) -> int:
    version = _pragma(database, "user_version")
    if version > schema.VERSION:
        raise InputError(
            f"{path}: has format version {version}, newer than the version {schema.VERSION} that "
            "this fairjoule reads; upgrade fairjoule. The file was left untouched"
        )
    if _pragma(database, "application_id") != schema.APPLICATION_ID or version < 1:
        raise InputError(f"{path}: is not a fairjoule store, and was left untouched")
    if (finding := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(finding.splitlines()[-1])
    with contextlib.closing(schema.blank(version)) as blank:
        for (table,) in blank.execute("SELECT name FROM sqlite_master WHERE type = 'table'"):
            columns = (row[1] for row in blank.execute(f"PRAGMA table_info({table})"))
            database.execute(f"SELECT {', '.join(columns)} FROM {table} LIMIT 0")
    return version


def _pragma(database: sqlite3.Connection, name: str) -> int:
    return database.execute(f"PRAGMA {name}").fetchone()[0]


def _uri(path: Path) -> str:
    """The file's URI for SQLite.

    A Windows server's name goes into the path part, as SQLite allows no host.
    """
    uri = path.absolute().as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        kind = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
        if kind in _ADVICE:
            raise OSError(None, f"{error}; {_ADVICE[kind]}", str(path)) from None
        raise InputError(
            f"{path}: is damaged ({error}), and was left untouched; "
            "restore it, or use another folder"
        ) from None
