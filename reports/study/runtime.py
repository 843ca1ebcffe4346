"""The paper's Figure 4, its exponents, and the time of one dense SDP solve."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..analysis.exponent import Fit, fit_exponent, fits_by
from ..figures.chart import SECONDS, Chart, curve_names
from ..figures.curves import BANDS, Quantity, points
from ..figures.times import PROBLEM_SIZE, on_timing, stopped_points, unanswered, with_exponents
from ..tables.summary import exponents_table
from ..tables.table import Table
from .design import ADDED, EXACT, FIGURES, MILP, SDR, by_reading, chosen, reading_looks
from .evidence import seconds_per_solve

_SUITES = (*FIGURES[4], ADDED["fig4"])
# The slowest method is first, so that the legend has the same order as the curves from the top.
_NAMES = {
    "sdp-picos:cone=dense": "sdp-picos, one dense cone",
    "sdp-picos": "sdp-picos, a cone for each user",
    SDR: "sdr, the paper's method",
    **{name: name for name in (MILP, EXACT)},
}
_MJL = replace(PROBLEM_SIZE, ticks=(32, 64, 96, 128, 192, 256, 352))


def fig4(runs: pd.DataFrame) -> Chart:
    """Runtime against MJL, with each curve's exponent in the legend."""
    own = chosen(runs, suite=_SUITES)
    own = own.assign(curve=curve_names(own.formulation))
    stopped = stopped_points(own, ["curve", "mjl"]).assign(quantity=SECONDS.key)
    data = pd.concat([_time_points(own, own.seconds), stopped])
    rank = {name: number for number, name in enumerate(_NAMES)}
    data = data.sort_values("curve", key=lambda names: names.map(rank), kind="stable")
    chart = Chart(
        name="fig4",
        title="Figure 4. Runtime against MJL",
        shows="Each method's time for 4 users, 8 RBs and 1 to 11 power levels.",
        method="With Rayleigh fading at 23 dBm, one job at a time. A point is a geometric mean of "
        f"wall times. Where a run was stopped, an arrow at that time replaces it.{BANDS}"
        + on_timing(own),
        data=data.assign(panel="", hollow=False),
        x=_MJL,
        ys=[SECONDS],
        labels=_NAMES,
        remarks=unanswered(own),
    )
    return with_exponents(chart, own, fits_by(own, "curve"))


def dense_cone_chart(runs: pd.DataFrame) -> Chart:
    """The time of one SDP solve with a single dense cone, which the audit judges."""
    own = by_reading(chosen(runs, suite="dense-cone"))
    own = own.assign(curve=own.panel)
    chart = Chart(
        name="dense-cone",
        title="Time of one dense SDP solve",
        shows="The time of one SDP solve with one dense cone, as in the paper, under each channel.",
        method="The solver's time per step of the bisection, as geometric means. A size with a "
        f"stopped run has no point.{BANDS}{on_timing(own)}",
        data=_time_points(own, seconds_per_solve(own)),
        x=_MJL,
        ys=[replace(SECONDS, label="time per SDP solve (s)")],
        looks=reading_looks(),
    )
    curves = own.groupby("curve", sort=False)
    found = {str(name): fit_exponent(each, seconds_per_solve(each)) for name, each in curves}
    return with_exponents(chart, own, found)


def _time_points(runs: pd.DataFrame, seconds: pd.Series) -> pd.DataFrame:
    """Geometric mean times against MJL, at the sizes where a `curve` has no stopped run."""
    stopped = runs.groupby(["curve", "mjl"]).censored.transform("any")
    finished = runs.assign(log_seconds=np.log(seconds), panel="").loc[~stopped.astype(bool)]
    found = points(finished, "mjl", Quantity(SECONDS, ["log_seconds"], limits=(-np.inf, np.inf)))
    times = {key: np.exp(found[key].astype(float)) for key in ("value", "low", "high")}
    return found.assign(**times, censored=False)


def fits(runs: pd.DataFrame) -> dict[str, Fit]:
    """The exponent of each curve of Figure 4."""
    return fits_by(chosen(runs, suite=_SUITES))


def figure_4_exponents(runs: pd.DataFrame) -> Table:
    """The exponents of Figure 4, as a table."""
    own = chosen(runs, suite=_SUITES)
    return exponents_table(own, fits_by(own), "exponents", "Runtime exponents of Figure 4")
