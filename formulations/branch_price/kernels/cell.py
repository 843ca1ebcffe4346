"""What the kernels read: an instance as arrays, and the goal that is asked of it.

Every array is C-ordered and writable, so that one compilation serves all instances. Levels are a
user's affordable ones, numbered from the lowest power up. Under Shannon's formula, equal levels
count as one. Powers are drawn ones, p / ρ.
With continuous power there is one nominal level, 0, which only says that an RB is held.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ....instances.inputs.values import Floats
from .compiled import inner

Ints = NDArray[np.int64]
Levels = NDArray[np.int16]
Flags = NDArray[np.bool_]

NONE = -1  # the level on an RB that is not held
NO_BUNDLE = -1.0  # the EE of a user who has no bundle
# A variable that starts as a literal makes Numba compile each function that it is passed to twice.
ZERO = cast(int, np.int64(0))
SCRATCH_ROWS = 13
# Prices are whole numbers held in floats, so that their sums tie exactly.
MEAN_PRICE = 2.0**24
LIFT = 0.2 * MEAN_PRICE  # a price moves in proportion to itself plus this, so none sticks near 0


class User(NamedTuple):
    """One row of `Cell.users`."""

    levels: int  # how many it has
    circuit_w: float
    budget_w: float
    floor_bps: float
    step_w: float  # between its levels if they are evenly spaced, and otherwise 0
    off_step_w: float  # the most by which a level misses that spacing, as in a rounded file
    nat_bps: float  # with continuous power B / ln 2, the rate of one nat; with levels 0
    # The `Properties` of its rates, as instances/rates.py defines them.
    is_ordered: bool
    is_concave: bool
    is_graded: bool


class Cell(NamedTuple):
    """An instance. A user may hold any set of RBs, or if `contiguous`, one run at one level."""

    contiguous: bool
    # (M, J, L); for sets, each user's RBs are in the order of its ranking. With continuous power
    # it is (M, J, 1), the rate of a drawn watt as the power tends to 0.
    rate_bps: Floats
    ranking: Ints  # for sets, (M, J) each user's RBs from the best to the worst
    # For runs, (M, K, J) the best EE of those of at most k + 1 RBs that start at RB j. K is 0 if
    # that table would be too large. With continuous power it is that of exactly k + 1 RBs, and is
    # 0 until pricing first needs it.
    best_ee: Floats
    drawn_w: Floats  # (M, L)
    users: Floats  # (M, 10) the fields of User
    stop: Flags  # (1,) raised by another thread at the time limit
    ints: Ints  # (SCRATCH_ROWS, max(J, L) + 1) scratch space
    floats: Floats  # likewise


class Goal(NamedTuple):
    """A target for each user, and what it may use to reach it.

    The R resources are the J RBs and then the kinds of exemption, which only `leximin` has. A
    user who holds an exemption needs only that kind's lower target.
    """

    targets: Floats  # (M,) bit/J; 0 needs no RB, and an infinite one needs an exemption
    allowed: Flags  # (M, R)
    fewest: Ints  # (M,) limits on the number of a user's RBs
    most: Ints  # (M,)
    capacity: Floats  # (R,) 1 for an RB, or 0 once it is given away for good
    lower_targets: Floats  # (R − J,) bit/J


@inner
def user_of(users: Floats, user: int) -> User:
    """A row of `Cell.users`, with its names."""
    row = users[user]
    ordered, concave, graded = row[7] > 0, row[8] > 0, row[9] > 0
    return User(
        int(row[0]), row[1], row[2], row[3], row[4], row[5], row[6], ordered, concave, graded
    )


@inner
def is_continuous(user: User) -> bool:
    """Whether the user may transmit at any power."""
    return user.nat_bps > 0
