"""What stood behind a label in a folder, so that two versions of a method are never one."""

import sqlite3
from collections import defaultdict
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

from ...plugins.fingerprint import ABSENT
from .batch import NAMED, READ, SCRIPTS

Row = dict[str, Any]  # a run, by column


@dataclass(frozen=True)
class Version:
    """The code, files and solvers of one formulation's runs.

    Attributes:
        code: The hashes of its code with the part of fairjoule that it runs on, and of its scripts.
        files: The (path, hash) of each file that it read or named, but for its own output.
        solvers: The (name, version) of each solver.
    """

    code: set[tuple[str, str]] = field(default_factory=set)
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


def add_inputs(connection: sqlite3.Connection, rows: list[Row]) -> None:
    """Give a store's rows their input `files`, and a `source` that covers all their scripts."""
    files, scripts = defaultdict(set), defaultdict(str)
    for batch, kind, what, state in connection.execute(
        """SELECT batch, kind, what, state FROM inputs JOIN batches USING (batch)
        WHERE (identity, what) NOT IN (SELECT identity, path FROM outputs)"""
    ):
        if kind in (READ, NAMED):
            files[batch].add((what, state))
        elif kind == SCRIPTS:
            scripts[batch] = state
    for row in rows:
        row.update(files=files[row["batch"]], source=(row["source"], scripts[row["batch"]]))


def versions_by_label(rows: list[Row]) -> dict[str, Version]:
    """What stood behind each label of these rows."""
    versions: dict[str, Version] = defaultdict(Version)
    parts = itemgetter("formulation", "source", "folder", "batch", "solver", "solver_version")
    for row in {parts(row): row for row in rows}.values():
        version = versions[row["formulation"]]
        version.code.add(row["source"])
        version.files.update(row["files"])
        if row["solver"] and row["solver_version"]:
            version.solvers.add((row["solver"], row["solver_version"]))
    return dict(versions)


def not_yet_held(
    ended: list[Row], tag: str, rows: list[Row], holders: dict[str, dict[str, Version]]
) -> tuple[list[Row], list[tuple[Row, Row]]]:
    """A folder's rows that no earlier folder gave, and each other one after its earlier copy.

    Other weights are other code.
    """
    suffixes = {}
    for label, version in versions_by_label(ended).items():
        known = holders[label]
        alike = (
            number for number, one in enumerate(known.values()) if not version.changed_files(one)
        )
        suffixes[label] = next(alike, len(known))
        if suffixes[label] == len(known):
            known[tag] = version
    for row in ended:
        number = suffixes[row["formulation"]]
        row.update(code=(row["source"], number), run=(row["key"], number, row["solver_version"]))
    place = itemgetter("run", "machine")
    held = {place(row): row for row in rows}
    copies = [(held[place(row)], row) for row in ended if place(row) in held]
    return [row for row in ended if place(row) not in held], copies


def tell_versions_apart(rows: list[Row]) -> None:
    """Across folders one label may stand for different code, or for one run under two set-ups."""
    sources, setups = defaultdict(set), defaultdict(set)
    for row in rows:
        sources[row["formulation"]].add(row["code"])
        place = (row["formulation"], row["instance_id"], row["seed"], row["repeat"], row["machine"])
        setups[place].add(row["run"])
    clashing = {place[0] for place, keys in setups.items() if len(keys) > 1}
    first_holder: dict[tuple[object, ...], str] = {}
    for row in rows:
        label = row["formulation"]
        if label in clashing or len(sources[label]) > 1:
            setup = (row["setup"], row["alone"], row["solver_version"]) if label in clashing else ()
            version = (label, row["code"], setup)
            row["formulation"] = f"{label} [{first_holder.setdefault(version, row['folder'])}]"
