"""The steps of the tabu search, as Numba kernels.

The target is just above the best value so far. In each step, a user below the target makes a
*trade*: it takes an RB, gives one up, or does both. The best trade is the one that most reduces the
weighted sum of all users' shortfalls from the target.
"""

from pathlib import Path

import numpy as np

from ...instances.inputs.values import Floats
from ..blocks.compilation.kernels import Kernels
from .state import NONE, RankedCell, State

_AIM = 1.001  # the target, as a multiple of the best value so far
# The weight of a user's shortfall from the target grows by this in each step that the user makes. A
# user who stays below the target thus counts more and more, until it can take RBs from the others.
_WEIGHT_GROWTH = 0.1
# A trade may not be undone for a number of steps in this range. The number is random, which keeps
# the search from cycling.
_BAN_STEPS = (2, 7)
# The value of a user in outage is this constant times R / floor. That is below any real EE, but
# still grows as the user comes nearer to its floor.
_IN_OUTAGE = 1e-200

KERNELS = Kernels("local-search", Path(__file__).parent, patience_seconds=1.5)


@KERNELS.inner
def _slope(cell: RankedCell, user: int, rb: int, rank: int) -> float:
    """The added rate per added drawn watt if an RB moves up from the level with this rank.

    It is 0 at the user's highest level.
    """
    if rank + 1 == cell.ranks[user]:
        return 0.0
    low, high = cell.level[user, rank], cell.level[user, rank + 1]
    more_bps = cell.rate_bps[user, rb, high] - cell.rate_bps[user, rb, low]
    return more_bps / (cell.drawn_w[user, rank + 1] - cell.drawn_w[user, rank])


@KERNELS.inner
def _worth(cell: RankedCell, state: State, user: int, give: int, take: int) -> float:
    """The user's EE if it gives up the RB `give` and takes the RB `take`. Either may be NONE.

    The EE is 0 if the budget cannot power that many RBs. Otherwise all RBs start at the lowest
    level, and the step to a next level with the most added rate per watt is taken repeatedly: until
    the floor is met, and then while that slope exceeds the EE. This is the method of
    `fronts.climb`, written as loops so that Numba can compile it. Unlike `climb`, it skips a step
    that would break the budget, and tries the flatter steps.
    """
    count = 0
    total_bps = 0.0
    for place in range(state.size[user] + 1):
        rb = state.held[user, place] if place < state.size[user] else take
        if rb != give and rb != NONE:
            state.rbs[count] = rb
            state.rank[count] = 0
            state.slope[count] = _slope(cell, user, rb, 0)
            total_bps += cell.rate_bps[user, rb, cell.level[user, 0]]
            count += 1
    state.work[0] += 2 * count
    total_w = count * cell.drawn_w[user, 0]
    while total_w <= cell.most_w[user]:
        state.work[0] += count + 2
        ee = total_bps / (cell.circuit_w[user] + total_w)
        served = total_bps >= cell.floor_bps[user]
        steepest = NONE
        slope = ee if served else 0.0  # a step is worth taking only if it is steeper than this
        for place in range(count):
            if state.slope[place] > slope:
                steepest, slope = place, state.slope[place]
        if steepest == NONE:
            return ee if served else _IN_OUTAGE * total_bps / cell.floor_bps[user]
        rank = state.rank[steepest]
        more_w = cell.drawn_w[user, rank + 1] - cell.drawn_w[user, rank]
        state.slope[steepest] = 0.0
        if total_w + more_w <= cell.most_w[user]:
            total_bps += slope * more_w
            total_w += more_w
            state.rank[steepest] = rank + 1
            state.slope[steepest] = _slope(cell, user, state.rbs[steepest], rank + 1)
    return 0.0


@KERNELS.inner
def _gain(state: State, user: int, ee: float) -> float:
    """How much the user's weighted shortfall from the target shrinks if its EE becomes `ee`."""
    target = state.best[0] * _AIM
    return state.weight[user] * (min(ee, target) - min(state.ee[user], target))


