"""The demand of users who may transmit at any power."""

import numpy as np
from numpy.typing import NDArray

from ...inputs.values import Floats
from ...instance import Instance
from ..demand import LEAST_NORMAL, Demand, Indices
from ..margins import ENOUGH, TARGET_MARGIN
from ..work import OutOfWork

_ORDINARY = 1e100  # products of a few numbers within this factor of 1 keep all their digits
_AMPLE_SNR = 1e9  # stands for any signal, where any positive rate is enough


class WaterDemand(Demand):
    """An RB offers its SNR x at a load of 1, and gives the rate κ·ln(1 + x·load).

    Attributes:
        snr: (M, J) x, by the number of the RB.
        scale: (M,) κ, the rate of one nat.
    """

    def __init__(self, instance: Instance, target: float) -> None:
        super().__init__(instance, target, _most_useful_w(instance, target))
        self.levels, self.most_rbs = 1, np.full(instance.users, instance.rbs)
        asks = self._full_ee > 0
        nat_bps = instance.rb_bandwidth_hz / np.log(2)
        self.scale = np.where(asks, nat_bps / self._full_ee / self._full_w, 1)
        snr = instance.gain / instance.noise_w * self._budget_w[:, None]
        self.snr = np.where(asks[:, None], snr, _AMPLE_SNR * (instance.gain > 0))
        sizes = np.concatenate([self.scale, self.snr[instance.gain > 0], self._budget_w])
        is_ordinary = ((sizes > 1 / _ORDINARY) & (sizes < _ORDINARY)).all()
        if not (is_ordinary and self._full_ee[asks].min(initial=1) > LEAST_NORMAL):
            raise OutOfWork

    def offers(self, user: Indices, first: int | None = None) -> Floats:
        """(1, T, n) x. An RB is useless if even its first watt yields too little."""
        column = user[:, None]
        snr = self.snr[column, self.order[user, :first]]
        return np.where(self.scale[column] * snr > self.least_slope[column], snr, -np.inf)[None]

    def nets(self, user: Indices, slope: Floats, offers: Floats) -> Floats:
        """(T, n) the largest rate − slope·load over all loads."""
        return self.nets_and_loads(user, slope, offers)[0]

    def nets_and_loads(self, user: Indices, slope: Floats, offers: Floats) -> tuple[Floats, Floats]:
        """`nets` and their loads. No RB needs a load above 1, or a rate above ENOUGH."""
        snr, scale, slope = offers[0], self.scale[user, None], slope[:, None]
        most = np.minimum(np.expm1(ENOUGH / scale) / snr, 1)
        load = np.where(
            scale * snr > slope, np.minimum((scale * snr - slope) / slope / snr, most), 0
        )
        return np.where(snr > -np.inf, scale * np.log1p(snr * load) - slope * load, -np.inf), load

    def judge(self, user: Indices, snr: Floats) -> tuple[NDArray[np.bool_], Floats]:
        """(T,) whether each set is a bundle, and its own slope. `snr` (T, n) is 0 off the set.

        The most rate to spare comes from filling water to the level at which the slope is b,
        unless the load is then above 1, or below the corner.
        """
        scale, best = self.scale[user], snr.max(axis=1)
        less = (1 - snr / best[:, None]) / snr  # each RB gets this much less load than the best
        sums, counts = np.sort(less).cumsum(axis=1), np.arange(1, snr.shape[1] + 1)
        at_corner = ((self.corner[user, None] + sums) / counts).min(axis=1)
        at_budget = ((1 + sums) / counts).min(axis=1)
        on_best = np.clip((scale * best - self.b[user]) / self.b[user] / best, at_corner, at_budget)
        load = np.maximum(on_best[:, None] - less, 0)
        rate = scale * np.log1p(snr * load).sum(axis=1)
        return rate >= self.needed_rate(user, load.sum(axis=1)), scale / (1 / best + on_best)


def _most_useful_w(instance: Instance, target: float) -> Floats:
    """(M,) no bundle needs more power, however large the budget.

    An RB's next watt yields less than the target E once it has B·ρ / (E·ln 2) watts. A user then
    spends more only to meet its floor, and past (floor / E − P_C)·ρ the target asks for more.
    A weight multiplies E. Where power costs nothing, only the budget limits it.
    """
    per_watt = instance.denominator.per_watt
    if target == 0 or not per_watt.all():
        return instance.budget_w
    lowered = np.float64(target) * (1 - 2 * TARGET_MARGIN)
    all_rbs_bps = instance.rbs * instance.rb_bandwidth_hz / np.log(2)
    return np.maximum(all_rbs_bps, instance.floor_bps) / lowered / per_watt
