"""What changed between two result folders."""

from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

from ...bench.storing.doubts import warn_of
from ...bench.storing.results import Results, code_changes, read_results
from ...instances.inputs.disk import StrPath
from ...instances.tolerances import BOUND_TOLERANCE, OPTIMALITY_TOLERANCE
from .. import formats
from ..analysis import misses
from ..analysis.cautions import cautions
from ..analysis.objectives import by_objective, unit_of
from ..analysis.outcomes import PAIR, classified
from ..analysis.statistics import exponentiated, known_mean
from ..formats import one_line, plural
from ..tables.table import POOLED, USERS_TIME, Column, Table, intervals, numbers, text
from ..tables.terminal import plain, wrapped

# Two proven optima disagree if they differ by more than this fraction. Each of the two proofs may
# be off by its own tolerance.
DISAGREEMENT = 2 * OPTIMALITY_TOLERANCE
_MOST_LISTED = 40
_TIME_METHOD = (
    "The geometric mean of after / before, run by run; below 1 is faster. Skipped runs and "
    "those without a time are left out, and an unfinished one counts at its time limit."
)


@dataclass(frozen=True)
class Changes:
    """The changes as text, and whether the folders contradict each other on a proven optimum."""

    text: str
    optima_differ: bool


def compare_folders(before: StrPath, after: StrPath) -> Changes:
    """Changed values and statuses, time ratios, and proven optima that disagree."""
    old, new = read_results(before), read_results(after)
    for folder, results in ((before, old), (after, new)):
        warn_of([f"{folder}: {doubt}" for doubt in results.doubts])
    return compare_results(old, new)


def compare_results(before: Results, after: Results) -> Changes:
    """Compare two results. Runs are matched on formulation, instance content, seed and repeat."""
    old, new = classified(before.runs), classified(after.runs)
    both = old.merge(new, on=["formulation", *PAIR], suffixes=("", "_after"))
    conflicts = _conflicts(old, new)
    counts = (
        f"{plural(len(both), 'run')} in both folders, {len(old) - len(both):,} only before, "
        f"{len(new) - len(both):,} only after."
    )
    sections = [
        counts,
        wrapped(_code(before, after)),
        _section(_changed(both), "No value or status changed.") if len(both) else "",
        _section(_time_ratios(both), "No times to compare.", most=None),
        _section(conflicts, "No proven optima differ."),
        wrapped(cautions(pd.concat([old, new], ignore_index=True), before.pending + after.pending)),
    ]
    return Changes("\n\n".join(filter(None, sections)), len(conflicts.data) > 0)


def _code(before: Results, after: Results) -> list[str]:
    """A sentence for each formulation whose code, files or solver differ between the folders."""
    return [one_line(f"{name}: {what}.") for name, what in code_changes(before, after).items()]


def _section(table: Table, if_empty: str, most: int | None = _MOST_LISTED) -> str:
    if table.data.empty:
        return if_empty
    more = len(table.data[most:]) if most else 0
    lines = [table.title, plain(table.head(most)), f"and {more:,} more" if more else ""]
    return "\n".join(filter(None, [*lines, wrapped([table.method])]))


def _changed(both: pd.DataFrame) -> Table:
    old, new = (both[key].to_numpy(float) for key in ("value", "value_after"))
    moved = ~np.isclose(old, new, rtol=BOUND_TOLERANCE, atol=0, equal_nan=True)
    ended = {
        when: both[f"status{suffix}"].where(
            both[f"termination{suffix}"] == "completed",
            both[f"status{suffix}"] + "/" + both[f"termination{suffix}"],
        )
        for when, suffix in (("before", ""), ("after", "_after"))
    }
    restated = ended["before"] != ended["after"]
    with np.errstate(all="ignore"):
        change = np.where(moved, new / old - 1, 0)
    shown = both[["formulation", "instance", "objective", "value", "value_after"]]
    rows = shown.assign(**ended, change=change, restated=restated, extent=abs(change))
    rows = rows.loc[moved | restated].sort_values(["restated", "extent"], ascending=False)
    columns = [
        *(text(key, rows[key]) for key in ("formulation", "instance")),
        *(text(f"status {when}", rows[when]) for when in ended),
        *_before_and_after(rows, rows.value, rows.value_after),
        numbers("change", rows.change.replace(np.inf, np.nan), _relative),
    ]
    values, statuses = plural(int(moved.sum()), "value"), plural(sum(restated), "run")
    title = f"Changed: {values} and the status of {statuses}"
    return Table("changed", title, "", rows, columns)


