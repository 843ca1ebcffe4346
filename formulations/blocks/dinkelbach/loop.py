"""Dinkelbach's method for the least of several ratios (Crouzeix, Ferland and Schaible)."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ....instances import Instance, score
from ....instances.checker import OPTIMALITY_TOLERANCE
from ....instances.instance import choices_of
from ...api import Answer, Context, require_support
from ..heuristics.matching import bottleneck_assignment
from ..mip.cuts import CheckedSolver
from ..mip.rows import SUPPORTED
from ..mip.session import TO_THE_END, Effort, Session
from ..solvers import TOLERANCE, MilpSolverName
from .search import Search
from .step import Build, Subproblem, users_model

# All relative to the best value so far.
_PROOF_MARGIN = 5e-7  # beyond the solver's tolerance, and within what counts as optimal
_CLEAR_GAIN = 0.02  # a step that gains less is slow progress
_NARROW = 0.005  # halving a smaller gap costs more than it saves
_WIDEST = 0.4  # the LP bound is seldom further up
_SHORT_REACH = 0.3  # the less that a step may gain, the tighter its LP relaxation
_LONG_REACH = 10.0  # all but unlimited; it keeps a strong user's surpluses in the solver's range

_LARGE_MJL = 5000  # beyond it, one step with an objective outlasts several questions without
_FIRST_SOLUTION = Effort(solutions=1)
_PROBE = Effort(nodes=200)  # a target in between that takes more is left undecided


def iterate(search: Search, first_targets: Iterable[float], *, aids: bool) -> None:
    """Dinkelbach's loop: ask for more than the best allocation has, until there is no more.

    `first_targets` fall to `search.least_target`, and are for a search whose value is still 0.
    """
    # Start: any allocation that serves every user.
    for target in first_targets:
        if search.value > 0 or not search.is_open():
            break
        search.step(target)
    if search.value == 0:
        return

    # Climb: each step maximises the least of the users' gains over the best value.
    reach, effort, least_gain, climbing = _LONG_REACH, TO_THE_END, 0.0, True
    if aids:
        reach, effort, least_gain = _SHORT_REACH, _FIRST_SOLUTION, _CLEAR_GAIN
        stops_early = bool(search.session.solver.solution_limit)
        choices = choices_of(search.instance)
        climbing = stops_early and choices <= _LARGE_MJL
    while climbing and search.is_open():
        before = search.value
        search.step(before * (1 + _PROOF_MARGIN), reach, effort)
        climbing = search.value > before * (1 + least_gain)

    # Prove: a target just above the best value is out of reach.
    margin, narrow, missed = _PROOF_MARGIN, _NARROW, []
    while search.is_open(margin + 2 * TOLERANCE):
        if aids:
            _bisect(search, narrow, missed)
            narrow = max(min(narrow, search.bound / search.value - 1) / 2, OPTIMALITY_TOLERANCE)
        before = search.value
        if search.is_open():
            search.step(before * (1 + margin))
        if search.value == before:
            # Unless that was the proof, the solver overlooked a shortfall. It cannot overlook a
            # margin that keeps growing, although the bound may then be too loose for "optimal".
            margin *= 1.6


def _bisect(search: Search, narrow: float, missed: list[float]) -> None:
    """Narrow the gap between the best value and the least target above it that was missed."""
    while search.is_open():
        top = min([search.bound, *(target for target in missed if target > search.value)])
        if (gap := top / search.value - 1) <= narrow:
            return
        target = search.value * (1 + min(gap, _WIDEST) / 2)
        search.step(target, effort=_PROBE)
        missed.append(target)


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
    step maximises minₘ (Rₘ − E·Dₘ) / (E·Dₘ(xₖ)). What it returns is a solution of your model, so
    any rows of your own hold. The loop adds the objective and the rows of the instance's floors
    and contiguity. The checker scores each solution, and each better one is reported.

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
            is large. Without, every step is solved to optimality.

    Returns:
        The model's best allocation, with an upper bound in bit/J on what the model allows; at the
        time limit, the best so far. An infeasible model gives no allocation and no bound.

    Raises:
        Skip: The solver or its licence is missing, or the model is beyond its free edition, or
            it counts RBs (k > 1) on an instance with contiguous RBs.
    """
    require_support(instance, SUPPORTED, "dinkelbach")
    session = Session(solver, context)
    search = Search(instance, session, partial(users_model, instance, build), fill=False)
    search.stats["bound_of"] = "model"
    # One RB each tells the scale of the first target. The model may well forbid that allocation.
    matched = bottleneck_assignment(instance)
    if unservable := matched is None:
        search.lower_bound_to(0.0)
    guess = score(instance, matched or []).min_ee or search.bound / instance.rbs
    iterate(search, _falling(guess * (1 - _PROOF_MARGIN), search.least_target), aids=aids)
    if search.best is None and search.bound == 0:
        _settle_for_nothing(search, build)
        if search.best is None:  # an infeasible model says nothing of the instance's optimum
            bound = 0.0 if unservable else None
            return replace(search.answer(), upper_bound=bound, timed_out=session.was_stopped)
    return search.answer()


def _falling(target: float, last: float) -> Iterator[float]:
    """Targets from this one down to the last, by ever larger factors."""
    factor = 2.0
    while target > last:
        yield target
        target, factor = target / factor, factor * factor
    yield last


def _settle_for_nothing(search: Search, build: Build) -> None:
    """No solution serves every user, so any is optimal. Find one, unless the model has none."""
    instance = search.instance
    target = search.least_target if np.isfinite(search.least_target) else 1.0
    step = Subproblem(target, 0.0, np.ones(instance.users))
    try:
        model = users_model(instance, build, step, serve=False)
    except ValueError:
        if bottleneck_assignment(instance) is not None:
            raise
        # Pyomo refuses a row without variables, which a model that leaves out useless choices
        # has for a user with nothing else. Such a model need not foresee this instance.
        search.offer([])
        return
    found, _ = CheckedSolver(instance, search.session, floors=False).solve(model)
    if found is not None:
        search.offer(found)
