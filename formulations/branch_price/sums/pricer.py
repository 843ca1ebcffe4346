"""Prices, the users' most profitable bundles at those prices, and the upper bound that follows.

Give each RB a price π, each watt a cost θ, and each cut a price γ. An allocation gives each user a
bundle, uses no RB twice and satisfies the cuts. So, with P the power of all users,

    Σ w·R − θ·P ≤ S = Σ (each user's largest profit) + Σ π + Σ γ·H,

where H is the right side of a cut. S is the *Lagrangian value*. `blocks/sum_bound.py` turns S and θ
into an upper bound on the objective. See docs/mathematics.md, "Sums".
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.instance import most_power_w
from ....instances.rates import rb_order
from ...api import Context
from ...blocks.phases import Phases
from ...blocks.sum_bound import rounding_of, sum_bound, sum_leaf, widening_of
from ..records import OutOfTime, Proof
from .cuts import cuts_of
from .kernels.pricing import BundleRanges, PricedBundles, UserTables, price_users
from .kernels.task import NONE, FlipStates, empty_states, empty_task

# The most states that the search for one user's bundle may store.
QUICK_STATE_LIMIT = 60  # where a good bundle is enough
TIGHT_STATE_LIMIT = 4000  # where the upper bound should be tight


class SumPrices(NamedTuple):
    """The prices of all resources, in bit/s for one unit of each."""

    rbs: Floats  # (J,) π
    watt_cost: float  # θ = E·d + μ: what the objective charges for a watt, plus the budget's price
    cuts: Floats  # γ, one for each cut


@dataclass(frozen=True)
class SumRestrictions:
    """The bundles that are allowed at a node of the tree, after the branches that lead there."""

    allowed: NDArray[np.bool_]  # (M, J) whether each user may hold each RB
    ranges: BundleRanges

    def with_limit(self, field: str, user: int, value: float) -> Self:
        """A copy in which one user has this value in one field of `ranges`."""
        values = getattr(self.ranges, field).copy()
        values[user] = value
        return replace(self, ranges=self.ranges._replace(**{field: values}))


class SumDual(NamedTuple):
    """A feasible solution of the dual LP: prices, and a bound on each user's profit at them."""

    prices: SumPrices
    bundles: PricedBundles
    lagrangian_bps: float  # S
    # An upper bound on the value of every allocation that obeys the restrictions under which the
    # users were priced. A bound below 0 shows that no such allocation meets the floors.
    bound: float


