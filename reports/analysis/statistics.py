"""The statistics that reports share: one bootstrap over draws, and a few summaries of times."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...instances.inputs.values import Floats
from .. import formats
from .misses import Rule

RESAMPLES = 4000
FEWEST_DRAWS = 3  # an interval needs this many draws; two give only three distinct resamples
# The shift s in the shifted geometric mean of times, exp(mean log(t + s)) − s. Differences in time
# below s are mostly Python's overhead.
SHIFT_SECONDS = 0.01
# With more draws than this, the draws are pooled into this many groups, and the groups are
# resampled. Groups of independent draws are independent too.
_MOST_GROUPS = 1000
_TAIL = 0.025  # the probability in each tail of a 95% interval

Statistic = Callable[[Floats], Floats]  # (resamples, columns) of means -> (resamples,)


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval, each NaN where the draws do not give one.

    An interval with `few_misses` may cover far less than 95%, and is marked wherever it is shown.
    """

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    draws: int = 0
    few_misses: bool = False

    def text(self, form: formats.Format, unit: str = "") -> str:
        """As in "2.8% [1.6, 4.5]", with the mark for few misses if it applies."""
        ends = "" if math.isnan(self.low) else f" {formats.interval(self.low, self.high, form)}"
        mark = formats.FEW if self.few_misses else ""
        return f"{formats.shown(self.value, form)}{unit}{ends}{mark}"


def bootstrap(
    values: ArrayLike,
    draws: ArrayLike,
    statistic: Statistic = lambda means: means[:, 0],
    limits: tuple[float, float] = (-math.inf, math.inf),
    few_misses: Rule | None = None,
) -> Estimate:
    """A statistic of the column means of `values`, (rows, columns), with a percentile interval.

    `draws` names each row's draw. A draw is resampled with all its rows and columns, so that
    comparisons stay paired and repeats add no false precision. A NaN is left out of its mean.
    For a gap or a paired difference, `few_misses` must be its rule from `misses.py`.
    """
    codes, names = pd.factorize(np.asarray(draws), sort=True)
    if len(names) == 0:
        return Estimate()
    table = np.asarray(values, dtype=float).reshape(len(codes), -1)
    groups = min(len(names), _MOST_GROUPS)
    sums, counts = (
        np.column_stack([np.bincount(codes % groups, column, groups) for column in terms.T])
        for terms in (np.where(np.isnan(table), 0, table), ~np.isnan(table))
    )
    weights = _weights(groups)
    # If all draws have the same number of rows, so do all resamples. Their rows then need no
    # counting, which halves the time.
    sizes = groups * counts[0] if (counts == counts[0]).all() else weights @ counts
    with np.errstate(all="ignore"):
        results = statistic(weights @ sums / sizes)
    value, resampled = float(results[0]), results[1:][np.isfinite(results[1:])]
    if not math.isfinite(value):
        return Estimate(draws=len(names))
    if groups < FEWEST_DRAWS or len(resampled) < (1 - _TAIL) * RESAMPLES:
        return Estimate(value, draws=len(names))
    ends = value + _widening(groups) * (np.quantile(resampled, [_TAIL, 1 - _TAIL]) - value)
    low, high = np.clip(ends, *limits)
    with np.errstate(all="ignore"):
        is_marked = few_misses is not None and few_misses(sums / counts)
    return Estimate(value, min(value, float(low)), max(value, float(high)), len(names), is_marked)


def known_mean(
    values: ArrayLike,
    draws: ArrayLike,
    few_misses: Rule | None,
    limits: tuple[float, float] = (-math.inf, math.inf),
) -> Estimate:
    """The mean of the values that are not NaN. Only their draws count towards its interval."""
    numbers = np.asarray(values, dtype=float)
    known = ~np.isnan(numbers)
    return bootstrap(numbers[known], np.asarray(draws)[known], limits=limits, few_misses=few_misses)


@lru_cache(maxsize=4)
def _weights(draws: int) -> Floats:
    """How often each resample takes each draw, as an array (1 + resamples, draws).

    The first row is the original sample, which takes each draw once.
    """
    taken = np.random.default_rng(0).multinomial(draws, np.full(draws, 1 / draws), RESAMPLES)
    return np.vstack([np.ones(draws), taken.astype(np.float64)])


def _widening(draws: int) -> float:
    """The factor that widens a percentile interval to the width of Student's t interval.

    For n draws it is √(n / (n − 1)) · t / z, with the 97.5% quantiles t of Student's distribution
    and z of the normal distribution. That is 2.7 at 3 draws, and 1.02 at 100.
    """
    from scipy.special import ndtri, stdtrit

    return math.sqrt(draws / (draws - 1)) * float(stdtrit(draws - 1, _TAIL) / ndtri(_TAIL))


def unseen_share(draws: int) -> float:
    """The upper end of the 95% interval for the probability of an event that no draw showed.

    It is the p that solves (1 − p)^draws = 0.025.
    """
    return 1 - _TAIL ** (1 / draws)


def exponentiated(estimate: Estimate) -> Estimate:
    """Turn an estimate of log x into an estimate of x."""
    value, low, high = np.exp([estimate.value, estimate.low, estimate.high]).tolist()
    return replace(estimate, value=value, low=low, high=high)


def gap_of_means(value: Floats, optimum: Floats) -> Floats:
    """The paper's gap: 1 − mean value / mean optimum, or NaN where every optimum is 0."""
    return 1 - value / np.where(optimum == 0, np.nan, optimum)
