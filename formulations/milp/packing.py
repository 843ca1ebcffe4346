"""Contiguous RBs: bisection over the runs' own EEs, with a set packing model for each target."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...instances import Grant, Instance
from ...instances.allocation import Allocation
from ...instances.inputs.values import Floats
from ..blocks.dinkelbach.search import Incumbent
from ..blocks.mip.session import Session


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
    low, high = np.searchsorted(values, incumbent.value, side="right"), len(values) - 1
    incumbent.lower_bound_to(float(values[high]))
    probe = high  # often the weakest user can have its own best run
    while low <= high and incumbent.is_open():
        allocation, refuted = _ask(instance, session, runs, values[probe])
        if refuted:
            high = probe - 1
            incumbent.lower_bound_to(float(values[high]))
        elif allocation is not None:
            incumbent.offer(allocation)
            low = max(probe + 1, np.searchsorted(values, incumbent.value, side="right"))
        probe = (low + high + 1) // 2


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


def _ask(
    instance: Instance, session: Session, runs: Runs, target: float
) -> tuple[Allocation | None, bool]:
    """An allocation of one minimal run to each user, and whether there is proven to be none."""
    import pyomo.environ as pyo

    with session.phases.timing("build"):
        minimal = (runs.inner_ee < target) & (target <= runs.ee)
        chosen = np.column_stack(runs[:4])[minimal].tolist()
        model: Any = pyo.ConcreteModel(name="fairjoule")
        model.y = pyo.Var(range(len(chosen)), domain=pyo.Binary)
        of_user, on_rb = defaultdict(list), defaultdict(list)
        for y, (user, first, length, _) in zip(model.y.values(), chosen, strict=True):
            of_user[user].append(y)
            for rb in range(first, first + length):
                on_rb[rb].append(y)
        # Runs that overlap do so on the first RB of one of them, so other RBs need no row.
        firsts = sorted({first for _, first, _, _ in chosen})
        model.rb = pyo.Constraint(firsts, rule=lambda _, j: sum(on_rb[j]) <= 1)
        model.served = pyo.Constraint(list(of_user), rule=lambda _, m: sum(of_user[m]) == 1)
        # Any solution will do, but not every interface takes a model without an objective.
        model.t = pyo.Var(bounds=(0, 0))
        model.objective = pyo.Objective(expr=model.t, sense=pyo.maximize)
    solve = session.maximise(model)
    if not solve.found:
        return None, solve.bound == -math.inf
    return [
        Grant(user, rb, level)
        for y, (user, first, length, level) in zip(model.y.values(), chosen, strict=True)
        if round(y.value or 0)
        for rb in range(first, first + length)
    ], False
