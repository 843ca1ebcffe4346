"""The report on any result folders."""

import math
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...bench.storing.results import Results
from ...instances.objectives import OBJECTIVES
from .. import formats
from ..analysis.cautions import cautions, on_levels, on_references
from ..analysis.objectives import Part, by_objective, is_usual, name_among_others
from ..analysis.outcomes import classified
from ..analysis.summary import BY_SCENARIO, summarise
from ..figures.chart import Chart
from ..figures.convergence import convergence_chart
from ..figures.methods import profile_chart, runtime_chart, tradeoff_chart
from ..figures.sweeps import SWEEP_NAMES, sweep_charts
from ..figures.users import cdf_chart
from ..formats import plural
from ..tables.failures import failures_table
from ..tables.paired import differences_table
from ..tables.solvers import solvers_table
from ..tables.summary import summary_table, times_table
from .document import PAGE, Document, file_names
from .origin import mark_of

_CHARTS = (*SWEEP_NAMES, "user-ee-cdf", "convergence", "runtime", "gap-time", "profile")
# All that such a report may write.
OUTPUTS = file_names(
    (*_CHARTS, *(name_among_others(chart, name) for chart in _CHARTS for name in OBJECTIVES)),
    ("summary", "solvers", "times-overall", "times", "differences", "failures"),
)


def outputs_in(folder: Path) -> list[str]:
    """Those of the `OUTPUTS` that a folder holds. They are too many to look for one by one."""
    there = [folder / PAGE, *folder.glob("figures/*"), *folder.glob("tables/*")]
    names = {path.relative_to(folder).as_posix().lower() for path in there}
    return [name for name in OUTPUTS if name in names and (folder / name).exists()]


def benchmark_document(results: Results, *, global_ee: bool = False) -> Document:
    """Everything that the report says about these runs, with their global EE if that is wanted."""
    runs = classified(results.runs, global_ee=global_ee)
    parts, formulations = by_objective(runs), runs.formulation.nunique()
    overall = summarise(runs, ["formulation"] if len(parts) == 1 else ["objective", "formulation"])
    by_scenario = summarise(runs, BY_SCENARIO)
    lead = (
        f"{plural(len(runs), 'run')} of {plural(formulations, 'formulation')} on "
        f"{plural(runs.instance_id.nunique(), 'instance')}."
    )
    if not is_usual(runs):
        lead += f" They maximise the {formats.listed([part.wording() for part in parts])}."
    if runs.loc[runs.counted].groupby("instance_id").formulation.nunique().lt(formulations).any():
        lead += (
            " Not every formulation ran on every instance, so compare them by their paired "
            "differences, not by their overall means."
        )
    return Document(
        title="Benchmark report",
        lead=f"{lead} {on_references(runs)}".rstrip(),
        cautions=[
            *results.doubts,
            *cautions(runs, results.pending),
            *on_levels(runs, results.on_lowest_level),
        ],
        findings={
            part.labelled(row.formulation): [_finding(row)]
            for part in parts
            for _, row in overall.iterrows()
            if part.is_alone or row.objective == part.objective.name
        },
        charts=[chart for part in parts for chart in _charts(part, results)],
        tables=[
            summary_table(by_scenario, title="Summary by scenario"),
            solvers_table(runs),
            times_table(overall, "times-overall", "Time and memory over all scenarios"),
            times_table(by_scenario, title="Time and memory by scenario"),
            differences_table(runs),
        ],
        failures=failures_table(runs),
        environments=results.environments,
        suites=results.suites,
        mark=mark_of(results.runs, global_ee=global_ee),
    )


def _charts(part: Part, results: Results) -> list[Chart]:
    """The figures of one objective."""
    charts = [
        *sweep_charts(part.runs),
        cdf_chart(part.runs, results.users),
        convergence_chart(part.runs, results.traces),
        runtime_chart(part.runs),
        tradeoff_chart(part.runs),
        profile_chart(part.runs),
    ]
    return [
        replace(chart, name=part.file_name(chart.name), title=part.labelled(chart.title))
        for chart in charts
    ]


def _finding(row: pd.Series) -> str:
    """One formulation's row of `summarise`, in words."""
    if row.runs == 0:
        return f"Skipped every run ({row.skipped:,})."
    clauses = [_gaps(row)]
    if not math.isnan(row.median_seconds):
        qualifier = "at least " if row.median_is_lower_bound else ""
        clauses.append(f"median time {qualifier}{formats.duration(row.median_seconds)}")
    counts = {"Failed": row.failed, "Timed out": row.timed_out, "Skipped": row.skipped}
    counts |= {"Unservable": row.unservable, "Undecided": row.undecided}
    apart = "".join(f" {what}: {number:,}." for what, number in counts.items() if number)
    return f"{'; '.join(clauses)}.{apart}"


def _gaps(row: pd.Series) -> str:
    with_gap = row.runs - row.unservable - row.undecided
    if with_gap == 0:
        return "No run has a gap"
    unproven = row.unproven_references - row.undecided
    caveat = f" ({unproven:,} against an unproven reference)" if unproven else ""
    mean = formats.percent_range(row.mean_gap, row.mean_gap_at_most)
    worst = formats.percent_range(row.worst_gap, row.worst_gap_at_most)
    return (
        f"Mean gap {mean} and worst {worst} over "
        f"{plural(with_gap, 'run')}{caveat}; proven optimal in {formats.share(row.share_optimal)}"
    )
