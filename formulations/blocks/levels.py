"""Power levels that differ by more than rounding.

A list such as `np.union1d(linspace(...), arange(...))` has levels one bit apart. Their rates are
equal or in the wrong order, so a method that climbs from level to level would stop between them.
"""

import numpy as np
from numpy.typing import NDArray

from ...instances.inputs.values import Floats

SAME_LEVEL = 1e-12  # a level within this share of the next lower one is that level again


def is_repeat(rising_w: Floats) -> NDArray[np.bool_]:
    """Whether each level repeats the one before it. The last axis holds levels in rising order."""
    repeats = np.zeros(rising_w.shape, dtype=bool)
    repeats[..., 1:] = rising_w[..., 1:] <= rising_w[..., :-1] * (1 + SAME_LEVEL)
    return repeats


def distinct_levels(power_w: Floats) -> NDArray[np.intp]:
    """The places of one user's distinct levels (L,), from the lowest power up."""
    order = np.argsort(power_w, kind="stable")
    return order[~is_repeat(power_w[order])]
