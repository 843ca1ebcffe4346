"""The report on any result folders."""

import math
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...bench.storing.results import Results
from ...instances.objectives import OBJECTIVES
from .. import formats
from ..analysis.cautions import cautions, on_levels, on_pending, on_references
from ..analysis.exponent import fits_by
from ..analysis.objectives import Part, by_objective, name_among_others
from ..analysis.options import OPTION, option_sweeps
from ..analysis.outcomes import classified
from ..analysis.summary import BY_SCENARIO, summarise
from ..figures.chart import Chart
from ..figures.convergence import convergence_chart
from ..figures.methods import profile_chart, tradeoff_chart
from ..figures.sweeps import STEMS, SWEEP_NAMES, sweep_charts
from ..figures.times import runtime_chart
from ..figures.users import cdf_chart
from ..formats import plural
from ..tables.comparison import comparison_table, highlights
from ..tables.paired import differences_table
from ..tables.paper import Design, paper_table
from ..tables.solvers import solvers_table
from ..tables.summary import exponents_table, failures_table, summary_table, times_table
from ..tables.table import Table
from .document import PAGE, Document, file_names
from .lead import lead_of, leading_names, on_gaps
from .origin import mark_of

_MOST_LEADING = 3  # the most figures that a report opens with


def _for_each_objective(*stems: str) -> list[str]:
    return [*stems, *(name_among_others(stem, name) for stem in stems for name in OBJECTIVES)]


# All files that this report may write, except the figures against an option. Their names depend on
# the user's options, and match `_OF_AN_OPTION`.
OUTPUTS = file_names(
    _for_each_objective(
        *SWEEP_NAMES, "user-ee-cdf", "convergence", "runtime", "gap-time", "profile"
    ),
    (
        *_for_each_objective("comparison", "exponents"),
        *("summary", "solvers", "times-overall", "times", "differences", "failures"),
    ),
)
_OF_AN_OPTION = re.compile(rf"figures/({'|'.join(STEMS)})-vs-{OPTION}[\w-]+\.(pdf|svg|png|csv)")


def outputs_in(folder: Path) -> list[str]:
    """The existing files in a folder that this report may write.

    The folder's entries are read once, since testing each name in `OUTPUTS` would be slow.
    """
    paths = [folder / PAGE, *folder.glob("figures/*"), *folder.glob("tables/*")]
    there = [path.relative_to(folder).as_posix() for path in paths]
    in_any_case = {name.lower() for name in there}
    fixed = [name for name in OUTPUTS if name in in_any_case and (folder / name).exists()]
    return [*fixed, *sorted(filter(_OF_AN_OPTION.fullmatch, there))]


def benchmark_document(results: Results, *, global_ee: bool = False) -> Document:
    """The content of the report on these runs. `global_ee` adds their global EE."""
    runs = classified(results.runs, global_ee=global_ee)
    parts = by_objective(runs)
    overall = summarise(runs, ["formulation"] if len(parts) == 1 else ["objective", "formulation"])
    by_scenario = summarise(runs, BY_SCENARIO)
    options = option_sweeps(runs.formulation.unique(), results.numeric_options)
    comparisons = [
        (part, comparison_table(part, results.builtins, options))
        for part in parts
        if len(part.runs)
    ]
    charts = [_charts(part, results, max(1, _MOST_LEADING // len(parts))) for part in parts]
    summary = summary_table(by_scenario, title="Summary by scenario")
    return Document(
        title="Benchmark report",
        lead=" ".join(filter(None, [lead_of(runs), on_gaps(runs), on_references(runs)])),
        doubts=[*results.doubts, *on_pending(results.pending)],
        highlights={
            part.labelled(subject): sentence
            for part, table in comparisons
            for subject, sentence in highlights(table.data).items()
        },
        overview=[table for _, table in comparisons],
        cautions=[*cautions(runs), *on_levels(runs, results.on_lowest_level)],
        leading_charts=[chart for leading, _ in charts for chart in leading],
        charts=[chart for _, others in charts for chart in others],
        findings={
            part.labelled(row.formulation): [_finding(row)]
            for part in parts
            for _, row in overall.iterrows()
            if part.is_alone or row.objective == part.objective.name
        },
        tables=[
            replace(summary, for_print=paper_table(runs, Design(), options))
            if len(runs)
            else summary,
            solvers_table(runs),
            differences_table(runs),
            *(table for part in parts for table in _exponents(part)),
            times_table(overall, "times-overall", "Time and memory over all scenarios"),
            times_table(by_scenario, title="Time and memory by scenario"),
        ],
        failures=failures_table(runs),
        environments=results.environments,
        suites=results.suites,
        mark=mark_of(results.runs, global_ee=global_ee),
    )


def _charts(part: Part, results: Results, most_leading: int) -> tuple[list[Chart], list[Chart]]:
    """The figures of one objective: those that the report opens with, and the others."""
    options = option_sweeps(part.runs.formulation.unique(), results.numeric_options)
    every = [
        runtime_chart(part.runs),
        tradeoff_chart(part.runs),
        profile_chart(part.runs),
        cdf_chart(part.runs, results.users),
        convergence_chart(part.runs, results.traces),
        *sweep_charts(part.runs, options),
    ]
    others = {
        chart.name: replace(
            chart, name=part.file_name(chart.name), title=part.labelled(chart.title)
        )
        for chart in every
        if chart.worth_drawing
    }
    names = [name for name in leading_names(part.runs, options) if name in others]
    leading = [others.pop(name) for name in names[:most_leading]]
    return leading, list(others.values())


def _exponents(part: Part) -> list[Table]:
    """The table of exponents, if the sizes allow any fit."""
    fits = fits_by(part.runs)
    if not any(fit.exists for fit in fits.values()):
        return []
    name, title = part.file_name("exponents"), part.labelled("Exponents of time in MJL")
    return [exponents_table(part.runs, fits, name, title)]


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
