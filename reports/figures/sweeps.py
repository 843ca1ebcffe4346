"""The value, the gap, Jain's index and the time against whatever a suite sweeps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ...bench.storing.folder import distinct_stem
from ...instances.instance import CONTINUOUS
from ...instances.objectives import OBJECTIVES, SUMS
from ..analysis.cautions import without_gap
from ..analysis.exponent import fits_by
from ..analysis.objectives import by_objective, is_usual, quantity_of
from ..analysis.options import OptionSweep
from ..analysis.sweeps import PARAMETERS, SIZE, axes_of, swept_parameters
from ..formats import listed, prefixed
from ..parameter_words import parameter_name
from .chart import OPTIMUM, Axis, Chart, run_counts
from .curves import JAIN_EE, MEAN_GAP, MIN_EE, RANGES, Quantity, points, share_of
from .layout import Layout, along_option, along_parameter, parameter_axis
from .times import time_chart, with_exponents

_UNSERVABLE = share_of("unservable", "unservable instances (%)")
_JAIN_KEYS = {"jain_ee", "jain_rate"}
_MEANS = "Each method's {y} against {x}, averaged over the draws. Higher is better."
_SHOWS = {
    "gap": "How far each method falls short of the optimum on average, against {x}. A gap of 0 is "
    "optimal.",
    "jain_ee": "How evenly each method spreads EE over the users, against {x}. An index of 1 means "
    "that all users are equal.",
    "unservable": "The share of instances in which no allocation serves every user, against {x}.",
}
_ZIGZAG = (
    "The power levels are shares of the budget, so a larger budget raises the lowest level too, "
    "and takes choices away as it adds others. The optimum can therefore fall and rise again with "
    "power: it is high wherever a level is near the worst user's most efficient power. With fixed "
    "power_levels it never falls."
)


def _stem(heading: str) -> str:
    return heading.lower().replace(" ", "-")


_VALUES = [
    _stem(objective.wording(weighted=weighted, short=True))
    for objective in OBJECTIVES.values()
    for weighted in (False, True)
]
STEMS = (*_VALUES, "gap", "jain", "time", "unservable")  # what the figures' names begin with


def chart_name(stem: str, column: str) -> str:
    """The name of the figure of one quantity against one column of the runs."""
    return f"{stem}-vs-{'size' if column == SIZE else distinct_stem(column)}"


SWEEP_NAMES = [chart_name(stem, key) for stem in STEMS for key in (*PARAMETERS, SIZE)]


def value_stem(runs: pd.DataFrame) -> str:
    """What the name of a figure of these runs' values begins with, such as "min-ee"."""
    (part,) = by_objective(runs)
    return _stem(part.wording(short=True))


def sweep_charts(runs: pd.DataFrame, options: Sequence[OptionSweep] = ()) -> list[Chart]:
    """The figures against each option and parameter that classified runs of one objective sweep."""
    quantities, axes = _quantities(runs), axes_of(runs)
    charts = []
    for sweep in options:
        layout = along_option(runs, sweep)
        charts += [*_means(layout, quantities), _times(layout)]
    # A list of sizes such as 3x4x2, 4x8x2 and 4x8x4 (see `is_ladder`) is also drawn against M, J
    # and L separately, although the curves are then short.
    for parameter in dict.fromkeys([*axes, *swept_parameters(runs)]):
        layout = along_parameter(runs, parameter)
        charts += _means(layout, quantities)
        if parameter in axes:
            charts.append(
                with_exponents(_times(layout), layout.runs, fits_by(layout.runs, "curve"))
            )
        if runs.unservable.any():
            charts.append(_unservable_chart(runs, parameter))
    return charts


