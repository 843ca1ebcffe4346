"""The files of a result folder beside the store."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ...instances.files import instance_text
from ..planning.plan import Plan
from .folder import OutputFolder, distinct_stem, instance_file
from .results import COUNTS, DETAILS, LEVEL_COUNTS, Results
from .store import Store

if TYPE_CHECKING:
    from pandas import DataFrame

CSV = "results.csv"
_LOG_FILES = 20  # the most log files for one formulation; the store has every log
# A spreadsheet runs a cell that begins like this as a formula, unless the cell is a plain number.
_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_NUMBER = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?%?|-")


def write_instances(folder: OutputFolder, plan: Plan, known: Mapping[str, str]) -> None:
    """Write the instances that have no file yet. `known` has the store's instance ids, by name."""
    subfolder = folder.path / "instances"
    there = {f"instances/{name}" for name in os.listdir(subfolder)} if subfolder.is_dir() else ()  # noqa: PTH208
    for case in plan.cases:
        if not case.from_file:
            name = instance_file(case.name)
            if known.get(case.name) != case.id or name not in there:
                folder.write(name, instance_text(case.instance()))


def write_csv(folder: OutputFolder, results: Results) -> None:
    """Write results.csv."""
    folder.write(CSV, runs_text(results))


def runs_text(results: Results) -> str:
    """The text of results.csv: a row for each run, with floats that read back exactly."""
    runs = results.runs.drop(columns=list(DETAILS), errors="ignore")
    return csv_text(runs.astype(dict.fromkeys((*COUNTS, *LEVEL_COUNTS), "Int64")))


def write_logs(folder: OutputFolder, store: Store) -> None:
    """Write a text file with the printed output of each run that failed or hit a limit."""
    counts: Counter[str] = Counter()
    names = []
    for label, instance, message, log in store.logs_of_broken_runs():
        counts[label] += 1
        name = f"logs/{distinct_stem(f'{label}.{instance}')}.txt"
        if counts[label] <= _LOG_FILES and not folder.is_foreign(name):
            folder.write(name, f"{label} on {instance}: {message}\n\n{log}")
            names.append(name)
    folder.prune("logs", names)


def csv_text(frame: "DataFrame") -> str:
    """The frame as CSV. A cell that a spreadsheet would run as a formula gets a leading `'`."""
    safe = frame.copy()
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        safe[column] = frame[column].astype(object).map(_as_text)
    safe.columns = [_as_text(column) for column in frame.columns]
    return safe.to_csv(index=False, lineterminator="\n")


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
