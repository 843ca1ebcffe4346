"""Budgets and floors as the search sees them: slightly looser than the checker's.

The checker, the verifier and the kernels each add a bundle's terms in their own order, so their
sums can differ in the last bits. To be safe, the verifier also counts bundles that miss a limit by
that little. It accepts a bound only if the search has counted those bundles too, so the search uses
looser limits still.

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
    """Limits so loose that every bundle which the verifier counts is within them."""
    allowance = _allowance(instance)
    return UserLimits(instance.budget_w * (1 + allowance), instance.floor_bps * (1 - allowance))


def narrowed(instance: Instance) -> UserLimits:
    """Limits so tight that the checker accepts every bundle within them."""
    allowance = _allowance(instance)
    return UserLimits(instance.budget_w * (1 - allowance), instance.floor_bps * (1 + allowance))


def clear_of_repair(instance: Instance) -> UserLimits:
    """Limits for final continuous powers, just so tight that the checker repairs nothing."""
    rounding = 8 * (instance.rbs + 1) * np.finfo(float).eps
    return UserLimits(instance.max_power_w * (1 - rounding), instance.min_rate_bps * (1 + rounding))


def is_refused(instance: Instance, triples: AnyAllocation) -> bool:
    """Whether the checker finds a budget or a floor broken that the search believed to be kept."""
    if not triples:
        return False
    user, rate_bps, power_w = terms_of(instance, triples)
    safe = narrowed(instance)
    if instance.continuous:  # such powers are chosen at the end, within the true budget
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
    """The fraction by which limits are moved.

    It is twice the verifier's margin, plus the rate that is lost where nearly equal levels are
    merged.
    """
    return 2 * sum_margin(instance.rbs) + SAME_LEVEL * (instance.levels or 0)
