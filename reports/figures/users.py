"""The distribution of the users' EEs."""

import numpy as np
import pandas as pd

from ...bench.storing.details import RUN
from ..formats import listed, prefixed
from .chart import Axis, Chart, curve_names
from .layout import scenario_panels

_MOST_STEPS = 200  # a CDF is reduced to this many steps; more would not be visible in print


def cdf_chart(runs: pd.DataFrame, users: pd.DataFrame) -> Chart:
    """The empirical CDF of the users' EEs, for each formulation and scenario.

    Args:
        runs: Classified runs.
        users: `Results.users`: each user's `ee` in bit/J, run by run.
    """
    runs, pooling = scenario_panels(runs.loc[runs.counted].drop_duplicates(RUN))
    runs = runs.assign(run=np.arange(len(runs)))
    known = users[[*RUN, "user", "ee"]].merge(runs[[*RUN, "run"]]).drop_duplicates(["run", "user"])
    of_run, every_ee = known.run.to_numpy(int), known.ee.to_numpy(float)
    runs = runs.assign(listed=np.bincount(of_run, minlength=len(runs)) > 0)
    curves, unknown = [], []
    for _, own in runs.groupby(["panel", "formulation"], sort=False):
        unlisted = own.loc[~own.listed]
        if unlisted.jain_rate.notna().any():  # these runs' EEs exist, but were not stored
            unknown.append(own.formulation.iloc[0])
            continue
        chosen = np.zeros(len(runs), bool)
        chosen[own.run] = True
        ee, share = _steps(np.r_[every_ee[chosen[of_run]], np.zeros(unlisted.users.sum())])
        names = {"panel": own.panel.iloc[0], "curve": curve_names(own.formulation).iloc[0]}
        curves.append(pd.DataFrame({**names, "ee": ee, "value": share, "runs": len(own)}))
    data = pd.concat(curves) if curves else pd.DataFrame(columns=["panel", "curve", "ee", "value"])
    factor, unit = prefixed(data.ee, "bit/J")
    return Chart(
        "user-ee-cdf",
        "Distribution of the users' EE",
        " ".join([*_notes(runs, unknown), pooling]).strip(),
        data,
        Axis("ee", f"a user's EE ({unit})", factor=factor),
        [Axis("cdf", "CDF", limits=(-0.04, 1.04))],
        "steps",
        shows="The share of users, over all draws, whose EE is at most a value.",
    )


def _steps(ee: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The steps of a CDF: sorted EEs, and the fraction of users at or below each, starting at 0."""
    ordered = np.sort(ee)
    ranks = np.linspace(0, len(ordered) - 1, min(len(ordered), _MOST_STEPS)).round().astype(int)
    jumps = np.unique(ordered[ranks])
    return np.r_[jumps[0], jumps], np.r_[0, np.searchsorted(ordered, jumps, "right") / len(ordered)]


def _notes(runs: pd.DataFrame, unknown: list[str]) -> list[str]:
    notes = ["A user in outage has an EE of 0, as has every user of a run without an allocation."]
    own = runs.groupby(["panel", "formulation"]).instance_id.transform("nunique")
    short = runs.formulation[own < runs.groupby("panel").instance_id.transform("nunique")]
    if len(short):
        notes.append(f"Only some of a panel's instances count for {listed(list(short.unique()))}.")
    if arbitrary := list(runs.formulation[runs.arbitrary_ties].unique()):
        notes.append(
            f"Beyond each run's worst user, the curve of {listed(arbitrary)} is partly chance: "
            "ties are broken arbitrarily."
        )
    if unknown:
        notes.append(f"The users' EEs are not stored for {listed(sorted(set(unknown)))}.")
    return notes
