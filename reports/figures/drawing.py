"""Draws a chart as PDF, SVG and PNG."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path

from .chart import Axis, Chart
from .style import FORMATS, column_figure, exported, label, look

_ACROSS = 3  # panels side by side
_LEGEND_CHARACTERS = 76  # across a column
_HANDLE_CHARACTERS = 9
_LINEAR_BELOW = 0.1  # on a symlog axis, so that a gap of 0 has a place
_DEFAULTS = {"panel": "", "low": np.nan, "high": np.nan, "hollow": False, "censored": False}
_HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "markersize": 4, "linestyle": "none"}
_UP = [(0, 0), (0, 1), (-0.25, 0.6), (0.25, 0.6), (0, 1), (0, 0), (-0.25, 0), (0.25, 0)]
_ARROW: dict[str, Any] = {"marker": Path(_UP), "markersize": 12, "linestyle": "none"}


def draw(chart: Chart, stamp: str = "") -> dict[str, bytes]:
    """The content of the chart's files, by suffix. A stamp goes in its corner."""
    defaults = {**_DEFAULTS, "quantity": chart.ys[0].key}
    data = chart.data.assign(**{k: v for k, v in defaults.items() if k not in chart.data})
    looks = {name: _look(chart, name, n) for n, name in enumerate(data.curve.unique())}
    entries = {chart.labels.get(name, name): style for name, style in looks.items()}
    entries |= {"stopped unfinished": _ARROW} if data.censored.any() else {}
    entries |= {chart.hollow_means: _HOLLOW | {"marker": "o"}} if data.hollow.any() else {}
    longest = max(len(label(name)) for name in entries) + _HANDLE_CHARACTERS
    legend_columns = max(1, _LEGEND_CHARACTERS // longest)
    cells = [(y, panel) for y in chart.ys for panel in data.panel.unique()]
    across = min(_ACROSS, data.panel.nunique())
    down = math.ceil(len(cells) / across)
    panel_inches = 1.3 if down > 1 else 1.7 if across > 1 else 2.1
    height = 0.45 + down * panel_inches + 0.125 * math.ceil(len(entries) / legend_columns)
    with column_figure(height) as figure:
        sharey = "row" if len(chart.ys) > 1 else "all"
        grid = figure.subplots(down, across, sharex="all", sharey=sharey, squeeze=False)
        for axes, (y, panel) in zip(grid.flat, cells, strict=False):
            chosen = data.loc[(data.quantity == y.key) & (data.panel == panel)]
            for name, points in chosen.groupby("curve", sort=False):
                _curve(axes, chart, y, points.sort_values(chart.x.key, kind="stable"), looks[name])
            axes.set_title(label(panel) if y is chart.ys[0] else "")
        _finish(grid, chart, [y for y, _ in cells])
        _legend(figure, entries, legend_columns)
        figure.text(0.99, 0.005, stamp, ha="right", va="bottom", size=6, style="italic")
        return {suffix: exported(figure, suffix) for suffix in FORMATS}


def _look(chart: Chart, name: str, number: int) -> dict[str, Any]:
    style = look(*chart.looks.get(name, (number, number)))
    return style | ({"linestyle": "none", "markersize": 4} if chart.kind == "points" else {})


def _curve(axes: Axes, chart: Chart, y: Axis, points: pd.DataFrame, style: dict[str, Any]) -> None:
    x = points[chart.x.key].to_numpy(float) * chart.x.factor
    value, low, high = points[["value", "low", "high"]].to_numpy(float).T * y.factor
    hollow, stopped = points[["hollow", "censored"]].to_numpy(bool).T
    known, colour = ~stopped & ~hollow, style["color"]
    if chart.kind == "steps":
        axes.plot(x, value, drawstyle="steps-post", markevery=(0.1, 0.3), **style)
        return
    axes.plot(x[known], value[known], **style)
    if chart.kind == "points" or known.sum() == 1:
        axes.vlines(x, low, high, color=colour, linewidth=0.6)
    else:
        axes.fill_between(x[known], low[known], high[known], color=colour, alpha=0.09, linewidth=0)
    if hollow.any():
        axes.plot(x[hollow], value[hollow], **(style | _HOLLOW))
    if stopped.any():
        axes.plot(x[stopped], value[stopped], color=colour, clip_on=False, **_ARROW)


def _finish(grid: Any, chart: Chart, ys: list[Axis]) -> None:
    """Scales, ticks and labels, once the data is in. `ys` has an entry for each panel in use."""
    across = grid.shape[1]
    for axes, y in zip(grid.flat, ys, strict=False):
        axes.set_xscale(chart.x.scale)
        axes.set_yscale(y.scale, **({"linthresh": _LINEAR_BELOW} if y.scale == "symlog" else {}))
        axes.margins(0.07)
        axes.grid(True)
        axes.set_axisbelow(True)
    for axes, y in zip(grid[:, 0], ys[::across], strict=True):
        if y.limits is not None:
            axes.set_ylim(y.limits)
        elif y.scale == "symlog":
            axes.set_ylim(-0.2 * _LINEAR_BELOW, max(1, 2 * y.factor * chart.data.value.max()))
        _ticks(axes.yaxis, y, most=7)
        axes.set_ylabel(y.label)
    _ticks(grid[0, 0].xaxis, chart.x, most=7 if across == 1 else 4)
    for number in range(len(ys), grid.size):
        grid.flat[number].set_visible(False)
        grid.flat[number - across].tick_params(labelbottom=True)
    grid[0, 0].figure.supxlabel(chart.x.label)


def _ticks(line: Any, axis: Axis, most: int) -> None:
    """Plain numbers, and no more of them than fit."""
    low, high = line.get_view_interval()
    if axis.ticks is not None:
        line.set_major_locator(ticker.FixedLocator(axis.ticks))
    elif axis.scale == "log":
        line.set_major_locator(ticker.FixedLocator(_log_ticks(low, high, most)))
    elif axis.scale == "linear":
        line.set_major_locator(ticker.MaxNLocator(most - 1, steps=[1, 2, 5, 10]))
    line.set_minor_locator(ticker.NullLocator())
    line.set_major_formatter(lambda value, _: _tick_text(value, short=axis.scale == "log"))


def _tick_text(value: float, *, short: bool) -> str:
    if short and 1e3 <= value < 1e6:
        return f"{value / 1e3:g}k"
    return f"{round(value, 12) + 0.0:g}".replace("-", "−")


def _log_ticks(low: float, high: float, most: int) -> list[float]:
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in (range(1, 10), (1, 2, 5), (1, 3), (1,)):
        ticks = [s * 10.0**d for d in decades for s in steps if low <= s * 10.0**d <= high]
        if len(ticks) <= most:
            return ticks or [float(f"{math.sqrt(low * high):.2g}")]
    return [10.0**d for d in decades if d % math.ceil(len(decades) / (most + 1)) == 0]


def _legend(figure: Figure, entries: dict[str, dict[str, Any]], columns: int) -> None:
    handles = [Line2D([], [], **{"color": "black", **style}) for style in entries.values()]
    figure.legend(handles, list(map(label, entries)), loc="outside upper center", ncols=columns)
