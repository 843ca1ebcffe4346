"""Handing out the RBs that an allocation leaves free: the worst user picks."""

import numpy as np

from ....instances import Grant, Instance
from ....instances.allocation import Allocation
from ....instances.inputs.values import Floats
from ....instances.instance import shannon_bps
from ...api import Context

# The checker adds a user's levels in another order, so its sum can differ in the last bits.
INSIDE_BUDGET = 1 - 1e-11


def fill_greedily(instance: Instance, allocation: Allocation, context: Context) -> Allocation:
    """The worst user takes its best free RB and chooses its levels anew, for as long as that helps.

    No user of the feasible `allocation` ends worse off. It stops early at the time limit.
    """
    held: list[list[Grant]] = [[] for _ in range(instance.users)]
    free = np.ones(instance.rbs, dtype=bool)
    for grant in allocation:
        held[grant.user].append(grant)
        free[grant.rb] = False
    ee = np.array([_efficiency(instance, user, grants) for user, grants in enumerate(held)])
    while context.time_left() > 0:
        worst = int(ee.argmin())
        rbs = [grant.rb for grant in held[worst]]
        pick = [int(np.where(free, instance.gain[worst], -1).argmax())] if free.any() else []
        offers = [with_best_levels(instance, worst, choice) for choice in (rbs, rbs + pick)]
        values = [_efficiency(instance, worst, grants) for grants in offers]
        if max(values) <= ee[worst]:
            break
        held[worst], ee[worst] = offers[np.argmax(values)], max(values)
        free[[grant.rb for grant in held[worst]]] = False
    return [grant for grants in held for grant in grants]


def with_best_levels(instance: Instance, user: int, rbs: list[int]) -> Allocation:
    """A user's grants on all of `rbs`, or none if its budget does not stretch to that many.

    From the lowest level everywhere, it climbs the steps that buy the most rate per watt, and
    keeps the best point on the way. Rates are concave in power, so no choice of levels is better,
    unless the budget binds and the levels are unevenly spaced.
    """
    power_w, levels = np.unique(instance.power_levels_w[user], return_index=True)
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
    ee = total_bps / _consumed_w(instance, user, total_w)
    climbed = np.bincount(place[: ee[affordable].argmax()], minlength=len(rbs))
    return [Grant(user, rb, level) for rb, level in zip(rbs, levels[climbed].tolist(), strict=True)]


def _efficiency(instance: Instance, user: int, grants: Allocation) -> float:
    power_w = instance.power_levels_w[user, [grant.level for grant in grants]]
    rate_bps = shannon_bps(instance, instance.gain[user, [grant.rb for grant in grants]], power_w)
    return float(rate_bps.sum() / _consumed_w(instance, user, power_w.sum()))


def _consumed_w(instance: Instance, user: int, transmit_w: Floats | float) -> Floats:
    return instance.circuit_power_w[user] + transmit_w / instance.amplifier_efficiency
