"""Handing out the RBs that an allocation leaves free: the worst user picks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....instances import Grant, Instance
from ....instances.allocation import AnyAllocation
from ...api import Context
from ..powers.one_user import INSIDE_BUDGET, appeal, merit, merits, with_best_powers

_ROUNDING = 1e-12  # a gain this small, relative, may be the same run summed in another order

Flags = NDArray[np.bool_]


def fill_greedily(instance: Instance, allocation: AnyAllocation, context: Context) -> list[Any]:
    """The worst user takes more of the free RBs and chooses its powers anew, while that helps.

    It honours both rules, and no user of the feasible `allocation` ends worse off. It stops early
    at the time limit. With contiguous RBs it needs power levels.
    """
    held: list[list[Any]] = [[] for _ in range(instance.users)]
    free = np.ones(instance.rbs, dtype=bool)
    for grant in allocation:
        held[grant.user].append(grant)
        free[grant.rb] = False
    worth = np.array([merit(instance, user, grants) for user, grants in enumerate(held)])
    pick = _shortest_better_run if instance.contiguous else _one_more_rb
    while context.time_left() > 0:
        worst = int(worth.argmin())
        offer = pick(instance, worst, held[worst], free)
        if (value := merit(instance, worst, offer)) <= worth[worst]:
            break
        free[[grant.rb for grant in held[worst]]] = True
        free[[grant.rb for grant in offer]] = False
        held[worst], worth[worst] = list(offer), value
    return [grant for grants in held for grant in grants]


def _one_more_rb(instance: Instance, user: int, held: AnyAllocation, free: Flags) -> AnyAllocation:
    """The better of the user's RBs with and without its best free one, at their best powers."""
    rbs = [grant.rb for grant in held]
    worth = appeal(instance, user, held)
    pick = [int(np.where(free, worth, -np.inf).argmax())] if free.any() else []
    offers = [with_best_powers(instance, user, choice) for choice in (rbs, rbs + pick)]
    return max(offers, key=lambda grants: merit(instance, user, grants))


def _shortest_better_run(
    instance: Instance, user: int, held: AnyAllocation, free: Flags
) -> AnyAllocation:
    """The best of the shortest runs that beat the user's own, over free RBs and those it holds."""
    usable = free.copy()
    usable[[grant.rb for grant in held]] = True
    to_beat = merit(instance, user, held)
    fits = np.ones(instance.rbs + 1, dtype=bool)  # by first RB: every RB of the run is usable
    rate_bps = np.zeros((instance.rbs + 1, instance.levels))  # by first RB and level
    for length in range(1, instance.rbs + 1):
        fits = fits[:-1] & usable[length - 1 :]
        rate_bps = rate_bps[:-1] + instance.rate_bps[user, length - 1 :]
        transmit_w = instance.power_levels_w[user] * length
        allowed = fits[:, None] & (transmit_w <= instance.budget_w[user] * INSIDE_BUDGET)
        if not allowed.any():
            break
        values = np.where(allowed, merits(instance, user, rate_bps, transmit_w), -np.inf)
        if values.max() > to_beat + _ROUNDING * abs(to_beat):
            first, level = divmod(int(values.argmax()), instance.levels)
            return [Grant(user, rb, level) for rb in range(first, first + length)]
    return held