def _quantities(runs: pd.DataFrame) -> dict[str, Quantity]:
    """The means to draw, by the stems of their figures' names."""
    (part,), key = by_objective(runs), "min_ee" if is_usual(runs) else "value"
    factor, unit = prefixed(runs.reference, part.objective.unit)
    axis = Axis(key, f"{part.wording()} ({unit})", factor=factor)
    value = replace(MIN_EE, axis=axis, columns=["value"])
    quantities = {value_stem(runs): value, "gap": MEAN_GAP, "jain": JAIN_EE}
    if runs.shows_global_ee.any():
        factor, unit = prefixed(runs.global_ee, "bit/J")
        axis = Axis("global_ee", f"global EE ({unit})", factor=factor)
        quantities.setdefault("global-ee", Quantity(axis, ["global_ee"]))
    return quantities


def _means(layout: Layout, quantities: Mapping[str, Quantity]) -> list[Chart]:
    runs, column = layout.runs, layout.column
    return [
        _noted(sweep_chart(runs, column, [quantity], chart_name(stem, column)), layout)
        for stem, quantity in quantities.items()
    ]


def _times(layout: Layout) -> Chart:
    return _noted(time_chart(layout.runs, layout.column, chart_name("time", layout.column)), layout)


def _noted(chart: Chart, layout: Layout) -> Chart:
    """The chart with the notes of its layout."""
    method = " ".join([chart.method, *layout.notes])
    coupled = listed(list(map(parameter_name, layout.coupled)))
    shows = f"{chart.shows} Also changing along the axis: {coupled}." if coupled else chart.shows
    return replace(chart, shows=shows, method=method)


def sweep_chart(
    runs: pd.DataFrame,
    parameter: str,
    quantities: Sequence[Quantity],
    name: str,
    *,
    optimum: bool = True,
) -> Chart:
    """Means with their intervals against a parameter, and a panel for each value of the others.

    Args:
        runs: Classified runs. A column `curve` replaces the formulations as the curves, and a
            column `panel` replaces the panels.
        parameter: The column on the x axis, such as "max_power_dbm".
        quantities: What to draw, each in a row of panels of its own.
        name: The stem of the figure's files.
        optimum: Whether to add the curve `OPTIMUM` for the quantities that have one.

    Returns:
        The chart, whose notes say what limits its points.
    """
    layout = along_parameter(runs, parameter)
    runs = layout.runs.loc[layout.runs.counted]
    parts = []
    for quantity in quantities:
        if optimum and quantity.optimum:
            best = quantity.optimum(runs).assign(curve=OPTIMUM)
            parts.append(_flagged(best, runs, parameter, quantity, is_optimum=True))
        parts.append(_flagged(runs, runs, parameter, quantity))
    rank = {panel: number for number, panel in enumerate(runs.panel.unique())}
    data = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    data = data.sort_values("panel", key=lambda panels: panels.map(rank), kind="stable")
    data = data.assign(hollow=data.unproven | data.partial)
    if "few_misses" in data:  # the optimum's gap is 0 by definition
        data["few_misses"] = data.few_misses.eq(True) & (data.curve != OPTIMUM)
    if "at_most" in data:
        # This column goes last, so that the other columns of the CSV file stay where earlier
        # versions had them.
        data["at_most"] = data.pop("at_most")
    flaws = {"optimum not proven": data.unproven.any(), "lacks instances": data.partial.any()}
    subject = quantities[0].axis.label.partition(" (")[0]
    return Chart(
        name=name,
        title=f"{subject[0].upper()}{subject[1:]} against {parameter_name(parameter)}",
        shows=_SHOWS.get(quantities[0].axis.key, _MEANS).format(
            y=subject, x=parameter_name(parameter)
        ),
        method=" ".join([*_notes(runs, data, parameter), *layout.notes]),
        data=data,
        x=parameter_axis(parameter, runs.loc[:, parameter]),
        ys=[quantity.axis for quantity in quantities],
        labels={OPTIMUM: "leximin optimum"} if set(data.quantity) <= _JAIN_KEYS else {},
        remarks=run_counts(runs.curve[runs.failed | runs.timed_out], "failed or timed out"),
        hollow_means=", or ".join(flaw for flaw, present in flaws.items() if present),
    )


