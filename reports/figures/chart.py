"""A chart: a tidy table of points, and how to lay it out. `drawing` turns it into files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class Axis:
    """`key` names the quantity in the data, which is drawn multiplied by `factor`."""

    key: str
    label: str
    scale: Literal["linear", "log", "symlog"] = "linear"
    factor: float = 1.0
    ticks: Sequence[float] | None = None
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Chart:
    """A grid of panels: a row for each of `ys`, and a column for each `panel` of the data.

    `data` has a row a point: `curve`, `x.key` and `value`. It may have `panel`; `quantity`, the
    key of one of several `ys`; a band from `low` to `high`; and the flags `hollow` and `censored`.
    With one of `ys`, panels wrap after three. `looks` picks a curve's (marker, line) by number,
    and `labels` its text in the legend. A hollow or censored point is not joined to its curve.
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


MJL = Axis("mjl", "MJL", "log")
SECONDS = Axis("seconds", "time (s)", "log")
GAP = Axis("gap", "gap (%)", "symlog", 100)
