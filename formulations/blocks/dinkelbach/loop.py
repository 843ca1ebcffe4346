"""Dinkelbach's method for the least of several ratios (Crouzeix, Ferland and Schaible)."""

from ....instances import Instance
from ....instances.checker import OPTIMALITY_TOLERANCE
from ...api import Answer, Context
from ..heuristics.matching import bottleneck_assignment
from .progress import SOLVER_SLACK, Progress
from .solvers import Effort, Solver, require
from .step import Build

# All relative to the best value so far.
_PROOF_MARGIN = 5e-7  # beyond the solver's tolerance, and within what counts as optimal
_CLEAR_GAIN = 0.02  # a step that gains less is slow progress
_NARROW = 0.005  # halving a smaller gap costs more than it saves
_WIDEST = 0.4  # the LP bound is seldom further up
_SHORT_REACH = 0.3  # the less that a step may gain, the tighter its LP relaxation
_LONG_REACH = 10.0  # all but unlimited; it keeps a strong user's surpluses in the solver's range

_LARGE_MJL = 5000  # beyond it, one step with an objective outlasts several questions without
_PROBE = Effort(nodes=200)  # a target in between that takes more is left undecided


def dinkelbach(
    instance: Instance,
    context: Context,
    build: Build,
    *,
    solver: Solver = "highs",
    aids: bool = True,
) -> Answer:
    """The optimum to a proven 1e-6, from a MILP of "every user reaches this target".

    `build(model, instance, surplus)` adds the variables and rows of one step to a Pyomo model:

    - `model.x[m, j, l]`, a variable or expression that is 1 where user m has RB j at level l.
      Choices may be left out, and a value k > 1 stands for k RBs with the same gains as j;
    - rows that give each RB once, and keep each user's levels / `instance.budget_w[m]` within 1;
    - for each user, Σ surplus[m, j, l]·x[m, j, l] ≥ `model.need[m]`.

    The loop sets the objective; `model.target` is the step's target in bit/J. With Rₘ a user's
    rate, Dₘ its consumed power, and xₖ the best allocation so far, of value E, a step maximises
    minₘ (Rₘ − E·Dₘ) / (E·Dₘ(xₖ)). The checker scores each solution, and each better one is
    reported. At the time limit the answer is the best allocation with a bound. Bounds are valid
    provided that the model admits an optimal allocation.

    With `aids`, steps stop at their first solution, free RBs are handed out greedily, and slow
    progress or a large instance means bisection. Without, every step is solved to optimality.
    """
    require(solver)
    start = bottleneck_assignment(instance)
    progress = Progress(instance, context, build, solver, aids)
    if start is None:
        return Answer([], 0.0, stats=progress.phases.stats())
    progress.offer(start)
    if not aids:
        _climb(progress, _LONG_REACH, Effort(), 0)
    elif instance.rate_bps.size <= _LARGE_MJL:
        _climb(progress, _SHORT_REACH, Effort(solutions=1), _CLEAR_GAIN)
    _prove(progress)
    return progress.answer()


def _climb(progress: Progress, reach: float, effort: Effort, least_gain: float) -> None:
    """Take Dinkelbach's steps for as long as they gain enough."""
    before = 0.0
    while progress.is_open() and progress.value > before * (1 + least_gain):
        before = progress.value
        progress.step(before * (1 + _PROOF_MARGIN), reach, effort)


def _prove(progress: Progress) -> None:
    """Ask for a target just above the best value, until that is out of reach."""
    margin, narrow = _PROOF_MARGIN, _NARROW
    missed: list[float] = []
    while progress.is_open(margin + 2 * SOLVER_SLACK):
        if progress.aids:
            _bisect(progress, narrow, missed)
            narrow = max(min(narrow, progress.gap()) / 2, OPTIMALITY_TOLERANCE)
        before = progress.value
        if progress.is_open():
            progress.step(before * (1 + margin), 0, Effort())
        if progress.value == before:
            # Unless that was the proof, the solver overlooked a shortfall. It cannot overlook a
            # margin that keeps growing, although the bound may then be too loose for "optimal".
            margin *= 1.6


def _bisect(progress: Progress, narrow: float, missed: list[float]) -> None:
    """Narrow the gap between the best value and the least target above it that was missed."""
    while progress.is_open():
        top = min([progress.bound, *(target for target in missed if target > progress.value)])
        if (gap := top / progress.value - 1) <= narrow:
            return
        target = progress.value * (1 + min(gap, _WIDEST) / 2)
        progress.step(target, 0, _PROBE)
        missed.append(target)
