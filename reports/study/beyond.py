"""What the paper does not show: other sizes, sample counts and cells, and other methods."""

import re
from dataclasses import replace

import pandas as pd

from ...instances import Scenario
from .. import formats
from ..analysis.outcomes import PAIR
from ..figures.chart import GAP, MJL, Axis, Chart
from ..figures.methods import UNPROVEN_NOTE, tradeoff_chart
from ..tables.table import UNPROVEN, Table, intervals, numbers, text
from .curves import BANDS, PAPERS_GAP, STARVED, Quantity, points
from .design import BASE_SIZE, INTERIOR, SDR, VERTEX, chosen

_LABELS = {INTERIOR: "sdr-lp, interior", VERTEX: "sdr-lp, vertex"}
_LOOKS = {SDR: (0, 0), INTERIOR: (1, 1), VERTEX: (2, 2)}
_GAP = " The gap is 1 − mean value / mean optimum; a run without an allocation is worth 0."
_STAND_IN = (
    " sdr-lp is not the paper's algorithm: it samples the same way from an interior point or a "
    "vertex of the equivalent LP."
)
_PAPERS_SAMPLES = 1000


def _method(setting: str, runs: pd.DataFrame) -> str:
    """The caption of a chart of gaps, with what limits it."""
    hollow = UNPROVEN_NOTE.replace(UNPROVEN, "Hollow marks:") * bool(runs.unproven.any())
    stopped = int(runs.censored.sum())
    unfinished = f" It includes {formats.plural(stopped, 'unfinished run')}." * (stopped > 0)
    return setting + _GAP + BANDS + hollow + unfinished


def size_chart(runs: pd.DataFrame) -> Chart:
    """The gap and the starved users from the paper's smallest size up to a cell."""
    own = chosen(runs, suite="size")
    sizes = ", ".join(own.sort_values("mjl").dimensions.unique())
    setting = f"M×J×L = {sizes}, at 23 dBm. A starved user has an EE of 0.{_STAND_IN}"
    return Chart(
        name="size",
        title="Gap and starved users against size",
        method=_method(setting, own),
        data=points(own, MJL.key, PAPERS_GAP, STARVED),
        x=MJL,
        ys=[PAPERS_GAP.axis, STARVED.axis],
        looks=_LOOKS,
        labels=_LABELS,
    )


def dimensions_chart(runs: pd.DataFrame) -> Chart:
    """The same as M, J and L grow one at a time."""
    own = chosen(runs, suite="dimensions")
    sweeps = []
    for varied, name in {"users": "users M", "rbs": "RBs J", "levels": "levels L"}.items():
        sweep = chosen(own, **{key: n for key, n in BASE_SIZE.items() if key != varied})
        sweeps.append(sweep.assign(panel=name, number=sweep[varied], curve=sweep.channel))
    base = "×".join(map(str, BASE_SIZE.values()))
    return Chart(
        name="dimensions",
        title="Gap and starved users as M, J or L grows",
        method=_method(f"sdr-lp's interior point at 23 dBm, from {base}.{_STAND_IN}", own),
        data=points(pd.concat(sweeps, ignore_index=True), "number", PAPERS_GAP, STARVED),
        x=Axis("number", "M, J or L", "log", ticks=(1, 2, 4, 8, 16, 32)),
        ys=[PAPERS_GAP.axis, STARVED.axis],
    )


def samples_chart(runs: pd.DataFrame) -> Chart:
    """The gap against the number of Gaussian samples T."""
    own = chosen(runs, suite="samples")
    given = (re.search(r"samples=(\d+)", label) for label in own.formulation)
    own = own.assign(samples=[int(t[1]) if t else _PAPERS_SAMPLES for t in given], panel="")
    return Chart(
        name="samples",
        title="Gap against the number of samples",
        method=_method("sdr at 4×8×4 and 23 dBm. The paper takes T = 1000.", own),
        data=points(own.assign(curve=own.channel), "samples", PAPERS_GAP),
        x=Axis("samples", "samples T", "log"),
        ys=[PAPERS_GAP.axis],
    )


