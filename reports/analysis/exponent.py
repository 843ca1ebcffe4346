"""The exponent k of time ∝ (MJL)^k."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...instances.inputs.values import Floats
from .. import formats
from .outcomes import TICK_SECONDS
from .statistics import Estimate, bootstrap
from .sweeps import SIZES, scenarios_of

_FEWEST_SIZES = 3  # a fit needs this many sizes, since any two points lie on a line
# A fit needs at least this ratio of the largest MJL to the smallest. Over a narrower range, noise
# would decide the slope.
_LEAST_SPAN = 3
_NO_SPREAD = 1e-12  # a variance of log MJL below this is a rounding error
MEANING = (
    "Time grows like (MJL)^k: k = 1 doubles it when MJL doubles, and k = 0 leaves it the same."
)
METHOD = (
    "The exponent k is the least-squares slope of log time on log MJL, over the sizes below the "
    f"first at which a run did not finish. It needs {_FEWEST_SIZES} sizes, the largest at least "
    f"{_LEAST_SPAN} times the smallest. Its 95% interval is bootstrapped over draws, and needs "
    "three. Fixed costs flatten a curve at small sizes, so k is no asymptotic order."
)


@dataclass(frozen=True)
class Fit:
    """A fitted exponent, which may be NaN, and the values of MJL that were usable for the fit."""

    exponent: Estimate
    mjl: tuple[int, ...]

    @property
    def exists(self) -> bool:
        """Whether the sizes allowed a fit."""
        return not math.isnan(self.exponent.value)

    @property
    def text(self) -> str:
        """As in "0.84 [0.72, 0.94]". The interval is left out if there are too few draws."""
        return self.exponent.text(formats.exponent)

    @property
    def span(self) -> str:
        """The range of MJL that the fit covers, in words, or why there is no fit."""
        if len(self.mjl) < _FEWEST_SIZES:
            return f"fewer than {_FEWEST_SIZES} sizes finished"
        span = f"MJL {self.mjl[0]} to {self.mjl[-1]}"
        return span if self.exists else f"{span} is too narrow"


def fits_by(runs: pd.DataFrame, key: str = "formulation") -> dict[str, Fit]:
    """The fit of the wall time of each group of classified runs."""
    groups = runs.groupby(key, sort=False)
    return {str(name): fit_exponent(own, own.seconds) for name, own in groups}


def fit_exponent(runs: pd.DataFrame, seconds: pd.Series, least_span: float = _LEAST_SPAN) -> Fit:
    """Fit log time to log MJL by least squares, below the first size with an unfinished run.

    Using only the finished runs of that size would keep the fast runs, and give too low an
    exponent. A scenario whose runs were all skipped causes no such bias, and is simply left out.
    """
    is_timed_scenario = runs.timed.groupby(runs.scenario).transform("any").astype(bool)
    unfinished = is_timed_scenario & (runs.censored | ~(seconds > TICK_SECONDS))
    mjl = runs.mjl.astype(float)
    first_unfinished = mjl[unfinished].dropna().to_numpy().min(initial=np.inf)
    usable = is_timed_scenario & (mjl < first_unfinished)
    logs = runs.loc[usable].assign(log_seconds=np.log(seconds[usable]))
    points = logs.groupby(["drop_id", "mjl"]).log_seconds.mean().reset_index()
    sizes = tuple(sorted(map(int, points.mjl.unique())))
    if len(sizes) < _FEWEST_SIZES or sizes[-1] < least_span * sizes[0]:
        return Fit(Estimate(), sizes)
    x, y = np.log(points.mjl.to_numpy(float) / sizes[0]), points.log_seconds.to_numpy(float)
    return Fit(bootstrap(np.column_stack([x, y, x * x, x * y]), points.drop_id, _slope), sizes)


def _slope(means: Floats) -> Floats:
    """The slope cov(x, y) / var(x), from the means of x, y, x² and xy. NaN if x does not vary."""
    x, y, xx, xy = means.T
    variance = xx - x * x
    return (xy - x * y) / np.where(variance > _NO_SPREAD, variance, np.nan)


def as_columns(fits: Iterable[Fit]) -> dict[str, list[float]]:
    """The columns that a CSV file has for these fits, with a row for each."""
    estimates = [fit.exponent for fit in fits]
    return {
        "exponent": [each.value for each in estimates],
        "exponent_low": [each.low for each in estimates],
        "exponent_high": [each.high for each in estimates],
    }


def on_ranges(fits: Iterable[tuple[str, Fit]]) -> list[str]:
    """Sentences on the range of MJL that each fit covers. `fits` has (name, fit) pairs."""
    names = defaultdict(dict)
    for name, fit in fits:
        words = f"The fit covers {fit.span}" if fit.exists else f"There is no fit ({fit.span})"
        names[words][name] = None
    if len(names) == 1:
        return [f"{words}." for words in names]
    return [f"{words} for {formats.listed(list(own), len(own))}." for words, own in names.items()]


def on_other_causes(runs: pd.DataFrame, key: str = "formulation") -> list[str]:
    """A sentence if the sizes of some fit differ in other parameters too.

    `key` is the column that tells the runs of one fit from those of another.
    """
    sized = runs.loc[runs.timed].dropna(subset="mjl").drop_duplicates([key, "scenario"])
    uneven = {}
    for _, own in sized.groupby(key, sort=False):
        if own.mjl.nunique() >= _FEWEST_SIZES:
            uneven |= dict.fromkeys(_uneven_parameters(own))
    if not uneven:
        return []
    return [f"The sizes also differ in {formats.listed(list(uneven))}, which k includes."]


def _uneven_parameters(scenarios: pd.DataFrame) -> list[str]:
    """The parameters that have a value which occurs at some sizes but not at all sizes.

    `scenarios` has one run of each scenario.
    """
    values = scenarios_of(scenarios).drop(columns=[*SIZES, "variant"], errors="ignore").astype(str)
    fewest = values.groupby(scenarios.mjl.to_numpy()).nunique().min()
    return list(values.columns[fewest.to_numpy() < values.nunique().to_numpy()])
