"""Stores the inputs of a batch of runs, and separates them from the plug-in's own output.

A batch is one command's runs of one formulation with one set of options. Its inputs go into the
store's table `inputs`, each with its state: a hash, or a solver's version. Its own output goes
into the table `outputs`. A path is own output only in these cases:

a. The plug-in was seen to write it.
b. It is a folder that the plug-in listed, and only files of case a have appeared or gone since.
c. A child process or compiled code must have written it: it is a named file that appeared during
   the runs, or it was own output in an earlier batch and has changed again. A file that the
   plug-in opened only for reading is never of this case, since another program, such as one that
   trains a model, may be writing it.

The plug-in may also read its own output, as with a cache. The table `outputs` then has the hash
that the path had after the last run, so that a later change by anyone else is noticed.
"""

import contextlib
import logging
import os
import sqlite3
from collections.abc import Callable, Iterable
from pathlib import Path

from ...formulations.blocks.solvers import solver_version
from ..checking.job import Outcome
from ..digest import digest
from ..plugins.choice import Choice
from .contents import ABSENT, CHANGED, content_hash, is_content

# The kinds of input, as the store names them. The rules are those in `staleness`.
READ = "read"  # a file or folder that the plug-in was seen to read (rule 2)
NAMED = "named"  # a data file that the code or an option names (rule 3)
HOME = "home"  # where the plug-in's file lies in its working folder (rule 5)
SOLVER = "solver"  # the solver that a run called (rule 6)
# One hash of all code files. Only the module `versions` uses it, since a run's key already covers
# the code.
SCRIPTS = "scripts"
Input = tuple[str, str, str]  # its kind, its path or name, and its state

# An SQL condition for the rows of `outputs` that have a hash and belong to the formulation of a
# given name, under any options and any version of its code.
_HASHED_OUTPUTS = "identity IN (SELECT identity FROM batches WHERE name = ?) AND state NOT NULL"

_log = logging.getLogger("fairjoule")
_CHANGED_MEANWHILE = (
    "%s: %s changed while it ran, so its rows may mix two versions; "
    "the same command makes them again. If the formulation writes that file itself, through "
    "another program, let it do so in a folder from tempfile"
)