def _time_ratios(both: pd.DataFrame) -> Table:
    ratios = []
    groups = [
        (part.labelled(str(name)), own)
        for part in by_objective(both.loc[both.timed & both.timed_after])
        for name, own in part.runs.groupby("formulation", sort=False)
    ]
    for name, own in groups:
        logs = np.log(own.charged_seconds_after / own.charged_seconds)
        ratio = exponentiated(known_mean(logs, own.drop_id, misses.in_time_ratio))
        unfinished = (own.censored.sum(), own.censored_after.sum())
        pooled = len({*own.machine, *own.machine_after}) > 1
        by_user = (own.timed_by_user | own.timed_by_user_after).any()
        ratios.append((name, len(own), *astuple(ratio), *unfinished, pooled, by_user))
    keys = ["formulation", "runs", "ratio", "low", "high", "draws", "few_misses"]
    rows = pd.DataFrame(ratios, columns=[*keys, "before", "after", "pooled", "by_user"])
    ratio = numbers("time ratio", rows.ratio, formats.digits)
    columns = [
        text("formulation", rows.formulation),
        *(numbers(key, rows[key]) for key in ("runs", "draws")),
        ratio.marked(POOLED, rows.pooled).marked(USERS_TIME, rows.by_user),
        intervals(rows.low, rows.high, rows.few_misses, formats.digits),
        *(numbers(f"unfinished {when}", rows[when]) for when in ("before", "after")),
    ]
    return Table("times", "Times", _TIME_METHOD, rows, columns)


def _conflicts(old: pd.DataFrame, new: pd.DataFrame) -> Table:
    """Instances where one folder holds a checked value above an optimum proven in the other."""
    both = _optima(old).merge(_optima(new), on="instance_id", suffixes=("", "_after"))
    fell = both.best > both.least_proven_after * (1 + DISAGREEMENT)
    rose = both.best_after > both.least_proven * (1 + DISAGREEMENT)
    rows = both.assign(
        before=both.best.where(fell, both.least_proven),
        after=both.least_proven_after.where(fell, both.best_after),
    ).loc[fell | rose]
    columns = [
        text("instance", rows.instance),
        *_before_and_after(rows, rows.before, rows.after),
    ]
    title = f"Proven optima differ by more than 2e-6 on {plural(len(rows), 'instance')}"
    return Table("conflicts", title, "The smaller value was proven optimal.", rows, columns)


def _optima(runs: pd.DataFrame) -> pd.DataFrame:
    """For each instance: the best checked value, and the lowest value that was called optimal."""
    proven = runs.value.where(runs.status == "optimal").fillna(
        runs.reference.where(runs.reference_proven.astype(bool))
    )
    groups = runs.assign(claimed=proven.astype(float)).groupby("instance_id", sort=False)
    return groups.agg(
        instance=("instance", "first"),
        objective=("objective", "first"),
        best=("reference", "max"),
        least_proven=("claimed", "min"),
    )


def _before_and_after(rows: pd.DataFrame, before: pd.Series, after: pd.Series) -> list[Column]:
    """Two columns of values. The unit is in the headings, or in a third column if it varies."""
    units = unit_of(rows)
    unit = units.iloc[0] if units.nunique() == 1 else "value"
    values = {"before": before, "after": after}
    columns = [numbers(f"{unit} {when}", own, "{:.8g}".format) for when, own in values.items()]
    return [*columns, text("unit", units)] if units.nunique() > 1 else columns


def _relative(change: float) -> str:
    return f"{100 * change:+.3g}%" if change else "0"
