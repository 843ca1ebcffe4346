"""A study's folder: a result folder for each suite, and empty files that record its options."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...bench.storing.folder import STORE
from ...bench.storing.results import Results, read_results
from ..analysis.outcomes import classified
from .design import ADDED, FIGURES, SUITES

RUNS = "runs"  # holds a result folder for each suite
QUICK_MARK = f"{RUNS}/quick"  # an empty file: the runs were planned with --quick
# Empty files, each of which says that `--figure` was used with its number. A folder without any of
# them holds the whole study.
FIGURE_MARKS = {number: f"{RUNS}/only-figure-{number}" for number in FIGURES}
AS_ADDED = " (added)"  # ends the label of a user's formulation if the figure already has that label


@dataclass(frozen=True)
class Study:
    """The results of each suite that has started, by its short name.

    If `figures` has any numbers, the folder holds those figures and not the whole study.
    """

    results: dict[str, Results]
    quick: bool
    figures: tuple[int, ...] = ()


def is_study(folder: Path) -> bool:
    """Whether `reproduce` has started in this folder."""
    return bool(started_folders(folder)) and not (folder / STORE).exists()


def read_study(folder: Path) -> Study:
    """The results of all suites that have started in the folder."""
    results = {name: read_results(path) for name, path in started_folders(folder).items()}
    return Study(results, (folder / QUICK_MARK).exists(), marked_figures(folder))


def marked_figures(folder: Path) -> tuple[int, ...]:
    """The numbers of the figures that a folder holds; empty if it holds the whole study."""
    return tuple(number for number, mark in FIGURE_MARKS.items() if (folder / mark).exists())


def started_folders(folder: Path) -> dict[str, Path]:
    """The result folder of each suite that has started, by the suite's short name."""
    paths = {name: folder / RUNS / name for name in (*SUITES, *ADDED.values())}
    return {name: path for name, path in paths.items() if (path / STORE).is_file()}


def study_runs(suites: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """All suites' runs, classified suite by suite, with a name such as "fig1" in `suite`."""
    runs = joined([classified(own).assign(suite=name) for name, own in suites.items()])
    for names in dict.fromkeys(FIGURES.values()):
        taken = runs.formulation[runs.suite.isin(names)].unique()
        is_namesake = (runs.suite == ADDED[names[0]]) & runs.formulation.isin(taken)
        if is_namesake.any():
            runs.loc[is_namesake, "formulation"] += AS_ADDED
    return runs


def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Several suites' runs as one table."""
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
