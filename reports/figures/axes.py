"""The scale and the ticks of an axis: plain numbers, and no more of them than fit."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from .chart import Axis
from .style import label

# isort: split
# These imports come after `style`, which must be the first module to import Matplotlib.
from matplotlib import ticker
from matplotlib.axes import Axes

_LINEAR_BELOW = 0.1  # a symlog axis is linear below this, so that it can show a gap of 0
_CHARACTERS_ACROSS = 60  # how many characters of tick labels fit into a figure's width
_BETWEEN_LABELS = 1.5  # the least space between two tick labels, in characters
_LONGEST_NAME = 24
# A linear y axis is widened if its range is less than this fraction of its largest value. A shorter
# range would make rounding errors look like real differences.
_LEAST_SPAN = 1e-3


def set_scales(axes: Axes, x: Axis, y: Axis) -> None:
    """Give a panel its scales, margins and grid."""
    axes.set_xscale(x.scale)
    axes.set_yscale(y.scale, **({"linthresh": _LINEAR_BELOW} if y.scale == "symlog" else {}))
    axes.margins(0.07)
    axes.grid(True)
    axes.set_axisbelow(True)


def finish_y(axes: Axes, y: Axis, largest: float) -> None:
    """Set the limits, ticks and label of a y axis, after data up to `largest` has been drawn."""
    low, high = axes.get_ylim()
    size = max(1, abs(high))
    if y.limits is not None:
        axes.set_ylim(y.limits)
    elif y.scale == "symlog":
        axes.set_ylim(-0.2 * _LINEAR_BELOW, max(1, 2 * y.factor * largest))
    elif y.key == "gap" and high < 1:
        axes.set_ylim(-0.07, 1)
    elif y.scale == "linear" and high - low < _LEAST_SPAN * size:
        axes.set_ylim(low - _LEAST_SPAN * size, high + _LEAST_SPAN * size)
    _ticks(axes.yaxis, y, most=7, characters=math.inf)
    axes.set_ylabel(y.label)


def finish_x(panels: Sequence[Axes], x: Axis, across: int) -> None:
    """Set the ticks of the x axis that these panels share. `across` panels stand side by side."""
    characters = _CHARACTERS_ACROSS / across
    if x.names is None:
        _ticks(panels[0].xaxis, x, 7 if across == 1 else 4, characters)
        return
    names = [label(name, _LONGEST_NAME) for name in x.names.values()]
    upright = (max(map(len, names)) + 1) * len(names) <= characters
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    for axes in panels:
        axes.set_xticks(range(len(names)), names, **({} if upright else slant))
        axes.set_xlim(-0.5, len(names) - 0.5)
        axes.grid(False, axis="x")


def _ticks(line: Any, axis: Axis, most: int, characters: float) -> None:
    low, high = line.get_view_interval()
    if axis.ticks is not None:
        ticks = _spaced(axis.ticks, axis.scale == "log", characters)
        line.set_major_locator(ticker.FixedLocator(ticks))
    elif axis.scale == "log":
        line.set_major_locator(ticker.FixedLocator(_log_ticks(low, high, most, characters)))
    elif axis.scale == "linear":
        line.set_major_locator(ticker.FixedLocator(_round_ticks(low, high, characters)))
    line.set_minor_locator(ticker.NullLocator())
    line.set_major_formatter(lambda value, _: _tick_text(value, short=axis.scale == "log"))


def _round_ticks(low: float, high: float, characters: float) -> list[float]:
    """Up to seven round numbers, as many as fit on an axis that is `characters` long."""
    ticks = []
    for steps in range(6, 1, -1):
        candidates = ticker.MaxNLocator(steps, steps=[1, 2, 5, 10]).tick_values(low, high)
        ticks = [tick for tick in candidates if low <= tick <= high]
        if sum(len(_tick_text(tick, short=False)) + 2.5 for tick in ticks) <= characters:
            break
    return ticks


def _spaced(ticks: Sequence[float], logarithmic: bool, characters: float) -> list[float]:
    """A subset of the sorted ticks whose labels do not touch, on an axis `characters` long."""
    places = [math.log(tick) if logarithmic else tick for tick in ticks]
    widest = max(len(_tick_text(tick, short=logarithmic)) for tick in ticks)
    least_step = (places[-1] - places[0]) * (widest + _BETWEEN_LABELS) / characters
    kept, last = [], -math.inf
    for tick, place in zip(ticks, places, strict=True):
        if place - last >= least_step:
            kept.append(tick)
            last = place
    return kept


def _tick_text(value: float, *, short: bool) -> str:
    if short and 1e3 <= value < 1e6:
        return f"{value / 1e3:g}k"
    return f"{round(value, 12) + 0.0:g}".replace("-", "−")


def _log_ticks(low: float, high: float, most: int, characters: float) -> list[float]:
    """The densest round numbers, up to `most`, whose labels do not touch."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    choices = [
        *(
            [step * 10.0**decade for decade in decades for step in steps]
            for steps in (range(1, 10), (1, 2, 5), (1, 3))
        ),
        *([10.0**decade for decade in decades if decade % n == 0] for n in range(1, len(decades))),
    ]
    for choice in choices:
        ticks = [tick for tick in choice if low <= tick <= high]
        if ticks and len(ticks) <= most and _have_room(ticks, math.log(high / low), characters):
            return ticks
    return [float(f"{math.sqrt(low * high):.2g}")]


def _have_room(ticks: Sequence[float], span: float, characters: float) -> bool:
    """Whether the labels do not touch, on a log axis with `span` = log(high / low)."""
    for left, right in pairwise(ticks):
        needed = (len(_tick_text(left, short=True)) + len(_tick_text(right, short=True))) / 2
        if characters * math.log(right / left) / span < needed + _BETWEEN_LABELS:
            return False
    return True
