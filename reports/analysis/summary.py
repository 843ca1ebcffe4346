"""Values, gaps, failures, times and fairness of each group of runs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .objectives import is_usual
from .statistics import SHIFT_SECONDS

BY_SCENARIO = ("scenario", "formulation")
_PHASES = ("iterations", "build_seconds", "solver_seconds", "round_seconds")


def summarise(runs: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """One row for each group of runs, in the order of first appearance.

    Args:
        runs: Classified runs.
        by: The columns that name a group. They come first in the result, and `runs` follows.

    Returns:
        The rows. They have `mean_value` only if it is not simply the minimum EE, `global_ee`
        only if `shows_global_ee` is set, and `timed_by_user` only if a user timed some run.
    """
    groups = runs.assign(
        if_endless=runs.seconds.mask(runs.censored, np.finfo(float).max / 4),
        shifted_log=np.log(runs.charged_seconds + SHIFT_SECONDS),
        timed_alone=runs.alone | (runs.counted & ~runs.timed) | runs.timed_by_user,
        # A run from an earlier release may lack the mean EE and the sum rate. A mean over only the
        # remaining runs would mislead.
        lacks_totals=runs.counted & (runs.mean_ee.isna() | runs.sum_rate_bps.isna()),
        **{phase: runs[phase].astype(float).mask(runs.censored) for phase in _PHASES},
    ).groupby(list(by), sort=False, observed=True, dropna=False)
    rows = groups.agg(
        runs=("counted", "sum"),
        skipped=("skipped", "sum"),
        failed=("failed", "sum"),
        timed_out=("timed_out", "sum"),
        unservable=("unservable", "sum"),
        undecided=("undecided", "sum"),
        mean_min_ee=("min_ee", "mean"),
        mean_ee=("mean_ee", "mean"),
        sum_rate_bps=("sum_rate_bps", "mean"),
        lacks_totals=("lacks_totals", "any"),
        mean_gap=("gap", "mean"),
        worst_gap=("gap", "max"),
        unproven_references=("unproven", "sum"),
        share_found=("found", "mean"),
        share_optimal=("proven", "mean"),
        median_seconds=("seconds", "median"),
        median_is_lower_bound=("if_endless", "median"),
        shifted_geometric_mean_seconds=("shifted_log", "mean"),
        machines=("timed_on", "nunique"),
        timed_alone=("timed_alone", "all"),
        time_limit_seconds=("time_limit_seconds", "max"),
        jain_ee=("jain_ee", "mean"),
        jain_rate=("jain_rate", "mean"),
        jain_runs=("jain_ee", "count"),
        arbitrary_ties=("arbitrary_ties", "any"),
        peak_memory_bytes=("peak_memory_bytes", "max"),
        **{phase: (phase, "median") for phase in _PHASES},
        unbounded=("unbounded", "any"),
    )
    group = groups.ngroup()
    # If any run of a group has no proven bound, the group's gap has no upper end.
    has_high_end = ~rows.unbounded & rows.mean_gap.notna()
    rows = rows.assign(
        mean_ee=rows.mean_ee.mask(rows.lacks_totals),
        sum_rate_bps=rows.sum_rate_bps.mask(rows.lacks_totals),
        share_unservable=rows.unservable / rows.runs.where(rows.runs > 0),
        median_is_lower_bound=rows.median_is_lower_bound > rows.median_seconds,
        shifted_geometric_mean_seconds=np.exp(rows.shifted_geometric_mean_seconds) - SHIFT_SECONDS,
        solver=_joined(runs.solver, group, len(rows)),
        solver_version=_joined(runs.solver_version, group, len(rows)),
        mean_gap_at_most=groups.gap_at_most.mean().where(has_high_end),
        worst_gap_at_most=groups.gap_at_most.max().where(has_high_end),
    )
    if not is_usual(runs):
        # A mean of different quantities would mean nothing.
        is_one = groups.quantity.nunique() == 1
        names = {"objective": groups.objective.first(), "quantity": groups.quantity.first()}
        rows = rows.assign(
            mean_value=groups.value.mean().where(is_one),
            **{key: name.where(is_one, "") for key, name in names.items() if key not in by},
        )
    if runs.shows_global_ee.any():
        rows = rows.assign(global_ee=groups.global_ee.mean().mask(rows.lacks_totals))
    if runs.timed_by_user.any():
        rows = rows.assign(timed_by_user=groups.timed_by_user.any())
    return rows.drop(columns=["lacks_totals", "unbounded"]).reset_index()


def lacks_instances(runs: pd.DataFrame, by: Sequence[str]) -> np.ndarray:
    """For each row of `summarise`, whether it lacks an instance that the other formulations have.

    `by` ends with "formulation".
    """
    ran = runs.assign(ran_on=runs.instance_id.where(runs.counted), everywhere=0)
    of_all = ran.groupby(["everywhere", *by[:-1]], dropna=False).ran_on.transform("nunique")
    groups = ran.assign(of_all=of_all).groupby(list(by), sort=False, observed=True, dropna=False)
    return (groups.ran_on.nunique() < groups.of_all.first()).to_numpy()


def _joined(names: pd.Series, group: pd.Series, groups: int) -> list[str]:
    """For each group, the distinct names in it, joined by commas. `group` has each name's group."""
    found: list[list[str]] = [[] for _ in range(groups)]
    for number, name in dict.fromkeys(zip(group.tolist(), names.tolist(), strict=True)):
        if name:
            found[number].append(name)
    return [", ".join(own) for own in found]
