"""The checker: the paper's problem (6), evaluated on one allocation, with no solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum, isnan, nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .allocation import AnyAllocation
from .inputs.errors import InputError
from .inputs.values import Floats
from .instance import Instance, efficiency
from .objectives import objective_of
from .power import allocation_of, as_watts, columns_of, grants_of, power_grants, repair, totals
from .rules import RULES


@dataclass(frozen=True)
class Score:
    """What an allocation is worth. If it breaks a constraint, it is worth 0 to every user.

    Attributes:
        min_ee: The worst user's EE, in bit/J.
        ee_per_user: (M,) each user's EE in bit/J; 0 for a user below its floor.
        rate_per_user: (M,) each user's rate, in bit/s.
        jain_ee: Jain's index of the EEs, from 1/M to 1; None if all are 0.
        jain_rate: Jain's index of the rates, from 1/M to 1; None if all are 0.
        violation: The first constraint that is broken, as a sentence; None if there is none.
        global_ee: All users' bits divided by all users' joules, in bit/J. Users below their floors
            count too.
        value: The instance's objective with its weights, in bit/J or bit/s; 0 if any floor is
            missed. By default it is `min_ee`. No other attribute is ever weighted.
    """

    min_ee: float
    ee_per_user: tuple[float, ...]
    rate_per_user: tuple[float, ...]
    jain_ee: float | None
    jain_rate: float | None
    violation: str | None = None
    global_ee: float = 0.0
    value: float = nan

    def __post_init__(self) -> None:
        if isnan(self.value):  # the caller gave no `value`
            vars(self)["value"] = self.min_ee

    @property
    def mean_ee(self) -> float:
        """The mean of the users' EEs, in bit/J."""
        return sum(self.ee_per_user) / len(self.ee_per_user)

    @property
    def sum_rate_bps(self) -> float:
        """The sum of the users' rates, in bit/s. Users below their floors count too."""
        return sum(self.rate_per_user)

    @property
    def feasible(self) -> bool:
        """Whether the allocation meets the paper's constraints (6b) to (6d) and the rules.

        A feasible allocation may still miss a floor.
        """
        return self.violation is None


def score(instance: Instance, allocation: Any = None, *, power_w: Any = None) -> Score:
    """Check an allocation against the paper's constraints (6b) to (6d) and the rules; evaluate it.

    Continuous powers are first repaired, if they miss a constraint only by rounding.

    Args:
        instance: the instance that the allocation is for.
        allocation: (user, rb, level) triples, each numbered from 0. With continuous power they
            are (user, rb, watts).
        power_w: instead of triples, (M, J) each user's watts on each RB, 0 where the user does not
            hold the RB. With levels, a power within a relative 1e-6 of one of the user's levels
            counts as that level, and any other power is a violation. An array of another shape
            raises InputError.

    Returns:
        What the allocation is worth, or its first violation.
    """
    if power_w is not None:
        if allocation is not None:
            raise InputError("give either an allocation or power_w, not both")
        power_w = as_watts(power_w, instance.gain.shape)
    try:
        if power_w is None:
            grants = grants_of(instance, allocation)
        else:
            grants = allocation_of(instance, power_w)
        rate_bps, transmit_w = _totals(instance, grants)
    except InputError as violation:
        zeros = (0.0,) * instance.users
        return Score(0.0, zeros, zeros, None, None, str(violation))
    ee = np.where(_in_outage(instance, rate_bps), 0.0, efficiency(instance, rate_bps, transmit_w))
    # A user below its floor still spends its power, and its bits still arrive.
    consumed_w = instance.circuit_power_w.sum() + transmit_w.sum() / instance.amplifier_efficiency
    ees, rates = tuple(ee.tolist()), tuple(rate_bps.tolist())
    global_ee = float(sum(rates) / consumed_w)
    value = float(values_of(instance, rate_bps, transmit_w))
    return Score(min(ees), ees, rates, jain(ees), jain(rates), global_ee=global_ee, value=value)


