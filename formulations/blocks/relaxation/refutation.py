"""A proof that a target is out of reach, which trusts no solver."""

import numpy as np
from numpy.typing import ArrayLike

from ....instances import Instance
from ..surplus import surplus

# Of the magnitude of the summed terms: thousands of times the rounding error of their sum.
_ROUNDING_MARGIN = 1e-12


def refutes(instance: Instance, target: float, multipliers: ArrayLike) -> bool:
    """Whether J + 2M multipliers prove that no allocation, even a fractional one, reaches a target.

    They belong to the rows Σ x ≤ 1 of each RB, Σ (p / P_max)·x ≤ 1 of each user (together
    Ax ≤ 1, with multipliers μ) and Σ s·x ≥ 1 of each user (Sx ≥ 1, with w), in this order.
    Every x in [0, 1]ⁿ that meets those rows has

        0 ≤ μᵀ(1 − Ax) + wᵀ(Sx − 1) ≤ Σμ − Σw + Σᵢ max(0, (wᵀS − μᵀA)ᵢ),

    so there is none if the right side is negative. Negative multipliers count as 0.
    """
    values = np.maximum(np.asarray(multipliers, dtype=float), 0)
    if values.shape != (count := instance.rbs + 2 * instance.users,):
        raise ValueError(f"expected J + 2M = {count} multipliers, not shape {values.shape}")
    if not np.isfinite(values).all():
        return False
    of_rb, of_budget, w = np.split(values, [instance.rbs, instance.rbs + instance.users])
    share = instance.power_levels_w / instance.budget_w[:, None]  # (M, L)
    cost = of_rb[None, :, None] + (of_budget[:, None] * share)[:, None, :]  # μᵀA
    worth = w[:, None, None] * surplus(instance, target)  # wᵀS
    # The largest term that enters each difference, within the surplus too.
    size = w[:, None, None] * instance.rate_bps / (target * instance.circuit_power_w[:, None, None])
    gain = np.maximum(worth - cost + _ROUNDING_MARGIN * size, 0).sum()
    return bool(gain + of_rb.sum() + of_budget.sum() < w.sum() * (1 - _ROUNDING_MARGIN))
