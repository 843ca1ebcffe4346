"""Arranges runs into panels and curves, for figures against a parameter or a method's option."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..analysis.options import OptionSweep
from ..analysis.sweeps import SIZE, Sweep, is_numeric, scenarios_of, sweep_of, with_named_levels
from ..formats import listed, plural
from ..parameter_words import parameter_heading, titles, value_texts, wording_of
from .chart import Axis, curve_names

_MOST_TICKS = 8
_MOST_SCENARIO_PANELS = 12
# An axis is logarithmic if its largest value is at least this many times its smallest, and most
# values are near the low end.
_LOG_FROM_RATIO = 8


class Layout(NamedTuple):
    """The runs for the figures that share one x axis, arranged into panels and curves.

    Attributes:
        runs: Classified runs with a `panel` and a `curve`, in the order of the panels.
        column: The column on the x axis.
        notes: Sentences on what else changes along the axis, and on what is not drawn.
        coupled: The columns of the parameters that change along the axis too.
    """

    runs: pd.DataFrame
    column: str
    notes: list[str]
    coupled: Sequence[str] = ()


def along_parameter(runs: pd.DataFrame, parameter: str) -> Layout:
    """A panel for each value of the other parameters, and a curve for each formulation.

    Runs that already have a `panel` or a `curve` keep it.
    """
    runs = with_named_levels(runs)
    runs = runs.assign(curve=runs.get("curve", curve_names(runs.formulation)))
    if "panel" in runs:
        return Layout(runs, parameter, [])
    sweep = sweep_of(runs, parameter)
    place = pd.Series(range(len(sweep.scenarios)), sweep.scenarios.index)
    shown = runs.loc[runs.scenario.isin(place.index)]
    shown = shown.sort_values("scenario", key=lambda names: names.map(place), kind="stable")
    panel = shown.scenario.map(titles(sweep.scenarios, sweep.panelled))
    return Layout(shown.assign(panel=panel), parameter, _notes(sweep), sweep.coupled)


def along_option(runs: pd.DataFrame, sweep: OptionSweep) -> Layout:
    """A panel for each scenario. A formulation that is not swept is a horizontal line."""
    runs, pooled = scenario_panels(with_named_levels(runs))
    runs, column = sweep.placed(runs.reset_index(drop=True)), sweep.column
    swept, others = runs.loc[runs.curve.notna()], runs.loc[runs.curve.isna()]
    parts = [swept]
    # An older folder does not record the option's default. A run with the default has the curve's
    # own name as its label, and no known position on the axis.
    is_unplaced = others.formulation.isin(swept.curve.unique())
    lines = others.loc[~is_unplaced]
    parts += [lines.assign(curve=lines.formulation, **{column: value}) for value in sweep.values]
    shown = pd.concat(parts).sort_index(kind="stable", ignore_index=True)
    # Each value of the option is treated as a separate scenario, so that the optimum's curve gets a
    # point at each value.
    scenario = shown.scenario + " at " + shown[column].astype(str)
    notes = [pooled] if pooled else []
    if len(lines):
        notes.append(f"The option is not swept for {listed(list(lines.formulation.unique()))}.")
    if is_unplaced.any():
        notes.append(
            f"The runs with the default {sweep.option} are left out, since this folder does not "
            "record its value. Running the same command again adds it."
        )
    return Layout(shown.assign(scenario=scenario, curve=curve_names(shown.curve)), column, notes)


def _notes(sweep: Sweep) -> list[str]:
    notes = []
    if sweep.coupled and len(sweep.scenarios):
        steps = sweep.scenarios.drop_duplicates(sweep.parameter)
        along = titles(steps, [sweep.parameter, *sweep.coupled])
        notes.append(f"Other parameters change along the axis: {'; '.join(along)}.")
    if sweep.alone:
        notes.append(f"Not on any curve, and left out: {plural(sweep.alone, 'scenario')}.")
    if sweep.surplus:
        more = plural(sweep.surplus, "more panel")
        notes.append(f"There is no room for {more}; the summary table has every scenario.")
    return notes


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
    """The runs with a `panel` for each scenario, and a note.

    If there are too many scenarios, they share one panel, and the note says so.
    """
    scenarios = scenarios_of(runs)
    if len(scenarios) > _MOST_SCENARIO_PANELS:
        return runs.assign(panel=""), f"All {len(scenarios):,} scenarios are pooled."
    title = titles(scenarios, map(str, scenarios.columns))
    return runs.assign(panel=runs.scenario.map(title) if title.is_unique else runs.scenario), ""
