"""The demand of users who choose among power levels."""

import numpy as np

from ..inputs.values import Floats
from ..instance import Instance, shannon_bps
from .demand import LEAST_NORMAL, Demand, Indices
from .margins import ENOUGH
from .work import OutOfWork

_LEAST_STEP = 1e-9  # levels whose loads are closer than this share a step


class LevelDemand(Demand):
    """An RB offers a rate at each level.

    Attributes:
        load: (L, M) the load of each level.
    """

    def __init__(self, instance: Instance, target: float) -> None:
        levels_w = instance.power_levels_w.T
        super().__init__(instance, target, levels_w.max(axis=0) * instance.rbs)
        self.levels, self.load = instance.levels, levels_w / self._budget_w
        if not _has_all_digits(instance, self._target, self.load):
            raise OutOfWork
        self.most_rbs = np.minimum(1 / self.load.min(axis=0), instance.rbs).astype(np.intp)
        self._step, self._off_step = _spacing(self.load)

    def rate(self, user: Indices, rbs: Indices) -> Floats:
        """(L, T, n) the rates of T users on n RBs each, clipped at ENOUGH."""
        return self._scaled(user, self._rates_bps(user, rbs))

    def _rates_bps(self, user: Indices, rbs: Indices) -> Floats:
        instance, column = self.instance, user[:, None]
        if instance.rate_table_bps is not None:
            return np.ascontiguousarray(np.moveaxis(instance.rate_table_bps[column, rbs], 2, 0))
        levels_w = instance.power_levels_w.T[:, column]
        return shannon_bps(instance, instance.gain[column, rbs], levels_w)

    def _scaled(self, user: Indices, rate_bps: Floats) -> Floats:
        rate = rate_bps / self._full_ee[user, None] / self._full_w[user, None]
        return np.where(rate_bps > 0, np.fmin(rate, ENOUGH), 0)

    def offers(self, user: Indices, first: int | None = None) -> Floats:
        """`rate` on each user's RBs in `order`, with −∞ for a pair that no bundle holds."""
        rbs = self.order[user, :first]
        rate_bps = self._rates_bps(user, rbs)
        rate, load = self._scaled(user, rate_bps), self.load[:, user, None]
        useful = (rate >= self.least_slope[user, None] * load) & (load <= 1)
        # Before version 3, a pair whose rate is 0 is useless only for want of a gain.
        signal = rate_bps if self.instance.is_extended else self.instance.gain[user[:, None], rbs]
        return np.where(useful & (signal > 0), rate, -np.inf)

    def nets(self, user: Indices, slope: Floats, offers: Floats) -> Floats:
        """(T, n) the largest rate − slope·load over the levels."""
        return (offers - (slope * self.load[:, user])[:, :, None]).max(axis=0)

    def nets_and_loads(self, user: Indices, slope: Floats, offers: Floats) -> tuple[Floats, Floats]:
        """`nets`, and the (T, n) loads of the levels that give them."""
        loads = self.load[:, user]
        nets = offers - (slope * loads)[:, :, None]
        return nets.max(axis=0), loads[nets.argmax(axis=0), np.arange(len(user))[:, None]]

    def surplus(self, user: int) -> Floats | None:
        """(J, L) (rate − b·load) / a within [0, ENOUGH], in `order`; None if the target is 0."""
        if not self._a[user] > 0:
            return None
        rate = self.offers(np.array([user]))[:, 0].T
        surplus = (rate - self.b[user] * self.load[:, user]) / self._a[user]
        return np.where(rate >= ENOUGH, ENOUGH, surplus.clip(0, ENOUGH))

    def needed_net_of_count(self, user: Indices, slope: Floats, count: Indices) -> Floats:
        """`needed_net` for bundles of `count` RBs, which is more where levels are evenly spaced.

        The loads of such bundles then lie in steps. If `best_load` falls between two steps, the
        least is on one of those two, because the needed net is convex in the load.
        """
        best, step = self.best_load(user, slope), self._step[user]
        lightest = count * self.load[:, user].min(axis=0)
        error = count * self._off_step[user] + self.margin
        below = lightest + np.floor((best - lightest) / step) * step + error
        above = below + step - 2 * error
        at_below = self._needed_net_at(user, slope, below)
        at_above = np.where(above > 1, np.inf, self._needed_net_at(user, slope, above))
        on_steps = np.where((below < best) & (best < above), np.fmin(at_below, at_above), -np.inf)
        return np.fmax(self.needed_net(user, slope), on_steps)


def _spacing(load: Floats) -> tuple[Floats, Floats]:
    """(M,) a step, and how far a level can be from the lowest plus a whole number of steps."""
    rising = np.sort(load, axis=0)
    gaps = np.diff(rising, axis=0)
    step = np.where(gaps > _LEAST_STEP, gaps, 1).min(axis=0, initial=1)
    above = np.where(rising <= 1, rising - rising[0], 0)  # no bundle holds a level above 1
    return step, abs(above - np.round(above / step) * step).max(axis=0)


def _has_all_digits(instance: Instance, target: float, load: Floats) -> bool:
    """Whether the least load, and the least rate and SNR that can matter, are ordinary floats."""
    needs_bps = instance.floor_bps[instance.floor_bps > 0].min(initial=np.inf)
    if target > 0:
        least_w = min(instance.denominator.fixed.min(), instance.power_levels_w.min())
        needs_bps = min(needs_bps, target * least_w)
    snr = needs_bps / instance.rb_bandwidth_hz
    snr_of_a_watt = snr / instance.power_levels_w.max()
    return min(load.min(), target or 1.0, needs_bps, snr, snr_of_a_watt) > LEAST_NORMAL
