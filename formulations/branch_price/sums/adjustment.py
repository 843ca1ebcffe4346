"""Good prices and good allocations without an LP. These are the first stages of the search.

The first prices are the *highest bids*: each RB costs the most that any user can earn on it. They
are the optimal prices if no user's own floor or budget is active.

The subgradient method then raises the price of each resource whose demand exceeds its supply, and
lowers the price of each resource that is left over. One step costs one round of pricing, whereas an
LP would need many columns to describe a user who holds dozens of RBs.

Where many RBs are nearly identical, all users would choose the cheapest of them at once. So the
users choose one after another, and pay a *surcharge* on an RB for each other user who holds it.
"""

import math
from collections.abc import Iterator

import numpy as np

from ....instances.inputs.values import Floats
from ....instances.power.repair import Indices
from ...blocks.heuristics.sums import first_watt_price
from ...blocks.powers.continuous import best_response
from ...blocks.powers.owners import NOBODY
from .kernels.pricing import PricedBundles
from .kernels.task import NONE
from .pricer import QUICK_STATE_LIMIT, SumDual, SumPricer, SumPrices, SumRestrictions

# A step is a relative change of a price. In `descend`, steps shrink from the first to the last.
_FIRST_STEP = 0.1
_LAST_STEP = 5e-4
_ROUNDS_PER_BOUND = 5  # `descend` computes an upper bound once in this many rounds
_LAST_CONFLICT_STEP = 0.3  # in `resolve_conflicts`, steps grow up to this size
# In `resolve_conflicts`, the relative surcharge on a shared RB is this multiple of the step.
_CONFLICT_SURCHARGE = 2.0
_PRICING_TOLERANCE = 1e-4  # the tolerance of pricing, as a fraction of Σ π

_MOMENTUM = 0.6  # the weight of the previous direction in the next direction of the RBs' prices
_MAX_EXCESS_DEMAND = 2  # an RB's excess demand, which is its holders minus 1, is clipped at this
# An RB's price moves in proportion to itself plus this fraction of the mean price, so that a price
# of 0 can rise again.
_MEAN_PRICE_FRACTION = 0.2

# The watt cost θ has its own step size. That size is multiplied by the first factor when θ turns
# from rising to falling or back, and otherwise by the second factor.
_WATT_STEP_SHRINKAGE = 0.5
_WATT_STEP_GROWTH = 1.2
_MAX_STEP_RATIO = 10  # the watt cost's step stays within this factor of the RB prices' step
# The watt cost moves in proportion to itself plus this fraction of its first guess, so that a cost
# of 0 can rise again.
_WATT_OFFSET_FRACTION = 1e-3


def highest_bids(pricer: SumPricer, watt_cost: float) -> tuple[SumPrices, Indices]:
    """The highest bids at a watt cost θ, as prices, and (J,) each RB's highest bidder or NOBODY."""
    bids = _bids(pricer, watt_cost)
    highest = bids.max(axis=0)
    bidder = np.where(highest > 0, bids.argmax(axis=0), NOBODY)
    return SumPrices(highest, watt_cost, np.zeros(len(pricer.cuts))), bidder


def _bids(pricer: SumPricer, watt_cost: float) -> Floats:
    """(M, J) each user's bid for each RB: the largest w·r − θ·p within its budget, or 0."""
    instance = pricer.instance
    weights = instance.weights[:, None]
    max_w = pricer.unrestricted.ranges.max_w[:, None]
    if instance.continuous:
        nat_value = weights * instance.rb_bandwidth_hz / np.log(2)
        snr = instance.gain / instance.noise_w
        net_nats, _ = best_response(snr, watt_cost / nat_value, max_w)
        return nat_value * net_nats.clip(min=0)
    power_w = instance.power_levels_w
    costs = np.where(power_w <= max_w, watt_cost * power_w, np.inf)
    return (weights[:, :, None] * instance.rate_bps - costs[:, None]).max(axis=2, initial=0)


def dual_without_pricing(pricer: SumPricer) -> SumDual:
    """The first upper bound, which is available even if the time limit is 0.

    The prices are the highest bids when power is free. No bundle has a positive profit at those
    prices, so Σ w·R ≤ Σ π, and the objective is at most Σ π / D₀.
    """
    prices, _ = highest_bids(pricer, 0.0)
    lagrangian_bps = float(prices.rbs.sum()) * (1 + pricer.rounding)
    bound = lagrangian_bps / pricer.instance.denominator.fixed
    return SumDual(prices, pricer.empty_bundles(), lagrangian_bps, bound)


