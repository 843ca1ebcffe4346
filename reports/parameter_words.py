"""The words for a scenario's parameters on an axis, in a panel's title and in a table."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from ..instances.instance import CONTINUOUS
from .analysis.options import OPTION
from .analysis.sweeps import SIZE, SIZES
from .formats import listed, size

_MOST_LISTED = 12


class Wording(NamedTuple):
    """A parameter's name and unit. `factor` converts from its column's unit to this unit."""

    name: str
    unit: str = ""
    in_title: str = ""  # a shorter pattern for titles, in place of "name value unit"
    factor: float = 1.0


_WORDINGS = {
    SIZE: Wording("size", in_title="{}"),
    "users": Wording("users M", in_title="M = {}"),
    "rbs": Wording("resource blocks J", in_title="J = {}"),
    "levels": Wording("power levels L", in_title="L = {}"),
    "channel": Wording("channel", in_title="{}"),
    "link": Wording("link", in_title="{}"),
    "snr_gap_db": Wording("SNR gap", "dB"),
    "carrier": Wording("carrier", in_title="{}"),
    "max_power_dbm": Wording("maximum power", "dBm", "{} dBm"),
    "total_power_dbm": Wording("shared budget", "dBm", "{} dBm shared"),
    "circuit_power_dbm": Wording("circuit power", "dBm", "circuit {} dBm"),
    "min_rate_bps": Wording("minimum rate", "Mbit/s", "floor {} Mbit/s", 1e-6),
    "min_rate_per_user": Wording("minimum rates", in_title="floors {}"),
    "contiguous": Wording("contiguous RBs"),
    "objective": Wording("objective", in_title="{}"),
    "power_levels": Wording("power levels", in_title="levels {}"),
    "radius_m": Wording("cell radius", "m", "radius {} m"),
    "min_distance_m": Wording("least distance", "m"),
    "path_loss_db": Wording("path loss at 1 km", "dB"),
    "path_loss_slope_db": Wording("path loss per decade", "dB"),
    "rician_k_db": Wording("Rician K", "dB"),
    "rb_bandwidth_hz": Wording("RB width", "kHz", factor=1e-3),
    "noise_psd_dbm_per_hz": Wording("noise density", "dBm/Hz"),
}


def parameter_name(key: str) -> str:
    """The words for a parameter's column, in a sentence."""
    return (
        f"the option {key.removeprefix(OPTION)}" if key.startswith(OPTION) else wording_of(key).name
    )


def parameter_heading(key: str) -> str:
    """A parameter's name with its unit, for an axis or a column."""
    name, unit, _, _ = wording_of(key)
    return f"{name} ({unit})" if unit else name


def titles(scenarios: pd.DataFrame, keys: Iterable[str]) -> pd.Series:
    """For each scenario, the values of the parameters `keys` as text, like "M = 4, 23 dBm"."""
    columns = []
    for key in keys:
        shown = value_texts(key, scenarios.loc[:, key].dropna())
        columns.append([_in_title(key, value, shown.get(value, "")) for value in scenarios[key]])
    texts = [", ".join(parts) for parts in zip(*columns, strict=True)]
    return pd.Series(texts or "", scenarios.index, dtype=object)


def in_full(key: str, values: pd.Series) -> str:
    """A parameter with its values and their unit, like "maximum power 19 and 23 dBm"."""
    name, unit, _, _ = wording_of(key)
    texts = value_texts(key, values)
    each = listed(list(texts.values()), _MOST_LISTED)
    if len(texts) == 1 and key in (*SIZES, "contiguous"):
        return _in_title(key, values.iloc[0], each)
    return f"{name} {'= ' if key in SIZES else ''}{each} {unit}".rstrip()


def _in_title(key: str, value: Any, text: str) -> str:
    name, unit, pattern, _ = wording_of(key)
    if pd.isna(value) is True:
        return f"{name} unknown"
    if value == "":
        return f"{name} not set"
    if key == "levels" and value == CONTINUOUS:
        return "continuous power"
    if key == "contiguous":
        return key if value else f"not {key}"
    return pattern.format(text) if pattern else f"{name} {text} {unit}".rstrip()


def value_texts(key: str, values: pd.Series) -> dict[Any, str]:
    """A text for each of a parameter's values, with enough digits to make the texts differ."""
    texts = {}
    for digits in (4, 6, 10, 17):
        texts = {value: _value_text(key, value, digits) for value in values.unique()}
        if len(set(texts.values())) == len(texts):
            break
    return texts


def _value_text(key: str, value: object, digits: int) -> str:
    if key == SIZE:
        return size(str(value))
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, float):
        rounded = float(f"{value * wording_of(key).factor:.{digits}g}")
        return repr(rounded).removesuffix(".0")
    return str(value) or "not set"


def wording_of(key: str) -> Wording:
    """The wording of any column. For a column that `_WORDINGS` lacks, it is made from the name."""
    unit = "dB" if key.endswith("_db") else ""
    name = key.removeprefix(OPTION).removesuffix("_db").replace("_", " ")
    return _WORDINGS.get(key, Wording(name, unit))
