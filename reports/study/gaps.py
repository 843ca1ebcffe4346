"""The paper's gap in a chart or a table, as every experiment of the study shows it."""

from collections.abc import Mapping
from dataclasses import astuple

import pandas as pd

from .. import formats
from ..figures.chart import Axis, Chart
from ..figures.curves import BANDS, PAPERS_GAP, RANGES, Quantity, high_end, points, share_of
from ..tables.table import Table, gaps, intervals, numbers, text
from .design import reading_looks, reading_name
from .evidence import gap

STARVED = share_of("starved_share", "starved users (%)")
_GAP = (
    "The gap is 1 − mean value / mean optimum. A run without an allocation is worth 0, and a "
    "starved user has an EE of 0."
)


def gap_chart(
    name: str, title: str, shows: str, method: str, runs: pd.DataFrame, x: Axis, *below: Quantity
) -> Chart:
    """The gap of runs that have a `panel` and a `curve`, and a row for each further quantity."""
    quantities = [PAPERS_GAP, *below]
    data = points(runs, x.key, *quantities)
    ranges = f" {RANGES}" if data.hollow.any() else ""
    return Chart(
        name=name,
        title=title,
        shows=shows,
        method=f"{_described(method, runs)}{BANDS}{ranges}",
        data=data,
        x=x,
        ys=[quantity.axis for quantity in quantities],
        looks=reading_looks(),
    )


def gaps_table(
    name: str, title: str, method: str, runs: pd.DataFrame, keys: Mapping[str, str]
) -> Table:
    """A row for each value of some columns, in the runs' order. `keys` gives their headings."""
    found = [
        (
            *own.iloc[0][list(keys)],
            *astuple(gap(own).estimate),
            *_flaws(own),
            high_end(own, PAPERS_GAP),
        )
        for _, own in runs.loc[runs.counted].groupby(list(keys), sort=False)
    ]
    names = ["reading" if key == "channel" else key for key in keys]
    measures = ["gap", "low", "high", "draws", "few_misses", "starved_share", "unproven"]
    rows = pd.DataFrame(found, columns=[*names, *measures, "gap_at_most"])
    rows["gap_at_most"] = rows.gap_at_most.where(rows.unproven, rows.gap)
    columns = [
        *(
            text(heading, map(_shown, rows[key]))
            for key, heading in zip(names, keys.values(), strict=True)
        ),
        numbers("draws", rows.draws),
        gaps("gap", rows.gap, rows.gap_at_most),
        intervals(rows.low, rows.high, rows.few_misses, formats.percent),
        numbers("starved users", rows.starved_share, formats.percent),
    ]
    return Table(name, title, _described(method, runs), rows, columns)


def _shown(key: str | float) -> str:
    return reading_name(key) if isinstance(key, str) else f"{key:g}"


def _flaws(runs: pd.DataFrame) -> tuple[float, bool]:
    return float(runs.starved_share.mean()), bool(runs.unproven.any())


def _described(method: str, runs: pd.DataFrame) -> str:
    stopped = int(runs.censored.sum())
    unfinished = f" It includes {formats.plural(stopped, 'unfinished run')}." if stopped else ""
    return f"{method} {_GAP}{unfinished}".lstrip()
