"""The problem's data, and the paper's equations (1), (4) and (5), for rate, power and EE."""

import hashlib
import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache, cached_property, partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .inputs.arrays import as_numpy
from .inputs.errors import InputError, brief
from .inputs.limits import check_size
from .inputs.values import (
    Floats,
    is_list,
    matrix,
    number,
    per_user,
    positive,
    read_only,
    table,
    vector,
)
from .objectives import (
    MAX_MIN_EE,
    MAX_WEIGHT,
    Denominator,
    denominator_of,
    is_weighted,
    read_objective,
    read_weights,
)
from .rules import RULES
from .tolerances import BUDGET_TOLERANCE, CONTINUOUS_FLOOR_TOLERANCE, FLOOR_TOLERANCE

# The name of the feature of continuous power, and the value of `power_levels_w` that selects it.
CONTINUOUS = "continuous"
RATE_TABLE = "rate-table"  # the name of the feature of having a rate table
TABLE_KEY = "rate_bps"  # what files call `Instance.rate_table_bps`
# A noise density beyond ± this value is refused, so that the noise power in watts neither overflows
# nor underflows.
_MAX_NOISE_DBM_PER_HZ = 1000

# In an annotation, this marks a value that is None with continuous power. With `None` in its place,
# a type checker would reject the code of methods that only ever get power levels.
NoneIfContinuous = Any
Size = tuple[int, int, int]  # (M, J, L), where L is 0 with continuous power


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Instance:
    """M users, J resource blocks (RBs) and L power levels. Validated, and read-only.

    The levels, the budget, the circuit power and the floor may each be given once or per user;
    the attributes of the same names always have a user axis. With continuous power, the
    attributes `power_levels_w`, `levels` and `rate_bps` are None.

    Args:
        gain: (M, J) the linear power gain |g|² of each user on each RB, 0 or more.
        power_levels_w: (L,) or (M, L) the powers at which a user may transmit on an RB, in watts;
            or "continuous" for any power of 0 or more.
        max_power_w: A number or (M,): the budget for all of a user's RBs together, in watts.
            If `total_power_w` is given, the budget may be left out, and then equals that total.
        circuit_power_w: A number or (M,): P_C, which a user consumes even if it transmits nothing,
            in watts.
        amplifier_efficiency: ρ, above 0 and at most 1.
        rb_bandwidth_hz: B, the width of an RB, in Hz.
        noise_psd_dbm_per_hz: N₀, the density of the noise, in dBm/Hz.
        min_rate_bps: A number or (M,): each user's floor in bit/s, or 0 for none. The EE of a
            user below its floor counts as 0.
        contiguous: Whether each user must hold one unbroken run of RBs, all at one power.
        rate_table_bps: (M, J, L) each user's bit/s on each RB at each level, 0 or more, in place
            of Shannon's formula. The rates then do not depend on the gains or the noise. A table
            needs power levels.
        objective: What to maximise: "max-min-ee", "max-min-rate", "global-ee" or "sum-rate".
        weights: (M,) positive numbers, by default all 1. A larger weight favours its user.
        total_power_w: A limit on the transmit power of all users together, in watts, or None.
            Each user's own budget still holds.
        name: The instance's name in results and file names.
        meta: Any remarks that JSON can hold. They are not part of the problem.
    """

    gain: Floats
    power_levels_w: Floats | NoneIfContinuous
    max_power_w: Floats
    circuit_power_w: Floats
    amplifier_efficiency: float
    rb_bandwidth_hz: float
    noise_psd_dbm_per_hz: float
    min_rate_bps: Floats
    contiguous: bool
    rate_table_bps: Floats | None
    objective: str
    weights: Floats
    total_power_w: float | None
    name: str
    meta: Mapping[str, Any]

    def __init__(
        self,
        gain: ArrayLike,
        *,
        power_levels_w: ArrayLike | None,
        max_power_w: ArrayLike | None = None,
        circuit_power_w: ArrayLike,
        amplifier_efficiency: float,
        rb_bandwidth_hz: float,
        noise_psd_dbm_per_hz: float,
        min_rate_bps: ArrayLike = 0.0,
        contiguous: bool = False,
        rate_table_bps: ArrayLike | None = None,
        objective: str = MAX_MIN_EE,
        weights: ArrayLike | None = None,
        total_power_w: float | None = None,
        name: str = "instance",
        meta: Mapping[str, Any] | None = None,
    ) -> None:
        gains = matrix("gain", gain, zero_allowed=True)
        users, rbs = gains.shape
        levels = _levels(power_levels_w, users)
        check_size(users, rbs, 0 if levels is None else levels.shape[-1])
        if levels is not None:
            levels = read_only(np.broadcast_to(levels, (users, levels.shape[-1])).copy())
        if total_power_w is not None:
            total_power_w = positive("total_power_w", total_power_w)
            max_power_w = total_power_w if max_power_w is None else max_power_w
        vars(self).update(
            gain=read_only(gains),
            power_levels_w=levels,
            max_power_w=per_user("max_power_w", max_power_w, users),
            circuit_power_w=per_user("circuit_power_w", circuit_power_w, users),
            amplifier_efficiency=positive("amplifier_efficiency", amplifier_efficiency),
            rb_bandwidth_hz=positive("rb_bandwidth_hz", rb_bandwidth_hz),
            noise_psd_dbm_per_hz=number("noise_psd_dbm_per_hz", noise_psd_dbm_per_hz) + 0.0,
            objective=read_objective(objective),
            weights=read_weights(weights, users),
            total_power_w=total_power_w,
            name=name,
            meta={} if meta is None else meta,
        )
        given = {"min_rate_bps": min_rate_bps, "contiguous": contiguous}
        for rule in RULES.values():
            vars(self)[rule.key] = rule.read(rule.key, given[rule.key], users)
        if rate_table_bps is not None:
            rate_table_bps = read_rate_table("rate_table_bps", rate_table_bps, self)
        vars(self)["rate_table_bps"] = rate_table_bps
        self._validate()

    @property
    def users(self) -> int:
        """M, the number of users."""
        return self.gain.shape[0]

    @property
    def rbs(self) -> int:
        """J, the number of resource blocks."""
        return self.gain.shape[1]

    @property
    def levels(self) -> int | NoneIfContinuous:
        """L, the number of power levels; None with continuous power."""
        return None if self.continuous else self.power_levels_w.shape[1]

    @property
    def continuous(self) -> bool:
        """Whether a user may transmit at any power, and not only at levels."""
        return self.power_levels_w is None

    @property
    def noise_w(self) -> float:
        """B·N₀, the noise power on one RB, in watts."""
        return self.rb_bandwidth_hz * 10 ** (self.noise_psd_dbm_per_hz / 10 - 3)

    @cached_property
    def budget_w(self) -> Floats:
        """(M,) the most watts that each user's powers may add up to, in the paper's constraint (3).

        This is `max_power_w`. With power levels, it is raised by a small tolerance for rounding.
        """
        return read_only(self.max_power_w * (1 if self.continuous else 1 + BUDGET_TOLERANCE))

    @property
    def shared_budget_w(self) -> float:
        """The most watts of all users together, or ∞ if there is no shared budget.

        This is `total_power_w`. With power levels, it is raised by a small tolerance for rounding.
        """
        if self.total_power_w is None:
            return math.inf
        return self.total_power_w * (1 if self.continuous else 1 + BUDGET_TOLERANCE)

    @cached_property
    def floor_bps(self) -> Floats:
        """(M,) the least bit/s that meet each user's floor: `min_rate_bps`, less a tolerance."""
        tolerance = CONTINUOUS_FLOOR_TOLERANCE if self.continuous else FLOOR_TOLERANCE
        return read_only(self.min_rate_bps * (1 - tolerance))

    @cached_property
    def denominator(self) -> Denominator:
        """(fixed, per_watt): the objective divides by fixed + per_watt·P, for a transmit power P.

        Under a max-min objective both are (M,), and an allocation reaches a value E if every user
        has R ≥ E·(fixed + per_watt·P). Under a sum both are numbers, P is the power of all users,
        and an allocation reaches E if Σ w·R ≥ E·(fixed + per_watt·P).
        """
        return denominator_of(self)

    @property
    def is_extended(self) -> bool:
        """Whether the instance differs from the paper's problem by more than floors and contiguity.

        The file of such an instance has version 3.
        """
        return self.continuous or self.rate_table_bps is not None or bool(aim_of(self))

    @cached_property
    def rules(self) -> tuple[str, ...]:
        """The names of the rules that this instance has: "min-rate", "contiguous", both or none."""
        return tuple(
            name for name, rule in RULES.items() if np.count_nonzero(getattr(self, rule.key))
        )

    @cached_property
    def rate_bps(self) -> Floats | NoneIfContinuous:
        """(M, J, L) each user's bit/s on each RB at each level; None with continuous power.

        These are `rate_table_bps` if the instance has one, and otherwise Shannon's rates.
        """
        if self.rate_table_bps is not None:
            return self.rate_table_bps
        if self.continuous:
            return None
        return read_only(shannon_bps(self, self.gain[:, :, None], self.power_levels_w[:, None, :]))

    @cached_property
    def id(self) -> str:
        """Sixteen hex digits that identify the problem. They do not depend on `name` or `meta`."""
        digest = hashlib.sha256(f"{self.users}x{self.rbs}x{self.levels or CONTINUOUS}".encode())
        for values in content_of(self).values():
            digest.update(np.asarray(values, dtype="<f8").tobytes())
        for name in self.rules:
            value = getattr(self, RULES[name].key)
            digest.update(name.encode() + np.asarray(value, dtype="<f8").tobytes())
        if self.rate_table_bps is not None:
            digest.update(RATE_TABLE.encode() + self.rate_table_bps.astype("<f8").tobytes())
        for key, value in aim_of(self).items():
            content = (
                value.encode() if isinstance(value, str) else np.asarray(value, "<f8").tobytes()
            )
            digest.update(key.encode() + content)
        return digest.hexdigest()[:16]

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}, {size_text(size_of(self), '×')}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuild through the constructor, so that a copy is read-only and has no cached rates.
        return partial(Instance, **{key.name: getattr(self, key.name) for key in fields(self)}), ()

    def _validate(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"name must be a non-empty text, not {brief(self.name)}")
        if any("\ud800" <= character <= "\udfff" for character in self.name):
            raise InputError(f"name {brief(self.name)} is not valid Unicode")
        if not isinstance(self.meta, Mapping):
            raise InputError(f"meta must be an object, not {brief(self.meta)}")
        if self.amplifier_efficiency > 1:
            raise InputError(
                f"amplifier_efficiency must be at most 1 (38% is 0.38), "
                f"not {self.amplifier_efficiency:g}"
            )
        if abs(self.noise_psd_dbm_per_hz) > _MAX_NOISE_DBM_PER_HZ:
            raise InputError(f"noise_psd_dbm_per_hz is out of range: {self.noise_psd_dbm_per_hz:g}")
        with np.errstate(all="ignore"):
            # A sum over the users, or a weight, can multiply an EE by up to this factor.
            room = self.users * MAX_WEIGHT if aim_of(self) else 1
            finite = np.isfinite(ee_ceilings(self) * room)
        if not finite.all() and self.rate_table_bps is not None:
            raise InputError(
                f"the rates of user {finite.argmin()} are so large that its EE overflows"
            )
        if not finite.all():
            raise InputError(
                f"gain[{finite.argmin()}] is too large for these powers: its rate overflows"
            )


