"""Runs one formulation in a worker process, under the same limits as a run of a benchmark."""

import sys
from pathlib import Path

from ...instances import InputError
from ..checking.checked import CheckedRun
from ..checking.job import Job, Postponed
from ..planning.catalog import Catalog
from ..planning.requests import Request
from ..plugins.choice import Choice
from ..running.pool import Pool
from ..running.warm_up import NEEDS_COMPILING


def one_choice(request: Request) -> Choice:
    """The one formulation that a request names, ready to be sent to a worker."""
    choices = Catalog().choose(request, Path.cwd())
    if len(choices) > 1:
        labels = ", ".join(choice.label for choice in choices)
        raise InputError(
            f"{request} stands for several formulations ({labels}); pick one, as FILE.py:NAME"
        )
    return choices[0]


def run_in_worker(job: Job) -> CheckedRun:
    """Run and check a job, and pass on to standard error what the formulation printed."""
    try:
        run = _run(job)
    except Postponed as reason:
        raise OSError(f"the run did not take place: {reason}") from None
    sys.stderr.write(run.outcome.log)
    return run


def _run(job: Job) -> CheckedRun:
    """Run the job. A built-in is first tried without compiling its kernels.

    That gives the answer sooner. The longer solving time does no harm, since it is not stored.
    """
    if job.choice.is_ours:
        try:
            with Pool("interpret") as pool:
                return pool.run(job)
        except Postponed as reason:
            if str(reason) != NEEDS_COMPILING:
                raise
    with Pool() as pool:
        return pool.run(job)