class SumPricer:
    """Prices the users of one instance. Pricing raises OutOfTime once the time limit has passed.

    Attributes:
        unrestricted: The restrictions at the root of the tree, which allow every bundle.
        widening: The relative amount by which budgets are higher, and floors lower, than the
            checker's. Pricing thereby admits every bundle that a verifier admits.
        rounding: The relative amount by which the terms of S are raised, to cover rounding errors.
        shared_w: The widened shared budget, or ∞ if the instance has none.
        cuts: The cuts of the shared budget.
        cut_right_sides: H for each cut.
        cut_coefficients: (cuts, M, L) what a grant at each level adds to the left side of each cut.
    """

    def __init__(self, instance: Instance, context: Context) -> None:
        self.instance = instance
        self.context = context
        self.phases = Phases()
        self.widening = widening_of(instance)
        self.rounding = rounding_of(instance)
        self._users = _user_tables(instance, self.widening)
        users, rbs = instance.gain.shape
        levels = self._users.power_w.shape[1]
        self._task = empty_task(rbs, levels)
        self._states: dict[int, FlipStates] = {}  # scratch space for each state limit

        self.shared_w = instance.shared_budget_w * (1 + self.widening)
        self.cuts = cuts_of(instance, self.shared_w)
        self.cut_right_sides = np.array([cut.right_side for cut in self.cuts], dtype=np.float64)
        coefficients = np.array([cut.coefficients for cut in self.cuts])
        self.cut_coefficients = coefficients.reshape(-1, users, levels)

        ranges = BundleRanges(
            min_w=np.zeros(users),
            max_w=most_power_w(instance) * (1 + self.widening),
            min_count=np.zeros(users, np.int64),
            max_count=np.full(users, rbs, np.int64),
        )
        self.unrestricted = SumRestrictions(np.ones((users, rbs), dtype=np.bool_), ranges)

    def empty_bundles(self) -> PricedBundles:
        """An empty bundle for each user, from which pricing can start."""
        users = self.instance.users
        return PricedBundles(
            levels=np.full(self.instance.gain.shape, NONE, dtype=np.int16),
            profit=np.zeros(users),
            rate_bps=np.zeros(users),
            power_w=np.zeros(users),
            bound=np.zeros(users),
            floor_multiplier=np.zeros(users),
            budget_multiplier=np.zeros(users),
        )

    def dual_at(
        self,
        restrictions: SumRestrictions,
        prices: SumPrices,
        start: PricedBundles,
        tolerance_bps: float,
        state_limit: int = TIGHT_STATE_LIMIT,
    ) -> SumDual:
        """Price every user, and compute S and the upper bound on the objective.

        S exceeds its exact value by at most `tolerance_bps` and the margin for rounding, unless
        pricing reaches the state limit. The upper bound is valid in either case.
        """
        no_surcharge = np.zeros(len(prices.rbs))
        bundles = self.best_bundles(
            restrictions, prices, no_surcharge, start, tolerance_bps, state_limit
        )
        supply_bps = float(prices.rbs.sum() + prices.cuts @ self.cut_right_sides)
        lagrangian_bps = float(bundles.bound.sum()) + supply_bps
        if lagrangian_bps > -math.inf:
            power_cost_bps = prices.watt_cost * bundles.power_w.sum()
            magnitude_bps = abs(bundles.bound).sum() + supply_bps + power_cost_bps
            lagrangian_bps += self.rounding * float(magnitude_bps)
        bound = sum_bound(self.instance, lagrangian_bps, prices.watt_cost)
        return SumDual(prices, bundles, lagrangian_bps, bound)

    def best_bundles(
        self,
        restrictions: SumRestrictions,
        prices: SumPrices,
        surcharge: Floats,
        start: PricedBundles,
        tolerance_bps: float,
        state_limit: int,
    ) -> PricedBundles:
        """Each user's most profitable bundle, to within `tolerance_bps` for all users together.

        The users choose one after another. On each RB, a user pays `surcharge` (J,) in addition for
        each other user whose latest bundle holds that RB. `start` holds the users' bundles before
        any user has chosen.
        """
        if self.context.time_left() == 0:
            raise OutOfTime
        if self.instance.continuous:
            power_costs = np.full((self.instance.users, 1), prices.watt_cost)
        else:
            power_costs = prices.watt_cost * self._users.power_w
            power_costs += (prices.cuts[:, None, None] * self.cut_coefficients).sum(axis=0)
        if state_limit not in self._states:
            self._states[state_limit] = empty_states(state_limit, self.instance.rbs)
        bundles = PricedBundles._make(map(np.copy, start))
        prices_by_user = np.where(restrictions.allowed, prices.rbs, np.inf)
        user_tolerance_bps = float(tolerance_bps) / self.instance.users
        with self.phases.timing("solver"):
            price_users(
                self._users,
                restrictions.ranges,
                prices_by_user,
                surcharge,
                power_costs,
                user_tolerance_bps,
                self._task,
                self._states[state_limit],
                bundles,
            )
        self.phases.iterations += 1
        return bundles

    def leaf(self, dual: SumDual) -> Proof:
        """The prices as a leaf of a certificate. The leaf refutes any target above `dual.bound`."""
        prices = dual.prices
        leaf = sum_leaf(self.instance, prices.rbs, prices.watt_cost, dual.bound)
        cuts = [
            {"step_w": cut.step_w, "offset": cut.offset, "price": price}
            for cut, price in zip(self.cuts, prices.cuts.tolist(), strict=True)
            if price > 0
        ]
        if cuts:
            leaf["cuts"] = cuts
        return leaf


def _user_tables(instance: Instance, widening: float) -> UserTables:
    """The instance's data for the kernels, with the floors lowered by the fraction `widening`."""
    if instance.continuous:
        snr = instance.gain / instance.noise_w
        log_snr = np.log(snr, out=np.zeros(snr.shape), where=snr > 0)
        rate_bps = np.stack([snr, log_snr], axis=2)
        power_w = np.zeros((instance.users, 1))
    else:
        rate_bps = instance.rate_bps
        power_w = instance.power_levels_w
    # The kernels are compiled for writable arrays in C order, so each array is copied.
    return UserTables(
        rate_bps=np.array(rate_bps, order="C"),
        power_w=np.array(power_w, order="C"),
        order=np.array(rb_order(instance), order="C"),
        weight=np.array(instance.weights, order="C"),
        floor_bps=np.array(instance.floor_bps * (1 - widening), order="C"),
        is_continuous=instance.continuous,
        nat_bps=instance.rb_bandwidth_hz / math.log(2),
    )
