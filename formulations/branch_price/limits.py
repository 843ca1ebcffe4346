"""Budgets and floors as the search sees them: a little wider than the checker's.

The checker, the verifier and the kernels each add a bundle's terms in their own order. The verifier
therefore counts bundles that miss a limit by rounding, and a bound is only accepted if the search
has counted them too. In the rare case that the search then *chooses* such a bundle, and the checker
refuses it, the allocation is sought again within limits that are a little narrower.
"""

from typing import NamedTuple

import numpy as np

from ...instances import Instance, score
from ...instances.allocation import AnyAllocation
from ...instances.certificate.margins import sum_margin
from ...instances.inputs.values import Floats
from ...instances.power import terms_of
from ..blocks.levels import SAME_LEVEL


class Limits(NamedTuple):
    """Each user's limits, both (M,)."""

    budget_w: Floats
    floor_bps: Floats


def widened(instance: Instance) -> Limits:
    """Limits that every bundle keeps which the verifier counts."""
    share = _allowance(instance)
    return Limits(instance.budget_w * (1 + share), instance.floor_bps * (1 - share))


def narrowed(instance: Instance) -> Limits:
    """Limits within which the checker accepts every bundle."""
    share = _allowance(instance)
    return Limits(instance.budget_w * (1 - share), instance.floor_bps * (1 + share))


def clear_of_repair(instance: Instance) -> Limits:
    """The exact limits of continuous power, narrowed only so that the checker repairs nothing."""
    share = 8 * (instance.rbs + 1) * np.finfo(float).eps
    return Limits(instance.max_power_w * (1 - share), instance.min_rate_bps * (1 + share))


def is_refused(instance: Instance, triples: AnyAllocation) -> bool:
    """Whether the checker finds a budget or a floor broken that the search took to be kept."""
    if not triples:
        return False
    user, rate_bps, power_w = terms_of(instance, triples)
    # Continuous powers are chosen at the end, within the true budget.
    safe = narrowed(instance)
    if instance.continuous:
        safe = safe._replace(budget_w=instance.budget_w)
    is_safe = (np.bincount(user, power_w, instance.users) <= safe.budget_w).all()
    if is_safe and instance.floor_bps.any():
        is_safe = (np.bincount(user, rate_bps, instance.users) >= safe.floor_bps).all()
    if is_safe:
        return False  # the usual case, which spares the checker's time
    checked = score(instance, triples)
    rate_bps = np.array(checked.rate_per_user)
    nearly_bps = instance.floor_bps * (1 - 2 * _allowance(instance))
    just_below = (nearly_bps <= rate_bps) & (rate_bps < instance.floor_bps)
    return not checked.feasible or bool(just_below.any())


def _allowance(instance: Instance) -> float:
    """Twice the verifier's margin, and the rate that is lost where repeated levels are merged."""
    return 2 * sum_margin(instance.rbs) + SAME_LEVEL * (instance.levels or 0)
