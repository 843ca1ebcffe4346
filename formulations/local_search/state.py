"""An instance and an allocation as the arrays that the kernel works on."""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ...instances import Grant, Instance
from ...instances.allocation import Allocation
from ...instances.inputs.values import Floats, read_only
from ...instances.tolerances import ABOVE_FLOOR, INSIDE_BUDGET
from ..blocks.levels import distinct_levels

Ints = NDArray[np.int64]

# Stands for no RB, no owner, or a value that is not computed yet. It is a NumPy integer, because
# Numba would compile each function once more for a Python literal.
NONE = cast(int, np.int64(-1))


class RankedCell(NamedTuple):
    """The instance as arrays. A level's *rank* is its position among the user's distinct levels.

    Rank 0 is the level with the lowest power.
    """

    gain: Floats  # (M, J)
    rate_bps: Floats  # (M, J, L) by level
    level: Ints  # (M, L) the number of the level with each rank
    ranks: Ints  # (M,) how many distinct levels each user has
    drawn_w: Floats  # (M, L) the drawn power q = p/ρ at each rank
    most_w: Floats  # (M,) the budget in drawn power, Q_max
    circuit_w: Floats  # (M,)
    floor_bps: Floats  # (M,)


class State(NamedTuple):
    """The state of the search, which the kernel changes in place.

    Invariant: `owner`, `held` and `size` describe the same assignment, and `ee` holds the users'
    EEs on that assignment at the levels `level`.
    """

    owner: Ints  # (J,) the user who holds each RB, or NONE
    held: Ints  # (M, J) row m starts with the `size[m]` RBs of user m
    size: Ints  # (M,) how many RBs each user holds
    ee: Floats  # (M,)
    without: Floats  # (J,) the EE of each RB's owner without that RB; NONE until it is computed
    weight: Floats  # (M,) the factor on each user's shortfall from the target
    banned_until: Ints  # (M, J) the step before which a user may neither take nor drop an RB
    level: Ints  # (J,) the level on each RB
    best_owner: Ints  # (J,) `owner` in the best allocation so far
    best_level: Ints  # (J,) `level` in the best allocation so far
    best: Floats  # (1,) the minimum EE of the best allocation so far
    steps: Ints  # (1,) the number of steps taken
    work: Ints  # (1,) the number of looks at an RB so far, which stands in for time
    # Scratch space for `_worth`, about the set of RBs that it valued last.
    rbs: Ints  # (J,) the RBs of the set
    rank: Ints  # (J,) the rank of the level on each of these RBs
    slope: Floats  # (J,) the rate per drawn watt of the next step on each of these RBs


def as_ranked_cell(instance: Instance) -> RankedCell:
    """The instance's arrays. Their types and layouts never vary, so Numba compiles only once."""
    level = np.zeros(instance.power_levels_w.shape, dtype=np.int64)
    ranks = np.zeros(instance.users, dtype=np.int64)
    for user, power_w in enumerate(instance.power_levels_w):
        distinct = distinct_levels(power_w)
        level[user, : len(distinct)], ranks[user] = distinct, len(distinct)
    power_w = np.take_along_axis(instance.power_levels_w, level, axis=1)
    return RankedCell(
        gain=instance.gain.copy(),
        rate_bps=read_only(np.ascontiguousarray(instance.rate_bps)),
        level=level,
        ranks=ranks,
        drawn_w=np.ascontiguousarray(power_w / instance.amplifier_efficiency),
        most_w=instance.budget_w * INSIDE_BUDGET / instance.amplifier_efficiency,
        circuit_w=instance.circuit_power_w.copy(),
        floor_bps=instance.floor_bps * ABOVE_FLOOR,
    )


def as_state(instance: Instance, allocation: Allocation) -> State:
    """The state of the search at an allocation. The kernel computes the EEs when it starts."""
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
        rank=np.zeros_like(owner),
        slope=np.zeros(rbs),
    )


def best_allocation(state: State) -> Allocation:
    """The best allocation that the search has passed through."""
    pairs = enumerate(zip(state.best_owner.tolist(), state.best_level.tolist(), strict=True))
    return sorted(Grant(user, rb, level) for rb, (user, level) in pairs if user != NONE)
