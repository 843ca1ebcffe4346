"""The tables with a row for each group of runs: values, times, exponents of time, and failures."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple

import pandas as pd

from .. import formats
from ..analysis import exponent
from ..analysis.cautions import on_ties, on_times
from ..analysis.exponent import Fit
from ..analysis.objectives import USUAL_QUANTITY, quantity_of, unit_of
from ..analysis.statistics import SHIFT_SECONDS
from .table import (
    AT_LEAST,
    POOLED,
    UNPROVEN,
    USERS_TIME,
    Column,
    Table,
    gaps,
    intervals,
    numbers,
    text,
)

_MEANS = (
    "EEs and rates are means over the runs. A gap is 1 − value / best checked value, run by run. "
    "Skipped runs are counted apart; any other run without an allocation is worth 0. A run has "
    "found the optimum with a gap of at most 1e-6, and proven it if its own bound meets a proven "
    "optimum. A run has failed if it crashed, ran out of memory, or finished without a valid "
    "answer. Jain's indices are means over the runs that have one."
)
_UNSERVABLE = (
    " An instance is unservable if no allocation serves every user and meets every floor, and "
    "undecided if no run did so but nothing proves that none can. Both count as a {} of "
    "0, and are left out of the gaps and of the shares found and proven."
)
_UNDECIDED = " Only the high end of a range counts an undecided instance, with a gap of 100%."
_NO_TOTALS = (
    "Runs of version 0.1 have no mean EE, sum rate or CDF unless their instances are at hand. "
    "Running their suite into the folder again adds those."
)
_VALUE = (
    "The value is each scenario's objective ({}), and is 0 in a run that misses a floor. "
    "Gaps are of that value. No other column is weighted."
)
_TIMES = (
    f"The geometric mean is shifted by {formats.duration(SHIFT_SECONDS)}, and counts a run that "
    "timed out, crashed or ran out of memory at its time limit. Skipped runs are left out. The "
    "phases and iterations are medians of what finished runs reported."
)


def summary_table(rows: pd.DataFrame, name: str = "summary", title: str = "Summary") -> Table:
    """The main table: what each group of runs achieved."""
    unproven = rows.unproven_references > 0
    apart = {key: rows[key] / rows.runs.where(rows.runs > 0) for key in ("unservable", "undecided")}
    shares = [numbers(key, share, formats.share) for key, share in apart.items() if share.any()]
    ee_unit = formats.prefixed([*rows.mean_min_ee, *rows.mean_ee], "bit/J")
    columns = [
        *_counts(rows),
        *shares,
        *_values(rows),
        in_unit("min EE", rows.mean_min_ee, *ee_unit),
        in_unit("mean EE", rows.mean_ee, *ee_unit),
        in_unit("sum rate", rows.sum_rate_bps, *formats.prefixed(rows.sum_rate_bps, "bit/s")),
        *global_ee(rows),
        gaps("mean gap", rows.mean_gap, rows.mean_gap_at_most),
        gaps("worst gap", rows.worst_gap, rows.worst_gap_at_most),
        numbers("optimum found", rows.share_found, formats.share).marked(UNPROVEN, unproven),
        numbers("proven optimal", rows.share_optimal, formats.share),
        median_time(rows),
        numbers("Jain EE", rows.jain_ee, formats.index),
        numbers("Jain rate", rows.jain_rate, formats.index),
    ]
    if (rows.jain_runs != rows.runs).any():
        columns.append(numbers("Jain runs", rows.jain_runs))
    quantity = quantity_of(rows) if "quantity" in rows else USUAL_QUANTITY
    method = _MEANS + (_UNSERVABLE.format(quantity) if shares else "")
    method += (_UNDECIDED if rows.undecided.any() else "") + sharing(rows)
    notes = [_NO_TOTALS] if ((rows.runs > 0) & rows.mean_ee.isna()).any() else []
    if "mean_value" in rows:
        notes.append(_VALUE.format(formats.listed(list(filter(None, rows.quantity.unique())), 8)))
    return Table(name, title, method, rows, columns, [*on_ties(rows), *notes, *solver_notes(rows)])


def times_table(rows: pd.DataFrame, name: str = "times", title: str = "Time and memory") -> Table:
    """The table of each group's times, with their phases, and its peak memory."""
    shifted = numbers("shifted geomean", rows.shifted_geometric_mean_seconds, formats.duration)
    limit = rows.time_limit_seconds.where(rows.median_seconds.notna() | (rows.runs == 0))
    columns = [
        *_counts(rows),
        median_time(rows),
        with_time_marks(shifted, rows),
        numbers("iterations", rows.iterations),
        numbers("building", rows.build_seconds, formats.duration),
        numbers("solving", rows.solver_seconds, formats.duration),
        numbers("rounding", rows.round_seconds, formats.duration),
        numbers("peak MiB", rows.peak_memory_bytes.astype(float) / 2**20),
        numbers("time limit", limit, "{:g} s".format),
    ]
    return Table(name, title, _TIMES + sharing(rows), rows, columns, solver_notes(rows))


