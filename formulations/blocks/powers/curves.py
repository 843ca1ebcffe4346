"""With continuous power, the most rate R(P) that a set of RBs gives for a total power P.

R is concave, so its *slope* R′(P), in bit/s for a watt, falls as P rises. The powers on a set fill
water to one level, and those on a contiguous run are equal.
"""

import numpy as np

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.instance import most_power_w

_EPSILON = float(np.finfo(float).eps)
_MOST_STEPS = 200  # of Newton's method, which usually takes about ten
_CLOSE = 1e-14  # a relative step this small ends it


class Curves:
    """One curve for each user, in any number of assignments. Powers and rates are (..., M).

    A set without signal divides by 0, so the caller turns NumPy's warnings off.

    Attributes:
        clear: (..., M) a share of each user's sums that is beyond their rounding.
        most_w: (..., M) the most that each user may spend.
    """

    def __init__(self, instance: Instance, gain: Floats) -> None:
        """`gain` (..., M, K) has the gains of each user's RBs. NaN fills a smaller set's row."""
        self._is_run, self._is_held = instance.contiguous, ~np.isnan(gain)
        self._snr = np.where(self._is_held, gain, 0) / instance.noise_w  # of one watt
        self._nat_bps = instance.rb_bandwidth_hz / np.log(2)
        self._count = np.maximum(self._is_held.sum(axis=-1), 1)
        self._best_snr = self._snr.max(axis=-1)
        # 1/aⱼ − 1/a₁: each RB gets this much less power than the best one.
        less_w = (1 - self._snr / self._best_snr[..., None]) / self._snr
        self._less_w = np.where(self._snr > 0, less_w, np.inf)
        self._less_sums_w = np.sort(self._less_w).cumsum(axis=-1)
        self.clear = 8 * (self._count + 1) * _EPSILON
        self.most_w = np.where(self._best_snr > 0, most_power_w(instance) * (1 - self.clear), 0)

    def spread(self, total_w: Floats) -> Floats:
        """(..., M, K) the best powers with these sums."""
        if self._is_run:
            return (total_w / self._count)[..., None] * self._is_held
        counts = np.arange(1, self._snr.shape[-1] + 1)
        top_w = ((total_w[..., None] + self._less_sums_w) / counts).min(axis=-1)
        return np.fmax(top_w[..., None] - self._less_w, 0)

    def rate_and_slope(self, total_w: Floats) -> tuple[Floats, Floats]:
        """R(P) and R′(P)."""
        received = self._snr * self.spread(total_w)
        yields = self._snr / (1 + received)
        slope = yields.sum(axis=-1) / self._count if self._is_run else yields.max(axis=-1)
        return self._nat_bps * np.log1p(received).sum(axis=-1), self._nat_bps * slope

    def power_at(self, slope: Floats) -> Floats:
        """The P up to `most_w` that has the largest R(P) − slope·P."""
        if not self._is_run:
            top_w = self._nat_bps / slope - 1 / self._best_snr
            return np.minimum(np.fmax(top_w[..., None] - self._less_w, 0).sum(axis=-1), self.most_w)
        # The reciprocal of a run's slope is concave in P, so Newton's method climbs to that P.
        total_w = np.zeros(self.most_w.shape)
        for _ in range(_MOST_STEPS):
            yields = self._snr / (1 + self._snr * self.spread(total_w))
            growth, bend = yields.sum(axis=-1), (yields**2).sum(axis=-1)
            step_w = (self._nat_bps * growth / slope - self._count) * growth / bend
            before_w, total_w = total_w, np.minimum(total_w + np.fmax(step_w, 0), self.most_w)
            if (total_w <= before_w * (1 + _CLOSE)).all():
                break
        return total_w

    def least_power(self, fixed_bps: Floats, per_watt_bps: Floats | float = 0.0) -> Floats:
        """The least P with R(P) ≥ fixed + per_watt·P, or ∞ if there is none up to `most_w`.

        The difference of the two sides is concave, so Newton's method climbs to its first root.
        """
        total_w = np.zeros(self.most_w.shape)
        is_possible = np.ones(total_w.shape, dtype=bool)
        for _ in range(_MOST_STEPS):
            rate_bps, slope = self.rate_and_slope(total_w)
            needed_bps = fixed_bps + per_watt_bps * total_w
            is_short = is_possible & (rate_bps < needed_bps * (1 - self.clear / 2))
            if not is_short.any():
                break
            is_possible &= ~is_short | ((slope > per_watt_bps) & (total_w < self.most_w))
            next_w = total_w + (needed_bps - rate_bps) / (slope - per_watt_bps)
            total_w = np.where(is_short & is_possible, np.minimum(next_w, self.most_w), total_w)
        return np.where(is_possible, total_w, np.inf)
