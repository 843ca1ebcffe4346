"""The exponent k of time ∝ MJL^k."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..analysis.statistics import Estimate, bootstrap

_FEWEST_SIZES = 3  # any two points lie on a line


@dataclass(frozen=True)
class Fit:
    """An exponent, and the values of MJL that it rests on."""

    exponent: Estimate
    mjl: tuple[int, ...]

    @property
    def span(self) -> str:
        """The fitted range, in words."""
        if len(self.mjl) < _FEWEST_SIZES:
            return f"fewer than {_FEWEST_SIZES} sizes finished"
        return f"MJL {self.mjl[0]} to {self.mjl[-1]}"


def fit_exponent(runs: pd.DataFrame, seconds: pd.Series) -> Fit:
    """Least squares of log time on log MJL, below the first size with an unfinished run.

    Fitting that size's finished runs alone would keep the fast ones and understate the exponent.
    """
    unfinished = runs.censored | runs.skipped | ~(seconds > 0)
    usable = runs.mjl < runs.mjl[unfinished].to_numpy(float).min(initial=np.inf)
    logs = runs.loc[usable].assign(log_seconds=np.log(seconds[usable]))
    by_draw = logs.groupby(["drop_id", "mjl"]).log_seconds.mean().unstack().dropna()
    sizes = tuple(map(int, by_draw.columns))
    if len(sizes) < _FEWEST_SIZES:
        return Fit(Estimate(), sizes)
    x = np.log(sizes) - np.log(sizes).mean()
    return Fit(bootstrap(by_draw, by_draw.index, lambda means: means @ x / (x @ x)), sizes)
