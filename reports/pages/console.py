"""What a command prints about result folders."""

import textwrap

import pandas as pd

from ...bench.storing.results import Results
from ..analysis.cautions import cautions, on_levels, on_references
from ..analysis.objectives import by_objective, is_usual
from ..analysis.outcomes import classified
from ..analysis.summary import BY_SCENARIO, summarise
from ..formats import one_line, plural
from ..tables.failures import failures_table
from ..tables.solvers import solvers_table
from ..tables.summary import summary_table
from ..tables.terminal import WIDTH, plain, wrapped

# Left out in this order until the summary fits. The report's tables have them all.
_DISPENSABLE = ("Jain rate", "optimum found", "worst gap", "proven optimal")


def summary_text(results: Results, *, global_ee: bool = False) -> str:
    """The summary and the solvers' league, then what went wrong and what to beware of."""
    runs = classified(results.runs, global_ee=global_ee)
    league = solvers_table(runs)
    table = (
        "\n\n".join(_summary(part.runs) for part in by_objective(runs)) if len(runs) else "No runs."
    )
    warnings = [*cautions(runs, results.pending), *on_levels(runs, results.on_lowest_level)]
    sections = [
        f"{table}\n{on_references(runs)}".rstrip(),
        plain(league) if len(league.data) else "",
        wrapped([*_troubles(runs), *warnings]),
    ]
    return "\n\n".join(filter(None, sections))


def _summary(runs: pd.DataFrame) -> str:
    """The main table of one objective."""
    table = summary_table(summarise(runs, BY_SCENARIO))
    in_use = {"failed": runs.failed.any(), "median time": runs.timed.any()}
    spare = [heading for heading, used in in_use.items() if not used]
    if not is_usual(runs) or runs.shows_global_ee.any():  # that column matters more than these
        headings = (column.heading for column in table.columns)
        spare += [heading for heading in headings if heading.startswith(("mean EE", "sum rate"))]
    return plain(table, dispensable=[*spare, *_DISPENSABLE])


def _troubles(runs: pd.DataFrame) -> list[str]:
    """A sentence for each row of the table of failures."""
    sentences = []
    for _, row in failures_table(runs).data.iterrows():
        how = "skipped" if row.termination == "skipped" else f"ended {row.termination}/{row.status}"
        ended = f"{plural(row.runs, 'run')} {how}"
        message = textwrap.shorten(one_line(row.first_message), 3 * WIDTH)
        parts = (row.formulation, f"{ended}, first on {row.first_instance}", message)
        sentences.append(one_line(": ".join(filter(None, parts))))
    return sentences
