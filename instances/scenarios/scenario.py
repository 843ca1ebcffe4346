"""Random instances. The defaults are the paper's simulation set-up."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator, SeedSequence

from ..inputs.disk import name_part
from ..inputs.errors import InputError, brief, located, unknown
from ..inputs.units import power_text, rate_text, watts
from ..inputs.values import Floats, matrix, number, positive, whole
from ..instance import Instance, size_of, size_text
from ..objectives import AIM_DEFAULTS
from .carriers import CARRIERS
from .channels import CHANNELS, ChannelModel, Drop
from .own_function import OwnFunction, is_own, own_function
from .radio import LINK_DEFAULTS, Radio, parameter

# In a suite's grid, a list of plain values under these keys is a single value, and not a sweep.
LIST_FIELDS = ("power_levels", "devices")
# Gains are rounded to this many digits. Processors differ in the last bits of log and exp, and the
# rounding makes the gains, and so an instance's id, the same on all of them.
_GAIN_DIGITS = 7
_POWERS_OF_TEN = np.array([float(f"1e{exponent}") for exponent in range(309)])
_MAX_DB = 1000  # a parameter beyond this many dB is refused, so that its linear ratio fits a float
_MAX_RADIUS_M = 1e12
# In an instance's name, a list of parameters with more characters than this is replaced by a hash.
_MAX_READABLE_TAG = 32
_DRAW_DIGITS = 4
# The parameters that only one channel model uses, each with that model.
_CHANNEL_OF = {"rician_k_db": "rician", "ripple_db": "flat"}


@dataclass(frozen=True, kw_only=True)
class Scenario(Radio):
    """Everything that a random instance depends on, except the seed. The defaults are the paper's.

    A power is a text with its unit, such as "23dBm" or "200mW". A share is a fraction of the user's
    budget.

    Args:
        users: M, the number of users.
        rbs: J, the number of RBs, unless `carrier` sets it.
        levels: L, the number of power levels, by default 4; or "continuous" for any power.
        channel: "flat", "shadow-per-rb", "rayleigh", "rician", "epa", "eva" or "etu"; or a
            function `(drop, rng)` that returns the (M, J) gains, also as "file.py:function".
        radius_m: The outer radius of the ring over which users are spread, in metres.
        min_distance_m: The inner radius of that ring, in metres.
        path_loss_db: The path loss at 1 km, in dB.
        path_loss_slope_db: The growth of the path loss for a tenfold distance, in dB.
        shadowing_db: The standard deviation of the log-normal shadowing, in dB.
        rician_k_db: The K-factor of the channel "rician", in dB.
        ripple_db: The standard deviation of the channel "flat" from RB to RB, in dB.
        max_power: Each user's budget; by default "23dBm".
        circuit_power: Each user's circuit power; by default "25dBm".
        devices: Instead of `max_power` and `circuit_power`, a list of budgets and circuit powers
            that is assigned to the users in order and then repeated, such as
            "3x23dBm/25dBm,14dBm/10mW".
        lowest_level: The lowest level, as a share, if L is 2 or more.
        highest_level: The highest level, as a share, if L is 2 or more.
        single_level: The level if L is 1, as a share.
        level_spacing: "linear" for equal steps in watts, or "db" for equal steps in dB.
        power_levels: Instead of shares, the L powers themselves, such as "10mW,50mW,0.1W".
        amplifier_efficiency: ρ, above 0 and at most 1.
        carrier: An LTE or NR carrier, such as "lte-20mhz", which sets J and the width of an RB.
        rb_bandwidth_hz: B, the width of an RB in Hz; by default 180,000.
        noise_psd_dbm_per_hz: N₀ in dBm/Hz. It includes the noise figure, if there is one.
        min_rate: The floor of every user, as a text such as "2Mbps" or a number in bit/s; or a
            list of M such floors.
        contiguous: Whether each user must hold one unbroken run of RBs, all at one power.
        link: The function from SNR to rate: "shannon", "cqi-64qam", "cqi-256qam",
            "attenuated-uplink" or "attenuated-downlink"; or a function from an array of linear SNRs
            to bit/s/Hz, also as "file.py:function". Every link except "shannon" gives the instance
            a rate table.
        snr_gap_db: A loss in dB by which every SNR is lowered before the link is applied. It works
            with every link.
        objective: What to maximise: "max-min-ee", "max-min-rate", "global-ee" or "sum-rate".
        weights: M positive numbers, as a list or as a text such as "2,1,1". A larger weight
            favours its user.
        total_power: A budget that all users share, such as "46dBm". Without `max_power` or
            `devices`, it is each user's own budget too.
    """

    users: int = parameter(None, "M", "the number of users")
    rbs: int = parameter(None, "J", "the number of RBs, unless a carrier sets it")
    channel: str | ChannelModel = parameter(  # noqa: RUF009 (a field)
        "rayleigh", "NAME", f"{', '.join(CHANNELS)}, or your own as file.py:function"
    )
    radius_m: float = parameter(500.0, "METRES", "the outer radius of the ring of users")
    min_distance_m: float = parameter(35.0, "METRES", "its inner radius")
    path_loss_db: float = parameter(128.1, "DB", "the path loss at 1 km")
    path_loss_slope_db: float = parameter(37.6, "DB", "its growth per decade of distance")
    shadowing_db: float = parameter(8.0, "DB", "the standard deviation of the shadowing")
    rician_k_db: float = parameter(6.0, "DB", "the K-factor of the channel rician")
    ripple_db: float = parameter(0.0, "DB", "the standard deviation of the channel flat over RBs")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle_size()
        self._check(_distance, "radius_m", "min_distance_m")
        if self.min_distance_m > self.radius_m:
            raise InputError(
                f"radius_m ({self.radius_m:g}) must be at least "
                f"min_distance_m ({self.min_distance_m:g})"
            )
        self._check(_decibels, "path_loss_db", "path_loss_slope_db", "shadowing_db", "ripple_db")
        self._set(rician_k_db=_decibels("rician_k_db", self.rician_k_db, least=-_MAX_DB))
        if isinstance(self.channel, str) and self.channel.lower() in CHANNELS:
            self._set(channel=self.channel.lower())
        for key, reason in self.unused_parameters().items():
            if key in _CHANNEL_OF and getattr(self, key) != getattr(Scenario, key):
                raise InputError(reason)

    def draw(self, draw: int = 0, *, seed: int = 0) -> Instance:
        """One random instance.

        For one seed and one draw, all scenarios place and shadow their users with the same random
        numbers.

        Args:
            draw: The instance's number, from 0.
            seed: The seed of the whole series of draws, 0 or more.
        """
        draw, seed = whole("draw", draw), whole("seed", seed)
        streams = SeedSequence(seed, spawn_key=(draw,)).spawn(3)
        place, shadow, fading = map(np.random.default_rng, streams)
        with np.errstate(over="ignore", invalid="ignore"):  # Instance refuses what is not finite
            drop = self._drop(place, shadow)
            if self._own:
                gain = _own_gains(self._own, drop, fading)
            else:
                gain = _rounded(CHANNELS[str(self.channel)](drop, fading))
        # A draw's number gets a leading "_" for each digit beyond _DRAW_DIGITS. "_" sorts after the
        # digits, so the names sort in the order of the draws.
        index = "_" * (len(str(draw)) - _DRAW_DIGITS) + str(draw).zfill(_DRAW_DIGITS)
        meta = {"parameters": dict(self._parameters), "seed": seed, "draw": draw}
        return self.instance(gain, f"{self._name}-s{seed}-d{index}", meta)

    def parameters(self) -> dict[str, float | str]:
        """Each parameter except the sizes, as a number or text."""
        return {
            "channel": self._own.name if self._own else str(self.channel),
            "channel_code": self._own.code if self._own else "",
            **super().parameters(),
            "radius_m": self.radius_m,
            "min_distance_m": self.min_distance_m,
            "path_loss_db": self.path_loss_db,
            "path_loss_slope_db": self.path_loss_slope_db,
            "shadowing_db": self.shadowing_db,
            "rician_k_db": self.rician_k_db,
            **({"ripple_db": self.ripple_db} if self.ripple_db else {}),
        }

    def unused_parameters(self) -> dict[str, str]:
        """The parameters whose values make no difference to these draws, each with the reason."""
        return super().unused_parameters() | {
            key: f"{key} has no effect on {self.channel}; it is for {channel}"
            for key, channel in _CHANNEL_OF.items()
            if self._own is None and self.channel != channel
        }

    def _drop(self, place: Generator, shadow: Generator) -> Drop:
        """Users spread evenly over the ring's area, with log-normal shadowing."""
        column = (self.users, 1)
        distance_m = np.sqrt(place.uniform(self.min_distance_m**2, self.radius_m**2, column))
        loss_db = self.path_loss_db + self.path_loss_slope_db * np.log10(distance_m / 1000)
        return Drop(
            users=self.users,
            rbs=self.rbs,
            distance_m=distance_m,
            path_gain=10 ** (-loss_db / 10),
            mean_gain=10 ** (-(loss_db + shadow.normal(0, self.shadowing_db, column)) / 10),
            frequency_hz=np.arange(self.rbs, dtype=np.float64) * self.rb_bandwidth_hz,
            shadowing_db=self.shadowing_db,
            rician_k_db=self.rician_k_db,
            ripple_db=self.ripple_db,
        )

    @cached_property
    def _parameters(self) -> dict[str, float | str]:
        return self.parameters()

    @cached_property
    def _name(self) -> str:
        """The start of instance names: size, channel, budget, rules and all other non-defaults."""
        values = self.parameters()
        channel = name_part(str(values.pop("channel")))
        del values["max_power_dbm"]
        rules = ""
        if floor_bps := values.pop("min_rate_bps", 0):
            rules += f"-{name_part(rate_text(float(floor_bps)))}"
        if values.pop("contiguous", False):
            rules += "-contiguous"
        for key in ("link", "objective"):
            if name := values.pop(key, ""):
                rules += f"-{name_part(str(name))}"
        tag = "".join(
            f"-{key}={str(value).removesuffix('.0')}"
            for key, value in values.items()
            if value != DEFAULT_PARAMETERS.get(key)
        )
        if len(tag) > _MAX_READABLE_TAG or (tag and name_part(tag) != tag[1:]):
            tag = f"-{hashlib.sha256(tag.encode()).hexdigest()[:8]}"
        power = "mixed" if self.devices else power_text(watts(self.max_power))
        return f"{size_text(size_of(self))}-{channel}-{power}{rules}{tag}"

    @cached_property
    def _own(self) -> OwnFunction | None:
        if isinstance(self.channel, str) and self.channel in CHANNELS:
            return None
        if is_own(self.channel):
            return own_function("channel", self.channel, "model.py:fading")
        raise unknown("channel", self.channel, [*CHANNELS, "file.py:function"])

    def _settle_size(self) -> None:
        if self.carrier:
            self._imply("rbs", CARRIERS[self.carrier].rbs, "carrier")
        for key, remedy in (("users", ""), ("rbs", ", and no carrier sets it")):
            if getattr(self, key) is None:
                raise InputError(f"{key} is missing{remedy}")
            self._set(**{key: whole(key, getattr(self, key), least=1)})
        self._check_size(self.users, self.rbs)


