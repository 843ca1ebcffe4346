"""The simple baseline."""

from ..instances import Instance
from .api import Answer, Context, formulation
from .blocks.heuristics.fill import fill_greedily
from .blocks.heuristics.matching import bottleneck_assignment


@formulation("greedy", requires="scipy")
def greedy(instance: Instance, context: Context) -> Answer:
    """One RB each by bottleneck assignment, then the worst user picks."""
    start = bottleneck_assignment(instance)
    if start is None:
        return Answer([], upper_bound=0.0)
    context.report(Answer(start))
    allocation = fill_greedily(instance, start, context)
    picks = len(allocation) - len(start)
    return Answer(allocation, timed_out=context.time_left() == 0, stats={"iterations": picks})
