"""When a stored run no longer stands for its job.

A job's key covers the instance, the code, the options, the seed and the limits. It cannot cover
what shows only as the run goes: which files it reads and writes, and which solver it calls. Those
are recorded as the inputs of its batch, and compared before the next command reuses any of it.
"""

import logging
import os
import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ...formulations.blocks.solvers import solver_version
from ..checking.job import Outcome
from ..plugins.choice import Choice
from ..plugins.fingerprint import ABSENT, content_hash

# The kinds of input: a file that was seen to be read, one that the code or an option names, a
# solver, and where the plug-in lies, since a copy of it may have other weights beside it.
READ, NAMED, SOLVER, HOME = "read", "named", "solver", "home"
Input = tuple[str, str, str]  # its kind, what it is, and its hash or version

_log = logging.getLogger("fairjoule")


@dataclass
class Batch:
    """Records what one command's runs of one choice depend on. Paths start at its folder."""

    connection: sqlite3.Connection
    choice: Choice
    number: int | None = None  # it gets one with its first run
    _inputs: set[Input] = field(default_factory=set)
    _read: set[tuple[str, str]] = field(default_factory=set)
    _written: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        # Hashed before any run, so that a file that is replaced meanwhile is never taken for used.
        self._named = {
            (NAMED, _relative(path, self.choice), content_hash(Path(path)))
            for path in self.choice.fingerprint.data_files
        }

    def note(self, outcome: Outcome, solver: str | None) -> int:
        """Add what one run used, within that run's transaction. Returns the batch's number."""
        choice, found = self.choice, set[Input]()
        if self.number is None:
            insert = "INSERT INTO batches (name, identity) VALUES (?, ?) RETURNING batch"
            values = (choice.stored_name, choice.identity)
            self.number = int(self.connection.execute(insert, values).fetchall()[0][0])
            found |= self._named
        read = outcome.files_read.items() - self._read
        written = set(outcome.files_written) - self._written
        found |= {(READ, _relative(path, choice), state) for path, state in read}
        if found:
            found.add((HOME, "", _home(choice)))
        if solver:
            found.add((SOLVER, solver, solver_version(solver) or ABSENT))
        for row in found - self._inputs:
            self.connection.execute("INSERT INTO inputs VALUES (?, ?, ?, ?)", (self.number, *row))
        self._keep_outputs((_relative(path, choice), None) for path in written)
        self._inputs |= found
        self._read |= read
        self._written |= written
        return self.number

    def close(self) -> None:
        """Note the state in which the runs left whatever they both read and changed."""
        listings = {str(Path(path).parent) for path in self._written}
        left = {}
        for path in {path for path, _ in self._read}:
            scratch = not self._written.isdisjoint(map(str, Path(path).parents))
            if path in self._written or path in listings:
                left[_relative(path, self.choice)] = content_hash(Path(path))
            elif scratch and not Path(path).exists():  # a child's file in a temporary folder
                left[_relative(path, self.choice)] = ABSENT
        with self.connection:
            self._keep_outputs(left.items())

    def _keep_outputs(self, outputs: Iterable[tuple[str, str | None]]) -> None:
        for path, state in outputs:
            row = (self.choice.identity, path, state)
            self.connection.execute("INSERT OR REPLACE INTO outputs VALUES (?, ?, ?)", row)


def sort_out(connection: sqlite3.Connection, choices: Iterable[Choice]) -> None:
    """Set aside these formulations' stale runs, and bring back those whose inputs are back.

    A stale run stays in the store as evidence for the reference, under `key@batch`.
    """
    by_name = defaultdict(list)
    for choice in choices:
        by_name[choice.stored_name].append(choice)
    for name, named in by_name.items():
        changes, restored = _compare_batches(connection, name, named)
        query = "SELECT key, batch FROM runs JOIN batches USING (batch) WHERE name = ?"
        runs = connection.execute(query, (name,)).fetchall()
        stale = [(key, batch) for key, batch in runs if batch in changes and key.isalnum()]
        _rename(connection, [(f"{key}@{batch}", key) for key, batch in stale])
        back = (key for key, batch in runs if batch in restored and "@" in key)
        _rename(connection, [(key.partition("@")[0], key) for key in back])
        if stale:
            _log.warning("%s: %s, so its stored runs are stale", name, changes[stale[-1][1]])


def discard(connection: sqlite3.Connection, keys: set[str]) -> None:
    """Set these runs aside for good, under `key#row`, so that they are made again."""
    rows = connection.execute("SELECT key, rowid FROM runs").fetchall()
    _rename(connection, [(f"{key[:32]}#{row}", key) for key, row in rows if key[:32] in keys])


def _compare_batches(
    connection: sqlite3.Connection, name: str, choices: list[Choice]
) -> tuple[dict[int, str], set[int]]:
    """The batches with an input that changed, each with the cause; and those with none at all."""
    asked = {choice.identity: choice for choice in choices}
    changes, unchanged = {}, set()
    query = "SELECT batch, identity FROM batches WHERE name = ?"
    for batch, identity in connection.execute(query, (name,)).fetchall():
        choice = asked.get(identity, choices[0])
        query = "SELECT path, state FROM outputs WHERE identity = ?"
        outputs = dict(connection.execute(query, (identity,)))
        query = "SELECT kind, what, state FROM inputs WHERE batch = ?"
        inputs = set(connection.execute(query, (batch,)))
        if identity in asked:  # a file that it names may have appeared since
            named = {_relative(path, choice) for path in choice.fingerprint.data_files}
            new = named - {what for kind, what, _ in inputs if kind == NAMED}
            inputs |= {(NAMED, path, ABSENT) for path in new}
        exact = True
        for kind, what, state in sorted(inputs):
            now = _state(kind, what, choice) or state
            if now == state or (kind == NAMED and what in outputs):
                continue
            exact = False
            if kind != READ or outputs.get(what) != now:
                changes[batch] = _cause(kind, what, now)
                break
        if exact:
            unchanged.add(batch)
    return changes, unchanged


def _state(kind: str, what: str, choice: Choice) -> str | None:
    """An input as it is now. None for a solver that is not here, since a cluster may have it."""
    if kind == SOLVER:
        return solver_version(what)
    if kind == HOME:
        return _home(choice)
    return content_hash(Path(os.path.normpath(Path(choice.folder, what))))


def _cause(kind: str, what: str, now: str) -> str:
    if kind == SOLVER:
        return f"{what} is now version {now}"
    return "it now runs from another place" if kind == HOME else f"{what} has changed"


def _rename(connection: sqlite3.Connection, pairs: list[tuple[str, str]]) -> None:
    """Give runs (new, old) keys. The tables lose the runs that lose their job's key."""
    for table in ("runs", "answers"):
        connection.executemany(f"UPDATE OR IGNORE {table} SET key = ? WHERE key = ?", pairs)
    if lost := {old for _, old in pairs}:
        entries = connection.execute("SELECT rowid, key FROM entries").fetchall()
        gone = [(row,) for row, key in entries if key in lost]
        connection.executemany("DELETE FROM entries WHERE rowid = ?", gone)


def _home(choice: Choice) -> str:
    return _relative(choice.source.place, choice) if choice.source.kind == "file" else "."


def _relative(path: str, choice: Choice) -> str:
    """So that a project can be moved or copied whole."""
    try:
        path = os.path.relpath(path, choice.folder)
    except ValueError:  # on another Windows drive
        return path
    return Path(path).as_posix().encode(errors="backslashreplace").decode()
