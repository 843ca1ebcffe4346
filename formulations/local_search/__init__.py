"""A fast heuristic: tabu search from the greedy allocation."""

from functools import partial

import numpy as np

from ...instances import Instance, Scenario
from ...instances.allocation import as_allocation
from ..api import Answer, Context, formulation
from ..blocks.compilation.policy import solve_soonest
from ..blocks.phases import Phases
from ..blocks.relaxation.candidates import best_of
from ..greedy import greedy
from .kernel import KERNELS, search
from .state import as_ranked_cell, as_state, best_allocation

# The search ends after a fixed amount of work, not of time, so that a seed gives the same answer on
# any machine. One unit of work is a look at one RB, and takes about 10 ns in compiled code.
_WORK_PER_CHOICE = 30  # the search does this many units of work times M·J·L
_LEAST_WORK = 200_000  # the search does at least this much work
# A batch of steps ends after this much work. The time limit is checked between batches.
_WORK_PER_BATCH = 2_000_000
_STEPS_PER_BATCH = 512
# Interpreted code is about 100 times slower. It splits a batch into this many parts, and reads the
# clock between them, so that it does not overrun a short time limit.
_INTERPRETED_PARTS = 128
_MOST_INTERPRETED = 300_000  # a search with more work than this is always compiled first


@formulation("local-search", requires=("numba", "scipy"), supports="min-rate")
def local_search(instance: Instance, context: Context) -> Answer:
    """Moves, swaps and level changes from the greedy allocation."""
    work = max(_LEAST_WORK, _WORK_PER_CHOICE * instance.gain.size * instance.levels)
    solve = partial(_improve, instance, work)
    return solve_soonest(KERNELS, _exercise, solve, context, is_small=work <= _MOST_INTERPRETED)


def _exercise() -> None:
    """Call the kernel once on a tiny instance, so that Numba compiles it."""
    instance = Scenario(users=1, rbs=1, levels=2).draw()
    search(as_ranked_cell(instance), as_state(instance, []), np.empty((0, 3)), 0, True)


def _improve(instance: Instance, work: int, context: Context) -> Answer:
    phases = Phases()
    with phases.timing("build"):
        start = greedy(instance, context)
        context.report(start)
        allocation = as_allocation(start.allocation)
        if not allocation or start.timed_out:
            return start
        cell = as_ranked_cell(instance)
        state = as_state(instance, allocation)
    with phases.timing("solver"):
        while state.work[0] < work and context.time_left() > 0:
            random = context.rng.random((_STEPS_PER_BATCH, 3))
            until = min(work, int(state.work[0]) + _WORK_PER_BATCH)
            parts = [random] if KERNELS.compiled else np.split(random, _INTERPRETED_PARTS)
            for number, steps in enumerate(parts):
                if context.time_left() > 0:
                    search(cell, state, steps, until, number == 0)
    phases.iterations = int(state.steps[0])
    best = best_of(instance, [allocation, best_allocation(state)])
    return Answer(best, timed_out=bool(state.work[0] < work), stats=phases.stats())
