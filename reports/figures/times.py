"""Charts of time: against MJL, and against whatever is swept."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ..analysis import exponent
from ..analysis.cautions import on_times
from ..analysis.exponent import Fit, fits_by
from ..analysis.summary import summarise
from ..formats import listed, plural
from ..parameter_words import parameter_name
from .chart import MJL, SECONDS, Chart, curve_names, run_counts
from .layout import parameter_axis

PROBLEM_SIZE = replace(MJL, label="MJL = users × RBs × levels")
_MEDIANS = (
    "A point is the median wall time, and a band or bar lies between the quartiles. An arrow marks "
    "runs that timed out, crashed or ran out of memory, at the median time at which they stopped. "
    "They enter the quartiles at that time, and a median that depends on them is not drawn. "
    "Skipped runs are left out."
)
_LEGEND_TITLE = "time ∝ (MJL)ᵏ, with the 95% interval of k"


def runtime_chart(runs: pd.DataFrame) -> Chart:
    """Median time against MJL. Runs with continuous power have no L, and are left out."""
    method = _MEDIANS
    if without_mjl := int((runs.timed & runs.mjl.isna()).sum()):
        method += f" So are {plural(without_mjl, 'run')} with continuous power, which has no L."
    runs = runs.dropna(subset="mjl").astype({"mjl": int})
    runs = runs.assign(curve=curve_names(runs.formulation))
    chart = Chart(
        name="runtime",
        title="Runtime against MJL",
        shows="Each method's median time against the size of the problem.",
        method=method + on_timing(runs),
        data=_medians(runs, ["curve", "mjl"]),
        x=PROBLEM_SIZE,
        ys=[SECONDS],
        labels=time_labels(runs),
        remarks=unanswered(runs),
    )
    return with_exponents(chart, runs, fits_by(runs, "curve"))


def time_chart(runs: pd.DataFrame, parameter: str, name: str) -> Chart:
    """Median time against a column of classified runs that have a `panel` and a `curve`."""
    return Chart(
        name=name,
        title=f"Time against {parameter_name(parameter)}",
        shows=f"Each method's median time against {parameter_name(parameter)}.",
        method=_MEDIANS + on_timing(runs),
        data=_medians(runs, ["panel", "curve", parameter]),
        x=parameter_axis(parameter, runs.loc[:, parameter]),
        ys=[SECONDS],
        labels=time_labels(runs),
        remarks=unanswered(runs),
    )


def with_exponents(chart: Chart, runs: pd.DataFrame, fits: Mapping[str, Fit]) -> Chart:
    """A chart of these runs' times, with each `curve`'s fit in its legend, caption and data."""
    fits = {curve: fit for curve, fit in fits.items() if (chart.data.curve == curve).any()}
    if not any(fit.exists for fit in fits.values()):
        if runs.mjl.nunique() < 2:
            return chart
        return replace(chart, method=f"{chart.method} No exponent is fitted. {exponent.METHOD}")
    labels = dict(chart.labels)
    for curve, fit in fits.items():
        words = f"k = {fit.text}" if fit.exists else "no fit"
        labels[curve] = f"{chart.labels.get(curve, curve)}: {words}"
    numbers = exponent.as_columns(fits[curve] for curve in chart.data.curve)
    scope = [*exponent.on_ranges(fits.items()), *exponent.on_other_causes(runs, "curve")]
    return replace(
        chart,
        shows=f"{chart.shows} {exponent.MEANING}",
        method=" ".join([chart.method, exponent.METHOD, *scope]),
        data=chart.data.assign(quantity=SECONDS.key, **numbers),
        labels=labels,
        legend_title=_LEGEND_TITLE,
    )


def _medians(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A point for each group of runs whose median is known, and one for its stopped runs."""
    runs = runs.loc[runs.timed]
    rows, seconds = summarise(runs, keys).set_index(keys), runs.groupby(keys, sort=False).seconds
    points = pd.DataFrame({"value": rows.median_seconds, "runs": rows.runs})
    points = points.assign(low=seconds.quantile(0.25), high=seconds.quantile(0.75), censored=False)
    known = points.loc[~rows.median_is_lower_bound].reset_index()
    return pd.concat([known, stopped_points(runs, keys)])


def stopped_points(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """For each group with runs that were stopped: their number, and their median time."""
    groups = runs.loc[runs.censored].groupby(keys, sort=False)
    points = groups.agg(value=("seconds", "median"), runs=("seconds", "size"))
    return points.assign(censored=True).reset_index()


def timed(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs that have a time, with their formulations named as curves."""
    return runs.assign(formulation=curve_names(runs.formulation)).loc[runs.timed]


def time_labels(runs: pd.DataFrame) -> dict[str, str]:
    """The legend's text for each curve whose times fairjoule did not measure."""
    names = curve_names(runs.formulation[runs.timed_by_user]).unique()
    return {name: f"{name} (timed by the user)" for name in names}


def unanswered(runs: pd.DataFrame) -> dict[str, str]:
    """A remark for each `curve` that includes the times of runs that gave no valid answer."""
    return run_counts(runs.curve[runs.failed & ~runs.censored], "failed")


def on_timing(runs: pd.DataFrame) -> str:
    """The notes for a chart of times: which runs have no time, and which were timed differently."""
    names = list(runs.formulation[runs.counted & ~runs.timed].unique())
    untimed = [f"The runs of {listed(names)} have no time, and are left out."] if names else []
    return "".join(f" {sentence}" for sentence in (*untimed, *on_times(runs)))
