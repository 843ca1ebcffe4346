"""The argument: disjoint bundles cost at most Σ πⱼ, so if Σ cₘ(π) is more, there are none."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..inputs.errors import InputError
from ..instance import Instance
from .demand import Demand
from .tree import Leaf, place, read_leaves, read_target
from .work import WORK_LIMIT, OutOfWork, Work

# Σ cₘ must exceed Σ πⱼ by this share, which is far more than rounding can add to either sum.
PRICE_MARGIN = 1e-9


@dataclass(frozen=True)
class Verdict:
    """Only "proven" says anything about the optimum: it is at most `target`, in bit/J."""

    outcome: Literal["proven", "rejected", "undecided"]
    reason: str
    target: float | None = None  # None if the certificate names no valid one


def verify_certificate(
    instance: Instance, certificate: Any, *, work_limit: int = WORK_LIMIT
) -> Verdict:
    """Judge any JSON value as a proof that no allocation reaches its target.

    For target 0, which every allocation reaches, it must prove that none has a minimum EE above 0.
    """
    target, work = None, Work(work_limit)
    try:
        target = read_target(certificate)
        leaves = list(read_leaves(instance, certificate, work))
        with np.errstate(all="ignore"):
            demand = Demand(instance, target, work)
            for leaf in leaves:
                _check(leaf, demand)
    except InputError as flaw:
        return Verdict("rejected", str(flaw), target)
    except OutOfWork:
        return Verdict("undecided", "the certificate needs more work than the limit allows", target)
    claim = f"reaches {target:.10g} bit/J" if target else "has a minimum EE above 0"
    return Verdict("proven", f"no allocation {claim}", target)


def _check(leaf: Leaf, demand: Demand) -> None:
    # Scaled to about 1, so that no sum overflows; by a power of 2, so that ties stay ties.
    exponent = np.frexp(leaf.prices.max())[1]
    prices = np.ldexp(leaf.prices, -exponent)
    supply = prices.sum() * (1 + PRICE_MARGIN)
    for low, high in demand.ranges(prices, leaf.allowed(demand.instance, demand.work)):
        if low > supply:
            return
        if high <= supply:
            raise InputError(
                f"{place(leaf.turn)}: the prices prove nothing: every user can buy a bundle for "
                f"{np.ldexp(high, exponent):.10g} in all, and the RBs cost {leaf.prices.sum():.10g}"
            )
