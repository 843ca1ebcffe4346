"""Writing to the store: which runs a folder's tables show, and each run as it ends."""

import contextlib
import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

from ...formulations.blocks.solvers import solver_version
from .. import lock
from ..checking.checked import CheckedRun
from ..checking.job import Job
from ..digest import digest
from ..planning.cases import StoredDraws
from ..planning.plan import Plan
from ..plugins.choice import Choice
from ..staleness import stored_runs
from ..staleness.batch import Batch
from . import database, seals
from .details import packed, score_columns
from .folder import STORE

_LOCK = ".fairjoule-lock"
_COMPACT = json.JSONEncoder(separators=(",", ":"), check_circular=False)


class Store:
    """The one writer of a result folder."""

    def __init__(self, connection: sqlite3.Connection, plan: Plan) -> None:
        self.connection, self._plan, suite = connection, plan, plan.suite
        self._suite = {"name": suite.name, "description": suite.description, "text": suite.text}
        self._suite_id = digest(self._suite)
        self._batches: dict[str, Batch] = {}
        self._written: dict[str, set[str]] = defaultdict(set)  # written paths, by `Choice.origin`
        self._environment: tuple[dict[str, Any], str] = ({}, "")  # the last one stored, and its id

    def finished(self) -> set[str]:
        """The keys of the runs that can be reused.

        A skipped run is never reused, since a missing solver or licence may have been installed.
        """
        query = "SELECT key FROM runs WHERE termination != 'skipped'"
        return {key for (key,) in self.connection.execute(query)}

    def instance_ids(self) -> dict[str, str]:
        """The id of each instance that the folder knows, by name."""
        return dict(self.connection.execute("SELECT instance, instance_id FROM instances"))

    def show(self, *, fresh: bool, answered: bool) -> tuple[list[Job], int]:
        """Enter the plan's runs into the tables, and take out the earlier runs that they supersede.

        Args:
            fresh: Whether to discard the stored runs of the plan's jobs.
            answered: Whether the answers were made elsewhere. They then supersede no runs on other
                instances.

        Returns:
            The jobs whose runs the tables show, and how many ended runs were taken out of the
            tables. Those runs stay in the store.
        """
        plan = self._plan
        with self.connection:
            before = self._ended_and_shown()
            stored_runs.sort_out(self.connection, plan.choices)
            if fresh:
                counterparts = (replace(job, alone=not job.alone) for job in plan.jobs)
                stored_runs.discard(
                    self.connection, {job.key for job in (*plan.jobs, *counterparts)}
                )
            for choice in plan.choices:
                self._batch(choice)
                numbers = json.dumps(choice.numbers)
                self._put("options", {"formulation": choice.stored_label, "numbers": numbers})
            jobs = _preferring_lone_runs(plan.jobs, self.finished())
            self._follow_instances(plan)
            self._retire(plan, jobs, answered)
            positions = self._positions(plan)
            self._put_instances(plan)
            self.connection.executemany(
                "INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    (
                        job.case.name,
                        job.choice.stored_label,
                        job.seed,
                        job.repeat,
                        job.key,
                        job.choice.stored_name,
                        job.choice.origin,
                        job.choice.fingerprint.source,
                        job.setup,
                        plan.suite.name,
                        positions[job.choice.stored_label],
                    )
                    for job in jobs
                ),
            )
            self._put("suites", {"suite_id": self._suite_id, **self._suite})
            return jobs, len(before - self._ended_and_shown())

    def record(self, runs: Iterable[tuple[Job, CheckedRun]]) -> None:
        """Commit these runs together."""
        with self.connection:
            for job, run in runs:
                self._put_run(job, run)

    def close(self) -> None:
        """End the command's batches."""
        for batch in self._batches.values():
            batch.close()

    def _positions(self, plan: Plan) -> dict[str, int]:
        """Each label's position in the tables. New labels follow those that are already there."""
        query = "SELECT formulation, position FROM entries GROUP BY formulation"
        earlier = dict(self.connection.execute(query))
        first_free = max(earlier.values(), default=-1) + 1
        labels = [choice.stored_label for choice in plan.choices]
        return {label: first_free + index for index, label in enumerate(labels)} | earlier

    def _batch(self, choice: Choice) -> Batch:
        if choice.identity not in self._batches:
            named_files, written = self._plan.catalog.named_files, self._written[choice.origin]
            self._batches[choice.identity] = Batch(self.connection, choice, named_files, written)
        return self._batches[choice.identity]

    def _put_run(self, job: Job, run: CheckedRun) -> None:
        outcome, answer = run.outcome, run.outcome.answer
        if run.environment != self._environment[0]:
            text = json.dumps(run.environment, sort_keys=True)
            self._environment = (run.environment, digest(text))
            self._put("environments", {"environment_id": digest(text), "description": text})
        solver, version = _solver(job, run)
        row = {
            "key": job.key,
            "instance_id": job.case.id,
            "formulation": job.choice.stored_label,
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
            "value": run.value,
            "upper_bound": answer.upper_bound,
            "proven_bound": run.proven_bound,
            "jain_ee": run.score.jain_ee,
            "jain_rate": run.score.jain_rate,
            "starved_users": None if run.min_ee is None else run.score.ee_per_user.count(0.0),
            "solve_seconds": outcome.solve_seconds,
            "cpu_seconds": outcome.cpu_seconds,
            "peak_memory_bytes": outcome.peak_memory_bytes,
            "stats": json.dumps(answer.stats or {}),
            "environment_id": self._environment[1],
            "suite_id": self._suite_id,
            "ended": datetime.now(UTC).isoformat(timespec="seconds"),
            "solver": solver,
            "solver_version": version,
            "certified": run.proof.certified,
            "rejected": run.proof.rejected,
            "trace": packed(run.trace),
            "batch": self._batch(job.choice).note(outcome, solver),
            **({} if run.min_ee is None else score_columns(run.score)),
        }
        parts = {"allocation": _json(answer.allocation), "certificate": _json(answer.certificate)}
        self._put("answers", {"key": job.key, **parts, "log": outcome.log})
        self._put("runs", row)
        seals.seal(self.connection, [job.key])

    def logs_of_broken_runs(self) -> Iterator[tuple[str, str, str, str]]:
        """The formulation, instance, message and log of each shown run that broke and has a log."""
        return self.connection.execute(
            """SELECT entries.formulation, instance, message, log
            FROM entries JOIN runs USING (key) JOIN answers USING (key)
            WHERE (termination NOT IN ('completed', 'skipped') OR broken) AND log != ''
            GROUP BY entries.formulation, instance"""
        )

    def _follow_instances(self, plan: Plan) -> None:
        """Drop the entries of an edited instance, and move those of a renamed instance."""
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

    def _put_instances(self, plan: Plan) -> None:
        """Store the instances. An old row stays if the tables show runs on it from version 1."""
        query = "SELECT instance FROM entries JOIN runs USING (key) WHERE batch IS NULL"
        kept = {name for (name,) in self.connection.execute(query)} & self.instance_ids().keys()
        recipes = dict(self.connection.execute("SELECT instance, recipe FROM instances"))
        self.connection.executemany(
            "INSERT OR REPLACE INTO instances VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (
                (c.name, c.id, *c.size, json.dumps(c.parameters), c.draw, c.recipe)
                for c in plan.cases
                if c.name not in kept and not (c.recipe and recipes.get(c.name) == c.recipe)
            ),
        )

    def _retire(self, plan: Plan, jobs: Sequence[Job], answered: bool) -> None:
        """Drop the entries that would mix old code, limits, seeds or draws into the new table."""
        places = {(job.case.name, job.choice.stored_label) for job in jobs}
        answered_origins = {choice.origin for choice in plan.choices} if answered else set()
        instances = {case.name for case in plan.cases}
        setups, sources = defaultdict(set), defaultdict(set)
        for job in jobs:
            setups[job.choice.stored_label].add(job.setup)
        for choice in plan.choices:
            for handle in (choice.stored_name, choice.origin):
                sources[handle].add(choice.fingerprint.source)
        entries = self.connection.execute(
            "SELECT rowid, instance, formulation, name, origin, source, setup, suite FROM entries"
        )
        superseded = []
        for rowid, instance, label, name, origin, source, setup, suite in entries:
            other_setup = label in setups and setup not in setups[label]
            other_code = any(source not in sources.get(each, [source]) for each in (name, origin))
            # An earlier command made this entry for the same suite, whose file may not list it any
            # more.
            left_suite = suite == plan.suite.name and (
                plan.is_whole_suite or instance not in instances
            )
            if (
                (instance, label) in places
                or ((other_setup or other_code) and origin not in answered_origins)
                or (plan.suite.path is not None and left_suite)
            ):
                superseded.append((rowid,))
        self.connection.executemany("DELETE FROM entries WHERE rowid = ?", superseded)

    def _ended_and_shown(self) -> set[str]:
        return {
            key
            for (key,) in self.connection.execute("SELECT key FROM entries JOIN runs USING (key)")
        }

    def _put(self, table: str, row: dict[str, Any]) -> None:
        self.connection.execute(_insertion(table, *row), list(row.values()))


