"""The benchmark: plan the runs, carry out those that the store lacks, and write the CSV."""

import contextlib
import logging
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..instances.inputs.disk import StrPath
from .checking.gap import references
from .checking.job import Job, Postponed
from .planning.catalog import Request
from .planning.plan import Instances, Plan, make_plan
from .planning.references import from_library, reference_jobs
from .planning.settings import Settings
from .progress import progress_bar
from .running.executors import Executor, Local
from .storing import outputs
from .storing.folder import OutputFolder
from .storing.results import Results, evidence, read_results
from .storing.store import Store, open_store, stored_draws

if TYPE_CHECKING:
    from pandas import DataFrame

_log = logging.getLogger("fairjoule")


def run(
    source: Instances = None,
    formulations: Request | Sequence[Request] | None = None,
    *,
    out: StrPath | None = None,
    draws: int | None = None,
    time_limit: float | None = None,
    memory_limit: str | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> "DataFrame":
    """Run a benchmark, and return one row for each run.

    `source` is a suite's name or file, or instance files, folders and Instance objects. Each of
    `formulations` is a name with options, a .py file, a function, or `{"name": one of these,
    option: value or list to sweep}`. The other arguments override the suite; `draws` only lowers
    its draws. With `out`, the results are kept in that folder, and a second call resumes.
    """
    settings = Settings(
        draws=draws,
        time_limit=time_limit,
        memory_limit=memory_limit,
        jobs=jobs,
        seed=seed,
        scheduler=scheduler,
    )
    plan = make_plan(
        source, formulations, settings, stored_draws(None if out is None else Path(out))
    )
    with tempfile.TemporaryDirectory() if out is None else contextlib.nullcontext(out) as folder:
        results = execute(plan, Path(folder), progress=progress)
    if results.pending:
        _log.warning("%d runs of this folder have not ended, and have no rows", results.pending)
    return results.runs


def execute(plan: Plan, out: Path, *, progress: bool = True) -> Results:
    """Bring a result folder up to the plan. Whatever ends this early, ended runs are kept."""
    folder = OutputFolder(out)
    folder.check_free([outputs.CSV, "report.html"])
    executor = _executor(plan)
    with contextlib.closing(executor), open_store(out, plan.suite) as store:
        outputs.write_instances(folder, plan, store.instance_ids())
        jobs = _preferring_lone_runs(plan.jobs, store.finished())
        if superseded := store.show(plan, jobs):
            _log.warning("%d earlier runs are superseded, and no longer in the tables", superseded)
        try:
            # Without an exact method the references come first, so that partial results have gaps.
            if not any(choice.trusted for choice in plan.choices):
                _prove(plan, store, executor, progress)
            _carry_out(jobs, store, executor, plan.suite.name, progress)
            _prove(plan, store, executor, progress)
        except KeyboardInterrupt:
            executor.close()
            outputs.write_csv(folder, read_results(out))
            raise KeyboardInterrupt(
                f"Ended runs are kept in {out}; the same command continues."
            ) from None
        results = read_results(out)
        outputs.write_csv(folder, results)
        outputs.write_logs(folder, store)
    return results


def _executor(plan: Plan) -> Executor:
    if plan.scheduler is None:
        return Local(plan.workers or 1)
    from .running.cluster import Cluster

    return Cluster(plan.scheduler, plan.workers, plan.choices)


def _preferring_lone_runs(jobs: list[Job], finished: set[str]) -> list[Job]:
    """A run that had the machine to itself serves where sharing it would have been allowed."""

    def settled(job: Job) -> Job:
        if not finished or job.alone or job.key in finished:
            return job
        return lone if (lone := replace(job, alone=True)).key in finished else job

    return list(map(settled, jobs))


def _prove(plan: Plan, store: Store, executor: Executor, progress: bool) -> None:
    remaining = []
    for job in reference_jobs(plan, references(evidence(store.connection))):
        if stored := from_library(job):
            store.record(*stored)
        else:
            remaining.append(job)
    _carry_out(remaining, store, executor, "reference optima", progress)


def _carry_out(
    jobs: list[Job], store: Store, executor: Executor, title: str, progress: bool
) -> None:
    distinct, finished = {job.key: job for job in jobs}, store.finished()
    missing = [job for key, job in distinct.items() if key not in finished]
    postponed: Counter[tuple[str, str]] = Counter()
    with progress_bar(title, len(distinct) - len(missing), len(distinct), progress) as advance:
        for job, result in executor.map(missing):
            if isinstance(result, Postponed):
                postponed[job.choice.label, str(result)] += 1
            else:
                store.record(job, result)
            advance()
    for (label, reason), count in postponed.items():
        _log.warning("%d runs of %s did not take place: %s", count, label, reason)
