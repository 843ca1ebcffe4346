"""Labels for a dataset: each instance is solved in a worker, checked, and written into arrays."""

import contextlib
import logging
from collections import Counter
from collections.abc import Generator
from functools import cache
from itertools import chain
from pathlib import Path

from ...formulations.leximin import leximin
from ...instances import Dataset, InputError, Instance, load_dataset, load_instance
from ...instances.dataset import check_destination, checksum, is_dataset, unlabelled
from ...instances.inputs.disk import StrPath
from ...instances.power import grants_of, power_of
from ..checking.checked import CheckedRun
from ..checking.gap import meets
from ..checking.job import Case, Job, Postponed
from ..checking.own_bugs import report_if_bug
from ..planning.cases import instance_files
from ..planning.plan import Instances, run_seed, suite_of
from ..planning.references import ByDefault, reference_method
from ..planning.requests import Request
from ..planning.settings import Settings
from ..planning.suite import MAX_RUNS, Suite
from ..plugins.choice import Choice
from ..progress import progress_bar
from ..running.executors import Local
from ..solving.in_worker import one_choice

# A progress bar is shown if more instances than this are drawn or read, which takes over a second.
_MANY = 5_000
_log = logging.getLogger("fairjoule")


_LEXIMIN = ByDefault(leximin.name)


