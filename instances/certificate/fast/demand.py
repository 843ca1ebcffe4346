"""What a user demands of a bundle, in the scaled units of the fast verifier.

The units are chosen for each user, so that the numbers that matter are about 1.

- Drawn power is a fraction of the user's budget Q_max, and is then called *load*. We write q for
  the load on one RB, and Q for the load of a set of RBs.
- Rate is a fraction of max(E·(P_C + Q_max), F), the rate that the user needs if it spends its whole
  budget. We write r for the rate on one RB, and R for the rate of a set.

In these units, a set is a bundle if

    Q ≤ 1 (the budget),    R ≥ R₀ + e·Q (the target),    R ≥ F (the floor).

Here e is the scaled target, and R₀ is the scaled rate E·P_C that pays for the circuit power. E
includes the user's weight. Under `max-min-rate`, e = 0 and R₀ is the scaled target.

For a *power multiplier* σ ≥ 0, the *net rate* nⱼ(σ) of RB j is the maximum of r − σ·q over the
powers that the RB may have. The *required net rate* N(σ) is the minimum of max(R₀ + e·Q, F) − σ·Q
over 0 ≤ Q ≤ 1. Every bundle has

    Σ nⱼ(σ) ≥ R − σ·Q ≥ N(σ).

The Lagrangian bounds of this verifier start from that inequality.
See docs/mathematics.md, "The pricing problem".
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from ...inputs.values import Floats
from ...instance import Instance
from ...rates import properties_of, rb_order
from ...tolerances import TARGET_MARGIN, sum_margin
from ..work import OutOfWork

Indices = NDArray[np.intp]

# Near 1e-308, floats lose digits, and the safety margins would not cover their rounding errors. So
# the fast verifier gives up if a number that matters is below this value.
LEAST_NORMAL = 1e-295
# Quick tests of Σ nⱼ(σ) ≥ N(σ) try several σ. Each σ is one of these offsets, plus the user's
# `Demand.least_efficiency` or `Demand.rate_per_load`.
SIGMA_OFFSETS = (0, 0.03, 0.06, 0.1, 0.15, 0.25, 0.5)


class Demand(ABC):
    """Every user's target, floor and budget. A subclass says which powers an RB may have.

    The target and the floors are lowered, and the budgets raised, as `__init__.py` describes.

    Attributes:
        margin: A fraction that exceeds the relative rounding error of a sum of J terms.
        most_rbs: (M,) the largest number of RBs that fit into each user's budget.
        levels: The length of the first axis of `offers`.
        order: (M, J) each user's RBs, from its best to its worst.
        properties: Whether each user's rates are ordered, concave and graded.
        rate_per_load: (M,) e, the rate that the target requires for each unit of load.
        corner: (M,) the load up to which the required rate max(R₀ + e·Q, F) is constant.
        least_efficiency: (M,) an RB at some power is useless if its rate per load, r/q, is below
            this value.
    """

    most_rbs: Indices
    levels: int

    def __init__(self, instance: Instance, target: float, most_w: Floats) -> None:
        """`most_w` (M,) is a transmit power that no bundle needs to exceed.

        It replaces the budget where it is smaller, so that a huge budget does not spoil the
        scaling. Raises OutOfWork for numbers so large or small that the safety margins would not
        cover their rounding errors.
        """
        self.instance = instance
        self.order = rb_order(instance)
        self.properties = properties_of(instance, self.order)
        self.margin = sum_margin(instance.rbs)
        self._target = target * (1 - TARGET_MARGIN)
        self._budget_w = np.minimum(instance.budget_w, most_w) * (1 + self.margin)
        floor_bps = instance.floor_bps * (1 - self.margin)

        # Both terms include the user's weight. Under `max-min-rate` they are the weight and 0.
        circuit_w, per_watt = instance.denominator
        amplifier_w = self._budget_w * per_watt
        # The unit of rate is _full_ee · _full_w. The factors are kept apart to avoid an overflow.
        self._full_w = circuit_w + amplifier_w
        self._full_ee = np.maximum(self._target, floor_bps / self._full_w)
        if not np.isfinite(self._full_w).all():
            raise OutOfWork

        # With the target 0 and no floor, the unit of rate is 0, and any positive rate is enough.
        # Such a user gets R₀ = e = 0 and F = 1, and the subclasses scale its positive rates to
        # above 1.
        self._has_unit = self._full_ee > 0
        target_fraction = np.where(self._has_unit, self._target / self._full_ee, 0)
        self._base_rate = target_fraction * (circuit_w / self._full_w)  # R₀
        self.rate_per_load = target_fraction * (amplifier_w / self._full_w)
        scaled_floor = np.fmin(floor_bps / self._full_ee / self._full_w, 1)
        self._floor = np.where(self._has_unit, scaled_floor, 1)
        self.corner = np.nan_to_num((self._floor - self._base_rate) / self.rate_per_load).clip(0, 1)
        # A grant with r < e·q earns less than the target, and is useless unless a floor needs it.
        self.least_efficiency = np.where(floor_bps > 0, 0, self.rate_per_load)

    @abstractmethod
    def offers(self, user: Indices, rb_count: int | None = None) -> Floats:
        """(levels, T, n) the numbers from which `nets` computes net rates; −∞ for a useless pair.

        The T rows are for the users in `user`, each on its `rb_count` best RBs, or by default on
        all RBs.
        """

    @abstractmethod
    def nets(self, user: Indices, sigma: Floats, offers: Floats) -> Floats:
        """(T, n) the net rates nⱼ(σ), with one σ for each user; −∞ for a useless RB."""

    @abstractmethod
    def nets_and_loads(self, user: Indices, sigma: Floats, offers: Floats) -> tuple[Floats, Floats]:
        """(T, n) the net rates nⱼ(σ), and (T, n) the loads q at which they are attained."""

    def required_rate(self, user: Indices | int, load: Floats | float) -> Floats:
        """max(R₀ + e·Q, F): the least rate of a bundle whose load is Q."""
        for_target = self._base_rate[user] + self.rate_per_load[user] * load
        return np.maximum(for_target, self._floor[user])

    def best_load(self, user: Indices, sigma: Floats) -> Floats:
        """The load Q that minimises `required_rate` − σ·Q.

        That function falls up to Q = `self.corner`, and has the slope e − σ from there to Q = 1.
        """
        return np.where(sigma > self.rate_per_load[user], 1.0, self.corner[user])

    def required_net(self, user: Indices, sigma: Floats) -> Floats:
        """The required net rate N(σ), a lower bound on R − σ·Q of every bundle, for σ ≥ 0."""
        return self._required_net_at(user, sigma, self.best_load(user, sigma))

    def required_net_of_count(self, user: Indices, sigma: Floats, count: Indices) -> Floats:
        """The required net rate Nₖ(σ) of k = `count` RBs. In a subclass it may exceed N(σ)."""
        return self.required_net(user, sigma)

    def _required_net_at(self, user: Indices, sigma: Floats, load: Floats) -> Floats:
        """The least R − σ·Q of a bundle with this load, lowered for the rounding of R and σ·Q."""
        return self.required_rate(user, load) - sigma * load - self.margin * (1 + sigma)
