"""From prices to a bound on a sum, and to the leaf of a certificate that proves it.

Suppose that prices for the RBs, with a price λ for each watt, show Σ w·R − λ·P ≤ S for every
allocation, where P is the power of all users. The objective is Σ w·R / (fixed + per_watt·P), and P
is between 0 and the shared budget. So the optimum is at most the larger of
(S + λ·P) / (fixed + per_watt·P) at those two ends.
"""

import math
from typing import Any

from ...instances import Instance
from ...instances.certificate.margins import sum_margin
from ...instances.inputs.values import Floats


def widening_of(instance: Instance) -> float:
    """The share by which to widen every limit, so that all counts that a verifier counts."""
    return 2 * sum_margin(instance.rbs)


def rounding_of(instance: Instance) -> float:
    """The share of its terms by which to raise S, which is more than a verifier adds."""
    return 2 * (instance.users + 1) * widening_of(instance)


def sum_bound(instance: Instance, surplus: float, watt_price: float) -> float:
    """The bound from S and λ. It is below 0 if no allocation meets the floors."""
    fixed, per_watt = instance.denominator
    if surplus == -math.inf:
        return surplus
    if instance.total_power_w is not None:
        shared_w = instance.shared_budget_w * (1 + widening_of(instance))
        at_most = (surplus + watt_price * shared_w) / (fixed + per_watt * shared_w)
    else:  # λ is then 0, unless the objective itself charges for power
        at_most = watt_price / per_watt if watt_price else -math.inf
    return max(surplus / fixed, at_most)


def sum_leaf(instance: Instance, prices: Floats, watt_price: float, bound: float) -> dict[str, Any]:
    """A leaf for any target from the bound up.

    A verifier charges a watt E·per_watt by itself, so the leaf names only the rest of λ.
    """
    rest = watt_price - max(bound, 0) * instance.denominator.per_watt
    is_priced = rest > 0 and instance.total_power_w is not None
    return {"prices": prices.tolist()} | ({"watt_price": float(rest)} if is_priced else {})
