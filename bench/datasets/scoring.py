"""Allocations that were made elsewhere, checked and stored as the runs of a formulation."""

import contextlib
import hashlib
import logging
import math
import os
import tempfile
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...formulations import Answer
from ...instances import Dataset, InputError, Instance, load_dataset, score
from ...instances.dataset import checksum, with_axes
from ...instances.importers.readers import opened, read_array
from ...instances.inputs.disk import StrPath
from ...instances.inputs.errors import brief, located
from ...instances.inputs.values import Floats
from ...instances.power import allocation_of, as_watts
from ..checking.checked import CheckedRun, check_run
from ..checking.job import Job, Outcome
from ..checking.proof import Proof
from ..harness import execute
from ..planning.cases import Cases
from ..planning.catalog import Catalog
from ..planning.plan import Plan, run_seed
from ..planning.settings import Settings
from ..planning.suite import Suite
from ..plugins.choice import Choice, Fingerprint
from ..plugins.source import Source
from ..progress import progress_bar
from ..storing.results import TIMED_BY_USER, Results
from .seconds import read_seconds

if TYPE_CHECKING:
    from pandas import DataFrame

# This many answers are also scored with two axes swapped, to detect an array whose axes are in the
# wrong order.
_SAMPLE = 20
_OF_A_DATASET = {field.name for field in fields(Dataset)}
_log = logging.getLogger("fairjoule")


def score_stack(
    dataset: Dataset | StrPath,
    answers: Any,
    name: str = "answers",
    *,
    out: StrPath | None = None,
    variable: str | None = None,
    progress: bool = True,
    seconds: Any = None,
) -> "DataFrame":
    """Check a stack of allocations that were made anywhere, and give each its gap.

    The gap is measured against the dataset's label, if that label is proven. Otherwise the instance
    is solved to find its optimum.

    Args:
        dataset: a `Dataset`, or its .npz or .mat file.
        answers: (N, M, J) watts in the dataset's order, or a .npy, .npz or .mat file with them.
            With levels, a power that is neither 0 nor within 1e-6, relative, of one of its user's
            levels makes that one run invalid. Another shape raises InputError.
        name: what the tables and figures call the method.
        out: a result folder to add the runs to. They replace earlier runs of the same name.
        variable: the name of the array to take, if the file holds several arrays.
        progress: whether to show progress on standard error.
        seconds: (N,) the time that each answer took, as you measured it, or a file with those
            numbers. Reports mark them as your measurement. Without them the runs have no time.

    Returns:
        One row for each run, as from `run`. With `out`, all the folder's runs.
    """
    with tempfile.TemporaryDirectory() if out is None else contextlib.nullcontext(out) as folder:
        options = {"variable": variable, "progress": progress, "kept": out is not None}
        results = add_answers(dataset, answers, name, Path(folder), seconds=seconds, **options)
        return results.warned().runs


def add_answers(
    source: Dataset | StrPath,
    answers: Any,
    name: str,
    out: Path,
    *,
    variable: str | None = None,
    progress: bool = True,
    kept: bool = True,
    seconds: Any = None,
) -> Results:
    """The work of `score_stack`, into the folder `out`. `kept` is False for a temporary folder."""
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise InputError(f"the name must be a text on one line, not {brief(name)}")
    if not isinstance(source, Dataset | str | os.PathLike):
        raise InputError(f"{brief(source)} is neither a Dataset nor the path of one")
    dataset = source if isinstance(source, Dataset) else load_dataset(source)
    if not len(dataset):
        raise InputError("the dataset has no instances")
    power_w = _stack(answers, variable, dataset.gain.shape)
    times = None if seconds is None else read_seconds(seconds, len(dataset))
    suite = Suite("dataset" if isinstance(source, Dataset) else Path(source).stem, Path())
    with contextlib.nullcontext() if isinstance(source, Dataset) else located(source):
        jobs = list(_jobs(dataset, _choice(name, power_w, times), suite))
    _warn_of_swapped_axes(dataset, power_w)
    if times is not None and not times.all():
        _log.warning("some times are 0, so their clock may be too coarse; they count as 1 µs")
    plan = Plan(suite, jobs, Catalog(), False, Settings().jobs_for(suite), None)
    with contextlib.closing(_checked(dataset, power_w, times, jobs, progress)) as answered:
        return execute(plan, out, progress=progress, kept=kept, answered=answered)


