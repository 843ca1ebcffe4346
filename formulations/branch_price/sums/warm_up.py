"""Decides whether the search for a sum runs with interpreted or with compiled kernels."""

from functools import partial

from ....instances import Instance
from ...api import Answer, Context
from ...blocks.compilation.policy import solve_soonest
from .kernels.compiled import KERNELS
from .search import solve

_MOST_INTERPRETED = 300  # the kernels are interpreted only if M·J is at most this


def run(instance: Instance, context: Context, tolerance: float) -> Answer:
    """Solve an instance with interpreted or compiled kernels, whichever should finish sooner."""
    search = partial(solve, instance, tolerance=tolerance)
    is_small = instance.gain.size <= _MOST_INTERPRETED
    return solve_soonest(KERNELS, _exercise, search, context, is_small=is_small)


def warm_up() -> None:
    """Load or compile the kernels now, so that no later call has to."""
    KERNELS.load(_exercise)


def _exercise() -> None:
    """Solve a tiny instance that calls every kernel, so that Numba learns the argument types.

    Both users want RB 0, and user 0 has a floor. So the search needs both pricing and the LP.
    """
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
