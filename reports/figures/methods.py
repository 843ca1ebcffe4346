"""Charts that compare formulations on any runs: time against size, gap against time, profiles."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...instances.checker import OPTIMALITY_TOLERANCE
from ..analysis.cautions import without_gap
from ..analysis.outcomes import PAIR
from ..analysis.summary import summarise
from ..formats import listed, plural
from ..tables.table import UNPROVEN
from .chart import GAP, MJL, SECONDS, Axis, Chart, curve_names
from .curves import RANGES

_MOST_PANELS = 6
_MOST_STEPS = 200  # of a profile: more cannot be told apart in print
_SOLVED_WITHIN = {"gap ≤ 10%": 0.1, "gap ≤ 1%": 0.01, "gap ≤ 1e-6": OPTIMALITY_TOLERANCE}
_UNPROVEN_NOTE = f" {UNPROVEN} Some references are not proven optimal."
_LOW_ENDS = "The low end of each gap decides, so fewer problems may truly be solved."


def runtime_chart(runs: pd.DataFrame) -> Chart:
    """Median time against MJL, which runs with continuous power do not have."""
    without_mjl = int((runs.timed & runs.mjl.isna()).sum())
    runs = _with_mjl(runs)
    counted, keys = _timed(runs), ["formulation", "mjl"]
    rows = summarise(counted, keys).set_index(keys)
    seconds = counted.groupby(keys, sort=False).seconds
    medians = pd.DataFrame({"value": rows.median_seconds, "runs": rows.runs})
    medians = medians.assign(low=seconds.quantile(0.25), high=seconds.quantile(0.75))
    known = medians.loc[~rows.median_is_lower_bound].assign(censored=False).reset_index()
    data = pd.concat([known, stopped_points(counted)]).rename(columns={"formulation": "curve"})
    method = (
        "Median wall time, with a band between the quartiles. An arrow marks runs that timed out, "
        "crashed or ran out of memory, at the median time at which they stopped. They enter the "
        "quartiles at that time, and a median that depends on them is not drawn. Skipped runs are "
        "left out."
    )
    if without_mjl:
        method += f" So are {plural(without_mjl, 'run')} with continuous power, which has no L."
    return Chart(
        "runtime",
        "Runtime against MJL",
        method + _untimed(runs) + pooling(runs),
        data,
        MJL,
        [SECONDS],
    )


def stopped_points(runs: pd.DataFrame) -> pd.DataFrame:
    """For each formulation and MJL with censored runs: how many, and when they stopped."""
    groups = runs.loc[runs.censored].groupby(["formulation", "mjl"], sort=False)
    points = groups.agg(value=("seconds", "median"), runs=("seconds", "size"))
    return points.assign(censored=True).reset_index()


def tradeoff_chart(runs: pd.DataFrame) -> Chart:
    """Mean gap against time, a panel for each size or, where sizes are many, each decade of MJL."""
    panel = runs.dimensions
    if panel.nunique() > _MOST_PANELS:
        size = runs.mjl.astype(float).fillna(runs.users * runs.rbs)
        limit = (10 * 10 ** np.floor(np.log10(size)).astype(int)).astype(str)
        panel = ("MJL < " + limit).mask(runs.mjl.isna(), "continuous, MJ < " + limit)
    panel = panel.mask(runs.unproven.groupby(panel).transform("any"), panel + UNPROVEN)
    counted = _timed(runs.assign(panel=panel)).sort_values("mjl", kind="stable")
    rows = summarise(counted, ["panel", "formulation"])
    covered = counted.groupby(["panel", "formulation"], sort=False).instance_id.nunique()
    instances = rows.panel.map(counted.groupby("panel").instance_id.nunique())
    data = pd.DataFrame(
        {
            "panel": rows.panel,
            "curve": rows.formulation,
            "seconds": rows.shifted_geometric_mean_seconds,
            "value": rows.mean_gap,
            "runs": rows.runs,
            "hollow": (covered.to_numpy() < instances) | (rows.timed_out + rows.failed > 0),
            "at_most": rows.mean_gap_at_most,
        }
    ).dropna(subset="value")
    method = (
        "Mean gap against the shifted geometric mean of wall time; lower left is better. The gap "
        "axis is linear below 0.1%. A run without an allocation is worth 0, and an unfinished one "
        "counts at its time limit. A hollow mark includes failures or time-outs, or lacks some of "
        "its panel's instances."
    )
    method += _caveats(runs, runs, RANGES)
    chart = Chart("gap-time", "Gap against time", method, data, SECONDS, [GAP], "points")
    return replace(chart, hollow_means="with failed or missing runs")


def profile_chart(runs: pd.DataFrame) -> Chart:
    """Dolan and Moré's performance profiles, on the problems given to every formulation."""
    rivals = runs.loc[runs.timed | runs.skipped]
    rivals = rivals.assign(formulation=curve_names(rivals.formulation))
    problems = rivals.groupby(PAIR, sort=False, dropna=False)
    count = rivals.formulation.nunique()
    given_to_all = problems.formulation.transform("nunique") == count
    usable = given_to_all & (rivals.reference != 0) & (count > 1)
    shared = rivals.assign(problem=problems.ngroup()).loc[usable]
    mark = UNPROVEN if shared.unproven.any() else ""
    ratios = {name + mark: _time_ratios(shared, gap) for name, gap in _SOLVED_WITHIN.items()}
    end = 2 * max(ratio.replace(np.inf, 1).to_numpy().max(initial=1) for ratio in ratios.values())
    points = [
        (panel, name, *step)
        for panel, ratio in ratios.items()
        for name, own in ratio.groupby(shared.formulation, sort=False)
        for step in _steps(own.to_numpy(), end)
    ]
    method = (
        f"The share of the {plural(shared.problem.nunique(), 'problem')} given to every "
        "formulation that each solves within a factor of the fastest one's time. Solved means "
        "finished, valid and within the panel's gap. Failures, time-outs and skips are never "
        "solved, and stay in the denominator."
    )
    return Chart(
        "profile",
        "Performance profiles",
        method + _caveats(runs, shared, _LOW_ENDS),
        pd.DataFrame(points, columns=["panel", "curve", "time_ratio", "value"]),
        Axis("time_ratio", "time / fastest time", "log"),
        [Axis("solved", "problems solved (%)", factor=100, limits=(-4, 104))],
        "steps",
    )