# The attributes that define the paper's problem. `Instance.id` hashes them in this order, which
# must not change, because stored results depend on the ids.
CONTENT = (
    "gain",
    "power_levels_w",
    "max_power_w",
    "circuit_power_w",
    "amplifier_efficiency",
    "rb_bandwidth_hz",
    "noise_psd_dbm_per_hz",
)
# An instance's *aim* is its objective, its weights and its shared budget.
AIM_KEYS = ("objective", "weights", "total_power_w")


class Sized(Protocol):
    """An `Instance` or a `Scenario`."""

    @property
    def users(self) -> int: ...
    @property
    def rbs(self) -> int: ...
    @property
    def levels(self) -> Any: ...
    @property
    def continuous(self) -> bool: ...


def size_of(problem: Sized) -> Size:
    """(M, J, L), where L is 0 with continuous power."""
    return problem.users, problem.rbs, 0 if problem.continuous else problem.levels


def choices_of(instance: Instance) -> int:
    """The product M·J·L of an instance's sizes, or M·J with continuous power."""
    return instance.gain.size * (instance.levels or 1)


def numbers_in(instance: Instance) -> int:
    """How many gains and rates an instance stores, each in 8 bytes."""
    return instance.gain.size + (0 if instance.rate_table_bps is None else choices_of(instance))


