"""An instance and an allocation as the arrays that the kernel works on."""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ...instances import Grant, Instance
from ...instances.allocation import Allocation
from ...instances.inputs.values import Floats, read_only
from ..blocks.levels import distinct_levels
from ..blocks.powers.one_user import ABOVE_FLOOR, INSIDE_BUDGET

Ints = NDArray[np.int64]

# No RB, no owner, or no value yet. With a plain int, Numba compiles each callee once more.
NONE = cast(int, np.int64(-1))


class Ladders(NamedTuple):
    """The instance, with each user's distinct levels as rungs from the lowest power up."""

    gain: Floats  # (M, J)
    rate_bps: Floats  # (M, J, L) by level
    level: Ints  # (M, L) the level at each rung
    rungs: Ints  # (M,)
    drawn_w: Floats  # (M, L) p / ρ at each rung
    most_w: Floats  # (M,) P_max / ρ
    circuit_w: Floats  # (M,)
    floor_bps: Floats  # (M,)


class State(NamedTuple):
    """Invariant: `owner`, `held` and `size` agree, and `ee` is their worth at `level`."""

    owner: Ints  # (J,)
    held: Ints  # (M, J) each user's RBs, in its first `size` places
    size: Ints  # (M,)
    ee: Floats  # (M,)
    without: Floats  # (J,) the owner's EE without this RB, or NONE until that is needed
    weight: Floats  # (M,) how much a user's shortfall counts
    banned_until: Ints  # (M, J) the step before which a user may neither take nor drop an RB
    level: Ints  # (J,)
    best_owner: Ints  # (J,)
    best_level: Ints  # (J,)
    best: Floats  # (1,) the least EE under `best_owner`
    steps: Ints  # (1,)
    work: Ints  # (1,) RBs looked at so far, which stands in for time
    rbs: Ints  # (J,) scratch: the RBs last valued,
    rung: Ints  # (J,) their rungs,
    slope: Floats  # (J,) and the rate per watt of the rung above


def as_ladders(instance: Instance) -> Ladders:
    """Each array has one type and layout on every instance, so that one compilation serves all."""
    level = np.zeros(instance.power_levels_w.shape, dtype=np.int64)
    rungs = np.zeros(instance.users, dtype=np.int64)
    for user, power_w in enumerate(instance.power_levels_w):
        distinct = distinct_levels(power_w)
        level[user, : len(distinct)], rungs[user] = distinct, len(distinct)
    power_w = np.take_along_axis(instance.power_levels_w, level, axis=1)
    return Ladders(
        gain=instance.gain.copy(),
        rate_bps=read_only(np.ascontiguousarray(instance.rate_bps)),
        level=level,
        rungs=rungs,
        drawn_w=np.ascontiguousarray(power_w / instance.amplifier_efficiency),
        most_w=instance.budget_w * INSIDE_BUDGET / instance.amplifier_efficiency,
        circuit_w=instance.circuit_power_w.copy(),
        floor_bps=instance.floor_bps * ABOVE_FLOOR,
    )


def as_state(instance: Instance, allocation: Allocation) -> State:
    """The search's state at an allocation. The kernel values its users on its first step."""
    users, rbs = instance.users, instance.rbs
    owner = np.full(rbs, NONE, dtype=np.int64)
    held, size = np.zeros((users, rbs), dtype=np.int64), np.zeros(users, dtype=np.int64)
    for user, rb, _ in allocation:
        owner[rb], held[user, size[user]] = user, rb
        size[user] += 1
    return State(
        owner=owner,
        held=held,
        size=size,
        ee=np.full(users, NONE, dtype=np.float64),
        without=np.full(rbs, NONE, dtype=np.float64),
        weight=np.ones(users),
        banned_until=np.zeros_like(held),
        level=np.zeros_like(owner),
        best_owner=owner.copy(),
        best_level=np.zeros_like(owner),
        best=np.zeros(1),
        steps=np.zeros(1, dtype=np.int64),
        work=np.zeros(1, dtype=np.int64),
        rbs=np.zeros_like(owner),
        rung=np.zeros_like(owner),
        slope=np.zeros(rbs),
    )


def best_allocation(state: State) -> Allocation:
    """The best allocation that the search has passed through."""
    pairs = enumerate(zip(state.best_owner.tolist(), state.best_level.tolist(), strict=True))
    return sorted(Grant(user, rb, level) for rb, (user, level) in pairs if user != NONE)
