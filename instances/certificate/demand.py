"""What a bundle must achieve, in units that make every user's numbers about 1.

A bundle's *load* is its power, as a share of the most that its user can spend. Its *rate* is a
share of what the user would need at a load of 1. With a, b and f of its user, a bundle has

    load ≤ 1,    rate ≥ a + b·load (the target),    rate ≥ f (the floor).
"""

import numpy as np
from numpy.typing import NDArray

from ..inputs.values import Floats
from ..instance import Instance, shannon_bps
from .work import OutOfWork

Indices = NDArray[np.intp]

# The target is lowered by this share, so that rounding cannot hide a bundle that reaches it.
TARGET_MARGIN = 1e-9
# More than rounding adds to a sum for each of its terms, as a share. Budgets are raised and floors
# lowered by this much for each RB.
ROUNDING = 1e-13


class Demand:
    """Every user's target, floor and budget.

    Attributes:
        load: (L, M) the load of each level.
        most_rbs: (M,) how many RBs fit into each user's budget.
        order: (M, J) each user's RBs, from best gain to worst.
        b: (M,) the rate that the target asks for each unit of load.
        least_slope: (M,) a bundle holds no pair whose rate is below this times its load.
    """

    def __init__(self, instance: Instance, target: float) -> None:
        self.instance = instance
        target *= 1 - TARGET_MARGIN
        margin = ROUNDING * (instance.rbs + 1)
        levels_w = instance.power_levels_w.T
        budget_w = np.minimum(instance.budget_w, levels_w.max(axis=0) * instance.rbs) * (1 + margin)
        self.load = levels_w / budget_w
        self.most_rbs = np.minimum(1 / self.load.min(axis=0), instance.rbs).astype(np.intp)

        self.order = np.argsort(-instance.gain, kind="stable")

        floor_bps = instance.floor_bps * (1 - margin)
        amplifier_w = budget_w / instance.amplifier_efficiency
        self._full_w = instance.circuit_power_w + amplifier_w
        # The unit of rate is _full_ee · _full_w, kept apart since the product could overflow.
        self._full_ee = np.maximum(target, floor_bps / self._full_w)
        asks = self._full_ee > 0  # the others need any positive rate, which then counts as 1
        share = np.where(asks, target / self._full_ee, 0)
        self._a = share * (instance.circuit_power_w / self._full_w)
        self.b = share * (amplifier_w / self._full_w)
        self._f = np.where(asks, np.fmin(floor_bps / self._full_ee / self._full_w, 1), 1)
        if not np.isfinite(self._full_w).all():
            raise OutOfWork
        # The load up to which the floor asks for more than the target does.
        self._corner = np.nan_to_num((self._f - self._a) / self.b).clip(0, 1)
        # Without a floor, a pair whose rate is below b·load only harms its user.
        self.least_slope = np.where(floor_bps > 0, 0, self.b)

    def rate(self, user: Indices, rbs: Indices) -> Floats:
        """(L, T, n) the rates of T users on n RBs each. None counts as more than 1."""
        instance, column = self.instance, user[:, None]
        levels_w = instance.power_levels_w.T[:, column]
        rate_bps = shannon_bps(instance, instance.gain[column, rbs], levels_w)
        rate = rate_bps / self._full_ee[column] / self._full_w[column]
        return np.where(rate_bps > 0, np.fmin(rate, 1), 0)

    def useful_rate(self, user: Indices, first: int | None = None) -> Floats:
        """`rate` on each user's RBs in `order`, with −∞ for a pair that no bundle holds."""
        rbs = self.order[user, :first]
        rate, load = self.rate(user, rbs), self.load[:, user, None]
        useful = (rate >= self.least_slope[user, None] * load) & (load <= 1)
        return np.where(useful & (self.instance.gain[user[:, None], rbs] > 0), rate, -np.inf)

    def surplus(self, user: int) -> Floats | None:
        """(J, L) (rate − b·load) / a within [0, 1], in `order`; None if the target is 0."""
        if not self._a[user] > 0:
            return None
        rate = self.useful_rate(np.array([user]))[:, 0].T
        surplus = (rate - self.b[user] * self.load[:, user]) / self._a[user]
        return np.where(rate >= 1, 1, surplus.clip(0, 1))

    def needed_rate(self, user: Indices | int, load: Floats | float) -> Floats:
        """The least rate of a bundle with this load."""
        return np.maximum(self._a[user] + self.b[user] * load, self._f[user])

    def best_load(self, user: Indices, slope: Floats) -> Floats:
        """The load at which `needed_rate` − slope·load is least."""
        return np.where(slope > self.b[user], 1.0, self._corner[user])

    def needed_net(self, user: Indices, slope: Floats) -> Floats:
        """What rate − slope·load is at least, in every bundle. The slope is 0 or more."""
        load = self.best_load(user, slope)
        return self.needed_rate(user, load) - slope * load - ROUNDING * (1 + slope)
