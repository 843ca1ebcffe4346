"""Decides Σ cₘ > Σ πⱼ at every leaf, from lower and upper bounds on each user's cₘ."""

import numpy as np

from ...inputs.errors import InputError
from ...instance import Instance
from ...tolerances import PRICE_MARGIN
from ..tree import Leaf, choices_at, place
from ..work import OutOfWork, Work
from .continuous.beam import ContinuousPricing
from .continuous.demand import ContinuousDemand
from .continuous.runs import ContinuousRunPricing
from .knapsack import KnapsackPricing, LevelPricing
from .levels import LevelDemand
from .runs import LevelRunPricing, RunPricing

# Leaves are checked in batches, each with about this many triples of leaf, user and RB.
_BATCH_ENTRIES = 1_000_000


def check(instance: Instance, target: float, leaves: list[Leaf], work: Work) -> None:
    """Return if Σ cₘ > Σ πⱼ at every leaf. Raise InputError for a leaf where that is false."""
    with np.errstate(all="ignore"):
        pricing = pricing_of(instance, target, work)
        batch_size = max(1, _BATCH_ENTRIES // instance.gain.size)
        for start in range(0, len(leaves), batch_size):
            _check_batch(instance, leaves[start : start + batch_size], pricing, work)


def pricing_of(instance: Instance, target: float, work: Work) -> KnapsackPricing | RunPricing:
    """The method that finds lower and upper bounds on each cₘ for this kind of instance."""
    if instance.continuous:
        demand = ContinuousDemand(instance, target)
        if instance.contiguous:
            return ContinuousRunPricing(demand, work)
        return ContinuousPricing(demand, work)
    demand = LevelDemand(instance, target)
    if instance.contiguous:
        return LevelRunPricing(demand, work)
    return LevelPricing(demand, work)


def _check_batch(
    instance: Instance, leaves: list[Leaf], pricing: KnapsackPricing | RunPricing, work: Work
) -> None:
    """Tighten the bounds on cₘ until Σ cₘ > Σ πⱼ is proven at all leaves, or disproven at one."""
    given = np.array([leaf.prices for leaf in leaves])
    # Each leaf's prices are scaled so that the largest is between 0.5 and 1. The factor is a power
    # of 2, so the scaling changes no digit, and sums that were equal stay equal.
    exponent = np.frexp(given.max(axis=1))[1]
    prices = np.ldexp(given, -exponent[:, None])
    total = prices.sum(axis=1)
    supply = total + PRICE_MARGIN * np.maximum(total, 0.5)  # the 0.5 matters if all prices are 0
    choices = choices_at(instance, leaves, prices, work)
    for lower, upper in pricing.brackets(choices):
        lower = lower.reshape(len(leaves), -1)  # (leaves, M)
        upper = upper.reshape(len(leaves), -1)
        disproved = np.flatnonzero(upper.sum(axis=1) <= supply)
        if len(disproved) > 0:
            k = disproved[0]
            raise InputError(
                f"{place(leaves[k].decision)}: the prices prove nothing: every user can buy a "
                f"bundle for {np.ldexp(upper[k].sum(), exponent[k]):.10g} in all, "
                f"and the RBs cost {given[k].sum():.10g}"
            )
        shortfall = (supply - lower.sum(axis=1))[:, None]
        is_proven = shortfall < 0
        if is_proven.all():
            return
        # A leaf is proven as soon as any one user's lower bound rises by more than the shortfall,
        # so no bound needs to rise further. At a leaf that is proven, the limit 0 ends all
        # searches.
        choices.price_limit[:] = np.where(is_proven, 0, lower + shortfall + PRICE_MARGIN).ravel()
    raise OutOfWork
