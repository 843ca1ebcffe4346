"""Turns prices into an upper bound on a sum objective, and into a certificate's leaf for it.

Let P be the total power of all users. Suppose that RB prices and a watt price θ show that every
allocation has Σ w·R − θ·P ≤ S. The objective Σ w·R / (fixed + per_watt·P) is then at most

    (S + θ·P) / (fixed + per_watt·P).

This ratio is monotone in P, so its maximum lies at P = 0 or at the shared budget.
See docs/mathematics.md, "Sums".
"""

import math
from typing import Any

from ...instances import Instance
from ...instances.inputs.values import Floats
from ...instances.tolerances import sum_margin


def widening_of(instance: Instance) -> float:
    """The fraction by which a solver relaxes every budget and floor when it proves a bound.

    A verifier relaxes them too, to allow for rounding. The solver relaxes them twice as far, so
    its bound covers every bundle that the verifier will consider.
    """
    return 2 * sum_margin(instance.rbs)


def rounding_of(instance: Instance) -> float:
    """The allowance for rounding in S, as a fraction of the magnitude of its terms.

    S is the bound on Σ w·R − θ·P. The allowance exceeds the one that a verifier adds, so that the
    verifier accepts the bound.
    """
    return 2 * (instance.users + 1) * widening_of(instance)


def sum_bound(instance: Instance, surplus: float, watt_price: float) -> float:
    """The bound on the objective, given that Σ w·R − `watt_price`·P ≤ `surplus`.

    A negative bound proves that no allocation meets the floors.
    """
    fixed, per_watt = instance.denominator
    if surplus == -math.inf:
        return surplus
    if instance.total_power_w is not None:
        shared_w = instance.shared_budget_w * (1 + widening_of(instance))
        at_most = (surplus + watt_price * shared_w) / (fixed + per_watt * shared_w)
    else:  # take the limit P → ∞; without a shared budget, θ > 0 only if per_watt > 0
        at_most = watt_price / per_watt if watt_price else -math.inf
    return max(surplus / fixed, at_most)


def sum_leaf(instance: Instance, prices: Floats, watt_price: float, bound: float) -> dict[str, Any]:
    """The leaf of a certificate that refutes every target from `bound` up.

    The watt price is θ = E·per_watt + μ. A verifier adds the first term itself, so the leaf stores
    only μ, the price of the shared budget.
    """
    budget_price = watt_price - max(bound, 0) * instance.denominator.per_watt
    leaf: dict[str, Any] = {"prices": prices.tolist()}
    if budget_price > 0 and instance.total_power_w is not None:
        leaf["watt_price"] = float(budget_price)
    return leaf
