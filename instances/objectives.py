"""What an allocation is to maximise.

Each objective is one row of `OBJECTIVES`. The checker, the features, the gaps, the datasets, the
tables and the figures read those rows. R is a user's rate, P its transmit power, D = P_C + P/ρ its
consumed power, and w its weight.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from .inputs.errors import InputError, unknown
from .inputs.units import dbm
from .inputs.values import Floats, per_user, read_only

MAX_MIN_EE = "max-min-ee"  # the default
WEIGHTS, SHARED_BUDGET = "weights", "shared-budget"  # the names of two features
MAX_WEIGHT = 1e9  # a weight must lie between 1 / MAX_WEIGHT and MAX_WEIGHT


class HasObjective(Protocol):
    """The attributes of an `Instance` that the objectives' formulas read."""

    @property
    def objective(self) -> str: ...
    @property
    def weights(self) -> Floats: ...
    @property
    def circuit_power_w(self) -> Floats: ...
    @property
    def amplifier_efficiency(self) -> float: ...


@dataclass(frozen=True)
class Objective:
    """One objective.

    Attributes:
        name: Its name in files, in suites and in `supports=`.
        quantity: What the objective maximises, as written in a sentence or on an axis.
        heading: A shorter form for a table. In lower case and with dashes, it also names figures.
        unit: The unit of its value.
        formula: Its formula, as the manual writes it.
        evaluate: Computes its value from the instance, each user's R in bit/s and each user's P in
            W, both (..., M). It ignores the floors.
        is_sum: Whether the objective is a sum over the users. Otherwise it is the value of the
            worst user.
        is_per_joule: Whether it divides by the consumed power.
    """

    name: str
    quantity: str
    heading: str
    unit: str
    formula: str
    evaluate: Callable[[HasObjective, Floats, Floats], Floats]
    is_sum: bool
    is_per_joule: bool

    def wording(self, *, weighted: bool, short: bool = False) -> str:
        """The `quantity`, or if `short` the `heading`, with "weighted" in front if that applies."""
        return ("weighted " if weighted else "") + (self.heading if short else self.quantity)


def _least_ee(instance: HasObjective, rate_bps: Floats, transmit_w: Floats) -> Floats:
    consumed_w = instance.circuit_power_w + transmit_w / instance.amplifier_efficiency
    return (rate_bps / consumed_w / instance.weights).min(axis=-1)


def _least_rate(instance: HasObjective, rate_bps: Floats, transmit_w: Floats) -> Floats:
    return (rate_bps / instance.weights).min(axis=-1)


def _global_ee(instance: HasObjective, rate_bps: Floats, transmit_w: Floats) -> Floats:
    consumed_w = (
        instance.circuit_power_w.sum() + transmit_w.sum(axis=-1) / instance.amplifier_efficiency
    )
    return _sum_rate(instance, rate_bps, transmit_w) / consumed_w


def _sum_rate(instance: HasObjective, rate_bps: Floats, transmit_w: Floats) -> Floats:
    return (instance.weights * rate_bps).sum(axis=-1)


OBJECTIVES = {
    objective.name: objective
    for objective in (
        Objective(
            name=MAX_MIN_EE,
            quantity="minimum EE",
            heading="min EE",
            unit="bit/J",
            formula="the least R / (w·D)",
            evaluate=_least_ee,
            is_sum=False,
            is_per_joule=True,
        ),
        Objective(
            name="max-min-rate",
            quantity="minimum rate",
            heading="min rate",
            unit="bit/s",
            formula="the least R / w",
            evaluate=_least_rate,
            is_sum=False,
            is_per_joule=False,
        ),
        Objective(
            name="global-ee",
            quantity="global EE",
            heading="global EE",
            unit="bit/J",
            formula="Σ w·R / Σ D",
            evaluate=_global_ee,
            is_sum=True,
            is_per_joule=True,
        ),
        Objective(
            name="sum-rate",
            quantity="sum rate",
            heading="sum rate",
            unit="bit/s",
            formula="Σ w·R",
            evaluate=_sum_rate,
            is_sum=True,
            is_per_joule=False,
        ),
    )
}

OTHER_OBJECTIVES = tuple(name for name in OBJECTIVES if name != MAX_MIN_EE)
SUMS = tuple(name for name, objective in OBJECTIVES.items() if objective.is_sum)
MAX_MINS = tuple(name for name in OBJECTIVES if name not in SUMS)


def objective_of(instance: HasObjective) -> Objective:
    """The instance's row of `OBJECTIVES`."""
    return OBJECTIVES[instance.objective]


def is_weighted(instance: HasObjective) -> bool:
    """Whether some weight is not 1."""
    return bool((instance.weights != 1).any())


def is_min_ee(instance: HasObjective) -> bool:
    """Whether the value of an allocation is simply its minimum EE."""
    return instance.objective == MAX_MIN_EE and not is_weighted(instance)


def wording_of(instance: HasObjective, *, short: bool = False) -> str:
    """What an instance's value is called, as in "weighted sum rate"."""
    return objective_of(instance).wording(weighted=is_weighted(instance), short=short)


class Denominator(NamedTuple):
    """What an objective divides by. See `Instance.denominator`."""

    fixed: Any
    per_watt: Any


def denominator_of(instance: HasObjective) -> Denominator:
    """The denominator fixed + per_watt·P of the instance's objective."""
    objective = objective_of(instance)
    per_watt = 1 / instance.amplifier_efficiency if objective.is_per_joule else 0.0
    if objective.is_sum:
        fixed = float(instance.circuit_power_w.sum()) if objective.is_per_joule else 1.0
        return Denominator(fixed, per_watt)
    fixed = instance.circuit_power_w if objective.is_per_joule else 1.0
    return Denominator(read_only(instance.weights * fixed), read_only(instance.weights * per_watt))


def read_objective(value: Any) -> str:
    """The validated name of an objective, in lower case."""
    if not (isinstance(value, str) and value.strip().lower() in OBJECTIVES):
        raise unknown("objective", value, OBJECTIVES)
    return value.strip().lower()


def read_weights(values: Any, users: int) -> Floats:
    """(M,) the validated weights of the users. None means that every weight is 1."""
    weights = per_user("weights", 1.0 if values is None else values, users)
    for user in np.flatnonzero((weights > MAX_WEIGHT) | (weights < 1 / MAX_WEIGHT)):
        raise InputError(f"weights[{user}] must be between 1e-9 and 1e9, not {weights[user]:g}")
    return weights


# `aim_parameters` omits each of these keys while it has its default value.
AIM_DEFAULTS: dict[str, float | str] = {
    "objective": MAX_MIN_EE,
    "weights": "",
    "total_power_dbm": "",
}


def aim_parameters(
    objective: str, weights: Floats, total_power_w: float | None
) -> dict[str, float | str]:
    """The result columns that describe an objective, its weights and a shared budget."""
    described = {
        "objective": objective,
        "weights": ",".join(f"{weight:.10g}" for weight in weights) if (weights != 1).any() else "",
        "total_power_dbm": "" if total_power_w is None else dbm(total_power_w),
    }
    return {key: value for key, value in described.items() if value != AIM_DEFAULTS[key]}