def _time_ratios(runs: pd.DataFrame, gap: float) -> pd.Series:
    """Each run's time over the least on its problem, and infinity where it did not solve it."""
    seconds = runs.seconds.where((runs.gap <= gap) & ~runs.failed & ~runs.timed_out)
    return (seconds / seconds.groupby(runs.problem).transform("min")).fillna(np.inf)


def _steps(ratios: np.ndarray, end: float) -> list[tuple[float, float]]:
    """(τ, the share of ratios that are at most τ), from 1 to `end`."""
    ordered = np.sort(ratios)
    jumps = np.unique(np.r_[1.0, ordered[np.isfinite(ordered)], end])
    if len(jumps) > _MOST_STEPS:
        jumps = np.geomspace(1, end, _MOST_STEPS)
    return list(zip(jumps, np.searchsorted(ordered, jumps, "right") / len(ordered), strict=True))


def pooling(runs: pd.DataFrame) -> str:
    """The sentence to add to a chart of times, if they come from several machines."""
    machines = runs.machine[runs.timed].nunique()
    return f" Timings from {machines} different machines are pooled." if machines > 1 else ""


def _with_mjl(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with power levels. Their MJL is a float while other runs lack it."""
    return runs.dropna(subset="mjl").astype({"mjl": int})


def _timed(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs that have a time, with their formulations named as curves."""
    return runs.assign(formulation=curve_names(runs.formulation)).loc[runs.timed]


def _untimed(runs: pd.DataFrame) -> str:
    names = list(runs.formulation[runs.counted & ~runs.timed].unique())
    return f" The runs of {listed(names)} have no time, and are left out." if names else ""


def _caveats(runs: pd.DataFrame, drawn: pd.DataFrame, if_unproven: str) -> str:
    """What limits a chart of gaps and times that shows the `drawn` ones of these runs."""
    unproven = f"{_UNPROVEN_NOTE} {if_unproven}" if drawn.unproven.any() else ""
    left_out = "".join(f" {sentence}" for sentence in without_gap(runs))
    return unproven + left_out + _untimed(runs) + pooling(runs)
