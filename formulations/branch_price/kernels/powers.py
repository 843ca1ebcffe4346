"""The powers on a set of RBs. Pricing and trading meet levels and continuous power only here.

A set is given by `ranks`, the rising positions of its RBs in the user's ranking. Its powers give
a rate R for a drawn power W, and reach a target E if W is within the budget and
R ≥ max(floor, E·(P_C + W)).

For any *slope* σ ≥ 0 in bit/J, an RB's *net rate* is its largest r − σ·w over the powers. A set
can reach the target only if its net rates add up to `least_net`. So one multiplier folds the
target, the budget and the floor into one inequality that no longer mentions powers.
"""

import math

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, Flags, Ints, User, is_continuous
from .climbing import raise_levels
from .compiled import inner
from .levels import ROUNDING, choose_levels, least_net_at_levels, net_rate_at_levels
from .water import fill_water, least_net_of, net_rate_of


@inner
def net_rate(rate_bps: Floats, drawn_w: Floats, user: User, rank: int, slope: float) -> float:
    """The largest r − σ·w of one RB."""
    if is_continuous(user):
        return net_rate_of(rate_bps[rank, 0], user, slope)
    return net_rate_at_levels(rate_bps, drawn_w, user, rank, slope)


@inner
def least_net(drawn_w: Floats, user: User, target: float, count: int, slope: float) -> float:
    """The least R − σ·W of any `count` RBs that reach the target."""
    if is_continuous(user):
        return least_net_of(user, target, slope, ROUNDING)
    return least_net_at_levels(drawn_w, user, target, count, slope)


@inner
def highest_rate(rate_bps: Floats, user: User) -> float:
    """The most bit/s on the user's best RB. It is the unit of net rates, and only their scale."""
    if is_continuous(user):
        return user.nat_bps * math.log1p(rate_bps[0, 0] * user.budget_w / user.nat_bps)
    highest_bps = rate_bps[0, user.levels - 1]
    for level in range(0 if user.is_concave else rate_bps.shape[1]):
        highest_bps = max(highest_bps, rate_bps[0, level])
    return highest_bps


@inner
def most_affordable(drawn_w: Floats, user: User, most: int) -> int:
    """How many RBs the budget allows, up to `most`."""
    return most if is_continuous(user) else int(min(most, user.budget_w / drawn_w[0]))


@inner
def is_useful(rate_bps: Floats, drawn_w: Floats, user: User, target: float, rank: int) -> bool:
    """Whether an RB can help. One that costs EE can still be the only way to a floor."""
    slope = 0.0 if user.floor_bps > 0 else target
    if is_continuous(user):
        return rate_bps[rank, 0] > slope
    for level in range(1 if user.is_concave else user.levels):
        if rate_bps[rank, level] > slope * drawn_w[level]:
            return True
    return False


@inner
def is_no_worse(rate_bps: Floats, user: User, earlier: int, later: int) -> bool:
    """Whether the RB of the earlier rank has at least the later one's rate at every level."""
    for level in range(0 if user.is_ordered else user.levels):
        if rate_bps[earlier, level] < rate_bps[later, level]:
            return False
    return True


@inner
def choose_powers(
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    target: float,
    ranks: Ints,
    effort: int,
    stop: Flags,
    scratch: Ints,
    levels: Ints,
) -> tuple[float, float]:
    """Write levels that reach the target into `levels`.

    Returns their EE, or NO_BUNDLE or UNDECIDED; and the slope that judges this set best.
    """
    if is_continuous(user):
        ee, slope, _ = good_powers(rate_bps, drawn_w, user, target, ranks, scratch, levels)
        return (ee if ee >= target else NO_BUNDLE), slope
    return choose_levels(rate_bps, drawn_w, user, target, ranks, effort, stop, scratch, levels)


@inner
def good_powers(
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    target: float,
    ranks: Ints,
    scratch: Ints,
    levels: Ints,
) -> tuple[float, float, float]:
    """Write the best or nearly the best levels into `levels`, without a search.

    Returns their EE or NO_BUNDLE, the slope that judges this set best, and the consumed power.
    """
    if is_continuous(user):
        ee, slope, total_w, _ = fill_water(rate_bps, user, target, ranks)
        for slot in range(len(ranks)):
            levels[slot] = 0
        return ee, slope, user.circuit_w + total_w
    ee, slope = raise_levels(rate_bps, drawn_w, user, target, ranks, scratch, levels)
    consumed_w = user.circuit_w
    for slot in range(len(ranks)):
        consumed_w += drawn_w[levels[slot]]
    return ee, slope, float(consumed_w)
