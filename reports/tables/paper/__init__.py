"""The table for a paper. The user chooses its columns, and what all rows share is in a note."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from ....instances import InputError
from ....instances.inputs.errors import brief, unknown
from ... import formats
from ...analysis.cautions import without_gap
from ...analysis.options import OptionSweep, on_defaults
from ...parameter_words import parameter_name
from ..summary import solver_notes
from ..table import PARTIAL, Column, Table, text
from .columns import COLUMNS, TROUBLES, RowRuns, default_columns
from .groups import group_columns, group_keys, on_shared

_DEPEND_ON_TIES = {
    **dict.fromkeys(["jain", "jain-rate"], "Jain's index"),
    **{"mean-ee": "the mean EE", "sum-rate": "the sum rate", "global-ee": "the global EE"},
}


@dataclass(frozen=True)
class Design:
    """What a user may choose of the table. None stands for the default. See `write_table`."""

    columns: Sequence[str] | None = None
    formulations: Sequence[str] | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    by: Sequence[str] | None = None
    caption: str | None = None
    label: str = ""


def paper_table(runs: pd.DataFrame, design: Design, options: Sequence[OptionSweep] = ()) -> Table:
    """A row for each group of scenarios and each formulation, from classified runs."""
    by = group_keys(runs, design.by, [sweep.column for sweep in options])
    if as_column := [sweep for sweep in options if sweep.column in by]:
        runs, options = _with_option(runs, as_column), ()
    runs = _of_formulations(runs, design)
    rows = RowRuns(runs, by, design.names)
    keys = default_columns(rows) if design.columns is None else design.columns
    for key in keys:
        if key not in COLUMNS:
            raise unknown("column", key, COLUMNS)
    columns = [
        *group_columns(rows.summary, rows.keys),
        _methods(rows),
        *(column for key in keys for column in COLUMNS[key].make(rows)),
    ]
    # A column that is the same for all rows of a group, such as the optimum, comes before the
    # methods.
    columns.sort(key=lambda column: not column.names_groups)
    sentences = [
        *on_shared(runs, rows.keys),
        *on_defaults(options, {label: rows.name_of(label) for label in runs.formulation.unique()}),
        *([] if "runs" in keys else [_on_counts(rows)]),
        *dict.fromkeys(COLUMNS[key].meaning(rows) for key in keys),
        *(_on_trouble(rows, key) for key in TROUBLES if key not in keys),
        *without_gap(runs),
        _on_ties(runs, keys),
    ]
    named = rows.summary.assign(formulation=rows.summary.formulation.map(rows.name_of))
    return Table(
        name="summary",
        title=_caption(rows) if design.caption is None else formats.one_line(design.caption),
        method=" ".join(filter(None, sentences)),
        data=rows.summary,
        columns=[replace(c, heading=c.heading[0].upper() + c.heading[1:]) for c in columns],
        notes=solver_notes(named) if {"time", "exponent"} & set(keys) else [],
        label=design.label,
    )


def _with_option(runs: pd.DataFrame, sweeps: Sequence[OptionSweep]) -> pd.DataFrame:
    """The runs with a swept option as a column, and no longer in their formulations' labels."""
    if len(sweeps) > 1:
        raise InputError("the rows can be grouped by one option at most")
    runs = sweeps[0].placed(runs)
    return runs.assign(formulation=runs.curve.fillna(runs.formulation))


def _of_formulations(runs: pd.DataFrame, design: Design) -> pd.DataFrame:
    """The chosen formulations' runs. `rank` is each formulation's place within a group."""
    present = list(runs.formulation.unique())
    chosen = present if design.formulations is None else list(dict.fromkeys(design.formulations))
    for label in (*chosen, *design.names):
        if label not in present:
            raise unknown("formulation", label, present)
    shown = [design.names.get(label, label) for label in chosen]
    for name in shown:
        if shown.count(name) > 1:
            raise InputError(f"the name {brief(name)} stands for two formulations")
    rank = {label: place for place, label in enumerate(chosen)}
    return runs.assign(rank=runs.formulation.map(rank)).dropna(subset="rank")


def _caption(rows: RowRuns) -> str:
    by = formats.listed(list(map(parameter_name, rows.keys)))
    return f"Comparison of the methods by {by}" if by else "Comparison of the methods"


def _methods(rows: RowRuns) -> Column:
    names = text("method", map(rows.name_of, rows.summary.formulation))
    return names.marked(PARTIAL, rows.lack_instances)


def _on_counts(rows: RowRuns) -> str:
    least, most = rows.summary.runs.min(), rows.summary.runs.max()
    span = "" if least == most else f"{least:,} to "
    return f"Each row has {span}{formats.plural(most, 'run')}."


def _on_ties(runs: pd.DataFrame, keys: Sequence[str]) -> str:
    shown = list(dict.fromkeys(_DEPEND_ON_TIES[key] for key in keys if key in _DEPEND_ON_TIES))
    if not shown or not runs.arbitrary_ties.any():
        return ""
    return f"How a method breaks ties affects {formats.listed(shown)}."


def _on_trouble(rows: RowRuns, key: str) -> str:
    """A sentence that counts the runs that ended badly, for a table without that column."""
    counts = Counter[str]()
    for label, count in zip(rows.summary.formulation, rows.summary[TROUBLES[key]], strict=True):
        counts[label] += count
    each = [f"{count:,} of {rows.name_of(label)}" for label, count in counts.items() if count]
    return f"Runs {key.replace('-', ' ')}: {formats.listed(each, len(each))}." if each else ""
