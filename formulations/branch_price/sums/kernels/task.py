"""One user's pricing problem under a sum, and the arrays in which the kernels solve it.

A *bundle* is a set of RBs, each with a level or, with continuous power, with a power. Its rate R,
its power P and its count k of RBs must satisfy

    R ≥ F,    P_lo ≤ P ≤ P_hi,    k_lo ≤ k ≤ k_hi.

Its *profit* is w·R, minus the cost of its power and the prices of its RBs. The pricing problem is
to find the bundle with the largest profit. The RBs that the user may choose from are its *items*,
and are numbered from 0. See docs/mathematics.md, "Sums".
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .....instances.inputs.values import Floats

Ints = NDArray[np.int64]
Levels = NDArray[np.int16]

# The level of an item that a bundle does not hold. With continuous power, a held item has level 0.
NONE = -1

# With continuous power, the two columns of `ProfitTask.rate_bps`.
SNR = 0  # a, the SNR that one watt gives on the RB
LOG_SNR = 1  # ln a

# The entries of `ProfitTask.found`.
BEST_PROFIT = 0  # the profit of the best bundle so far, or −∞ if no bundle is known
BEST_RATE = 1  # the rate of the best bundle so far
BEST_POWER = 2  # the power of the best bundle so far
LEAST_BOUND = 3  # the lowest upper bound V(ν, κ) on the profit so far; see `relaxation.py`
FLOOR_MULTIPLIER = 4  # the multiplier ν of the floor that gave that bound
BUDGET_MULTIPLIER = 5  # the multiplier κ of the range of power that gave that bound


class UserTerms(NamedTuple):
    """The scalars of one user's pricing problem."""

    items: int  # the number of items
    weight: float  # w
    floor_bps: float  # F
    min_w: float  # P_lo
    max_w: float  # P_hi
    min_count: int  # k_lo
    max_count: int  # k_hi
    is_continuous: bool  # whether power is continuous
    watt_cost: float  # θ, the cost of one watt; used only with continuous power
    nat_bps: float  # B / ln 2, which converts nats to bit/s; used only with continuous power
    tolerance: float  # δ: pricing ends once its upper bound is within δ of the best profit


class ProfitTask(NamedTuple):
    """The arrays of one user's pricing problem.

    They have room for J items, and are reused for one user after another. Each array has one entry
    or row for each item, unless its comment says otherwise.
    """

    # The problem.
    rb: Ints  # the item's RB. With continuous power, the items are sorted by falling channel gain
    price: Floats  # the price of the item's RB
    rate_bps: Floats  # (J, L) the rate at each level; with continuous power, SNR and LOG_SNR
    profit: Floats  # (J, L) the profit vⱼₗ at each level, or −∞ if no bundle can hold the level
    power_w: Floats  # (L,) the power of each level

    # What `relaxation.evaluate` found in its latest call.
    reduced_profit: Floats  # v̄ⱼ, the item's reduced profit at its best level or power
    best_level: Levels  # the level at which the item has the reduced profit v̄ⱼ
    base: Levels  # the levels of the base set, which has the largest sum of reduced profits

    # The results so far.
    best: Levels  # the levels of the best bundle so far
    found: Floats  # six numbers, at the indices from BEST_PROFIT to BUDGET_MULTIPLIER

    # Scratch space.
    trial: Levels  # the levels of a set that is being evaluated
    other_holders: Ints  # for each RB, not each item: the number of other users who hold the RB
    rb_price: Floats  # for each RB, not each item: the price for this user, with any surcharge


class FlipStates(NamedTuple):
    """Scratch space for `flips.search`, with one entry for each state unless stated otherwise.

    A *flip* adds an item, drops an item or changes its level. A *state* is the set
    `ProfitTask.base` with some flips. It is stored as a parent state and one more flip.
    """

    loss: Floats  # the total reduced profit that the state's flips give up
    profit: Floats
    rate_bps: Floats
    power_w: Floats
    item_count: Ints  # the number of items that the state holds
    parent: Ints  # the state without the last flip
    item: Ints  # the item that the last flip changed
    level: Ints  # the level that the last flip gave to the item
    is_dominated: NDArray[np.bool_]
    active: Ints  # a list of the states that further flips may still turn into a better bundle

    # A hash table, in which the states with a given power and count are looked up.
    power_key: Ints  # the power rounded to an integer, so that rounding errors are ignored
    first_in_bucket: Ints  # for each bucket, the first state of its linked list
    next_in_bucket: Ints  # the next state in the same linked list

    # For each item, the least loss of any flip of it; ∞ after the search has tried the item's
    # flips.
    least_loss: Floats


def empty_task(rbs: int, levels: int) -> ProfitTask:
    """Allocate the arrays for an instance with these numbers of RBs and levels."""
    columns = max(levels, LOG_SNR + 1)
    return ProfitTask(
        rb=np.zeros(rbs, np.int64),
        price=np.zeros(rbs),
        rate_bps=np.zeros((rbs, columns)),
        profit=np.zeros((rbs, columns)),
        power_w=np.zeros(levels),
        reduced_profit=np.zeros(rbs),
        best_level=np.zeros(rbs, np.int16),
        base=np.zeros(rbs, np.int16),
        best=np.zeros(rbs, np.int16),
        found=np.zeros(BUDGET_MULTIPLIER + 1),
        trial=np.zeros(rbs, np.int16),
        other_holders=np.zeros(rbs, np.int64),
        rb_price=np.zeros(rbs),
    )


_STATES_PER_BUCKET = 4  # the mean length of a linked list when the hash table is full


def empty_states(state_limit: int, rbs: int) -> FlipStates:
    """Allocate the scratch space for a search that stores at most `state_limit` states."""
    return FlipStates(
        loss=np.zeros(state_limit),
        profit=np.zeros(state_limit),
        rate_bps=np.zeros(state_limit),
        power_w=np.zeros(state_limit),
        item_count=np.zeros(state_limit, np.int64),
        parent=np.zeros(state_limit, np.int64),
        item=np.zeros(state_limit, np.int64),
        level=np.zeros(state_limit, np.int64),
        is_dominated=np.zeros(state_limit, np.bool_),
        active=np.zeros(state_limit, np.int64),
        power_key=np.zeros(state_limit, np.int64),
        first_in_bucket=np.zeros(state_limit // _STATES_PER_BUCKET + 1, np.int64),
        next_in_bucket=np.zeros(state_limit, np.int64),
        least_loss=np.zeros(rbs),
    )
