"""One user's pricing problem, as the kernels hold it.

A *bundle* gives some RBs a level each, or with continuous power some watts. With R its rate, P its
power and n its number of RBs, it must have

    R ≥ floor,    least_w ≤ P ≤ most_w,    fewest ≤ n ≤ most.

Its *profit* is w·R, less the cost of its power and the prices of its RBs. The problem is to find
the bundle with the largest profit. The user's usable RBs are *items*, numbered from 0.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .....instances.inputs.values import Floats

Ints = NDArray[np.int64]
Levels = NDArray[np.int16]

NONE = -1  # the level of an item that is not held. With continuous power, a held one has level 0


class Terms(NamedTuple):
    """The numbers of one user's problem."""

    items: int
    weight: float
    floor_bps: float
    least_w: float
    most_w: float
    fewest: int
    most: int
    watt_price: float  # with continuous power, the cost of a watt
    nat_bps: float  # with continuous power B / ln 2, and with levels 0
    slack: float  # a bound that is this near to the best profit ends the search


class Task(NamedTuple):
    """The arrays of one user's problem. They have room for J items, and serve user after user."""

    rb: Ints  # each item's RB. With continuous power the items are by falling gain
    price: Floats
    # (J, L) each item's rates. With continuous power it is (J, 2): the SNR a of a watt, and ln a.
    rate_bps: Floats
    gain: Floats  # (J, L) what each level adds to the profit, or −∞ if no bundle holds it
    power_w: Floats  # (L,)
    # What `relaxation.evaluate` has found for the last multipliers:
    net: Floats  # each item's net gain, at its best level or power
    level: Levels  # that level
    taken: Levels  # the levels of the bundle with the most net gain
    trial: Levels  # scratch space for a bundle
    best: Levels  # the best bundle so far
    found: Floats  # its numbers, and those of the least bound so far, at the places below
    holders: Ints  # by RB, not by item: the number of other users who hold it
    offer: Floats  # by RB: its price for this user


PROFIT, RATE, POWER, BOUND, FLOOR_PRICE, POWER_PRICE = range(6)


class States(NamedTuple):
    """Scratch space for `flips.search`. A *state* is a bundle that differs from `Task.taken`."""

    loss: Floats
    profit: Floats
    rate_bps: Floats
    power_w: Floats
    held: Ints  # its count of items
    parent: Ints  # the state without its last flip
    item: Ints  # that flip
    level: Ints
    key: Ints  # its power as an integer, so that sums that differ by rounding are equal
    next_alike: Ints  # the next state in its bucket
    is_beaten: NDArray[np.bool_]
    growing: Ints  # the states that a further flip may improve
    buckets: Ints  # the first state of each
    least_loss: Floats  # (J,) of each item's flips


def empty_task(rbs: int, levels: int) -> Task:
    """For so many RBs and levels."""
    arrays: dict[str, Any] = {
        **{name: np.zeros(rbs, np.int64) for name in ("rb", "holders")},
        **{name: np.zeros(rbs) for name in ("price", "net", "offer")},
        **{name: np.zeros((rbs, max(levels, 2))) for name in ("rate_bps", "gain")},
        **{name: np.zeros(rbs, np.int16) for name in ("level", "taken", "trial", "best")},
    }
    return Task(**arrays, power_w=np.zeros(levels), found=np.zeros(POWER_PRICE + 1))


def empty_states(states: int, rbs: int) -> States:
    """With room for so many states."""
    whole = ("held", "parent", "item", "level", "key", "next_alike", "growing")
    arrays: dict[str, Any] = {
        **{name: np.zeros(states) for name in ("loss", "profit", "rate_bps", "power_w")},
        **{name: np.zeros(states, np.int64) for name in whole},
    }
    return States(
        **arrays,
        is_beaten=np.zeros(states, np.bool_),
        buckets=np.zeros(states // 4 + 1, np.int64),
        least_loss=np.zeros(rbs),
    )