def size_text(size: Size, times: str = "x") -> str:
    """A size as in "3x4x2", or with continuous power "3x4"."""
    return times.join(map(str, size if size[2] else size[:2]))


def content_of(instance: Instance) -> dict[str, Any]:
    """An instance's attributes that `CONTENT` names. Continuous power leaves out the levels."""
    values = {key: getattr(instance, key) for key in CONTENT}
    return {key: value for key, value in values.items() if value is not None}


def aim_of(instance: Instance) -> dict[str, Any]:
    """An instance's objective, weights and shared budget, where they differ from the paper's."""
    differs = (
        instance.objective != MAX_MIN_EE,
        is_weighted(instance),
        instance.total_power_w is not None,
    )
    return {key: getattr(instance, key) for key, has in zip(AIM_KEYS, differs, strict=True) if has}


def most_power_w(instance: Instance) -> Floats:
    """(M,) an upper bound on each user's total transmit power, whichever RBs it holds."""
    most_w = np.minimum(instance.budget_w, instance.shared_budget_w)
    if instance.continuous:
        return most_w
    return np.minimum(most_w, instance.rbs * instance.power_levels_w.max(axis=1))


def warn_of_odd_budget(instance: Instance) -> None:
    """Warn if the shared budget can never limit the users, or is too small for the levels."""
    if instance.total_power_w is None:
        return
    most_w = float(instance.max_power_w.sum())
    if not instance.continuous:
        most_w = min(most_w, instance.rbs * float(instance.power_levels_w.max()))
    is_own_budget = instance.users == 1 and most_w == instance.total_power_w
    if most_w <= instance.total_power_w * (1 + BUDGET_TOLERANCE) and not is_own_budget:
        _warn_once(
            f"the shared budget of {instance.total_power_w:.6g} W cannot bind: within their own "
            f"budgets{'' if instance.continuous else ' and levels'}, the users transmit at most "
            f"{most_w:.6g} W together"
        )
    if not instance.continuous:
        lowest_w = float(instance.power_levels_w.min())
        paid_for = math.floor(min(instance.shared_budget_w / lowest_w, instance.rbs))
        is_only_budget = (instance.max_power_w == instance.total_power_w).all()
        if paid_for < (instance.rbs if is_only_budget else 1):
            _warn_once(
                f"the shared budget of {instance.total_power_w:.6g} W pays for only {paid_for} of "
                f"{instance.rbs} RBs at the lowest level of {lowest_w:.6g} W; give lower levels, "
                "or use continuous power"
            )


