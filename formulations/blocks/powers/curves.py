"""With continuous power, the most rate R(P) that a set of RBs gives for a total power P.

The curve R(P) is concave, so its slope R′(P), in bit/s per watt, falls as P rises. The total power
is spread over the RBs by water-filling, or equally if they form a contiguous run. As in
`continuous.py`, aⱼ is the SNR of one watt on RB j, and a₁ is the largest aⱼ.
"""

import numpy as np

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.instance import most_power_w

_EPSILON = float(np.finfo(float).eps)
_MOST_STEPS = 200  # the iteration limit of Newton's method, which usually needs about ten
_CLOSE = 1e-14  # Newton's method ends at a relative step below this


class Curves:
    """The curve R(P) of each user, for any number of assignments. Powers and rates are (..., M).

    A set without signal divides by 0, so the caller turns NumPy's warnings off.

    Attributes:
        margin: (..., M) a relative margin that exceeds the rounding error of a user's sums.
        most_w: (..., M) the most power that each user may transmit, lowered by that margin.
    """

    def __init__(self, instance: Instance, gain: Floats) -> None:
        """`gain` (..., M, K) holds the gains of each user's RBs, padded with NaN."""
        self._is_run = instance.contiguous
        self._is_held = ~np.isnan(gain)
        self._snr = np.where(self._is_held, gain, 0) / instance.noise_w  # aⱼ
        self._nat_bps = instance.rb_bandwidth_hz / np.log(2)  # bit/s per nat
        self._count = np.maximum(self._is_held.sum(axis=-1), 1)
        self._best_snr = self._snr.max(axis=-1)
        # Water-filling gives RB j less power than the best RB, by 1/aⱼ − 1/a₁.
        less_w = (1 - self._snr / self._best_snr[..., None]) / self._snr
        self._less_w = np.where(self._snr > 0, less_w, np.inf)
        self._less_sums_w = np.sort(self._less_w).cumsum(axis=-1)
        self.margin = 8 * (self._count + 1) * _EPSILON
        self.most_w = np.where(self._best_snr > 0, most_power_w(instance) * (1 - self.margin), 0)

    def spread(self, total_w: Floats) -> Floats:
        """(..., M, K) the power on each RB, when each user transmits `total_w` in all."""
        if self._is_run:
            return (total_w / self._count)[..., None] * self._is_held
        counts = np.arange(1, self._snr.shape[-1] + 1)
        top_w = ((total_w[..., None] + self._less_sums_w) / counts).min(axis=-1)
        return np.fmax(top_w[..., None] - self._less_w, 0)

    def rate_and_slope(self, total_w: Floats) -> tuple[Floats, Floats]:
        """The rate R(P) and the slope R′(P) of each user at the total power P = `total_w`."""
        received = self._snr * self.spread(total_w)
        rb_slopes = self._snr / (1 + received)  # in nats per watt
        slope = rb_slopes.sum(axis=-1) / self._count if self._is_run else rb_slopes.max(axis=-1)
        return self._nat_bps * np.log1p(received).sum(axis=-1), self._nat_bps * slope

    def power_at(self, slope: Floats) -> Floats:
        """The total power P in [0, `most_w`] that maximises R(P) − slope·P."""
        if not self._is_run:
            top_w = self._nat_bps / slope - 1 / self._best_snr
            return np.minimum(np.fmax(top_w[..., None] - self._less_w, 0).sum(axis=-1), self.most_w)
        # On a run, 1 / R′(P) is concave and rises with P. So Newton's method on 1 / R′ = 1 / slope
        # rises from P = 0 toward the root and never passes it.
        total_w = np.zeros(self.most_w.shape)
        for _ in range(_MOST_STEPS):
            rb_slopes = self._snr / (1 + self._snr * self.spread(total_w))
            growth = rb_slopes.sum(axis=-1)
            curvature = (rb_slopes**2).sum(axis=-1)
            step_w = (self._nat_bps * growth / slope - self._count) * growth / curvature
            before_w = total_w
            total_w = np.minimum(total_w + np.fmax(step_w, 0), self.most_w)
            if (total_w <= before_w * (1 + _CLOSE)).all():
                break
        return total_w

    def least_power(self, fixed_bps: Floats, per_watt_bps: Floats | float = 0.0) -> Floats:
        """The least P with R(P) ≥ fixed + per_watt·P, or ∞ if there is none up to `most_w`.

        R(P) − fixed − per_watt·P is concave, so Newton's method rises from P = 0 toward its first
        root and never passes that root.
        """
        total_w = np.zeros(self.most_w.shape)
        is_possible = np.ones(total_w.shape, dtype=bool)
        for _ in range(_MOST_STEPS):
            rate_bps, slope = self.rate_and_slope(total_w)
            needed_bps = fixed_bps + per_watt_bps * total_w
            is_short = is_possible & (rate_bps < needed_bps * (1 - self.margin / 2))
            if not is_short.any():
                break
            is_possible &= ~is_short | ((slope > per_watt_bps) & (total_w < self.most_w))
            next_w = total_w + (needed_bps - rate_bps) / (slope - per_watt_bps)
            total_w = np.where(is_short & is_possible, np.minimum(next_w, self.most_w), total_w)
        return np.where(is_possible, total_w, np.inf)
