"""`Radio`: all parameters of an instance except its gains, for generated and imported instances."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..inputs.arrays import as_numpy
from ..inputs.errors import InputError, brief, located, unknown
from ..inputs.limits import MAX_USERS, check_size
from ..inputs.units import bits_per_second, dbm, power_text, rate_text, watts
from ..inputs.values import Floats, is_list, number, positive, whole
from ..instance import CONTINUOUS, Instance, warn_of_odd_budget
from ..objectives import MAX_MIN_EE, OBJECTIVES, aim_parameters, read_objective
from ..rules import rule_parameters
from .carriers import CARRIERS, carrier_name
from .links import LINKS, MAX_GAP_DB, SHANNON, Link, own_efficiency, own_link, rate_table
from .own_function import OwnFunction, is_own

LEVEL_SPACINGS = ("linear", "db")
# The defaults of these fields apply only if no other field implies a value. For example, `carrier`
# implies `rb_bandwidth_hz`.
_UNLESS_IMPLIED = {
    "levels": 4,
    "max_power": "23dBm",
    "circuit_power": "25dBm",
    "rb_bandwidth_hz": 180e3,
}
# `Radio.parameters` omits each of these keys while it has its default value.
LINK_DEFAULTS: dict[str, float | str] = {"link": SHANNON, "link_code": "", "snr_gap_db": 0.0}
_SPACING_FIELDS = ("lowest_level", "highest_level", "single_level", "level_spacing")
# A floor without a unit is in bit/s. Such a floor is refused if it is positive and below this
# value, because the user probably meant kbit/s or Mbit/s.
_LEAST_PLAIN_RATE_BPS = 1000
_DEVICE = re.compile(r"(?:(\d{1,9})\s*[x×*])?([^/]+)/([^/]+)")


def parameter(default: Any, metavar: str, summary: str) -> Any:
    """A field that is also a flag of the command line and a key of a suite's grid."""
    return field(default=default, metadata={"metavar": metavar, "summary": summary})


class Device(NamedTuple):
    """One entry of `devices`: a count of consecutive users, and their budget and circuit power."""

    users: int
    max_power_w: float
    circuit_power_w: float