def _own_gains(model: OwnFunction, drop: Drop, rng: Generator) -> Floats:
    """The validated gains of a user's channel model. A complex value h gives the gain |h|²."""
    with located(f"channel {model.name}"):
        gain = model.array(
            drop,
            rng,
            shape=(drop.users, drop.rbs),
            what="gains of shape (users, RBs)",
            usage="a channel model takes (drop, rng)",
        )
        return matrix("gain", abs(gain) ** 2 if gain.dtype.kind == "c" else gain, zero_allowed=True)


def _rounded(gain: Floats) -> Floats:
    magnitude = np.floor(np.log10(gain, where=gain > 0, out=np.zeros_like(gain)))
    scale = _POWERS_OF_TEN.take((_GAIN_DIGITS - 1 - magnitude).astype(np.intp), mode="clip")
    return np.rint(gain * scale) / scale


def _distance(name: str, value: object) -> float:
    if (metres := positive(name, value)) > _MAX_RADIUS_M:
        raise InputError(f"{name} must be at most {_MAX_RADIUS_M:g}, not {metres:g}")
    return metres


def _decibels(name: str, value: object, least: float = 0) -> float:
    if not least <= (decibels := number(name, value)) <= _MAX_DB:
        raise InputError(f"{name} must be between {least} and {_MAX_DB} dB, not {brief(value)}")
    return decibels + 0.0


DEFAULT_PARAMETERS = Scenario(users=1, rbs=1).parameters()
# `Scenario.parameters` omits each of these keys while it has its default value.
OPTIONAL_PARAMETERS: dict[str, float | str] = {
    "min_rate_bps": 0.0,
    "min_rate_per_user": "",
    "contiguous": False,
    "ripple_db": 0.0,
    **LINK_DEFAULTS,
    **AIM_DEFAULTS,
}
