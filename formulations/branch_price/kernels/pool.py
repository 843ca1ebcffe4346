"""The columns of the LP: for each user a few bundles, and weights on them that add up to 1."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....instances.inputs.values import Floats
from .cell import NONE, ZERO, Goal, Ints, Levels
from .compiled import inner

SLOTS = 16  # K, the most bundles of one user
_LEAST_WEIGHT = 1e-9  # so that a user whose weighted bundles all drop out still has some weight


class Pool(NamedTuple):
    """User m's bundles are in its first `filled[m]` slots. None has more than W resources."""

    filled: Ints  # (M,)
    sizes: Ints  # (M, K)
    resources: NDArray[np.uint32]  # (M, K, W), unsigned since Numba then indexes faster
    levels: Levels  # (M, K, W)
    values: Floats  # (M, K) bit/J
    weights: Floats  # (M, K)


def empty_pool(users: int, width: int) -> Pool:
    """A pool for bundles of at most `width` resources."""
    shape = users, SLOTS
    return Pool(
        np.zeros(users, np.int64),
        np.zeros(shape, np.int64),
        np.zeros((*shape, width), np.uint32),
        np.zeros((*shape, width), np.int16),
        np.zeros(shape),
        np.zeros(shape),
    )


def twice_as_wide(pool: Pool) -> Pool:
    """The same columns, with room for bundles of twice as many resources."""
    padding = (0, 0), (0, 0), (0, pool.resources.shape[2])
    return pool._replace(
        resources=np.pad(pool.resources, padding), levels=np.pad(pool.levels, padding)
    )


@inner
def restrict(pool: Pool, goal: Goal, user: int) -> None:
    """Drop the bundles that the goal does not admit, and give their weight to the others."""
    rbs, kept, total = len(goal.capacity) - len(goal.lower_targets), 0, 0.0
    for slot in range(pool.filled[user]):
        size, count = pool.sizes[user, slot], 0
        admitted = pool.values[user, slot] >= goal.targets[user]
        for place in range(size):
            resource = pool.resources[user, slot, place]
            admitted &= goal.allowed[user, resource]
            count += resource < rbs
            pool.resources[user, kept, place] = resource
            pool.levels[user, kept, place] = pool.levels[user, slot, place]
        if admitted and goal.fewest[user] <= count <= goal.most[user]:
            pool.sizes[user, kept], pool.values[user, kept] = size, pool.values[user, slot]
            pool.weights[user, kept] = pool.weights[user, slot] + _LEAST_WEIGHT
            kept, total = kept + 1, total + pool.weights[user, kept]
    pool.filled[user] = kept
    for slot in range(kept):
        pool.weights[user, slot] /= total


@inner
def price_of(pool: Pool, user: int, slot: int, prices: Floats) -> float:
    """What one bundle costs."""
    price = 0.0
    for place in range(pool.sizes[user, slot]):
        price += prices[pool.resources[user, slot, place]]
    return float(price)


@inner
def add_column(pool: Pool, user: int, bundle: Levels, value: float, prices: Floats) -> bool:
    """Add a bundle (R,). In a full pool it replaces the dearest unused one, or the lightest.

    Returns False, and changes nothing, if the pool is too narrow for the bundle.
    """
    size = 0
    for resource in range(len(bundle)):
        size += bundle[resource] != NONE
    if size > pool.resources.shape[2]:
        return False
    slot = pool.filled[user]
    if slot < SLOTS:
        pool.filled[user], pool.weights[user, slot] = slot + 1, 1.0 if slot == 0 else 0.0
    else:
        worst = -np.inf
        for other in range(SLOTS):
            weight = pool.weights[user, other]
            rank = price_of(pool, user, other, prices) if weight == 0 else -weight
            if rank > worst:
                worst, slot = rank, other
    size = 0
    for resource in range(len(bundle)):
        if bundle[resource] != NONE:
            pool.resources[user, slot, size] = resource
            pool.levels[user, slot, size], size = bundle[resource], size + 1
    pool.sizes[user, slot], pool.values[user, slot] = size, value
    return True


@inner
def heaviest(pool: Pool, user: int) -> int:
    """The slot of the largest weight."""
    best = ZERO
    for slot in range(pool.filled[user]):
        if pool.weights[user, slot] > pool.weights[user, best]:
            best = slot
    return best


@inner
def add_demand(pool: Pool, user: int, slot: int, weight: float, demand: Floats) -> None:
    """Add `weight` to the demand (R,) for each resource of one bundle."""
    for place in range(pool.sizes[user, slot]):
        demand[pool.resources[user, slot, place]] += weight
