"""A fast heuristic: tabu search from the greedy allocation."""

from ...instances import Instance
from ...instances.allocation import as_allocation
from ..api import Answer, Context, formulation
from ..blocks.phases import Phases
from ..blocks.relaxation.candidates import best_of
from ..greedy import greedy
from .state import as_ladders, as_state, best_allocation

# The search ends on a count of work, some 10 ns each, so that a seed gives one answer anywhere.
_WORK_PER_CHOICE = 30  # for each of MJL
_LEAST_WORK = 200_000
_WORK_PER_BATCH = 2_000_000  # the clock is read between batches
_STEPS_PER_BATCH = 512


@formulation("local-search", requires=("numba", "scipy"), supports="min-rate")
def local_search(instance: Instance, context: Context) -> Answer:
    """Moves, swaps and level changes from the greedy allocation."""
    from ..blocks.compilation import announced
    from .kernel import search

    phases = Phases()
    with phases.timing("build"):
        start = greedy(instance, context)
        context.report(start)
        allocation = as_allocation(start.allocation)
        if not allocation or start.timed_out:
            return start
        cell, state = as_ladders(instance), as_state(instance, allocation)
    work = max(_LEAST_WORK, _WORK_PER_CHOICE * instance.rate_bps.size)
    with phases.timing("solver"), announced("local-search"):
        while state.work[0] < work and context.time_left() > 0:
            random = context.rng.random((_STEPS_PER_BATCH, 3))
            search(cell, state, random, min(work, int(state.work[0]) + _WORK_PER_BATCH))
    phases.iterations = int(state.steps[0])
    best = best_of(instance, [allocation, best_allocation(state)])
    return Answer(best, timed_out=bool(state.work[0] < work), stats=phases.stats())