def _stack(answers: Any, variable: str | None, shape: tuple[int, ...]) -> np.ndarray:
    if not isinstance(answers, str | os.PathLike):
        return as_watts(answers, shape)
    values = read_array(answers, variable or _only_stack(answers, shape))
    with located(answers):
        whole = with_axes(values, len(shape))
        return as_watts(whole if whole.shape == shape else values, shape)


def _only_stack(path: StrPath, shape: tuple[int, ...]) -> str | None:
    """The variable "power_w" if the file has it, and otherwise None.

    In a file with all of a session's variables, "power_w" may be the dataset's own labels, which
    would get a perfect score. So if another array could be the answers, the user must choose.
    """
    with located(path), opened(path, named=True) as variables:
        size = math.prod(shape)
        names = [name for name, each in variables.items() if math.prod(each.shape) == size]
        if "power_w" not in variables:
            return None
        if rivals := [name for name in names if name not in _OF_A_DATASET]:
            raise InputError(f"holds both power_w and {rivals[0]}; choose one with --variable")
        return "power_w"


def _warn_of_swapped_axes(dataset: Dataset, power_w: np.ndarray) -> None:
    """Warn if most answers are infeasible, but all become feasible when two axes are swapped."""

    def feasible(stack: np.ndarray) -> int:
        return sum(score(dataset.instance(i), power_w=stack[i]).feasible for i in range(count))

    count, names = min(len(dataset), _SAMPLE), ("instances", "users", "RBs")
    for one, other in ((1, 2), (0, 1), (0, 2)):
        if power_w.shape[one] == power_w.shape[other] and count > 1:
            as_given, swapped = feasible(power_w), feasible(power_w.swapaxes(one, other))
            if swapped == count and as_given <= count // 2:
                _log.warning(
                    "the axes of the %s and the %s may be swapped: most answers are infeasible "
                    "as given, and feasible the other way. The order is (instances, users, RBs)",
                    *(names[one], names[other]),
                )


def _choice(name: str, content: np.ndarray, times: Floats | None = None) -> Choice:
    """A stand-in formulation for answers that were made elsewhere.

    It has no code to hash. Its answers are hashed instead, so new answers supersede old ones.
    """
    hashed = hashlib.sha256(np.ascontiguousarray(content).data)
    if times is not None:
        hashed.update(times.tobytes())
    mark = hashed.hexdigest()
    return Choice(name, name, Source("object", f"answers {name}"), Fingerprint(mark, mark), "")


def _jobs(dataset: Dataset, choice: Choice, suite: Suite) -> Iterator[Job]:
    """A job for each instance. Equal instances get different seeds, so each answer is a run."""
    cases, copies = Cases(), Counter[str]()
    for index in range(len(dataset)):
        case = cases.add(partial(dataset.instance, index), from_file=True)
        yield Job(case, choice, run_seed(copies[case.id], case), suite.limits)
        copies[case.id] += 1


def _checked(
    dataset: Dataset, power_w: np.ndarray, times: Floats | None, jobs: list[Job], progress: bool
) -> Generator[tuple[Job, CheckedRun], None, None]:
    """A checked run for each answer, and a reference run for each label that has a bound.

    The label's allocation is scored, so it always counts toward the reference. The label's bound
    counts as proven only if the dataset's checksum matches.
    """
    reference = _choice("label", np.zeros(0))
    with progress_bar("answers", 0, len(jobs), progress) as advance:
        for index, job in enumerate(jobs):
            loaded, bound = job.loaded(), float(dataset.upper_bound[index])
            run = check_run(loaded, _outcome(loaded.instance, power_w[index]))
            yield job, run if times is None else _timed(run, float(times[index]))
            if math.isfinite(bound):
                unlisted = Job(loaded.case, reference, 0, job.limits)
                if not np.array_equal(power_w[index], dataset.power_w[index]):
                    run = check_run(unlisted, _outcome(loaded.instance, dataset.power_w[index]))
                is_sound = dataset.checksum[index] == checksum(loaded.instance, bound)
                yield unlisted, replace(run, proof=Proof(bound if is_sound else None))
            advance()


def _timed(run: CheckedRun, seconds: float) -> CheckedRun:
    """The run with the time that the user gave for it."""
    answer = replace(run.outcome.answer, stats={TIMED_BY_USER: True})
    return replace(run, outcome=replace(run.outcome, answer=answer, solve_seconds=seconds))


def _outcome(instance: Instance, power_w: np.ndarray) -> Outcome:
    try:
        return Outcome("completed", answer=Answer(allocation_of(instance, power_w), stats={}))
    except InputError as flaw:
        return Outcome("completed", answer=Answer(None, stats={}), malformed=str(flaw))
