"""Checks a proof that a target is out of reach, without trusting any solver."""

import numpy as np
from numpy.typing import ArrayLike

from ....instances import Instance
from ....instances.inputs.arrays import as_array, as_scalar
from ...api import require_levels
from ..surplus import surplus

# The allowance for rounding, as a fraction of the magnitude of the summed terms. It is thousands of
# times the rounding error of their sum.
_ROUNDING_MARGIN = 1e-12


def refutes(instance: Instance, target: float, multipliers: ArrayLike) -> bool:
    """Whether multipliers prove that no allocation, even a fractional one, reaches a target.

    Write the rows of the RBs and budgets as Ax ≤ 1, with multipliers μ, and the users' demands as
    Sx ≥ 1, with multipliers w. Every x in [0, 1]ⁿ that meets those rows has

        0 ≤ μᵀ(1 − Ax) + wᵀ(Sx − 1) ≤ Σμ − Σw + Σᵢ max(0, (wᵀS − μᵀA)ᵢ),

    so no such x exists if the right side is negative. Floors and contiguous RBs only take
    allocations away, so a proof also holds under these rules, whether or not it uses the floors'
    rows.

    Args:
        instance: the problem.
        target: an EE in bit/J. At 0 the surplus rows are left out, so that True proves that the
            floors cannot all be met.
        multipliers: (J + 2M,), for the rows Σ x ≤ 1 of each RB, Σ (p / P_max)·x ≤ 1 of each user
            and Σ s·x ≥ 1 of each user, in this order. An instance with floors also takes
            (J + 3M,), with Σ (r / floor)·x ≥ 1 of each user last. Negative multipliers count as 0,
            and so does the multiplier of the floor's row for a user without a floor.
    """
    require_levels(instance, "refutes")
    target = as_scalar("target", target)
    users, rbs, has_floor = instance.users, instance.rbs, instance.floor_bps > 0
    values = np.maximum(as_array("multipliers", multipliers).astype(float), 0)
    if values.shape == (rbs + 2 * users,):
        values = np.r_[values, np.zeros(users)]
    elif values.shape != (rbs + 3 * users,) or not has_floor.any():
        or_floors = f", or J + 3M = {rbs + 3 * users} with the floors" if has_floor.any() else ""
        raise ValueError(
            f"expected J + 2M = {rbs + 2 * users} multipliers{or_floors}, not shape {values.shape}"
        )
    if not np.isfinite(values).all():
        return False
    of_rb, of_budget, of_ee, of_floor = np.split(values, [rbs, rbs + users, rbs + 2 * users])
    of_whole_budget = instance.power_levels_w / instance.budget_w[:, None]  # (M, L) p / P_max
    cost = of_rb[None, :, None] + (of_budget[:, None] * of_whole_budget)[:, None, :]  # μᵀA

    # `worth` is wᵀS. `size` is the magnitude of its positive terms, for the rounding allowance.
    per_bit = np.divide(of_floor, instance.floor_bps, out=np.zeros(users), where=has_floor)
    worth = size = per_bit[:, None, None] * instance.rate_bps
    demand = of_floor[has_floor].sum()  # Σw
    if target != 0:
        worth = worth + of_ee[:, None, None] * surplus(instance, target)
        per_bit = of_ee / (target * instance.circuit_power_w)
        size = size + per_bit[:, None, None] * instance.rate_bps
        demand += of_ee.sum()
    profit = np.maximum(worth - cost + _ROUNDING_MARGIN * size, 0).sum()
    return bool(profit + of_rb.sum() + of_budget.sum() < demand * (1 - _ROUNDING_MARGIN))