@cache
def _warn_once(message: str) -> None:
    logging.getLogger("fairjoule").warning("%s", message)


def ee_ceilings(instance: Instance) -> Floats:
    """(M,) an upper bound on each user's EE in bit/J: J times its best rate, over its P_C."""
    if instance.rate_table_bps is not None:
        best_bps = instance.rate_table_bps.max(axis=(1, 2))
    else:
        most_w = instance.budget_w if instance.continuous else instance.power_levels_w.max(axis=1)
        best_bps = shannon_bps(instance, instance.gain.max(axis=1), most_w)
    return best_bps * instance.rbs / instance.circuit_power_w


def shannon_bps(instance: Instance, gain: Floats, power_w: Floats) -> Floats:
    """The paper's equation (1): r = B·log₂(1 + p·|g|² / (B·N₀))."""
    rate = gain / instance.noise_w * power_w
    np.log1p(rate, out=rate)  # accurate at a low SNR; in place, since the array can be large
    rate *= instance.rb_bandwidth_hz / np.log(2)
    return rate


def efficiency(instance: Instance, rate_bps: Floats, transmit_w: Floats) -> Floats:
    """The paper's equations (4) and (5): EE = R / (P_C + P / ρ). The last axis is the user."""
    return rate_bps / (instance.circuit_power_w + transmit_w / instance.amplifier_efficiency)


def read_rate_table(name: str, values: Any, instance: Instance) -> Floats:
    """(M, J, L) a validated table of rates for an instance's users, RBs and levels."""
    if instance.continuous:
        raise InputError(
            f"{name} gives a rate for each power level, so it cannot go with continuous power"
        )
    check_size(*size_of(instance), has_table=True)
    return table(name, values, size_of(instance))


def _levels(values: Any, users: int) -> Floats | None:
    """The validated levels, or None for continuous power, which may also be given as None."""
    if values is None or (isinstance(values, str) and values == CONTINUOUS):
        return None
    if isinstance(values, str):
        raise InputError(
            f'power_levels_w must be a list of numbers or "{CONTINUOUS}", not {brief(values)}'
        )
    values = as_numpy("power_levels_w", values)
    if not (is_list(values) and len(values) > 0 and is_list(values[0])):
        return vector("power_levels_w", values)
    if len(values) != users:
        raise InputError(f"power_levels_w has {len(values)} lists, but gain has {users} users")
    return matrix("power_levels_w", values)
