"""Channel models. Each is a function from a `Drop`, the users' positions, to (M, J) linear gains.

The built-in models give each user its own random stream. So adding users or RBs does not change the
gains of the existing users and RBs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from ..inputs.values import Floats

# (delays in ns, relative powers in dB): 3GPP TS 36.104, annex B.2.
DELAY_PROFILES = {
    "epa": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": (
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
}


@dataclass(frozen=True, eq=False)
class Drop:
    """The users' positions and shadowing in one draw. Every array broadcasts to (M, J).

    Attributes:
        users: M, the number of users.
        rbs: J, the number of RBs.
        distance_m: (M, 1) each user's distance from the base station, in metres.
        path_gain: (M, 1) the path loss alone, as a linear gain.
        mean_gain: (M, 1) the path loss and one shadowing draw for each user, as a linear gain.
        frequency_hz: (J,) each RB's centre frequency minus that of the first RB, in Hz.
        shadowing_db: The scenario's standard deviation of the shadowing, in dB.
        rician_k_db: The scenario's K-factor, in dB.
        ripple_db: The scenario's standard deviation of the channel "flat" from RB to RB, in dB.
    """

    users: int
    rbs: int
    distance_m: Floats
    path_gain: Floats
    mean_gain: Floats
    frequency_hz: Floats
    shadowing_db: float
    rician_k_db: float
    ripple_db: float = 0.0


ChannelModel = Callable[[Drop, Generator], ArrayLike]


def flat(drop: Drop, rng: Generator) -> Floats:
    """Path loss and shadowing, equal on all RBs. `ripple_db` adds a log-normal factor per RB."""
    if drop.ripple_db == 0:
        return drop.mean_gain * np.ones(drop.rbs)
    return drop.mean_gain * _log_normal(drop, rng, drop.ripple_db)


def shadow_per_rb(drop: Drop, rng: Generator) -> Floats:
    """Path loss, and shadowing drawn anew for each RB."""
    return drop.path_gain * _log_normal(drop, rng, drop.shadowing_db)


def rayleigh(drop: Drop, rng: Generator) -> Floats:
    """`flat` times |h|², with h ~ CN(0, 1) independent from RB to RB."""
    return drop.mean_gain * abs(_complex_normal(rng, drop.users, drop.rbs)) ** 2


def rician(drop: Drop, rng: Generator) -> Floats:
    """`rayleigh` with a line of sight that carries K times the scattered power."""
    k = 10 ** (drop.rician_k_db / 10)
    scattered = _complex_normal(rng, drop.users, drop.rbs)
    return drop.mean_gain * abs(np.sqrt(k) + scattered) ** 2 / (k + 1)


def tapped_delay(profile: str, drop: Drop, rng: Generator) -> Floats:
    """`flat` times |H(f)|² at each RB's centre: H(f) = Σ aₙ·exp(−2πi·f·τₙ), aₙ ~ CN(0, pₙ)."""
    delay_ns, power_db = map(np.array, DELAY_PROFILES[profile])
    power = 10 ** (power_db / 10)
    taps = np.sqrt(power / power.sum()) * _complex_normal(rng, drop.users, len(power))
    response = taps @ np.exp(-2j * np.pi * np.outer(delay_ns * 1e-9, drop.frequency_hz))
    return drop.mean_gain * abs(response) ** 2


def _log_normal(drop: Drop, rng: Generator, deviation_db: float) -> Floats:
    normal = np.array([own.standard_normal(drop.rbs) for own in rng.spawn(drop.users)])
    return 10 ** (deviation_db * normal / 10)


def _complex_normal(rng: Generator, users: int, count: int) -> NDArray[np.complex128]:
    pairs = np.array([own.standard_normal(2 * count) for own in rng.spawn(users)])
    return pairs.view(np.complex128) / np.sqrt(2)


CHANNELS: dict[str, Callable[[Drop, Generator], Floats]] = {
    "flat": flat,
    "shadow-per-rb": shadow_per_rb,
    "rayleigh": rayleigh,
    "rician": rician,
    **{profile: partial(tapped_delay, profile) for profile in DELAY_PROFILES},
}
