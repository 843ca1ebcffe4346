"""Subgradient steps, which settle most targets before any LP is needed."""

import numpy as np

from ...instances.inputs.values import Floats
from .kernels.cell import Flags
from .kernels.haggling import MEAN_PRICE
from .market import Market
from .plans import Appraisal, Plan, Proof, Wishes, leaf

# (rounds, step). The mean prices of each stage are tried as a refutation.
_FIRST_STAGES = ((10, 0.2), (10, 0.2), (15, 0.1), (20, 0.03), (30, 0.01))
_LATER_STAGES = ((15, 0.02), (30, 0.007), (30, 0.002))
_MILD_SURCHARGE = 0.8  # in steps: it damps the prices without biasing them much
_HARSH_SURCHARGE = 2.5
_REST = 9  # rounds; in a squeeze, it is mostly those who collide that move


class Bargainer:
    """Carries prices and bundles from one target to the next."""

    def __init__(self, market: Market) -> None:
        self.market, self.wishes = market, market.no_wishes()
        self.best_prices = np.full(
            market.rbs, MEAN_PRICE
        )  # the nearest to refuting the last target
        self._prices = self.best_prices.copy()
        self._stages = _FIRST_STAGES

    def bargain(self, target: float) -> Plan | Proof | None:
        """A plan that reaches the target, prices that refute it, or neither."""
        market, best_excess = self.market, -np.inf
        stages, self._stages = self._stages, _LATER_STAGES
        for rounds, step in stages:
            state = self._prices, self.wishes
            steps = np.full(rounds, step)
            result = market.haggle(target, market.everything, *state, steps, _MILD_SURCHARGE)
            if isinstance(result, Plan):
                return result
            appraisal = self.appraise(target, result)
            if appraisal.refuted or appraisal.excess > best_excess:
                best_excess, self.best_prices = appraisal.excess, result
            if appraisal.refuted:
                return leaf(result)
        return self.squeeze(target)

    def appraise(self, target: float, prices: Floats) -> Appraisal:
        """How near the prices come to refuting the target."""
        known = self.wishes.cost(prices, target)
        return self.market.appraise(target, self.market.everything, prices, known)

    def squeeze(self, target: float) -> Plan | None:
        """`squeeze` from the best prices."""
        market = self.market
        return squeeze(market, target, market.everything, self.best_prices, self.wishes, rounds=120)


def squeeze(
    market: Market, target: float, allowed: Flags, prices: Floats, wishes: Wishes, rounds: int
) -> Plan | None:
    """Push the users apart by a growing surcharge.

    The one that works is about what the users can afford to waste, which is not known beforehand.
    """
    steps = np.geomspace(0.003, 0.15, rounds)
    state = prices.copy(), wishes.copy()
    result = market.haggle(target, allowed, *state, steps, _HARSH_SURCHARGE, _REST)
    return result if isinstance(result, Plan) else None
