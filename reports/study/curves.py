"""Means over draws with their 95% bands, as the points of a chart."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd

from ..analysis.statistics import Statistic, bootstrap, gap_of_means
from ..figures.chart import GAP, SECONDS, Axis
from .design import READINGS

BANDS = " Bands are 95% bootstrap intervals over draws."
POWER = Axis("max_power_dbm", "maximum power (dBm)", ticks=(19, 23, 27, 31))


@dataclass(frozen=True)
class Quantity:
    """What a curve shows: a statistic of the means of these columns."""

    axis: Axis
    columns: Sequence[str]
    statistic: Statistic = lambda means: means[:, 0]
    limits: tuple[float, float] = (0, math.inf)


MIN_EE = Quantity(Axis("min_ee", "minimum EE (Mbit/J)", factor=1e-6), ["min_ee"])
PAPERS_GAP = Quantity(
    replace(GAP, scale="linear"), ["min_ee", "reference"], lambda m: gap_of_means(*m.T), (0, 1)
)
STARVED = Quantity(
    Axis("starved_share", "starved users (%)", factor=100), ["starved_share"], limits=(0, 1)
)


def points(runs: pd.DataFrame, x: str, *quantities: Quantity) -> pd.DataFrame:
    """A point for each quantity, panel, curve and x. By default: readings and formulations.

    `runs` in the result counts those that the mean covers. A gap to an unproven value is hollow.
    """
    defaults = {"panel": runs.channel, "curve": runs.formulation}
    runs = runs.assign(**{key: value for key, value in defaults.items() if key not in runs})
    rank = {reading: number for number, reading in enumerate(READINGS)}
    runs = runs.loc[runs.counted].sort_values("channel", key=lambda c: c.map(rank), kind="stable")
    rows = [
        (quantity.axis.key, *key, *_point(group, quantity))  # pyright: ignore[reportGeneralTypeIssues]
        for quantity in quantities
        for key, group in runs.groupby(["panel", "curve", x], sort=False)
    ]
    columns = ["quantity", "panel", "curve", x, "value", "low", "high", "draws", "runs", "hollow"]
    return pd.DataFrame(rows, columns=columns).dropna(subset="value")


def time_points(runs: pd.DataFrame, seconds: pd.Series) -> pd.DataFrame:
    """Geometric mean times against MJL, at the sizes where a curve has no stopped run."""
    stopped = runs.groupby(["channel", "formulation", "mjl"]).censored.transform("any")
    finished = runs.assign(log_seconds=np.log(seconds)).loc[~stopped.astype(bool)]
    found = points(finished, "mjl", Quantity(SECONDS, ["log_seconds"], limits=(-np.inf, np.inf)))
    times = {key: np.exp(found[key].astype(float)) for key in ("value", "low", "high")}
    return found.assign(**times, censored=False)


def _point(runs: pd.DataFrame, quantity: Quantity) -> tuple[object, ...]:
    values = runs.loc[:, list(quantity.columns)].astype(float)
    estimate = bootstrap(values, runs.drop_id, quantity.statistic, quantity.limits)
    unproven = "reference" in quantity.columns and bool(runs.unproven.any())
    return (*astuple(estimate), len(values.dropna()), unproven)
