"""Means over draws with their 95% intervals, as the points of a chart."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..analysis.statistics import Statistic, bootstrap, gap_of_means
from .chart import GAP, Axis

BANDS = " Bands are 95% bootstrap intervals over draws."


@dataclass(frozen=True)
class Quantity:
    """What a curve shows: a statistic of the means of some columns of classified runs.

    Attributes:
        axis: Its axis.
        columns: The columns to average.
        statistic: From their means, (resamples, columns), to the quantity, (resamples,).
        limits: The least and the largest value that the quantity can have.
        optimum: From runs to rows that hold the optimum's values in those columns, or None if
            the quantity has no optimum to draw.
    """

    axis: Axis
    columns: Sequence[str]
    statistic: Statistic = lambda means: means[:, 0]
    limits: tuple[float, float] = (0, math.inf)
    optimum: Callable[[pd.DataFrame], pd.DataFrame] | None = None


def _references(runs: pd.DataFrame) -> pd.DataFrame:
    """Each instance once, as if a run had reached its reference."""
    once = runs.drop_duplicates(["scenario", "instance_id"])
    return once.assign(min_ee=once.reference, gap=once.gap * 0)


def _fairest(runs: pd.DataFrame) -> pd.DataFrame:
    """For each instance that has one, a run that is proven to be its leximin optimum."""
    leximin_first = runs.loc[runs.fairest].sort_values("method", ascending=False, kind="stable")
    return leximin_first.drop_duplicates(["scenario", "instance_id"])


def _jain(key: str, over: str) -> Quantity:
    return Quantity(Axis(key, f"Jain's index of {over}"), [key], limits=(0, 1), optimum=_fairest)


_LINEAR_GAP = replace(GAP, scale="linear")
MIN_EE = Quantity(
    Axis("min_ee", "minimum EE (Mbit/J)", factor=1e-6), ["min_ee"], optimum=_references
)
MEAN_GAP = Quantity(_LINEAR_GAP, ["gap"], limits=(0, 1), optimum=_references)
PAPERS_GAP = Quantity(_LINEAR_GAP, ["min_ee", "reference"], lambda m: gap_of_means(*m.T), (0, 1))
JAIN_EE, JAIN_RATE = _jain("jain_ee", "EE"), _jain("jain_rate", "rates")


def points(runs: pd.DataFrame, x: str, *quantities: Quantity) -> pd.DataFrame:
    """A point for each quantity, panel, curve and x, in the order in which the runs have them.

    Args:
        runs: Classified runs, with the columns `panel` and `curve`. Skipped ones are left out.
        x: The column on the x axis.
        quantities: What to average.

    Returns:
        The data of a `Chart`. `runs` and `draws` count what a mean covers. A gap to an unproven
        reference is `hollow`.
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
        is_gap = not {"gap", "reference"}.isdisjoint(quantity.columns)
        for rows in members:
            used = rows[known[rows]]
            mean = bootstrap(values[used], draws[used], quantity.statistic, quantity.limits)
            numbers = (mean.value, mean.low, mean.high, mean.draws, len(used))
            hollow = is_gap and bool(unproven[rows].any())
            found.append((quantity.axis.key, *keys[rows[0]], *numbers, hollow))
    columns = ["quantity", "panel", "curve", x, "value", "low", "high", "draws", "runs", "hollow"]
    return pd.DataFrame(found, columns=columns).dropna(subset="value")
