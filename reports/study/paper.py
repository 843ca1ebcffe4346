"""The paper's four figures."""

import pandas as pd

from .. import formats
from ..chart import MJL, SECONDS, Axis, Chart
from ..comparisons import pooling, stopped_points
from ..table import Table, intervals, numbers, text
from .curves import BANDS, MIN_EE, PAPERS_GAP, POWER, Quantity, points, time_points
from .design import EXACT, EXHAUSTIVE, KAPPAS, SDR, SDR_COARSE, chosen
from .evidence import seconds_per_solve
from .exponent import Fit, fit_exponent

_BOUND = "relaxation's bound"
_LOOKS = {EXHAUSTIVE: (0, 0), SDR: (1, 1), SDR_COARSE: (2, 2), _BOUND: (4, 3)}
_LABELS = KAPPAS | {EXHAUSTIVE: "exhaustive search"}
_WORTH_0 = " A run without an allocation is worth 0."
_FITS = (
    "An exponent is the least-squares slope of log time on log MJL, over the sizes below the "
    "first at which a run of that curve did not finish. Its 95% interval is bootstrapped over "
    "draws."
)
RUNTIME_SUITES = ("fig4", "fig4-slow")


def fig1(runs: pd.DataFrame) -> Chart:
    """Minimum EE against power, and below it the gap, which is too small to see above."""
    own = chosen(runs, suite="fig1")
    relaxed = chosen(own, formulation=SDR)
    bound = relaxed.assign(formulation=_BOUND, min_ee=relaxed.upper_bound)
    values = points(pd.concat([own, bound], ignore_index=True), POWER.key, MIN_EE)
    data = pd.concat(
        [values, points(chosen(own, formulation=tuple(KAPPAS)), POWER.key, PAPERS_GAP)]
    )
    return Chart(
        "fig1",
        "Figure 1. Minimum EE against power",
        "3 users, 4 RBs, 2 levels, under each reading of the channel. The lower row is the gap, "
        "1 − mean value / mean optimum." + _WORTH_0 + BANDS,
        *(data, POWER, [MIN_EE.axis, PAPERS_GAP.axis], "curves", _LOOKS, _LABELS),
    )


def fig2(runs: pd.DataFrame) -> Chart:
    """Jain's index against power, over EE and over rates."""
    indices = [
        Quantity(Axis(key, f"Jain's index, {over}"), [key], limits=(0, 1))
        for key, over in (("jain_ee", "EE"), ("jain_rate", "rates"))
    ]
    data = points(chosen(runs, suite="fig1"), POWER.key, *indices)
    return Chart(
        "fig2",
        "Figure 2. Jain's index against power",
        "The runs of Figure 1. Exhaustive search breaks ties between optima leximin. A mean covers "
        "the runs that have an index, which the CSV counts." + BANDS,
        *(data, POWER, [index.axis for index in indices], "curves", _LOOKS, _LABELS),
    )


def fig3(runs: pd.DataFrame) -> Chart:
    """Minimum EE against power for L = 2, 4 and 8, and below it the paired gain over L = 2."""
    own = chosen(runs, suite="fig3").sort_values(["formulation", "levels"], kind="stable")
    methods = {EXACT: "optimum", SDR: "sdr"}
    unproven = (own.formulation == EXACT) & (own.status != "optimal")
    own = own.assign(curve=own.formulation.replace(methods) + ", L = " + own.levels.astype(str))
    drop = ["formulation", "channel", POWER.key, "drop_id"]
    two_levels = chosen(own, levels=2, counted=True)[[*drop, "min_ee"]]
    paired = chosen(own, levels=(4, 8)).merge(two_levels, on=drop, suffixes=("", "_2"))
    gain = Quantity(
        Axis("gain_over_2_levels", "gain over L = 2 (%)", factor=100),
        ["min_ee", "min_ee_2"],
        lambda means: means[:, 0] / means[:, 1] - 1,
        (-1, float("inf")),
    )
    looks = {
        f"{method}, L = {levels}": (marker, line)
        for line, method in enumerate(methods.values())
        for marker, levels in enumerate((2, 4, 8))
    }
    return Chart(
        "fig3",
        "Figure 3. Minimum EE for 2, 4 and 8 power levels",
        "5 users and 10 RBs. The optimum, from branch-price, is not in the paper. The lower row "
        "compares the same draws."
        + _WORTH_0
        + BANDS
        + " Some of the optima are not proven." * bool(unproven.any()),
        pd.concat([points(own, POWER.key, MIN_EE), points(paired, POWER.key, gain)]),
        *(POWER, [MIN_EE.axis, gain.axis], "curves", looks),
    )


def fig4(runs: pd.DataFrame) -> Chart:
    """Runtime against MJL, with each curve's exponent in the legend."""
    own = chosen(runs, suite=RUNTIME_SUITES)
    stopped = stopped_points(own).rename(columns={"formulation": "curve"})
    data = pd.concat([time_points(own, own.seconds), stopped.assign(quantity=SECONDS.key)])
    labels = {
        name: f"{name}   k = {exponent_text(fit)}" for name, fit in runtime_fits(runs).items()
    }
    return Chart(
        "fig4",
        "Figure 4. Runtime against MJL",
        "4 users, 8 RBs and 1 to 11 levels, with fading at 23 dBm, one job at a time: geometric "
        "means of wall time, and the exponent k of time ∝ MJL^k. Where a run was stopped, an "
        f"arrow at that time replaces the point.{BANDS} {_FITS}{pooling(own)}",
        data.assign(panel="", hollow=False),
        *(MJL, [SECONDS], "curves", {}, labels),
    )


def dense_cone(runs: pd.DataFrame) -> Chart:
    """The time of one SDP solve with a single dense cone, which the audit judges."""
    own = chosen(runs, suite="dense-cone")
    data = time_points(own, seconds_per_solve(own))
    return Chart(
        "dense-cone",
        "Time of one dense SDP solve",
        "The solver's time per step of the bisection, with Ω as one dense cone, as geometric "
        f"means. A size with a stopped run has no point.{BANDS}{pooling(own)}",
        data.assign(curve=data.panel, panel=""),
        *(MJL, [Axis(SECONDS.key, "time per SDP solve (s)", "log")]),
    )


def runtime_fits(runs: pd.DataFrame) -> dict[str, Fit]:
    """The exponent of each curve of Figure 4."""
    curves = chosen(runs, suite=RUNTIME_SUITES).groupby("formulation", sort=False)
    return {str(name): fit_exponent(own, own.seconds) for name, own in curves}


def exponent_text(fit: Fit) -> str:
    """As in "1.20 [1.10, 1.30]"."""
    k, form = fit.exponent, "{:.2f}".format
    ends = formats.interval(k.low, k.high, form).removeprefix(formats.MISSING)
    return f"{formats.shown(k.value, form)} {ends}".strip()


def exponents_table(runs: pd.DataFrame) -> Table:
    """The fits of Figure 4."""
    fits = [
        (name, *vars(fit.exponent).values(), fit.span) for name, fit in runtime_fits(runs).items()
    ]
    rows = pd.DataFrame(fits, columns=["formulation", "exponent", "low", "high", "draws", "fitted"])
    columns = [
        text("formulation", rows.formulation),
        numbers("exponent", rows.exponent, "{:.2f}".format),
        intervals(rows.low, rows.high, "{:.2f}".format),
        numbers("draws", rows.draws),
        text("fitted on", rows.fitted),
    ]
    method = _FITS + pooling(chosen(runs, suite=RUNTIME_SUITES))
    return Table("exponents", "Runtime exponents of Figure 4", method, rows, columns)
