"""From an instance to an answer: run the search for the max-min EE, and package its result."""

from collections.abc import Callable
from typing import cast

import numpy as np

from ...instances import Instance
from ...instances.allocation import AnyAllocation
from ...instances.instance import ee_ceilings
from ...instances.tolerances import CLAIM_MARGIN, OPTIMALITY_TOLERANCE
from ..api import Answer, Context
from ..blocks.restating import with_allocation_of
from .bracket import LEAST_TARGET, Bracket
from .cells import open_goal
from .kernels.cell import Levels
from .limits import is_refused, narrowed
from .pricer import Pricer
from .records import Bundles, within_limits
from .search import Search


def accepted(search: Callable[[Pricer], Answer], instance: Instance, context: Context) -> Answer:
    """Run a search, and make sure that the checker accepts the allocation in its answer.

    The search uses budgets and floors that are slightly wider than the checker's (see `limits.py`).
    If the checker refuses the resulting allocation for that reason, a second search with narrower
    limits supplies the allocation. The bound always comes from the first search.
    """
    wide = search(Pricer(instance, context))
    if not is_refused(instance, cast(AnyAllocation, wide.allocation)):
        return wide
    # Bounds that are found with the narrower budgets and floors do not hold for the instance, so
    # the second search reports no progress to the harness.
    silent = Context(time_limit=context.time_left(), memory_limit_bytes=context.memory_limit_bytes)
    narrow = search(Pricer(instance, silent, narrowed(instance)))
    return with_allocation_of(wide, narrow)


def solve(pricer: Pricer, tolerance: float) -> Answer:
    """The optimum and its certificate, or at the time limit the best allocation and bound found."""

    def report() -> None:
        pricer.context.report(as_answer(pricer, bracket, bracket.best.levels))

    bracket = open_bracket(pricer.instance, report, tolerance)
    timed_out = run_with_timer(pricer, lambda: Search(pricer, bracket.base).close(bracket))
    return as_answer(pricer, bracket, bracket.best.levels, timed_out)


def open_bracket(
    instance: Instance, on_progress: Callable[[], object], tolerance: float = OPTIMALITY_TOLERANCE
) -> Bracket:
    """The bracket at the start: the empty allocation, and an upper bound that needs no search."""
    goal = open_goal(instance)
    everyone = np.ones(instance.users, dtype=np.bool_)
    empty = Bundles(np.zeros(instance.users), Bundles.none(goal).levels)
    ceiling = float(ee_ceilings(instance).min())
    return Bracket(goal, everyone, empty, ceiling, on_progress, tolerance)


def run_with_timer(pricer: Pricer, work: Callable[[], object]) -> bool:
    """Call `work`, and stop its kernels at the time limit. Returns whether time ran out."""

    def timed_work() -> None:
        with pricer.stopping_on_time():
            work()

    return within_limits(timed_work)


def as_answer(
    pricer: Pricer, bracket: Bracket, levels: Levels, timed_out: bool = False, **stats: int
) -> Answer:
    """The answer with the allocation `levels` (M, R), and the bracket's upper bound and proof."""
    # If even the smallest positive target is refuted, the optimum is exactly 0.
    bound = bracket.refuted * (1 + CLAIM_MARGIN) if bracket.refuted > LEAST_TARGET else 0.0
    return Answer(
        pricer.triples(levels),
        bound,
        certificate={"target": bound, **bracket.proof},
        timed_out=timed_out,
        stats=pricer.stats() | stats,
    )
