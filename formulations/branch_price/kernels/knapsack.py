"""One user's cheapest bundle: dynamic programming over its RBs, on a beam of partial bundles."""

import numpy as np
from numpy.typing import NDArray

from ....instances.inputs.values import Floats
from ..compiled import inner
from .bounds import fill_curve, toll_tables, whole_rb_table
from .cell import NONE, ZERO, Flags, Ints

Links = NDArray[np.int32]

# The columns of a partial bundle. Going from the best gain down, some cheapest bundle never raises
# its level, and never takes an RB that costs as much as one it left: hence CEILING and BARRED.
PRICE, LOAD, SURPLUS, CEILING, BARRED, BOUND, ORIGIN = range(7)
_SAME_LOAD = 1e-14  # one load, summed in different orders
_CUT_HALVINGS = 10
_UNITS_PER_RB = 2  # times the root of the beam's width: a wider beam repays a finer table
_MOST_UNITS = 4096
_WIDE = 1000  # a beam that repays more tolls


@inner
def sweep(
    surplus: Floats,
    load: Floats,
    prices: Floats,
    cutoff: float,
    slack: float,
    width: int,
    stop: Flags,
    levels: Ints,
) -> tuple[float, float]:
    """Look for bundles cheaper than `cutoff` by more than `slack`; write the best into `levels`.

    Returns the least bound of what did not fit the beam (infinite if all did) and the best price.
    Invariant: `beam` is sorted by falling surplus, and every bundle still wanted is matched by a
    completion of one in the beam, or of one that did not fit.
    """
    rbs, choices = len(prices), len(load) + 1  # choice 0 leaves the RB; choice l + 1 is level l
    tolls, net, order = toll_tables(surplus, load, prices, width > _WIDE)
    curves, corners = np.empty((len(tolls), rbs + 1, 3)), np.empty(len(tolls), np.int64)
    beam, grown = np.empty((width, BOUND)), np.empty((width * choices, ORIGIN + 1))
    stairs = np.empty((width * choices, 2))
    origin = np.empty((rbs, width), np.int32)  # parent · choices + choice
    step, head = np.empty((choices, 3)), np.empty(choices, np.int64)
    beam[0, PRICE] = beam[0, LOAD] = beam[0, SURPLUS] = 0.0
    beam[0, CEILING], beam[0, BARRED] = choices, np.inf
    size, unexplored = 1, np.inf
    steps = min(int(rbs * _UNITS_PER_RB * np.sqrt(width)), _MOST_UNITS) + 1
    unit = (1 - tolls[0]) / steps
    table = whole_rb_table(net[0], prices, unit, steps)
    for rb in range(rbs):
        for row in range(len(tolls)):
            corners[row] = fill_curve(net[row], order[row], prices, rb + 1, curves[row])
        useful, highest = _list_steps(surplus[rb], load, prices[rb], step, head), 0.0
        for parent in range(size):
            highest = max(highest, beam[parent, CEILING] * (prices[rb] < beam[parent, BARRED]))
        useful = min(useful, int(highest) + 1)
        count = stair_count = ZERO
        while True:
            choice, gained = NONE, -1.0  # merge the choices' lists by falling surplus
            for other in range(useful):
                if head[other] < size:
                    offered = beam[head[other], SURPLUS] + step[other, SURPLUS]
                    if offered > gained:
                        choice, gained = other, offered
            if choice == NONE:
                break
            parent = head[choice]
            head[choice] += 1
            ceiling, barred = beam[parent, CEILING], beam[parent, BARRED]
            if choice > 0 and (choice > ceiling or prices[rb] >= barred):
                continue
            paid = beam[parent, PRICE] + step[choice, PRICE]
            used = beam[parent, LOAD] + step[choice, LOAD]
            if used > 1 or paid >= cutoff - slack:
                continue
            if gained >= 1:
                cutoff = paid
                _trace(origin, rb, parent * choices + choice, choices, levels)
                continue
            units = (1 - gained - tolls[0] * (1 - used)) / unit
            bound = paid + table[rb + 1, int(min(max(np.ceil(units), 0.0), steps))]
            if bound >= cutoff - slack:
                continue
            bound = max(bound, paid + _least_to_pay(tolls, curves, corners, 1 - gained, 1 - used))
            if bound >= cutoff - slack:
                continue
            climbed = _climb(stairs, stair_count, used, paid)
            if climbed > 0:
                grown[count, PRICE], grown[count, LOAD], grown[count, SURPLUS] = paid, used, gained
                grown[count, BOUND], grown[count, ORIGIN] = bound, parent * choices + choice
                grown[count, CEILING] = choice if choice > 0 else ceiling
                grown[count, BARRED] = barred if choice > 0 else min(barred, prices[rb])
                count, stair_count = count + 1, climbed
        size, dropped = _narrow(grown, count, beam, origin[rb])
        unexplored = min(unexplored, dropped)
        if stop[0]:
            return 0.0, cutoff
        if size == 0:
            break
    return unexplored, cutoff


