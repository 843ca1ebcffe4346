"""One RB for each user, with the worst user as well off as possible."""

from typing import Any

import numpy as np

from ....instances import Grant, Instance
from ....instances.allocation import PowerGrant
from ....instances.inputs.values import Floats
from ....instances.instance import efficiency, shannon_bps
from ....instances.rates import rates_at_level
from ..powers.continuous import best_powers


def bottleneck_assignment(instance: Instance) -> list[Any] | None:
    """The best allocation of one RB to each user, in user order, or None.

    Bisection finds the highest EE that a matching gives to every user. Among the matchings that
    reach this EE, the result has the largest product of EEs. It ignores the floors.

    A result of None proves that the optimum is 0: no matching gives every user an RB that it can
    use. Without floors, that is the only case in which the optimum is 0.
    """
    from scipy.optimize import linear_sum_assignment

    if instance.users > instance.rbs:
        return None
    ee, setting = single_rb_efficiency(instance)

    def everyone_reaches(threshold: float) -> bool:
        short = ee < threshold
        return not short[linear_sum_assignment(short)].any()

    thresholds = np.unique(ee[(ee > 0) & (ee <= ee.max(axis=1).min())])
    reached, missed = -1, len(thresholds)
    probe = missed - 1  # the highest threshold is usually reached, so try it first
    while missed - reached > 1:
        if everyone_reaches(thresholds[probe]):
            reached = probe
        else:
            missed = probe
        probe = (reached + missed) // 2
    if reached < 0:
        return None
    worth = np.log(ee, out=np.full_like(ee, -np.inf), where=ee >= thresholds[reached])
    users, rbs = linear_sum_assignment(worth, maximize=True)
    kind = PowerGrant if instance.continuous else Grant
    return list(map(kind, users.tolist(), rbs.tolist(), setting[users, rbs].tolist()))


def single_rb_efficiency(instance: Instance) -> tuple[Floats, np.ndarray]:
    """(M, J) each user's EE on each RB alone, at its best affordable level; and that level.

    With continuous power, the second array holds watts. The EE is 0 where the RB is of no use to
    the user.
    """
    if instance.continuous:
        user, gain = np.arange(instance.users).repeat(instance.rbs), instance.gain.reshape(-1, 1)
        best_w = best_powers(instance, user, gain, with_floors=False).reshape(instance.gain.shape)
        rate_bps = shannon_bps(instance, instance.gain, best_w)
        return efficiency(instance, rate_bps.T, best_w.T).T, best_w
    best = np.zeros((instance.rbs, instance.users))
    best_level = np.zeros(best.shape, dtype=np.intp)
    for level, power_w in enumerate(instance.power_levels_w.T):  # (M,)
        ee = efficiency(instance, rates_at_level(instance, level).T, power_w)
        better = (ee > best) & (power_w <= instance.budget_w)
        np.copyto(best, ee, where=better)
        np.copyto(best_level, level, where=better)
    return best.T, best_level.T
