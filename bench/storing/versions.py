"""What stood behind a label in a folder, so that two versions of a method are never one."""

import sqlite3
from collections import defaultdict
from dataclasses import dataclass, field

from ..plugins.fingerprint import ABSENT
from .staleness import NAMED, READ


@dataclass(frozen=True)
class Version:
    """The code, files and solvers of one formulation's runs.

    Attributes:
        code: The hashes of its code, with the part of fairjoule that it runs on.
        files: The (path, hash) of each file that it read or named, but for its own output.
        solvers: The (name, version) of each solver.
    """

    code: set[str] = field(default_factory=set)
    files: set[tuple[str, str]] = field(default_factory=set)
    solvers: set[tuple[str, str]] = field(default_factory=set)

    def changed_files(self, other: "Version") -> list[str]:
        """The paths with other contents there. A file that only moved has not changed."""
        mine, theirs = self.files - other.files, other.files - self.files
        if edited := {path for path, _ in mine} & {path for path, _ in theirs}:
            return sorted(edited)
        unmatched = [self._lacking_in(other), other._lacking_in(self)]
        return sorted(unmatched[0] | unmatched[1]) if all(unmatched) else []

    def difference(self, other: "Version") -> str:
        """How another version differs, in words; empty if it does not."""
        parts = ["its code differed"] if self.code != other.code else []
        if files := self.changed_files(other):
            more = f" and {len(files) - 1} more" if files[1:] else ""
            parts.append(f"its file {files[0]}{more} differed")
        if self.solvers and other.solvers and self.solvers != other.solvers:
            then, now = (", ".join(map(" ".join, sorted(one.solvers))) for one in (self, other))
            parts.append(f"its solver was {then}, then {now}")
        return "; ".join(parts)

    def _lacking_in(self, other: "Version") -> set[str]:
        contents = {ABSENT, *(state for _, state in other.files)}
        return {path for path, state in self.files if state not in contents}


def files_by_batch(connection: sqlite3.Connection) -> dict[int | None, set[tuple[str, str]]]:
    """The (path, hash) pairs of each batch's input files."""
    files = defaultdict(set)
    for batch, path, state in connection.execute(
        """SELECT batch, what, state FROM inputs JOIN batches USING (batch)
        WHERE kind IN (?, ?) AND (identity, what) NOT IN (SELECT identity, path FROM outputs)""",
        (READ, NAMED),
    ):
        files[batch].add((path, state))
    return files
