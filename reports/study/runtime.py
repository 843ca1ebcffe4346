"""The paper's Figure 4, its exponents, and the time of one dense SDP solve."""

import math
from dataclasses import astuple, replace

import numpy as np
import pandas as pd

from .. import formats
from ..figures.chart import MJL, SECONDS, Chart
from ..figures.curves import BANDS, Quantity, points
from ..figures.methods import pooling, stopped_points
from ..tables.table import Table, intervals, numbers, text
from .design import EXACT, MILP, SDR, by_reading, chosen, reading_looks
from .evidence import seconds_per_solve
from .exponent import Fit, fit_exponent

_SUITES = ("fig4", "fig4-slow")
# Slowest first, so that the legend reads like the curves.
_NAMES = {
    "sdp-picos:cone=dense": "sdp-picos, one dense cone",
    "sdp-picos": "sdp-picos, a cone for each user",
    **{name: name for name in (SDR, MILP, EXACT)},
}
_MJL = replace(MJL, ticks=(32, 64, 96, 128, 192, 256, 352))
_FITS = (
    "An exponent is the least-squares slope of log time on log MJL, over the sizes below the "
    "first at which a run of that curve did not finish. Its 95% interval is bootstrapped over "
    "draws."
)
_two_places = "{:z.2f}".format


def fig4(runs: pd.DataFrame) -> Chart:
    """Runtime against MJL, with each curve's exponent in the legend."""
    own = chosen(runs, suite=_SUITES)
    stopped = stopped_points(own).rename(columns={"formulation": "curve"})
    data = pd.concat(
        [
            _time_points(own.assign(curve=own.formulation), own.seconds),
            stopped.assign(quantity=SECONDS.key),
        ]
    )
    rank = {name: number for number, name in enumerate(_NAMES)}
    data = data.sort_values("curve", key=lambda names: names.map(rank), kind="stable")
    return Chart(
        name="fig4",
        title="Figure 4. Runtime against MJL",
        method="4 users, 8 RBs and 1 to 11 levels, with fading at 23 dBm, one job at a time: "
        "geometric means of wall time, and the exponent k of time ∝ MJL^k. Where a run was "
        f"stopped, an arrow at that time replaces the point.{BANDS} {_FITS}{pooling(own)}",
        data=data.assign(panel="", hollow=False),
        x=_MJL,
        ys=[SECONDS],
        labels={name: described(name, fit) for name, fit in fits(runs).items()},
    )


def dense_cone_chart(runs: pd.DataFrame) -> Chart:
    """The time of one SDP solve with a single dense cone, which the audit judges."""
    own = by_reading(chosen(runs, suite="dense-cone"))
    return Chart(
        name="dense-cone",
        title="Time of one dense SDP solve",
        method="The solver's time per step of the bisection, with Ω as one dense cone, as "
        f"geometric means. A size with a stopped run has no point.{BANDS}{pooling(own)}",
        data=_time_points(own.assign(curve=own.panel), seconds_per_solve(own)),
        x=_MJL,
        ys=[replace(SECONDS, label="time per SDP solve (s)")],
        looks=reading_looks(),
    )


def _time_points(runs: pd.DataFrame, seconds: pd.Series) -> pd.DataFrame:
    """Geometric mean times against MJL, at the sizes where a `curve` has no stopped run."""
    stopped = runs.groupby(["curve", "mjl"]).censored.transform("any")
    finished = runs.assign(log_seconds=np.log(seconds), panel="").loc[~stopped.astype(bool)]
    found = points(finished, "mjl", Quantity(SECONDS, ["log_seconds"], limits=(-np.inf, np.inf)))
    times = {key: np.exp(found[key].astype(float)) for key in ("value", "low", "high")}
    return found.assign(**times, censored=False)


def fits(runs: pd.DataFrame) -> dict[str, Fit]:
    """The exponent of each curve of Figure 4."""
    curves = chosen(runs, suite=_SUITES).groupby("formulation", sort=False)
    return {str(name): fit_exponent(own, own.seconds) for name, own in curves}


def described(formulation: str, fit: Fit) -> str:
    """As in "sdr: k = 1.20 [1.10, 1.30]", as far as the runs give that."""
    k, name = fit.exponent, _NAMES.get(formulation, formulation)
    if math.isnan(k.value):
        return f"{name}: no fit"
    ends = "" if math.isnan(k.low) else f" {formats.interval(k.low, k.high, _two_places)}"
    return f"{name}: k = {_two_places(k.value)}{ends}"


def exponents_table(runs: pd.DataFrame) -> Table:
    """The fits of Figure 4."""
    found = [(name, *astuple(fit.exponent), fit.span) for name, fit in fits(runs).items()]
    rows = pd.DataFrame(
        found, columns=["formulation", "exponent", "low", "high", "draws", "few_misses", "span"]
    )
    columns = [
        text("formulation", rows.formulation),
        numbers("exponent", rows.exponent, _two_places),
        intervals(rows.low, rows.high, rows.few_misses, _two_places),
        numbers("draws", rows.draws),
        text("fitted on", rows.span),
    ]
    method = _FITS + pooling(chosen(runs, suite=_SUITES))
    return Table("exponents", "Runtime exponents of Figure 4", method, rows, columns)
