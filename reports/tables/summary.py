"""Gaps, failures, times and fairness of each group of runs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .. import formats
from ..analysis.statistics import SHIFT_SECONDS
from .table import AT_LEAST, POOLED, UNPROVEN, Column, Table, numbers, text

BY_SCENARIO = ("scenario", "formulation")
_MEANS = (
    "A gap is 1 − value / best checked value, run by run. Skipped runs are counted apart; any "
    "other run without an allocation is worth 0. A run has found the optimum with a gap of at "
    "most 1e-6, and proven it if its own bound meets a proven optimum. A run has failed if it "
    "crashed, ran out of memory, or finished without a valid answer. Jain's indices are means "
    "over the runs that have one."
)
_TIMES = (
    f"The geometric mean is shifted by {formats.duration(SHIFT_SECONDS)}, and counts a run that "
    "timed out, crashed or ran out of memory at its time limit. Skipped runs are left out. The "
    "phases and iterations are medians of what finished runs reported."
)


def summarise(runs: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """One row for each group of classified runs, in the order of first appearance."""
    phases = ["iterations", "build_seconds", "solver_seconds", "round_seconds"]
    groups = runs.assign(
        if_endless=runs.seconds.mask(runs.censored, np.finfo(float).max / 4),
        shifted_log=np.log(runs.charged_seconds + SHIFT_SECONDS),
        timed_on=runs.machine.mask(runs.skipped),
        **{phase: runs[phase].astype(float).mask(runs.censored) for phase in phases},
    ).groupby(list(by), sort=False, observed=True, dropna=False)
    rows = groups.agg(
        runs=("counted", "sum"),
        skipped=("skipped", "sum"),
        failed=("failed", "sum"),
        timed_out=("timed_out", "sum"),
        mean_min_ee=("min_ee", "mean"),
        mean_gap=("gap", "mean"),
        worst_gap=("gap", "max"),
        unproven_references=("unproven", "sum"),
        share_found=("found", "mean"),
        share_optimal=("proven", "mean"),
        median_seconds=("seconds", "median"),
        median_is_lower_bound=("if_endless", "median"),
        shifted_geometric_mean_seconds=("shifted_log", "mean"),
        machines=("timed_on", "nunique"),
        timed_alone=("alone", "all"),
        time_limit_seconds=("time_limit_seconds", "max"),
        jain_ee=("jain_ee", "mean"),
        jain_rate=("jain_rate", "mean"),
        jain_runs=("jain_ee", "count"),
        peak_memory_bytes=("peak_memory_bytes", "max"),
        **{phase: (phase, "median") for phase in phases},
    )
    return rows.assign(
        median_is_lower_bound=rows.median_is_lower_bound > rows.median_seconds,
        shifted_geometric_mean_seconds=np.exp(rows.shifted_geometric_mean_seconds) - SHIFT_SECONDS,
    ).reset_index()


def summary_table(rows: pd.DataFrame, name: str = "summary", title: str = "Summary") -> Table:
    """The main table, from the rows of `summarise`."""
    unproven = rows.unproven_references > 0
    columns = [
        *_counts(rows),
        numbers("mean gap", rows.mean_gap, formats.percent).marked(UNPROVEN, unproven),
        numbers("worst gap", rows.worst_gap, formats.percent).marked(UNPROVEN, unproven),
        numbers("optimum found", rows.share_found, formats.share).marked(UNPROVEN, unproven),
        numbers("proven optimal", rows.share_optimal, formats.share),
        _median_time(rows),
        numbers("Jain EE", rows.jain_ee, formats.index),
        numbers("Jain rate", rows.jain_rate, formats.index),
        numbers("Jain runs", rows.jain_runs),
    ]
    return Table(name, title, _MEANS + _sharing(rows), rows, columns)


def times_table(rows: pd.DataFrame, name: str = "times", title: str = "Time and memory") -> Table:
    """Where the time went, from the rows of `summarise`."""
    shifted = numbers("shifted geomean", rows.shifted_geometric_mean_seconds, formats.duration)
    columns = [
        *_counts(rows),
        _median_time(rows),
        shifted.marked(POOLED, rows.machines > 1),
        numbers("iterations", rows.iterations),
        numbers("building", rows.build_seconds, formats.duration),
        numbers("solving", rows.solver_seconds, formats.duration),
        numbers("rounding", rows.round_seconds, formats.duration),
        numbers("peak MiB", rows.peak_memory_bytes.astype(float) / 2**20),
        numbers("time limit", rows.time_limit_seconds, "{:g} s".format),
    ]
    return Table(name, title, _TIMES + _sharing(rows), rows, columns)


def _sharing(rows: pd.DataFrame) -> str:
    return "" if rows.timed_alone.all() else " Not every run was timed one job at a time."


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


def _median_time(rows: pd.DataFrame) -> Column:
    median = numbers("median time", rows.median_seconds, formats.duration)
    return median.marked(AT_LEAST, rows.median_is_lower_bound).marked(POOLED, rows.machines > 1)
