"""Rounded forms of the shared budget, which hold because powers come in levels.

For any step u > 0 and offset α ≥ 0, add α for each RB to Σ p/u ≤ total/u, and round down:

    Σ ⌊p/u + α⌋ ≤ ⌊total/u + α·J⌋,    summed over all (user, RB, level) choices that are taken.

This is a Chvátal–Gomory cut. Without it the LP spends the budget to its last milliwatt, which no
allocation can, and branching on one user's power only moves the fraction on to another user.
"""

import math
from typing import NamedTuple

import numpy as np

from ....instances import Instance
from ....instances.inputs.values import Floats

_SHORTER = 1 - 1e-10  # a step is this much short, so that a whole multiple is not rounded down
_IN_DOUBT = 1e-12  # a share of a number. So near to an integer, a verifier may round otherwise
_FINEST_STEP = 1e-3  # of the lowest level
_OFF_STEP = 1e-11  # of the highest level: a smaller remainder is rounding
_MOST_CUTS = 12


class Cut(NamedTuple):
    """One such inequality."""

    step_w: float  # u
    offset: float  # α
    sizes: Floats  # (M, L) ⌊p/u + α⌋
    room: float  # ⌊total/u + α·J⌋


def cuts_of(instance: Instance, shared_w: float) -> list[Cut]:
    """Those whose steps put all levels, the lowest, or two neighbouring ones on integers."""
    if instance.continuous or instance.total_power_w is None:
        return []
    levels_w = np.unique(instance.power_levels_w).tolist()
    gaps_w, lowest_w = np.diff(levels_w).tolist(), levels_w[0]
    steps_w = [_common_step(levels_w, levels_w), _common_step(gaps_w, levels_w), lowest_w]
    # Each step comes with a level that is to be an integer.
    grids = [(step_w, lowest_w) for step_w in steps_w if step_w]
    grids += [*zip(gaps_w, levels_w, strict=False)][: _MOST_CUTS - len(grids)]
    cuts = {}
    for step_w, level_w in grids:
        if cut := _cut(instance, shared_w, step_w, level_w):
            cuts.setdefault((cut.sizes.tobytes(), cut.room), cut)
    return list(cuts.values())


def _cut(instance: Instance, shared_w: float, step_w: float, level_w: float) -> Cut | None:
    """None if it adds nothing to the budget itself, or if a verifier might round otherwise."""
    if not step_w > _FINEST_STEP * instance.power_levels_w.min():
        return None
    offset = -level_w / step_w % 1
    offset = offset if _OFF_STEP < offset < 1 - _FINEST_STEP else 0.0
    sizes = instance.power_levels_w / (step_w * _SHORTER) + offset
    room = shared_w / (step_w * _SHORTER) + offset * instance.rbs
    if _is_clear(sizes) and room > 1 and room % 1 > _FINEST_STEP:
        return Cut(step_w * _SHORTER, offset, np.floor(sizes), math.floor(room))
    return None


def _common_step(lengths_w: list[float], levels_w: list[float]) -> float | None:
    """The greatest common divisor by Euclid's method, or None if it is too fine to be of use."""
    step_w = 0.0
    for length_w in lengths_w:
        larger_w, rest_w = length_w, step_w
        while rest_w > _OFF_STEP * levels_w[-1]:
            larger_w, rest_w = rest_w, abs(math.remainder(larger_w, rest_w))
        step_w = larger_w
    if not step_w > _FINEST_STEP * levels_w[0]:
        return None
    return max(lengths_w) / round(max(lengths_w) / step_w)  # without the errors of the remainders


def _is_clear(values: Floats) -> bool:
    return bool((abs(values - np.rint(values)) > _IN_DOUBT * values).all())
