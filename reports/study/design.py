"""What the study consists of. The suites in bench/suites/study must agree with this."""

from dataclasses import dataclass

import pandas as pd

READINGS = ("flat", "shadow-per-rb", "rayleigh")
SWEEP_DBM = (19, 21, 23, 25, 27, 29, 31, 33)  # Figures 1 and 2
LEVELS_DBM = (19, 23, 27, 31)  # Figure 3
GENERAL_SIZES = ("4x8x4", "5x10x4")
BASE_SIZE = {"users": 4, "rbs": 16, "levels": 4}  # from which one dimension grows at a time

SDR, SDR_COARSE = "sdr", "sdr:accuracy=0.01"
EXHAUSTIVE, EXACT, MILP = "exhaustive", "branch-price", "milp"
INTERIOR, VERTEX = "sdr-lp", "sdr-lp:solution=vertex"
KAPPAS = {SDR: "sdr, κ = 1e-4", SDR_COARSE: "sdr, κ = 1e-2"}


@dataclass(frozen=True)
class Shortcut:
    """What `--quick` allows a suite."""

    draws: int
    time_limit: float | None = None


# In the order in which they run: the paper's figures first, in case the study is cut short.
SUITES = {
    "fig1": Shortcut(5),
    "near-optimal": Shortcut(5),
    "fig3": Shortcut(2),
    "fig4": Shortcut(1),
    "fig4-slow": Shortcut(1, time_limit=1.5),
    "dense-cone": Shortcut(1, time_limit=2),
    "exact-time": Shortcut(3),
    "gap-time": Shortcut(1),
    "heuristics": Shortcut(1),
    "size": Shortcut(1),
    "dimensions": Shortcut(1),
    "samples": Shortcut(1),
    "radius": Shortcut(1),
}


def chosen(runs: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    """The runs whose columns have these values, or one of a tuple's."""
    for column, value in wanted.items():
        runs = runs.loc[runs[column].isin(value if isinstance(value, tuple) else [value])]
    return runs
