"""Draws one allocation: which user has which RB at which power, and each user's EE."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...instances import InputError, Instance, Score, score
from ...instances.allocation import AnyAllocation
from ...instances.inputs.disk import StrPath, write_atomically
from ...instances.objectives import is_min_ee, objective_of, wording_of
from ...instances.power import grants_of, power_of
from ...instances.rules import MIN_RATE
from ..formats import digits, plural, prefixed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NUMBERED = 20  # with more users or RBs than this, a cell has no room for its level's number
_SHADES = 64  # the number of colours for continuous power
_OUTAGE = "#D55E00"
# ColorBrewer's colour map YlGnBu. Matplotlib's own copy is not used, since a user can replace it or
# change it with the setting `image.lut`.
_YELLOW_TO_BLUE = (
    *("#FFFFD9", "#EDF8B1", "#C7E9B4", "#7FCDBB", "#41B6C4"),
    *("#1D91C0", "#225EA8", "#253494", "#081D58"),
)


def plot_format(path: StrPath) -> str:
    """The format that this file's suffix asks for, or an InputError."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in ("pdf", "svg", "png"):
        raise InputError(f"{path}: a plot's name must end in .pdf, .svg or .png")
    return suffix


def plot_allocation(instance: Instance, allocation: Any, path: StrPath, title: str = "") -> None:
    """Write `allocation_figure` to a .pdf, .svg or .png file."""
    suffix = plot_format(path)
    from .style import exported

    write_atomically(path, exported(allocation_figure(instance, allocation, title), suffix))


def allocation_figure(instance: Instance, allocation: Any, title: str = "") -> "Figure":
    """The grants and each user's EE. Rates are shown too if there are floors or a rate objective.

    Args:
        instance: The instance that the allocation is checked on.
        allocation: The triples that `score` takes. For None or an infeasible allocation, the grid
            is drawn empty.
        title: The heading; by default the instance's name.

    Returns:
        A Matplotlib figure that pyplot does not know of. No setting or backend is changed.
    """
    from .style import column_figure, label

    checked = score(instance, [] if allocation is None else allocation)
    usable = allocation is not None and checked.feasible
    shows_rates = MIN_RATE in instance.rules or not objective_of(instance).is_per_joule
    widths = [2.4, 1, 1] if shows_rates else [3, 1]
    height = min(4.5, 1.5 + 0.14 * instance.users) + (0.15 if instance.rules else 0)
    with column_figure(height) as figure:
        grid, bars, *rates = figure.subplots(1, len(widths), sharey=True, width_ratios=widths)
        draw_grants = _powers if instance.continuous else _levels
        draw_grants(grid, instance, grants_of(instance, allocation) if usable else [])
        _efficiencies(bars, checked, marks_worst=is_min_ee(instance))
        for axes in rates:
            _rates(axes, instance, checked)
        lines = [label(title or instance.name), *_findings(instance, checked if usable else None)]
        figure.suptitle("\n".join(lines), linespacing=1.1)
        figure.draw_without_rendering()  # creates the ticks while our settings still apply
    return figure


def _findings(instance: Instance, checked: Score | None) -> list[str]:
    """The lines under the heading: the value, and the instance's rules."""
    rules = ", ".join(instance.rules)
    if checked is None:
        worth = "no feasible allocation"
    else:
        typical = checked.ee_per_user if is_min_ee(instance) else [checked.value]
        factor, unit = prefixed(typical, objective_of(instance).unit)
        worth = f"{wording_of(instance)} {digits(checked.value * factor, 4)} {unit}"
        if MIN_RATE in instance.rules:
            rules += f"; {plural(int(_in_outage(instance, checked).sum()), 'user')} in outage"
    return [worth, f"rules: {rules}"] if rules else [worth]


def _in_outage(instance: Instance, checked: Score) -> np.ndarray:
    return np.array(checked.rate_per_user) < instance.floor_bps


