"""Powers as people type them."""

import math
import re

from .errors import InputError, brief

_POWER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s]*)")
_WATTS_PER_UNIT = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "µw": 1e-6, "μw": 1e-6}
_DBM_AT_ZERO = {"dbm": 0.0, "dbw": 30.0}


def watts(power: object) -> float:
    """`23dBm`, `200 mW` or `0.2W` in watts. A bare number is refused: 23 could be either."""
    match = _POWER.fullmatch(str(power).strip().replace("−", "-"))
    unit = match[2].lower() if match else ""
    if not match or unit not in _WATTS_PER_UNIT | _DBM_AT_ZERO:
        raise InputError(f"{brief(power)} is not a power with a unit, like 23dBm, 200mW or 0.2W")
    try:
        if unit in _DBM_AT_ZERO:
            value = 10 ** ((float(match[1]) + _DBM_AT_ZERO[unit] - 30) / 10)
        else:
            value = float(match[1]) * _WATTS_PER_UNIT[unit]
    except OverflowError:
        value = math.inf
    if not 0 < value < math.inf:
        raise InputError(f"{brief(power)} is not a positive, finite power")
    return value


def dbm(power_w: float) -> float:
    """A power in dBm, rounded so that what was typed as 23dBm reads 23."""
    return round(10 * math.log10(power_w) + 30, 9)
