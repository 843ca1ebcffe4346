"""The pool of columns of the master LP: a few bundles for each user, with their column weights."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....instances.inputs.values import Floats
from .cell import NONE, ZERO, Goal, Ints, Levels
from .compiled import inner

SLOTS = 16  # K, the largest number of bundles that the pool keeps for one user
# This is added to every column weight before a user's weights are scaled to add up to 1. Without
# it, their sum would be 0 if all the user's bundles of positive weight had been dropped.
_LEAST_WEIGHT = 1e-9


class ColumnPool(NamedTuple):
    """The columns. Each user has K slots, and a slot holds one bundle of at most W resources."""

    filled: Ints  # (M,) the number of bundles of each user; they are in its first slots
    sizes: Ints  # (M, K) the number of resources in each bundle
    # (M, K, W) the resources of each bundle. Numba indexes faster with unsigned integers.
    resources: NDArray[np.uint32]
    levels: Levels  # (M, K, W) the level on each resource of a bundle
    values: Floats  # (M, K) the EE of each bundle, in bit/J
    weights: Floats  # (M, K) the column weights z_b, which add up to 1 for each user


def empty_pool(users: int, width: int) -> ColumnPool:
    """A pool without columns, with room for bundles of at most `width` resources."""
    return ColumnPool(
        filled=np.zeros(users, np.int64),
        sizes=np.zeros((users, SLOTS), np.int64),
        resources=np.zeros((users, SLOTS, width), np.uint32),
        levels=np.zeros((users, SLOTS, width), np.int16),
        values=np.zeros((users, SLOTS)),
        weights=np.zeros((users, SLOTS)),
    )


def twice_as_wide(pool: ColumnPool) -> ColumnPool:
    """A pool with the same columns, and room for bundles of twice as many resources."""
    padding = (0, 0), (0, 0), (0, pool.resources.shape[2])
    return pool._replace(
        resources=np.pad(pool.resources, padding), levels=np.pad(pool.levels, padding)
    )


@inner
def drop_invalid(pool: ColumnPool, goal: Goal, user: int) -> None:
    """Drop the user's bundles that miss the goal's target or break one of its restrictions.

    The other bundles move up to the first slots, and their weights are scaled to add up to 1.
    """
    rbs = len(goal.capacity) - len(goal.lower_targets)
    kept = 0
    total_weight = 0.0
    for slot in range(pool.filled[user]):
        size = pool.sizes[user, slot]
        is_valid = pool.values[user, slot] >= goal.targets[user]
        rb_count = 0
        # The bundle is copied while it is checked. If it is invalid, the next bundle overwrites the
        # copy.
        for position in range(size):
            resource = pool.resources[user, slot, position]
            is_valid &= goal.allowed[user, resource]
            if resource < rbs:
                rb_count += 1
            pool.resources[user, kept, position] = resource
            pool.levels[user, kept, position] = pool.levels[user, slot, position]
        if is_valid and goal.fewest[user] <= rb_count <= goal.most[user]:
            pool.sizes[user, kept] = size
            pool.values[user, kept] = pool.values[user, slot]
            pool.weights[user, kept] = pool.weights[user, slot] + _LEAST_WEIGHT
            total_weight += pool.weights[user, kept]
            kept += 1
    pool.filled[user] = kept
    for slot in range(kept):
        pool.weights[user, slot] /= total_weight


@inner
def price_of(pool: ColumnPool, user: int, slot: int, prices: Floats) -> float:
    """The price of the bundle in a slot: the sum of the prices of its resources."""
    price = 0.0
    for position in range(pool.sizes[user, slot]):
        price += prices[pool.resources[user, slot, position]]
    return float(price)


@inner
def add_column(pool: ColumnPool, user: int, bundle: Levels, ee: float, prices: Floats) -> bool:
    """Add a bundle (R,) to the user's columns.

    If all the user's slots are filled, the bundle replaces a column and takes over its weight.
    Returns False, and changes nothing, if the bundle has more resources than a slot has room for.
    """
    size = 0
    for resource in range(len(bundle)):
        if bundle[resource] != NONE:
            size += 1
    if size > pool.resources.shape[2]:
        return False
    slot = pool.filled[user]
    if slot < SLOTS:
        pool.filled[user] = slot + 1
        pool.weights[user, slot] = 1.0 if slot == 0 else 0.0
    else:
        # Replace the most expensive column of weight 0, or else the column of the least weight.
        highest_priority = -np.inf
        for other in range(SLOTS):
            weight = pool.weights[user, other]
            priority = price_of(pool, user, other, prices) if weight == 0 else -weight
            if priority > highest_priority:
                highest_priority = priority
                slot = other
    position = 0
    for resource in range(len(bundle)):
        if bundle[resource] != NONE:
            pool.resources[user, slot, position] = resource
            pool.levels[user, slot, position] = bundle[resource]
            position += 1
    pool.sizes[user, slot] = size
    pool.values[user, slot] = ee
    return True


@inner
def heaviest_slot(pool: ColumnPool, user: int) -> int:
    """The slot of the user's bundle with the largest column weight."""
    heaviest = ZERO
    for slot in range(pool.filled[user]):
        if pool.weights[user, slot] > pool.weights[user, heaviest]:
            heaviest = slot
    return heaviest


@inner
def add_demand(pool: ColumnPool, user: int, slot: int, weight: float, demand: Floats) -> None:
    """Add `weight` to the entry of `demand` (R,) for each resource of the bundle in a slot."""
    for position in range(pool.sizes[user, slot]):
        demand[pool.resources[user, slot, position]] += weight
