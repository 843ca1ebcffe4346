"""The search for the best minimum EE of all users, and its result as an answer."""

import logging
from collections.abc import Callable

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ...instances.instance import shannon_bps
from ..api import Answer, Context
from .bracket import LEAST_TARGET, Bracket
from .cells import open_goal
from .kernels.cell import Levels
from .pricer import Pricer
from .records import Bundles, OutOfTime, Undecided
from .search import Search

_CLAIM_MARGIN = 1e-8  # a certificate claims this much less than was shown: the verifier's margin


def solve(instance: Instance, context: Context) -> Answer:
    """The optimum and its certificate, or at the time limit the best of each so far."""
    pricer = Pricer(instance, context)
    bracket = open_bracket(
        instance, lambda: context.report(answer(pricer, bracket, bracket.best.levels))
    )
    timed_out = within_limits(pricer, lambda: Search(pricer, bracket.base).close(bracket))
    return answer(pricer, bracket, bracket.best.levels, timed_out)


def open_bracket(instance: Instance, on_progress: Callable[[], object]) -> Bracket:
    """The empty allocation, and a bound that needs no search."""
    goal = open_goal(instance)
    empty = Bundles(np.zeros(instance.users), Bundles.none(goal).levels)
    everyone, ceiling = np.ones(instance.users, dtype=np.bool_), float(ceilings(instance).min())
    return Bracket(goal, everyone, empty, ceiling, on_progress)


def ceilings(instance: Instance) -> Floats:
    """(M,) bit/J: no user has more than J times its best rate, or draws less than its circuit."""
    best_bps = shannon_bps(instance, instance.gain.max(axis=1), instance.power_levels_w.max(axis=1))
    return best_bps * instance.rbs / instance.circuit_power_w


def within_limits(pricer: Pricer, work: Callable[[], object]) -> bool:
    """Do the work until it ends or meets a limit. Returns whether that was the time limit."""
    try:
        with pricer.stopping_on_time():
            work()
    except OutOfTime:
        return True
    except Undecided:
        logging.getLogger("fairjoule").warning(
            "branch-price: the search outgrew its memory; the gap is left open"
        )
    return False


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
