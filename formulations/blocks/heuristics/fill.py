"""Handing out the RBs that an allocation leaves free: the worst user picks."""

import numpy as np
from numpy.typing import NDArray

from ....instances import Grant, Instance
from ....instances.allocation import Allocation
from ....instances.inputs.values import Floats
from ....instances.instance import shannon_bps
from ...api import Context
from ..levels import distinct_levels

# The checker adds a user's levels and rates in another order, so its sums can differ in the last
# bits. These factors keep a choice on the safe side of the budget and of the floor.
INSIDE_BUDGET = 1 - 1e-11
ABOVE_FLOOR = 1 + 1e-11
_ROUNDING = 1e-12  # a gain this small, relative, may be the same run summed in another order

Flags = NDArray[np.bool_]


def fill_greedily(instance: Instance, allocation: Allocation, context: Context) -> Allocation:
    """The worst user takes more of the free RBs and chooses its levels anew, while that helps.

    It honours both rules, and no user of the feasible `allocation` ends worse off. It stops early
    at the time limit.
    """
    held: list[list[Grant]] = [[] for _ in range(instance.users)]
    free = np.ones(instance.rbs, dtype=bool)
    for grant in allocation:
        held[grant.user].append(grant)
        free[grant.rb] = False
    merits = np.array([merit(instance, user, grants) for user, grants in enumerate(held)])
    pick = _shortest_better_run if instance.contiguous else _one_more_rb
    while context.time_left() > 0:
        worst = int(merits.argmin())
        offer = pick(instance, worst, held[worst], free)
        if (value := merit(instance, worst, offer)) <= merits[worst]:
            break
        free[[grant.rb for grant in held[worst]]] = True
        free[[grant.rb for grant in offer]] = False
        held[worst], merits[worst] = offer, value
    return [grant for grants in held for grant in grants]


def merit(instance: Instance, user: int, grants: Allocation) -> float:
    """A user's EE in bit/J, or in outage minus the share of its floor that it lacks.

    So the user furthest from its floor is the worst, and a step toward the floor is a gain.
    """
    power_w = instance.power_levels_w[user, [grant.level for grant in grants]]
    rate_bps = shannon_bps(instance, instance.gain[user, [grant.rb for grant in grants]], power_w)
    return float(_merits(instance, user, rate_bps.sum(), power_w.sum()))


def _merits(instance: Instance, user: int, rate_bps: Floats, transmit_w: Floats) -> Floats:
    """`merit` from a user's totals, of any shape."""
    ee = rate_bps / (instance.circuit_power_w[user] + transmit_w / instance.amplifier_efficiency)
    floor_bps = instance.floor_bps[user] * ABOVE_FLOOR
    return np.where(rate_bps < floor_bps, rate_bps / floor_bps - 1, ee) if floor_bps else ee


def _one_more_rb(instance: Instance, user: int, held: Allocation, free: Flags) -> Allocation:
    """The better of the user's RBs with and without its best free one, at their best levels."""
    rbs = [grant.rb for grant in held]
    pick = [int(np.where(free, instance.gain[user], -1).argmax())] if free.any() else []
    offers = [with_best_levels(instance, user, choice) for choice in (rbs, rbs + pick)]
    return max(offers, key=lambda grants: merit(instance, user, grants))


def _shortest_better_run(
    instance: Instance, user: int, held: Allocation, free: Flags
) -> Allocation:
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
        values = np.where(allowed, _merits(instance, user, rate_bps, transmit_w), -np.inf)
        if values.max() > to_beat + _ROUNDING * abs(to_beat):
            first, level = divmod(int(values.argmax()), instance.levels)
            return [Grant(user, rb, level) for rb in range(first, first + length)]
    return held


def with_best_levels(instance: Instance, user: int, rbs: list[int]) -> Allocation:
    """A user's grants on all of `rbs`, or none if its budget does not stretch to that many.

    From the lowest level everywhere, it climbs the steps that buy the most rate per watt, and
    keeps the point of the best `merit` on the way. Rates are concave in power, so no choice of
    levels is better, unless the budget or the floor binds and the levels are unevenly spaced.
    """
    levels = distinct_levels(instance.power_levels_w[user])
    power_w = instance.power_levels_w[user, levels]
    rate_bps = shannon_bps(instance, instance.gain[user, rbs, None], power_w)  # (RBs, levels)
    more_bps, more_w = np.diff(rate_bps), np.diff(power_w)
    # Rounding must not put an RB's upper step before its lower one.
    slope = np.minimum.accumulate(more_bps / more_w, axis=1)
    place, step = np.divmod(np.argsort(-slope, axis=None, kind="stable"), max(len(more_w), 1))
    total_bps = np.cumsum(np.append(rate_bps[:, 0].sum(), more_bps[place, step]))
    total_w = np.cumsum(np.append(power_w[0] * len(rbs), more_w[step]))
    affordable = total_w <= instance.budget_w[user] * INSIDE_BUDGET
    if not affordable[0]:
        return []
    merits = _merits(instance, user, total_bps, total_w)
    climbed = np.bincount(place[: merits[affordable].argmax()], minlength=len(rbs))
    return [Grant(user, rb, level) for rb, level in zip(rbs, levels[climbed].tolist(), strict=True)]
