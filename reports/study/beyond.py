"""What the paper does not show: other sizes, sample counts and cells, and other methods."""

import re
from dataclasses import replace

import pandas as pd

from ..analysis.outcomes import PAIR
from ..figures.chart import MJL, Axis, Chart
from ..figures.curves import BANDS, BOUNDS_EXCESS, points
from ..figures.methods import tradeoff_chart
from ..tables.table import Table, numbers, text
from . import design
from .design import BASE_SIZE, HANDSET_DBM, INTERIOR, SDR, VERTEX, by_reading, chosen, setting
from .gaps import STARVED, gap_chart, gaps_table

_SIZES = (design.CHECKED_SIZE, *design.GENERAL_SIZES, *design.BEYOND_SIZES)
_STAND_IN = (
    "sdr-lp is not the paper's algorithm: it samples the same way from an interior point or a "
    f"vertex of the equivalent LP. {design.SCOPE}"
)
_PAPERS_SAMPLES = 1000


def _by_size(runs: pd.DataFrame) -> pd.DataFrame:
    methods = (SDR, INTERIOR, VERTEX)
    own = setting(runs, dimensions=_SIZES, max_power_dbm=HANDSET_DBM, formulation=methods)
    return by_reading(own.sort_values(["mjl", "formulation"], kind="stable"))


def _a_curve_a_reading(runs: pd.DataFrame) -> pd.DataFrame:
    sound = by_reading(chosen(runs, channel=design.SOUND_READINGS))
    return sound.assign(curve=sound.channel, panel="")


def size_chart(runs: pd.DataFrame) -> Chart:
    """The gap and the starved users, from the paper's smallest size up to an LTE cell."""
    own = chosen(_by_size(runs), channel=design.SOUND_READINGS)
    sizes = ", ".join(own.sort_values("mjl").dimensions.unique())
    chart = gap_chart(
        "size",
        "Gap and starved users against size",
        "The gap of the paper's rounding as the cell grows, and the share of users that get no RB.",
        f"M×J×L = {sizes}, at 23 dBm. {_STAND_IN}",
        own.assign(curve=own.formulation),
        replace(MJL, label="MJL (the paper: up to 400)"),
        STARVED,
    )
    labels = {INTERIOR: "sdr-lp, interior", VERTEX: "sdr-lp, vertex"}
    return replace(chart, labels=labels, looks={VERTEX: (3, 2)})


def size_table(runs: pd.DataFrame) -> Table:
    """The gap at each size as a table, which also covers the degenerate flat channel."""
    keys = {"channel": "reading", "dimensions": "size", "formulation": "formulation"}
    return gaps_table("size", "Gap against size", f"At 23 dBm. {_STAND_IN}", _by_size(runs), keys)


def dimensions_chart(runs: pd.DataFrame) -> Chart:
    """The gap and the starved users as M, J and L grow one at a time."""
    own = _a_curve_a_reading(setting(runs, formulation=INTERIOR, max_power_dbm=HANDSET_DBM))
    sweeps = []
    for varied, name in {"users": "users M", "rbs": "RBs J", "levels": "levels L"}.items():
        sweep = chosen(own, **{key: n for key, n in BASE_SIZE.items() if key != varied})
        sweeps.append(sweep.assign(panel=name, number=sweep[varied]))
    base = "×".join(map(str, BASE_SIZE.values()))
    return gap_chart(
        "dimensions",
        "Gap and starved users as M, J or L grows",
        "The gap, and the share of users that get no RB, as one of M, J and L grows at a time.",
        f"sdr-lp's interior point at 23 dBm, from {base}. {_STAND_IN}",
        pd.concat(sweeps, ignore_index=True),
        Axis("number", "M, J or L", "log", ticks=(1, 2, 4, 8, 16, 32)),
        STARVED,
    )


def samples_chart(runs: pd.DataFrame) -> Chart:
    """The gap against the number of Gaussian samples T."""
    own = setting(runs, dimensions="4x8x4", max_power_dbm=HANDSET_DBM, channel="rayleigh")
    given = [re.fullmatch(r"sdr(?::samples=(\d+))?", label) for label in own.formulation]
    own = own.assign(samples=[int(t[1] or _PAPERS_SAMPLES) if t else 0 for t in given])
    return gap_chart(
        "samples",
        "Gap against the number of samples",
        "The gap of the paper's method against its number of Gaussian samples T.",
        "At 4×8×4 and 23 dBm. The paper takes T = 1000.",
        _a_curve_a_reading(own.loc[own.samples > 0]),
        Axis("samples", "samples T", "log"),
    )


def radius_chart(runs: pd.DataFrame) -> Chart:
    """The gap against the radius of the cell, which the paper does not give."""
    at = {"dimensions": design.CHECKED_SIZE, "max_power_dbm": design.PAPERS_DBM}
    return gap_chart(
        "radius",
        "Gap against the cell's radius",
        "The gap of the paper's method against the cell's radius, which the paper does not give.",
        "At 3×4×2 and 31 dBm, the setting of the paper's 1%.",
        _a_curve_a_reading(setting(runs, "radius_m", formulation=SDR, **at)),
        Axis("radius_m", "cell radius (m)"),
    )


def paired_bounds(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of `sdr` and `sdr-lp` on one instance, where both finished with a bound."""
    own = chosen(_by_size(runs), censored=False).dropna(subset="upper_bound")
    lp = chosen(own, formulation=INTERIOR)[[*PAIR, "upper_bound", "min_ee"]]
    both = chosen(own, formulation=SDR).merge(lp, on=PAIR, suffixes=("", "_lp"))
    larger = both[["upper_bound", "upper_bound_lp"]].max(axis=1)
    return both.assign(apart=(abs(both.upper_bound - both.upper_bound_lp) / larger).fillna(0))


def bound_chart(runs: pd.DataFrame) -> Chart:
    """How far the SDP's bound and the LP's lie above the optimum."""
    both = paired_bounds(runs)
    bounds = [
        both.assign(curve=SDR),
        both.assign(curve=INTERIOR, upper_bound=both.upper_bound_lp),
    ]
    return Chart(
        name="bound",
        title="The SDP's bound against the LP's",
        shows="How far the bounds of the SDP and of the LP lie above the optimum.",
        method="Mean bound / mean optimum − 1, on the draws of the size study that both finished."
        + BANDS,
        data=points(pd.concat(bounds, ignore_index=True), MJL.key, BOUNDS_EXCESS),
        x=MJL,
        ys=[BOUNDS_EXCESS.axis],
        labels={SDR: "SDP (sdr)", INTERIOR: "LP (sdr-lp)"},
    )


def bounds_table(runs: pd.DataFrame) -> Table:
    """The largest relative difference between the bounds of `sdr` and `sdr-lp`, at each size."""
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
    """Every formulation's gap against its time, on the same draws and run one at a time."""
    chart = tradeoff_chart(chosen(runs, suite="gap-time"))
    return replace(chart, method=f"With fading at 23 dBm, one job at a time. {chart.method}")
