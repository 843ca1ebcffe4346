"""The search for the best minimum EE of all users, and its result as an answer."""

from collections.abc import Callable
from typing import cast

import numpy as np

from ...instances import Instance
from ...instances.allocation import AnyAllocation
from ...instances.checker import OPTIMALITY_TOLERANCE
from ...instances.instance import ee_ceilings
from ..api import Answer, Context
from ..blocks.restating import with_allocation_of
from .bracket import LEAST_TARGET, Bracket
from .cells import open_goal
from .kernels.cell import Levels
from .limits import is_refused, narrowed
from .pricer import Pricer
from .records import Bundles, within_limits
from .search import Search

_CLAIM_MARGIN = 1e-8  # a certificate claims this much less than was shown: the verifier's margin


def accepted(search: Callable[[Pricer], Answer], instance: Instance, context: Context) -> Answer:
    """A search's answer, with an allocation that the checker accepts. See `limits.py`."""
    wide = search(Pricer(instance, context))
    if not is_refused(instance, cast(AnyAllocation, wide.allocation)):
        return wide
    # Its bounds would not hold for the instance, so this search reports nothing.
    silent = Context(time_limit=context.time_left(), memory_limit_bytes=context.memory_limit_bytes)
    return with_allocation_of(wide, search(Pricer(instance, silent, narrowed(instance))))


def solve(pricer: Pricer, tolerance: float) -> Answer:
    """The optimum and its certificate, or at the time limit the best of each so far."""

    def report() -> None:
        pricer.context.report(answer(pricer, bracket, bracket.best.levels))

    bracket = open_bracket(pricer.instance, report, tolerance)
    timed_out = on_time(pricer, lambda: Search(pricer, bracket.base).close(bracket))
    return answer(pricer, bracket, bracket.best.levels, timed_out)


def open_bracket(
    instance: Instance, on_progress: Callable[[], object], tolerance: float = OPTIMALITY_TOLERANCE
) -> Bracket:
    """The empty allocation, and a bound that needs no search."""
    goal = open_goal(instance)
    empty = Bundles(np.zeros(instance.users), Bundles.none(goal).levels)
    everyone, ceiling = np.ones(instance.users, dtype=np.bool_), float(ee_ceilings(instance).min())
    return Bracket(goal, everyone, empty, ceiling, on_progress, tolerance)


def on_time(pricer: Pricer, work: Callable[[], object]) -> bool:
    """`within_limits`, for work whose kernels must be told when the time is up."""

    def watched() -> None:
        with pricer.stopping_on_time():
            work()

    return within_limits(watched)


def answer(
    pricer: Pricer, bracket: Bracket, levels: Levels, timed_out: bool = False, **stats: int
) -> Answer:
    """An allocation (M, R), with the bracket's bound and its proof."""
    bound = bracket.refuted * (1 + _CLAIM_MARGIN) if bracket.refuted > LEAST_TARGET else 0.0
    return Answer(
        pricer.triples(levels),
        bound,
        certificate={"target": bound, **bracket.proof},
        timed_out=timed_out,
        stats=pricer.stats() | stats,
    )
