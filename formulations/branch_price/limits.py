"""Budgets and floors as the search sees them: slightly looser than the checker's.

The checker, the verifier and the kernels each add a bundle's terms in their own order, so their
sums can differ in the last bits. To be safe, the verifier also treats a set as a bundle if it
misses a budget or a floor by such a rounding error. The verifier accepts a bound only if the bound
holds for those bundles too, so the search uses even looser limits.

In rare cases the search then puts such a bundle into its allocation, and the checker refuses it.
The allocation is then sought again, within limits that are slightly tighter than the checker's.
"""

from typing import NamedTuple

import numpy as np

from ...instances import Instance, score
from ...instances.allocation import AnyAllocation
from ...instances.inputs.values import Floats
from ...instances.power import terms_of
from ...instances.tolerances import SAME_LEVEL, sum_margin


class UserLimits(NamedTuple):
    """Each user's budget of transmit power and its floor, both (M,)."""

    budget_w: Floats
    floor_bps: Floats


def widened(instance: Instance) -> UserLimits:
    """Budgets and floors so loose that they admit every bundle that the verifier admits."""
    allowance = _allowance(instance)
    return UserLimits(instance.budget_w * (1 + allowance), instance.floor_bps * (1 - allowance))


def narrowed(instance: Instance) -> UserLimits:
    """Limits so tight that the checker accepts every bundle within them."""
    allowance = _allowance(instance)
    return UserLimits(instance.budget_w * (1 - allowance), instance.floor_bps * (1 + allowance))


def clear_of_repair(instance: Instance) -> UserLimits:
    """The budgets and floors within which the final continuous powers are chosen.

    They are tighter than the instance's by a rounding error, so that the checker need not correct
    the powers.
    """
    rounding = 8 * (instance.rbs + 1) * np.finfo(float).eps
    return UserLimits(instance.max_power_w * (1 - rounding), instance.min_rate_bps * (1 + rounding))


def is_refused(instance: Instance, triples: AnyAllocation) -> bool:
    """Whether the allocation breaks a budget or a floor only because the search widened them."""
    if not triples:
        return False
    user, rate_bps, power_w = terms_of(instance, triples)
    safe = narrowed(instance)
    if instance.continuous:  # continuous powers are chosen last, within the exact budget
        safe = safe._replace(budget_w=instance.budget_w)
    is_safe = (np.bincount(user, power_w, instance.users) <= safe.budget_w).all()
    if is_safe and instance.floor_bps.any():
        is_safe = (np.bincount(user, rate_bps, instance.users) >= safe.floor_bps).all()
    if is_safe:  # this is the usual case, and it saves a call of the checker
        return False
    checked = score(instance, triples)
    rate_bps = np.array(checked.rate_per_user)
    # A user far below its floor is one whom the search knowingly left unserved.
    nearly_bps = instance.floor_bps * (1 - 2 * _allowance(instance))
    is_just_below = (nearly_bps <= rate_bps) & (rate_bps < instance.floor_bps)
    return not checked.feasible or bool(is_just_below.any())


def _allowance(instance: Instance) -> float:
    """The fraction by which `widened` and `narrowed` change the budgets and the floors.

    It is twice the verifier's margin for rounding, plus the fraction of rate that can be lost
    because nearly equal levels are treated as one level.
    """
    return 2 * sum_margin(instance.rbs) + SAME_LEVEL * (instance.levels or 0)
