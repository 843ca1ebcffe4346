"""`solve` as users call it. The solving itself is in `bench.solving`.

Its `Result` belongs to this layer because it prints and draws itself. `text` has the printing, for
both `fj.solve` and the command `fairjoule solve`.
"""

from ...bench.limits import Limits
from ...bench.planning.references import ByDefault, reference_method
from ...bench.planning.requests import Request
from ...bench.solving import solve_instance
from ...instances import Instance
from .result import Result, result_of

_BRANCH_PRICE = ByDefault("branch-price")


def solve(
    instance: Instance,
    formulation: Request = _BRANCH_PRICE,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    verify: bool = True,
) -> Result:
    """Solve one instance in the calling process, and check the answer.

    The formulation is called directly, so its exceptions reach the caller. It is told the time
    limit, but is never killed. `run` gives each run a worker that enforces the limits.

    Args:
        instance: the instance, such as `Scenario(users=4, rbs=8, levels=4).draw(0)`.
        formulation: a name with any options, as in "milp:solver=scip", a .py file, a function,
            or `{"name": one of these, option: value}`. If it is left out, an instance that
            `branch-price` does not support is solved by the exact method with which `run` would
            prove its optimum.
        time_limit: in seconds; by default 60.
        seed: seeds the formulation.
        verify: whether to verify the certificate, which takes about as long as solving and is not
            part of `solve_seconds`. Without it, `proven` is false.

    Returns:
        The checked result.
    """
    limits = Limits().overridden(time_limit)
    if formulation is _BRANCH_PRICE and isinstance(instance, Instance):
        formulation = reference_method(instance).name
    job, run = solve_instance(instance, formulation, seed, limits, in_worker=False, verify=verify)
    return result_of(job, run)
