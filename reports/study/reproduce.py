"""Runs the study's suites with the ordinary harness, then writes its report."""

import sys
from dataclasses import dataclass
from pathlib import Path

from ... import bench
from ...bench.folder import OutputFolder
from ...bench.suite import load_suite
from ...instances.disk import StrPath
from ..document import publish
from .design import SUITES
from .report import OUTPUTS, QUICK_MARK, RUNS, read_study, study_document


@dataclass(frozen=True)
class Reproduction:
    """Where the page is, the audit as text, and how many runs crashed or were invalid."""

    page: Path
    audit: str
    broken_runs: int


def reproduce(out: StrPath, *, quick: bool = False, jobs: int | None = None) -> Reproduction:
    """Run what is still missing under `out`, and write the figures and the audit there."""
    folder = OutputFolder(out)
    folder.check_free(OUTPUTS)
    for name in SUITES:
        load_suite(f"study/{name}")
        OutputFolder(folder.path / RUNS / name).check_free(["results.csv"])
    if quick:
        folder.write(QUICK_MARK, "")
    for number, (name, shortcut) in enumerate(SUITES.items(), start=1):
        print(f"Suite {number} of {len(SUITES)}: study/{name}", file=sys.stderr, flush=True)
        limits = vars(shortcut) if quick else {}
        bench.run(f"study/{name}", out=folder.path / RUNS / name, jobs=jobs, **limits)
    if not quick:  # only now has every suite its full plan
        (folder.path / QUICK_MARK).unlink(missing_ok=True)
    study = read_study(folder.path)
    document, audit = study_document(study)
    troubles = document.failures.data
    broken = (troubles.termination == "error") | (troubles.status == "invalid")
    return Reproduction(publish(document, folder), audit, int(troubles.runs[broken].sum()))
