"""Draws a chart as PDF, SVG and PNG."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .axes import finish_x, finish_y, set_scales
from .chart import OPTIMUM, Axis, Chart
from .looks import Look, looks_of
from .style import FORMATS, column_figure, exported, label

# isort: split
# These imports come after `style`, which must be the first module to import Matplotlib.

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path

_LEGEND_CHARACTERS = 74  # how many characters of a legend fit across the figure
# A panel's title is shortened to this many characters; only a user's own text can be longer.
_LONGEST_TITLE = 400
_LINE_INCHES = 0.125
_HANDLE_CHARACTERS = 9
_DEFAULTS = {"panel": "", "low": np.nan, "high": np.nan, "at_most": np.nan}
_DEFAULTS |= dict.fromkeys(["hollow", "censored", "bound", "few_misses"], False)
_HOLLOW: Look = {"markerfacecolor": "white", "markeredgewidth": 0.6, "linestyle": "none"}
_BOUND: Look = {"markerfacecolor": "white", "linewidth": 0.5, "fillstyle": "full"}
_HIGH_END: Look = {"marker": "_", "markersize": 5, "markeredgewidth": 0.8, "linestyle": "none"}
_FEW_MISSES: Look = {"linewidth": 0.5, "linestyle": (0, (3, 2))}
_UP = [(0, 0), (0, 1), (-0.25, 0.6), (0.25, 0.6), (0, 1), (0, 0), (-0.25, 0), (0.25, 0)]
_DASHES = Path([(0, y) for y in (-4, -2, -1, 1, 2, 4)], [Path.MOVETO, Path.LINETO] * 3)
_DASHED_BAR: Look = {"marker": _DASHES, "markersize": 7, "linestyle": "none"}  # for the legend
_ARROW: Look = {"marker": Path(_UP), "markersize": 12, "linestyle": "none"}
_ACROSS = 3  # the usual number of panels in a row
# Panels get a column for each value of a parameter only if the grid then has at most this many rows
# and columns.
_MOST_ALIGNED = 4
_TITLE_CHARACTERS = 60  # how many characters of a title fit across the figure
_MOST_TITLE_LINES = 4  # if a title needs more lines, fewer panels stand side by side


def draw(chart: Chart, stamp: str = "") -> dict[str, bytes]:
    """The content of the chart's files, by suffix. `stamp` is a text for the figure's corner."""
    data = _completed(chart)
    looks = looks_of(data.curve.unique(), chart.looks)
    if chart.kind == "points" or chart.x.names is not None:
        looks = {name: _unjoined(look) for name, look in looks.items()}
    legend = _legend(chart, data, looks)
    legend_columns = max(1, _LEGEND_CHARACTERS // (max(map(len, legend)) + _HANDLE_CHARACTERS))
    panels = list(data.panel.unique())
    cells = [(y, panel) for y in chart.ys for panel in panels]
    titles = {panel: label(panel, _LONGEST_TITLE) for panel in panels}
    across = len(panels) if len(chart.ys) > 1 else panels_across(list(titles.values()))
    folded = {panel: title_lines(title, across) for panel, title in titles.items()}
    down = math.ceil(len(cells) / across)
    panel_inches = 1.3 if down > 1 else 1.7 if across > 1 else 2.1
    panel_inches += _LINE_INCHES * max(0, max(map(len, folded.values())) - 1)
    legend_lines = math.ceil(len(legend) / legend_columns) + bool(chart.legend_title)
    height = 0.45 + down * panel_inches + _LINE_INCHES * legend_lines
    with column_figure(height) as figure:
        sharey = "row" if len(chart.ys) > 1 else "all"
        grid = figure.subplots(down, across, sharex="all", sharey=sharey, squeeze=False)
        for axes, (y, panel) in zip(grid.flat, cells, strict=False):
            chosen = data.loc[(data.quantity == y.key) & (data.panel == panel)]
            # All methods that reach the optimum have the same confidence band. It is drawn only
            # once, since each copy would make it darker.
            chosen = chosen.assign(own_band=_has_own_band(chosen))
            for (name, _), points in chosen.groupby(["curve", "bound"], sort=False):
                _curve(axes, chart, y, points.sort_values("place", kind="stable"), looks[str(name)])
            set_scales(axes, chart.x, y)
            if y is chart.ys[0]:
                axes.set_title("\n".join(folded[panel]))
        _finish(grid, chart, [y for y, _ in cells])
        figure.supxlabel(label(chart.x.label) + ("\n" if stamp else ""))  # a line for the stamp
        handles = [Line2D([], [], **{"color": "black", **look}) for look in legend.values()]
        layout = {"loc": "outside upper center", "ncols": legend_columns}
        figure.legend(handles, list(legend), title=chart.legend_title or None, **layout)
        figure.text(0.99, 0.005, stamp, ha="right", va="bottom", size=6, style="italic")
        return {suffix: exported(figure, suffix) for suffix in FORMATS}


def _completed(chart: Chart) -> pd.DataFrame:
    """The data with every optional column, and with each point's `place` on the x axis."""
    defaults = {**_DEFAULTS, "quantity": chart.ys[0].key}
    data = chart.data.assign(**{k: v for k, v in defaults.items() if k not in chart.data})
    if chart.x.names is None:
        return data.assign(place=data[chart.x.key].astype(float) * chart.x.factor)
    numbers = {value: number for number, value in enumerate(chart.x.names)}
    curve, curves = pd.factorize(data.curve)
    aside = 0.7 * ((curve + 0.5) / len(curves) - 0.5)  # so that the intervals stand side by side
    return data.assign(place=np.array([numbers[value] for value in data[chart.x.key]]) + aside)


