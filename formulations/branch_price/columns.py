"""Column generation at one node: a cover of the users in shares, or prices that refute it."""

import numpy as np

from ...instances.inputs.values import Floats
from .kernels.cell import NO_BUNDLE, NONE, Goal
from .kernels.pricing import EXACT, QUICK
from .kernels.subgradient import MEAN_PRICE
from .master import Cover, Master
from .records import Undecided

_LP_TOLERANCE = 1e-6  # an overuse or a reduced cost below this is the simplex method's rounding
_FIRST_RADIUS = 0.02  # of the box around the best prices, relative; it doubles up to 1
_LEAST_SCALE = 0.1  # the box of a free RB is as wide as if it cost this share of the mean price
# (weight of the best prices beside the LP's, effort): each is tried if the last gave no column.
_ATTEMPTS = ((0.5, QUICK), (0.0, QUICK), (0.0, EXACT))


class Relaxation:
    """One node's LP. `prices` are the nearest to a refutation so far, and centre the box."""

    def __init__(self, master: Master, goal: Goal, prices: Floats) -> None:
        self.master, self.goal = master, goal
        self.prices, self.refuted = prices, False
        self._excess = -np.inf

    def solve(self) -> Cover | None:
        """The last cover, or None if `prices` refute the goal."""
        master = self.master
        master.restrict(self.goal)
        self._price(self.prices, QUICK, None)
        if not self.refuted and (master.cheapest(self.prices).values == NO_BUNDLE).any():
            raise Undecided
        radius = _FIRST_RADIUS
        while not self.refuted:
            centre = self._centre()
            reach = radius * (centre + _LEAST_SCALE)
            master.box(np.maximum(0, centre - reach), centre + reach)
            cover = self._solve_in_box(widest=radius > 1)
            if not self.refuted and (cover.overuse <= _LP_TOLERANCE or radius > 1):
                return cover
            radius *= 2
        return None

    def _centre(self) -> Floats:
        return self.prices / np.average(self.prices, weights=self.goal.capacity)

    def _solve_in_box(self, widest: bool) -> Cover:
        while True:
            cover = self.master.solve()
            if cover.overuse <= _LP_TOLERANCE or not self._add_columns(cover):
                return cover
            if cover.user_prices.sum() < cover.prices @ self.goal.capacity and not widest:
                return cover  # more columns only lower Σ cₘ, so no prices in this box refute

    def _add_columns(self, cover: Cover) -> bool:
        for weight, effort in _ATTEMPTS:
            blend = weight * self._centre() + (1 - weight) * cover.prices
            added = self._price(np.ceil(blend * MEAN_PRICE).clip(1), effort, cover)
            if added or self.refuted:
                return not self.refuted
        return False

    def _price(self, prices: Floats, effort: int, cover: Cover | None) -> int:
        """Try these prices, and add the bundles found that would improve the cover."""
        master = self.master
        bundles = master.cheapest(prices)
        evaluation = master.pricer.evaluate(self.goal, prices, bundles, effort)
        if evaluation.refuted or evaluation.excess > self._excess:
            self.prices, self.refuted, self._excess = prices, evaluation.refuted, evaluation.excess
        if cover is None:
            return master.add(bundles)
        saving = cover.user_prices - (bundles.levels != NONE) @ cover.prices
        return master.add(bundles, saving > _LP_TOLERANCE)
