"""The fast verifier: brackets around every cₘ in floating point, for many leaves at once.

`margins.py` says why rounding cannot make it accept a false certificate.
"""

import numpy as np

from ..inputs.errors import InputError
from ..instance import Instance
from .continuous.beam import WaterPricing
from .continuous.demand import WaterDemand
from .continuous.runs import WaterRunPricing
from .knapsack import KnapsackPricing, LevelPricing
from .levels import LevelDemand
from .margins import PRICE_MARGIN
from .runs import LevelRunPricing, RunPricing
from .tree import Leaf, choices_at, place
from .work import OutOfWork, Work

_GAINS_AT_ONCE = 1_000_000  # leaves are checked together, to make NumPy's arrays long


def check(instance: Instance, target: float, leaves: list[Leaf], work: Work) -> None:
    """Return if Σ cₘ > Σ πⱼ at every leaf. Raise InputError for a leaf where that is false."""
    with np.errstate(all="ignore"):
        pricing = pricing_of(instance, target, work)
        step = max(1, _GAINS_AT_ONCE // instance.gain.size)
        for start in range(0, len(leaves), step):
            _check_together(instance, leaves[start : start + step], pricing, work)


def pricing_of(instance: Instance, target: float, work: Work) -> KnapsackPricing | RunPricing:
    """What brackets the cheapest bundles of the instance's kind."""
    if instance.continuous:
        water = WaterDemand(instance, target)
        return WaterRunPricing(water, work) if instance.contiguous else WaterPricing(water, work)
    levels = LevelDemand(instance, target)
    return LevelRunPricing(levels, work) if instance.contiguous else LevelPricing(levels, work)


def _check_together(
    instance: Instance, leaves: list[Leaf], pricing: KnapsackPricing | RunPricing, work: Work
) -> None:
    """Narrow the brackets around each cₘ until they prove the inequality at every leaf, or not."""
    given = np.array([leaf.prices for leaf in leaves])
    # Scaled so that the largest is between 0.5 and 1; by a power of 2, so that ties stay ties.
    exponent = np.frexp(given.max(axis=1))[1]
    prices = np.ldexp(given, -exponent[:, None])
    total = prices.sum(axis=1)
    supply = total + PRICE_MARGIN * np.maximum(total, 0.5)  # a margin also if all prices are 0
    choices = choices_at(instance, leaves, prices, work)
    for low, high in pricing.brackets(choices):
        low, high = low.reshape(len(leaves), -1), high.reshape(len(leaves), -1)
        for k in np.flatnonzero(high.sum(axis=1) <= supply):
            raise InputError(
                f"{place(leaves[k].turn)}: the prices prove nothing: every user can buy a bundle "
                f"for {np.ldexp(high[k].sum(), exponent[k]):.10g} in all, "
                f"and the RBs cost {given[k].sum():.10g}"
            )
        missing = (supply - low.sum(axis=1))[:, None]
        if (missing < 0).all():
            return
        # A user whose bound rises by what is missing proves its leaf alone.
        choices.goal[:] = np.where(missing < 0, 0, low + missing + PRICE_MARGIN).ravel()
    raise OutOfWork
