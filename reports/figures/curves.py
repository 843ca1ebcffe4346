"""Means over draws with their 95% intervals, as the points of a chart."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...instances.inputs.values import Floats
from ..analysis import misses
from ..analysis.statistics import Estimate, Statistic, bootstrap, gap_of_means
from .chart import GAP, Axis

BANDS = " Bands are 95% bootstrap intervals over draws."
RANGES = (
    "Where a reference is not proven, a point is the low end of the gap, against the best known "
    "value. A short horizontal bar marks the high end, against the proven bound. If an instance "
    "has no such bound, there is no bar, and the point is only a lower limit."
)


@dataclass(frozen=True)
class Quantity:
    """What a curve shows: a statistic of the means of some columns of classified runs.

    Attributes:
        axis: Its axis.
        columns: The columns to average.
        statistic: From their means, (resamples, columns), to the quantity, (resamples,).
        limits: The least and the largest value that the quantity can have.
        optimum: A function that takes runs, and gives rows with the optimum's values in those
            columns. None if the quantity has no optimum to draw.
        at_most: For a gap, the columns that give its high end in place of `columns`.
        few_misses: For a gap, a paired difference or a fraction, the function that decides whether
            its interval rests on too few misses.
    """

    axis: Axis
    columns: Sequence[str]
    statistic: Statistic = lambda means: means[:, 0]
    limits: tuple[float, float] = (0, math.inf)
    optimum: Callable[[pd.DataFrame], pd.DataFrame] | None = None
    at_most: Sequence[str] = ()
    few_misses: misses.Rule | None = None

    def estimate(self, values: Floats, draws: ArrayLike) -> Estimate:
        """The quantity with its interval, from its `columns` of some runs and each run's draw."""
        return bootstrap(values, draws, self.statistic, self.limits, self.few_misses)


def share_of(key: str, label: str) -> Quantity:
    """The mean of a column of fractions or flags, in percent."""
    return Quantity(Axis(key, label, factor=100), [key], limits=(0, 1), few_misses=misses.in_share)


def _references(runs: pd.DataFrame) -> pd.DataFrame:
    """One row for each instance, as if a run had reached the instance's reference."""
    once = runs.drop_duplicates(["scenario", "instance_id"])
    values = dict.fromkeys(["value", "min_ee"], once.reference)
    return once.assign(**values, gap=once.gap * 0, gap_at_most=once.gap * 0)


def _fairest(runs: pd.DataFrame) -> pd.DataFrame:
    """For each instance, a run that is proven to be its leximin optimum, if there is such a run."""
    leximin_first = runs.loc[runs.fairest].sort_values("method", ascending=False, kind="stable")
    return leximin_first.drop_duplicates(["scenario", "instance_id"])


def _jain(key: str, over: str) -> Quantity:
    return Quantity(Axis(key, f"Jain's index of {over}"), [key], limits=(0, 1), optimum=_fairest)


_LINEAR_GAP = replace(GAP, scale="linear")
MIN_EE = Quantity(
    Axis("min_ee", "minimum EE (Mbit/J)", factor=1e-6), ["min_ee"], optimum=_references
)
MEAN_GAP = Quantity(
    _LINEAR_GAP,
    ["gap"],
    limits=(0, 1),
    optimum=_references,
    at_most=["gap_at_most"],
    few_misses=misses.in_share,
)
PAPERS_GAP = Quantity(
    _LINEAR_GAP,
    ["min_ee", "reference"],
    lambda m: gap_of_means(*m.T),
    (0, 1),
    at_most=["min_ee", "optimum_at_most"],
    few_misses=misses.in_gap_of_means,
)
BOUNDS_EXCESS = Quantity(
    Axis("excess", "bound above optimum (%)", factor=100),
    ["upper_bound", "reference"],
    lambda means: means[:, 0] / means[:, 1] - 1,
    few_misses=misses.in_gap_of_means,
)
JAIN_EE, JAIN_RATE = _jain("jain_ee", "EE"), _jain("jain_rate", "rates")


def points(runs: pd.DataFrame, x: str, *quantities: Quantity) -> pd.DataFrame:
    """A point for each quantity, panel, curve and x, in the order in which the runs have them.

    Args:
        runs: Classified runs, with the columns `panel` and `curve`. Skipped ones are left out.
        x: The column on the x axis.
        quantities: What to average.

    Returns:
        The data of a `Chart`. `runs` and `draws` count what a mean covers. A gap to an unproven
        reference is `hollow`. Gaps have the column `at_most` for their high ends, and quantities
        with a rule for `few_misses` have that column.
    """
    runs = runs.loc[runs.counted]
    groups = runs.groupby(["panel", "curve", x], sort=False)
    keys = runs.loc[:, ["panel", "curve", x]].to_numpy(object)
    members = sorted(groups.indices.values(), key=lambda rows: rows[0])
    draws, unproven = pd.factorize(runs.drop_id, sort=True)[0], runs.unproven.to_numpy(bool)
    found = []
    for quantity in quantities:
        values = runs.loc[:, list(quantity.columns)].to_numpy(float)
        known = ~np.isnan(values).any(axis=1)
        for rows in members:
            used = rows[known[rows]]
            mean = quantity.estimate(values[used], draws[used])
            numbers = (mean.value, mean.low, mean.high, mean.draws, len(used))
            hollow = bool(quantity.at_most and unproven[rows].any())
            at_most = mean.value if quantity.at_most else math.nan
            if hollow:
                at_most = high_end(runs.iloc[rows], quantity)
            found.append(
                (quantity.axis.key, *keys[rows[0]], *numbers, hollow, at_most, mean.few_misses)
            )
    columns = ["quantity", "panel", "curve", x, "value", "low", "high", "draws", "runs", "hollow"]
    optional = ["at_most", "few_misses"]
    data = pd.DataFrame(found, columns=[*columns, *optional]).dropna(subset="value")
    unused = [key for key in optional if not any(getattr(q, key) for q in quantities)]
    return data.drop(columns=unused)


def high_end(runs: pd.DataFrame, gap: Quantity) -> float:
    """The upper end of the runs' gap, measured against the proven bounds. NaN if any has none."""
    if runs.unbounded.any():
        return math.nan
    means = runs.loc[:, list(gap.at_most)].astype(float).mean().to_numpy()
    with np.errstate(all="ignore"):
        return float(gap.statistic(means[np.newaxis])[0])
