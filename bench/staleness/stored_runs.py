"""Applies rules 2 to 6 of `staleness` to the stored runs, before a command reuses any of them.

A stale run is not deleted, since its value and its bound still say something about the optimum.
It is set aside: its key gets a suffix, so that no job finds the run.

    KEY@batch   the inputs of its batch have changed. It gets its key back if they change back
    KEY#row     it was discarded for ever, as by --fresh
"""

import logging
import os
import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...formulations.blocks.solvers import solver_version
from ..plugins.choice import Choice
from .batch import HOME, NAMED, READ, SCRIPTS, SOLVER, Input, home, stored_path
from .contents import ABSENT, content_hash

_KEY_LENGTH = 32  # the characters of a job's key, without a suffix

# For each (choice's identity, path) of a formulation's own output, the hash that the path had after
# the last run. It is None for a path that the runs wrote but never read.
_Outputs = dict[tuple[str, str], str | None]

_log = logging.getLogger("fairjoule")


class _InputState(NamedTuple):
    """How the inputs of a batch compare with their present state.

    A batch may be neither stale nor unchanged. That happens if its runs read a file, such as a
    cache, that the formulation itself has rewritten since.
    """

    why_stale: str | None  # None if the batch's runs may stay in use
    is_unchanged: bool  # whether runs of the batch that were set aside as stale may be used again


def sort_out(connection: sqlite3.Connection, choices: Iterable[Choice]) -> None:
    """Set aside these formulations' stale runs, and bring back runs that are no longer stale."""
    choices_by_name = defaultdict(list)
    for choice in choices:
        choices_by_name[choice.stored_name].append(choice)
    for name, choices_of_name in choices_by_name.items():
        batches = _compare_batches(connection, name, choices_of_name)
        query = "SELECT key, batch FROM runs JOIN batches USING (batch) WHERE name = ?"
        runs = connection.execute(query, (name,)).fetchall()
        in_use = [(key, batch) for key, batch in runs if key.isalnum()]  # keys without a suffix
        stale = [(key, batch) for key, batch in in_use if batches[batch].why_stale]
        _change_keys(connection, [(f"{key}@{batch}", key) for key, batch in stale])
        returning = [key for key, batch in runs if "@" in key and batches[batch].is_unchanged]
        _change_keys(connection, [(key[:_KEY_LENGTH], key) for key in returning])
        if stale:
            _, last_batch = stale[-1]
            cause = batches[last_batch].why_stale
            _log.warning("%s: %s, so its stored runs are stale", name, cause)


def discard(connection: sqlite3.Connection, keys: set[str]) -> None:
    """Set aside for ever all runs of the jobs with these keys, so that they are made again."""
    rows = connection.execute("SELECT key FROM runs")
    set_aside(connection, [key for (key,) in rows if key[:_KEY_LENGTH] in keys])


def set_aside(connection: sqlite3.Connection, keys: Iterable[str]) -> None:
    """Set aside for ever the runs that are stored under exactly these keys."""
    query = "SELECT substr(key, 1, ?) || '#' || rowid, key FROM runs WHERE key = ?"
    pairs = [connection.execute(query, (_KEY_LENGTH, key)).fetchone() for key in keys]
    _change_keys(connection, pairs)


def _compare_batches(
    connection: sqlite3.Connection, name: str, choices: list[Choice]
) -> dict[int, _InputState]:
    """Compare each stored batch of the formulation `name`, which the command runs as `choices`."""
    requested = {choice.identity: choice for choice in choices}
    query = """SELECT identity, path, state FROM outputs
        WHERE identity IN (SELECT identity FROM batches WHERE name = ?)"""
    rows = connection.execute(query, (name,))
    outputs: _Outputs = {(identity, path): state for identity, path, state in rows}
    output_paths = {path for _, path in outputs}
    comparisons = {}
    query = "SELECT batch, identity FROM batches WHERE name = ?"
    for batch, identity in connection.execute(query, (name,)).fetchall():
        query = "SELECT kind, what, state FROM inputs WHERE batch = ? AND kind != ?"
        inputs: set[Input] = set(connection.execute(query, (batch, SCRIPTS)))
        # For a batch with other options or older code, any choice can supply the working folder.
        choice = requested.get(identity, choices[0])
        if identity in requested:
            for path in _named_files_that_appeared(inputs, choice):
                is_from_other_options = path in output_paths and (identity, path) not in outputs
                if not is_from_other_options:
                    inputs.add((NAMED, path, ABSENT))
        comparisons[batch] = _compare(inputs, outputs, identity, choice)
    return comparisons


def _named_files_that_appeared(inputs: set[Input], choice: Choice) -> set[str]:
    """The data files that the choice names, and that did not exist when the batch began."""
    named_now = {stored_path(path, choice) for path in choice.fingerprint.data_files}
    return named_now - {path for kind, path, _ in inputs if kind == NAMED}


def _compare(inputs: set[Input], outputs: _Outputs, identity: str, choice: Choice) -> _InputState:
    """Compare the stored inputs of one batch, whose choice had this identity, with the present."""
    is_unchanged = True
    for kind, what, stored_state in sorted(inputs):
        state = _present_state(kind, what, choice) or stored_state
        if state == stored_state:
            continue
        is_own_output = (identity, what) in outputs
        is_as_left = is_own_output and outputs[identity, what] == state
        is_only_written = is_own_output and outputs[identity, what] is None
        if kind == NAMED and (is_as_left or is_only_written):
            continue  # if a run was also seen to read the file, it has a READ input as well
        if kind == READ and is_as_left:
            is_unchanged = False
            continue
        return _InputState(_cause(kind, what, state), is_unchanged=False)
    return _InputState(None, is_unchanged)


def _present_state(kind: str, what: str, choice: Choice) -> str | None:
    """The state of an input as it would be stored by a new run.

    None for a solver that is not installed here. That does not count as a change, since the solver
    may be installed on the cluster.
    """
    if kind == SOLVER:
        return solver_version(what)
    if kind == HOME:
        return home(choice)
    return content_hash(Path(os.path.normpath(Path(choice.folder, what))))


def _cause(kind: str, what: str, state: str) -> str:
    if kind == SOLVER:
        return f"{what} is now version {state}"
    return "it now runs from another place" if kind == HOME else f"{what} has changed"


def _change_keys(connection: sqlite3.Connection, pairs: list[tuple[str, str]]) -> None:
    """Change the keys of runs, given as (new, old), and delete the entries with an old key.

    The table `entries` lists the runs that reports show. A run keeps its old key if another run
    already has the new one.
    """
    for table in ("runs", "answers"):
        connection.executemany(f"UPDATE OR IGNORE {table} SET key = ? WHERE key = ?", pairs)
    if old_keys := {old for _, old in pairs}:
        entries = connection.execute("SELECT rowid, key FROM entries").fetchall()
        outdated = [(rowid,) for rowid, key in entries if key in old_keys]
        connection.executemany("DELETE FROM entries WHERE rowid = ?", outdated)
