"""Runs the study's suites with the ordinary harness, then writes its report."""

import sys
from dataclasses import dataclass
from pathlib import Path

from ... import bench
from ...bench.planning.plan import make_plan
from ...bench.planning.settings import Settings
from ...bench.storing.folder import STORE, OutputFolder
from ...bench.storing.results import any_broke
from ...instances import InputError
from ...instances.inputs.disk import StrPath
from ..pages.document import publish
from .design import SUITES
from .report import OUTPUTS, QUICK_MARK, RUNS, is_study, read_study, study_document


@dataclass(frozen=True)
class Reproduction:
    """Where the page is, the audit as text, and whether a run crashed or was invalid."""

    page: Path
    audit: str
    broke: bool


def reproduce(out: StrPath, *, quick: bool = False, jobs: int | None = None) -> Reproduction:
    """Run what is still missing under `out`, and write the figures and the audit there."""
    folder = OutputFolder(out)
    _validate(folder, quick, jobs)
    if quick:
        folder.write(QUICK_MARK, "")
    for number, (name, shortcut) in enumerate(SUITES.items(), start=1):
        print(f"Suite {number} of {len(SUITES)}: study/{name}", file=sys.stderr, flush=True)
        limits = vars(shortcut) if quick else {}
        try:
            bench.run(f"study/{name}", out=folder.path / RUNS / name, jobs=jobs, **limits)
        except KeyboardInterrupt:
            advice = f"The same command continues; `fairjoule report {out}` draws the runs so far."
            raise KeyboardInterrupt(advice) from None
    if not quick:  # only now has every suite its full plan
        (folder.path / QUICK_MARK).unlink(missing_ok=True)
    study = read_study(folder.path)
    document, audit = study_document(study)
    broke = any(map(any_broke, study.results.values()))
    return Reproduction(publish(document, folder), audit, broke)


def _validate(folder: OutputFolder, quick: bool, jobs: int | None) -> None:
    """Refuse now what would otherwise end the study after many minutes."""
    if (folder.path / STORE).exists():
        raise InputError(f"{folder.path}: is a result folder; give the study another with --out")
    if quick and is_study(folder.path) and not (folder.path / QUICK_MARK).exists():
        raise InputError(f"{folder.path}: holds a full study; give --quick another with --out")
    folder.check_free(OUTPUTS)
    for name in SUITES:
        make_plan(f"study/{name}", None, Settings(draws=1, jobs=jobs))
        OutputFolder(folder.path / RUNS / name).check_free(["results.csv", "report.html"])