def values_of(instance: Instance, rate_bps: Floats, transmit_w: Floats) -> Floats:
    """The objective's value for the users' total rates and powers. Budgets are not checked.

    Both arrays have the shape (..., M), and the result has the shape (...).
    """
    value = objective_of(instance).evaluate(instance, rate_bps, transmit_w)
    if not instance.rules:
        return value
    return np.where(_in_outage(instance, rate_bps).any(axis=-1), 0.0, value)


def _in_outage(instance: Instance, rate_bps: Floats) -> NDArray[np.bool_]:
    in_outage = np.zeros(rate_bps.shape, dtype=bool)
    for rule in map(RULES.__getitem__, instance.rules):
        in_outage |= rule.outage(instance, rate_bps)
    return in_outage


def jain(values: Sequence[float]) -> float | None:
    """Jain's index (Σx)² / (n·Σx²), or None when every term is 0."""
    if (largest := max(values)) == 0:
        return None
    scaled = [value / largest for value in values]  # so that squares neither overflow nor vanish
    return min(1.0, fsum(scaled) ** 2 / (len(scaled) * fsum([x * x for x in scaled])))


def feasible_grants(instance: Instance, grants: AnyAllocation) -> AnyAllocation:
    """The grants as they are scored: sorted, and with continuous power also repaired.

    Raises InputError for the first broken constraint, other than a budget.
    """
    counts = {"user": instance.users, "RB": instance.rbs}
    if not instance.continuous:
        counts["level"] = instance.levels
    for index, grant in enumerate(grants):
        for (kind, count), value in zip(counts.items(), grant, strict=False):
            if not 0 <= value < count:
                raise InputError(
                    f"allocation[{index}] names {kind} {value}, but they run from 0 to {count - 1}"
                )
    if instance.continuous:
        grants = _repaired(instance, grants)
    holder: dict[int, int] = {}
    for user, rb, _ in grants:
        if rb in holder:  # the paper's constraint (2)
            raise InputError(f"RB {rb} is given twice: to user {holder[rb]} and to user {user}")
        holder[rb] = user
    grants = sorted(grants)
    for rule in map(RULES.__getitem__, instance.rules):
        if violation := rule.violation(getattr(instance, rule.key), grants):
            raise InputError(violation)
    return grants


def _repaired(instance: Instance, grants: AnyAllocation) -> AnyAllocation:
    user, rb, power_w = columns_of(instance, sorted(grants))
    kept = repair.is_in_use(instance, user, rb, power_w)
    user, rb, power_w = user[kept], rb[kept], power_w[kept]
    for first in np.flatnonzero(power_w < 0):
        raise InputError(
            f"user {user[first]} has a negative power on RB {rb[first]}: {power_w[first]:.7g} W"
        )
    return power_grants(user, rb, repair.within_limits(instance, user, rb, power_w))


def _totals(instance: Instance, grants: AnyAllocation) -> tuple[Floats, Floats]:
    """Each user's rate and transmit power, or an InputError for the first broken constraint."""
    with np.errstate(over="ignore"):  # only a power far above the budget can overflow
        total_bps, total_w = totals(instance, feasible_grants(instance, grants))
    for m in (total_w > instance.budget_w).nonzero()[0]:  # the paper's constraint (3)
        may_be_levels = instance.continuous and total_w[m].is_integer()
        advice = "; this instance takes watts, not the numbers of levels" if may_be_levels else ""
        raise InputError(
            f"user {m} transmits {total_w[m]:.10g} W, "
            f"above its budget of {instance.max_power_w[m]:.10g} W{advice}"
        )
    if instance.total_power_w is not None and total_w.sum() > instance.shared_budget_w:
        raise InputError(
            f"the users transmit {total_w.sum():.10g} W together, "
            f"above the shared budget of {instance.total_power_w:.10g} W"
        )
    return total_bps, total_w
