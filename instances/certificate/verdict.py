"""The argument: disjoint bundles cost at most Σ πⱼ, so if Σ cₘ(π) is more, there are none."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..inputs.errors import InputError
from ..instance import Instance
from .demand import Demand
from .knapsack import KnapsackPricing
from .runs import RunPricing
from .tree import Leaf, choices_at, place, read_leaves, read_target
from .work import MOST_PAID_LEAVES, WORK_LIMIT, OutOfWork, Work

# Σ cₘ must exceed Σ πⱼ by this share, which is far more than rounding can add to either sum.
PRICE_MARGIN = 1e-9
_GAINS_AT_ONCE = 1_000_000  # leaves are checked together, to make NumPy's arrays long


@dataclass(frozen=True)
class Verdict:
    """What the verifier made of a certificate.

    Attributes:
        outcome: "proven" if the optimum is at most `target`. "rejected" (the proof is wrong) and
            "undecided" (the work limit came first) say nothing about the optimum.
        reason: The outcome as a sentence, with the place of any flaw.
        target: The certificate's target in bit/J, or None if it names no valid one.
    """

    outcome: Literal["proven", "rejected", "undecided"]
    reason: str
    target: float | None = None


def verify_certificate(
    instance: Instance, certificate: Any, *, work_limit: int = WORK_LIMIT
) -> Verdict:
    """Judge a proof that no allocation reaches a target, under the instance's rules.

    For target 0, which every allocation reaches, it must prove that none has a minimum EE above 0.

    Args:
        instance: The instance that the proof is about.
        certificate: Any JSON value. One that is not a certificate is rejected.
        work_limit: The steps after which to give up, of which a second has about ten million.
            A tree gets 1% more for each leaf, up to 15 times as many.

    Returns:
        The verdict. Nothing is raised, whatever the certificate holds.
    """
    target, work = None, Work(work_limit)
    try:
        target = read_target(certificate)
        leaves = list(read_leaves(instance, certificate, work))
        work.left += min(len(leaves), MOST_PAID_LEAVES) * work_limit // 100
        with np.errstate(all="ignore"):
            kind = RunPricing if instance.contiguous else KnapsackPricing
            pricing = kind(Demand(instance, target), work)
            step = max(1, _GAINS_AT_ONCE // instance.gain.size)
            for start in range(0, len(leaves), step):
                _check(instance, leaves[start : start + step], pricing, work)
    except InputError as flaw:
        return Verdict("rejected", str(flaw), target)
    except OutOfWork:
        return Verdict("undecided", "the certificate needs more work than the limit allows", target)
    claim = f"reaches {target:.10g} bit/J" if target else "has a minimum EE above 0"
    return Verdict("proven", f"no allocation {claim}", target)


def _check(
    instance: Instance, leaves: list[Leaf], pricing: KnapsackPricing | RunPricing, work: Work
) -> None:
    """Narrow the brackets around each cₘ until they prove the inequality at every leaf, or not."""
    given = np.array([leaf.prices for leaf in leaves])
    # Scaled to about 1, so that no sum overflows; by a power of 2, so that ties stay ties.
    exponent = np.frexp(given.max(axis=1))[1]
    prices = np.ldexp(given, -exponent[:, None])
    supply = prices.sum(axis=1) * (1 + PRICE_MARGIN)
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
