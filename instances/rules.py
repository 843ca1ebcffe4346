"""The rules that an instance may add to the paper's problem (6).

Each rule is one row of `RULES`. The instance, its file, its id, the checker and the table of
`features.py` read those rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .allocation import AnyAllocation, Grant, setting_text
from .inputs.errors import InputError, brief
from .inputs.units import rate_text
from .inputs.values import Floats, per_user

MIN_RATE, CONTIGUOUS = "min-rate", "contiguous"


@dataclass(frozen=True)
class Rule:
    """One rule. It applies to an instance whose attribute `key` has a nonzero or true entry."""

    name: str  # the rule's name in `supports=` and in messages
    key: str  # the attribute and keyword of Instance, and the key of its file
    read: Callable[[str, Any, int], Any]  # (key, the given value, M) -> the validated value
    # the value of a rule that applies -> the result columns that describe it, as numbers or text
    parameters: Callable[[Any], dict[str, float | str]]
    # (value, an allocation sorted by user and RB) -> why the allocation breaks the rule, or None
    violation: Callable[[Any, AnyAllocation], str | None] = lambda value, allocation: None
    # (the instance, (M,) rates in bit/s) -> the users whose EE counts as 0
    outage: Callable[[Any, Floats], NDArray[np.bool_] | bool] = lambda _, rate_bps: False


def rule_parameters(holder: Any) -> dict[str, float | str]:
    """The result columns that describe the rules that apply to an `Instance` or a `Scenario`."""
    values = [(rule, getattr(holder, rule.key)) for rule in RULES.values()]
    described = [rule.parameters(value) for rule, value in values if np.any(value)]
    return {key: value for parameters in described for key, value in parameters.items()}


def _floors(key: str, value: Any, users: int) -> Floats:
    return per_user(key, value, users, zero_allowed=True)


def _floor_parameters(min_rate_bps: Floats) -> dict[str, float | str]:
    """The largest floor, and all of them if they differ."""
    floors = np.atleast_1d(min_rate_bps)
    parameters: dict[str, float | str] = {"min_rate_bps": float(floors.max())}
    if floors.min() < floors.max():
        parameters["min_rate_per_user"] = ",".join(map(rate_text, floors))
    return parameters


def _below_floor(instance: Any, rate_bps: Floats) -> NDArray[np.bool_]:
    return rate_bps < instance.floor_bps


def _truth(key: str, value: Any, users: int) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key} must be true or false, not {brief(value)}")
    return bool(value)


def _broken_run(contiguous: bool, allocation: AnyAllocation) -> str | None:
    for user, grants in groupby(allocation, key=lambda grant: grant.user):
        for before, after in pairwise(grants):
            if after.rb != before.rb + 1:
                return (
                    f"user {user} holds RBs {before.rb} and {after.rb} but none between them, "
                    "and its RBs must be contiguous"
                )
            if after[2] != before[2]:
                kind = "level" if isinstance(after, Grant) else "power"
                return (
                    f"user {user} has {setting_text(before)} on RB {before.rb} and "
                    f"{setting_text(after)} on RB {after.rb}, and a contiguous run has one {kind}"
                )
    return None


# `Instance.id` hashes the rules in this order. It must not change, because stored results depend on
# the ids.
RULES = {
    rule.name: rule
    for rule in (
        Rule(MIN_RATE, "min_rate_bps", _floors, _floor_parameters, outage=_below_floor),
        Rule(
            CONTIGUOUS, "contiguous", _truth, lambda _: {"contiguous": True}, violation=_broken_run
        ),
    )
}
