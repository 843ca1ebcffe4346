"""A chart: a tidy table of points, and how to lay it out. `drawing` turns it into files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from ..analysis.misses import FEW_MISSES
from ..formats import plural

OPTIMUM = "optimum"  # the name of the optimum's curve


def curve_names(formulations: pd.Series) -> pd.Series:
    """The formulations' names as names of curves. A formulation called "optimum" is renamed."""
    return formulations.replace(OPTIMUM, f"{OPTIMUM} (a formulation)")


def run_counts(curves: pd.Series, ending: str) -> dict[str, str]:
    """A remark such as "3 runs failed" for each curve.

    `curves` has the curve's name for each run to count, and `ending` is a word such as "failed".
    """
    return {str(name): f"{plural(n, 'run')} {ending}" for name, n in curves.value_counts().items()}


@dataclass(frozen=True)
class Axis:
    """An axis of a chart, with the quantity that it shows.

    Attributes:
        key: Its name in the chart's data.
        label: Its name and unit as shown.
        scale: "symlog" is logarithmic, except that it is linear near 0.
        factor: Converts from the data's unit to the unit shown.
        ticks: Where to put ticks, in the unit shown; by default at round numbers.
        limits: The ends of the axis, in the unit shown; by default they follow the data.
        names: For an x axis of names and not numbers: the text of each value, in their order.
    """

    key: str
    label: str
    scale: Literal["linear", "log", "symlog"] = "linear"
    factor: float = 1.0
    ticks: Sequence[float] | None = None
    limits: tuple[float, float] | None = None
    names: Mapping[Any, str] | None = None


@dataclass(frozen=True)
class Chart:
    """A grid of panels: a row for each of `ys`, and a column for each `panel` of the data.

    Attributes:
        name: The stem of its files.
        title: Its heading in the report.
        method: How the points were made and what limits them, for the notes under the caption.
        data: A row for each point, with `curve`, `x.key` and `value`. It may have `panel`;
            `quantity`, the key of one of several `ys`; an interval from `low` to `high`; the
            flags `hollow` and `censored`, which keep a point off its curve's line; the flag
            `bound`, for points of the curve's upper bound, which is a lighter line; `at_most`, the
            high end of a gap whose low end is `value`; and the flag `few_misses` of an interval.
        x: The axis that all panels share.
        ys: The axis of each row. With only one, the panels wrap into rows.
        kind: Points joined by lines, points alone, or steps.
        looks: The indices of a marker and of a dash pattern, for curves that are not formulations.
            A formulation's look follows from its name.
        labels: A curve's text in the legend, if not its name.
        hollow_means: The legend's text for hollow points.
        shows: Its caption: what it shows, in a sentence or two.
        remarks: What the legend adds to a curve's text in brackets.
        legend_title: A line above the legend.
    """

    name: str
    title: str
    method: str
    data: pd.DataFrame
    x: Axis
    ys: Sequence[Axis]
    kind: Literal["curves", "points", "steps"] = "curves"
    looks: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    hollow_means: str = "optimum not proven"
    shows: str = ""
    remarks: Mapping[str, str] = field(default_factory=dict)
    legend_title: str = ""

    @property
    def notes(self) -> str:
        """The text in `method`, and a warning if some intervals rest on too few misses."""
        if "few_misses" not in self.data or not self.data.few_misses.any():
            return self.method
        return f"{self.method} An interval that is dashed, or has no width, {FEW_MISSES}."

    @property
    def worth_drawing(self) -> bool:
        """Whether some panel has more than one point on its x axis."""
        places = self.data.reindex(columns=["panel", self.x.key]).drop_duplicates()
        return bool(places.panel.duplicated().any())


MJL = Axis("mjl", "MJL", "log")
SECONDS = Axis("seconds", "time (s)", "log")
GAP = Axis("gap", "gap (%)", "symlog", 100)