def label(
    source: Instances,
    formulation: Request = _LEXIMIN,
    *,
    out: StrPath | None = None,
    draws: int | None = None,
    time_limit: float | None = None,
    memory_limit: str | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Dataset:
    """Solve instances of one shape, and return them with their allocations as plain arrays.

    Args:
        source: the instances, as for `run`: a `Scenario`, a suite (a dict, a name or a file),
            instance files, folders or `Instance` objects. A suite's formulations are not used.
        formulation: the method that makes the labels, as for `run`. If it is left out, an instance
            that `leximin` does not support is labelled by the exact method with which `run` would
            prove that instance's optimum.
        out: an .npz or a .mat file to write the dataset to.
        draws: how many instances to draw from a `Scenario`; for a suite, an upper limit on its
            draws.
        time_limit: seconds for each instance; by default the suite's, or 60.
        memory_limit: memory for each instance, such as "2GB".
        jobs: how many instances are solved at once; by default one for each core.
        seed: replaces the suite's seed.
        progress: whether to show progress on standard error.

    Returns:
        The dataset, in the order of the source. A label without a proof is False in `proven`.
    """
    settings = Settings(
        draws=draws, time_limit=time_limit, memory_limit=memory_limit, jobs=jobs, seed=seed
    )
    suite, objects = suite_of(source, settings.draws)
    suite = settings.applied_to(suite)
    asked, instead = _able(formulation), cache(_able)
    dataset, seconds = _read(suite, objects, progress)
    if out is not None:
        check_destination(dataset, out)

    # The dataset's row for each job in progress. The key is the job's id(), since two jobs may be
    # equal.
    rows: dict[int, int] = {}

    def job_of(index: int) -> Job:
        instance, choice = dataset.instance(index), asked
        if formulation is _LEXIMIN and leximin.obstacle(instance):
            choice = instead(reference_method(instance).name)
        # On a small instance, sending the intermediate answers to the harness takes a seventh of
        # the solving time. They are needed only if a run is killed, and `leximin` and
        # `branch-price` return their best answer by themselves at the time limit.
        is_our_search = choice.is_ours and choice.name in ("leximin", "branch-price")
        case, limits = Case.of(instance), suite.limits.overridden(seconds[index])
        job = Job(case, choice, run_seed(suite.seeds[0], case), limits, reports=not is_our_search)
        rows[id(job)] = index
        return job

    doubts: Counter[str] = Counter()
    answered = 0
    with (
        contextlib.closing(Local(settings.jobs_for(suite) or 1)) as workers,
        progress_bar("labels", 0, len(dataset), progress) as advance,
    ):
        for job, run in workers.map(map(job_of, range(len(dataset)))):
            index = rows.pop(id(job))
            if isinstance(run, Postponed):
                raise OSError(f"instance {index} was not solved: {run}")
            report_if_bug(job, run)
            _enter(dataset, index, job.instance, run, every_user=job.choice.name == "leximin")
            answered += run.outcome.answer.allocation is not None and run.violation is None
            if not dataset.proven[index]:
                doubts[_why_unproven(job.choice, run)] += 1
            advance()
    if doubts:
        reason = doubts.most_common(1)[0][0]
        if not answered and not dataset.proven.any():
            raise InputError(f"{asked.label} labelled no instance: {reason}")
        share = f"{doubts.total():,} of {len(dataset):,}"
        _log.warning("%s labels are marked as not proven; most often: %s", share, reason)
    if out is not None:
        dataset.save(out)
    return dataset


def _able(formulation: Request) -> Choice:
    """The one formulation that a request names, if it can run here."""
    choice = one_choice(formulation)
    if choice.obstacle:
        raise InputError(f"{choice.label} cannot run: {choice.obstacle[1]}")
    return choice


def _why_unproven(choice: Choice, run: CheckedRun) -> str:
    if run.message:
        return run.message
    if choice.tolerance is not None and run.outcome.termination == "completed":
        return f"{choice.label} stopped at its tolerance, and a proof needs 1e-6"
    return f"{choice.label} gave no proof"


def _read(suite: Suite, objects: list[Instance], progress: bool) -> tuple[Dataset, list[float]]:
    """The suite's instances as arrays, and the time limit of each.

    All are read before any is solved.
    """
    paths = [
        path
        for pattern in suite.files
        for path in instance_files(suite.folder / Path(pattern).expanduser())
    ]
    stacks = {path: load_dataset(path) for path in paths if is_dataset(path)}
    given = sum(len(stacks[path]) if path in stacks else 1 for path in paths) + len(objects)
    seconds = [suite.limits.seconds] * given
    for grid in suite.grids:
        count = len(suite.seeds) * len(grid.scenarios) * grid.draws
        if len(seconds) + count > MAX_RUNS:
            raise InputError(f"{count:,} instances are more than the limit of {MAX_RUNS:,}")
        seconds += [grid.time_limit or suite.limits.seconds] * count
    from_files = chain.from_iterable(stacks.get(path) or [load_instance(path)] for path in paths)
    drawn = (
        scenario.draw(draw, seed=seed)
        for grid in suite.grids
        for seed in suite.seeds
        for scenario in grid.scenarios
        for draw in range(grid.draws)
    )

    def shown() -> Generator[Instance, None, None]:
        is_long = len(seconds) > _MANY
        with progress_bar("instances", 0, len(seconds), progress and is_long) as advance:
            for instance in chain(from_files, objects, drawn):
                yield instance
                advance()

    with contextlib.closing(shown()) as instances:
        return unlabelled(instances, len(seconds)), seconds


def _enter(
    dataset: Dataset, index: int, instance: Instance, run: CheckedRun, every_user: bool
) -> None:
    """Write one checked run into the arrays. Without a feasible allocation, all powers stay 0.

    With `every_user`, the label is proven only if the EE of every user is proven, as by `leximin`.
    """
    answer, value, bound = run.outcome.answer, run.score.value, run.proven_bound
    if run.violation is not None:
        return
    dataset.power_w[index] = power_of(instance, grants_of(instance, answer.allocation or []))
    dataset.min_ee[index], dataset.value[index] = run.score.min_ee, value
    if bound is None:
        return
    dataset.upper_bound[index] = bound
    dataset.checksum[index] = checksum(instance, bound)
    settled = not every_user or (answer.stats or {}).get("proven_users") == instance.users
    dataset.proven[index] = meets(value, bound) and settled
