"""The columns that a table for a paper can have."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ....instances import InputError
from ....instances.objectives import OBJECTIVES
from ....instances.tolerances import OPTIMALITY_TOLERANCE
from ... import formats
from ...analysis import misses
from ...analysis.exponent import Fit, fits_by, on_other_causes, on_ranges
from ...analysis.objectives import by_objective, unit_of
from ...analysis.outcomes import PAIR
from ...analysis.statistics import Estimate, known_mean
from ...analysis.summary import lacks_instances, summarise
from ...analysis.sweeps import with_named_levels
from ..paired import WINS, wins_ties_losses
from ..summary import exponent_column, in_unit, with_time_marks
from ..table import AT_LEAST, UNPROVEN, Column, gaps, intervals, numbers

# The columns that count runs which ended badly, and their names in `summarise`.
TROUBLES = {"failed": "failed", "timed-out": "timed_out", "skipped": "skipped"}


class RowRuns:
    """The runs of the table, each assigned to one of its rows.

    Args:
        runs: Classified runs, with each formulation's `rank` within a group.
        keys: The columns that name a group of rows.
        names: What to call some of the formulations.

    Attributes:
        runs: Those runs in the table's order, with the number of their `group` and their `row`.
        summary: The rows, as `summarise` gives them.
    """

    def __init__(self, runs: pd.DataFrame, keys: Sequence[str], names: Mapping[str, str]) -> None:
        self.keys, self._names = list(keys), names
        runs = with_named_levels(runs).assign(everywhere=0, shows_global_ee=True)
        # The first key changes slowest. Its values keep the order of the scenarios.
        codes = [pd.factorize(runs[key])[0] for key in ("everywhere", *keys)]
        runs = runs.assign(group=runs.groupby(codes).ngroup())
        runs = runs.sort_values(["group", "rank"], kind="stable", ignore_index=True)
        self.runs = runs.assign(row=runs.groupby(["group", "rank"]).ngroup())
        self.summary = summarise(self.runs, ["row", "group", *keys, "formulation"])

    def name_of(self, label: str) -> str:
        """What the table calls a formulation."""
        return formats.one_line(self._names.get(label, label))

    @cached_property
    def lack_instances(self) -> np.ndarray:
        """Whether each row lacks an instance of its group."""
        return lacks_instances(self.runs, ["group", "formulation"])

    @cached_property
    def fits(self) -> list[Fit]:
        """The exponent of each row's times."""
        return list(fits_by(self.runs, "row").values())

    @cached_property
    def optima(self) -> pd.Series:
        """For each row, the mean optimum of its group."""
        instances = self.runs.loc[self.runs.counted].drop_duplicates(["group", "instance_id"])
        return self.summary.group.map(instances.groupby("group").reference.mean()).astype(float)

    def estimates(
        self, of_runs: pd.Series, rule: misses.Rule | None, highest: float
    ) -> list[Estimate]:
        """For each row, the mean of `of_runs` over the row's runs, with its interval."""
        values, draws = of_runs.to_numpy(float), pd.factorize(self.runs.drop_id, sort=True)[0]
        places = self.runs.groupby("row").indices
        return [
            known_mean(values[places[row]], draws[places[row]], rule, (0, highest))
            for row in range(len(self.summary))
        ]


@dataclass(frozen=True)
class Kind:
    """One choice of `--columns`: what it adds to the table, and to the note under the table."""

    make: Callable[[RowRuns], list[Column]]
    note: str | Callable[[RowRuns], str] = ""

    def meaning(self, rows: RowRuns) -> str:
        """The note that explains this column."""
        return self.note if isinstance(self.note, str) else self.note(rows)


def default_columns(rows: RowRuns) -> list[str]:
    """The default columns. Runs are counted only if rows differ in number or some ended badly."""
    summary = rows.summary
    has_intervals = (rows.runs.gap > OPTIMALITY_TOLERANCE).any() and summary.runs.max() > 2
    return [
        *(["runs"] if summary.runs.nunique() > 1 else []),
        *(key for key, column in TROUBLES.items() if summary.loc[:, column].any()),
        *("optimum", "value", "gap"),
        *(["gap-interval"] if has_intervals else []),
        *(["time"] if rows.runs.timed.any() else []),
        "jain",
    ]