@KERNELS.inner
def _best_trade(
    cell: RankedCell, state: State, user: int, first: int, until: int
) -> tuple[int, int, bool]:
    """The user's best trade: (the RB to take, the RB to give up, whether it is a swap).

    In a swap, the owner of the taken RB gets the RB that is given up. Without a swap, the RB that
    is given up becomes free. The scan starts at the RB `first`, and stops when the work exceeds
    `until`.
    """
    best = -np.inf
    trade = (NONE, NONE, False)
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
                return NONE, take, False  # the user is better off without this RB of its own
            continue
        for place in range(state.size[user] + 1):
            give = state.held[user, place] if place < state.size[user] else NONE
            if give != NONE and cell.gain[user, give] >= cell.gain[user, take]:
                continue
            ee = _worth(cell, state, user, give, take)
            # Taking a free RB is allowed even if it lowers the EE. One more RB can force lower
            # levels on the user's other RBs, although several more RBs would raise the EE.
            only_adds_free_rb = give == NONE and other == NONE
            if ee <= state.ee[user] and (ee == 0 or not only_adds_free_rb):
                continue
            gain = _gain(state, user, ee)
            is_swap = False
            if other != NONE:
                other_ee = state.without[take]
                if give != NONE and state.banned_until[other, give] <= state.steps[0]:
                    swapped_ee = _worth(cell, state, other, take, give)
                    if swapped_ee > other_ee:
                        other_ee = swapped_ee
                        is_swap = True
                gain += _gain(state, other, other_ee)
            if gain > best:
                best = gain
                trade = (take, give, is_swap)
    return trade


@KERNELS.inner
def _hand_over(state: State, rb: int, user: int, ban: int) -> None:
    """Give an RB to a user, or to NONE. The old and new owner may not undo this for `ban` steps."""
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
def _revalue(cell: RankedCell, state: State) -> None:
    """Choose levels for the users whose RBs changed, and keep the allocation if it is the best."""
    least = np.inf
    for user in range(len(state.ee)):
        if state.ee[user] == NONE:
            state.ee[user] = _worth(cell, state, user, NONE, NONE)
            for place in range(state.size[user]):
                rb = state.held[user, place]
                state.level[rb] = cell.level[user, state.rank[place]]
                state.without[rb] = NONE
        least = min(least, state.ee[user])
    state.work[0] += len(state.ee)
    if least > state.best[0]:
        state.best[0] = least
        for rb in range(len(state.owner)):
            state.best_owner[rb], state.best_level[rb] = state.owner[rb], state.level[rb]


@KERNELS.entry
def search(cell: RankedCell, state: State, random: Floats, until: int, starts_batch: bool) -> None:
    """Take one step for each row of `random`, until `state.work` exceeds `until`.

    A row has three uniform numbers in [0, 1). They choose the user, the first RB to look at, and
    for how many steps the trade may not be undone. The user makes its best trade even if another
    user loses more by it.
    """
    if starts_batch:
        _revalue(cell, state)
    users = len(state.ee)
    for row in range(len(random)):
        if state.work[0] > until:
            return
        user = int(random[row, 0] * users)
        # Find a user below the target. The worst user is one, so this loop ends.
        while state.ee[user] > state.best[0] * _AIM:
            user = (user + 1) % users
        state.steps[0] += 1
        state.weight[user] += _WEIGHT_GROWTH
        first = int(random[row, 1] * len(state.owner))
        take, give, is_swap = _best_trade(cell, state, user, first, until)
        ban = int(_BAN_STEPS[0] + random[row, 2] * (_BAN_STEPS[1] - _BAN_STEPS[0]))
        if give != NONE:
            _hand_over(state, give, state.owner[take] if is_swap else NONE, ban)
        if take != NONE:
            _hand_over(state, take, user, ban)
        _revalue(cell, state)