def _unservable_chart(runs: pd.DataFrame, parameter: str) -> Chart:
    """The fraction of instances that are unservable, and so are left out of the gaps."""
    once = runs.loc[runs.counted].drop_duplicates(["scenario", "instance_id"])
    curve = "no allocation serves every user"
    name = chart_name("unservable", parameter)
    chart = sweep_chart(once.assign(curve=curve), parameter, [_UNSERVABLE], name)
    return replace(chart, looks={curve: (0, 0)}, remarks={})


def _flagged(
    own: pd.DataFrame, runs: pd.DataFrame, x: str, quantity: Quantity, *, is_optimum: bool = False
) -> pd.DataFrame:
    """The chart's points for the runs in `own`, with the flags `partial` and `unproven`.

    A point is `partial` if it lacks an instance of `runs` that is servable, or on which another run
    has the quantity. It is `unproven` if it uses a reference that may be below the optimum.
    """
    own = own.assign(known=own.instance_id.where(_has(quantity, own)))
    runs = runs.assign(known=runs.instance_id.where(_has(quantity, runs) | (runs.reference > 0)))
    covered = own.groupby(["panel", "curve", x], as_index=False, sort=False).agg(
        instances=("known", "nunique"), unproven=("unproven", "any")
    )
    given = runs.groupby(["panel", x], sort=False).known.nunique().rename("given")
    found = points(own, x, quantity)
    if found.empty:
        return found.assign(unproven=False, partial=False)
    found = found.merge(covered).join(given, on=["panel", x])
    on_references = found.hollow | is_optimum | (quantity is _UNSERVABLE)
    return found.assign(
        unproven=found.unproven & on_references, partial=found.instances < found.given
    ).drop(columns=["instances", "given"])


def _has(quantity: Quantity, runs: pd.DataFrame) -> pd.Series:
    """Whether each run has the quantity.

    For example, a run that serves nobody has no Jain's index.
    """
    return runs.loc[:, list(quantity.columns)].notna().all(axis=1)


def _notes(runs: pd.DataFrame, data: pd.DataFrame, parameter: str) -> list[str]:
    """The sentences that say what the points are."""
    drawn = set(data.quantity)
    notes = ["Means with 95% bootstrap intervals over draws."]
    if drawn & {"min_ee", "value", "global_ee", "gap"}:
        notes.append("A run without an allocation is worth 0, and a skipped one is left out.")
    if data.unproven[data.quantity == "gap"].any():
        notes.append(RANGES)
    if drawn & {"min_ee", "value", "gap", "unservable"}:
        notes += without_gap(runs)
    if drawn & _JAIN_KEYS:
        notes += _jain_notes(runs, data)
    if data.partial.any():
        notes.append("A hollow mark that lacks instances cannot be compared with the others.")
    levels = runs.reindex(columns=["power_levels"]).power_levels
    levels_scale = runs.draw.notna() & (levels.isna() | (levels == ""))  # in generated instances
    levels_scale &= runs.levels != CONTINUOUS
    if parameter == "max_power_dbm" and "min_ee" in drawn and levels_scale.any():
        notes.append(_ZIGZAG)
    return notes


def _jain_notes(runs: pd.DataFrame, data: pd.DataFrame) -> list[str]:
    notes = ["A run in which every user's EE is 0 has no index."]
    if (data.curve == OPTIMUM).any():
        notes.append(
            "The optimum is the leximin allocation, where that is fully proven. It never holds a "
            "user back for the sake of equality, so another allocation can have a higher index."
        )
    elif not (runs.fairest | runs.objective.isin(SUMS)).any():
        notes.append("Run leximin to see the optimum's index.")
    if arbitrary := list(runs.formulation[runs.arbitrary_ties].unique()):
        notes.append(
            f"The index of {listed(arbitrary)} is partly chance: ties between allocations with "
            f"the same {quantity_of(runs)} are broken arbitrarily."
        )
    return notes
