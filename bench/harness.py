"""The benchmark: plan the runs, carry out those that the store lacks, and write the CSV."""

import contextlib
import logging
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from ..instances.inputs.disk import StrPath
from .auditing.recovery import recover
from .checking.checked import CheckedRun
from .checking.gap import references
from .checking.job import Case, Job, Postponed
from .checking.own_bugs import report_if_bug
from .planning.plan import Instances, Plan, make_plan
from .planning.references import from_library, reference_jobs, warn_of_uncertified
from .planning.requests import Request
from .planning.settings import Settings
from .progress import progress_bar
from .running.executors import Executor, Local
from .storing import outputs
from .storing.folder import STORE, OutputFolder
from .storing.holdings import Holdings
from .storing.results import Results, evidence, read_results
from .storing.store import Store, locked, open_store, stored_draws

if TYPE_CHECKING:
    from pandas import DataFrame

_log = logging.getLogger("fairjoule")
_RUNS_A_COMMIT = 1000  # Answers from `score_stack` are stored in transactions of this many runs.
_SUPERSEDED = "%d earlier runs are superseded, and no longer in the tables"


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
    fresh: bool = False,
    details: bool = False,
) -> "DataFrame":
    """Run a benchmark, each run in a worker process, and check every answer.

    Args:
        source: A suite: a built-in's name, a TOML file, or a dict with that file's keys. Or one
            or more of: instance files, folders of them, datasets, `Instance` and `Scenario`
            objects. None is the default suite.
        formulations: These replace the suite's formulations. Each is a name with options, a .py
            file, a function, or `{"name": one of these, option: a value or a list to sweep}`.
        out: The result folder. A second call with the same folder makes only the missing runs. With
            None, no folder is kept.
        draws: The number of draws of each `Scenario`, 1 by default. For a suite, it is an upper
            limit on the suite's own draws.
        time_limit: Seconds for each run, in place of the suite's limit.
        memory_limit: Memory for each run, like "2GB", in place of the suite's limit.
        jobs: How many runs are made at the same time. By default, one for each core.
        seed: Replaces the suite's seed.
        scheduler: The address of a Dask scheduler to run on.
        progress: Whether to show progress, and the runs reused or skipped, on standard error.
        fresh: Whether to make every run again, even if `out` already has it.
        details: Whether to add each run's allocation and its users' EEs and rates, as `load` does.

    Returns:
        One row for each run in the folder, as in results.csv.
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
        results = execute(
            plan,
            Path(folder),
            progress=progress,
            fresh=fresh,
            details=details,
            kept=out is not None,
        )
    if results.pending:
        _log.warning("%d runs of this folder have not ended, and have no rows", results.pending)
    skipped = results.runs.loc[results.runs.termination == "skipped"]
    for label, reasons in skipped.groupby("formulation").message if progress else ():
        print(f"{label}: skipped {len(reasons):,} of its runs: {reasons.iloc[0]}", file=sys.stderr)
    return results.warned().runs


def execute(
    plan: Plan,
    out: Path,
    *,
    progress: bool = True,
    fresh: bool = False,
    details: bool = False,
    kept: bool = True,
    answered: Iterable[tuple[Job, CheckedRun]] | None = None,
) -> Results:
    """Make the plan's runs that a result folder lacks. If this is interrupted, ended runs are kept.

    Args:
        plan: The runs.
        out: The result folder.
        progress: As for `run`.
        fresh: As for `run`.
        details: As for `run`.
        kept: False for a temporary folder, which needs no files beside the store.
        answered: If the answers were made elsewhere, as for `score_stack`: the plan's checked
            runs, and a reference run for each label of the dataset.
    """
    folder = OutputFolder(out)
    folder.check_free([outputs.CSV, "report.html"])
    with contextlib.closing(_executor(plan)) as executor, locked(out):
        try:
            with open_store(out, plan) as store:
                holdings = Holdings(store.connection, out, plan.cases)
                if kept:
                    outputs.write_instances(folder, plan, store.instance_ids())
                    holdings.keep((case for case in plan.cases if case.from_file), again=fresh)
                cases = [*recover(store.connection, holdings, plan.cases, progress), *plan.cases]
                jobs, superseded = store.show(fresh=fresh, answered=answered is not None)
                if superseded and not fresh:
                    _log.warning(_SUPERSEDED, superseded)
                if answered is not None:
                    runs = iter(answered)
                    while chunk := list(islice(runs, _RUNS_A_COMMIT)):
                        store.record(chunk)
                elif progress and kept:
                    _say_reused(plan.suite.name, jobs, store.finished())
                runner = _Runner(plan, store, executor, out if kept else None, progress)
                # A dataset's labels were verified when they were made, and need no new certificate.
                certified = answered is None
                # Without an exact method in the plan, the references are proven first, so that gaps
                # can be computed even if the command is interrupted.
                if not any(c.exact and c.source.kind == "builtin" for c in plan.choices):
                    runner.prove(cases, certified=certified)
                runner.carry_out(jobs, plan.suite.name)
                runner.prove(cases, certified=certified)
                outputs.write_logs(folder, store)
        except KeyboardInterrupt:
            executor.close()
            if not kept or not (out / STORE).exists():
                raise
            outputs.write_csv(folder, read_results(out))
            raise KeyboardInterrupt(
                f"Ended runs are kept in {out}; the same command"
                f"{' without --fresh' if fresh else ''} continues."
            ) from None
        results = read_results(out, details=details)
        if kept:
            outputs.write_csv(folder, results)
    return results


def _say_reused(title: str, jobs: list[Job], finished: set[str]) -> None:
    reused = sum(job.key in finished for job in jobs)
    advice = "; --fresh (in Python, fresh=True) makes them again" if reused else ""
    print(f"{title}: reused {reused:,} of {len(jobs):,} runs{advice}", file=sys.stderr)


def _executor(plan: Plan) -> Executor:
    if plan.scheduler is None:
        return Local(plan.workers or 1)
    from .running.cluster import Cluster

    return Cluster(plan.scheduler, plan.workers, plan.choices)


@dataclass(frozen=True)
class _Runner:
    """Makes the runs that a store lacks. `out` is the store's folder; None if it is temporary."""

    plan: Plan
    store: Store
    executor: Executor
    out: Path | None
    progress: bool
    _announced: set[str] = field(default_factory=set)  # keys of reference runs already warned of

    def prove(self, cases: list[Case], *, certified: bool) -> None:
        """Run the reference method on each case whose optimum is not yet known.

        The optimum must be known to within the suite's tolerance. With `certified`, a stored bound
        counts only if it has a verified certificate.
        """
        if not self.plan.suite.reference:
            return
        known = references(evidence(self.store.connection))
        tolerance = self.plan.suite.reference_tolerance
        done = {key for key, ref in known.items() if ref.is_within(tolerance, certified=certified)}
        still_open = {case.id: case for case in cases if case.id not in done}
        on_trust = {key for key, ref in known.items() if ref.is_within(tolerance, certified=False)}
        remaining = []
        for job in reference_jobs(self.plan, still_open.values(), on_trust):
            if stored := from_library(job):
                self.store.record([stored])
            else:
                remaining.append(job)
        if new := [job for job in remaining if job.key not in self._announced]:
            warn_of_uncertified(new)
            self._announced.update(job.key for job in new)
        self.carry_out(remaining, "reference optima")

    def carry_out(self, jobs: list[Job], title: str) -> None:
        """Make and record those of the runs that have not ended yet."""
        if not jobs:
            return
        distinct = {job.key: job for job in jobs}
        finished = self.store.finished()
        missing = [job for key, job in distinct.items() if key not in finished]
        postponed: Counter[tuple[str, str]] = Counter()
        done = len(distinct) - len(missing)
        with progress_bar(title, done, len(distinct), self.progress) as advance:
            for job, result in self.executor.map(missing):
                if isinstance(result, Postponed):
                    postponed[job.choice.label, str(result)] += 1
                else:
                    report_if_bug(job, result, self.out)
                    self.store.record([(job, result)])
                advance()
        for (label, reason), count in postponed.items():
            _log.warning("%d runs of %s did not take place: %s", count, label, reason)
