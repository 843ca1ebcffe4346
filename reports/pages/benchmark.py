"""The report on any result folders."""

import math

import pandas as pd

from ...bench.storing.results import Results
from .. import formats
from ..analysis.cautions import cautions, on_levels, on_references
from ..analysis.outcomes import classified
from ..analysis.summary import BY_SCENARIO, summarise
from ..figures.convergence import convergence_chart
from ..figures.methods import profile_chart, runtime_chart, tradeoff_chart
from ..figures.sweeps import SWEEP_NAMES, sweep_charts
from ..figures.users import cdf_chart
from ..formats import plural
from ..tables.failures import failures_table
from ..tables.paired import differences_table
from ..tables.solvers import solvers_table
from ..tables.summary import summary_table, times_table
from .document import Document, file_names
from .origin import mark_of

# All that such a report may write.
OUTPUTS = file_names(
    (*SWEEP_NAMES, "user-ee-cdf", "convergence", "runtime", "gap-time", "profile"),
    ("summary", "solvers", "times-overall", "times", "differences", "failures"),
)


def benchmark_document(results: Results) -> Document:
    """Everything that the report says about these runs."""
    runs = classified(results.runs)
    overall, by_scenario = summarise(runs, ["formulation"]), summarise(runs, BY_SCENARIO)
    lead = (
        f"{plural(len(runs), 'run')} of {plural(len(overall), 'formulation')} on "
        f"{plural(runs.instance_id.nunique(), 'instance')}."
    )
    if runs.loc[runs.counted].groupby("instance_id").formulation.nunique().lt(len(overall)).any():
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
        findings={row.formulation: [_finding(row)] for _, row in overall.iterrows()},
        charts=[
            *sweep_charts(runs),
            cdf_chart(runs, results.users),
            convergence_chart(runs, results.traces),
            runtime_chart(runs),
            tradeoff_chart(runs),
            profile_chart(runs),
        ],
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
        mark=mark_of(results.runs),
    )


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
