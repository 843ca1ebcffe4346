"""The simple baseline."""

from dataclasses import replace

import numpy as np

from ..instances import Instance, score
from ..instances.allocation import AnyAllocation
from .api import Answer, Context, formulation
from .blocks.heuristics.fill import fill_greedily
from .blocks.heuristics.matching import bottleneck_assignment
from .blocks.heuristics.packing import packed_runs
from .blocks.powers.assigned import owners_of, with_owners

_FINE_LEVELS = 32


@formulation(
    "greedy", requires="scipy", supports=("min-rate", "contiguous", "continuous", "rate-table")
)
def greedy(instance: Instance, context: Context) -> Answer:
    """One RB each by bottleneck assignment, then the worst user picks."""
    start = bottleneck_assignment(instance)
    if start is None:
        return Answer([], upper_bound=0.0)
    context.report(Answer(start))
    allocation = _grown(instance, start, context)
    picks = max(len(allocation) - len(start), 0)
    return Answer(allocation, timed_out=context.time_left() == 0, stats={"iterations": picks})


def _grown(instance: Instance, start: AnyAllocation, context: Context) -> AnyAllocation:
    """The allocation that the users' picks make of one RB each."""
    if instance.contiguous and instance.continuous:
        # Runs are compared far more quickly at levels, so water is filled only at the end.
        fine = _with_fine_levels(instance)
        runs = _grown(fine, bottleneck_assignment(fine) or [], context)
        return with_owners(instance, owners_of(fine, runs))
    allocation = fill_greedily(instance, start, context)
    if instance.contiguous and (packed := packed_runs(instance, context)):
        both = (allocation, fill_greedily(instance, packed, context))
        allocation = max(both, key=lambda each: score(instance, each).min_ee)
    return allocation


def _with_fine_levels(instance: Instance) -> Instance:
    """Levels in equal steps of dB, from below the best power of the longest run to the budget."""
    little_w = instance.circuit_power_w * instance.amplifier_efficiency / 20
    lowest_w = np.minimum(instance.max_power_w, little_w) / instance.rbs
    levels_w = np.geomspace(lowest_w, instance.max_power_w, _FINE_LEVELS, axis=1)
    return replace(instance, power_levels_w=levels_w)
