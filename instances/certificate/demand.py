"""What a bundle must achieve, in units that make every user's numbers about 1.

A bundle's *load* is its power, as a share of the most that its user can spend. Its *rate* is a
share of what the user would need at a load of 1. With a, b and f of its user, a bundle has

    load ≤ 1,    rate ≥ a + b·load (the target),    rate ≥ f (the floor).
"""

import numpy as np
from numpy.typing import NDArray

from ..inputs.values import Floats
from ..instance import Instance, shannon_bps
from .margins import ENOUGH, TARGET_MARGIN, sum_margin
from .work import OutOfWork

Indices = NDArray[np.intp]

# Near 1e-308, floats run out of digits and rounding is no longer a small share of a number.
_LEAST_NORMAL = 1e-295
_LEAST_STEP = 1e-9  # levels whose loads are closer than this share a step


class Demand:
    """Every user's target, floor and budget.

    Attributes:
        margin: More than rounding adds to a sum of J terms, as a share of their size.
        load: (L, M) the load of each level.
        most_rbs: (M,) how many RBs fit into each user's budget.
        order: (M, J) each user's RBs, from best gain to worst.
        b: (M,) the rate that the target asks for each unit of load.
        least_slope: (M,) a bundle holds no pair whose rate is below this times its load.
    """

    def __init__(self, instance: Instance, target: float) -> None:
        """Raises OutOfWork for numbers so large or so small that the margins would not hold."""
        self.instance = instance
        target *= 1 - TARGET_MARGIN
        self.margin = margin = sum_margin(instance.rbs)
        levels_w = instance.power_levels_w.T
        budget_w = np.minimum(instance.budget_w, levels_w.max(axis=0) * instance.rbs) * (1 + margin)
        self.load = levels_w / budget_w
        self.most_rbs = np.minimum(1 / self.load.min(axis=0), instance.rbs).astype(np.intp)
        self._step, self._off_step = _spacing(self.load)
        self.order = np.argsort(-instance.gain, kind="stable")

        floor_bps = instance.floor_bps * (1 - margin)
        amplifier_w = budget_w / instance.amplifier_efficiency
        self._full_w = instance.circuit_power_w + amplifier_w
        # The unit of rate is _full_ee · _full_w, kept apart since the product could overflow.
        self._full_ee = np.maximum(target, floor_bps / self._full_w)
        asks = self._full_ee > 0  # the others need any positive rate, which is then ENOUGH
        share = np.where(asks, target / self._full_ee, 0)
        self._a = share * (instance.circuit_power_w / self._full_w)
        self.b = share * (amplifier_w / self._full_w)
        self._f = np.where(asks, np.fmin(floor_bps / self._full_ee / self._full_w, 1), 1)
        if not (np.isfinite(self._full_w).all() and _has_all_digits(instance, target, self.load)):
            raise OutOfWork
        # The load up to which the floor asks for more than the target does.
        self._corner = np.nan_to_num((self._f - self._a) / self.b).clip(0, 1)
        # Without a floor, a pair whose rate is below b·load only harms its user.
        self.least_slope = np.where(floor_bps > 0, 0, self.b)

    def rate(self, user: Indices, rbs: Indices) -> Floats:
        """(L, T, n) the rates of T users on n RBs each, clipped at ENOUGH."""
        instance, column = self.instance, user[:, None]
        levels_w = instance.power_levels_w.T[:, column]
        rate_bps = shannon_bps(instance, instance.gain[column, rbs], levels_w)
        rate = rate_bps / self._full_ee[column] / self._full_w[column]
        return np.where(rate_bps > 0, np.fmin(rate, ENOUGH), 0)

    def useful_rate(self, user: Indices, first: int | None = None) -> Floats:
        """`rate` on each user's RBs in `order`, with −∞ for a pair that no bundle holds."""
        rbs = self.order[user, :first]
        rate, load = self.rate(user, rbs), self.load[:, user, None]
        useful = (rate >= self.least_slope[user, None] * load) & (load <= 1)
        return np.where(useful & (self.instance.gain[user[:, None], rbs] > 0), rate, -np.inf)

    def surplus(self, user: int) -> Floats | None:
        """(J, L) (rate − b·load) / a within [0, ENOUGH], in `order`; None if the target is 0."""
        if not self._a[user] > 0:
            return None
        rate = self.useful_rate(np.array([user]))[:, 0].T
        surplus = (rate - self.b[user] * self.load[:, user]) / self._a[user]
        return np.where(rate >= ENOUGH, ENOUGH, surplus.clip(0, ENOUGH))

    def needed_rate(self, user: Indices | int, load: Floats | float) -> Floats:
        """The least rate of a bundle with this load."""
        return np.maximum(self._a[user] + self.b[user] * load, self._f[user])

    def best_load(self, user: Indices, slope: Floats) -> Floats:
        """The load at which `needed_rate` − slope·load is least."""
        return np.where(slope > self.b[user], 1.0, self._corner[user])

    def needed_net(self, user: Indices, slope: Floats) -> Floats:
        """What rate − slope·load is at least, in every bundle. The slope is 0 or more."""
        load = self.best_load(user, slope)
        return self._needed_net_at(user, slope, load)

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

    def _needed_net_at(self, user: Indices, slope: Floats, load: Floats) -> Floats:
        return self.needed_rate(user, load) - slope * load - self.margin * (1 + slope)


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
        least_w = min(instance.circuit_power_w.min(), instance.power_levels_w.min())
        needs_bps = min(needs_bps, target * least_w)
    snr = needs_bps / instance.rb_bandwidth_hz
    snr_of_a_watt = snr / instance.power_levels_w.max()
    return min(load.min(), target or 1.0, needs_bps, snr, snr_of_a_watt) > _LEAST_NORMAL