@contextlib.contextmanager
def open_store(folder: Path, plan: Plan) -> Iterator[Store]:
    """The folder's store, for one command's plan. The caller holds `locked(folder)`."""
    with (
        database.writing(folder / STORE) as connection,
        contextlib.closing(Store(connection, plan)) as store,
    ):
        yield store


def locked(folder: Path) -> contextlib.AbstractContextManager[None]:
    """Make the folder, and keep other commands from writing to it."""
    folder.mkdir(parents=True, exist_ok=True)
    return lock.locked(folder / _LOCK)


def stored_draws(folder: Path | None) -> StoredDraws:
    """The name, id and parameters of each generated instance in a folder's store."""
    if folder is None or not (folder / STORE).exists():
        return {}
    parsed = cache(json.loads)
    with database.reading(folder / STORE, migrated=False) as connection:
        rows = connection.execute(
            "SELECT recipe, instance, instance_id, parameters FROM instances WHERE recipe NOT NULL"
        )
        return {recipe: (name, content, parsed(text)) for recipe, name, content, text in rows}


def _preferring_lone_runs(jobs: list[Job], finished: set[str]) -> list[Job]:
    """The jobs, each replaced by its version with `alone` if only that version has a stored run.

    A run that had the machine to itself is also valid where sharing the machine was allowed.
    """

    def settled(job: Job) -> Job:
        if not finished or job.alone or job.key in finished:
            return job
        return lone if (lone := replace(job, alone=True)).key in finished else job

    return list(map(settled, jobs))


def _solver(job: Job, run: CheckedRun) -> tuple[str | None, str | None]:
    """The solver and its version, from the run's stats or else from the option `solver`."""
    stats = run.outcome.answer.stats or {}
    named, version = stats.get("solver"), stats.get("solver_version")
    solver = named if isinstance(named, str) and named else job.choice.solver
    if solver is None:
        return None, None
    version = solver_version(solver) if version is None else str(version)
    return _storable(solver), version and _storable(version)


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def _json(value: Any) -> str | None:
    return None if value is None else _COMPACT.encode(value)


@cache
def _insertion(table: str, *columns: str) -> str:
    return f"INSERT OR REPLACE INTO {table} ({', '.join(columns)}) VALUES ({_marks(columns)})"


def _marks(row: Sequence[Any]) -> str:
    """An SQL placeholder for each value."""
    return ", ".join("?" for _ in row)
