"""Powers and rates as people type them."""

import math
import re
from decimal import Context, Decimal

from .errors import InputError, brief

_NUMERAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_POWER = re.compile(rf"({_NUMERAL})\s*([^\d\s]*)")
_RATE = re.compile(rf"({_NUMERAL}|[-+]?inf|nan)\s*(?:([kmg]?)(bps|b/s|bits?/s))?", re.IGNORECASE)
_QUIET = Context(traps=[])  # decimal arithmetic in which an overflow gives infinity, not an error
_RATE_PREFIXES = {"G": 9, "M": 6, "k": 3, "": 0}  # as powers of ten
_UNITS_PER_WATT = {"w": 1.0, "mw": 1e3, "uw": 1e6, "µw": 1e6, "μw": 1e6}
_DBM_AT_ZERO = {"dbm": 0.0, "dbw": 30.0}


def watts(power: object) -> float:
    """`23dBm`, `200 mW` or `0.2W` in watts. A number without a unit is ambiguous, and refused."""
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
    """The standard text for a power: `23dBm`, or `200mW` if that has fewer significant digits."""
    return min(f"{dbm(power_w):.12g}dBm", f"{power_w * 1e3:.12g}mW", key=_significant_digits)


def bits_per_second(rate: str) -> float:
    """`2Mbps`, `500 kbit/s` or `0` in bit/s. Only 0 may lack a unit, and bytes are refused."""
    match = _RATE.fullmatch(rate.strip().replace("−", "-"))
    if not match or match[3] in ("Bps", "B/s") or (not match[3] and float(match[1]) != 0):
        raise InputError(f"{brief(rate)} is not a rate with a unit, like 2Mbps, 500kbps or 1e6bps")
    exponents = {prefix.lower(): power for prefix, power in _RATE_PREFIXES.items()}
    exponent = exponents[(match[2] or "").lower()]
    # Scaled as a decimal, so that 1.1Mbps and 1100kbps are the same float.
    value = float(_QUIET.create_decimal(match[1]).scaleb(exponent, _QUIET))
    if not 0 <= value < math.inf:
        raise InputError(f"{brief(rate)} is not a finite rate of 0 or more")
    return value + 0.0


def rate_text(rate_bps: float) -> str:
    """The standard text for a rate, such as `1.5Mbps`, with all of its digits."""
    prefix = next((key for key, power in _RATE_PREFIXES.items() if rate_bps >= 10**power), "")
    scaled = (
        Decimal(repr(float(rate_bps))).scaleb(-_RATE_PREFIXES[prefix], _QUIET).normalize(_QUIET)
    )
    return f"{scaled:f}{prefix}bps" if abs(scaled.adjusted()) < 6 else f"{scaled:e}{prefix}bps"


def _significant_digits(text: str) -> int:
    return max(3, len(re.sub(r"\D", "", text).strip("0")))  # 1, 2 and 3 digits all count as 3
