"""`greedy`: a quick heuristic, which serves as a baseline and as the start of other methods."""

from dataclasses import replace

from ..instances import Instance, score
from ..instances.allocation import AnyAllocation
from ..instances.features import FEATURES
from ..instances.objectives import MAX_MIN_EE, MAX_MINS, SHARED_BUDGET, objective_of
from .api import Answer, Context, excluding, formulation
from .blocks.heuristics.fill import fill_greedily
from .blocks.heuristics.matching import bottleneck_assignment
from .blocks.heuristics.runs import packed_runs
from .blocks.heuristics.sums import greedy_for_a_sum
from .blocks.levels import with_fine_levels
from .blocks.powers.assigned import with_owners
from .blocks.powers.owners import owners_of
from .blocks.restating import restating


@excluding(MAX_MINS, SHARED_BUDGET, reason="greedy takes a shared budget only with a sum; use milp")
@formulation("greedy", requires="scipy", supports=FEATURES)
@restating
def greedy(instance: Instance, context: Context) -> Answer:
    """One RB each by bottleneck assignment, then the worst user picks.

    Under a sum objective, users below their floors pick first, and then each RB goes where it adds
    the most.
    """
    if objective_of(instance).is_sum:
        return Answer(_for_a_sum(instance, context), timed_out=context.time_left() == 0)
    start = bottleneck_assignment(instance)
    if start is None:
        return Answer([], upper_bound=0.0)
    context.report(Answer(start))
    allocation = _grown(instance, start, context)
    picks = max(len(allocation) - len(start), 0)
    return Answer(allocation, timed_out=context.time_left() == 0, stats={"iterations": picks})


def _for_a_sum(instance: Instance, context: Context) -> AnyAllocation:
    """The greedy allocation for a sum. If it misses a floor, retry from a max-min allocation."""
    allocation = greedy_for_a_sum(instance, context)
    if score(instance, allocation).value > 0 or not instance.floor_bps.any():
        return allocation
    fair = replace(instance, objective=MAX_MIN_EE, weights=None, total_power_w=None)
    start = _grown(fair, bottleneck_assignment(fair) or [], context)
    return greedy_for_a_sum(instance, context, start)


def _grown(instance: Instance, start: AnyAllocation, context: Context) -> AnyAllocation:
    """Grow `start`, which gives each user one RB, by letting the worst user pick more RBs."""
    if instance.contiguous and instance.continuous:
        # Runs of RBs are compared far more quickly with power levels than with continuous power.
        # Continuous powers are found only at the end.
        fine = with_fine_levels(instance)
        runs = _grown(fine, bottleneck_assignment(fine) or [], context)
        return with_owners(instance, owners_of(fine, runs))
    allocation = fill_greedily(instance, start, context)
    if instance.contiguous and (packed := packed_runs(instance, context)):
        both = (allocation, fill_greedily(instance, packed, context))
        allocation = max(both, key=lambda grants: score(instance, grants).min_ee)
    return allocation
