"""Runs a formulation on instances whose optima are known by enumeration, and on larger ones."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ...formulations.api import unsupported
from ...instances import Instance, Scenario, load_instance
from ...instances.features import features_of
from ...instances.inputs.disk import StrPath
from ...instances.instance import CONTINUOUS, choices_of, size_of, size_text
from ...instances.objectives import OTHER_OBJECTIVES, SUMS
from ..checking.checked import CheckedRun
from ..checking.gap import gap
from ..checking.job import Case, Job, Postponed
from ..limits import Limits
from ..planning.catalog import Catalog
from ..planning.requests import Request
from ..plugins.choice import Choice
from ..progress import progress_bar
from ..running.pool import Pool
from .examination import Examination, Failure
from .requirements import IN_TIME, REPEATABLE, REQUIREMENTS, SEED, repeatable

INSTANCES = Path(__file__).with_name("instances")
_SECONDS = 5.0
# A run is killed this long after its time limit. That is longer than in a benchmark, so that a
# busy machine does not make a correct formulation fail.
_GRACE_SECONDS = 1.5
_HURRIED = Limits(seconds=0.5, grace_seconds=_GRACE_SECONDS)
# Of the small instances, this many are run twice, to check that the answer stays the same. The
# largest are taken, since unseeded randomness shows most easily on them.
_REPEATED = 8
_SHARED = {"max_power": "23dBm", "total_power": "25dBm"}
_DRAWN: dict[str, dict[str, Any]] = {
    "": {},
    "-floors": {"min_rate": "1Mbps"},
    "-contiguous": {"contiguous": True},
    "-continuous": {"levels": CONTINUOUS},
    "-continuous-floors": {"levels": CONTINUOUS, "min_rate": "1Mbps"},
    "-cqi": {"link": "cqi-64qam"},
    "-cqi-floors": {"link": "cqi-64qam", "min_rate": "1Mbps"},
    **{f"-{name}": {"objective": name} for name in OTHER_OBJECTIVES},
    **{f"-{name}-shared": {"objective": name, **_SHARED} for name in SUMS},
}


def check(
    formulation: Request, *, out: StrPath | None = None, time_limit: float | None = None
) -> None:
    """Run the conformance battery, with its cases for each feature that the formulation declares.

    Args:
        formulation: A name with options, a .py file, a function, or a dict `{"name": one of these,
            option: value}`, as for `run`.
        out: The folder in which to save the smallest failing instance. None saves nothing.
        time_limit: The seconds allowed on each small instance; 5 by default.

    Raises:
        AssertionError: With the reasons, if the formulation fails.
    """
    failed = [
        each for each in examine(formulation, out, time_limit, progress=False) if not each.passed
    ]
    if failed:
        raise AssertionError("\n".join(map(str, failed)))


def examine(
    request: Request, out: StrPath | None, time_limit: float | None, *, progress: bool
) -> list[Examination]:
    """Run the battery for each formulation that a request stands for."""
    limits = Limits(_SECONDS, grace_seconds=_GRACE_SECONDS).overridden(time_limit)
    results = []
    for choice in Catalog().choose(request, Path.cwd()):
        examination = Examination(choice, choice.obstacle and choice.obstacle[1])
        jobs = [] if choice.obstacle else _jobs(choice, limits)
        with Pool() as pool, progress_bar(choice.label, 0, len(jobs), progress) as advance:
            try:
                _work_through(jobs, pool, examination, advance)
            except Postponed as reason:
                examination.obstacle = str(reason)
        if examination.failures and out is not None:
            examination.save_smallest(Path(out))
        results.append(examination)
    return results


def _jobs(choice: Choice, limits: Limits) -> list[Job]:
    """The battery's jobs: small instances, repeats of some, and large ones with a short limit."""

    def jobs_on(instances: Iterable[Instance], limits: Limits) -> list[Job]:
        declared = (each for each in instances if unsupported(each, choice.supports) is None)
        return [Job(Case.of(instance), choice, SEED, limits) for instance in declared]

    known = map(load_instance, sorted(INSTANCES.glob("*.json")))
    small = jobs_on(sorted(known, key=choices_of), limits)
    small += jobs_on(_drawn(4, 8, 2, "one of the paper's sizes"), limits)
    # The repeats seed the global generators differently. A formulation must not depend on those
    # generators, since nothing seeds them when a user calls it directly.
    again = [replace(job, global_seed=SEED + 1) for job in reversed(small[-_REPEATED:])]
    hurried = jobs_on(_drawn(10, 25, 4, "a large instance with little time"), _HURRIED)
    return [*small, *again, *hurried]


def _work_through(
    jobs: list[Job], pool: Pool, examination: Examination, advance: Callable[[], object]
) -> None:
    earlier: dict[str, CheckedRun] = {}
    for job in jobs:
        run, name = pool.run(job), job.instance.name
        if run.outcome.termination == "skipped":
            examination.skips[name] = run.outcome.message or ""
        reasons = (
            _second_look(job, earlier[name], run)
            if name in earlier
            else _first_look(job, run, examination)
        )
        earlier[name] = run
        examination.failures += [
            Failure(requirement, job, why) for requirement, why in reasons.items() if why
        ]
        advance()
        if reasons.get(IN_TIME) and job.limits is not _HURRIED:
            # The formulation had to be killed on a small instance, so every further run would have
            # to be killed too.
            examination.cut_short = True
            return
    if jobs and not examination.gaps and not examination.failures:
        examination.obstacle = (
            f"it skipped every small instance: {next(iter(examination.skips.values()))}"
        )


def _first_look(job: Job, run: CheckedRun, examination: Examination) -> dict[str, str | None]:
    optimum = job.instance.meta.get("optimum")
    if optimum and run.value is not None:  # where the optimum is 0, any answer reaches it
        examination.gaps[features_of(job.instance)].append(max(0.0, gap(run.value, optimum)))
    return {name: requirement(job, run, optimum) for name, requirement in REQUIREMENTS.items()}


def _second_look(job: Job, first: CheckedRun, second: CheckedRun) -> dict[str, str | None]:
    """Compare a repeat with the first run.

    If only the repeat ends in an error, the formulation must have kept some state between calls.
    """
    if first.outcome.termination == "completed" and second.outcome.termination == "error":
        return {REPEATABLE: f"a second run with the same seed broke: {second.message}"}
    return {REPEATABLE: repeatable(job, first, second)}


def _drawn(users: int, rbs: int, levels: int, about: str) -> Iterator[Instance]:
    """One random draw, as an instance with each set of features in `_DRAWN`."""
    size: dict[str, Any] = {"users": users, "rbs": rbs, "levels": levels}
    for suffix, feature in _DRAWN.items():
        drawn = Scenario(**size | feature).draw()
        parts = {field.name: getattr(drawn, field.name) for field in fields(drawn)}
        name = size_text(size_of(drawn)) + suffix
        yield Instance(**parts | {"name": name, "meta": {"about": about}})