def _plain(heading: str, key: str, form: formats.Format = formats.count) -> Kind:
    return Kind(lambda rows: [numbers(heading, rows.summary[key], form)])


def _measured(heading: str, key: str, unit: str) -> Kind:
    def make(rows: RowRuns) -> list[Column]:
        values = rows.summary.loc[:, key]
        return [in_unit(heading, values, *formats.prefixed(values, unit))]

    return Kind(make)


def _share_of_runs(key: str) -> Kind:
    def make(rows: RowRuns) -> list[Column]:
        return [numbers(key, rows.summary[key] / rows.summary.runs, formats.share)]

    return Kind(make)


def _runs(rows: RowRuns) -> list[Column]:
    is_shared = bool((rows.summary.groupby("group").runs.nunique() == 1).all())
    return [replace(numbers("runs", rows.summary.runs), names_groups=is_shared)]


def _by_unit(rows: RowRuns, values: pd.Series) -> list[tuple[pd.Series, float, str]]:
    """Split the rows' values by their objectives' units. Gives (values, factor, unit) for each."""
    units = unit_of(rows.runs).groupby(rows.runs.row).first()
    return [
        (values.where(units == unit), *formats.prefixed(rows.optima[units == unit], unit))
        for unit in dict.fromkeys(each.unit for each in OBJECTIVES.values())
        if (units == unit).any()
    ]


def _optimum(rows: RowRuns) -> list[Column]:
    unproven = rows.summary.groupby("group").unproven_references.transform("any")
    columns = [in_unit("optimum", *part) for part in _by_unit(rows, rows.optima)]
    return [replace(column.marked(UNPROVEN, unproven), names_groups=True) for column in columns]


def _value(rows: RowRuns) -> list[Column]:
    part, *others = by_objective(rows.runs)
    heading = "value" if others else part.wording(short=True)
    means = rows.runs.groupby("row").value.mean()
    return [in_unit(heading, *each) for each in _by_unit(rows, means)]


def _value_interval(rows: RowRuns) -> list[Column]:
    estimates = rows.estimates(rows.runs.value, None, math.inf)
    low, high = pd.Series([e.low for e in estimates]), pd.Series([e.high for e in estimates])
    return [
        intervals(lows * factor, high * factor, [False] * len(low), lambda v: formats.digits(v, 4))
        for lows, factor, _ in _by_unit(rows, low)
    ]


def _in_percent(column: Column) -> Column:
    """A column of gaps with the sign % in its heading, and not in each cell."""
    cells = [cell.replace("%", "") for cell in column.cells]
    return replace(column, heading=f"{column.heading} (%)", cells=cells)


def _gap(rows: RowRuns) -> list[Column]:
    return [_in_percent(gaps("mean gap", rows.summary.mean_gap, rows.summary.mean_gap_at_most))]


def _worst_gap(rows: RowRuns) -> list[Column]:
    return [_in_percent(gaps("worst gap", rows.summary.worst_gap, rows.summary.worst_gap_at_most))]


def _gap_interval(rows: RowRuns) -> list[Column]:
    """The interval of the mean gap.

    A row whose runs all reach the optimum gets no interval, since [0, 0] would mislead.
    """
    misses_some = rows.summary.worst_gap > OPTIMALITY_TOLERANCE
    estimates = rows.estimates(
        rows.runs.gap.where(rows.runs.row.map(misses_some)), misses.in_share, 1
    )
    ends = ([each.low for each in estimates], [each.high for each in estimates])
    marks = [each.few_misses for each in estimates]
    return [intervals(*ends, marks, lambda gap: formats.percent(gap).removesuffix("%"))]


def _found(rows: RowRuns) -> list[Column]:
    found = numbers("optimum found", rows.summary.share_found, formats.share)
    return [found.marked(UNPROVEN, rows.summary.unproven_references > 0)]


