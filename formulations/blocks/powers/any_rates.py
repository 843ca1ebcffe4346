"""The best levels on one user's RBs under a rate table, whose rates may have any shape.

A *choice* gives each RB a level, or leaves the RB unused. The rates of a choice add up to R, and
its transmit powers to P.
"""

from typing import NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from ....instances.power.repair import Indices
from .fronts import MOST_CHOICES, Front

UNUSED = -1  # the level of an RB that the user leaves unused


class TableUser(NamedTuple):
    """One user's rates on its RBs, and its limits. Its EE is ρ·R / (`circuit_w` + P)."""

    rate_bps: Floats  # (RBs, L)
    power_w: Floats  # (L,)
    circuit_w: float  # ρ·P_C, the circuit power converted to transmit power
    budget_w: float
    floor_bps: float


def best_choice(user: TableUser) -> Indices:
    """(RBs,) the levels that give the best EE within the budget and the floor.

    If the floor is out of reach, the returned levels give the most rate. The result is exact,
    unless the budget or the floor is active and unevenly spaced levels give more than MOST_CHOICES
    different powers P.
    """
    # The functions below count the levels from 1, and level 0 stands for an unused RB.
    rate_bps = np.pad(user.rate_bps * (user.power_w <= user.budget_w), [(0, 0), (1, 0)])
    user = user._replace(rate_bps=rate_bps, power_w=np.append(0.0, user.power_w))
    choice = _without_limits(user)
    total_bps, total_w = _totals(user, choice)
    if total_w > user.budget_w or total_bps < user.floor_bps:
        choice = _within_limits(user)
    return choice + UNUSED


def _totals(user: TableUser, choice: Indices) -> tuple[float, float]:
    rate_bps = user.rate_bps[np.arange(len(choice)), choice]
    return float(rate_bps.sum()), float(user.power_w[choice].sum())


def _without_limits(user: TableUser) -> Indices:
    """The choice with the best EE if there were no budget and no floor, by Dinkelbach's method.

    Let e be the best ratio R / (`circuit_w` + P) so far. Each RB takes the level with the largest
    r − e·p. If the ratio of that choice is not above e, no choice has a ratio above e.
    """
    best = np.zeros(len(user.rate_bps), dtype=np.intp)
    best_ratio = 0.0
    while True:
        choice = (user.rate_bps - best_ratio * user.power_w).argmax(axis=1)
        total_bps, total_w = _totals(user, choice)
        ratio = total_bps / (user.circuit_w + total_w)
        if not ratio > best_ratio:
            return best
        best, best_ratio = choice, ratio


def _within_limits(user: TableUser) -> Indices:
    """The best choice within the budget and the floor. It lies on the Pareto front of R and P."""
    items = ((rate_bps, user.power_w) for rate_bps in user.rate_bps)
    front = Front(items, user.budget_w, MOST_CHOICES)
    total_bps, total_w = front.gain, front.power_w
    ratio = np.where(total_bps >= user.floor_bps, total_bps / (user.circuit_w + total_w), -1)
    can_meet_floor = ratio.max() >= 0
    return front.options(int(ratio.argmax() if can_meet_floor else total_bps.argmax()))