def _has_own_band(panel: pd.DataFrame) -> pd.Series:
    """For each point, whether its curve has an interval that no earlier curve has."""
    ends = panel.loc[:, ["low", "high"]].to_numpy(np.float32)  # rounded, to ignore the last digits
    new = ~panel.assign(low=ends[:, 0], high=ends[:, 1]).duplicated(["place", "low", "high"])
    return (new & (panel.low < panel.high)).groupby(panel.curve).transform("any")


def _unjoined(look: Look) -> Look:
    return look | {"linestyle": "none", "markersize": max(3.4, look["markersize"])}


def _legend(chart: Chart, data: pd.DataFrame, looks: dict[str, Look]) -> dict[str, Look]:
    """Each text of the legend with its look: the curves, then the kinds of point in use."""
    entries = {chart.labels.get(name, name): look for name, look in looks.items()}
    remarks = {chart.labels.get(name, name): words for name, words in chart.remarks.items()}
    if data.censored.any():
        entries["stopped unfinished"] = _ARROW
    if data.hollow.any():
        entries[chart.hollow_means] = _HOLLOW | {"marker": "o", "markersize": 4}
    if data.bound.any():
        entries["upper bound"] = _BOUND | {"marker": "o", "markersize": 4}
    if (data.at_most > data.value).any():
        entries["gap to the proven bound"] = _HIGH_END
    if (data.few_misses & (data.low < data.high)).any():
        entries["interval from few misses"] = _DASHED_BAR
    legend: dict[str, Look] = {}
    for name, look in entries.items():
        text = label(name)
        if name in remarks:
            fits = len(text) + len(remarks[name]) < _LEGEND_CHARACTERS - _HANDLE_CHARACTERS
            text += f" ({remarks[name]})" if fits else f"\n({remarks[name]})"
        while text in legend:  # two long names that differ only where they were shortened
            text += "′"
        legend[text] = look
    return legend


def _curve(axes: Axes, chart: Chart, y: Axis, points: pd.DataFrame, look: Look) -> None:
    x = points.place.to_numpy(float)
    value, low, high = points[["value", "low", "high"]].to_numpy(float).T * y.factor
    hollow, stopped, bound = points[["hollow", "censored", "bound"]].to_numpy(bool).T
    known, colour = ~stopped & ~hollow, look["color"]
    is_optimum = points.curve.iloc[0] == OPTIMUM
    if chart.kind == "steps":
        in_view = np.clip(value, *(y.limits or (-np.inf, np.inf)))
        marks = _marked(x if chart.x.scale == "linear" else np.log(x), in_view, look)
        style: Look = look | (_BOUND if bound.any() else {})
        style |= {"marker": ""} if is_optimum else {}
        axes.plot(x, value, drawstyle="steps-post", markevery=marks, **style)
        return
    joined = is_optimum and known.sum() > 1 and look["linestyle"] != "none"
    line: Look = look | {"marker": ""} if joined else look
    axes.plot(x[known], value[known], **line)
    few = points.few_misses.to_numpy(bool)
    if (dashed := few & (low < high)).any():
        axes.vlines(x[dashed], low[dashed], high[dashed], color=colour, **_FEW_MISSES)
    low, high = np.where(few, np.nan, [low, high])
    if points.own_band.any():
        _intervals(axes, x[known], low[known], high[known], look, 0.25 if is_optimum else 0.11)
    if hollow.any():
        outline = {"marker": "o", "markersize": 7} if is_optimum else {}
        axes.vlines(x[hollow], low[hollow], high[hollow], color=colour, linewidth=0.4)
        axes.plot(x[hollow], value[hollow], **(look | _HOLLOW | outline))
    at_most = points.at_most.to_numpy(float) * y.factor
    if (ranged := at_most > value).any():
        dotted: Look = {"color": colour, "linewidth": 0.7, "linestyle": ":"}
        axes.vlines(x[ranged], value[ranged], at_most[ranged], **dotted)
        axes.plot(x[ranged], at_most[ranged], color=colour, **_HIGH_END)
    if stopped.any():
        axes.plot(x[stopped], value[stopped], color=colour, clip_on=False, **_ARROW)
        # Two curves can have the same colour, so the curve's marker is drawn under the arrow.
        axes.plot(x[stopped], value[stopped], **(look | _HOLLOW))


