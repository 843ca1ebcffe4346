"""Checked value and bound against time, from what methods report as they go."""

import numpy as np
import pandas as pd

from ...bench.storing.details import RUN
from .chart import SECONDS, Axis, Chart, curve_names
from .layout import scenario_panels
from .times import on_timing, time_labels

_TIMES = 80  # the number of times at which each run's value and bound are read
_LOOSEST_BOUND = 2.0  # the y axis ends at this multiple of the optimum at most
_HEADROOM = 0.25  # the y axis ends this fraction of the optimum above the final bounds
_METHOD = (
    "The median over runs of the latest checked value, as a share of the optimum, and as a "
    "lighter line that of the latest bound. Until its first answer a run is worth 0 and has no "
    "bound; after its end it keeps its last. A method that reports nothing on the way has one "
    "step. Runs without a time, and instances with an optimum of 0, are left out."
)


def convergence_chart(runs: pd.DataFrame, traces: pd.DataFrame) -> Chart:
    """How value and bound close in on the optimum. It is empty unless some run shows progress.

    Args:
        runs: Classified runs.
        traces: `Results.traces`: `seconds`, and `value` and `upper_bound`, run by run.
    """
    # If two machines made the same run, their traces cannot be told apart, so both are left out.
    runs = runs.loc[runs.timed & (runs.reference > 0)].drop_duplicates(RUN, keep=False)
    runs, pooled = scenario_panels(runs.assign(run=np.arange(len(runs))))
    events = _events(runs, traces)
    states = events.drop_duplicates(["run", "value", "upper_bound"])
    parts = []
    if states.run.duplicated().any():
        for _, own in events.groupby(["panel", "curve"], sort=False):
            names = {"panel": own.panel.iloc[0], "curve": own.curve.iloc[0]}
            parts += [line.assign(**names) for line in _medians(own, events)]
    columns = ["panel", "curve", "bound", "seconds", "value"]
    data = pd.concat(parts).loc[:, columns] if parts else pd.DataFrame(columns=columns)
    # An early bound can be so high that all other lines would look flat. So the final bounds set
    # the range of the y axis.
    last = max([1, *data.groupby(["panel", "curve", "bound"]).value.last()])
    top = 100 * min(_LOOSEST_BOUND, last + _HEADROOM, max([1, *data.value]))
    best = "best known value" if runs.unproven.any() else "optimum"
    method = f"{_METHOD.replace('the optimum', f'the {best}')}{_on_messages(runs)} {pooled}"
    return Chart(
        "convergence",
        "Convergence",
        f"{method}{on_timing(runs)}".strip(),
        data,
        SECONDS,
        [Axis("share", f"share of the {best} (%)", factor=100, limits=(-0.04 * top, 1.04 * top))],
        "steps",
        labels=time_labels(runs),
        shows=f"How each method's value and upper bound close in on the {best} as it runs.",
    )


def _on_messages(runs: pd.DataFrame) -> str:
    """A sentence for each decentralised method, since the time to send its messages is left out."""
    counted = runs.dropna(subset=["messages", "iterations"]).groupby("formulation", sort=False)
    return "".join(
        f" {name} took a median of {row.iterations:,.0f} rounds and {row.messages:,.0f} messages, "
        "whose time on the air is not counted."
        for name, row in counted[["iterations", "messages"]].median().iterrows()
    )


def _events(runs: pd.DataFrame, traces: pd.DataFrame) -> pd.DataFrame:
    """Each run's intermediate and final answers, with value and bound divided by the reference."""
    state = ["seconds", "value", "upper_bound"]
    reports = traces[[*RUN, *state]].merge(runs[[*RUN, "run"]]).loc[:, ["run", *state]]
    ends = runs.loc[:, ["run", *state]]
    events = pd.concat([reports.sort_values("seconds", kind="stable"), ends]).astype(float)
    events = events.sort_values("run", kind="stable", ignore_index=True)
    of_run = runs.iloc[events.run.to_numpy(int)].set_axis(events.index)
    known = events.groupby("run")[["value", "upper_bound"]].ffill().div(of_run.reference, axis=0)
    return events.assign(
        seconds=events.seconds.clip(1e-6, of_run.seconds),
        value=known.value.fillna(0),
        upper_bound=known.upper_bound.fillna(np.inf),
        panel=of_run.panel,
        curve=curve_names(of_run.formulation),
    )


def _medians(own: pd.DataFrame, events: pd.DataFrame) -> list[pd.DataFrame]:
    """The steps of one curve's value and of its bound, over the time span of all `events`."""
    times = np.geomspace(events.seconds.min() / 1.5, events.seconds.max() * 1.5, _TIMES)
    run = pd.factorize(own.run)[0]
    # For each run and each time, the index of the run's latest answer, or -1 if it has none yet.
    latest = np.full((run.max() + 1, _TIMES), -1)
    np.maximum.at(latest, (run, np.searchsorted(times, own.seconds)), np.arange(len(own)))
    latest = np.maximum.accumulate(latest, axis=1)
    lines = []
    for key, at_first in (("value", 0.0), ("upper_bound", np.inf)):
        median = np.median(np.r_[own[key], at_first][latest], axis=0)
        line = pd.DataFrame({"seconds": times, "value": median, "bound": key == "upper_bound"})
        if np.isfinite(median).any():
            lines.append(line.loc[np.isfinite(median)])
    return lines
