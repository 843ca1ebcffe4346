"""The steps of the search, as kernels."""

from pathlib import Path

import numpy as np

from ...instances.inputs.values import Floats
from ..blocks.compilation.kernels import Kernels
from .state import NONE, Ladders, State

_AIM = 1.001  # the target, as a multiple of the best value so far
_GROW = 0.1  # added to a user's weight at each of its steps, so that others learn to give way
_BAN_STEPS = (2, 7)  # for how long a user may not undo a trade; drawn at random, against cycles
# A user that misses its floor counts as this, times the share of the floor that it reaches. That
# is below any real EE, yet tells the search which way the floor lies.
_IN_OUTAGE = 1e-200

KERNELS = Kernels("local-search", Path(__file__).parent, patience_seconds=1.5)


@KERNELS.inner
def _slope(cell: Ladders, user: int, rb: int, rung: int) -> float:
    """The rate that each watt buys from this rung to the next, or 0 at the top."""
    if rung + 1 == cell.rungs[user]:
        return 0.0
    low, high = cell.level[user, rung], cell.level[user, rung + 1]
    more_bps = cell.rate_bps[user, rb, high] - cell.rate_bps[user, rb, low]
    return more_bps / (cell.drawn_w[user, rung + 1] - cell.drawn_w[user, rung])


@KERNELS.inner
def _worth(cell: Ladders, state: State, user: int, give: int, take: int) -> float:
    """The user's EE after giving one RB and taking another, or 0 if it cannot afford that many.

    From the lowest level everywhere, it climbs the steepest rung until it meets its floor, and
    then for as long as that helps.
    """
    count, total_bps = 0, 0.0
    for place in range(state.size[user] + 1):
        rb = state.held[user, place] if place < state.size[user] else take
        if rb != give and rb != NONE:
            state.rbs[count], state.rung[count] = rb, 0
            state.slope[count] = _slope(cell, user, rb, 0)
            total_bps += cell.rate_bps[user, rb, cell.level[user, 0]]
            count += 1
    state.work[0] += 2 * count
    total_w = count * cell.drawn_w[user, 0]
    while total_w <= cell.most_w[user]:
        state.work[0] += count + 2
        ee = total_bps / (cell.circuit_w[user] + total_w)
        served = total_bps >= cell.floor_bps[user]
        steepest, slope = NONE, ee if served else 0.0
        for place in range(count):
            if state.slope[place] > slope:
                steepest, slope = place, state.slope[place]
        if steepest == NONE:
            return ee if served else _IN_OUTAGE * total_bps / cell.floor_bps[user]
        rung = state.rung[steepest]
        more_w = cell.drawn_w[user, rung + 1] - cell.drawn_w[user, rung]
        state.slope[steepest] = 0.0
        if total_w + more_w <= cell.most_w[user]:
            total_bps, total_w = total_bps + slope * more_w, total_w + more_w
            state.rung[steepest] = rung + 1
            state.slope[steepest] = _slope(cell, user, state.rbs[steepest], rung + 1)
    return 0.0


@KERNELS.inner
def _gain(state: State, user: int, ee: float) -> float:
    """How much of its weighted shortfall from the target a user makes up by reaching `ee`."""
    target = state.best[0] * _AIM
    return state.weight[user] * (min(ee, target) - min(state.ee[user], target))


@KERNELS.inner
def _best_trade(
    cell: Ladders, state: State, user: int, first: int, until: int
) -> tuple[int, int, bool]:
    """The RB to take, the RB to give up for it, and whether the other owner gets that one."""
    best, trade = -np.inf, (NONE, NONE, False)
    rbs = len(state.owner)
    for offset in range(rbs):
        take = (first + offset) % rbs
        other = state.owner[take]
        state.work[0] += 1
        if state.work[0] > until:
            break
        if other != NONE and state.without[take] == NONE:
            state.without[take] = _worth(cell, state, other, take, NONE)
        if state.banned_until[user, take] > state.steps[0]:
            continue
        if other == user:
            if state.without[take] > state.ee[user]:
                return NONE, take, False  # it is better off without
            continue
        for place in range(state.size[user] + 1):
            give = state.held[user, place] if place < state.size[user] else NONE
            if give != NONE and cell.gain[user, give] >= cell.gain[user, take]:
                continue
            ee = _worth(cell, state, user, give, take)
            # A free RB may be a step down on the way up: it can force lower levels on the others.
            if ee <= state.ee[user] and (ee == 0 or give != NONE or other != NONE):
                continue
            gain, back = _gain(state, user, ee), False
            if other != NONE:
                left = state.without[take]
                if give != NONE and state.banned_until[other, give] <= state.steps[0]:
                    swapped = _worth(cell, state, other, take, give)
                    if swapped > left:
                        left, back = swapped, True
                gain += _gain(state, other, left)
            if gain > best:
                best, trade = gain, (take, give, back)
    return trade


@KERNELS.inner
def _hand_over(state: State, rb: int, user: int, ban: int) -> None:
    """Give an RB to a user, or to nobody. Neither may undo that for `ban` steps."""
    owner = state.owner[rb]
    if owner != NONE:
        state.size[owner] -= 1
        for place in range(state.size[owner]):
            if state.held[owner, place] == rb:
                state.held[owner, place] = state.held[owner, state.size[owner]]
        state.banned_until[owner, rb] = state.steps[0] + ban
        state.ee[owner] = NONE
    state.owner[rb] = user
    if user != NONE:
        state.held[user, state.size[user]] = rb
        state.size[user] += 1
        state.banned_until[user, rb] = state.steps[0] + ban
        state.ee[user] = NONE


@KERNELS.inner
def _revalue(cell: Ladders, state: State) -> None:
    """Choose levels for the users whose RBs changed, and keep the allocation if it is the best."""
    least = np.inf
    for user in range(len(state.ee)):
        if state.ee[user] == NONE:
            state.ee[user] = _worth(cell, state, user, NONE, NONE)
            for place in range(state.size[user]):
                rb = state.held[user, place]
                state.level[rb], state.without[rb] = cell.level[user, state.rung[place]], NONE
        least = min(least, state.ee[user])
    state.work[0] += len(state.ee)
    if least > state.best[0]:
        state.best[0] = least
        for rb in range(len(state.owner)):
            state.best_owner[rb], state.best_level[rb] = state.owner[rb], state.level[rb]


@KERNELS.entry
def search(cell: Ladders, state: State, random: Floats, until: int, starts_batch: bool) -> None:
    """Take a step for each row of three uniform numbers, while `state.work` is within `until`.

    In a step, a user short of the target makes its best trade, even if that harms another more.
    """
    if starts_batch:
        _revalue(cell, state)
    users = len(state.ee)
    for row in range(len(random)):
        if state.work[0] > until:
            return
        user = int(random[row, 0] * users)
        while state.ee[user] > state.best[0] * _AIM:  # the worst user ends this
            user = (user + 1) % users
        state.steps[0] += 1
        state.weight[user] += _GROW
        first = int(random[row, 1] * len(state.owner))
        take, give, back = _best_trade(cell, state, user, first, until)
        ban = int(_BAN_STEPS[0] + random[row, 2] * (_BAN_STEPS[1] - _BAN_STEPS[0]))
        if give != NONE:
            _hand_over(state, give, state.owner[take] if back else NONE, ban)
        if take != NONE:
            _hand_over(state, take, user, ban)
        _revalue(cell, state)
