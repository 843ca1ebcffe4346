"""What the users must pay together, at given RB prices, to reach a target."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..inputs.values import Floats
from ..instance import Instance, shannon_bps
from .knapsack import LOAD_MARGIN, price_range
from .work import OutOfWork, Work

# The target is lowered by this share, so that rounding cannot hide a bundle that reaches it.
TARGET_MARGIN = 1e-9
_WIDTHS = (64, 512, 4_096, 32_768, 262_144)
_MAX_PARTIAL_BUNDLES = 5_000_000  # at one step: under 1 GB


class Demand:
    """Each user's surplus on each RB. At target 0, any RB with a positive rate is a bundle."""

    def __init__(self, instance: Instance, target: float, work: Work) -> None:
        work.spend(instance.gain.size * instance.levels // 10)
        self.instance, self.target, self.work = instance, target * (1 - TARGET_MARGIN), work
        budget_w = instance.budget_w * (1 + LOAD_MARGIN * (instance.rbs + 1))
        self.load = instance.power_levels_w / budget_w[:, None]  # (M, L)
        self.best = np.array([self.surplus(user).max(axis=1) for user in range(instance.users)])

    def surplus(self, user: int) -> Floats:
        """(J, L) (r / E − p / ρ) / P_C cut to [0, 1], and 0 at a level above the budget."""
        instance, power_w = self.instance, self.instance.power_levels_w[user]
        rate_bps = shannon_bps(instance, instance.gain[user, :, None], power_w)
        usable = (rate_bps > 0) & (self.load[user] <= 1)
        if self.target == 0:
            return usable.astype(np.float64)
        spare_w = rate_bps / self.target - power_w / instance.amplifier_efficiency
        # fmin turns the NaN of an overflow into 1, which is the safe side.
        return np.where(usable, np.fmin(spare_w / instance.circuit_power_w[user], 1).clip(0), 0)

    def ranges(self, prices: Floats, allowed: NDArray[np.bool_]) -> Iterator[tuple[float, float]]:
        """Ever closer (low, high) around Σ cₘ, the sum of the users' cheapest bundles."""
        best = np.where(allowed, self.best, 0)
        offered = np.where(best > 0, prices, np.inf)
        # A bundle is one sufficient RB, or else at least 2 and at least as many as the best ones.
        high = np.where(best >= 1, prices, np.inf).min(axis=1)
        fewest = 1 + (np.sort(best)[:, ::-1].cumsum(axis=1) < 1).sum(axis=1)
        cheapest = np.pad(np.sort(offered).cumsum(axis=1), [(0, 0), (1, 1)], constant_values=np.inf)
        low = np.minimum(high, cheapest[np.arange(len(best)), fewest.clip(2)])
        yield low.sum(), high.sum()

        for width in _WIDTHS:
            if width * self.instance.levels > _MAX_PARTIAL_BUNDLES:
                break
            for user in np.argsort(-fewest, kind="stable"):
                if low[user] < high[user]:
                    rbs = np.argsort(-self.instance.gain[user], kind="stable")
                    rbs = rbs[best[user, rbs] > 0]
                    offer = self.surplus(user)[rbs], self.load[user], prices[rbs]
                    found, high[user] = price_range(*offer, high[user], width, self.work)
                    low[user] = max(low[user], found)
                    yield low.sum(), high.sum()
        raise OutOfWork
