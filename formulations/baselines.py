"""The baselines that papers compare with. They ignore fairness, and claim no bound.

`round-robin` does not look at the channel. The other two maximise a total over all users, whatever
the instance's own objective is.
"""

from dataclasses import replace

import numpy as np

from ..instances import Grant, Instance, score
from ..instances.features import FEATURES
from ..instances.instance import CONTINUOUS, RATE_TABLE
from ..instances.objectives import OBJECTIVES, OTHER_OBJECTIVES, WEIGHTS
from ..instances.rules import CONTIGUOUS, MIN_RATE
from .api import Answer, Context, context_like, excluding, formulation
from .blocks.solvers import MilpSolverName
from .milp import NO_MODEL, milp

__all__ = ["max_global_ee", "max_sum_rate", "round_robin"]


@formulation("round-robin", supports=(MIN_RATE, CONTIGUOUS, RATE_TABLE, *OTHER_OBJECTIVES, WEIGHTS))
def round_robin(instance: Instance, context: Context) -> Answer:
    """RBs dealt out in turn, each user at the highest level that its budget allows on them all."""
    holder = np.arange(instance.rbs) % instance.users
    if instance.contiguous:  # each user keeps its number of RBs, but gets them as one run
        holder.sort()
    allocation = []
    for user, power_w in enumerate(instance.power_levels_w):
        rbs = np.flatnonzero(holder == user).tolist()
        # (L,) how many of these RBs the budget can power at each level. The powers are added one
        # by one, as the checker adds them.
        spent_w = np.tile(power_w, (len(rbs), 1)).cumsum(axis=0)
        paid = (spent_w <= instance.budget_w[user]).sum(axis=0)
        level = int(np.where(paid == paid.max(), power_w, 0).argmax())
        allocation += [Grant(user, rb, level) for rb in rbs[: paid.max()]]
    return Answer(allocation, stats={"iterations": 0})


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
        # The floors are constraints here, so an allocation that misses a floor is not a solution.
        misses_floor = instance.floor_bps.any() and not score(unweighted, answer.allocation).value
        found_nothing = answer.timed_out and not answer.allocation
        allocation = None if misses_floor or found_nothing else answer.allocation
        return replace(answer, allocation=allocation, upper_bound=None)

    inner = context_like(context, context.time_left(), lambda a: context.report(as_baseline(a)))
    return as_baseline(milp(unweighted, inner, solver=solver))
