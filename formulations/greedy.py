"""The simple baseline."""

from ..instances import Instance, score
from .api import Answer, Context, formulation
from .blocks.heuristics.fill import fill_greedily
from .blocks.heuristics.matching import bottleneck_assignment
from .blocks.heuristics.packing import packed_runs


@formulation("greedy", requires="scipy", supports=("min-rate", "contiguous"))
def greedy(instance: Instance, context: Context) -> Answer:
    """One RB each by bottleneck assignment, then the worst user picks."""
    start = bottleneck_assignment(instance)
    if start is None:
        return Answer([], upper_bound=0.0)
    context.report(Answer(start))
    allocation = fill_greedily(instance, start, context)
    if instance.contiguous and (packed := packed_runs(instance, context)):
        both = (allocation, fill_greedily(instance, packed, context))
        allocation = max(both, key=lambda each: score(instance, each).min_ee)
    picks = len(allocation) - len(start)
    return Answer(allocation, timed_out=context.time_left() == 0, stats={"iterations": picks})
