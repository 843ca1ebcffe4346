"""Rates and net rates for users who choose among power levels, in the units of `demand.py`."""

import numpy as np

from ...inputs.values import Floats
from ...instance import Instance, shannon_bps
from ...tolerances import ENOUGH
from ..work import OutOfWork
from .demand import LEAST_NORMAL, Demand, Indices

# When the spacing of the levels is measured, loads that differ by less than this count as equal.
_LEAST_STEP = 1e-9


class LevelDemand(Demand):
    """What bundles need with power levels. `offers` returns each RB's rate at each level.

    Attributes:
        load: (L, M) the load q of each level, for each user.
    """

    def __init__(self, instance: Instance, target: float) -> None:
        levels_w = instance.power_levels_w.T
        super().__init__(instance, target, levels_w.max(axis=0) * instance.rbs)
        self.levels = instance.levels
        self.load = levels_w / self._budget_w
        if not _has_all_digits(instance, self._target, self.load):
            raise OutOfWork
        self.most_rbs = np.minimum(1 / self.load.min(axis=0), instance.rbs).astype(np.intp)
        self._step, self._step_error = _spacing(self.load)

    def rate(self, user: Indices, rbs: Indices) -> Floats:
        """(L, T, n) the scaled rates of T users on the RBs `rbs` (T, n), clipped at ENOUGH."""
        return self._scaled(user, self._rates_bps(user, rbs))

    def _rates_bps(self, user: Indices, rbs: Indices) -> Floats:
        """(L, T, n) the rates in bit/s, from the instance's table or from Shannon's formula."""
        instance = self.instance
        user_column = user[:, None]
        if instance.rate_table_bps is not None:
            rate_bps = instance.rate_table_bps[user_column, rbs]
            return np.ascontiguousarray(np.moveaxis(rate_bps, 2, 0))
        levels_w = instance.power_levels_w.T[:, user_column]
        return shannon_bps(instance, instance.gain[user_column, rbs], levels_w)

    def _scaled(self, user: Indices, rate_bps: Floats) -> Floats:
        """The scaled rates, clipped just above 1. No bundle needs a scaled rate above 1."""
        rate = rate_bps / self._full_ee[user, None] / self._full_w[user, None]
        return np.where(rate_bps > 0, np.fmin(rate, ENOUGH), 0)

    def offers(self, user: Indices, rb_count: int | None = None) -> Floats:
        """(L, T, n) the rates on each user's best RBs; −∞ if a pair is useless or over budget."""
        rbs = self.order[user, :rb_count]
        rate_bps = self._rates_bps(user, rbs)
        rate = self._scaled(user, rate_bps)
        load = self.load[:, user, None]
        is_efficient = rate >= self.least_efficiency[user, None] * load
        # docs/certificates.md, "Useless pairs", tests the rate for an extended instance and the
        # gain for any other. With Shannon's formula the two tests differ only where a tiny gain
        # gives a rate that is rounded to 0.
        if self.instance.is_extended:
            has_signal = rate_bps > 0
        else:
            has_signal = self.instance.gain[user[:, None], rbs] > 0
        return np.where(is_efficient & (load <= 1) & has_signal, rate, -np.inf)

    def nets(self, user: Indices, sigma: Floats, offers: Floats) -> Floats:
        """(T, n) nⱼ(σ), the maximum of r − σ·q over the levels."""
        return (offers - (sigma * self.load[:, user])[:, :, None]).max(axis=0)

    def nets_and_loads(self, user: Indices, sigma: Floats, offers: Floats) -> tuple[Floats, Floats]:
        """(T, n) nⱼ(σ), and (T, n) the load of the level that attains the maximum."""
        loads = self.load[:, user]
        net_of_level = offers - (sigma * loads)[:, :, None]
        best_level = net_of_level.argmax(axis=0)
        return net_of_level.max(axis=0), loads[best_level, np.arange(len(user))[:, None]]

    def surplus(self, user: int) -> Floats | None:
        """(J, L) each pair's surplus (r − e·q) / R₀, or None if R₀ = 0, as for the target 0.

        The surpluses of a bundle add up to at least 1. They are clipped to [0, ENOUGH]. A pair
        whose rate was clipped reaches the target alone, and gets the surplus ENOUGH.
        """
        if not self._base_rate[user] > 0:
            return None
        rate = self.offers(np.array([user]))[:, 0].T
        surplus = (rate - self.rate_per_load[user] * self.load[:, user]) / self._base_rate[user]
        return np.where(rate >= ENOUGH, ENOUGH, surplus.clip(0, ENOUGH))

    def required_net_of_count(self, user: Indices, sigma: Floats, count: Indices) -> Floats:
        """Nₖ(σ) for k = `count`. It can exceed N(σ) where the levels are evenly spaced.

        The load of k RBs is k times the lowest level's load, plus an integer number of steps
        between levels, with an error of at most `error`. If `best_load` falls into a gap between
        these loads, no bundle has that load. `required_rate` − σ·Q is convex in Q, so its minimum
        is then at one end of the gap.
        """
        best = self.best_load(user, sigma)
        step = self._step[user]
        least_load = count * self.load[:, user].min(axis=0)
        error = count * self._step_error[user] + self.margin
        gap_start = least_load + np.floor((best - least_load) / step) * step + error
        gap_end = gap_start + step - 2 * error
        at_start = self._required_net_at(user, sigma, gap_start)
        at_end = np.where(gap_end > 1, np.inf, self._required_net_at(user, sigma, gap_end))
        is_in_gap = (gap_start < best) & (best < gap_end)
        from_gap = np.where(is_in_gap, np.fmin(at_start, at_end), -np.inf)
        return np.fmax(self.required_net(user, sigma), from_gap)


def _spacing(load: Floats) -> tuple[Floats, Floats]:
    """(M,) the least step between two levels of each user, and (M,) an error.

    Each level's load is within that error of the lowest load plus an integer number of steps.
    """
    rising = np.sort(load, axis=0)
    gaps = np.diff(rising, axis=0)
    step = np.where(gaps > _LEAST_STEP, gaps, 1).min(axis=0, initial=1)
    above_lowest = np.where(rising <= 1, rising - rising[0], 0)  # no bundle has a load above 1
    return step, abs(above_lowest - np.round(above_lowest / step) * step).max(axis=0)


def _has_all_digits(instance: Instance, target: float, load: Floats) -> bool:
    """Whether the target, the loads, and the least rate and SNR that matter exceed LEAST_NORMAL."""
    least_bps = instance.floor_bps[instance.floor_bps > 0].min(initial=np.inf)
    if target > 0:
        least_w = min(instance.denominator.fixed.min(), instance.power_levels_w.min())
        least_bps = min(least_bps, target * least_w)
    snr = least_bps / instance.rb_bandwidth_hz  # about the SNR that gives so small a rate
    snr_of_a_watt = snr / instance.power_levels_w.max()
    return min(load.min(), target or 1.0, least_bps, snr, snr_of_a_watt) > LEAST_NORMAL
