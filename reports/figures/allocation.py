"""One allocation as a picture: who got which RB at which level, and each user's EE."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...instances import InputError, Instance, score
from ...instances.allocation import Allocation, as_allocation
from ...instances.inputs.disk import StrPath, write_atomically
from ..formats import digits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NUMBERED = 20  # users or RBs whose cells have room for a level's number


def plot_format(path: StrPath) -> str:
    """The format that this file's suffix asks for, or an InputError."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in ("pdf", "svg", "png"):
        raise InputError(f"{path}: a plot's name must end in .pdf, .svg or .png")
    return suffix


def plot_allocation(instance: Instance, allocation: Any, path: StrPath, title: str = "") -> None:
    """Draw (user, rb, level) triples. A missing or infeasible allocation is drawn empty."""
    suffix = plot_format(path)
    from .style import column_figure, exported, label

    checked = score(instance, [] if allocation is None else allocation)
    usable = allocation is not None and checked.feasible
    worth = f"minimum EE {digits(checked.min_ee / 1e6, 4)} Mbit/J"
    with column_figure(min(4.5, 1.5 + 0.14 * instance.users)) as figure:
        grid, bars = figure.subplots(1, 2, sharey=True, width_ratios=[3, 1])
        _grants(grid, instance, as_allocation(allocation) if usable else [])
        _efficiencies(bars, np.array(checked.ee_per_user) / 1e6)
        heading = label(title or instance.name)
        figure.suptitle(
            f"{heading}\n{worth if usable else 'no feasible allocation'}", linespacing=1.1
        )
        write_atomically(path, exported(figure, suffix))


def _grants(axes: "Axes", instance: Instance, allocation: Allocation) -> None:
    from matplotlib import colormaps, ticker
    from matplotlib.colors import ListedColormap

    level = np.full((instance.users, instance.rbs), np.nan)
    for grant in allocation:
        level[grant.user, grant.rb] = grant.level
    # Darker with the level, in colour and in grey; white is kept for "not given".
    shades = ListedColormap(colormaps["YlGnBu"](np.linspace(0.4, 1, instance.levels)))
    image = axes.imshow(level, shades, aspect="auto", interpolation="none")
    image.set_clim(-0.5, instance.levels - 0.5)
    if max(level.shape) <= _MOST_NUMBERED:
        for user, rb, number in allocation:
            colour = "white" if number > 0.25 * (instance.levels - 1) else "black"
            axes.text(rb, user, str(number), color=colour, ha="center", va="center_baseline")
        axes.vlines(np.arange(instance.rbs) + 0.5, -0.5, instance.users - 0.5, "0.85", lw=0.4)
        axes.hlines(np.arange(instance.users) + 0.5, -0.5, instance.rbs - 0.5, "0.85", lw=0.4)
    axes.set(xlabel="resource block", ylabel="user")
    key = axes.figure.colorbar(image, ax=axes, location="top", label="power level", aspect=30)
    for line in (axes.xaxis, axes.yaxis, key.ax.xaxis):
        line.set_major_locator(ticker.MaxNLocator("auto", integer=True, min_n_ticks=1))


def _efficiencies(axes: "Axes", ee_mbit_per_j: np.ndarray) -> None:
    least = ee_mbit_per_j.min()
    shades = np.where(ee_mbit_per_j == least, "0.15", "0.65").tolist()
    axes.barh(np.arange(len(ee_mbit_per_j)), ee_mbit_per_j, color=shades)
    axes.axvline(least, color="black", linestyle="--", linewidth=0.6)
    axes.set(xlabel="EE (Mbit/J)", xlim=(0, 1.05 * ee_mbit_per_j.max() or 1))
    axes.set_ylim(len(ee_mbit_per_j) - 0.5, -0.5)
