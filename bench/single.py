"""One instance and one formulation, with the protection of a worker but without a store."""

from pathlib import Path

from ..instances import InputError, Instance
from ..instances.inputs.values import whole
from .checking.checked import CheckedRun
from .checking.job import Case, Job, Postponed
from .limits import Limits
from .planning.catalog import Catalog, Request
from .plugins.choice import Choice
from .running.pool import Pool
from .running.warm_up import NEEDS_COMPILING


def one_choice(request: Request) -> Choice:
    """The formulation that a request names, which must be exactly one."""
    choices = Catalog().choose(request, Path.cwd())
    if len(choices) > 1:
        labels = ", ".join(choice.label for choice in choices)
        raise InputError(
            f"{request} stands for several formulations ({labels}); pick one, as FILE.py:NAME"
        )
    return choices[0]


def solve_one(
    instance: Instance, request: Request, seed: int, limits: Limits
) -> tuple[Job, CheckedRun]:
    """Run and check. The time is not stored, so a built-in need not compile for a small job."""
    job = Job(Case.of(instance), one_choice(request), whole("seed", seed), limits)
    try:
        return job, _run(job)
    except Postponed as reason:
        raise OSError(f"the run did not take place: {reason}") from None


def _run(job: Job) -> CheckedRun:
    if job.choice.is_ours:
        try:
            with Pool("interpret") as pool:
                return pool.run(job)
        except Postponed as reason:
            if str(reason) != NEEDS_COMPILING:
                raise
    with Pool() as pool:
        return pool.run(job)
