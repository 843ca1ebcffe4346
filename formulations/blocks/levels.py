"""Helpers for power levels: dropping repeated levels, and imitating continuous power with levels.

A list such as `np.union1d(linspace(...), arange(...))` has levels one bit apart. Such levels differ
only by rounding, and their rates are equal or in the wrong order, so a method that climbs from
level to level would stop between them.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...instances import Instance
from ...instances.inputs.values import Floats
from ...instances.tolerances import SAME_LEVEL

_FINE_LEVELS = 32  # the number of levels that stand in for continuous power


def is_repeat(rising_w: Floats) -> NDArray[np.bool_]:
    """Whether each level repeats the one before it. The last axis holds levels in rising order."""
    repeats = np.zeros(rising_w.shape, dtype=bool)
    repeats[..., 1:] = rising_w[..., 1:] <= rising_w[..., :-1] * (1 + SAME_LEVEL)
    return repeats


def distinct_levels(power_w: Floats) -> NDArray[np.intp]:
    """The indices of one user's distinct levels, by rising power. `power_w` is (L,)."""
    order = np.argsort(power_w, kind="stable")
    return order[~is_repeat(power_w[order])]


def with_fine_levels(instance: Instance) -> Instance:
    """The instance with many levels, equally spaced in dB, in place of continuous power.

    The highest level is the budget. The lowest level is meant to lie below the best power per RB of
    a user who holds all RBs.
    """
    most_w = np.minimum(instance.max_power_w, instance.shared_budget_w)
    little_w = instance.circuit_power_w * instance.amplifier_efficiency / 20
    lowest_w = np.minimum(most_w, little_w) / instance.rbs
    return replace(instance, power_levels_w=np.geomspace(lowest_w, most_w, _FINE_LEVELS, axis=1))
