"""The best allocation so far, whose value decides which nodes of the tree can be pruned."""

from collections.abc import Callable

import numpy as np

from ....instances import Grant, score
from ....instances.allocation import AnyAllocation
from ....instances.power import totals
from ....instances.power.repair import Indices
from ....instances.rates import sum_ceiling
from ....instances.tolerances import PROOF_STEP, SUM_PRICING_TOLERANCE, SUM_PRUNING_MARGIN
from ...blocks.powers.together import Fitter
from .kernels.task import NONE, Levels
from .pricer import SumPricer


class SumIncumbent:
    """The best allocation so far.

    Attributes:
        allocation: That allocation. It is empty until one with a positive value is found.
        value: The checker's value of the allocation.
        watt_cost: What one more watt would add to Σ w·R, in the latest incumbent whose powers were
            optimised by `try_owners`.
        scale_bps: The typical size of profits, to which tolerances are relative. It is Σ w·R of the
            allocation or, while the value is 0, an upper bound on Σ w·R.
    """

    def __init__(
        self, pricer: SumPricer, tolerance: float, on_better: Callable[[], object]
    ) -> None:
        """`tolerance` is the relative gap at which the search may stop."""
        self._pricer = pricer
        self._tolerance = tolerance
        self._on_better = on_better
        self._fitter = Fitter(pricer.instance)
        self._tried: set[int] = set()  # the hashes of the assignments that `try_owners` has seen
        self.allocation: AnyAllocation = []
        self.value = 0.0
        self.watt_cost = 0.0
        self.scale_bps = sum_ceiling(pricer.instance) * pricer.instance.denominator.fixed

    @property
    def target(self) -> float:
        """The target E that the tree must refute, which is a little above the value.

        It stays below (1 + tolerance)·value, to leave room for the margins that are added to
        bounds.
        """
        return self.value * max(1 + PROOF_STEP, (1 + self._tolerance) / (1 + PROOF_STEP))

    @property
    def pricing_tolerance_bps(self) -> float:
        """The amount by which pricing may overstate the sum of the profits, for a tight bound."""
        return SUM_PRICING_TOLERANCE * self.scale_bps

    def prunes(self, bound: float) -> bool:
        """Whether a node with this upper bound needs no further search."""
        return bound <= self.target * (1 + SUM_PRUNING_MARGIN)

    def try_owners(self, owner: Indices) -> None:
        """Optimise the powers for the RBs' owners `owner` (J,), and keep the result if better."""
        key = hash(owner.tobytes())
        if key in self._tried:
            return
        self._tried.add(key)
        with self._pricer.phases.timing("round"):
            fit = self._fitter.fit(owner)
        self._keep_if_better(fit.allocation, fit.watt_price)

    def try_levels(self, levels: Levels) -> None:
        """Keep the bundles in `levels` (M, J), if they form a better feasible allocation."""
        if not self._pricer.instance.continuous:
            users, rbs = np.nonzero(levels != NONE)
            grants = map(Grant, users.tolist(), rbs.tolist(), levels[users, rbs].tolist())
            self._keep_if_better(list(grants), self.watt_cost)

    def _keep_if_better(self, allocation: AnyAllocation, watt_cost: float) -> None:
        instance = self._pricer.instance
        value = score(instance, allocation).value  # 0 if the allocation is infeasible
        if value > self.value:
            self.allocation = allocation
            self.value = value
            self.watt_cost = watt_cost
            rate_bps = totals(instance, allocation)[0]
            self.scale_bps = float(instance.weights @ rate_bps)
            self._on_better()
