"""Charts that compare formulations on any runs: gap against time, and performance profiles."""

import numpy as np
import pandas as pd

from ...instances.tolerances import OPTIMALITY_TOLERANCE
from ..analysis.cautions import without_gap
from ..analysis.outcomes import PAIR
from ..analysis.summary import summarise
from ..formats import plural
from ..tables.table import UNPROVEN
from .chart import GAP, SECONDS, Axis, Chart, curve_names
from .curves import RANGES
from .times import on_timing, time_labels, timed

_MOST_PANELS = 6
# A performance profile is reduced to this many steps; more would not be visible in print.
_MOST_STEPS = 200
_SOLVED_WITHIN = {"gap ≤ 10%": 0.1, "gap ≤ 1%": 0.01, "gap ≤ 1e-6": OPTIMALITY_TOLERANCE}
_UNPROVEN_NOTE = f" {UNPROVEN} Some references are not proven optimal."
_LOW_ENDS = "The low end of each gap decides, so fewer problems may truly be solved."


def tradeoff_chart(runs: pd.DataFrame) -> Chart:
    """Mean gap against time, a panel for each size or, where sizes are many, each decade of MJL."""
    panel = runs.dimensions
    if panel.nunique() > _MOST_PANELS:
        product = runs.mjl.astype(float).fillna(runs.users * runs.rbs)
        limit = (10 * 10 ** np.floor(np.log10(product)).astype(int)).astype(str)
        panel = ("MJL < " + limit).mask(runs.mjl.isna(), "continuous, MJ < " + limit)
    panel = panel.mask(runs.unproven.groupby(panel).transform("any"), panel + UNPROVEN)
    counted = timed(runs.assign(panel=panel)).sort_values("mjl", kind="stable")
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
        "The time is the shifted geometric mean of wall time. The gap axis is linear below 0.1%. A "
        "run without an allocation is worth 0, and an unfinished one counts at its time limit. A "
        "hollow mark includes failures or time-outs, or lacks some of its panel's instances."
    )
    return Chart(
        name="gap-time",
        title="Gap against time",
        shows="Each method's mean gap to the optimum against its time. Lower left is better.",
        method=method + _caveats(runs, runs, RANGES),
        data=data,
        x=SECONDS,
        ys=[GAP],
        kind="points",
        labels=time_labels(runs),
        hollow_means="with failed or missing runs",
    )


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
        f"It covers the {plural(shared.problem.nunique(), 'problem')} given to every formulation. "
        "Solved means finished, valid and within the panel's gap. Failures, time-outs and skips "
        "are never solved, and stay in the denominator."
    )
    return Chart(
        "profile",
        "Performance profiles",
        method + _caveats(runs, shared, _LOW_ENDS),
        pd.DataFrame(points, columns=["panel", "curve", "time_ratio", "value"]),
        Axis("time_ratio", "time / fastest time", "log"),
        [Axis("solved", "problems solved (%)", factor=100, limits=(-4, 104))],
        "steps",
        labels=time_labels(runs),
        shows="The share of problems that each method solves within a factor of the fastest "
        "method's time. Upper left is better.",
    )


def _time_ratios(runs: pd.DataFrame, gap: float) -> pd.Series:
    """Each run's time divided by the fastest time on its problem; ∞ if it did not solve it."""
    seconds = runs.seconds.where((runs.gap <= gap) & ~runs.failed & ~runs.timed_out)
    return (seconds / seconds.groupby(runs.problem).transform("min")).fillna(np.inf)


def _steps(ratios: np.ndarray, end: float) -> list[tuple[float, float]]:
    """Pairs of τ and the fraction of the ratios that are at most τ, for τ from 1 to `end`."""
    ordered = np.sort(ratios)
    jumps = np.unique(np.r_[1.0, ordered[np.isfinite(ordered)], end])
    if len(jumps) > _MOST_STEPS:
        jumps = np.geomspace(1, end, _MOST_STEPS)
    return list(zip(jumps, np.searchsorted(ordered, jumps, "right") / len(ordered), strict=True))


def _caveats(runs: pd.DataFrame, drawn: pd.DataFrame, if_unproven: str) -> str:
    """The notes for a chart of gaps and times. `drawn` has those of the runs that it shows."""
    unproven = f"{_UNPROVEN_NOTE} {if_unproven}" if drawn.unproven.any() else ""
    left_out = "".join(f" {sentence}" for sentence in without_gap(runs))
    return unproven + left_out + on_timing(runs)