@dataclass(frozen=True, kw_only=True)
class Radio:
    """Budgets, power levels, amplifier, noise, link and objective. The defaults are the paper's."""

    levels: int | Any = parameter(  # noqa: RUF009 (a field)
        None, f"L|{CONTINUOUS}", "the number of power levels, or any power (default: 4)"
    )
    max_power: str = parameter(None, "POWER", "each user's budget (default: 23dBm)")
    circuit_power: str = parameter(None, "POWER", "each user's circuit power (default: 25dBm)")
    devices: str | Sequence[str] = parameter(
        (), "LIST", "mixed budget/circuit powers, dealt in turn, like 3x23dBm/25dBm,14dBm/10mW"
    )
    lowest_level: float = parameter(0.05, "SHARE", "the lowest level, as a share of the budget")
    highest_level: float = parameter(0.5, "SHARE", "the highest level, as a share of the budget")
    single_level: float = parameter(0.275, "SHARE", "the level when L is 1, likewise")
    level_spacing: str = parameter("linear", "linear|db", "equal steps in watts or in dB")
    power_levels: str | Sequence[str] = parameter(
        (), "LIST", "the levels outright, like 10mW,50mW,0.1W"
    )
    amplifier_efficiency: float = parameter(0.38, "SHARE", "of the power amplifier")
    carrier: str = parameter("", "NAME", "an LTE or NR carrier, like lte-20mhz or nr-100mhz")
    rb_bandwidth_hz: float = parameter(None, "HZ", "the width of an RB (default: 180000)")
    noise_psd_dbm_per_hz: float = parameter(-174.0, "DBM", "the noise density, with any figure")
    min_rate: float | str | Sequence[float | str] = parameter(
        0, "RATE", "each user's floor, like 2Mbps, or one for each, like 2Mbps,500kbps,0bps"
    )
    contiguous: bool = parameter(False, "", "each user holds one unbroken run of RBs at one power")
    link: str | Link = parameter(  # noqa: RUF009 (a field)
        SHANNON, "NAME", f"{', '.join([SHANNON, *LINKS])}, or your own as file.py:function"
    )
    snr_gap_db: float = parameter(0.0, "DB", "by how much the link falls short of Shannon's SNR")
    objective: str = parameter(MAX_MIN_EE, "NAME", ", ".join(OBJECTIVES))
    weights: str | Sequence[float] = parameter((), "LIST", "one for each user, like 2,1,1")
    total_power: str = parameter(
        "", "POWER", "a budget that all users share; without max_power, also each user's own"
    )

    def __post_init__(self) -> None:
        self._settle_levels()
        self._settle_powers()
        if self.carrier != "":
            self._set(carrier=carrier_name(self.carrier))
            self._imply("rb_bandwidth_hz", CARRIERS[self.carrier].rb_bandwidth_hz, "carrier")
        self._default("rb_bandwidth_hz")
        self._check(positive, "rb_bandwidth_hz", "amplifier_efficiency")
        self._check(number, "noise_psd_dbm_per_hz")
        self._set(min_rate=_floors(self.min_rate))
        self._settle_link()
        self._set(objective=read_objective(self.objective), weights=_weights(self.weights))
        # Building a trial instance validates the remaining fields.
        users = max(np.size(self.min_rate_bps), len(self.weights))
        self._without_link(np.zeros((users, 1)), "trial", {})

    @property
    def continuous(self) -> bool:
        """Whether a user may transmit at any power, and not only at levels."""
        return self.levels == CONTINUOUS

    @property
    def min_rate_bps(self) -> float | list[float]:
        """The floor of all users, or of each, in bit/s."""
        if is_list(self.min_rate):
            return [bits_per_second(str(rate)) for rate in np.asarray(self.min_rate)]
        return bits_per_second(str(self.min_rate))

    def instance(self, gain: Floats, name: str, meta: Mapping[str, Any]) -> Instance:
        """An instance with these parameters.

        Args:
            gain: (M, J) the linear power gains.
            name: The instance's name.
            meta: The instance's remarks.
        """
        instance = self._without_link(gain, name, meta)
        warn_of_odd_budget(instance)
        if self.link == SHANNON and not self.snr_gap_db:
            return instance
        if self.link == SHANNON:  # dividing the SNR is the same as multiplying the noise
            return replace(
                instance, noise_psd_dbm_per_hz=self.noise_psd_dbm_per_hz + self.snr_gap_db
            )
        link = partial(own_efficiency, self._own_link) if self._own_link else LINKS[str(self.link)]
        return replace(instance, rate_table_bps=rate_table(instance, link, self.snr_gap_db))

    def _without_link(self, gain: Floats, name: str, meta: Mapping[str, Any]) -> Instance:
        """The instance under Shannon's formula, with no SNR gap."""
        users, rbs = gain.shape
        self._check_size(users, rbs)
        counts, *powers_w = zip(*self._devices(), strict=True)
        device = np.searchsorted(np.cumsum(counts), np.arange(users) % sum(counts), side="right")
        max_power_w, circuit_power_w = np.array(powers_w)[:, device]
        return Instance(
            gain,
            power_levels_w=self._levels_w(max_power_w),
            max_power_w=max_power_w,
            circuit_power_w=circuit_power_w,
            amplifier_efficiency=self.amplifier_efficiency,
            rb_bandwidth_hz=self.rb_bandwidth_hz,
            noise_psd_dbm_per_hz=self.noise_psd_dbm_per_hz,
            min_rate_bps=self.min_rate_bps,
            contiguous=self.contiguous,
            objective=self.objective,
            weights=self.weights or None,
            total_power_w=self._total_power_w,
            name=name,
            meta=meta,
        )

    def parameters(self) -> dict[str, float | str]:
        """Each parameter except the sizes, as a number or text.

        If `devices` gives the users different budgets or circuit powers, the largest is reported.
        """
        devices = self._devices()
        mix = (f"{n}x{power_text(most)}/{power_text(circuit)}" for n, most, circuit in devices)
        return {
            "max_power_dbm": dbm(max(device.max_power_w for device in devices)),
            "circuit_power_dbm": dbm(max(device.circuit_power_w for device in devices)),
            "devices": ",".join(mix) if self.devices else "",
            **{key: getattr(self, key) for key in _SPACING_FIELDS},
            "power_levels": ",".join(power_text(watts(level)) for level in self.power_levels),
            "amplifier_efficiency": self.amplifier_efficiency,
            "carrier": self.carrier,
            "rb_bandwidth_hz": self.rb_bandwidth_hz,
            "noise_psd_dbm_per_hz": self.noise_psd_dbm_per_hz,
            **rule_parameters(self),
            **self._link_parameters(),
            **aim_parameters(self.objective, np.array(self.weights), self._total_power_w),
        }

    @property
    def _total_power_w(self) -> float | None:
        return watts(self.total_power) if self.total_power else None

    def _link_parameters(self) -> dict[str, float | str]:
        """The link's parameters that differ from their defaults."""
        own = self._own_link
        described = {
            "link": own.name if own else str(self.link),
            "link_code": own.code if own else "",
            "snr_gap_db": self.snr_gap_db,
        }
        if own and own.name in (SHANNON, *LINKS):
            described["link"] = f"own-{own.name}"
        return {key: value for key, value in described.items() if value != LINK_DEFAULTS[key]}

    @cached_property
    def _own_link(self) -> OwnFunction | None:
        return own_link(self.link) if is_own(self.link) else None

    def unused_parameters(self) -> dict[str, str]:
        """The parameters whose values make no difference here, each with the reason."""
        if self.power_levels:
            keys, reason = _SPACING_FIELDS, "beside power_levels; give only one"
        elif self.continuous:
            keys, reason = _SPACING_FIELDS, "with continuous power"
        elif self.levels == 1:
            keys = ("lowest_level", "highest_level", "level_spacing")
            reason = "with one level, which single_level sets"
        else:
            keys, reason = ("single_level",), f"with {self.levels} levels"
        return {key: f"{key} has no effect {reason}" for key in keys}

    def _check_size(self, users: int, rbs: int) -> None:
        levels = 0 if self.continuous else self.levels
        check_size(users, rbs, levels, has_table=self.link != SHANNON)
        if is_list(self.min_rate) and np.size(self.min_rate_bps) != users:
            raise InputError(
                f"min_rate is a list of {np.size(self.min_rate_bps)} for {users} users; "
                "give one rate for all of them, or one for each"
            )
        if len(self.weights) not in (0, users):
            raise InputError(
                f"weights is a list of {len(self.weights)} for {users} users; give one for each"
            )

    def _levels_w(self, max_power_w: Floats) -> ArrayLike:
        """The argument `power_levels_w` for users with these budgets (M,)."""
        if self.continuous:
            return CONTINUOUS
        listed_w = [watts(level) for level in self.power_levels]
        return listed_w or np.outer(max_power_w, self._fractions())

    def _fractions(self) -> list[float]:
        """The levels as fractions of a budget."""
        if self.levels == 1:
            return [self.single_level]
        low, high, steps = self.lowest_level, self.highest_level, self.levels - 1
        if self.level_spacing == "db":
            return [low * (high / low) ** (step / steps) for step in range(steps)] + [high]
        return np.linspace(low, high, self.levels).tolist()

    def _devices(self) -> list[Device]:
        mixed = [_device(text) for text in self.devices]
        return mixed or [Device(1, watts(self.max_power), watts(self.circuit_power))]

    def _settle_levels(self) -> None:
        with located("power_levels"):
            self._set(power_levels=_items(self.power_levels))
            listed_w = [watts(level) for level in self.power_levels]
        if listed_w:
            self._imply("levels", len(listed_w), "power_levels")
            for key, reason in Radio.unused_parameters(self).items():
                if getattr(self, key) != getattr(Radio, key):
                    raise InputError(reason)
        self._default("levels")
        self._set(levels=_level_count(self.levels))
        self._check(_share, "lowest_level", "highest_level", "single_level")
        if self.levels not in (1, CONTINUOUS) and self.lowest_level >= self.highest_level:
            raise InputError(
                f"lowest_level ({self.lowest_level:g}) must be below "
                f"highest_level ({self.highest_level:g})"
            )
        self._set(level_spacing=str(self.level_spacing).lower())
        if self.level_spacing not in LEVEL_SPACINGS:
            raise unknown("level_spacing", self.level_spacing, LEVEL_SPACINGS)

    def _settle_powers(self) -> None:
        with located("devices"):
            self._set(devices=_items(self.devices))
            mixed = [_device(text) for text in self.devices]
        if self.total_power is None or self.total_power == "":
            self._set(total_power="")
        else:
            with located("total_power"):
                watts(self.total_power)
            if self.max_power is None and not mixed:
                self._set(max_power=self.total_power)
        for key in ("max_power", "circuit_power"):
            if not mixed:
                self._default(key)
                with located(key):
                    watts(getattr(self, key))
            elif getattr(self, key) is not None:
                raise InputError(f"{key} has no effect beside devices; give only one")

    def _settle_link(self) -> None:
        self._set(snr_gap_db=number("snr_gap_db", self.snr_gap_db) + 0.0)
        if not 0 <= self.snr_gap_db <= MAX_GAP_DB:
            raise InputError(
                f"snr_gap_db is a loss, so it must be between 0 and {MAX_GAP_DB} dB, "
                f"not {self.snr_gap_db:g}"
            )
        if self._own_link is None:
            if not (isinstance(self.link, str) and self.link.lower() in (SHANNON, *LINKS)):
                raise unknown("link", self.link, [SHANNON, *LINKS, "file.py:function"])
            self._set(link=self.link.lower())
        if self.link != SHANNON and self.continuous:
            raise InputError(
                f"link {self._link_parameters()['link']} gives a rate for each power level, so it "
                "cannot go with continuous power; only shannon can"
            )

    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    def _check(self, rule: Any, *keys: str) -> None:
        self._set(**{key: rule(key, getattr(self, key)) for key in keys})

    def _default(self, key: str) -> None:
        if getattr(self, key) is None:
            self._set(**{key: _UNLESS_IMPLIED[key]})

    def _imply(self, key: str, value: float, source: str) -> None:
        """Set a field to the value that `source` implies. A different given value is an error."""
        if (given := getattr(self, key)) is not None and given != value:
            raise InputError(f"{key} is {brief(given)}, but {source} makes it {value:g}")
        self._set(**{key: value})


