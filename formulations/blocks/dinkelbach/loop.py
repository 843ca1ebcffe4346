"""Dinkelbach's method for the least of several ratios (Crouzeix, Ferland and Schaible)."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ....instances import Instance, score
from ....instances.instance import choices_of
from ....instances.tolerances import MILP_PROOF_STEP, MILP_TOLERANCE, OPTIMALITY_TOLERANCE
from ...api import Answer, Context, require_support
from ..heuristics.matching import bottleneck_assignment
from ..mip.cuts import CheckedSolver
from ..mip.rows import SUPPORTED
from ..mip.session import NO_LIMITS, Session, SolveLimits
from ..solvers import MilpSolverName
from .search import DinkelbachSearch
from .step import Build, Subproblem, callers_model

# The next four numbers are fractions of the best value so far. The *aids* are our improvements of
# the textbook method, which `aids=False` turns off.
_CLEAR_GAIN = 0.02  # with the aids, bisection takes over after a step that gains less than this
# The first bisection ends at this gap. Below it, a direct proof of optimality is quicker than more
# halving.
_NARROW = 0.005
_WIDEST = 0.4  # bisection treats a wider gap as this wide: the LP bound is seldom higher
_SHORT_REACH = 0.3  # with the aids, the limit on a step's gain; a low limit tightens the step's LP

# Without the aids, the upper limit on a step's gain t. This limit only keeps the model's
# coefficients from growing too large.
_LONG_REACH = 10.0
# A proof of optimality tries to refute the target value·(1 + margin). If it finds no better
# allocation and the gap stays open, the margin is multiplied by this factor.
_WIDENING = 1.6
# Above this M·J·L, the loop with the aids goes straight to bisection, because one step that
# maximises the gain t takes longer than several steps that only test feasibility.
_LARGE_MJL = 5000
_FIRST_SOLUTION = SolveLimits(solutions=1)
# A bisection step that needs more branch-and-bound nodes than this leaves its target undecided.
_PROBE = SolveLimits(nodes=200)


def iterate(search: DinkelbachSearch, first_targets: Iterable[float], *, aids: bool) -> None:
    """Dinkelbach's loop: ask for a value above the incumbent's, until that is proven impossible.

    While the value is still 0, `first_targets` are tried in turn. They must be in decreasing order,
    and end with `search.least_target`.
    """
    # Start: any allocation that serves every user.
    for target in first_targets:
        if search.value > 0 or not search.is_open():
            break
        search.step(target)
    if search.value == 0:
        return

    # Improve: each step maximises the smallest of the users' gains over the best value.
    if aids:
        reach = _SHORT_REACH
        limits = _FIRST_SOLUTION
        least_gain = _CLEAR_GAIN
        can_stop_early = bool(search.session.solver.solution_limit)
        is_improving = can_stop_early and choices_of(search.instance) <= _LARGE_MJL
    else:
        reach = _LONG_REACH
        limits = NO_LIMITS
        least_gain = 0.0
        is_improving = True
    while is_improving and search.is_open():
        before = search.value
        search.step(before * (1 + MILP_PROOF_STEP), reach, limits)
        is_improving = search.value > before * (1 + least_gain)

    # Prove optimality: show that a target just above the best value is out of reach.
    margin = MILP_PROOF_STEP
    narrow = _NARROW
    probed: list[float] = []
    while search.is_open(margin + 2 * MILP_TOLERANCE):
        if aids:
            _bisect(search, narrow, probed)
            narrow = max(min(narrow, search.bound / search.value - 1) / 2, OPTIMALITY_TOLERANCE)
        before = search.value
        if search.is_open():
            search.step(before * (1 + margin))
        if search.value == before:
            # If the gap is still open, the solver could not tell the target from the best value
            # within its tolerance. A larger margin between the two ends the loop, although the
            # bound may then be too loose to prove optimality.
            margin *= _WIDENING


def _bisect(search: DinkelbachSearch, narrow: float, probed: list[float]) -> None:
    """Bisect above the best value, until the interval's relative width is at most `narrow`.

    The interval ends at the bound, or at the lowest target in `probed` that was not reached. Each
    new target is appended to `probed`.
    """
    while search.is_open():
        top = min([search.bound, *(target for target in probed if target > search.value)])
        if (gap := top / search.value - 1) <= narrow:
            return
        target = search.value * (1 + min(gap, _WIDEST) / 2)
        search.step(target, limits=_PROBE)
        probed.append(target)


def dinkelbach(
    instance: Instance,
    context: Context,
    build: Build,
    *,
    solver: MilpSolverName = "highs",
    aids: bool = True,
) -> Answer:
    """The optimum of your MILP of "every user reaches this target", to a proven 1e-6.

    With Rₘ a user's rate, Dₘ its consumed power, and xₖ the best allocation so far, of value E, a
    step maximises minₘ (Rₘ − E·Dₘ) / (E·Dₘ(xₖ)). The returned allocation is a solution of your
    model, so it meets any rows of your own. The loop adds the objective and the rows of the
    instance's floors and contiguity. The checker scores each solution, and each better solution is
    reported to `context`.

    Args:
        instance: The problem.
        context: The run's time limit, and where better answers are reported.
        build: `build(model, instance, surplus)` gets a fresh Pyomo model for each step, and the
            (M, J, L) surpluses at `model.target`, in bit/J. It adds `model.x[m, j, l]`, a variable
            or expression that is 1 where user m has RB j at level l (choices may be left out, and
            k > 1 stands for k RBs with the gains of j); rows that give each RB once and keep each
            user's levels / `instance.budget_w[m]` within 1; and for each user the row
            Σ surplus[m, j, l]·x[m, j, l] ≥ `model.need[m]`.
        solver: "highs", "scip", "gurobi", "cplex", "xpress", "mosek", "cbc" or "glpk".
        aids: Stop steps at their first solution, and bisect when progress is slow or the instance
            is large. If false, every step is solved to optimality.

    Returns:
        The model's best allocation, with an upper bound in bit/J on what the model allows; at the
        time limit, the best so far. An infeasible model gives no allocation and no bound.

    Raises:
        Skip: The solver or its licence is missing, or the model is too large for the solver's free
            edition, or the model counts RBs (k > 1) on an instance with contiguous RBs.
    """
    require_support(instance, SUPPORTED, "dinkelbach")
    session = Session(solver, context)
    search = DinkelbachSearch(
        instance, session, partial(callers_model, instance, build), fill=False
    )
    search.stats["bound_of"] = "model"
    # The first target comes from the value of the best allocation with one RB per user. That
    # allocation does not become the incumbent, because the caller's model may forbid it.
    matched = bottleneck_assignment(instance)
    if unservable := matched is None:
        search.tighten_bound(0.0)
    guess = score(instance, matched or []).min_ee or search.bound / instance.rbs
    iterate(search, _falling(guess * (1 - MILP_PROOF_STEP), search.least_target), aids=aids)
    if search.best is None and search.bound == 0:
        _settle_for_nothing(search, build)
        if search.best is None:  # an infeasible model says nothing of the instance's optimum
            bound = 0.0 if unservable else None
            return replace(search.answer(), upper_bound=bound, timed_out=session.was_stopped)
    return search.answer()


def _falling(target: float, last: float) -> Iterator[float]:
    """Targets from `target` down to `last`, divided by 2, 4, 16, 256 and so on."""
    factor = 2.0
    while target > last:
        yield target
        target, factor = target / factor, factor * factor
    yield last


def _settle_for_nothing(search: DinkelbachSearch, build: Build) -> None:
    """Find any solution of the model, if it has one. The optimum is 0, so all are optimal."""
    instance = search.instance
    target = search.least_target if np.isfinite(search.least_target) else 1.0
    step = Subproblem(target, 0.0, np.ones(instance.users))
    try:
        model = callers_model(instance, build, step, serve=False)
    except ValueError:
        if bottleneck_assignment(instance) is not None:
            raise
        # Some user can get no RB that gives it a rate. A model that leaves out useless RBs and
        # levels then has a row without variables, which Pyomo refuses. That is not the model's
        # fault: the optimum is 0.
        search.offer([])
        return
    found, _ = CheckedSolver(instance, search.session, floors=False).solve(model)
    if found is not None:
        search.offer(found)
