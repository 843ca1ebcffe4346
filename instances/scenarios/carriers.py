"""LTE and NR carriers: how many RBs they have, and how wide those are."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..inputs.errors import unknown

SUBCARRIERS_PER_RB = 12

# RBs by channel bandwidth in MHz: 3GPP TS 36.101 table 5.6-1 and TS 38.101-1 table 5.3.2-1.
_LTE = {1.4: 6, 3: 15, 5: 25, 10: 50, 15: 75, 20: 100}
_NR_15_KHZ = {
    **{3: 15, 5: 25, 10: 52, 15: 79, 20: 106, 25: 133},
    **{30: 160, 35: 188, 40: 216, 45: 242, 50: 270},
}
_NR_30_KHZ = {
    **{5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106},
    **{45: 119, 50: 133, 60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
}
_NR_60_KHZ = {
    **{10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 35: 44, 40: 51},
    **{45: 58, 50: 65, 60: 79, 70: 93, 80: 107, 90: 121, 100: 135},
}


class Carrier(NamedTuple):
    """The RBs of one carrier."""

    rbs: int
    rb_bandwidth_hz: float


def _family(name: str, rbs_by_mhz: Mapping[Any, int], spacing_hz: float) -> dict[str, Carrier]:
    width_hz = SUBCARRIERS_PER_RB * spacing_hz
    return {name.format(mhz): Carrier(rbs, width_hz) for mhz, rbs in rbs_by_mhz.items()}


CARRIERS = {
    **_family("lte-{}mhz", _LTE, 15e3),
    # If an NR carrier's name gives no subcarrier spacing, the carrier has the narrowest spacing
    # that its bandwidth allows.
    **_family("nr-{}mhz", _NR_30_KHZ, 30e3),
    **_family("nr-{}mhz", _NR_15_KHZ, 15e3),
    **_family("nr-{}mhz-15khz", _NR_15_KHZ, 15e3),
    **_family("nr-{}mhz-30khz", _NR_30_KHZ, 30e3),
    **_family("nr-{}mhz-60khz", _NR_60_KHZ, 60e3),
}


def carrier_name(name: object) -> str:
    """The key in CARRIERS of a name such as `LTE-20MHz`."""
    key = str(name).strip().lower()
    if key not in CARRIERS:
        raise unknown("carrier", name, CARRIERS)
    return key
