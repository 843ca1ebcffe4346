"""The report on any result folders."""

from dataclasses import replace

import pandas as pd

from ...bench.storing.results import Results
from .. import formats
from ..analysis.cautions import cautions
from ..analysis.outcomes import classified
from ..figures.methods import profile_chart, runtime_chart, tradeoff_chart
from ..formats import plural
from ..tables.failures import failures_table
from ..tables.paired import differences_table
from ..tables.summary import BY_SCENARIO, summarise, summary_table, times_table
from .document import Document, file_names

# All that such a report may write.
OUTPUTS = file_names(
    ("runtime", "gap-time", "profile"),
    ("summary", "times-overall", "times", "differences", "failures"),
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
    # A formulation looks the same in every chart, also where others are missing from it.
    looks = {name: (number, number) for number, name in enumerate(overall.formulation)}
    charts = (runtime_chart(runs), tradeoff_chart(runs), profile_chart(runs))
    return Document(
        title="Benchmark report",
        lead=lead,
        cautions=cautions(runs, results.pending),
        findings={row.formulation: [_finding(row)] for _, row in overall.iterrows()},
        charts=[replace(chart, looks=looks) for chart in charts],
        tables=[
            summary_table(by_scenario, title="Summary by scenario"),
            times_table(overall, "times-overall", "Time and memory over all scenarios"),
            times_table(by_scenario, title="Time and memory by scenario"),
            differences_table(runs),
        ],
        failures=failures_table(runs),
        environments=results.environments,
        suites=results.suites,
    )


def _finding(row: pd.Series) -> str:
    if row.runs == 0:
        return f"Skipped every run ({row.skipped:,})."
    caveat = f" ({row.unproven_references:,} against an unproven reference)"
    troubles = {"Failed": row.failed, "Timed out": row.timed_out, "Skipped": row.skipped}
    return (
        f"Mean gap {formats.percent(row.mean_gap)} and worst {formats.percent(row.worst_gap)} over "
        f"{plural(row.runs, 'run')}{caveat * bool(row.unproven_references)}; proven optimal in "
        f"{formats.share(row.share_optimal)}; median time "
        f"{'at least ' * bool(row.median_is_lower_bound)}{formats.duration(row.median_seconds)}."
    ) + "".join(f" {what}: {number:,}." for what, number in troubles.items() if number)