@inner
def _list_steps(surplus: Floats, load: Floats, price: float, step: Floats, head: Ints) -> int:
    """What each choice adds. Surplus is concave in power, so levels past its peak are left out."""
    step[0, PRICE] = step[0, LOAD] = step[0, SURPLUS] = 0.0
    head[0], useful, peak = 0, 1, 0.0
    for level in range(len(load)):
        step[level + 1, PRICE], step[level + 1, LOAD] = price, load[level]
        step[level + 1, SURPLUS] = surplus[level]
        head[level + 1] = 1 << 60  # an empty list
        if surplus[level] > peak:
            head[level + 1], useful, peak = 0, level + 2, surplus[level]
    return useful


@inner
def _least_to_pay(
    tolls: Floats, curves: Floats, corners: Ints, lacking: float, load_left: float
) -> float:
    """The highest of the tolls' bounds on the price of the lacking surplus."""
    least = 0.0
    for row in range(len(tolls)):
        wanted = lacking - tolls[row] * load_left
        if wanted > 0:
            at, span = 0, corners[row]  # find the last corner below `wanted`
            while span > 1:
                half = span >> 1
                at += half * (curves[row, at + half, 0] < wanted)
                span -= half
            beyond = wanted - curves[row, at, 0]
            least = max(least, curves[row, at, 1] + beyond * curves[row, at, 2])
    return least


@inner
def _climb(stairs: Floats, count: int, used: float, paid: float) -> int:
    """Add (load, price) to a staircase of rising load and falling price, and return its new size.

    Returns 0 if a stair is as good in both: that partial bundle also had at least this surplus.
    """
    at, high = 0, count
    while at < high:
        middle = (at + high) >> 1
        at, high = (middle + 1, high) if stairs[middle, 0] <= used + _SAME_LOAD else (at, middle)
    if at > 0 and stairs[at - 1, 1] <= paid:
        return 0
    if at > 0 and stairs[at - 1, 0] >= used - _SAME_LOAD:
        at -= 1
    end = at  # the stairs from `at` to `end` are beaten
    while end < count and stairs[end, 1] >= paid:
        end += 1
    shift = at + 1 - end
    if shift != 0:
        for moved in range(count - end):
            old = count - 1 - moved if shift > 0 else end + moved
            stairs[old + shift, 0], stairs[old + shift, 1] = stairs[old, 0], stairs[old, 1]
    stairs[at, 0], stairs[at, 1] = used, paid
    return count + shift


@inner
def _narrow(grown: Floats, count: int, beam: Floats, origin: Links) -> tuple[int, float]:
    """Copy those with the lowest bounds into the beam: (how many, the least bound left out)."""
    low, high, room = np.inf, np.inf, 0
    if count > len(beam):
        high = 0.0
        for entry in range(count):
            low, high = min(low, grown[entry, BOUND]), max(high, grown[entry, BOUND])
        room = len(beam)
        for _ in range(_CUT_HALVINGS):  # all below `low` fit, with `room` for some up to `high`
            middle, below = (low + high) / 2, 0
            for entry in range(count):
                below += grown[entry, BOUND] < middle
            if below <= len(beam):
                low, room = middle, len(beam) - below
            else:
                high = middle
    size, dropped = 0, np.inf
    for entry in range(count):
        bound = grown[entry, BOUND]
        if bound >= low:
            if bound > high or room == 0:
                dropped = min(dropped, bound)
                continue
            room -= 1
        for column in range(BOUND):
            beam[size, column] = grown[entry, column]
        origin[size] = int(grown[entry, ORIGIN])
        size += 1
    return size, dropped


@inner
def _trace(origin: Links, last_rb: int, link: int, choices: int, levels: Ints) -> None:
    for rb in range(len(levels) - 1, -1, -1):
        levels[rb] = NONE
        if rb <= last_rb:
            levels[rb] = link % choices - 1
            if rb > 0:
                link = origin[rb - 1, link // choices]
