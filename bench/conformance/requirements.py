"""What the battery demands of a run. Each requirement gives the reason for a failure, or None."""

from collections.abc import Callable

from ...instances.rules import MIN_RATE
from ..checking.checked import CheckedRun, refutation
from ..checking.gap import is_refuted
from ..checking.job import Job

# An exact method fails if its value is below the known optimum by more than this fraction. Exact
# methods prove optimality to 1e-6, and the other 1e-6 allows for rounding in both values.
_EXACT_TOLERANCE = 2e-6

SEED = 1  # the seed of every run of the battery

# A requirement takes the job, its run, and the instance's known optimum if there is one.
Requirement = Callable[[Job, CheckedRun, float | None], str | None]


def _runs(job: Job, run: CheckedRun, optimum: float | None) -> str | None:
    broke = run.outcome.termination in ("error", "memory_limit")
    return run.outcome.message if broke else None


def _feasible(job: Job, run: CheckedRun, optimum: float | None) -> str | None:
    return run.violation


def _valid_bound(job: Job, run: CheckedRun, optimum: float | None) -> str | None:
    bound, best = run.outcome.answer.upper_bound, max(optimum or 0.0, run.score.value)
    if bound is not None and is_refuted(bound, best):
        return refutation(bound, best, run.score.value, run.unit)
    return run.proof.flaw


def _exact(job: Job, run: CheckedRun, optimum: float | None) -> str | None:
    if not job.choice.exact or optimum is None or run.outcome.termination not in _ANSWERED:
        return None
    # A model that has the floors as constraints is infeasible if they cannot all be met.
    may_be_infeasible = optimum == 0 and MIN_RATE in job.instance.rules
    if run.outcome.answer.allocation is None and not may_be_infeasible:
        return "it is declared exact, but gave no allocation ([] is feasible, and worth 0)"
    tolerance = job.choice.tolerance or 0.0
    if run.score.value * (1 + tolerance) < optimum * (1 - _EXACT_TOLERANCE):
        late = f" in {job.limits.seconds:g} s" if run.outcome.termination == "time_limit" else ""
        reached = f"{run.score.value:.10g} of {optimum:.10g} {run.unit}{late}"
        promise = f"has a tolerance of {tolerance:g}" if tolerance else "is declared exact"
        return f"it {promise}, but reached {reached}"
    return None


def _in_time(job: Job, run: CheckedRun, optimum: float | None) -> str | None:
    if run.outcome.killed and run.outcome.termination == "time_limit":
        return (
            f"it was still running {job.limits.grace_seconds:g} s after its limit of "
            f"{job.limits.seconds:g} s; ask context.time_left(), and pass it to solvers"
        )
    return None


def repeatable(job: Job, first: CheckedRun, second: CheckedRun) -> str | None:
    """Two runs of one job must agree, unless the time limit may have stopped one of them early."""
    for run in (first, second):
        unhurried = (run.outcome.solve_seconds or 0.0) < job.limits.seconds / 2
        if run.outcome.termination != "completed" or not unhurried:
            return None
    one, other = (
        (sorted(map(tuple, answer.allocation or [])), answer.allocation is None, answer.upper_bound)
        for answer in (first.outcome.answer, second.outcome.answer)
    )
    if one == other:
        return None
    return (
        f"two runs with seed {job.seed} gave different answers; take all randomness from "
        "context.rng, not from the global generators, and keep nothing between calls"
    )


_ANSWERED = ("completed", "time_limit")
IN_TIME = "respects the time limit"
REPEATABLE = "same answer for the same seed"
EXACT = "finds the optimum"
REQUIREMENTS: dict[str, Requirement] = {
    "runs without error": _runs,
    "allocations are feasible": _feasible,
    "bounds and certificates are valid": _valid_bound,
    EXACT: _exact,
    IN_TIME: _in_time,
}