def _time(rows: RowRuns) -> list[Column]:
    seconds = rows.summary.median_seconds
    factor, unit = (1, "s") if seconds.median() >= 1 else (1000, "ms")
    column = numbers(f"median time ({unit})", seconds * factor, formats.digits)
    return [
        with_time_marks(column.marked(AT_LEAST, rows.summary.median_is_lower_bound), rows.summary)
    ]


def _exponent(rows: RowRuns) -> list[Column]:
    if not rows.runs.dropna(subset="mjl").drop_duplicates(["row", "mjl"]).row.duplicated().any():
        raise InputError(
            "the column exponent needs several sizes with power levels in one row; "
            "group the rows by other parameters, or by none"
        )
    column = exponent_column("time exponent", rows.fits)
    column = replace(column, cells=[re.sub(r"-(?=\d)", "−", cell) for cell in column.cells])
    return [with_time_marks(column, rows.summary)]


def _on_exponents(rows: RowRuns) -> str:
    names = map(rows.name_of, rows.summary.formulation)
    ranges = on_ranges(zip(names, rows.fits, strict=True))
    meaning = "The exponent is k in time ∝ (MJL)^k, with its 95% interval."
    return " ".join([meaning, *ranges, *on_other_causes(rows.runs, "row")])


def _wins(rows: RowRuns) -> list[Column]:
    """Each row's wins, ties and losses against the first formulation, on their paired runs."""
    counted = rows.runs.loc[rows.runs.counted, ["row", "group", "rank", "gap", *PAIR]]
    first = counted.loc[counted["rank"] == 0, ["group", "gap", *PAIR]]
    pairs = counted.loc[counted["rank"] > 0].merge(
        first, on=["group", *PAIR], suffixes=("", "_first")
    )
    cells, order = [formats.MISSING] * len(rows.summary), [math.nan] * len(rows.summary)
    for _, own in pairs.groupby("row"):
        counts, row = wins_ties_losses(own.gap, own.gap_first), own.row.iloc[0]
        cells[row], order[row] = "/".join(map(str, counts)), counts[0]
    return [Column("wins/ties/ losses", cells, order)]


def _on_wins(rows: RowRuns) -> str:
    first = rows.name_of(rows.runs.formulation[rows.runs["rank"] == 0].iloc[0])
    return f"Wins, ties and losses are against {first}, on the same instances. {WINS}"


_GAPS = "A run's gap is 1 − value / optimum, and 100% without an allocation."
_INTERVALS = "A bootstrap interval needs three draws"
COLUMNS = {
    "runs": Kind(_runs),
    **{key: _plain(key.replace("-", " "), column) for key, column in TROUBLES.items()},
    "unservable": _share_of_runs("unservable"),
    "undecided": _share_of_runs("undecided"),
    "optimum": Kind(_optimum),
    "value": Kind(_value),
    "value-interval": Kind(_value_interval, f"{_INTERVALS}."),
    "min-ee": _measured("min EE", "mean_min_ee", "bit/J"),
    "mean-ee": _measured("mean EE", "mean_ee", "bit/J"),
    "global-ee": _measured("global EE", "global_ee", "bit/J"),
    "sum-rate": _measured("sum rate", "sum_rate_bps", "bit/s"),
    "gap": Kind(_gap, _GAPS),
    "gap-interval": Kind(_gap_interval, f"{_INTERVALS} and a gap above 0."),
    "worst-gap": Kind(_worst_gap, _GAPS),
    "found": Kind(_found, "A run has found the optimum with a gap of at most 1e-6."),
    "proven": _plain("proven optimal", "share_optimal", formats.share),
    "wins": Kind(_wins, _on_wins),
    "time": Kind(_time),
    "exponent": Kind(_exponent, _on_exponents),
    "jain": _plain("Jain's index (EE)", "jain_ee", formats.index),
    "jain-rate": _plain("Jain's index (rates)", "jain_rate", formats.index),
}
