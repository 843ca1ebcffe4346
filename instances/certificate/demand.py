"""What a bundle must achieve, in units that make every user's numbers about 1.

A bundle's *load* is its power, as a share of the most that its user can spend. Its *rate* is a
share of what the user would need at a load of 1. With a, b and f of its user, a bundle has

    load ≤ 1,    rate ≥ a + b·load (the target),    rate ≥ f (the floor).

For a *slope* s ≥ 0, an RB's *net* is its largest rate − s·load over the powers that it may have.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from ..inputs.values import Floats
from ..instance import Instance
from ..rates import properties_of, rb_order
from .margins import TARGET_MARGIN, sum_margin
from .work import OutOfWork

Indices = NDArray[np.intp]

# Near 1e-308, floats run out of digits and rounding is no longer a small share of a number.
LEAST_NORMAL = 1e-295
# Above `least_slope`: slopes that often show at once that some RBs are too few or too weak.
EXTRA_SLOPES = (0, 0.03, 0.06, 0.1, 0.15, 0.25, 0.5)


class Demand(ABC):
    """Every user's target, floor and budget. A subclass says which powers an RB may have.

    Attributes:
        margin: More than rounding adds to a sum of J terms, as a share of their size.
        most_rbs: (M,) how many RBs fit into each user's budget.
        levels: The length of the first axis of `offers`.
        order: (M, J) each user's RBs, from best to worst.
        properties: Which shortcuts hold for each user's rates.
        b: (M,) the rate that the target asks for each unit of load.
        corner: (M,) the load up to which the floor asks for more than the target does.
        least_slope: (M,) a bundle holds no pair whose rate is below this times its load.
    """

    most_rbs: Indices
    levels: int

    def __init__(self, instance: Instance, target: float, most_w: Floats) -> None:
        """`most_w` (M,) is a power that no bundle needs to exceed, whatever the budget.

        Raises OutOfWork for numbers so large or so small that the margins would not hold.
        """
        self.instance = instance
        self._target = target = target * (1 - TARGET_MARGIN)
        self.margin = margin = sum_margin(instance.rbs)
        self._budget_w = np.minimum(instance.budget_w, most_w) * (1 + margin)
        self.order = rb_order(instance)
        self.properties = properties_of(instance, self.order)

        floor_bps = instance.floor_bps * (1 - margin)
        circuit_w, per_watt = instance.denominator  # weighted, and without watts for a rate
        amplifier_w = self._budget_w * per_watt
        self._full_w = circuit_w + amplifier_w
        # The unit of rate is _full_ee · _full_w, kept apart since the product could overflow.
        self._full_ee = np.maximum(target, floor_bps / self._full_w)
        asks = self._full_ee > 0  # the others need any positive rate, which is then ENOUGH
        share = np.where(asks, target / self._full_ee, 0)
        self._a = share * (circuit_w / self._full_w)
        self.b = share * (amplifier_w / self._full_w)
        self._f = np.where(asks, np.fmin(floor_bps / self._full_ee / self._full_w, 1), 1)
        if not np.isfinite(self._full_w).all():
            raise OutOfWork
        self.corner = np.nan_to_num((self._f - self._a) / self.b).clip(0, 1)
        # Without a floor, a pair whose rate is below b·load only harms its user.
        self.least_slope = np.where(floor_bps > 0, 0, self.b)

    @abstractmethod
    def offers(self, user: Indices, first: int | None = None) -> Floats:
        """(levels, T, n) what the first RBs in `order` offer T users; −∞ if no bundle holds it."""

    @abstractmethod
    def nets(self, user: Indices, slope: Floats, offers: Floats) -> Floats:
        """(T, n) the nets of these offers at each user's slope (T,); −∞ for a useless RB."""

    @abstractmethod
    def nets_and_loads(self, user: Indices, slope: Floats, offers: Floats) -> tuple[Floats, Floats]:
        """`nets`, and the (T, n) loads that give them."""

    def needed_rate(self, user: Indices | int, load: Floats | float) -> Floats:
        """The least rate of a bundle with this load."""
        return np.maximum(self._a[user] + self.b[user] * load, self._f[user])

    def best_load(self, user: Indices, slope: Floats) -> Floats:
        """The load at which `needed_rate` − slope·load is least."""
        return np.where(slope > self.b[user], 1.0, self.corner[user])

    def needed_net(self, user: Indices, slope: Floats) -> Floats:
        """What rate − slope·load is at least, in every bundle. The slope is 0 or more."""
        load = self.best_load(user, slope)
        return self._needed_net_at(user, slope, load)

    def needed_net_of_count(self, user: Indices, slope: Floats, count: Indices) -> Floats:
        """`needed_net` for bundles of `count` RBs."""
        return self.needed_net(user, slope)

    def _needed_net_at(self, user: Indices, slope: Floats, load: Floats) -> Floats:
        return self.needed_rate(user, load) - slope * load - self.margin * (1 + slope)