def _level_count(value: Any) -> int | str:
    """The validated value of `levels`: the number L, or "continuous"."""
    if not isinstance(value, str):
        check_size(1, 1, count := whole("levels", value, least=1))
        return count
    if value.strip().lower() != CONTINUOUS:
        raise InputError(
            f'levels must be a whole number of at least 1, or "{CONTINUOUS}", not {brief(value)}'
        )
    return CONTINUOUS


def _items(value: Any) -> tuple[Any, ...]:
    """The items of a list, or of a text that separates them by commas."""
    if isinstance(value, str):
        return tuple(item.strip() for item in value.split(",")) if value.strip() else ()
    return tuple(as_numpy("the list", value)) if is_list(value) else (value,)


def _floors(value: Any) -> str | tuple[str, ...]:
    """One floor or a list of floors, each as the text that `rate_text` gives."""
    if isinstance(value, str) and re.fullmatch(r"\s*0,\d[^,]*", value):
        raise InputError(
            f"min_rate: the comma in {brief(value)} could be a decimal mark; "
            "write 0.5Mbps for one floor, or 0bps,5Mbps for two"
        )
    if is_list(value) or (isinstance(value, str) and "," in value):
        if not 0 < len(rates := _items(value)) <= MAX_USERS:
            raise InputError(f"min_rate must list one rate for each user, not {brief(value)}")
        return tuple(map(_floor, rates))
    return _floor(value)


