"""`milp` for contiguous RBs: bisection over the runs' EEs, with a set packing model per target.

A run is *minimal* at a target if it reaches the target and no shorter run inside it does. Only
minimal runs need to be considered, since any other run can be shortened.
"""

import bisect
import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...instances import Grant, Instance
from ...instances.allocation import Allocation
from ...instances.inputs.values import Floats
from ..blocks.dinkelbach.search import Incumbent
from ..blocks.heuristics.runs import rates_of_runs
from ..blocks.mip.session import Session, SolveLimits

# The solver stops at its first solution, since any packing shows that the target is reachable.
# Presolve is reduced, because it finds little to remove among minimal runs.
_FIRST_PACKING = SolveLimits(solutions=1, presolve=False)
# `_ask` leaves a user out of the model if at least this fraction of the RBs would each take the
# user to the target alone. It tries these fractions in turn. With the last, no user is left out.
_WIDE_CHOICES = (0.3, 0.7, math.inf)
# Within this relative gap of the bound, the incumbent is often optimal already, so the search tries
# to prove that directly.
_NARROW = 0.02
_USER, _FIRST, _LENGTH, _LEVEL = range(4)  # the columns of a table of runs


class Runs(NamedTuple):
    """N runs of RBs, as (N,) arrays. A run is minimal at the targets in (`inner_ee`, `ee`]."""

    user: NDArray[np.intp]
    first: NDArray[np.intp]
    length: NDArray[np.intp]
    level: NDArray[np.intp]
    ee: Floats  # the run's EE at its best level, in bit/J
    inner_ee: Floats  # the best EE of a shorter run inside this run, in bit/J


def pack(incumbent: Incumbent) -> None:
    """Solve to optimality. The optimum is the EE of some run, so the bisection is exact."""
    instance, session = incumbent.instance, incumbent.session
    if not incumbent.is_open():
        return
    with session.phases.timing("build"):
        runs = candidate_runs(instance, session)
    if runs is None:
        return
    own_best = np.zeros(instance.users)
    np.maximum.at(own_best, runs.user, runs.ee)
    values = np.unique(np.append(runs.ee[runs.ee <= own_best.min()], 0.0))
    low = int(np.searchsorted(values, incumbent.value, side="right"))
    # A user's shortest run grows with the target. Above some target, the lengths of the users'
    # shortest runs add up to more than J, which refutes that target without a solver.
    too_long = bisect.bisect(
        values, False, low, key=lambda ee: not len(_minimal_runs(instance, runs, ee))
    )
    high = too_long - 1
    incumbent.tighten_bound(float(values[high]))
    probe = high  # this first bound is often the optimum, so try it first
    asked_for_proof = False
    while low <= high and incumbent.is_open():
        allocation, refuted = _ask(instance, session, runs, values[probe])
        if refuted:
            high = probe - 1
            incumbent.tighten_bound(float(values[high]))
        elif allocation is not None:
            incumbent.offer(allocation)
            low = max(probe + 1, np.searchsorted(values, incumbent.value, side="right"))
        else:
            return  # the solver stopped without an answer
        # In a narrow gap, try to refute the next value above the incumbent, which ends the search.
        # Do so only every other time, so that the interval still halves if that fails.
        near = incumbent.bound <= incumbent.value * (1 + _NARROW)
        asked_for_proof = near and not asked_for_proof
        probe = low if asked_for_proof else (low + high + 1) // 2


def candidate_runs(instance: Instance, session: Session) -> Runs | None:
    """The runs that are minimal at some target, or None if the time runs out.

    Such a run keeps the budget, meets the floor, and has a higher EE than every run inside it.
    Rates and powers are added up RB by RB as the checker does, so both agree to the last bit.
    """
    users, rbs, levels = instance.rate_bps.shape
    transmit_w = np.zeros((users, 1, levels))
    # [m, j]: the best EE of any run inside the run of the previous length that starts at RB j.
    within = np.zeros((users, rbs + 1))
    found = []
    for length, rate_bps in rates_of_runs(instance.rate_bps):
        if session.seconds() == 0:
            return None
        transmit_w = transmit_w + instance.power_levels_w[:, None, :]
        fits = transmit_w <= instance.budget_w[:, None, None]
        drawn_w = transmit_w / instance.amplifier_efficiency
        ee = rate_bps / (instance.circuit_power_w[:, None, None] + drawn_w)
        ee[~(fits & (rate_bps >= instance.floor_bps[:, None, None]))] = 0
        best = ee.max(axis=2)
        inner = np.maximum(within[:, :-1], within[:, 1:])
        user, first = at = np.nonzero(best > inner)
        lengths = np.full_like(user, length)
        found.append((user, first, lengths, ee[at].argmax(axis=1), best[at], inner[at]))
        within = np.maximum(best, inner)
        if not fits.any():
            break
    return Runs(*map(np.concatenate, zip(*found, strict=True)))


