"""Allocations from a linear model: RBs are dealt out, and then traded between pairs of users.

Near its present RBs, user m reaches a target if the sum of nets[m, j] over its RBs is at least
needs[m]. This is the inequality of `powers.py`. It is scaled so that the user's *surplus*, the left
side less the right, is about the share by which its EE exceeds the target. The model only proposes
who gets which RB: `appraise` finds the true levels and EEs.
"""

from typing import NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from . import scratch
from .cell import NONE, ZERO, Cell, Flags, Ints, Levels, user_of
from .compiled import inner, kernel
from .powers import good_powers, net_rate, required_net_rate

_LEAST_RISE, _MOST_RISE = 1e-4, 3e-3  # of the surplus that is asked, above the best so far
_GROWTH = 1.5  # of the weight of a user who finds no trade
_MOST_WEIGHT = 1e6
_MOST_FROZEN = 16  # steps for which a traded RB stays where it is


class Market(NamedTuple):
    """Who holds which RB. Invariant: `surplus` and `room` are those of `owner`."""

    nets: Floats  # (M, J)
    ranking: Ints  # (M, J) each user's RBs by falling net rate
    owner: Ints  # (J,) a user, or NONE
    surplus: Floats  # (M,)
    room: Ints  # (M,) how many more RBs a user's budget allows


@kernel
def appraise(
    cell: Cell,
    target: float,
    owner: Ints,
    values: Floats,
    bundles: Levels,
    nets: Floats,
    needs: Floats,
) -> None:
    """Choose levels for the RBs of `owner` (J,), and fit the model for a target to them.

    Writes the EEs `values` (M,), the levels `bundles` (M, J), `nets` (M, J) and `needs` (M,).
    """
    ranks, levels = cell.ints[scratch.SET_RANKS], cell.ints[scratch.SET_LEVELS]
    for user in range(len(values)):
        terms, ranking = user_of(cell.users, user), cell.ranking[user]
        rate_bps, drawn_w = cell.rate_bps[user], cell.drawn_w[user]
        count = ZERO
        for rank in range(len(ranking)):
            if owner[ranking[rank]] == user:
                ranks[count] = rank
                count += 1
        values[user], slope, consumed_w = good_powers(
            rate_bps,
            drawn_w,
            terms,
            target,
            ranks[:count],
            cell.ints[scratch.RAISED_COUNTS],
            levels,
        )
        for slot in range(count):
            bundles[user, ranking[ranks[slot]]] = levels[slot]
        unit = target * consumed_w
        needs[user] = required_net_rate(drawn_w, terms, target, count, slope) / unit
        for rank in range(len(ranking)):
            nets[user, ranking[rank]] = net_rate(rate_bps, drawn_w, terms, rank, slope) / unit


@kernel
def trade(
    market: Market, work: int, stop: Flags, weights: Floats, counters: Ints, best_owner: Ints
) -> None:
    """Deal out the free RBs. Then trade, until no surplus is negative or the work is spent.

    This is a tabu search. It asks every user for a little more than the best least surplus so far.
    The users who fall short take turns to make the trade that most lowers the weighted sum of all
    shortfalls. `work` counts the RBs looked at. `best_owner` (J,) becomes the best assignment met.
    `weights` (M,) come as ones, and `counters` (2, max(M, J)) as zeros.
    """
    owner, surplus, frozen_until = market.owner, market.surplus, counters[0]
    _deal(market, counters[1])
    best, user, step = -np.inf, ZERO, ZERO
    while True:
        least = np.inf
        for each in range(len(surplus)):
            least = min(least, surplus[each])
        if least > best:
            best = least
            for rb in range(len(owner)):
                best_owner[rb] = owner[rb]
        if best >= 0 or work <= 0 or stop[0]:
            return
        asked = min(0.0, best + min(max(-best / 2, _LEAST_RISE), _MOST_RISE))
        for _ in range(len(surplus)):
            user = (user + 1) % len(surplus)
            if surplus[user] < asked:
                break
        taken, given, spent = _best_trade(market, user, asked, weights, frozen_until, step)
        work -= spent + len(surplus)
        step += 1
        if taken == NONE:
            weights[user] *= _GROWTH
            if weights[user] > _MOST_WEIGHT:
                for each in range(len(weights)):
                    weights[each] = max(1.0, weights[each] / 1000)
            continue
        # The periods vary in an arbitrary but repeatable way, so that the search does not cycle.
        frozen_until[taken] = step + (step * 7919 + taken * 31) % 101 % _MOST_FROZEN
        if given != NONE:
            frozen_until[given] = step + (step * 7919 + given * 31) % 101 % _MOST_FROZEN
            _hand_over(market, given, owner[taken])
        _hand_over(market, taken, user)


@inner
def _deal(market: Market, next_rank: Ints) -> None:
    """The user with the least surplus takes its best free RB, until none is of use to anyone."""
    surplus, rbs = market.surplus, len(market.owner)
    while True:
        worst = ZERO + NONE
        for user in range(len(surplus)):
            is_picking = next_rank[user] < rbs and market.room[user] > 0
            if is_picking and (worst == NONE or surplus[user] < surplus[worst]):
                worst = user
        if worst == NONE:
            return
        rank = next_rank[worst]
        while rank < rbs - 1 and market.owner[market.ranking[worst, rank]] != NONE:
            rank += 1
        rb = market.ranking[worst, rank]
        if market.owner[rb] == NONE and market.nets[worst, rb] > 0:
            _hand_over(market, rb, worst)
            next_rank[worst] = rank + 1
        else:
            next_rank[worst] = rbs


@inner
def _best_trade(
    market: Market, user: int, asked: float, weights: Floats, frozen_until: Ints, step: int
) -> tuple[int, int, int]:
    """The RB that the user takes, the RB that it gives for it, and the work spent.

    Both RBs are NONE if no trade helps, and the second alone if the user gives nothing.
    """
    nets, owner = market.nets, market.owner
    shortfall, spent = asked - market.surplus[user], len(owner)
    most_gain, taken, given = 1e-15, NONE, NONE
    for give in range(NONE if market.room[user] > 0 else 0, len(owner)):
        if give != NONE and (owner[give] != user or frozen_until[give] > step):
            continue
        lost = 0.0 if give == NONE else nets[user, give]
        for rank in range(len(owner)):
            take = market.ranking[user, rank]
            gain = weights[user] * min(shortfall, nets[user, take] - lost)
            if gain <= most_gain:
                break
            spent += 1
            other = owner[take]
            if other == user or frozen_until[take] > step:
                continue
            if other != NONE:
                before = asked - market.surplus[other]
                after = before + nets[other, take] - (0.0 if give == NONE else nets[other, give])
                gain -= weights[other] * (max(after, 0.0) - max(before, 0.0))
            if gain > most_gain:
                most_gain, taken, given = gain, take, give
    return int(taken), given, spent


@inner
def _hand_over(market: Market, rb: int, user: int) -> None:
    """Give an RB to a user, or to NONE."""
    holder = market.owner[rb]
    if holder != NONE:
        market.surplus[holder] -= market.nets[holder, rb]
        market.room[holder] += 1
    if user != NONE:
        market.surplus[user] += market.nets[user, rb]
        market.room[user] -= 1
    market.owner[rb] = user
