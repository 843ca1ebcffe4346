"""The way from interpreted kernels to compiled ones, for a sum."""

from functools import partial

from ....instances import Instance
from ...api import Answer, Context
from ...blocks.compilation.policy import solve_soonest
from .kernels.compiled import KERNELS
from .search import solve

_MOST_INTERPRETED = 300  # users times RBs


def run(instance: Instance, context: Context, tolerance: float) -> Answer:
    """The search's answer, with the kernels in the form that gives it sooner."""
    search = partial(solve, instance, tolerance=tolerance)
    is_small = instance.gain.size <= _MOST_INTERPRETED
    return solve_soonest(KERNELS, _exercise, search, context, is_small=is_small)


def warm_up() -> None:
    """Load or compile the kernels now, so that no later call has to."""
    KERNELS.load(_exercise)


def _exercise() -> None:
    """Two users want the same RB, and one of them has a floor. That takes pricing and an LP."""
    instance = Instance(
        [[1e-12, 1e-14], [1e-10, 1e-14]],
        power_levels_w=[0.1],
        max_power_w=0.2,
        circuit_power_w=0.1,
        amplifier_efficiency=1,
        rb_bandwidth_hz=1e5,
        noise_psd_dbm_per_hz=-174,
        min_rate_bps=[5e5, 0],
        objective="sum-rate",
    )
    solve(instance, Context(), tolerance=0.0)
