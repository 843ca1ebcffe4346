"""How a scenario's parameters read on an axis and in a panel's title."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from ...instances.instance import CONTINUOUS
from ..analysis.sweeps import is_numeric, scenarios_of
from .chart import Axis

_MOST_TICKS = 8
_MOST_SCENARIO_PANELS = 12
_LOG_FROM_RATIO = 8  # of the largest value to the least, where the values also crowd at one end


class _Wording(NamedTuple):
    name: str
    unit: str = ""
    in_title: str = ""  # a pattern for the value, where "name value unit" is longer than need be
    factor: float = 1.0


_WORDINGS = {
    "users": _Wording("users M", in_title="M = {}"),
    "rbs": _Wording("resource blocks J", in_title="J = {}"),
    "levels": _Wording("power levels L", in_title="L = {}"),
    "channel": _Wording("channel", in_title="{}"),
    "link": _Wording("link", in_title="{}"),
    "snr_gap_db": _Wording("SNR gap", "dB"),
    "carrier": _Wording("carrier", in_title="{}"),
    "max_power_dbm": _Wording("maximum power", "dBm", "{} dBm"),
    "total_power_dbm": _Wording("shared budget", "dBm", "{} dBm shared"),
    "circuit_power_dbm": _Wording("circuit power", "dBm", "circuit {} dBm"),
    "min_rate_bps": _Wording("minimum rate", "Mbit/s", "floor {} Mbit/s", 1e-6),
    "min_rate_per_user": _Wording("minimum rates", in_title="floors {}"),
    "contiguous": _Wording("contiguous RBs"),
    "power_levels": _Wording("power levels", in_title="levels {}"),
    "radius_m": _Wording("cell radius", "m", "radius {} m"),
    "min_distance_m": _Wording("least distance", "m"),
    "path_loss_db": _Wording("path loss at 1 km", "dB"),
    "path_loss_slope_db": _Wording("path loss per decade", "dB"),
    "rician_k_db": _Wording("Rician K", "dB"),
    "rb_bandwidth_hz": _Wording("RB width", "kHz", factor=1e-3),
    "noise_psd_dbm_per_hz": _Wording("noise density", "dBm/Hz"),
}


def parameter_name(key: str) -> str:
    """The words for a parameter's column."""
    return _wording(key).name


def parameter_axis(key: str, values: pd.Series) -> Axis:
    """An axis for a swept parameter, with a tick at each value if they are few."""
    name, unit, _, factor = _wording(key)
    label = f"{name} ({unit})" if unit else name
    if not is_numeric(values):
        return Axis(key, label, names={v: _value_text(key, v) for v in values.dropna().unique()})
    shown = values.dropna().astype(float).drop_duplicates().sort_values() * factor
    least, most = shown.min(), shown.max()
    crowded = shown.median() < least + 0.3 * (most - least)
    spread = not unit.startswith("dB") and least > 0 and most >= _LOG_FROM_RATIO * least
    ticks = shown.tolist() if len(shown) <= _MOST_TICKS else None
    return Axis(key, label, "log" if spread and crowded else "linear", factor, ticks)


def titles(scenarios: pd.DataFrame, keys: Iterable[str]) -> pd.Series:
    """For each row of parameters, the values of these as text, like "M = 4, 23 dBm"."""
    columns = [[_in_title(key, value) for value in scenarios[key]] for key in keys]
    texts = [", ".join(parts) for parts in zip(*columns, strict=True)]
    return pd.Series(texts or "", scenarios.index, dtype=object)


def scenario_panels(runs: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The runs with a `panel` for each scenario, or one for all and a sentence that says so."""
    scenarios = scenarios_of(runs)
    if len(scenarios) > _MOST_SCENARIO_PANELS:
        return runs.assign(panel=""), f"All {len(scenarios):,} scenarios are pooled."
    title = titles(scenarios, map(str, scenarios.columns))
    return runs.assign(panel=runs.scenario.map(title) if title.is_unique else runs.scenario), ""


def _in_title(key: str, value: Any) -> str:
    name, unit, pattern, _ = _wording(key)
    if pd.isna(value) is True:
        return f"{name} unknown"
    if value == "":
        return f"{name} not set"
    if key == "levels" and value == CONTINUOUS:
        return "continuous power"
    if key == "contiguous":
        return key if value else f"not {key}"
    text = _value_text(key, value)
    return pattern.format(text) if pattern else f"{name} {text} {unit}".rstrip()


def _value_text(key: str, value: object) -> str:
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value * _wording(key).factor:.10g}"
    return str(value) or "not set"


def _wording(key: str) -> _Wording:
    unit = "dB" if key.endswith("_db") else ""
    return _WORDINGS.get(key, _Wording(key.removesuffix("_db").replace("_", " "), unit))
