"""Setting aside the stored runs that no longer stand for their jobs.

Such a run stays in the store as evidence for the reference, under a key that no job has.
"""

import logging
import os
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from ....formulations.blocks.solvers import solver_version
from ...plugins.choice import Choice
from ...plugins.fingerprint import ABSENT, content_hash
from .batch import HOME, NAMED, READ, SCRIPTS, SOLVER, home, relative

_KEY_LENGTH = 32  # of a job's key, to which "@batch" or "#row" is added

_log = logging.getLogger("fairjoule")


def sort_out(connection: sqlite3.Connection, choices: Iterable[Choice]) -> None:
    """Set aside these formulations' stale runs, and bring back those whose inputs are back."""
    by_name = defaultdict(list)
    for choice in choices:
        by_name[choice.stored_name].append(choice)
    for name, named in by_name.items():
        causes, unchanged = _compare_batches(connection, name, named)
        query = "SELECT key, batch FROM runs JOIN batches USING (batch) WHERE name = ?"
        runs = connection.execute(query, (name,)).fetchall()
        stale = [(key, batch) for key, batch in runs if batch in causes and key.isalnum()]
        _rename(connection, [(f"{key}@{batch}", key) for key, batch in stale])
        back = (key for key, batch in runs if batch in unchanged and "@" in key)
        _rename(connection, [(key[:_KEY_LENGTH], key) for key in back])
        if stale:
            _log.warning("%s: %s, so its stored runs are stale", name, causes[stale[-1][1]])


def discard(connection: sqlite3.Connection, keys: set[str]) -> None:
    """Set these jobs' runs aside for good, so that they are made again."""
    rows = connection.execute("SELECT key FROM runs")
    set_aside(connection, [key for (key,) in rows if key[:_KEY_LENGTH] in keys])


def set_aside(connection: sqlite3.Connection, keys: Iterable[str]) -> None:
    """Give these runs keys that no job has, and that never come back."""
    query = "SELECT substr(key, 1, ?) || '#' || rowid, key FROM runs WHERE key = ?"
    _rename(connection, [connection.execute(query, (_KEY_LENGTH, key)).fetchone() for key in keys])


def _compare_batches(
    connection: sqlite3.Connection, name: str, choices: list[Choice]
) -> tuple[dict[int, str], set[int]]:
    """The stale batches, each with the cause; and those whose inputs are all as they were."""
    asked = {choice.identity: choice for choice in choices}
    query = """SELECT identity, path, state FROM outputs
        WHERE identity IN (SELECT identity FROM batches WHERE name = ?)"""
    outputs = {(identity, path): left for identity, path, left in connection.execute(query, [name])}
    written = {path for _, path in outputs}
    causes, unchanged = {}, set()
    query = "SELECT batch, identity FROM batches WHERE name = ?"
    for batch, identity in connection.execute(query, (name,)).fetchall():
        query = "SELECT kind, what, state FROM inputs WHERE batch = ? AND kind != ?"
        inputs = set(connection.execute(query, (batch, SCRIPTS)))
        choice = asked.get(identity, choices[0])
        if identity in asked:  # a file that it names may have appeared since
            named = {relative(path, choice) for path in choice.fingerprint.data_files}
            new = named - {what for kind, what, _ in inputs if kind == NAMED}
            others = {path for path in written & new if (identity, path) not in outputs}
            inputs |= {(NAMED, path, ABSENT) for path in new - others}
        unchanged.add(batch)
        for kind, what, now in _changed(inputs, choice):
            left = outputs.get((identity, what), "")
            if kind == NAMED and (left is None or (left and now in (left, ABSENT))):
                continue  # its own output, which it was not seen to read
            unchanged.discard(batch)
            if kind != READ or now != left:
                causes[batch] = _cause(kind, what, now)
                break
    return causes, unchanged


def _changed(inputs: set[tuple[str, str, str]], choice: Choice) -> Iterator[tuple[str, str, str]]:
    """The inputs that are not as they were, each as it is now."""
    for kind, what, then in sorted(inputs):
        if kind == SOLVER:  # one that is not installed here may be on the cluster
            now = solver_version(what) or then
        elif kind == HOME:
            now = home(choice)
        else:
            now = content_hash(Path(os.path.normpath(Path(choice.folder, what))))
        if now != then:
            yield kind, what, now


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
