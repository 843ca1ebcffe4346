"""The paper's Figures 1 to 3, with the three readings of the channel side by side."""

import math

import pandas as pd

from ..figures.chart import Axis, Chart
from .curves import BANDS, MIN_EE, PAPERS_GAP, POWER, Quantity, points
from .design import EXACT, EXHAUSTIVE, KAPPAS, SDR, SDR_COARSE, chosen

_BOUND = "relaxation's bound"
_LOOKS = {EXHAUSTIVE: (0, 0), SDR: (1, 1), SDR_COARSE: (2, 2), _BOUND: (4, 3)}
_LABELS = KAPPAS | {EXHAUSTIVE: "exhaustive search"}
_WORTH_0 = " A run without an allocation is worth 0."
_GAIN = Quantity(
    Axis("gain_over_2_levels", "gain over L = 2 (Mbit/J)", factor=1e-6),
    ["min_ee", "min_ee_at_2"],
    lambda means: means[:, 0] - means[:, 1],
    (-math.inf, math.inf),
)


def fig1(runs: pd.DataFrame) -> Chart:
    """Minimum EE against power, and below it the gap, which is too small to see above."""
    own = chosen(runs, suite="fig1")
    relaxed = chosen(own, formulation=SDR)
    bound = relaxed.assign(formulation=_BOUND, min_ee=relaxed.upper_bound)
    values = points(pd.concat([own, bound], ignore_index=True), POWER.key, MIN_EE)
    gaps = points(chosen(own, formulation=tuple(KAPPAS)), POWER.key, PAPERS_GAP)
    return Chart(
        name="fig1",
        title="Figure 1. Minimum EE against power",
        method="3 users, 4 RBs and 2 levels, under each reading of the channel. The lower row is "
        f"the gap, 1 − mean value / mean optimum.{_WORTH_0}{BANDS}",
        data=pd.concat([values, gaps]),
        x=POWER,
        ys=[MIN_EE.axis, PAPERS_GAP.axis],
        looks=_LOOKS,
        labels=_LABELS,
    )


def fig2(runs: pd.DataFrame) -> Chart:
    """Jain's index against power, over EE and over rates."""
    indices = [
        Quantity(Axis(key, f"Jain's index, {over}"), [key], limits=(0, 1))
        for key, over in (("jain_ee", "EE"), ("jain_rate", "rates"))
    ]
    return Chart(
        name="fig2",
        title="Figure 2. Jain's index against power",
        method="The runs of Figure 1. Exhaustive search breaks ties between optima leximin. A mean "
        f"covers the runs that have an index, which the CSV counts.{BANDS}",
        data=points(chosen(runs, suite="fig1"), POWER.key, *indices),
        x=POWER,
        ys=[index.axis for index in indices],
        looks=_LOOKS,
        labels=_LABELS,
    )


def fig3(runs: pd.DataFrame) -> Chart:
    """Minimum EE against power for L = 2, 4 and 8, and below it the paired gain over L = 2."""
    own = chosen(runs, suite="fig3").sort_values(["levels", "formulation"], kind="stable")
    methods = {EXACT: "optimum", SDR: "sdr"}
    own = own.assign(curve=own.formulation.replace(methods) + ", L = " + own.levels.astype(str))
    drop = ["formulation", "channel", POWER.key, "drop_id"]
    two_levels = chosen(own, levels=2, counted=True)[[*drop, "min_ee"]]
    paired = chosen(own, levels=(4, 8)).merge(two_levels, on=drop, suffixes=("", "_at_2"))
    unproven = bool((chosen(own, formulation=EXACT).status != "optimal").any())
    return Chart(
        name="fig3",
        title="Figure 3. Minimum EE for 2, 4 and 8 power levels",
        method="5 users and 10 RBs. The optimum, from branch-price, is not in the paper. The lower "
        f"row is the paired difference on the same draws.{_WORTH_0}{BANDS}"
        + " Some of the optima are not proven."
        * unproven,
        data=pd.concat([points(own, POWER.key, MIN_EE), points(paired, POWER.key, _GAIN)]),
        x=POWER,
        ys=[MIN_EE.axis, _GAIN.axis],
        looks={
            f"{method}, L = {levels}": (marker, line)
            for line, method in enumerate(methods.values())
            for marker, levels in enumerate((2, 4, 8))
        },
    )