class PriceAdjustment:
    """The subgradient method, with its current prices and the bundles that were last chosen."""

    def __init__(
        self,
        pricer: SumPricer,
        restrictions: SumRestrictions,
        prices: SumPrices,
        bundles: PricedBundles,
    ) -> None:
        self._pricer = pricer
        self._restrictions = restrictions
        self._prices = prices
        self._bundles = bundles
        self._direction = np.zeros(pricer.instance.rbs)
        self._watt_step = _FIRST_STEP
        self._watt_direction = 0.0
        self._watt_offset = first_watt_price(pricer.instance) * _WATT_OFFSET_FRACTION

    def descend(self, rounds: int) -> Iterator[SumDual]:
        """Lower the upper bound with shrinking steps, and yield a bound every few rounds.

        The bounds come from quick pricing, which may give up early. They are valid, but may be
        loose.
        """
        steps = np.geomspace(_FIRST_STEP, _LAST_STEP, rounds).tolist()
        for done, step in enumerate(steps):
            rounds_left = rounds - 1 - done
            if rounds_left % _ROUNDS_PER_BOUND == 0:
                yield self._pricer.dual_at(
                    self._restrictions,
                    self._prices,
                    self._bundles,
                    self._tolerance_bps,
                    QUICK_STATE_LIMIT,
                )
            self._choose_bundles(step)
            self._move_prices(step)

    def resolve_conflicts(self, first_step: float, rounds: int) -> Indices | None:
        """Look for an allocation, by a growing surcharge that pushes the users' bundles apart.

        Of the rounds in which the bundles were disjoint, the best has the largest Σ w·R − θ·P.
        Returns (J,) the owner of each RB in that round, or None if the bundles always overlapped.
        """
        weights = self._pricer.instance.weights
        watt_cost = self._prices.watt_cost
        best_owner = None
        best_net_bps = -math.inf
        for step in np.geomspace(first_step, _LAST_CONFLICT_STEP, rounds).tolist():
            self._choose_bundles(_CONFLICT_SURCHARGE * step)
            bundles = self._bundles
            is_held = bundles.levels != NONE
            demand = is_held.sum(axis=0)
            if demand.max() <= 1 and bundles.profit.min() > -np.inf:
                net_bps = weights @ bundles.rate_bps - watt_cost * bundles.power_w.sum()
                if net_bps > best_net_bps:
                    best_owner = np.where(demand > 0, is_held.argmax(axis=0), NOBODY)
                    best_net_bps = net_bps
                if not self._prices.rbs[demand == 0].any():
                    break  # every RB with a positive price is in use, so demand meets supply
            self._move_prices(step)
        return best_owner

    def _choose_bundles(self, relative_surcharge: float) -> None:
        """Let every user choose a new bundle, with this surcharge for each other holder of an RB.

        All prices are first lowered by half a surcharge. So an RB that no other user holds costs
        less than its price, and any other RB costs more.
        """
        surcharge = relative_surcharge * self._price_scales()
        prices = self._prices._replace(rbs=self._prices.rbs - surcharge / 2)
        self._bundles = self._pricer.best_bundles(
            self._restrictions,
            prices,
            surcharge,
            self._bundles,
            self._tolerance_bps,
            QUICK_STATE_LIMIT,
        )

    @property
    def _tolerance_bps(self) -> float:
        return _PRICING_TOLERANCE * float(self._prices.rbs.sum())

    def _price_scales(self) -> Floats:
        """(J,) each RB's scale: its price steps and its surcharge are fractions of this amount."""
        return self._prices.rbs + _MEAN_PRICE_FRACTION * self._prices.rbs.mean()

    def _move_prices(self, step: float) -> None:
        """Take one subgradient step, which changes each price by about the fraction `step`."""
        demand = (self._bundles.levels != NONE).sum(axis=0)
        excess_demand = (demand - 1).clip(max=_MAX_EXCESS_DEMAND)
        self._direction = _MOMENTUM * self._direction + (1 - _MOMENTUM) * excess_demand
        rb_prices = np.maximum(self._prices.rbs + step * self._direction * self._price_scales(), 0)
        watt_cost = self._watt_cost_of_objective(rb_prices)
        if self._pricer.shared_w < math.inf:
            watt_cost = max(watt_cost, self._move_watt_cost(step))
        self._prices = SumPrices(rb_prices, watt_cost, self._prices.cuts)

    def _watt_cost_of_objective(self, rb_prices: Floats) -> float:
        """E·d, where E is an estimate of the optimum from the current bundles and prices.

        The estimate of Σ w·R is the sum of the profits, plus Σ π, plus the cost of the power.
        """
        fixed, per_watt = self._pricer.instance.denominator
        power_w = float(self._bundles.power_w.sum())
        supply_bps = rb_prices.sum()
        profit_bps = self._bundles.profit.clip(min=-supply_bps).sum()  # a profit can be −∞
        weighted_bps = profit_bps + supply_bps + self._prices.watt_cost * power_w
        return max(float(weighted_bps), 0) * per_watt / (fixed + per_watt * power_w)

    def _move_watt_cost(self, rb_step: float) -> float:
        """The next watt cost: higher if the bundles exceed the shared budget, otherwise lower."""
        is_over_budget = float(self._bundles.power_w.sum()) > self._pricer.shared_w
        direction = 1.0 if is_over_budget else -1.0
        has_turned = direction != self._watt_direction
        step = self._watt_step * (_WATT_STEP_SHRINKAGE if has_turned else _WATT_STEP_GROWTH)
        self._watt_step = min(max(step, rb_step / _MAX_STEP_RATIO), _MAX_STEP_RATIO * rb_step)
        self._watt_direction = direction
        factor = math.exp(direction * self._watt_step)
        return (self._prices.watt_cost + self._watt_offset) * factor - self._watt_offset
