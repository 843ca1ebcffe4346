"""Contiguous RBs: bisection over the runs' own EEs, with a set packing model for each target."""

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
from ..blocks.mip.session import Effort, Session

_FIRST_PACKING = Effort(solutions=1, presolve=False)  # minimal runs leave little to presolve
_WIDE_CHOICES = (0.3, 0.7, math.inf)  # shares of the RBs; at the last, no user is set aside
_NARROW = 0.02  # within this of the bound, relative, the best allocation is often optimal


class Runs(NamedTuple):
    """(N,) arrays over runs of RBs. A run is minimal at the targets in (`inner_ee`, `ee`]."""

    user: NDArray[np.intp]
    first: NDArray[np.intp]
    length: NDArray[np.intp]
    level: NDArray[np.intp]
    ee: Floats  # bit/J, at the run's best level
    inner_ee: Floats  # bit/J, of the best shorter run inside it


def pack(incumbent: Incumbent) -> None:
    """Close the incumbent's gap. The optimum is some run's EE, so no tolerance is involved."""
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
    # A user's shortest run grows with the target, so above some target they no longer all fit.
    too_long = bisect.bisect(
        values, False, low, key=lambda ee: not len(_columns(instance, runs, ee))
    )
    high = too_long - 1
    incumbent.lower_bound_to(float(values[high]))
    probe = high  # often a best run of the weakest user, or the count of RBs, is what binds
    asked_for_proof = False
    while low <= high and incumbent.is_open():
        allocation, refuted = _ask(instance, session, runs, values[probe])
        if refuted:
            high = probe - 1
            incumbent.lower_bound_to(float(values[high]))
        elif allocation is not None:
            incumbent.offer(allocation)
            low = max(probe + 1, np.searchsorted(values, incumbent.value, side="right"))
        else:
            return  # the solver stopped without an answer
        near = incumbent.bound <= incumbent.value * (1 + _NARROW)
        asked_for_proof = near and not asked_for_proof  # every other time, so that halving goes on
        probe = low if asked_for_proof else (low + high + 1) // 2


def candidate_runs(instance: Instance, session: Session) -> Runs | None:
    """The runs within budget that meet the floor and beat all inside them; None if time runs out.

    Rates and powers are added up RB by RB as the checker does, so both agree to the last bit.
    """
    users, rbs, levels = instance.rate_bps.shape
    rate_bps, transmit_w = np.zeros((users, rbs + 1, levels)), np.zeros((users, 1, levels))
    within = np.zeros((users, rbs + 1))  # the best EE of any run inside the run that starts here
    found = []
    for length in range(1, rbs + 1):
        if session.seconds() == 0:
            return None
        rate_bps = rate_bps[:, :-1] + instance.rate_bps[:, length - 1 :]
        transmit_w = transmit_w + instance.power_levels_w[:, None, :]
        fits = transmit_w <= instance.budget_w[:, None, None]
        drawn_w = transmit_w / instance.amplifier_efficiency
        ee = rate_bps / (instance.circuit_power_w[:, None, None] + drawn_w)
        ee[~(fits & (rate_bps >= instance.floor_bps[:, None, None]))] = 0
        best, inner = ee.max(axis=2), np.maximum(within[:, :-1], within[:, 1:])
        user, first = at = np.nonzero(best > inner)
        lengths = np.full_like(user, length)
        found.append((user, first, lengths, ee[at].argmax(axis=1), best[at], inner[at]))
        within = np.maximum(best, inner)
        if not fits.any():
            break
    return Runs(*map(np.concatenate, zip(*found, strict=True)))


def _columns(instance: Instance, runs: Runs, target: float) -> NDArray[np.intp]:
    """(N, 4) the minimal runs at a target that leave enough RBs for the others' shortest ones."""
    at = np.flatnonzero((runs.inner_ee < target) & (target <= runs.ee))
    user, length = runs.user[at], runs.length[at]
    shortest = np.full(instance.users, instance.rbs + 1)
    np.minimum.at(shortest, user, length)
    at = at[length - shortest[user] <= instance.rbs - shortest.sum()]
    return np.column_stack([part[at] for part in runs[:4]])


