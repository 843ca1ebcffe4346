"""Writing to the store: which runs a folder's tables show, and each run as it ends."""

import contextlib
import fcntl
import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ...instances import InputError
from ..checking.checked import CheckedRun
from ..checking.job import Job
from ..digest import digest
from ..planning.plan import Plan
from ..planning.suite import Suite
from . import database
from .folder import STORE

_LOCK = ".fairjoule-lock"


class Store:
    """The one writer of a result folder."""

    def __init__(self, connection: sqlite3.Connection, suite: Suite) -> None:
        self.connection = connection
        self._suite = {"name": suite.name, "description": suite.description, "text": suite.text}
        self._suite_id = digest(self._suite)

    def finished(self) -> set[str]:
        """The keys that need not run. A skip can depend on a licence, so it is asked again."""
        query = "SELECT key FROM runs WHERE termination != 'skipped'"
        return {key for (key,) in self.connection.execute(query)}

    def instance_ids(self) -> dict[str, str]:
        """The content of each instance that the folder knows, by name."""
        return dict(self.connection.execute("SELECT instance, instance_id FROM instances"))

    def show(self, plan: Plan, jobs: Sequence[Job]) -> int:
        """Make these the runs shown, beside earlier ones that they do not supersede.

        Returns how many ended runs are no longer shown. They stay in the store.
        """
        positions = {choice.label: index for index, choice in enumerate(plan.choices)}
        with self.connection:
            before = self._ended_and_shown()
            self._update_instances(plan)
            self._retire(plan, jobs)
            query = "SELECT formulation, position FROM entries GROUP BY formulation"
            earlier = dict(self.connection.execute(query))
            offset = max(earlier.values(), default=-1) + 1
            self.connection.executemany(
                "INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    (
                        *(job.case.name, (label := job.choice.label), job.seed, job.repeat),
                        *(job.key, job.choice.name, job.choice.origin),
                        *(job.choice.fingerprint.source, job.setup, plan.suite.name),
                        earlier.get(label, offset + positions[label]),
                    )
                    for job in jobs
                ),
            )
            self._put("suites", {"suite_id": self._suite_id, **self._suite})
            return len(before - self._ended_and_shown())

    def record(self, job: Job, run: CheckedRun) -> None:
        """Commit one run."""
        outcome, answer = run.outcome, run.outcome.answer
        place = json.dumps(run.environment, sort_keys=True)
        place_id = digest(place)
        row = {
            "key": job.key,
            "instance_id": job.case.id,
            "formulation": job.choice.label,
            "seed": job.seed,
            "repeat": job.repeat,
            "alone": job.alone,
            "time_limit_seconds": job.limits.seconds,
            "memory_limit_bytes": job.limits.memory_bytes,
            "threads": job.limits.threads,
            "termination": outcome.termination,
            "message": run.message,
            "found": answer.allocation is not None,
            "broken": run.violation is not None,
            "min_ee": run.min_ee,
            "upper_bound": answer.upper_bound,
            "proven_bound": run.proven_bound,
            "jain_ee": run.score.jain_ee,
            "jain_rate": run.score.jain_rate,
            "starved_users": None if run.min_ee is None else run.score.ee_per_user.count(0.0),
            "solve_seconds": outcome.solve_seconds,
            "cpu_seconds": outcome.cpu_seconds,
            "peak_memory_bytes": outcome.peak_memory_bytes,
            "stats": json.dumps(answer.stats or {}),
            "environment_id": place_id,
            "suite_id": self._suite_id,
            "ended": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        parts = {"allocation": _json(answer.allocation), "certificate": _json(answer.certificate)}
        with self.connection:
            self.connection.execute(
                "INSERT OR IGNORE INTO environments VALUES (?, ?)", (place_id, place)
            )
            self._put("answers", {"key": job.key, **parts, "log": outcome.log})
            self._put("runs", row)

    def logs_of_broken_runs(self) -> Iterator[tuple[str, str, str, str]]:
        """The formulation, instance, message and log of each shown run that broke and has a log."""
        return self.connection.execute(
            """SELECT entries.formulation, instance, message, log
            FROM entries JOIN runs USING (key) JOIN answers USING (key)
            WHERE (termination NOT IN ('completed', 'skipped') OR broken) AND log != ''
            GROUP BY entries.formulation, instance"""
        )

    def _update_instances(self, plan: Plan) -> None:
        """An edited instance loses its rows, and a renamed one takes them along."""
        asked = {case.name: case.id for case in plan.cases}
        names = {case.id: case.name for case in plan.cases}
        moves = []
        for name, content in self.instance_ids().items():
            if asked.get(name) != content and (name in asked or content in names):
                rows = self.connection.execute("SELECT * FROM entries WHERE instance = ?", (name,))
                moves += [(names[content], *row[1:]) for row in rows if content in names]
                self.connection.execute("DELETE FROM entries WHERE instance = ?", (name,))
                self.connection.execute("DELETE FROM instances WHERE instance = ?", (name,))
        for row in moves:
            self.connection.execute(f"INSERT OR IGNORE INTO entries VALUES ({_marks(row)})", row)
        self.connection.executemany(
            "INSERT OR REPLACE INTO instances VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (
                (c.name, c.id, *c.size, json.dumps(c.parameters), c.draw, c.recipe)
                for c in plan.cases
            ),
        )

    def _retire(self, plan: Plan, jobs: Sequence[Job]) -> None:
        """Drop the entries that would mix old code, limits, seeds or draws into the new table."""
        places = {(job.case.name, job.choice.label) for job in jobs}
        instances = {case.name for case in plan.cases}
        setups, sources = defaultdict(set), defaultdict(set)
        for job in jobs:
            setups[job.choice.label].add(job.setup)
        for choice in plan.choices:
            for handle in (choice.name, choice.origin):
                sources[handle].add(choice.fingerprint.source)
        entries = self.connection.execute(
            "SELECT rowid, instance, formulation, name, origin, source, setup, suite FROM entries"
        )
        stale = [
            (rowid,)
            for rowid, instance, label, name, origin, source, setup, suite in entries
            if (instance, label) in places
            or (label in setups and setup not in setups[label])
            or any(handle in sources and source not in sources[handle] for handle in (name, origin))
            or (
                plan.suite.path is not None
                and suite == plan.suite.name
                and (plan.is_whole_suite or instance not in instances)
            )
        ]
        self.connection.executemany("DELETE FROM entries WHERE rowid = ?", stale)

    def _ended_and_shown(self) -> set[str]:
        return {
            key
            for (key,) in self.connection.execute("SELECT key FROM entries JOIN runs USING (key)")
        }

    def _put(self, table: str, row: dict[str, Any]) -> None:
        statement = f"INSERT OR REPLACE INTO {table} ({', '.join(row)}) VALUES ({_marks(row)})"
        self.connection.execute(statement, list(row.values()))


@contextlib.contextmanager
def open_store(folder: Path, suite: Suite) -> Iterator[Store]:
    """The folder's store, under a lock that the system lifts however this process ends."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / _LOCK).open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{folder}: another fairjoule is running in this folder; "
                "wait for it, or choose another folder with --out"
            ) from None
        with database.writing(folder / STORE) as connection:
            yield Store(connection, suite)


def stored_draws(folder: Path | None) -> dict[str, tuple[str, str]]:
    """The name and id of each generated instance that a folder knows, by its recipe."""
    if folder is None or not (folder / STORE).exists():
        return {}
    with database.reading(folder / STORE) as connection:
        query = "SELECT recipe, instance, instance_id FROM instances WHERE recipe IS NOT NULL"
        return {recipe: (name, content) for recipe, name, content in connection.execute(query)}


def _json(value: Any) -> str | None:
    return None if value is None else json.dumps(value, separators=(",", ":"))


def _marks(row: Sequence[Any] | dict[str, Any]) -> str:
    return ", ".join("?" * len(row))
