"""The runs that did not end with a valid answer, and why."""

import pandas as pd

from .table import Table, numbers, text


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
