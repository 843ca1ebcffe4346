"""Recording the inputs of one command's runs of one formulation, apart from its own output."""

import contextlib
import logging
import os
import sqlite3
from collections.abc import Callable, Iterable
from pathlib import Path

from ....formulations.blocks.solvers import solver_version
from ...checking.job import Outcome
from ...digest import digest
from ...plugins.choice import Choice
from ...plugins.fingerprint import ABSENT, CHANGED, content_hash, is_content

# The kinds of input.
READ = "read"  # a file or folder that was seen to be read
NAMED = "named"  # a file that the code or an option names, and so may be read unseen
SOLVER = "solver"
HOME = "home"  # where the plug-in lies, since a copy of it may have other weights beside it
SCRIPTS = "scripts"  # all its code files, with those that options name; the key covers them too
Input = tuple[str, str, str]  # its kind, what it is, and its hash or version

_log = logging.getLogger("fairjoule")
_CHANGED_MEANWHILE = (
    "%s: %s changed while it ran, so its rows may mix two versions; "
    "the same command makes them again. If the formulation writes that file itself, through "
    "another program, let it do so in a folder from tempfile"
)


class Batch:
    """One command's runs of one choice. Stored paths start at the choice's working folder.

    Args:
        connection: The store.
        choice: The formulation with its options.
        named_files: Finds the files that the choice names at the time of the call.
        written: The paths seen to be written. Batches that share workers share this set, since
            a worker tells of each path once.
    """

    def __init__(
        self,
        connection: sqlite3.Connection,
        choice: Choice,
        named_files: Callable[[Choice], Iterable[str]],
        written: set[str],
    ) -> None:
        self._connection, self._choice = connection, choice
        self._named_files, self._written = named_files, written
        # Hashed before any run, so that a file that is replaced meanwhile is never taken for used.
        self._named = {path: content_hash(Path(path)) for path in choice.fingerprint.data_files}
        self._history = {path: {state} for path, state in self._named.items()}  # each hash seen
        self._listings: dict[str, set[str]] = {}  # of each folder, after the first run that read it
        self._updated: set[str] = set()
        self._read: set[tuple[str, str]] = set()
        self._inputs: set[Input] = set()
        self._outputs: set[str] = set()
        self._runs = self._number = 0

    def note(self, outcome: Outcome, solver: str | None) -> int:
        """Add what one run used, within that run's transaction. Returns the batch's number."""
        choice = self._choice
        files = [] if self._runs else [(NAMED, *pair) for pair in self._named.items()]
        for path, state in outcome.files_read.items() - self._read:
            if path not in choice.fingerprint.code_files:
                self._read.add((path, state))
                self._history.setdefault(path, set()).add(state)
                if path not in self._listings and Path(path).is_dir():
                    self._listings[path] = _entries(path)
                files.append((READ, path, state))
        found = {(kind, relative(path, choice), state) for kind, path, state in files}
        if files:
            found.add((HOME, "", home(choice)))
        if solver:
            found.add((SOLVER, solver, solver_version(solver) or ABSENT))
        if not self._runs:
            insert = "INSERT INTO batches (name, identity) VALUES (?, ?)"
            cursor = self._connection.execute(insert, (choice.stored_name, choice.identity))
            self._number = cursor.lastrowid or 0
            found.add((SCRIPTS, "", digest(sorted(choice.fingerprint.code_files.values()))))
        for row in found - self._inputs:
            self._connection.execute("INSERT INTO inputs VALUES (?, ?, ?, ?)", (self._number, *row))
        self._inputs |= found
        self._written.update(outcome.files_written)
        self._updated.update(outcome.files_updated)
        self._keep_written()
        self._runs += 1
        if self._runs.bit_count() == 1:  # after 1, 2, 4, 8 ... runs, since a look costs time
            self._look()
        return self._number

    def close(self) -> None:
        """Note the state in which the runs left the output that they may also read."""
        if not self._runs:
            return
        choice = self._choice
        alike = "identity IN (SELECT identity FROM batches WHERE name = ?) AND state NOT NULL"
        query = f"SELECT path FROM outputs WHERE {alike}"
        known = {path for (path,) in self._connection.execute(query, (choice.stored_name,))}
        self._look()
        own = self._written_and_read() | self._written_unseen(known)
        others = sorted(self._history.keys() - own - self._written)
        changed = [relative(path, choice) for path in others if len(self._history[path]) > 1]
        if changed:
            _log.warning(_CHANGED_MEANWHILE, choice.label, changed[0])
        with self._connection:
            for name in changed:  # no file has this hash, even if the first content comes back
                row = (self._number, READ, name, CHANGED)
                self._connection.execute("INSERT OR IGNORE INTO inputs VALUES (?, ?, ?, ?)", row)
            self._keep_written()
            for path in own:
                name, state = relative(path, choice), content_hash(Path(path))
                insert = "INSERT OR REPLACE INTO outputs VALUES (?, ?, ?)"
                self._connection.execute(insert, (choice.identity, name, state))
                if name in known:  # the formulation keeps this file under other options too
                    update = f"UPDATE outputs SET state = ? WHERE path = ? AND {alike}"
                    self._connection.execute(update, (state, name, choice.stored_name))

    def _keep_written(self) -> None:
        if len(self._outputs) < len(self._written):
            for path in self._written - self._outputs:
                row = (self._choice.identity, relative(path, self._choice))
                self._connection.execute("INSERT OR IGNORE INTO outputs VALUES (?, ?, NULL)", row)
            self._outputs |= self._written

    def _look(self) -> None:
        for path, states in self._history.items():
            states.add(content_hash(Path(path)))

    def _written_and_read(self) -> set[str]:
        """Caches, listings that only its own files changed, and children's files in its scratch."""

        def was_scratch(path: Path) -> bool:
            return not (path.exists() or self._written.isdisjoint(map(str, path.parents)))

        own = {path for path, _ in self._read if path in self._written or was_scratch(Path(path))}
        written_to = {str(Path(path).parent) for path in self._written}
        for folder, before in self._listings.items():
            if folder in written_to and before ^ _entries(folder) <= self._written:
                own.add(folder)
        return own

    def _written_unseen(self, known: set[str]) -> set[str]:
        """What a child process or compiled code must have written.

        Such a file came into being under the runs, or is among the `known` outputs and has changed.
        A file that was seen to be read is never one: a trainer may be rewriting the weights.
        """
        changed = {path for path, states in self._history.items() if len(states) > 1}
        own = {path for path in changed if relative(path, self._choice) in known}
        with contextlib.suppress(OSError):  # the plug-in itself may be gone
            own |= set(self._named_files(self._choice)) - self._named.keys()
        only_read = {path for path, _ in self._read} - self._updated
        return own - self._written - only_read


def _entries(folder: str) -> set[str]:
    """The paths that the hash of a folder stands for."""
    try:
        return {str(each) for each in Path(folder).iterdir() if is_content(each.name)}
    except OSError:
        return set()


def home(choice: Choice) -> str:
    """Where a plug-in file lies, from its working folder."""
    return relative(choice.source.place, choice) if choice.source.kind == "file" else "."


def relative(path: str, choice: Choice) -> str:
    """A path as the store has it, so that a project can be moved or copied whole."""
    with contextlib.suppress(ValueError):  # on another Windows drive
        path = os.path.relpath(path, choice.folder)
    return Path(path).as_posix().encode(errors="backslashreplace").decode()
