"""Solves one instance with one formulation, and stores nothing.

`fj.solve` and the command `fairjoule solve` both call `solve_instance`. They differ only in where
the formulation runs:

    in_worker   in a worker process, which is killed at the limits. The command does this
    in_process  in the caller's process, where exceptions and debuggers work. `fj.solve` does this
    visiting    lets `in_process` load a plug-in's file without leaving its modules behind

`reports.solution` turns the checked run into a `Result`, and prints it.
"""

from ...instances import InputError, Instance
from ...instances.inputs.errors import brief
from ...instances.inputs.values import whole
from ...instances.instance import warn_of_odd_budget
from ..checking.checked import CheckedRun
from ..checking.job import Case, Job
from ..checking.own_bugs import report_if_bug
from ..limits import Limits
from ..planning.requests import Request
from .in_process import load_choice
from .in_worker import one_choice, run_in_worker


def solve_instance(
    instance: Instance,
    request: Request,
    seed: int,
    limits: Limits,
    *,
    in_worker: bool,
    verify: bool = True,
) -> tuple[Job, CheckedRun]:
    """Resolve the request, run its formulation on the instance, and check the answer.

    Args:
        instance: The instance.
        request: Names exactly one formulation, with one value for each option.
        seed: Seeds the formulation.
        limits: The time and memory limits. The formulation is told them, but they are enforced only
            in a worker.
        in_worker: Whether to run in a worker process, and not in this process.
        verify: Whether to verify the certificate. A worker's answer is always verified.
    """
    if not isinstance(instance, Instance):
        raise InputError(
            f"solve takes an Instance, not {brief(instance)}; "
            "make one with Scenario(...).draw(0) or load_instance(path)"
        )
    if in_worker:
        job = Job(Case.of(instance), one_choice(request), whole("seed", seed), limits)
        run = run_in_worker(job)
    else:
        warn_of_odd_budget(instance)  # the command has warned when it read the instance's file
        loaded = load_choice(request)
        job = Job(Case.of(instance), loaded.choice, whole("seed", seed), limits)
        run = loaded.run(job, verify=verify)
    report_if_bug(job, run)
    return job, run
