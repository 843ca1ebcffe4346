"""Dealing and trading: heuristics that assign RBs to users by a linear model of the users' EEs.

Fix a power multiplier σ for user m. A set of k RBs can take the user to the target E only if

    Σ nⱼ(σ) ≥ Nₖ(σ),

where nⱼ is the net rate of RB j and Nₖ the required net rate (docs/mathematics.md, "The pricing
problem"). The *linear model* takes σ and k from the RBs that the user holds, and treats this
inequality as if it were also sufficient. That is nearly true for sets that differ in few RBs.

Both sides are divided by E·(P_C + Q). The left side minus the right side is then about
EE / E − 1, and is called the user's *relative surplus*.

The model only proposes who gets which RB, and no bound rests on it. `fit_model` finds the true
levels and EEs of a proposal.
"""

from typing import NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from . import scratch
from .cell import NONE, ZERO, Cell, Flags, Ints, Levels, user_of
from .compiled import inner, kernel
from .powers import good_powers, net_rate, required_net_rate

# Trading tries to raise the users' lowest relative surplus (about EE / E − 1) above its best value
# so far, by an amount between _MIN_RISE and _MAX_RISE.
_MIN_RISE = 1e-4
_MAX_RISE = 3e-3
_PRIORITY_GROWTH = 1.5  # a user's priority is multiplied by this when no trade helps the user
_MAX_PRIORITY = 1e6  # if a user's priority exceeds this, all priorities are scaled down
_PRIORITY_DIVISOR = 1000  # the priorities are scaled down by dividing them by this
_MAX_TABU_STEPS = 16  # a traded RB is blocked for some steps, always fewer than this many
# A trade whose gain is at most this is not made, since the gain is only a rounding error.
_LEAST_GAIN = 1e-15


class TradingState(NamedTuple):
    """An assignment of RBs to users. `_hand_over` keeps the last three arrays consistent."""

    net_rates: Floats  # (M, J) the scaled net rates of the linear model
    ranking: Ints  # (M, J) each user's RBs, from the highest net rate to the lowest
    owner: Ints  # (J,) the user who holds each RB, or NONE
    surplus: Floats  # (M,) each user's relative surplus
    room: Ints  # (M,) how many more RBs each user's budget allows


@kernel
def fit_model(
    cell: Cell,
    target: float,
    owner: Ints,
    values: Floats,
    bundles: Levels,
    net_rates: Floats,
    required: Floats,
) -> None:
    """Choose levels for the assignment `owner` (J,), and fit the linear model for a target to it.

    Writes the levels into `bundles` (M, J) and their EEs into `values` (M,). Writes the model's
    scaled nⱼ into `net_rates` (M, J), and its scaled Nₖ into `required` (M,).
    """
    ranks = cell.ints[scratch.SET_RANKS]  # the positions of a user's RBs in that user's ranking
    levels = cell.ints[scratch.SET_LEVELS]  # the level on each of a user's RBs
    raised_counts = cell.ints[scratch.RAISED_COUNTS]
    for user in range(len(values)):
        terms = user_of(cell.users, user)
        ranking = cell.ranking[user]
        rate_bps = cell.rate_bps[user]
        drawn_w = cell.drawn_w[user]
        count = ZERO
        for rank in range(len(ranking)):
            if owner[ranking[rank]] == user:
                ranks[count] = rank
                count += 1
        values[user], power_multiplier, consumed_w = good_powers(
            rate_bps, drawn_w, terms, target, ranks[:count], raised_counts, levels
        )
        for position in range(count):
            bundles[user, ranking[ranks[position]]] = levels[position]
        unit_bps = target * consumed_w
        required[user] = (
            required_net_rate(drawn_w, terms, target, count, power_multiplier) / unit_bps
        )
        for rank in range(len(ranking)):
            net_bps = net_rate(rate_bps, drawn_w, terms, rank, power_multiplier)
            net_rates[user, ranking[rank]] = net_bps / unit_bps