def _ask(
    instance: Instance, session: Session, runs: Runs, target: float
) -> tuple[Allocation | None, bool]:
    """An allocation of one minimal run to each user, and whether there is proven to be none.

    Users that have a wide choice of single RBs would make up most of the model. So at first it
    only leaves them enough RBs. That is a relaxation, whose solution can usually be completed.
    """
    minimal = _columns(instance, runs, target)
    singles = minimal[minimal[:, 2] == 1]
    choice = np.bincount(singles[:, 0], minlength=instance.users) / instance.rbs
    for share in _WIDE_CHOICES:
        aside = choice >= share
        columns = minimal[~aside[minimal[:, 0]]]
        taken = columns  # none, if every user is set aside
        if len(columns):
            with session.phases.timing("build"):
                model = _packing_model(columns.tolist(), instance.rbs - int(aside.sum()))
            solve = session.maximise(model, _FIRST_PACKING)
            if not solve.found:
                return None, solve.bound == -math.inf
            taken = columns[[(y.value or 0) > 0.5 for y in model.y.values()]]
        with session.phases.timing("round"):
            if allocation := _completed(instance, taken[taken[:, 2] > 1], singles):
                return allocation, False
    raise RuntimeError(f"{session.name} gave a packing that leaves a user without an RB")


def _packing_model(columns: list[list[int]], most_rbs: int) -> Any:
    """One of these (user, first, length, level) for each of their users, and no RB twice."""
    import pyomo.environ as pyo

    model: Any = pyo.ConcreteModel(name="fairjoule")
    # Once the longer runs are chosen, those of one RB are a matching, which has a whole solution
    # if it has any. So the solver need not branch on them.
    domains = [pyo.Binary if length > 1 else pyo.UnitInterval for _, _, length, _ in columns]
    domains[0] = pyo.Binary  # Pyomo misreads GLPK's verdict on an infeasible model without one
    chosen: Any = pyo.Var(range(len(columns)), domain=lambda _, index: domains[index])
    model.y = chosen
    of_user, on_rb, lengths = defaultdict(list), defaultdict(list), []
    for y, (user, first, length, _) in zip(chosen.values(), columns, strict=True):
        of_user[user].append(y)
        lengths.append(length * y)
        for rb in range(first, first + length):
            on_rb[rb].append(y)
    # Runs that overlap do so on the first RB of one of them, so other RBs need no row.
    firsts = sorted({first for _, first, _, _ in columns})
    model.rb = pyo.Constraint(firsts, rule=lambda _, j: sum(on_rb[j]) <= 1)
    model.served = pyo.Constraint(list(of_user), rule=lambda _, m: sum(of_user[m]) == 1)
    model.room = pyo.Constraint(expr=sum(lengths) <= most_rbs)
    # Any solution will do. Asking for the fewest RBs guides the solver to one in a full band.
    model.objective = pyo.Objective(expr=-sum(lengths), sense=pyo.maximize)
    return model


def _completed(
    instance: Instance, longer: NDArray[np.intp], singles: NDArray[np.intp]
) -> Allocation | None:
    """The longer runs, and one of the single RBs for each other user; None if there are too few."""
    from scipy.optimize import linear_sum_assignment

    allocation = [
        Grant(user, rb, level)
        for user, first, length, level in longer.tolist()
        for rb in range(first, first + length)
    ]
    level = np.full(instance.gain.shape, -1)  # −1 where the RB is not on offer to the user
    level[singles[:, 0], singles[:, 1]] = singles[:, 3]
    level[:, [grant.rb for grant in allocation]] = -1
    waiting = np.setdiff1d(np.arange(instance.users), longer[:, 0])
    row, rb = linear_sum_assignment(level[waiting] < 0)
    matched = np.column_stack([waiting[row], rb, level[waiting[row], rb]])
    if (matched[:, 2] >= 0).sum() < len(waiting):
        return None
    return allocation + list(map(Grant._make, matched.tolist()))
