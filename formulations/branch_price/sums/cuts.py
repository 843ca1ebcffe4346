"""Cutting planes for the master LP, which round the shared budget down. They need power levels.

An allocation has at most J grants, and their powers p add up to at most P_tot. So for any step
u > 0 and offset α ≥ 0, Σ (p/u + α) ≤ P_tot/u + α·J. Rounding down gives the Chvátal–Gomory cut

    Σ ⌊p/u + α⌋ ≤ H = ⌊P_tot/u + α·J⌋,    summed over all grants.

Without cuts, the LP spends the shared budget to its last milliwatt, which usually no allocation can
do. Branching on one user's power does not help much, because the LP then gives the remaining power
to another user. See docs/mathematics.md, "Sums".
"""

import math
from typing import NamedTuple

import numpy as np

from ....instances import Instance
from ....instances.inputs.values import Floats

# Each cut's step u is multiplied by this factor. A quotient p/u + α that should be an integer then
# lies just above that integer, and is not rounded down to the next one.
_SHORTER = 1 - 1e-10
# A verifier might round a coefficient differently if it is within this relative distance of an
# integer. Such a cut is not used.
_IN_DOUBT = 1e-12
# A cut is used only if its step u is more than this fraction of the lowest level, and if rounding
# lowers its right side by more than this number.
_FINEST_STEP = 1e-3
# In Euclid's algorithm, a remainder below this fraction of the highest level counts as 0. So does
# an offset α below this number.
_OFF_STEP = 1e-11
_MOST_CUTS = 12  # the most cuts for one instance; a leaf of a certificate may have up to 16


class BudgetCut(NamedTuple):
    """The inequality Σ ⌊p/u + α⌋ ≤ H."""

    step_w: float  # u
    offset: float  # α
    coefficients: Floats  # (M, L) ⌊p/u + α⌋ for each user and level
    right_side: float  # H = ⌊P_tot/u + α·J⌋


def cuts_of(instance: Instance, shared_w: float) -> list[BudgetCut]:
    """The cuts for an instance whose shared budget is `shared_w`.

    A cut is strong if p/u + α is an integer for many levels, because its left side then loses
    nothing by rounding. So the steps that are tried are the greatest common divisor of the levels,
    that of their differences, the lowest level, and each difference of two neighbouring levels.
    """
    if instance.continuous or instance.total_power_w is None:
        return []
    levels_w = np.unique(instance.power_levels_w).tolist()
    differences_w = np.diff(levels_w).tolist()
    lowest_w = levels_w[0]
    steps_w = [_common_step(levels_w, levels_w), _common_step(differences_w, levels_w), lowest_w]
    # Each step is paired with a level for which the offset will make p/u + α an integer.
    pairs = [(step_w, lowest_w) for step_w in steps_w if step_w]
    neighbour_pairs = list(zip(differences_w, levels_w[:-1], strict=True))
    pairs += neighbour_pairs[: _MOST_CUTS - len(pairs)]
    distinct_cuts = {}
    for step_w, level_w in pairs:
        if cut := _cut(instance, shared_w, step_w, level_w):
            distinct_cuts.setdefault((cut.coefficients.tobytes(), cut.right_side), cut)
    return list(distinct_cuts.values())


def _cut(instance: Instance, shared_w: float, step_w: float, level_w: float) -> BudgetCut | None:
    """The cut with this step, and with the offset that makes p/u + α an integer at this level.

    Returns None if the cut would be too weak, or if a verifier might round it differently.
    """
    if not step_w > _FINEST_STEP * instance.power_levels_w.min():
        return None
    offset = (-level_w / step_w) % 1
    if not _OFF_STEP < offset < 1 - _FINEST_STEP:  # the level is a multiple of the step, or nearly
        offset = 0.0
    short_step_w = step_w * _SHORTER
    coefficients = instance.power_levels_w / short_step_w + offset
    right_side = shared_w / short_step_w + offset * instance.rbs
    is_useful = right_side > 1 and right_side % 1 > _FINEST_STEP
    if is_useful and _are_clear_of_integers(coefficients):
        return BudgetCut(short_step_w, offset, np.floor(coefficients), math.floor(right_side))
    return None


def _common_step(lengths_w: list[float], levels_w: list[float]) -> float | None:
    """The greatest common divisor of `lengths_w` by Euclid's algorithm, or None if it is too fine.

    `levels_w` are the sorted levels, to which the tolerances are relative.
    """
    step_w = 0.0
    for length_w in lengths_w:
        dividend_w = length_w
        divisor_w = step_w
        while divisor_w > _OFF_STEP * levels_w[-1]:
            remainder_w = abs(math.remainder(dividend_w, divisor_w))
            dividend_w = divisor_w
            divisor_w = remainder_w
        step_w = dividend_w
    if not step_w > _FINEST_STEP * levels_w[0]:
        return None
    # The remainders have accumulated rounding errors, so the step is computed again, as the longest
    # length divided by an integer.
    return max(lengths_w) / round(max(lengths_w) / step_w)


def _are_clear_of_integers(values: Floats) -> bool:
    """Whether every value is so far from an integer that rounding errors cannot change ⌊value⌋."""
    return bool((abs(values - np.rint(values)) > _IN_DOUBT * values).all())
