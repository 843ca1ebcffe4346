"""What the kernels read: an instance as arrays, and the goal that an allocation must reach.

The symbols are those of docs/mathematics.md, "Notation". The kernels differ from an `Instance` in
three ways.

- Every power is a drawn power q = p / ρ, and so is a budget.
- A user's levels are those that fit its budget, numbered from the lowest power up. Under Shannon's
  formula, equal levels are merged. With continuous power there is one nominal level, 0, which only
  says that an RB is held.
- Unless RBs must be contiguous, each user's RBs are sorted from its best to its worst. An RB's
  position in that order is its *rank*.

Every array is C-ordered and writable, so that one compilation serves all instances.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ....instances.inputs.values import Floats
from .compiled import inner

Ints = NDArray[np.int64]
Levels = NDArray[np.int16]
Flags = NDArray[np.bool_]

NONE = -1  # stands for a missing index, such as the level on an RB that the user does not hold
NO_BUNDLE = -1.0  # stands for the EE where no bundle exists or none was found
# Counters start at ZERO if they are passed to another kernel. Numba gives the literal 0 a type of
# its own, and would compile that kernel twice.
ZERO = cast(int, np.int64(0))
# Prices are integers held in floats, so that their sums are exact. They are scaled so that their
# mean is this number.
MEAN_PRICE = 2.0**24
# Each update changes a price π in proportion to π + LIFT. Without LIFT, a price near 0 could hardly
# rise again.
LIFT = 0.2 * MEAN_PRICE


class User(NamedTuple):
    """One user's data: a row of `Cell.users`.

    Attributes:
        levels: The number of its levels.
        circuit_w: Its circuit power P_C.
        budget_w: Its budget Q_max.
        floor_bps: Its floor F, or 0.
        step_w: The distance between its levels if they are evenly spaced, and otherwise 0.
        off_step_w: The largest distance of a level from that even grid, as when a file has rounded
            the levels.
        nat_bps: With continuous power B / ln 2, which converts nats to bit/s. With levels it is 0.
        is_ordered: Whether its rates are ordered, as instances/rates.py defines that.
        is_concave: Whether its rates are concave.
        is_graded: Whether its rates are graded.
    """

    levels: int
    circuit_w: float
    budget_w: float
    floor_bps: float
    step_w: float
    off_step_w: float
    nat_bps: float
    is_ordered: bool
    is_concave: bool
    is_graded: bool


class Cell(NamedTuple):
    """An instance, as the kernels read it.

    Attributes:
        contiguous: Whether a user must hold one run of adjacent RBs, all at one power.
        rate_bps: (M, J, L) the rates. The second index is the rank, or with contiguous RBs the
            RB's own number. With continuous power the shape is (M, J, 1), and an entry is the
            RB's *initial slope*: the derivative of its rate by the drawn power at 0, in bit/J.
        ranking: (M, J) the RB that has each rank. It is empty with contiguous RBs.
        best_ee: (M, K, J), for contiguous RBs only. With levels, entry [m, k, j] is user m's best
            EE on a run that starts at RB j and has at most k + 1 RBs; K is 0 if that table would
            be too large. With continuous power the run has exactly k + 1 RBs, and the entry is 0
            until pricing first needs it.
        drawn_w: (M, L) the levels.
        users: (M, 10) the fields of `User`.
        stop: (1,) a flag that another thread sets at the time limit.
        ints: Working arrays of at least max(J, L) + 1 entries, in the rows that `scratch.py` names.
        floats: Working arrays of floats, likewise named in `scratch.py`.
    """

    contiguous: bool
    rate_bps: Floats
    ranking: Ints
    best_ee: Floats
    drawn_w: Floats
    users: Floats
    stop: Flags
    ints: Ints
    floats: Floats


class Goal(NamedTuple):
    """A target for each user, and the restrictions that branching has put on its bundles.

    The R *resources* are the J RBs, followed by the kinds of *exemption*. Only `leximin` has
    exemptions: a user who holds one need only reach a lower target.

    Attributes:
        targets: (M,) in bit/J. A target of 0 needs no RB. A target of ∞ needs an exemption.
        allowed: (M, R) whether a user may hold a resource.
        fewest: (M,) the least number of RBs in a user's bundle.
        most: (M,) the largest number of RBs in a user's bundle.
        capacity: (R,) how many users may hold a resource. For an RB that is 1, or 0 after `leximin`
            has assigned the RB permanently.
        lower_targets: (R − J,) the target of each kind of exemption, in bit/J.
    """

    targets: Floats
    allowed: Flags
    fewest: Ints
    most: Ints
    capacity: Floats
    lower_targets: Floats


@inner
def user_of(users: Floats, user: int) -> User:
    """A row of `Cell.users`, with its entries named."""
    row = users[user]
    return User(
        levels=int(row[0]),
        circuit_w=row[1],
        budget_w=row[2],
        floor_bps=row[3],
        step_w=row[4],
        off_step_w=row[5],
        nat_bps=row[6],
        is_ordered=row[7] > 0,
        is_concave=row[8] > 0,
        is_graded=row[9] > 0,
    )


@inner
def is_continuous(user: User) -> bool:
    """Whether the user may transmit at any power."""
    return user.nat_bps > 0
