"""Improves an allocation with the RBs that it leaves free: the worst user picks first."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....instances import Grant, Instance
from ....instances.allocation import AnyAllocation
from ....instances.tolerances import INSIDE_BUDGET
from ...api import Context
from ..powers.one_user import appeal, merit, merits, with_best_powers
from .runs import rates_of_runs

# A new run of RBs must beat the user's present run by this fraction to replace it. A smaller
# difference may come from adding up the rates of the same run in another order.
_ROUNDING = 1e-12

Flags = NDArray[np.bool_]


def fill_greedily(instance: Instance, allocation: AnyAllocation, context: Context) -> list[Any]:
    """Let the worst user take free RBs and choose its powers anew, until it cannot improve.

    `allocation` must be feasible, and no user ends worse off. Floors and contiguity are respected;
    contiguous RBs need power levels. The loop stops early at the time limit.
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
    """The user's best grants on the RBs that it holds, with or without its best free RB."""
    rbs = [grant.rb for grant in held]
    worth = appeal(instance, user, held)
    pick = [int(np.where(free, worth, -np.inf).argmax())] if free.any() else []
    offers = [with_best_powers(instance, user, choice) for choice in (rbs, rbs + pick)]
    return max(offers, key=lambda grants: merit(instance, user, grants))


def _shortest_better_run(
    instance: Instance, user: int, held: AnyAllocation, free: Flags
) -> AnyAllocation:
    """A run that is better than the user's own run `held`, or `held` if there is none.

    The new run may use free RBs and the user's own RBs. Among the shortest runs that are better
    than `held`, it is the best.
    """
    usable = free.copy()
    usable[[grant.rb for grant in held]] = True
    to_beat = merit(instance, user, held)
    fits = np.ones(instance.rbs + 1, dtype=bool)  # [j]: the run from RB j has only usable RBs
    for length, rate_bps in rates_of_runs(instance.rate_bps[user]):
        fits = fits[:-1] & usable[length - 1 :]
        transmit_w = instance.power_levels_w[user] * length
        allowed = fits[:, None] & (transmit_w <= instance.budget_w[user] * INSIDE_BUDGET)
        if not allowed.any():
            break
        values = np.where(allowed, merits(instance, user, rate_bps, transmit_w), -np.inf)
        if values.max() > to_beat + _ROUNDING * abs(to_beat):
            first, level = divmod(int(values.argmax()), instance.levels)
            return [Grant(user, rb, level) for rb in range(first, first + length)]
    return held