@kernel
def deal_and_trade(
    state: TradingState,
    work_limit: int,
    stop: Flags,
    priorities: Floats,
    tabu_until: Ints,
    next_rank: Ints,
    best_owner: Ints,
) -> None:
    """Deal out the free RBs, and then trade RBs between users until no surplus is negative.

    Trading is a tabu search. Its *aim* is a relative surplus a little above the highest value that
    the users' lowest surplus has had so far. The users below the aim take turns, and each makes the
    trade that most lowers

        Σₘ priorityₘ · max(0, aim − surplusₘ).

    The search also ends after it has examined about `work_limit` RBs, counting repeats, or when
    `stop` is set. It writes the assignment with the highest minimum surplus into `best_owner` (J,).
    The caller must fill `priorities` (M,) with ones, and `tabu_until` (J,) and `next_rank` (M,)
    with zeros.
    """
    owner = state.owner
    surplus = state.surplus
    users = len(surplus)
    _deal(state, next_rank)
    best_minimum = -np.inf
    user = ZERO
    step = ZERO
    work_left = work_limit
    while True:
        minimum = np.inf
        for other in range(users):
            minimum = min(minimum, surplus[other])
        if minimum > best_minimum:
            best_minimum = minimum
            for rb in range(len(owner)):
                best_owner[rb] = owner[rb]
        if best_minimum >= 0 or work_left <= 0 or stop[0]:
            return

        rise = min(max(-best_minimum / 2, _MIN_RISE), _MAX_RISE)
        aim = min(0.0, best_minimum + rise)
        for _ in range(users):
            user = (user + 1) % users
            if surplus[user] < aim:
                break
        taken, given, work = _best_trade(state, user, aim, priorities, tabu_until, step)
        work_left -= work + users
        step += 1

        if taken == NONE:
            priorities[user] *= _PRIORITY_GROWTH
            if priorities[user] > _MAX_PRIORITY:
                for other in range(users):
                    priorities[other] = max(1.0, priorities[other] / _PRIORITY_DIVISOR)
            continue
        tabu_until[taken] = step + _tabu_steps(step, taken)
        if given != NONE:
            tabu_until[given] = step + _tabu_steps(step, given)
            _hand_over(state, given, owner[taken])
        _hand_over(state, taken, user)


@inner
def _tabu_steps(step: int, rb: int) -> int:
    """For how many steps an RB that was just traded may not be traded again.

    The three primes make the number vary like a random one, so that the search does not cycle.
    Unlike a random number, it is the same in every run.
    """
    return (step * 7919 + rb * 31) % 101 % _MAX_TABU_STEPS


@inner
def _deal(state: TradingState, next_rank: Ints) -> None:
    """Give the user with the least surplus its best free RB, until no user can use a free RB.

    `next_rank` (M,) is the next position to look at in each user's ranking, or J if the user can
    use no more RBs.
    """
    surplus = state.surplus
    rbs = len(state.owner)
    while True:
        worst = ZERO + NONE  # equal to NONE, but not a literal; see ZERO
        for user in range(len(surplus)):
            is_picking = next_rank[user] < rbs and state.room[user] > 0
            if is_picking and (worst == NONE or surplus[user] < surplus[worst]):
                worst = user
        if worst == NONE:
            return
        rank = next_rank[worst]
        while rank < rbs - 1 and state.owner[state.ranking[worst, rank]] != NONE:
            rank += 1
        rb = state.ranking[worst, rank]
        if state.owner[rb] == NONE and state.net_rates[worst, rb] > 0:
            _hand_over(state, rb, worst)
            next_rank[worst] = rank + 1
        else:
            next_rank[worst] = rbs


@inner
def _best_trade(
    state: TradingState, user: int, aim: float, priorities: Floats, tabu_until: Ints, step: int
) -> tuple[int, int, int]:
    """The trade of this user that most lowers Σₘ priorityₘ · max(0, aim − surplusₘ).

    Returns the RB that the user takes, the RB that it gives to that RB's holder in exchange, and
    the number of RBs looked at. The second RB is NONE if the user gives nothing. Both RBs are NONE
    if no trade lowers the sum.
    """
    net_rates = state.net_rates
    owner = state.owner
    rbs = len(owner)
    shortfall = aim - state.surplus[user]
    work = rbs
    best_gain = _LEAST_GAIN
    best_taken = NONE
    best_given = NONE
    # NONE is −1 and stands for giving nothing, which needs room in the budget for one more RB.
    first_given = NONE if state.room[user] > 0 else 0
    for given in range(first_given, rbs):
        if given != NONE and (owner[given] != user or tabu_until[given] > step):
            continue
        lost = 0.0 if given == NONE else net_rates[user, given]
        for rank in range(rbs):
            taken = state.ranking[user, rank]
            gain = priorities[user] * min(shortfall, net_rates[user, taken] - lost)
            if gain <= best_gain:  # the user's own gain only falls further along its ranking
                break
            work += 1
            partner = owner[taken]
            if partner == user or tabu_until[taken] > step:
                continue
            if partner != NONE:
                received = 0.0 if given == NONE else net_rates[partner, given]
                shortfall_before = aim - state.surplus[partner]
                shortfall_after = shortfall_before + net_rates[partner, taken] - received
                partner_loss = max(shortfall_after, 0.0) - max(shortfall_before, 0.0)
                gain -= priorities[partner] * partner_loss
            if gain > best_gain:
                best_gain = gain
                best_taken = taken
                best_given = given
    return int(best_taken), best_given, work


@inner
def _hand_over(state: TradingState, rb: int, user: int) -> None:
    """Take an RB from its holder, if it has one, and give it to `user`. NONE leaves the RB free."""
    holder = state.owner[rb]
    if holder != NONE:
        state.surplus[holder] -= state.net_rates[holder, rb]
        state.room[holder] += 1
    if user != NONE:
        state.surplus[user] += state.net_rates[user, rb]
        state.room[user] -= 1
    state.owner[rb] = user