class Batch:
    """Records one batch. Paths are absolute in this object, and relative in the store.

    Args:
        connection: The store.
        choice: The formulation with its options.
        named_files: Finds the data files that the choice names and that exist when it is called.
        written: The paths that were seen to be written. Batches that share workers must share this
            set, because a worker reports each path only once.
    """

    def __init__(
        self,
        connection: sqlite3.Connection,
        choice: Choice,
        named_files: Callable[[Choice], Iterable[str]],
        written: set[str],
    ) -> None:
        self._connection = connection
        self._choice = choice
        self._named_files = named_files
        self._written = written
        self._number = 0  # the batch's number in the store, from its first run on
        self._run_count = 0
        # The named files are hashed before the first run. A file that is replaced during the runs
        # then differs from its stored hash, and the runs are stale.
        self._named = {path: content_hash(Path(path)) for path in choice.fingerprint.data_files}
        self._read: set[tuple[str, str]] = set()  # each (path, hash) that a run has read
        self._updated: set[str] = set()  # the paths that were opened for update, and changed
        # Every hash that each named or read path was seen to have. Two hashes mean a change.
        self._hashes_seen = {path: {state} for path, state in self._named.items()}
        # The paths in each listed folder, after the first run that listed it.
        self._listings: dict[str, set[str]] = {}
        self._stored_inputs: set[Input] = set()
        self._stored_outputs: set[str] = set()

    def note(self, outcome: Outcome, solver: str | None) -> int:
        """Store what one run used, within that run's transaction. Returns the batch's number."""
        inputs = self._new_reads(outcome)
        if self._run_count == 0:
            inputs |= self._begin()
        if any(kind in (READ, NAMED) for kind, _, _ in inputs):
            inputs.add((HOME, "", home(self._choice)))
        if solver:
            inputs.add((SOLVER, solver, solver_version(solver) or ABSENT))
        self._store_inputs(inputs)
        self._written.update(outcome.files_written)
        self._updated.update(outcome.files_updated)
        self._store_written_paths()
        self._run_count += 1
        # A file may change and change back before the batch ends. Hashing after every run would be
        # slow, so it is done after runs 1, 2, 4, 8 and so on.
        if self._run_count.bit_count() == 1:
            self._hash_again()
        return self._number

    def close(self) -> None:
        """End the batch: store the hashes of its own output, and mark the inputs that changed."""
        if self._run_count == 0:
            return
        choice = self._choice
        query = f"SELECT path FROM outputs WHERE {_HASHED_OUTPUTS}"
        earlier_outputs = {
            path for (path,) in self._connection.execute(query, [choice.stored_name])
        }
        self._hash_again()
        changed = {path for path, hashes in self._hashes_seen.items() if len(hashes) > 1}
        read = {path for path, _ in self._read}
        own_output = (
            (read & self._written)
            | self._folders_changed_by_own_files()
            | self._written_unseen(changed, read, earlier_outputs)
        )
        changed_by_others = [
            stored_path(path, choice) for path in sorted(changed - own_output - self._written)
        ]
        if changed_by_others:
            _log.warning(_CHANGED_MEANWHILE, choice.label, changed_by_others[0])
        with self._connection:
            # Rule 4 of `staleness`. The word CHANGED is stored in place of a hash. It never equals
            # a file's hash, so the runs stay stale whatever the file holds.
            self._store_inputs({(READ, path, CHANGED) for path in changed_by_others})
            self._store_written_paths()
            for path in own_output:
                self._store_final_hash(path, earlier_outputs)

    def _begin(self) -> set[Input]:
        """Give the batch its row in the store. Returns the inputs that are known before any run."""
        choice = self._choice
        insert = "INSERT INTO batches (name, identity) VALUES (?, ?)"
        cursor = self._connection.execute(insert, (choice.stored_name, choice.identity))
        self._number = cursor.lastrowid or 0
        named = {(NAMED, stored_path(path, choice), state) for path, state in self._named.items()}
        return named | {(SCRIPTS, "", digest(sorted(choice.fingerprint.code_files.values())))}

    def _new_reads(self, outcome: Outcome) -> set[Input]:
        """Take in the files that this run is the first to read, and return them as inputs."""
        inputs = set()
        for path, state in outcome.files_read.items() - self._read:
            if path in self._choice.fingerprint.code_files:  # the run's key covers code
                continue
            self._read.add((path, state))
            self._hashes_seen.setdefault(path, set()).add(state)
            if path not in self._listings and Path(path).is_dir():
                self._listings[path] = _paths_in(path)
            inputs.add((READ, stored_path(path, self._choice), state))
        return inputs

    def _hash_again(self) -> None:
        for path, hashes in self._hashes_seen.items():
            hashes.add(content_hash(Path(path)))

    def _folders_changed_by_own_files(self) -> set[str]:
        """The listed folders in which only the plug-in's own files came or went (case b above)."""
        written_to = {str(Path(path).parent) for path in self._written}
        folders = set()
        for folder in self._listings.keys() & written_to:
            appeared_or_gone = self._listings[folder] ^ _paths_in(folder)
            if appeared_or_gone <= self._written:
                folders.add(folder)
        return folders

    def _written_unseen(
        self, changed: set[str], read: set[str], earlier_outputs: set[str]
    ) -> set[str]:
        """The files that a child process or compiled code must have written (case c above).

        The paths in `earlier_outputs` are relative, as in the store.
        """
        changed_again = {
            path for path in changed if stored_path(path, self._choice) in earlier_outputs
        }
        try:
            appeared = set(self._named_files(self._choice)) - self._named.keys()
        except OSError:  # the plug-in's own file may have been deleted
            appeared = set()
        only_read = read - self._updated
        return (changed_again | appeared) - self._written - only_read

    def _store_inputs(self, inputs: set[Input]) -> None:
        insert = "INSERT OR IGNORE INTO inputs VALUES (?, ?, ?, ?)"
        for kind, what, state in inputs - self._stored_inputs:
            self._connection.execute(insert, (self._number, kind, what, state))
        self._stored_inputs |= inputs

    def _store_written_paths(self) -> None:
        """Store the paths that the plug-in was seen to write (case a above), without a hash."""
        if len(self._stored_outputs) == len(self._written):  # no path is new
            return
        insert = "INSERT OR IGNORE INTO outputs VALUES (?, ?, NULL)"
        for path in self._written - self._stored_outputs:
            self._connection.execute(
                insert, (self._choice.identity, stored_path(path, self._choice))
            )
        self._stored_outputs |= self._written

    def _store_final_hash(self, path: str, earlier_outputs: set[str]) -> None:
        """Store the hash that one path of the plug-in's own output has after the last run."""
        choice = self._choice
        name = stored_path(path, choice)
        state = content_hash(Path(path))
        insert = "INSERT OR REPLACE INTO outputs VALUES (?, ?, ?)"
        self._connection.execute(insert, (choice.identity, name, state))
        if name in earlier_outputs:
            # The formulation's batches with other options must not take this change for an edit.
            update = f"UPDATE outputs SET state = ? WHERE path = ? AND {_HASHED_OUTPUTS}"
            self._connection.execute(update, (state, name, choice.stored_name))


def _paths_in(folder: str) -> set[str]:
    """The paths whose names make up the `content_hash` of a folder."""
    try:
        return {str(entry) for entry in Path(folder).iterdir() if is_content(entry.name)}
    except OSError:
        return set()


def home(choice: Choice) -> str:
    """The path of a plug-in's file from its working folder, or "." if it is not given as a file."""
    return stored_path(choice.source.place, choice) if choice.source.kind == "file" else "."


def stored_path(path: str, choice: Choice) -> str:
    """A path relative to the working folder, so that a whole project can be moved or copied."""
    with contextlib.suppress(ValueError):  # a path on another Windows drive stays absolute
        path = os.path.relpath(path, choice.folder)
    return Path(path).as_posix().encode(errors="backslashreplace").decode()
