"""The store's file: its schema and version, and opening it without harm to a foreign one."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from ...instances import InputError
from ...instances.inputs.disk import write_atomically

VERSION = 1  # PRAGMA user_version
_APPLICATION_ID = 0x464A4C45  # "FJLE"
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};

-- Every run that ever ended in this folder. `key` hashes all that its result depends on.
CREATE TABLE runs (
    key TEXT PRIMARY KEY, instance_id TEXT NOT NULL, formulation TEXT NOT NULL,
    seed INTEGER NOT NULL, repeat INTEGER NOT NULL, alone INTEGER NOT NULL,
    time_limit_seconds REAL NOT NULL, memory_limit_bytes INTEGER NOT NULL, threads INTEGER NOT NULL,
    termination TEXT NOT NULL, message TEXT, found INTEGER NOT NULL, broken INTEGER NOT NULL,
    min_ee REAL, upper_bound REAL, proven_bound REAL, jain_ee REAL, jain_rate REAL,
    starved_users INTEGER, solve_seconds REAL, cpu_seconds REAL, peak_memory_bytes INTEGER,
    stats TEXT NOT NULL, environment_id TEXT NOT NULL, suite_id TEXT NOT NULL, ended TEXT NOT NULL
);
CREATE TABLE answers (key TEXT PRIMARY KEY, allocation TEXT, certificate TEXT, log TEXT NOT NULL);

-- The runs that the tables show, ended or not. A run that is not here is superseded or a reference.
CREATE TABLE entries (
    instance TEXT NOT NULL, formulation TEXT NOT NULL, seed INTEGER NOT NULL,
    repeat INTEGER NOT NULL, key TEXT NOT NULL, name TEXT NOT NULL, origin TEXT NOT NULL,
    source TEXT NOT NULL, setup TEXT NOT NULL, suite TEXT NOT NULL, position INTEGER NOT NULL,
    PRIMARY KEY (instance, formulation, seed, repeat)
);
CREATE TABLE instances (
    instance TEXT PRIMARY KEY, instance_id TEXT NOT NULL, users INTEGER NOT NULL,
    rbs INTEGER NOT NULL, levels INTEGER NOT NULL, parameters TEXT NOT NULL, draw INTEGER,
    recipe TEXT
);
CREATE TABLE environments (environment_id TEXT PRIMARY KEY, description TEXT NOT NULL);
CREATE TABLE suites (
    suite_id TEXT PRIMARY KEY, name TEXT NOT NULL, description TEXT NOT NULL, text TEXT NOT NULL
);
"""
_WAIT_SECONDS = 30  # for a reader or a checkpoint
_OF_THE_DISK = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_BUSY")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A read-only snapshot of a store that is ours, of a version that we know, and whole."""
    with _explained(path), contextlib.closing(_read_only(path)) as database:
        database.execute("BEGIN")
        (application,), (version,) = (
            database.execute(f"PRAGMA {name}").fetchone()
            for name in ("application_id", "user_version")
        )
        if version > VERSION:
            raise InputError(
                f"{path}: has format version {version}, newer than the version {VERSION} that this "
                "fairjoule reads; upgrade fairjoule. The file was left untouched"
            )
        if application != _APPLICATION_ID or version < 1:
            raise InputError(f"{path}: is not a fairjoule store, and was left untouched")
        if (finding := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(finding.splitlines()[-1])
        with contextlib.closing(_blank()) as blank:
            for (table,) in blank.execute("SELECT name FROM sqlite_schema WHERE type = 'table'"):
                columns = (row[1] for row in blank.execute(f"PRAGMA table_info({table})"))
                database.execute(f"SELECT {', '.join(columns)} FROM {table} LIMIT 0")
        yield database


@contextlib.contextmanager
def writing(path: Path) -> Iterator[sqlite3.Connection]:
    """The store, made if need be. The caller holds the folder's lock."""
    if not path.exists():
        with contextlib.closing(_blank()) as blank:
            for stale in ("wal", "shm", "journal"):  # of a store that was deleted after a kill
                Path(f"{path}-{stale}").unlink(missing_ok=True)
            write_atomically(path, blank.serialize())
    with reading(path):
        pass
    with _explained(path), contextlib.closing(sqlite3.connect(path, _WAIT_SECONDS)) as database:
        # A commit then survives the death of any process, and costs no wait for the disk.
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        yield database


def _blank() -> sqlite3.Connection:
    database = sqlite3.connect(":memory:")
    database.executescript(_SCHEMA)
    return database


def _read_only(path: Path) -> sqlite3.Connection:
    """Without a journal beside it the file is whole, and a read-only folder can be read too."""
    journaled = any(Path(f"{path}-{kind}").exists() for kind in ("wal", "journal"))
    # "rw" lets SQLite roll a journal back, and clear its side files away afterwards.
    mode = "rw" if os.access(path.parent, os.W_OK) else "ro" if journaled else "ro&immutable=1"
    database = sqlite3.connect(f"{path.absolute().as_uri()}?mode={mode}", _WAIT_SECONDS, uri=True)
    database.execute("PRAGMA query_only = ON")
    return database


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorname", "").startswith(_OF_THE_DISK):
            advice = "the runs that ended are kept, and the same command continues from them"
            raise OSError(None, f"{error}; {advice}", str(path)) from None
        raise InputError(
            f"{path}: is damaged ({error}), and was left untouched; "
            "restore it, or use another folder"
        ) from None
