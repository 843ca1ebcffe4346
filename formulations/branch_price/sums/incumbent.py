"""The best allocation so far."""

from collections.abc import Callable

import numpy as np

from ....instances import Grant, score
from ....instances.allocation import AnyAllocation
from ....instances.power import totals
from ....instances.rates import sum_ceiling
from ....instances.repair import Indices
from ...blocks.powers.together import Fitter
from ..bracket import STEP
from .kernels.task import NONE, Levels
from .market import Market

_SLACK = 2e-8


class Incumbent:
    """Invariant: `value` is the checker's value of `allocation`.

    Attributes:
        watt_price: What one more watt would add to that allocation's Σ w·R.
        unit_bps: Its Σ w·R, or while its value is 0 a bound on that. It is the scale of profits.
    """

    def __init__(self, market: Market, tolerance: float, on_better: Callable[[], object]) -> None:
        self._market, self._tolerance, self._on_better = market, tolerance, on_better
        self._fitter, self._fitted = Fitter(market.instance), set()
        self.allocation: AnyAllocation = []
        self.value = self.watt_price = 0.0
        self.unit_bps = sum_ceiling(market.instance) * market.instance.denominator.fixed

    @property
    def target(self) -> float:
        """A part whose bound is no higher than this needs no further search."""
        return self.value * max(1 + STEP, (1 + self._tolerance) / (1 + STEP))

    @property
    def slack(self) -> float:
        """The bit/s by which pricing may overstate all profits, where a bound must be tight."""
        return _SLACK * self.unit_bps

    def settles(self, bound: float) -> bool:
        """Whether a bound is low enough. One that was made for the target differs by rounding."""
        return bound <= self.target * (1 + STEP / 5)

    def try_owners(self, owner: Indices) -> None:
        """Fit the best powers to an assignment (J,), unless that has been done before."""
        if (key := hash(owner.tobytes())) not in self._fitted:
            self._fitted.add(key)
            with self._market.phases.timing("round"):
                fit = self._fitter.fit(owner)
            self._offer(fit.allocation, fit.watt_price)

    def try_levels(self, levels: Levels) -> None:
        """Take bundles (M, J) with their own levels, if they fit together."""
        if not self._market.instance.continuous:
            users, rbs = np.nonzero(levels != NONE)
            grants = map(Grant, users.tolist(), rbs.tolist(), levels[users, rbs].tolist())
            self._offer(list(grants), self.watt_price)

    def _offer(self, allocation: AnyAllocation, watt_price: float) -> None:
        instance = self._market.instance
        if (value := score(instance, allocation).value) > self.value:
            self.allocation, self.value, self.watt_price = allocation, value, watt_price
            self.unit_bps = float(instance.weights @ totals(instance, allocation)[0])
            self._on_better()
