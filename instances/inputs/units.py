"""Powers as people type them."""

import math
import re

from .errors import InputError, brief

_POWER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s]*)")
_UNITS_PER_WATT = {"w": 1.0, "mw": 1e3, "uw": 1e6, "µw": 1e6, "μw": 1e6}
_DBM_AT_ZERO = {"dbm": 0.0, "dbw": 30.0}


def watts(power: object) -> float:
    """`23dBm`, `200 mW` or `0.2W` in watts. A bare number is refused: 23 could be either."""
    match = _POWER.fullmatch(str(power).strip().replace("−", "-"))
    unit = match[2].lower() if match else ""
    if not match or unit not in _UNITS_PER_WATT | _DBM_AT_ZERO:
        raise InputError(f"{brief(power)} is not a power with a unit, like 23dBm, 200mW or 0.2W")
    try:
        if unit in _DBM_AT_ZERO:
            value = 10 ** ((float(match[1]) + _DBM_AT_ZERO[unit] - 30) / 10)
        else:
            value = float(match[1]) / _UNITS_PER_WATT[unit]
    except OverflowError:
        value = math.inf
    if not 0 < value < math.inf:
        raise InputError(f"{brief(power)} is not a positive, finite power")
    return value


def dbm(power_w: float) -> float:
    """A power in dBm, rounded so that what was typed as 23dBm reads 23."""
    return round(10 * math.log10(power_w) + 30, 9) + 0.0


def power_text(power_w: float) -> str:
    """One spelling for each power: `23dBm`, or `200mW` where that is the rounder number."""
    return min(f"{dbm(power_w):.12g}dBm", f"{power_w * 1e3:.12g}mW", key=_significant_digits)


def _significant_digits(text: str) -> int:
    return max(3, len(re.sub(r"\D", "", text).strip("0")))  # up to three are all as round