def _intervals(
    axes: Axes, x: np.ndarray, low: np.ndarray, high: np.ndarray, look: Look, opacity: float
) -> None:
    """Draw a band through neighbouring intervals, and a bar for each isolated interval."""
    banded = np.isfinite(low) & (look["linestyle"] != "none")
    joined = banded & (np.r_[False, banded][:-1] | np.r_[banded, False][1:])
    if joined.any():
        axes.fill_between(x, low, high, color=look["color"], alpha=opacity, linewidth=0)
    if (alone := np.isfinite(low) & ~joined).any():
        axes.vlines(x[alone], low[alone], high[alone], color=look["color"], linewidth=0.6)


def _marked(x: np.ndarray, y: np.ndarray, look: Look) -> list[int]:
    """Which corners of a line of steps get a marker: a few, spread evenly along the line."""
    length = sum(np.abs(np.diff(v, prepend=v[0])) / (np.ptp(v) or 1) for v in (x, y))
    along = np.cumsum(length)
    offset = look["markersize"] * 3.7 % 1  # so that lines that coincide keep their markers apart
    return np.unique(np.searchsorted(along, along[-1] * (np.arange(4) + offset) / 4)).tolist()


def _finish(grid: Any, chart: Chart, ys: list[Axis]) -> None:
    """Set limits, ticks and labels after the data is drawn. `ys` has the y axis of each panel."""
    across = grid.shape[1]
    for number in range(len(ys), grid.size):
        grid.flat[number].set_visible(False)
        grid.flat[number - across].tick_params(labelbottom=True)
    largest = chart.data.filter(["value", "at_most"]).max().max()
    for axes, y in zip(grid[:, 0], ys[::across], strict=True):
        finish_y(axes, y, largest)
    finish_x(grid.flat[: len(ys)], chart.x, across)
    figure = grid[0, 0].figure
    if len(chart.ys) == 1 and len(grid) > 1:
        for axes in grid[:, 0]:
            axes.set_ylabel("")
        figure.supylabel(chart.ys[0].label)
    for line in (line for axes in grid.flat for line in (axes.xaxis, axes.yaxis)):
        if not line.get_label_text():
            # Without a fixed position, every drawing would measure the ticks to place the empty
            # label.
            line.set_label_coords(0.5, 0.5)


def panels_across(titles: Sequence[str]) -> int:
    """How many panels stand side by side.

    If the last parameter in the titles has few values, each value gets a column. There are fewer
    columns if the titles need more room.
    """
    rows = Counter(title.rpartition(", ")[0] for title in titles)
    widths = set(rows.values())
    if 1 < len(rows) <= _MOST_ALIGNED and len(widths) == 1 and 1 < max(widths) <= _MOST_ALIGNED:
        across = max(widths)
    else:
        across = 2 if len(titles) == 4 else min(_ACROSS, len(titles))
    while across > 1 and not all(_fits(title, across) for title in titles):
        across = 2 if across > 2 else 1
    return across


def title_lines(title: str, across: int) -> list[str]:
    """The whole title, broken between parameters where it can be, and otherwise between words."""
    width = _TITLE_CHARACTERS // across
    lines: list[str] = []
    for part in _parameters(title):
        if lines and len(lines[-1]) + 1 + len(part) <= width:
            lines[-1] += f" {part}"
        else:
            lines += textwrap.wrap(part, width, break_on_hyphens=False)
    return lines


def _fits(title: str, across: int) -> bool:
    """Whether no parameter of the title has to be broken, and its lines are few."""
    longest = max(map(len, _parameters(title)))
    lines = title_lines(title, across)
    return longest <= _TITLE_CHARACTERS // across and len(lines) <= _MOST_TITLE_LINES


def _parameters(title: str) -> list[str]:
    """The parts of "M = 4, 23 dBm", or of a scenario's name such as "4x8x2 flat radius_m=250"."""
    return re.split(r"(?<=,) | (?=\w+=)", title)
