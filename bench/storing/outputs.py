"""The files of a result folder beside the store."""

import os
from collections import Counter
from collections.abc import Mapping

from ...instances.files import instance_text
from ..planning.plan import Plan
from .csv_text import csv_text
from .folder import OutputFolder, distinct_stem, instance_file
from .results import COUNTS, DETAILS, LEVEL_COUNTS, Results
from .store import Store

CSV = "results.csv"
_LOG_FILES = 20  # for each formulation; the store has every log


def write_instances(folder: OutputFolder, plan: Plan, known: Mapping[str, str]) -> None:
    """Write the instances that are not files yet. `known` has the ids from the last command."""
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
    """One row a run, with floats that read back exactly."""
    runs = results.runs.drop(columns=list(DETAILS), errors="ignore")
    return csv_text(runs.astype(dict.fromkeys((*COUNTS, *LEVEL_COUNTS), "Int64")))


def write_logs(folder: OutputFolder, store: Store) -> None:
    """The output of runs that broke, as text files."""
    counts: Counter[str] = Counter()
    names = []
    for label, instance, message, log in store.logs_of_broken_runs():
        counts[label] += 1
        name = f"logs/{distinct_stem(f'{label}.{instance}')}.txt"
        if counts[label] <= _LOG_FILES and not folder.is_foreign(name):
            folder.write(name, f"{label} on {instance}: {message}\n\n{log}")
            names.append(name)
    folder.prune("logs", names)
