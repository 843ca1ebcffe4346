"""Good prices and good allocations without an LP, by raising the price of whatever is scarce.

This is the subgradient method. A step costs one round of pricing, whereas an LP would need many
columns to describe a user who holds dozens of RBs.

Where many RBs are nearly alike, all users would rush for the cheapest. So they buy in turn, and
pay for *crowding*: an RB costs a little more for each other user who holds it.
"""

import math
from collections.abc import Iterator

import numpy as np

from ....instances.inputs.values import Floats
from ....instances.repair import Indices
from ...blocks.heuristics.sums import first_watt_price
from ...blocks.powers.owners import NOBODY
from .kernels.pricing import Bundles
from .kernels.task import NONE
from .market import FEW_STATES, Market, Part, Prices, Quote

_FIRST_STEP, _LAST_STEP = 0.1, 5e-4  # of a price, relative
_MEMORY = 0.6  # the share of the last direction that is kept in the next
# A price moves in proportion to itself plus this share of the mean, so that none sticks at 0.
_LIFT = 0.2
_SHRINKING, _GROWING = 0.5, 1.2  # of the watt price's step, when its direction turns and when not
_WATT_STEPS = 10  # the watt price's step is at most so many times that of an RB's price
_SLACK = 1e-4  # of pricing, as a share of all prices
_ROUNDS_A_QUOTE = 5
_LAST_SEPARATING_STEP, _CROWDING = 0.3, 2.0  # the charge for crowding is then so many steps


class Adjustment:
    """Prices that follow demand, and the bundles that were last bought at them."""

    def __init__(self, market: Market, part: Part, prices: Prices, bundles: Bundles) -> None:
        self._market, self._part = market, part
        self.prices, self.bundles = prices, bundles
        self._direction = np.zeros(market.instance.rbs)
        self._watt_step, self._watt_direction = _FIRST_STEP, 0.0
        self._least_watt_price = first_watt_price(market.instance) * 1e-3

    def descend(self, rounds: int) -> Iterator[Quote]:
        """Lower the bound, with ever shorter steps. Each quote is made in haste, but is valid."""
        market, part = self._market, self._part
        for turn, step in enumerate(np.geomspace(_FIRST_STEP, _LAST_STEP, rounds).tolist()):
            if (rounds - 1 - turn) % _ROUNDS_A_QUOTE == 0:
                yield market.quote(part, self.prices, self.bundles, self._slack, FEW_STATES)
            self._follow(self._buy(step), step)

    def separate(self, first_step: float, rounds: int) -> Indices | None:
        """The owners (J,) of the best bundles met that do not overlap, or None if all did.

        The steps grow here, and with them the charge for crowding, until all users have settled.
        """
        weights, watt_price = self._market.instance.weights, self.prices.watt
        best, best_worth = None, -math.inf
        for step in np.geomspace(first_step, _LAST_SEPARATING_STEP, rounds).tolist():
            bundles = self._buy(_CROWDING * step)
            is_held = bundles.levels != NONE
            demand = is_held.sum(axis=0)
            if demand.max() <= 1 and bundles.profit.min() > -np.inf:
                worth = weights @ bundles.rate_bps - watt_price * bundles.power_w.sum()
                if worth > best_worth:
                    best, best_worth = np.where(demand > 0, is_held.argmax(axis=0), NOBODY), worth
                if not self.prices.rbs[demand == 0].any():
                    break
            self._follow(bundles, step)
        return best

    def _buy(self, share: float) -> Bundles:
        """Each other holder makes an RB this share dearer, and one without any is a bargain."""
        crowding = share * self._scales()
        prices = self.prices._replace(rbs=self.prices.rbs - crowding / 2)
        return self._market.buy(self._part, prices, crowding, self.bundles, self._slack, FEW_STATES)

    @property
    def _slack(self) -> float:
        return _SLACK * float(self.prices.rbs.sum())

    def _scales(self) -> Floats:
        return self.prices.rbs + _LIFT * self.prices.rbs.mean()

    def _follow(self, bundles: Bundles, step: float) -> None:
        """Move the prices by about the share `step`, toward those at which demand meets supply."""
        market, self.bundles = self._market, bundles
        excess = ((bundles.levels != NONE).sum(axis=0) - 1).clip(max=2)
        self._direction = _MEMORY * self._direction + (1 - _MEMORY) * excess
        rbs = np.maximum(self.prices.rbs + step * self._direction * self._scales(), 0)

        # A watt costs what the objective charges at the bundles' own value, or more if scarce.
        fixed, per_watt = market.instance.denominator
        power_w, watt_price = float(bundles.power_w.sum()), self.prices.watt
        worth_bps = bundles.profit.clip(min=-rbs.sum()).sum() + rbs.sum() + watt_price * power_w
        charged = max(float(worth_bps), 0) * per_watt / (fixed + per_watt * power_w)
        if market.shared_w < math.inf:
            direction = 1.0 if power_w > market.shared_w else -1.0
            self._watt_step *= _SHRINKING if direction != self._watt_direction else _GROWING
            self._watt_step = min(max(self._watt_step, step / 10), _WATT_STEPS * step)
            self._watt_direction = direction
            lifted = (watt_price + self._least_watt_price) * math.exp(direction * self._watt_step)
            charged = max(charged, lifted - self._least_watt_price)
        self.prices = Prices(rbs, charged, self.prices.cuts)
