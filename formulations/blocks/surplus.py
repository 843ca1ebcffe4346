"""The one inequality behind every method."""

from ...instances import Instance
from ...instances.inputs.values import Floats


def surplus(instance: Instance, target: float) -> Floats:
    """(M, J, L) s = (r / E − p / ρ) / P_C, for a target E > 0 in bit/J.

    User m reaches the target exactly when Σ s[m, j, l]·x[m, j, l] ≥ 1. For the worst user s is
    of order 1, whereas rates are near 1e6 and gains near 1e-12: give solvers s, not SI units.
    """
    if not target > 0:
        raise ValueError(f"the target must be positive, not {target}")
    drawn_w = instance.power_levels_w[:, None, :] / instance.amplifier_efficiency
    return (instance.rate_bps / target - drawn_w) / instance.circuit_power_w[:, None, None]
