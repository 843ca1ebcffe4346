"""A scenario's parameters as an axis, and as panels."""

import pandas as pd

from ..analysis.sweeps import SIZE, is_numeric, scenarios_of
from ..parameter_words import parameter_heading, titles, value_texts, wording_of
from .chart import Axis

_MOST_TICKS = 8
_MOST_SCENARIO_PANELS = 12
_LOG_FROM_RATIO = 8  # of the largest value to the least, where the values also crowd at one end


def parameter_axis(key: str, values: pd.Series) -> Axis:
    """An axis for a swept parameter, with a tick at each value if they are few."""
    _, unit, _, factor = wording_of(key)
    label = "size (users × RBs × levels)" if key == SIZE else parameter_heading(key)
    if not is_numeric(values):
        return Axis(key, label, names=value_texts(key, values.dropna()))
    shown = values.dropna().astype(float).drop_duplicates().sort_values() * factor
    least, most = shown.min(), shown.max()
    crowded = shown.median() < least + 0.3 * (most - least)
    spread = not unit.startswith("dB") and least > 0 and most >= _LOG_FROM_RATIO * least
    ticks = shown.tolist() if len(shown) <= _MOST_TICKS else None
    return Axis(key, label, "log" if spread and crowded else "linear", factor, ticks)


def scenario_panels(runs: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The runs with a `panel` for each scenario, or one for all and a sentence that says so."""
    scenarios = scenarios_of(runs)
    if len(scenarios) > _MOST_SCENARIO_PANELS:
        return runs.assign(panel=""), f"All {len(scenarios):,} scenarios are pooled."
    title = titles(scenarios, map(str, scenarios.columns))
    return runs.assign(panel=runs.scenario.map(title) if title.is_unique else runs.scenario), ""
