"""Each instance's reference, and the unlisted runs that prove it where the suite's own do not."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from ... import instances
from ...instances import Instance
from ..checking.answers import read_answer
from ..checking.job import Job, Outcome
from ..checking.judge import CheckedRun, judge, meets, refutes
from ..digest import digest
from ..limits import Limits
from ..planning.plan import Plan, Task

LIBRARY = Path(instances.__file__).with_name("library")
_METHOD = "branch-price"


@dataclass(frozen=True)
class Reference:
    """The best checked value of an instance, and whether a proof shows that none is better."""

    value: float
    proven: bool


def evidence(connection: sqlite3.Connection) -> list[tuple[str, float, float | None]]:
    """The instance, value and proven bound of every run. A superseded run's still hold."""
    query = "SELECT instance_id, min_ee, proven_bound FROM runs WHERE min_ee IS NOT NULL"
    return connection.execute(query).fetchall()


def references(facts: Iterable[tuple[str, float, float | None]]) -> dict[str, Reference]:
    """By instance id. A bound that a checked value refutes proves nothing, whoever gave it."""
    best: dict[str, float] = defaultdict(float)
    bounds = defaultdict(list)
    for instance, value, bound in facts:
        best[instance] = max(best[instance], value)
        if bound is not None:
            bounds[instance].append(bound)
    return {
        instance: Reference(
            value, any(meets(value, b) and not refutes(value, b) for b in bounds[instance])
        )
        for instance, value in best.items()
    }


def reference_tasks(plan: Plan, connection: sqlite3.Connection) -> list[Task]:
    """One run of the exact method for each instance whose optimum is not yet proven."""
    known = references(evidence(connection))
    unproven = {c.id: c for c in plan.cases if c.id not in known or not known[c.id].proven}
    if not unproven or not plan.suite.reference:
        return []
    (choice,) = plan.catalog.choose(_METHOD, Path.cwd())
    # Never less than the defaults: a heuristic's limits say nothing of what the proof needs.
    asked = plan.suite.limits
    limits = Limits(
        max(asked.seconds, Limits.seconds), max(asked.memory_bytes, Limits.memory_bytes)
    )
    tried = {
        task.case.id
        for task in plan.tasks
        if task.choice.identity == choice.identity and task.limits.seconds >= limits.seconds
    }
    return [
        Task(case, choice, 0, 0, limits, alone=False)
        for case in unproven.values()
        if case.id not in tried
    ]


def from_library(task: Task) -> tuple[Task, CheckedRun] | None:
    """A library instance's stored answer, checked like a plug-in's, if it proves the optimum."""
    answers = {path.stem: path for path in (LIBRARY / "answers").glob("*.json")}
    if task.case.name not in answers:
        return None
    instance: Instance = task.case.instance()
    claim, _ = read_answer(answers[task.case.name])
    name = f"library {digest(vars(claim))[:8]}"
    choice = replace(task.choice, name=name, label=name, exact=False)
    run = judge(Job(instance, choice, 0, task.limits), Outcome("completed", claim=claim))
    if run.proven_bound is None or not meets(run.score.min_ee, run.proven_bound):
        return None
    return replace(task, choice=choice), run
