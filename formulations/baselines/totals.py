"""The baselines that maximise a total over all users, whatever the instance's own objective is."""

from dataclasses import replace

from ...instances import Instance, score
from ...instances.features import FEATURES
from ...instances.instance import CONTINUOUS
from ...instances.objectives import OBJECTIVES
from ...instances.rules import CONTIGUOUS
from ..api import Answer, Context, context_like, excluding, formulation
from ..blocks.solvers import MilpSolverName
from ..milp import NO_MODEL, milp


@excluding(OBJECTIVES, CONTIGUOUS, CONTINUOUS, reason=NO_MODEL)
@formulation("max-sum-rate", requires=milp.requires, supports=FEATURES)
def max_sum_rate(
    instance: Instance, context: Context, *, solver: MilpSolverName = "highs"
) -> Answer:
    """The allocation with the largest sum of rates, which ignores fairness."""
    return _best_for("sum-rate", instance, context, solver)


@excluding(OBJECTIVES, CONTIGUOUS, CONTINUOUS, reason=NO_MODEL)
@formulation("max-global-ee", requires=milp.requires, supports=FEATURES)
def max_global_ee(
    instance: Instance, context: Context, *, solver: MilpSolverName = "highs"
) -> Answer:
    """The allocation with the largest sum of rates over the sum of consumed powers."""
    return _best_for("global-ee", instance, context, solver)


def _best_for(objective: str, instance: Instance, context: Context, solver: str) -> Answer:
    """Solve with `milp` for another objective, without weights.

    The bound of `milp` applies to that other objective and not to the instance's, so it is dropped.
    """
    unweighted = replace(instance, objective=objective, weights=None)

    def as_baseline(answer: Answer) -> Answer:
        # The floors are constraints here, so an allocation that misses one is no solution.
        misses_floor = instance.floor_bps.any() and not score(unweighted, answer.allocation).value
        found_nothing = answer.timed_out and not answer.allocation
        allocation = None if misses_floor or found_nothing else answer.allocation
        return replace(answer, allocation=allocation, upper_bound=None)

    inner = context_like(context, context.time_left(), lambda a: context.report(as_baseline(a)))
    return as_baseline(milp(unweighted, inner, solver=solver))
