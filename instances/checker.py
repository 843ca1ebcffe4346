"""The checker: problem (6) evaluated on one allocation, with no solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from math import fsum
from typing import Any

import numpy as np

from .allocation import Allocation, as_allocation
from .inputs.errors import InputError
from .inputs.values import Floats
from .instance import Instance, efficiency, shannon_bps
from .power import allocation_of, as_watts
from .rules import RULES

OPTIMALITY_TOLERANCE = 1e-6  # "optimal" is a bound within this of the value, relative
BOUND_TOLERANCE = 1e-9  # a bound may fall this far below a checked value, relative: rounding


@dataclass(frozen=True)
class Score:
    """What an allocation is worth. One that breaks a constraint is worth 0 to every user.

    Attributes:
        min_ee: The objective: the worst user's EE, in bit/J.
        ee_per_user: (M,) each user's EE in bit/J; 0 for a user below its floor.
        rate_per_user: (M,) each user's rate, in bit/s.
        jain_ee: Jain's index of the EEs, from 1/M to 1; None if all are 0.
        jain_rate: Jain's index of the rates, likewise.
        violation: The first constraint that is broken, as a sentence; None if there is none.
        global_ee: All users' bits over all users' joules, in bit/J. Users in outage count too.
    """

    min_ee: float
    ee_per_user: tuple[float, ...]
    rate_per_user: tuple[float, ...]
    jain_ee: float | None
    jain_rate: float | None
    violation: str | None = None
    global_ee: float = 0.0

    @property
    def mean_ee(self) -> float:
        """The mean of the users' EEs, in bit/J."""
        return sum(self.ee_per_user) / len(self.ee_per_user)

    @property
    def sum_rate_bps(self) -> float:
        """The sum of the users' rates, those in outage included, in bit/s."""
        return sum(self.rate_per_user)

    @property
    def feasible(self) -> bool:
        """Whether the allocation meets (6b) to (6d) and the rules. It may still miss a floor."""
        return self.violation is None


def score(instance: Instance, allocation: Any = None, *, power_w: Any = None) -> Score:
    """Check an allocation against (6b) to (6d) and the instance's rules, and evaluate (6a).

    Args:
        instance: the instance that the allocation is for.
        allocation: (user, rb, level) triples, each numbered from 0.
        power_w: instead of triples, (M, J) each user's watts on each RB, 0 where it does not hold
            it. A power within 1e-6, relative, of one of the user's levels is that level, and any
            other is a violation. Another shape raises InputError.

    Returns:
        What the allocation is worth, or its first violation.
    """
    if power_w is not None:
        if allocation is not None:
            raise InputError("give either an allocation or power_w, not both")
        power_w = as_watts(power_w, instance.gain.shape)
    try:
        grants = as_allocation(allocation) if power_w is None else allocation_of(instance, power_w)
        rate_bps, transmit_w = _totals(instance, grants)
    except InputError as violation:
        zeros = (0.0,) * instance.users
        return Score(0.0, zeros, zeros, None, None, str(violation))
    ee = efficiency(instance, rate_bps, transmit_w)
    for rule in map(RULES.__getitem__, instance.rules):
        ee = np.where(rule.outage(getattr(instance, rule.key), rate_bps), 0.0, ee)
    # A user in outage still spends its power, and its bits still arrive.
    consumed_w = instance.circuit_power_w.sum() + transmit_w.sum() / instance.amplifier_efficiency
    ees, rates = tuple(ee.tolist()), tuple(rate_bps.tolist())
    global_ee = float(sum(rates) / consumed_w)
    return Score(min(ees), ees, rates, jain(ees), jain(rates), global_ee=global_ee)


def jain(values: Sequence[float]) -> float | None:
    """Jain's index (Σx)² / (n·Σx²), or None when every term is 0."""
    if (largest := max(values)) == 0:
        return None
    scaled = [value / largest for value in values]  # so that squares neither overflow nor vanish
    return min(1.0, fsum(scaled) ** 2 / (len(scaled) * fsum([x * x for x in scaled])))


def _totals(instance: Instance, allocation: Allocation) -> tuple[Floats, Floats]:
    """Each user's rate and transmit power, or an InputError for the first broken constraint."""
    counts = (instance.users, instance.rbs, instance.levels)
    holder: dict[int, int] = {}
    for index, grant in enumerate(allocation):
        for kind, value, count in zip(("user", "RB", "level"), grant, counts, strict=True):
            if not 0 <= value < count:
                raise InputError(
                    f"allocation[{index}] names {kind} {value}, but they run from 0 to {count - 1}"
                )
        if grant.rb in holder:  # (2)
            raise InputError(
                f"RB {grant.rb} is given twice: to user {holder[grant.rb]} and to user {grant.user}"
            )
        holder[grant.rb] = grant.user

    # Sorted, so that the order of the triples cannot change the last bit of a sum.
    allocation = sorted(allocation)
    for rule in map(RULES.__getitem__, instance.rules):
        if violation := rule.violation(getattr(instance, rule.key), allocation):
            raise InputError(violation)
    user, rb, level = np.fromiter(chain(*allocation), np.intp).reshape(-1, 3).T
    power_w = instance.power_levels_w[user, level]
    rate_bps = shannon_bps(instance, instance.gain[user, rb], power_w)
    total_w, total_bps = (
        np.bincount(user, terms, instance.users).astype(np.float64) for terms in (power_w, rate_bps)
    )
    for m in (total_w > instance.budget_w).nonzero()[0]:  # (3)
        raise InputError(
            f"user {m} transmits {total_w[m]:.10g} W, "
            f"above its budget of {instance.max_power_w[m]:.10g} W"
        )
    return total_bps, total_w
