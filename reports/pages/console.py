"""What a command prints about result folders."""

import textwrap

import pandas as pd

from ...bench.storing.results import Results
from ..analysis.cautions import cautions, on_levels, on_references
from ..analysis.objectives import Part, by_objective
from ..analysis.options import option_sweeps
from ..analysis.outcomes import classified
from ..analysis.roles import PAPERS_METHOD
from ..formats import listed, one_line, plural
from ..tables.comparison import PROVEN, ROLE, WORST_GAP, comparison_table
from ..tables.solvers import solvers_table
from ..tables.summary import failures_table
from ..tables.table import Table
from ..tables.terminal import plain, wrapped
from .lead import lead_of

_LONGEST_MESSAGE = 330


def summary_text(results: Results, *, global_ee: bool = False) -> str:
    """The tables that compare the methods and the solvers, followed by failures and warnings."""
    runs = classified(results.runs, global_ee=global_ee)
    league = solvers_table(runs)
    warnings = [*cautions(runs, results.pending), *on_levels(runs, results.on_lowest_level)]
    sections = [
        wrapped([lead_of(runs), on_references(runs)]).rstrip() if len(runs) else "No runs.",
        *(_comparison(part, results) for part in by_objective(runs) if len(part.runs)),
        plain(league, dispensable=["version", "common runs"]) if len(league.data) else "",
        wrapped([*troubles(runs), *warnings]),
    ]
    return "\n\n".join(filter(None, sections))


def _comparison(part: Part, results: Results) -> str:
    options = option_sweeps(part.runs.formulation.unique(), results.numeric_options)
    table = comparison_table(part, results.builtins, options)
    return ("" if part.is_alone else f"{table.title}:\n") + comparison_text(table)


def comparison_text(table: Table) -> str:
    """The table that compares the methods, without its less important columns if it is too wide."""
    text = plain(table, dispensable=[PROVEN, WORST_GAP, ROLE])
    papers = list(table.data.formulation[table.data.role == PAPERS_METHOD])
    if not papers or PAPERS_METHOD in text:
        return text
    return f"{text}\n{wrapped([f'{PAPERS_METHOD.capitalize()}: {listed(papers)}.'])}"


def troubles(runs: pd.DataFrame) -> list[str]:
    """A sentence for each row of the table of failures."""
    sentences = []
    for _, row in failures_table(runs).data.iterrows():
        how = "skipped" if row.termination == "skipped" else f"ended {row.termination}/{row.status}"
        ended = f"{plural(row.runs, 'run')} {how}"
        message = textwrap.shorten(one_line(row.first_message), _LONGEST_MESSAGE)
        parts = (row.formulation, f"{ended}, first on {row.first_instance}", message)
        sentences.append(one_line(": ".join(filter(None, parts))))
    return sentences