def _levels(axes: "Axes", instance: Instance, allocation: AnyAllocation) -> None:
    from matplotlib import ticker

    level = np.full((instance.users, instance.rbs), np.nan)
    for user, rb, number in allocation:
        level[user, rb] = number
    key = _cells(axes, level, instance.levels, (-0.5, instance.levels - 0.5), "power level")
    key.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, min_n_ticks=1))
    if max(level.shape) <= _MOST_NUMBERED:
        for user, rb, number in allocation:
            colour = "white" if number > 0.25 * (instance.levels - 1) else "black"
            axes.text(rb, user, str(number), color=colour, ha="center", va="center_baseline")


def _powers(axes: "Axes", instance: Instance, allocation: AnyAllocation) -> None:
    power_mw = 1000 * power_of(instance, allocation)
    limits = 0, power_mw.max() or 1000 * instance.max_power_w.max()
    _cells(axes, np.where(power_mw > 0, power_mw, np.nan), _SHADES, limits, "power (mW)")


def _cells(
    axes: "Axes", values: np.ndarray, shades: int, limits: tuple[float, float], label: str
) -> "Axes":
    """Draw (M, J) values, with NaN where an RB is not given. Returns the colour bar's axes."""
    from matplotlib import ticker
    from matplotlib.colors import LinearSegmentedColormap, ListedColormap

    # A higher value is darker, also when printed in grey. White means that the RB is not given.
    scale = LinearSegmentedColormap.from_list("YlGnBu", _YELLOW_TO_BLUE)
    colours = ListedColormap(scale(np.linspace(0.4, 1, shades)))
    image = axes.imshow(values, colours, aspect="auto", interpolation="none")
    image.set_clim(*limits)
    users, rbs = values.shape
    if max(users, rbs) <= _MOST_NUMBERED:
        axes.vlines(np.arange(rbs) + 0.5, -0.5, users - 0.5, "0.85", lw=0.4)
        axes.hlines(np.arange(users) + 0.5, -0.5, rbs - 0.5, "0.85", lw=0.4)
    axes.set(xlabel="resource block", ylabel="user")
    for line in (axes.xaxis, axes.yaxis):
        line.set_major_locator(ticker.MaxNLocator("auto", integer=True, min_n_ticks=1))
    return axes.figure.colorbar(image, ax=axes, location="top", label=label, aspect=30).ax


def _efficiencies(axes: "Axes", checked: Score, *, marks_worst: bool) -> None:
    factor, unit = prefixed(checked.ee_per_user, "bit/J")
    ee = np.array(checked.ee_per_user) * factor
    is_marked = (ee == ee.min()) & marks_worst
    axes.barh(np.arange(len(ee)), ee, color=np.where(is_marked, "0.15", "0.65").tolist())
    if marks_worst:
        axes.axvline(ee.min(), color="black", linestyle="--", linewidth=0.6)
    axes.set(xlabel=f"EE ({unit})", xlim=(0, 1.05 * ee.max() or 1), ylim=(len(ee) - 0.5, -0.5))


def _rates(axes: "Axes", instance: Instance, checked: Score) -> None:
    """A bar for each rate and a stroke for each floor. A cross marks a rate in outage."""
    factor, unit = prefixed([*checked.rate_per_user, *instance.floor_bps], "bit/s")
    rate, floor = np.array(checked.rate_per_user) * factor, instance.floor_bps * factor
    user, outage = np.arange(instance.users), _in_outage(instance, checked)
    axes.barh(user, rate, color=np.where(outage, _OUTAGE, "0.65").tolist())
    has = floor > 0
    axes.vlines(floor[has], user[has] - 0.5, user[has] + 0.5, "black", lw=0.9)
    (crosses,) = axes.plot(rate[outage], user[outage], "x", color="black", markersize=3)
    crosses.set(clip_on=False, in_layout=False)  # so that a cross at a rate of 0 is not cut off
    axes.set(xlabel=f"rate ({unit})", xlim=(0, 1.2 * max(rate.max(), floor.max()) or 1))
    if has.any():
        axes.set_title("| floor  × outage", size=6.5)