def _minimal_runs(instance: Instance, runs: Runs, target: float) -> NDArray[np.intp]:
    """(N, 4) a table of the minimal runs at a target.

    A run is left out if it leaves too few RBs for the shortest runs of the other users.
    """
    at = np.flatnonzero((runs.inner_ee < target) & (target <= runs.ee))
    user, length = runs.user[at], runs.length[at]
    shortest = np.full(instance.users, instance.rbs + 1)
    np.minimum.at(shortest, user, length)
    at = at[length - shortest[user] <= instance.rbs - shortest.sum()]
    return np.column_stack([runs.user[at], runs.first[at], runs.length[at], runs.level[at]])


def _ask(
    instance: Instance, session: Session, runs: Runs, target: float
) -> tuple[Allocation | None, bool]:
    """Try to give each user a run. Returns (the allocation or None, whether that is impossible).

    Users who can reach the target on any of many single RBs would make up most of the model. So at
    first they are *set aside*: the model only leaves one RB free for each. That is a relaxation, so
    its infeasibility refutes the target. Its solution can usually be completed by a matching.
    """
    minimal = _minimal_runs(instance, runs, target)
    singles = minimal[minimal[:, _LENGTH] == 1]
    choice = np.bincount(singles[:, _USER], minlength=instance.users) / instance.rbs
    for wide_choice in _WIDE_CHOICES:
        aside = choice >= wide_choice
        columns = minimal[~aside[minimal[:, _USER]]]
        taken = columns  # this is empty if every user is set aside
        if len(columns):
            with session.phases.timing("build"):
                model = _packing_model(columns.tolist(), instance.rbs - int(aside.sum()))
            solve = session.maximise(model, _FIRST_PACKING)
            if not solve.found:
                return None, solve.bound == -math.inf
            taken = columns[[(y.value or 0) > 0.5 for y in model.y.values()]]
        with session.phases.timing("round"):
            if allocation := _completed(instance, taken[taken[:, _LENGTH] > 1], singles):
                return allocation, False
    raise RuntimeError(f"{session.name} gave a packing that leaves a user without an RB")


def _packing_model(columns: list[list[int]], most_rbs: int) -> Any:
    """A model that picks one run for each user in `columns`, with no RB used twice.

    Each column is (user, first RB, length, level). The runs may use `most_rbs` RBs in all.
    """
    import pyomo.environ as pyo

    model: Any = pyo.ConcreteModel(name="fairjoule")
    # Once the longer runs are chosen, choosing the runs of one RB is a matching problem. That has
    # an integer solution if it has a fractional one, so those variables can be continuous.
    domains = [pyo.Binary if length > 1 else pyo.UnitInterval for _, _, length, _ in columns]
    domains[0] = pyo.Binary  # without a binary variable, Pyomo misreads GLPK's "infeasible"
    chosen: Any = pyo.Var(range(len(columns)), domain=lambda _, index: domains[index])
    model.y = chosen
    of_user, on_rb, lengths = defaultdict(list), defaultdict(list), []
    for y, (user, first, length, _) in zip(chosen.values(), columns, strict=True):
        of_user[user].append(y)
        lengths.append(length * y)
        for rb in range(first, first + length):
            on_rb[rb].append(y)
    # Two overlapping runs share the first RB of one of them, so other RBs need no row.
    firsts = sorted({first for _, first, _, _ in columns})
    model.rb = pyo.Constraint(firsts, rule=lambda _, j: sum(on_rb[j]) <= 1)
    model.served = pyo.Constraint(list(of_user), rule=lambda _, m: sum(of_user[m]) == 1)
    model.room = pyo.Constraint(expr=sum(lengths) <= most_rbs)
    # Any solution will do, but minimising the RBs used helps the solver when few RBs are to spare.
    model.objective = pyo.Objective(expr=-sum(lengths), sense=pyo.maximize)
    return model


def _completed(
    instance: Instance, longer: NDArray[np.intp], singles: NDArray[np.intp]
) -> Allocation | None:
    """The `longer` runs, and one of `singles` for each other user; None if that is impossible."""
    from scipy.optimize import linear_sum_assignment

    allocation = [
        Grant(user, rb, level)
        for user, first, length, level in longer.tolist()
        for rb in range(first, first + length)
    ]
    level = np.full(instance.gain.shape, -1)  # −1 where the RB is not on offer to the user
    level[singles[:, _USER], singles[:, _FIRST]] = singles[:, _LEVEL]
    level[:, [grant.rb for grant in allocation]] = -1
    waiting = np.setdiff1d(np.arange(instance.users), longer[:, _USER])
    row, rbs = linear_sum_assignment(level[waiting] < 0)
    users = waiting[row]
    levels = level[users, rbs]
    if (levels >= 0).sum() < len(waiting):
        return None
    return allocation + list(map(Grant, users.tolist(), rbs.tolist(), levels.tolist()))
