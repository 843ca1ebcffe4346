"""Column generation at one node: a cover of the users in shares, or prices that refute it."""

import numpy as np

from ...instances.inputs.values import Floats
from .kernels.cell import Flags
from .kernels.haggling import MEAN_PRICE
from .kernels.pricing import EXACT, QUICK
from .master import Cover, Master
from .plans import Undecided

_LP_TOLERANCE = 1e-6  # an overuse or a reduced cost below this is the simplex method's rounding
_FIRST_RADIUS = 0.02  # of the box around the best prices, relative; it doubles up to 1
_LEAST_SCALE = 0.1  # the box of a free RB is as wide as if it cost this share of the mean price
# (weight of the best prices beside the LP's, effort): each is tried if the last gave no column.
_ATTEMPTS = ((0.5, QUICK), (0.0, QUICK), (0.0, EXACT))


class Relaxation:
    """One node's LP. `prices` are the nearest to a refutation so far, and centre the box."""

    def __init__(self, master: Master, target: float, allowed: Flags, prices: Floats) -> None:
        self.master, self.target, self.allowed = master, target, allowed
        self.prices, self.refuted = prices, False
        self._excess = -np.inf

    def solve(self) -> Cover | None:
        """The last cover, or None if `prices` refute the target."""
        master = self.master
        master.restrict(self.allowed)
        self._price(self.prices, QUICK, None)
        if not self.refuted and np.isinf(master.cheapest(self.prices)).any():
            raise Undecided
        radius = _FIRST_RADIUS
        while not self.refuted:
            centre = self.prices / self.prices.mean()
            reach = radius * (centre + _LEAST_SCALE)
            master.box(np.maximum(0, centre - reach), centre + reach)
            cover = self._solve_in_box(widest=radius > 1)
            if not self.refuted and (cover.overuse <= _LP_TOLERANCE or radius > 1):
                return cover
            radius *= 2
        return None

    def _solve_in_box(self, widest: bool) -> Cover:
        while True:
            cover = self.master.solve()
            if cover.overuse <= _LP_TOLERANCE or not self._add_columns(cover):
                return cover
            if cover.user_prices.sum() < cover.rb_prices.sum() and not widest:
                return cover  # more columns only lower Σ cₘ, so no prices in this box refute

    def _add_columns(self, cover: Cover) -> bool:
        for weight, exact in _ATTEMPTS:
            blend = weight * self.prices / self.prices.mean() + (1 - weight) * cover.rb_prices
            added = self._price(np.ceil(blend * MEAN_PRICE).clip(1), exact, cover)
            if added or self.refuted:
                return not self.refuted
        return False

    def _price(self, prices: Floats, exact: np.bool_, cover: Cover | None) -> int:
        """Try these prices, and add the bundles found that would improve the cover."""
        master = self.master
        known = master.cheapest(prices)
        appraisal = master.market.appraise(self.target, self.allowed, prices, known, exact)
        if appraisal.refuted or appraisal.excess > self._excess:
            self.prices, self.refuted, self._excess = prices, appraisal.refuted, appraisal.excess
        if cover is None:
            return master.add(appraisal.found)
        saving = cover.user_prices - appraisal.found.cost(cover.rb_prices, self.target)
        return master.add(appraisal.found, saving > _LP_TOLERANCE)