def solver_notes(rows: pd.DataFrame) -> list[str]:
    """The line that says which solver each formulation ran, if any of them names one."""
    ran = rows.loc[(rows.runs > 0) & (rows.solver != "")]
    uses = [
        f"{name} ran {_each(own.solver)} {_each(own.solver_version)}".rstrip()
        for name, own in ran.groupby("formulation", sort=False)
    ]
    return [formats.one_line(f"Solvers: {'; '.join(uses)}.")] if uses else []


def sharing(rows: pd.DataFrame) -> str:
    """A note for a table of times, if some of its runs were made while other runs went on."""
    return "" if rows.timed_alone.all() else " Not every run was timed one job at a time."


def _each(joined: pd.Series) -> str:
    """The distinct names in these cells, each of which is a list of names with commas."""
    names = (name for cell in joined.unique() for name in cell.split(", "))
    return formats.listed(list(dict.fromkeys(filter(None, names))))


def _counts(rows: pd.DataFrame) -> list[Column]:
    """The groups' names and how their runs ended. Time-outs and skips show where there are any."""
    names = [text(key, rows[key]) for key in rows.columns[: list(rows.columns).index("runs")]]
    rare = {"timed out": rows.timed_out, "skipped": rows.skipped}
    return [
        *names,
        numbers("runs", rows.runs),
        numbers("failed", rows.failed),
        *(numbers(heading, counts) for heading, counts in rare.items() if counts.any()),
    ]


def _values(rows: pd.DataFrame) -> list[Column]:
    """The objective's mean, if it is not the minimum EE: a column for each unit that occurs."""
    if "mean_value" not in rows:
        return []
    units = unit_of(rows)
    each = {unit: rows.mean_value.where(units == unit) for unit in units.dropna().unique()}
    return [in_unit("value", own, *formats.prefixed(own, unit)) for unit, own in each.items()]


def global_ee(rows: pd.DataFrame) -> list[Column]:
    """The column of the global EE, if these rows of `summarise` have one."""
    if "global_ee" not in rows:
        return []
    return [in_unit("global EE", rows.global_ee, *formats.prefixed(rows.global_ee, "bit/J"))]


def in_unit(heading: str, values: pd.Series, factor: float, unit: str) -> Column:
    """A column of values, in the unit that `formats.prefixed` chose."""
    return numbers(f"{heading} ({unit})", values * factor, lambda value: formats.digits(value, 4))


def median_time(rows: pd.DataFrame) -> Column:
    """The column of the median time for these rows of `summarise`, with its marks."""
    median = numbers("median time", rows.median_seconds, formats.duration)
    return with_time_marks(median.marked(AT_LEAST, rows.median_is_lower_bound), rows)


def with_time_marks(column: Column, rows: pd.DataFrame) -> Column:
    """A column of times, with marks on the rows that pool machines or that the user timed."""
    column = column.marked(POOLED, rows.machines > 1)
    return column.marked(USERS_TIME, rows.timed_by_user) if "timed_by_user" in rows else column


def exponents_table(runs: pd.DataFrame, fits: Mapping[str, Fit], name: str, title: str) -> Table:
    """A row for each fit of these classified runs."""
    found = [(label, *astuple(fit.exponent), fit.span) for label, fit in fits.items()]
    rows = pd.DataFrame(
        found, columns=["formulation", "exponent", "low", "high", "draws", "few_misses", "span"]
    )
    columns = [
        text("formulation", rows.formulation),
        numbers("exponent", rows.exponent, formats.exponent),
        intervals(rows.low, rows.high, rows.few_misses, formats.exponent),
        numbers("draws", rows.draws),
        text("fitted on", rows.span),
    ]
    notes = [*exponent.on_other_causes(runs), *on_times(runs)]
    return Table(name, title, f"{exponent.MEANING} {exponent.METHOD}", rows, columns, notes)


def exponent_column(heading: str, fits: Iterable[Fit]) -> Column:
    """Each exponent with its interval, in one cell."""
    fits = list(fits)
    return Column(heading, [fit.text for fit in fits], [fit.exponent.value for fit in fits])


def failures_table(runs: pd.DataFrame) -> Table:
    """Failed, timed-out and skipped runs, counted by formulation and by how they ended."""
    troubled = runs.loc[runs.failed | runs.timed_out | runs.skipped].fillna({"message": ""})
    groups = troubled.groupby(["formulation", "termination", "status"], sort=False, dropna=False)
    rows = groups.agg(
        runs=("instance", "size"),
        first_instance=("instance", "first"),
        first_message=("message", "first"),
    ).reset_index()
    columns = [
        text("formulation", rows.formulation),
        text("termination", rows.termination),
        text("status", rows.status),
        numbers("runs", rows.runs),
        text("first instance", rows.first_instance),
        text("its message", rows.first_message),
    ]
    method = "The CSV of runs holds every run's own message."
    return Table("failures", "Failures, time-outs and skips", method, rows, columns)
