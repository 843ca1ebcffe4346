"""Random instances. The defaults are the paper's simulation set-up."""

from dataclasses import dataclass

import numpy as np

from .errors import unknown
from .instance import Instance
from .units import dbm, watts

CHANNELS = ("flat", "shadow-per-rb", "rayleigh")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Everything but the seed that a random instance depends on."""

    users: int
    rbs: int
    levels: int
    channel: str = "rayleigh"
    max_power: str = "23dBm"
    circuit_power: str = "25dBm"
    radius_m: float = 500.0
    min_distance_m: float = 35.0
    lowest_level: float = 0.05
    highest_level: float = 0.5
    single_level: float = 0.275

    def __post_init__(self) -> None:
        if self.channel not in CHANNELS:
            raise unknown("channel", self.channel, CHANNELS)

    def draw(self, draw: int = 0, *, seed: int = 0) -> Instance:
        """Instance number `draw` of this seed. Other powers or levels get the same channel."""
        place, shadow, fading = (np.random.default_rng([seed, draw, part]) for part in range(3))
        shape = (self.users, self.rbs)
        distance_m = np.sqrt(place.uniform(self.min_distance_m**2, self.radius_m**2, self.users))
        loss_db = 128.1 + 37.6 * np.log10(distance_m[:, None] / 1000)
        shadowing = shadow.normal(0, 8, shape if self.channel == "shadow-per-rb" else (shape[0], 1))
        gain = np.broadcast_to(10 ** (-(loss_db + shadowing) / 10), shape)
        if self.channel == "rayleigh":
            gain = gain * fading.exponential(size=shape)
        max_power_w = watts(self.max_power)
        shares = np.linspace(self.lowest_level, self.highest_level, self.levels)
        size = f"{self.users}x{self.rbs}x{self.levels}"
        return Instance(
            gain,
            power_levels_w=max_power_w * (shares if self.levels > 1 else np.r_[self.single_level]),
            max_power_w=max_power_w,
            circuit_power_w=watts(self.circuit_power),
            amplifier_efficiency=0.38,
            rb_bandwidth_hz=180e3,
            noise_psd_dbm_per_hz=-174,
            name=f"{size}-{self.channel}-{dbm(max_power_w):g}dBm-s{seed}-d{draw}",
            meta={
                "parameters": {
                    "channel": self.channel,
                    "max_power_dbm": dbm(max_power_w),
                    "radius_m": self.radius_m,
                },
                "seed": seed,
                "draw": draw,
            },
        )