def radius_chart(runs: pd.DataFrame) -> Chart:
    """The gap against the radius of the cell, which the paper does not give."""
    own = chosen(runs, suite="radius", formulation=SDR)
    radius_m = own.reindex(columns=["radius_m"]).radius_m.fillna(Scenario.radius_m)
    own = own.assign(radius_m=radius_m, curve=own.channel, panel="")
    return Chart(
        name="radius",
        title="Gap against the cell's radius",
        method=_method("sdr at 3×4×2 and 31 dBm, the setting of the paper's 1%.", own),
        data=points(own, "radius_m", PAPERS_GAP),
        x=Axis("radius_m", "cell radius (m)"),
        ys=[PAPERS_GAP.axis],
    )


def paired_bounds(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of `sdr` and `sdr-lp` on one instance, where both finished with a bound."""
    own = chosen(runs, suite="size", censored=False).dropna(subset="upper_bound")
    lp = chosen(own, formulation=INTERIOR)[[*PAIR, "upper_bound"]]
    both = chosen(own, formulation=SDR).merge(lp, on=PAIR, suffixes=("", "_lp"))
    larger = both[["upper_bound", "upper_bound_lp"]].max(axis=1)
    return both.assign(apart=(abs(both.upper_bound - both.upper_bound_lp) / larger).fillna(0))


def bound_chart(runs: pd.DataFrame) -> Chart:
    """How far the SDP's bound and the LP's lie above the optimum."""
    both = paired_bounds(runs)
    bounds = [
        both.assign(curve="SDP (sdr)"),
        both.assign(curve="LP (sdr-lp)", upper_bound=both.upper_bound_lp),
    ]
    excess = Quantity(
        Axis("excess", "bound above optimum (%)", factor=100),
        ["upper_bound", "reference"],
        lambda means: means[:, 0] / means[:, 1] - 1,
    )
    return Chart(
        name="bound",
        title="The SDP's bound against the LP's",
        method="Mean bound / mean optimum − 1, on the draws of the size study that both finished."
        + BANDS
        + " Hollow marks are above a value not proven optimal." * bool(both.unproven.any()),
        data=points(pd.concat(bounds, ignore_index=True), MJL.key, excess),
        x=MJL,
        ys=[excess.axis],
        looks={"SDP (sdr)": (1, 0), "LP (sdr-lp)": (5, 2)},
    )


def bounds_table(runs: pd.DataFrame) -> Table:
    """The largest distance between the two bounds at each size."""
    groups = paired_bounds(runs).sort_values("mjl").groupby("dimensions", sort=False)
    rows = groups.agg(pairs=("apart", "size"), largest_difference=("apart", "max")).reset_index()
    columns = [
        text("size", rows.dimensions),
        numbers("pairs", rows.pairs),
        numbers("largest difference", rows.largest_difference, "{:.2g}".format),
    ]
    method = (
        "Relative, instance by instance. Both bisect to κ = 1e-4 from the same start, so they "
        "differ only where they decide a target differently."
    )
    return Table("bounds", "The bounds of sdr and sdr-lp", method, rows, columns)


def gap_time_chart(runs: pd.DataFrame) -> Chart:
    """Every formulation on the same draws, one job at a time."""
    chart = tradeoff_chart(chosen(runs, suite="gap-time"))
    return replace(chart, method=f"With fading at 23 dBm, one job at a time. {chart.method}")


def gaps_table(runs: pd.DataFrame) -> Table:
    """The points of the size study, as numbers to cite."""
    own = chosen(runs, suite="size").sort_values("mjl", kind="stable")
    found = points(own, "dimensions", PAPERS_GAP, STARVED)
    keys = ["panel", "curve", "dimensions"]
    starved = chosen(found, quantity=STARVED.axis.key).set_index(keys).value.rename("starved_share")
    rows = chosen(found, quantity=GAP.key).join(starved, on=keys).drop(columns="quantity")
    names = {"panel": "reading", "curve": "formulation", "value": "gap", "hollow": "unproven"}
    rows = rows.rename(columns=names)
    columns = [
        text("reading", rows.reading),
        text("size", rows.dimensions),
        text("formulation", rows.formulation),
        numbers("draws", rows.draws),
        numbers("gap", rows.gap, formats.percent).marked(UNPROVEN, rows.unproven),
        intervals(rows.low, rows.high, formats.percent),
        numbers("starved users", rows.starved_share, formats.percent),
    ]
    return Table("size", "Gap against size", f"At 23 dBm.{_GAP}{_STAND_IN}", rows, columns)
