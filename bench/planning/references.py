"""The unlisted runs that prove an instance's optimum where the suite's own runs do not."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache
from pathlib import Path

from ... import instances
from ..checking.answer_file import read_answer
from ..checking.checked import CheckedRun, check_run
from ..checking.job import Case, Job
from ..digest import digest
from ..limits import Limits
from .plan import Plan

LIBRARY = Path(instances.__file__).with_name("library")
_METHOD = "branch-price"


def reference_jobs(plan: Plan, unproven: Collection[Case]) -> list[Job]:
    """One run of the exact method for each of these cases, unless the plan has as good a one.

    A listed run with another tolerance is not as good. A looser one stops too early, and a tighter
    one may spend its time on a target that it cannot refute.
    """
    if not unproven:
        return []
    request = {"name": _METHOD, "tolerance": plan.suite.reference_tolerance}
    (choice,) = plan.catalog.choose(request, Path.cwd())
    # Never less than the defaults: a heuristic's limits say nothing of what the proof needs.
    asked = plan.suite.limits
    limits = Limits(
        max(asked.seconds, Limits.seconds), max(asked.memory_bytes, Limits.memory_bytes)
    )
    tried = {
        job.case.id
        for job in plan.jobs
        if job.choice.identity == choice.identity
        and job.limits.seconds >= limits.seconds
        and job.limits.memory_bytes >= limits.memory_bytes
    }
    return [Job(case, choice, 0, limits) for case in unproven if case.id not in tried]


@cache
def _library_answers() -> dict[str, Path]:
    return {path.stem: path for path in (LIBRARY / "answers").glob("*.json")}


def from_library(job: Job) -> tuple[Job, CheckedRun] | None:
    """A library instance's stored answer, checked like a plug-in's, if it proves the optimum."""
    if job.case.name not in _library_answers():
        return None
    outcome, saved = read_answer(_library_answers()[job.case.name], job.instance)
    name = f"library {digest(saved)[:8]}"
    choice = replace(job.choice, name=name, label=name, options={}, exact=False)
    run = check_run(replace(job, choice=choice), outcome)
    if not run.proven:
        return None
    return replace(job, choice=choice), run
