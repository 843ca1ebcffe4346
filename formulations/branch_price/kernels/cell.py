"""An instance as the arrays that the kernels read."""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.instance import shannon_bps

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

NONE = -1  # no user, or no level
# A counter that starts at a literal 0 makes Numba compile each function that it is passed to twice.
ZERO = cast(int, np.int64(0))


class Cell(NamedTuple):
    """Levels are numbered from the lowest power up; RBs keep their numbers."""

    rate_bps: Floats  # (M, J, L)
    ranking: Ints  # (M, J) each user's RBs from the best gain to the worst
    load: Floats  # (M, L) a level's share of the budget
    drawn_w: Floats  # (M, L) p / ρ
    circuit_w: Floats  # (M,)
    stop: Flags  # (1,) raised by another thread at the time limit


def as_cell(instance: Instance) -> Cell:
    """Every array is C-ordered and writable, so that one compilation serves all instances."""
    power_w = np.ascontiguousarray(np.sort(instance.power_levels_w))
    gain = np.ascontiguousarray(instance.gain)
    return Cell(
        rate_bps=shannon_bps(instance, gain[:, :, None], power_w[:, None, :]),
        ranking=np.argsort(-gain, kind="stable").astype(np.int64),
        load=power_w / instance.budget_w[:, None],
        drawn_w=power_w / instance.amplifier_efficiency,
        circuit_w=instance.circuit_power_w.copy(),
        stop=np.zeros(1, dtype=np.bool_),
    )