def _floor(value: Any) -> str:
    if isinstance(value, str):
        with located("min_rate"):
            return rate_text(bits_per_second(value))
    rate_bps = number("min_rate", value)
    if rate_bps < 0:
        raise InputError(f"min_rate must be 0 or more, not {rate_bps:g}")
    if 0 < rate_bps < _LEAST_PLAIN_RATE_BPS:
        raise InputError(
            f'min_rate {rate_bps:g} needs a unit: write "{rate_bps:g}Mbps", "{rate_bps:g}kbps" '
            f'or "{rate_bps:g}bps"'
        )
    return rate_text(rate_bps + 0.0)


def _weights(value: Any) -> tuple[float, ...]:
    """The weights, from a list or from a text with commas. A single 1 means no weights."""
    items = () if value is None else _items(value)
    if len(items) > MAX_USERS:
        raise InputError(f"weights must list one number for each user, not {brief(value)}")
    weights = []
    for user, item in enumerate(items):
        with suppress(ValueError):
            item = float(item) if isinstance(item, str) else item
        weights.append(positive(f"weights[{user}]", item))
    return () if weights == [1] else tuple(weights)


def _device(text: object) -> Device:
    match = _DEVICE.fullmatch(str(text).strip())
    if not match or not 1 <= int(match[1] or 1) <= MAX_USERS:
        raise InputError(
            f"{brief(text)} is not a budget and a circuit power like 23dBm/25dBm, "
            "or a count of such users like 3x23dBm/25dBm"
        )
    return Device(int(match[1] or 1), watts(match[2]), watts(match[3]))


def _share(name: str, value: Any) -> float:
    share = positive(name, value)
    if share > 1:
        raise InputError(f"{name} is a share of the budget, so at most 1, not {share:g}")
    return share
