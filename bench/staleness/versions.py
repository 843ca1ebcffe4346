"""Tells two versions of a method apart when result folders are merged or compared.

Two folders may use one label, such as "net", for runs with different code, data files or solvers.
Those runs must not be averaged as if they came from one method.
"""

import sqlite3
from collections import defaultdict
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

from .batch import NAMED, READ, SCRIPTS
from .contents import ABSENT

Row = dict[str, Any]  # one run, as a value for each column


@dataclass(frozen=True)
class Version:
    """The code, files and solvers with which the runs of one label were made.

    Attributes:
        code: Pairs of hashes. The first covers the formulation's code and the part of fairjoule
            that it runs on. The second covers all its scripts.
        files: The (path, hash) of each file that it read or named, except its own output.
        solvers: The (name, version) of each solver.
    """

    code: set[tuple[str, str]] = field(default_factory=set)
    files: set[tuple[str, str]] = field(default_factory=set)
    solvers: set[tuple[str, str]] = field(default_factory=set)

    def changed_files(self, other: "Version") -> list[str]:
        """The paths of the files that differ between the two versions.

        These are the paths that both versions have, with different contents. If there is no such
        path, a file may have been replaced by one of another name. That is assumed if each version
        has a content that the other lacks. So a file that has only moved does not differ, nor does
        a file that only one version read, since the folders may cover different instances.
        """
        paths_here = {path for path, _ in self.files - other.files}
        paths_there = {path for path, _ in other.files - self.files}
        if edited := paths_here & paths_there:
            return sorted(edited)
        only_here = self._paths_with_content_missing_in(other)
        only_there = other._paths_with_content_missing_in(self)
        return sorted(only_here | only_there) if only_here and only_there else []

    def difference(self, other: "Version") -> str:
        """How another version differs, in words; empty if it does not."""
        parts = ["its code differed"] if self.code != other.code else []
        if files := self.changed_files(other):
            more = f" and {len(files) - 1} more" if len(files) > 1 else ""
            parts.append(f"its file {files[0]}{more} differed")
        if self.solvers and other.solvers and self.solvers != other.solvers:
            parts.append(f"its solver was {self._solver_text()}, then {other._solver_text()}")
        return "; ".join(parts)

    def _solver_text(self) -> str:
        return ", ".join(f"{name} {version}" for name, version in sorted(self.solvers))

    def _paths_with_content_missing_in(self, other: "Version") -> set[str]:
        contents = {ABSENT, *(state for _, state in other.files)}
        return {path for path, state in self.files if state not in contents}


def add_inputs(connection: sqlite3.Connection, rows: list[Row]) -> None:
    """Give each row of a store its `files`, and make its `source` a pair, as in `Version.code`."""
    files_by_batch = defaultdict(set)
    scripts_by_batch = defaultdict(str)
    for batch, kind, what, state in connection.execute(
        """SELECT batch, kind, what, state FROM inputs JOIN batches USING (batch)
        WHERE (identity, what) NOT IN (SELECT identity, path FROM outputs)"""
    ):
        if kind in (READ, NAMED):
            files_by_batch[batch].add((what, state))
        elif kind == SCRIPTS:
            scripts_by_batch[batch] = state
    for row in rows:
        row["files"] = files_by_batch[row["batch"]]
        row["source"] = (row["source"], scripts_by_batch[row["batch"]])


def versions_by_label(rows: list[Row]) -> dict[str, Version]:
    """The version of each label in these rows."""
    versions: dict[str, Version] = defaultdict(Version)
    # Rows that agree in these columns have the same code, files and solver, so only one of them is
    # read.
    origin = itemgetter("formulation", "source", "folder", "batch", "solver", "solver_version")
    for row in {origin(row): row for row in rows}.values():
        version = versions[row["formulation"]]
        version.code.add(row["source"])
        version.files.update(row["files"])
        if row["solver"] and row["solver_version"]:
            version.solvers.add((row["solver"], row["solver_version"]))
    return dict(versions)


def number_versions(
    folder_rows: list[Row], folder: str, known_versions: dict[str, dict[str, Version]]
) -> None:
    """Give each row of a folder the columns `code` and `run`, by which merged rows are compared.

    The different sets of data files of one label are numbered, and both columns include that
    number. So a model with other trained parameters counts as other code, although its runs have
    the same keys.

    Args:
        folder_rows: The rows of the folder that is merged next.
        folder: The name of that folder.
        known_versions: For each label, its versions with different files, each under the name of
            the first folder that had it. A new version is added.
    """
    numbers = {}
    for label, version in versions_by_label(folder_rows).items():
        known = known_versions[label]
        for number, earlier in enumerate(known.values()):
            if not version.changed_files(earlier):
                numbers[label] = number
                break
        else:
            numbers[label] = len(known)
            known[folder] = version
    for row in folder_rows:
        number = numbers[row["formulation"]]
        row["code"] = (row["source"], number)
        row["run"] = (row["key"], number, row["solver_version"])


def split_off_copies(
    folder_rows: list[Row], earlier_rows: list[Row]
) -> tuple[list[Row], list[tuple[Row, Row]]]:
    """The rows of a folder that are new, and an (earlier row, copy) pair for each other row.

    A row is a copy if an earlier folder has the same run from the same machine.
    """
    identity = itemgetter("run", "machine")
    earlier = {identity(row): row for row in earlier_rows}
    new_rows = [row for row in folder_rows if identity(row) not in earlier]
    copies = [(earlier[identity(row)], row) for row in folder_rows if identity(row) in earlier]
    return new_rows, copies


def tell_versions_apart(rows: list[Row]) -> None:
    """Add a folder's name to each label that stands for several versions, as in "net [before]".

    A label stands for several versions if its rows have different code. It also does if two of its
    runs would fill the same place in a table, because their limits or solver versions differ. The
    name that is added is that of the first folder with the row's version.
    """
    codes_by_label = defaultdict(set)
    runs_by_place = defaultdict(set)
    for row in rows:
        codes_by_label[row["formulation"]].add(row["code"])
        place = (row["formulation"], row["instance_id"], row["seed"], row["repeat"], row["machine"])
        runs_by_place[place].add(row["run"])
    clashing_labels = {label for (label, *_), runs in runs_by_place.items() if len(runs) > 1}
    first_folders: dict[tuple[object, ...], str] = {}
    for row in rows:
        label = row["formulation"]
        if label in clashing_labels:
            version = (label, row["code"], row["setup"], row["alone"], row["solver_version"])
        elif len(codes_by_label[label]) > 1:
            version = (label, row["code"])
        else:
            continue
        row["formulation"] = f"{label} [{first_folders.setdefault(version, row['folder'])}]"
