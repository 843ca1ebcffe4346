"""The paper's Figures 1 to 3, with the readings of the channel side by side."""

import math
from dataclasses import replace

import pandas as pd

from ..analysis import misses
from ..figures.chart import OPTIMUM, Axis, Chart, curve_names
from ..figures.curves import JAIN_EE, JAIN_RATE, MIN_EE, PAPERS_GAP, Quantity
from ..figures.sweeps import sweep_chart
from . import design
from .design import EXACT, EXHAUSTIVE, KAPPAS, LEXIMIN, SDR, by_reading, chosen, setting
from .folder import joined

_POWER = "max_power_dbm"
_BOUND = "relaxation's bound"
_CONTINUOUS = "optimum, continuous power"
_ASSUMED = "The range of powers is our assumption."
_GAIN = Quantity(
    Axis("gain_over_2_levels", "gain over L = 2 (Mbit/J)", factor=1e-6),
    ["gain_over_2_levels"],
    limits=(-math.inf, math.inf),
    few_misses=misses.in_difference,
)


def fig1(runs: pd.DataFrame) -> Chart:
    """Minimum EE against power. The gap is too small to see there, so it gets a second row."""
    own = _of_figure_1(runs, *KAPPAS)
    relaxed = chosen(own, formulation=SDR)
    bound = relaxed.assign(formulation=_BOUND, min_ee=relaxed.upper_bound, reference=math.nan)
    chart = sweep_chart(pd.concat([own, bound]), _POWER, [MIN_EE, PAPERS_GAP], "fig1")
    return replace(
        chart,
        title="Figure 1. Minimum EE against power",
        shows="The worst user's EE for 3 users, 4 RBs and 2 levels, under each reading of the "
        "channel. The lower row is the gap to the optimum.",
        method="The optimum is from exhaustive search. The gap is 1 − mean value / mean optimum. "
        f"{_ASSUMED} {chart.method}",
        looks={_BOUND: (4, 3)},
        labels=KAPPAS,
    )


def fig2(runs: pd.DataFrame) -> Chart:
    """Jain's index against power, over EE and over rates."""
    own = _of_figure_1(runs, *KAPPAS, LEXIMIN, EXHAUSTIVE)
    chart = sweep_chart(own, _POWER, [JAIN_EE, JAIN_RATE], "fig2")
    return replace(
        chart,
        title="Figure 2. Jain's index against power",
        shows="How equal the users' EEs (above) and rates (below) are in the runs of Figure 1. An "
        "index of 1 means that all are equal.",
        method=f"{_ASSUMED} {chart.method}",
        data=chart.data.loc[~chart.data.curve.isin([LEXIMIN, EXHAUSTIVE])],
        labels=KAPPAS | {OPTIMUM: "optimum (leximin)"},
    )


def fig3(runs: pd.DataFrame) -> Chart:
    """Minimum EE against power for L = 2, 4 and 8, and below it the paired gain over L = 2."""
    methods = {EXACT: "optimum", SDR: "sdr"}
    own = setting(runs, dimensions=design.LEVELS_SIZES, formulation=tuple(methods))
    added = chosen(runs, suite=design.ADDED["fig3"])
    methods |= dict(zip(added.formulation, curve_names(added.formulation), strict=True))
    own = joined([own.sort_values("formulation", kind="stable"), added])
    own = own.sort_values("levels", kind="stable")
    own = own.assign(curve=own.formulation.replace(methods) + ", L = " + own.levels.astype(str))
    free = chosen(runs, suite="continuous", dimensions="5x10").assign(curve=_CONTINUOUS)
    own = by_reading(pd.concat([own, free]) if len(free) else own)
    # Keep only the draws that were run with L = 2, so that all curves average over the same draws.
    drop = ["formulation", "channel", _POWER, "drop_id"]
    two_levels = chosen(own, levels=2, counted=True)[[*drop, "min_ee"]]
    own = own.merge(two_levels, on=drop, suffixes=("", "_at_2"))
    own = own.assign(
        instance_id=own.drop_id,  # a draw counts as one instance, whatever its levels
        gain_over_2_levels=(own.min_ee - own.min_ee_at_2).where(own.levels != 2),
    )
    chart = sweep_chart(own, _POWER, [MIN_EE, _GAIN], "fig3", optimum=False)
    method = (
        "The optima, from branch-price, are not in the paper. The lower row is the paired "
        f"difference on the same draws. {_ASSUMED} {chart.method}"
    )
    if (chosen(own, formulation=EXACT).status != "optimal").any():
        method += " Some of the optima are not proven."
    return replace(
        chart,
        title="Figure 3. Minimum EE for 2, 4 and 8 power levels",
        shows="The worst user's EE for 5 users and 10 RBs with 2, 4 and 8 power levels. The lower "
        "row is the gain over 2 levels.",
        method=method,
        looks=_looks_of_figure_3(list(methods.values())),
    )


def _looks_of_figure_3(methods: list[str]) -> dict[str, tuple[int, int]]:
    """A marker for each L, which the optimum and `sdr` share.

    A user's method gets other markers.
    """
    looks = {_CONTINUOUS: (3, 2)}
    for number, name in enumerate(methods):
        first_marker = 0 if number < 2 else 4 + 3 * (number - 2)
        for marker, levels in enumerate((2, 4, 8), start=first_marker):
            looks[f"{name}, L = {levels}"] = (marker, number)
    return looks


def _of_figure_1(runs: pd.DataFrame, *formulations: str) -> pd.DataFrame:
    own = setting(runs, dimensions=design.CHECKED_SIZE, formulation=formulations)
    return by_reading(joined([own, chosen(runs, suite=design.ADDED["fig1"])]))
