"""Reference runs, which prove the optima that the suite's own runs do not. No table lists them."""

import logging
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from pathlib import Path

from ... import instances
from ...formulations.api import Formulation
from ...formulations.branch_price import branch_price
from ...formulations.exhaustive import exhaustive
from ...formulations.milp import milp
from ...instances import Instance
from ..checking.answer_file import read_answer
from ..checking.checked import CheckedRun, check_run
from ..checking.job import Case, Job
from ..digest import digest
from ..limits import Limits
from ..plugins.choice import Choice
from .plan import Plan

LIBRARY = Path(instances.__file__).with_name("library")
_METHODS = (branch_price, milp, exhaustive)  # best first; only the first gives certificates


class ByDefault(str):
    """A method's name as a default argument. Another method is used where this one does not fit."""


def reference_method(instance: Instance) -> Formulation:
    """The best exact method that takes an instance. `exhaustive` takes any small instance."""
    return next(method for method in _METHODS if method.obstacle(instance) is None)


def reference_jobs(plan: Plan, unproven: Collection[Case], on_trust: Collection[str]) -> list[Job]:
    """A run of the reference method for each of these cases, unless the plan already has that run.

    A planned run with another tolerance cannot replace the reference run. With a looser tolerance,
    the planned run stops too early. With a tighter one it may spend all its time on a target that
    it cannot refute.

    `on_trust` has the ids of the cases whose optimum a trusted method has proven, without a
    certificate. For those cases, the reference run is made only if its method gives a certificate.
    """

    @cache
    def choice_of(name: str) -> Choice:
        options = {"tolerance": plan.suite.reference_tolerance} if name == branch_price.name else {}
        return plan.catalog.choose({"name": name, **options}, Path.cwd())[0]

    # A reference run gets at least the default limits. A suite's limits may be meant for a
    # heuristic, and be far too small for a proof.
    asked = plan.suite.limits
    limits = Limits(
        max(asked.seconds, Limits.seconds), max(asked.memory_bytes, Limits.memory_bytes)
    )
    tried = {
        (job.case.id, job.choice.identity)
        for job in (plan.jobs if unproven else ())
        if job.limits.seconds >= limits.seconds and job.limits.memory_bytes >= limits.memory_bytes
    }
    jobs = []
    for case in unproven:
        method = reference_method(case.instance())
        choice = choice_of(method.name)
        would_add_nothing = method is not branch_price and case.id in on_trust
        if (case.id, choice.identity) not in tried and not would_add_nothing:
            jobs.append(Job(case, choice, 0, limits))
    return jobs


def warn_of_uncertified(jobs: Collection[Job]) -> None:
    """Say which of these reference runs are made by a method that gives no certificate."""
    counts = Counter(job.choice.name for job in jobs if job.choice.name != branch_price.name)
    for name, count in counts.items():
        logging.getLogger("fairjoule").warning(
            "%s does not take %d of the instances, so their reference comes from %s, "
            "which gives no certificate",
            *(branch_price.name, count, name),
        )


@cache
def _library_answers() -> dict[str, Path]:
    return {path.stem: path for path in (LIBRARY / "answers").glob("*.json")}


def from_library(job: Job) -> tuple[Job, CheckedRun] | None:
    """The answer that ships with a library instance, as a checked run. None unless it is proven."""
    if job.case.name not in _library_answers():
        return None
    outcome, saved = read_answer(_library_answers()[job.case.name], job.instance)
    name = f"library {digest(saved)[:8]}"
    choice = replace(job.choice, name=name, label=name, options={}, exact=False)
    run = check_run(replace(job, choice=choice), outcome)
    if not run.proven:
        return None
    return replace(job, choice=choice), run
