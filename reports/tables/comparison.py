"""The first table of a report: one row for each method, and what stands out in it."""

from collections.abc import Mapping, Sequence

import pandas as pd

from .. import formats
from ..analysis import exponent
from ..analysis.cautions import on_ties
from ..analysis.exponent import Fit, fits_by
from ..analysis.objectives import Part
from ..analysis.options import OptionSweep, on_defaults
from ..analysis.roles import PAPER, PAPERS_METHOD, roles_of
from ..analysis.summary import lacks_instances, summarise
from .summary import (
    exponent_column,
    global_ee,
    in_unit,
    median_time,
    sharing,
    solver_notes,
    with_time_marks,
)
from .table import PARTIAL, Column, Table, gaps, numbers, text

ROLE, WORST_GAP, PROVEN = "what it is", "worst gap", "proven optimal"
_METHOD = (
    "A gap is 1 − value / optimum, and 100% for a run without an allocation. Jain's index is 1 if "
    "all users have the same EE. A run is proven optimal only if its own bound shows it. Each row "
    "pools all scenarios."
)


def comparison_table(
    part: Part, builtins: Mapping[str, str], options: Sequence[OptionSweep] = ()
) -> Table:
    """Each formulation's gap, time and Jain's index over all its runs of one objective.

    `builtins` maps the label of a built-in to its name, as `Results.builtins` does.
    """
    runs = part.runs
    rows, fits = summarise(runs, ["formulation"]), fits_by(runs)
    rows = rows.assign(
        role=list(roles_of(rows.formulation, builtins).values()),
        lacks_instances=lacks_instances(runs, ["formulation"]),
        **exponent.as_columns(fits.values()),
    )
    growth = exponent_column("time exponent k", fits.values())
    has_fits = any(fit.exists for fit in fits.values())
    columns = [
        text("method", rows.formulation).marked(PARTIAL, rows.lacks_instances),
        text(ROLE, rows.role),
        *_troubles(rows),
        *([_value(part, rows)] if runs.scenario.nunique() == 1 else []),
        *global_ee(rows),
        gaps("mean gap", rows.mean_gap, rows.mean_gap_at_most),
        gaps(WORST_GAP, rows.worst_gap, rows.worst_gap_at_most),
        numbers(PROVEN, rows.share_optimal, formats.share),
        *([median_time(rows)] if runs.timed.any() else []),
        *([with_time_marks(growth, rows)] if has_fits else []),
        numbers("Jain's index", rows.jain_ee, formats.index),
    ]
    notes = [
        *([_on_exponents(runs, fits)] if has_fits else []),
        *on_defaults(options, {label: label for label in rows.formulation}),
        *on_ties(runs),
        *solver_notes(rows),
    ]
    name, title = part.file_name("comparison"), part.labelled("The methods compared")
    paper = f" The paper is {PAPER}." if (rows.role == PAPERS_METHOD).any() else ""
    return Table(name, title, _METHOD + sharing(rows) + paper, rows, columns, notes)


def _troubles(rows: pd.DataFrame) -> list[Column]:
    """The columns that count all runs and those that ended badly; none if all went well."""
    counts = {"failed": rows.failed, "timed out": rows.timed_out, "skipped": rows.skipped}
    columns = [numbers(heading, own) for heading, own in counts.items() if own.any()]
    return [numbers("runs", rows.runs), *columns] if columns or rows.lacks_instances.any() else []


def _value(part: Part, rows: pd.DataFrame) -> Column:
    values = rows.mean_value if "mean_value" in rows else rows.mean_min_ee
    return in_unit(part.wording(short=True), values, *formats.prefixed(values, part.objective.unit))


def _on_exponents(runs: pd.DataFrame, fits: Mapping[str, Fit]) -> str:
    meaning = (
        "Time grows like (MJL)^k, where MJL = users × RBs × levels. Brackets are 95% intervals."
    )
    return " ".join([meaning, *exponent.on_ranges(fits.items()), *exponent.on_other_causes(runs)])


def highlights(rows: pd.DataFrame) -> dict[str, str]:
    """Sentences on the best gap, the best time and the growth of time, from a comparison's data.

    Only methods that ran on every instance are ranked. A method that failed is not ranked by time.
    """
    ran = rows.loc[rows.runs > 0]
    complete = ran.loc[~ran.lacks_instances]
    with_gap = complete.dropna(subset="mean_gap")
    with_time = complete.dropna(subset="median_seconds")
    with_time = with_time.loc[(with_time.failed == 0) & ~with_time.median_is_lower_bound]
    found = {}
    if len(with_gap) > 1:
        found["Closest to the optimum"] = _closest(with_gap) + _unranked(ran, with_gap)
    if len(with_time) > 1:
        found["Fastest"] = _fastest(with_time) + _unranked(ran, with_time)
    if len(fitted := with_time.dropna(subset="exponent")):
        found["Time grows like (MJL)ᵏ"] = _growth(fitted)
    return found


def _closest(rows: pd.DataFrame) -> str:
    best = rows.sort_values("mean_gap", kind="stable").iloc[0]
    level = rows.loc[rows.mean_gap.map(formats.percent) == formats.percent(best.mean_gap)]
    gap = formats.percent_range(best.mean_gap, best.mean_gap_at_most)
    return f"{formats.listed(list(level.formulation))}, with a mean gap of {gap}."


def _fastest(rows: pd.DataFrame) -> str:
    best = rows.sort_values("median_seconds", kind="stable").iloc[0]
    whose = ", as its user timed it" if best.get("timed_by_user") else ""
    seconds = formats.duration(best.median_seconds)
    return f"{formats.one_line(best.formulation)}, with a median of {seconds}{whose}."


def _growth(rows: pd.DataFrame) -> str:
    ordered = rows.sort_values("exponent", kind="stable")
    least, most = (
        f"k = {formats.exponent(row.exponent)} for {formats.one_line(row.formulation)}"
        for row in (ordered.iloc[0], ordered.iloc[-1])
    )
    return f"On these sizes, {f'from {least} to {most}' if len(rows) > 1 else least}."


def _unranked(rows: pd.DataFrame, ranked: pd.DataFrame) -> str:
    others = list(rows.formulation[~rows.formulation.isin(ranked.formulation)])
    return f" Not ranked: {formats.listed(others, 3)}." if others else ""
