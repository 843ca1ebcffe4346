"""The files of a result folder beside the store."""

from collections import Counter
from collections.abc import Mapping

from ...instances.files import instance_text
from ...instances.inputs.disk import file_stem
from ..digest import digest
from ..planning.plan import Plan
from .csv_text import csv_text
from .folder import OutputFolder
from .results import COUNTS, Results
from .store import Store

CSV = "results.csv"
_LOG_FILES = 20  # for each formulation; the store has every log


def write_instances(folder: OutputFolder, plan: Plan, known: Mapping[str, str]) -> None:
    """Write the instances that are not files yet. `known` has the ids from the last command."""
    for case in plan.cases:
        name = f"instances/{_stem(case.name)}.json"
        current = known.get(case.name) == case.id and (folder.path / name).exists()
        if not case.from_file and not current:
            folder.write(name, instance_text(case.instance()))


def write_csv(folder: OutputFolder, results: Results) -> None:
    """One row a run, with floats that read back exactly."""
    folder.write(CSV, csv_text(results.runs.astype(dict.fromkeys(COUNTS, "Int64"))))


def write_logs(folder: OutputFolder, store: Store) -> None:
    """The output of runs that broke, as text files."""
    counts: Counter[str] = Counter()
    names = []
    for label, instance, message, log in store.logs_of_broken_runs():
        counts[label] += 1
        name = f"logs/{_stem(f'{label}.{instance}')}.txt"
        if counts[label] <= _LOG_FILES and not folder.is_foreign(name):
            folder.write(name, f"{label} on {instance}: {message}\n\n{log}")
            names.append(name)
    folder.prune("logs", names)


def _stem(name: str) -> str:
    """Different names get different files, also where they differ only in unsafe characters."""
    stem = file_stem(name)
    return stem if stem == name else f"{stem}-{digest(name)[:6]}"
