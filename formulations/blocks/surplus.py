"""The linear form of "a user reaches the target", on which the MILP and SDP models are built."""

from ...instances import Instance
from ...instances.inputs.arrays import as_scalar
from ...instances.inputs.values import Floats
from ..api import require_levels


def surplus(instance: Instance, target: float) -> Floats:
    """The coefficients s = (r / E − p / ρ) / P_C that make "user m reaches E" linear.

    User m reaches the target exactly when Σ s[m, j, l]·x[m, j, l] ≥ 1. For the worst user s is
    of order 1, whereas rates are near 1e6 and gains near 1e-12: give solvers s, not SI units.

    The rules change no surplus. A floor or a contiguous run of RBs needs further rows in your
    model, and may force a choice whose surplus is negative.

    Args:
        instance: The problem.
        target: E, in bit/J and above 0.

    Returns:
        (M, J, L) surpluses, without a unit.
    """
    require_levels(instance, "surplus")
    target = as_scalar("target", target)
    if not target > 0:
        raise ValueError(f"the target must be positive, not {target}")
    drawn_w = instance.power_levels_w[:, None, :] / instance.amplifier_efficiency
    return (instance.rate_bps / target - drawn_w) / instance.circuit_power_w[:, None, None]
