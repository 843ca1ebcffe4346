"""Power levels for a set of RBs. The symbols are those of `powers.py`."""

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, Flags, Ints, User
from .climbing import raise_levels
from .compiled import allocating, inner

UNDECIDED = -2.0  # in place of an EE: the search for levels was cut short
ROUNDING = 1e-11  # by which `least_net` errs on the low side, relative
_NOISE = 1e-14  # more than rounding can change a net rate by, as a share of the rate
_W, _BPS, _LINK = range(3)  # the columns of a state of `_search_levels`


@inner
def net_rate_at_levels(
    rate_bps: Floats, drawn_w: Floats, user: User, rank: int, slope: float
) -> float:
    """The largest r − σ·w of one RB.

    If the rates are concave, a fall ends the search, unless rounding alone could have caused it.
    """
    best = rate_bps[rank, 0] - slope * drawn_w[0]
    for level in range(1, user.levels):
        net = rate_bps[rank, level] - slope * drawn_w[level]
        if net < best - _NOISE * rate_bps[rank, level] and user.is_concave:
            break
        best = max(best, net)
    return best


@inner
def least_net_at_levels(
    drawn_w: Floats, user: User, target: float, count: int, slope: float
) -> float:
    """The least R − σ·W of any `count` RBs that reach the target."""
    low, high = count * drawn_w[0], min(user.budget_w, count * drawn_w[user.levels - 1])
    error_w = count * user.off_step_w
    # Below this power the floor asks for more rate than the target does.
    below = above = min(max(user.floor_bps / target - user.circuit_w, low), high)
    if user.step_w > 0:  # W can take only the values low + n·step
        high = low + np.floor((high - low + error_w) / user.step_w + ROUNDING) * user.step_w
        below = min(low + np.floor((below - low) / user.step_w) * user.step_w, high)
        above = min(below + user.step_w, high)
    least = np.inf
    for power_w in (below, above, high):
        least = min(
            least, max(user.floor_bps, target * (user.circuit_w + power_w)) - slope * power_w
        )
    size = user.floor_bps + target * user.circuit_w + (target + slope) * high
    return least - (target + slope) * error_w - ROUNDING * size


@inner
def choose_levels(
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    target: float,
    ranks: Ints,
    effort: int,
    stop: Flags,
    raised: Ints,
    levels: Ints,
) -> tuple[float, float]:
    """Write levels that reach the target into `levels`; `raised` (L,) is scratch space.

    Returns their EE, or NO_BUNDLE or UNDECIDED; and the slope that judges this set best.
    """
    ee, slope = raise_levels(rate_bps, drawn_w, user, target, ranks, raised, levels)
    if ee >= target:
        return ee, slope
    slack = -least_net_at_levels(drawn_w, user, target, len(ranks), slope)
    for rank in ranks:
        slack += net_rate_at_levels(rate_bps, drawn_w, user, rank, slope)
    if slack < 0:
        return NO_BUNDLE, slope
    found = _search_levels(
        rate_bps, drawn_w, user, target, ranks, slope, slack, effort, stop, levels
    )
    return found, slope


@allocating
def _search_levels(
    rate_bps: Floats,
    drawn_w: Floats,
    user: User,
    target: float,
    ranks: Ints,
    slope: float,
    slack: float,
    effort: int,
    stop: Flags,
    levels: Ints,
) -> float:
    """Try the levels that lose at most `slack` of net rate in all, by dynamic programming.

    It starts from each RB's level of the best net rate, and lets the RBs depart from it one by
    one, those that lose least first. Invariant: `states` holds complete choices (W, R), both
    rising, none of which reaches the target. It gives up at `effort` states.
    """
    loss, least_loss = np.empty((len(ranks), user.levels)), np.empty(len(ranks))
    states, merged, spare = np.empty((effort, 3)), np.empty((effort, 3)), np.empty((effort, 3))
    links = np.empty((4 * effort, 3), np.int32)  # (the link before, slot, level)
    states[0, _W], states[0, _BPS], states[0, _LINK] = 0.0, 0.0, NONE
    for slot in range(len(ranks)):
        best = net_rate_at_levels(rate_bps, drawn_w, user, ranks[slot], slope)
        levels[slot], least_loss[slot] = NONE, np.inf
        for level in range(user.levels):
            loss[slot, level] = best - (rate_bps[ranks[slot], level] - slope * drawn_w[level])
            if levels[slot] == NONE and loss[slot, level] <= ROUNDING * slack:
                levels[slot] = level
            else:
                least_loss[slot] = min(least_loss[slot], loss[slot, level])
        states[0, _W] += drawn_w[levels[slot]]
        states[0, _BPS] += rate_bps[ranks[slot], levels[slot]]
    ee = _efficiency(user, states[0, _W], states[0, _BPS])
    if ee >= target:
        return ee
    least, size, linked = states[0, _BPS] - slope * states[0, _W] - slack, 1, 0
    while not stop[0]:
        slot = 0
        for other in range(len(ranks)):
            slot = other if least_loss[other] < least_loss[slot] else slot
        if least_loss[slot] > slack:
            return NO_BUNDLE
        alive, rank, start, count = least + least_loss[slot], ranks[slot], levels[slot], 0
        least_loss[slot] = np.inf
        for level in range(user.levels):
            if level != start and loss[slot, level] > slack:
                continue
            more_w = drawn_w[level] - drawn_w[start]
            more_bps = rate_bps[rank, level] - rate_bps[rank, start]
            old = new = kept = 0  # merge the states at this level into those at the lower ones
            while old < count or new < size:
                if new == size or (old < count and merged[old, _W] <= states[new, _W] + more_w):
                    power_w, bps, link = merged[old, _W], merged[old, _BPS], merged[old, _LINK]
                    old, departs = old + 1, False
                else:
                    power_w, bps = states[new, _W] + more_w, states[new, _BPS] + more_bps
                    link, new, departs = states[new, _LINK], new + 1, level != start
                if bps - slope * power_w < (least if departs else alive):
                    continue
                if kept > 0 and bps <= spare[kept - 1, _BPS] * (1 + 1e-15):
                    continue
                if kept == effort or linked == len(links):
                    return UNDECIDED
                if departs:
                    links[linked, 0], links[linked, 1], links[linked, 2] = link, slot, level
                    link, linked = float(linked), linked + 1
                    ee = _efficiency(user, power_w, bps)
                    if ee >= target:
                        at = linked - 1
                        while at != NONE:
                            levels[links[at, 1]], at = links[at, 2], links[at, 0]
                        return ee
                spare[kept, _W], spare[kept, _BPS], spare[kept, _LINK] = power_w, bps, link
                kept += 1
            merged, spare, count = spare, merged, kept
        states, merged, size = merged, states, count
    return UNDECIDED


@inner
def _efficiency(user: User, power_w: float, rate_bps: float) -> float:
    if power_w > user.budget_w or rate_bps < user.floor_bps:
        return NO_BUNDLE
    return rate_bps / (user.circuit_w + power_w)
