"""Runs the study's suites with the ordinary harness, then writes its report."""

import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

from ... import bench
from ...bench.planning.plan import make_plan
from ...bench.planning.settings import Settings
from ...bench.storing.folder import STORE, OutputFolder
from ...bench.storing.results import any_broke
from ...instances import InputError
from ...instances.inputs.disk import StrPath
from ..formats import listed
from ..pages.document import publish
from .design import ADDED, FIGURES, QUICK_SECONDS, SUITES, Shortcut
from .folder import (
    FIGURE_MARKS,
    QUICK_MARK,
    RUNS,
    is_study,
    marked_figures,
    read_study,
    started_folders,
)
from .report import OUTPUTS, study_document


@dataclass(frozen=True)
class Reproduction:
    """The page's path, its first screen as text, and whether a run crashed or was invalid."""

    page: Path
    text: str
    broke: bool


class _Step(NamedTuple):
    """One call of the harness."""

    suite: str
    folder: str  # its result folder, under RUNS
    formulations: Sequence[str] | None  # if given, these replace the suite's formulations
    shortcut: Shortcut  # its limits under --quick


def reproduce(
    out: StrPath,
    *,
    quick: bool = False,
    jobs: int | None = None,
    figure: int | None = None,
    added: Sequence[str] = (),
) -> Reproduction:
    """Run what is still missing under `out`, and write the figures and the audit there.

    With `figure`, only the runs of that figure are made, and those of the `added` formulations.
    """
    folder, steps = OutputFolder(out), _steps(figure, added)
    _validate(folder, steps, quick, jobs)
    _mark(folder, figure, quick)
    for number, step in enumerate(steps, start=1):
        whose = ", with your formulations" if step.formulations else ""
        progress = f"Suite {number} of {len(steps)}: study/{step.suite}{whose}"
        print(progress, file=sys.stderr, flush=True)
        place, limits = folder.path / RUNS / step.folder, asdict(step.shortcut) if quick else {}
        try:
            bench.run(f"study/{step.suite}", step.formulations, out=place, jobs=jobs, **limits)
        except KeyboardInterrupt:
            advice = f"The same command continues; `fairjoule report {out}` draws the runs so far."
            raise KeyboardInterrupt(advice) from None
    others = started_folders(folder.path).keys() - {step.folder for step in steps}
    # The file that marks the folder as made with --quick is removed only when every suite in the
    # folder has been run in full.
    if not quick and not others & SUITES.keys():
        (folder.path / QUICK_MARK).unlink(missing_ok=True)
    study = read_study(folder.path)
    for name in sorted(others & set(ADDED.values())):
        labels = listed(list(study.results[name].runs.formulation.unique()))
        print(f"Added earlier, and not run again without -f: {labels}", file=sys.stderr)
    document, text = study_document(study)
    broke = any(map(any_broke, study.results.values()))
    return Reproduction(publish(document, folder), text, broke)


def _steps(figure: int | None, added: Sequence[str]) -> list[_Step]:
    if added and figure is None:
        raise InputError("-f adds a formulation to one figure; say which, as in --figure 4")
    names = SUITES if figure is None else FIGURES[figure]
    steps = [_Step(name, name, None, SUITES[name]) for name in names]
    if added:
        first = steps[0]
        shortcut = Shortcut(first.shortcut.draws, QUICK_SECONDS)
        steps.append(_Step(first.suite, ADDED[first.suite], list(added), shortcut))
    return steps


def _mark(folder: OutputFolder, figure: int | None, quick: bool) -> None:
    """Write the files that say what the folder holds.

    A folder with the whole study is not marked as holding one figure when that figure is asked for.
    """
    if quick:
        folder.write(QUICK_MARK, "")
    if figure is None:
        for mark in FIGURE_MARKS.values():
            (folder.path / mark).unlink(missing_ok=True)
    elif marked_figures(folder.path) or not is_study(folder.path):
        folder.write(FIGURE_MARKS[figure], "")


def _validate(folder: OutputFolder, steps: list[_Step], quick: bool, jobs: int | None) -> None:
    """Check all input first, so that no error ends the study after many minutes."""
    if (folder.path / STORE).exists():
        raise InputError(f"{folder.path}: is a result folder; give the study another with --out")
    if quick and is_study(folder.path) and not (folder.path / QUICK_MARK).exists():
        raise InputError(f"{folder.path}: holds a full study; give --quick another with --out")
    folder.check_free(OUTPUTS)
    for step in steps:
        make_plan(f"study/{step.suite}", step.formulations, Settings(draws=1, jobs=jobs))
        OutputFolder(folder.path / RUNS / step.folder).check_free(["results.csv", "report.html"])
