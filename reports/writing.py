"""Writes the report on result folders, when asked for and after each run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..bench.storing.doubts import warn_of
from ..bench.storing.folder import STORE, OutputFolder
from ..bench.storing.outputs import CSV, write_csv
from ..bench.storing.results import read_results, store_of
from ..instances import InputError
from ..instances.inputs.disk import StrPath
from .pages.benchmark import benchmark_document, outputs_in
from .pages.console import summary_text
from .pages.document import publish
from .pages.origin import OTHER_FOLDERS, shows_global_ee
from .study.folder import RUNS, is_study, read_study
from .study.report import study_document


@dataclass(frozen=True)
class Report:
    """The path of the page, its main table as text, and the reasons not to trust its runs."""

    page: Path
    text: str
    doubts: Sequence[str] = ()


def write_report(*folders: StrPath, out: StrPath | None = None, global_ee: bool = False) -> Path:
    """Merge result folders into `report.html`, `figures/` and `tables/`.

    Args:
        folders: Result folders, finished or not. The folder of a study, given alone, gets the
            study's figures and audit.
        out: The folder to write into; by default the first of `folders`.
        global_ee: Whether to show the global EE too, whatever the runs maximised.

    Returns:
        The path of `report.html`.
    """
    report = report_on(folders, out, global_ee=global_ee)
    warn_of(report.doubts)
    return report.page


def report_on(
    folders: Sequence[StrPath], out: StrPath | None = None, *, global_ee: bool = False
) -> Report:
    """`write_report`, with the text for a terminal."""
    if not folders:
        raise InputError("a report needs at least one result folder")
    output = OutputFolder(folders[0] if out is None else out)
    studies = list(filter(is_study, map(Path, folders)))
    if studies and len(folders) > 1:
        raise InputError(
            f"{studies[0]}: a study is reported alone; to merge some of its runs, name the folders "
            f"in {studies[0] / RUNS}"
        )
    if studies:
        document, text = study_document(read_study(studies[0]), global_ee=global_ee)
        doubts = ()  # the study's text already includes them
    else:
        results = read_results(*folders)
        document = benchmark_document(results, global_ee=global_ee)
        text = summary_text(results, global_ee=global_ee)
        doubts, store = results.doubts, (output.path / STORE).resolve()
        if store.exists() and {store_of(folder).resolve() for folder in folders} != {store}:
            document = replace(document, mark=OTHER_FOLDERS)
        elif store.exists() and not (output.path / CSV).exists():
            write_csv(output, results)
    return Report(publish(document, output), text, doubts)


def check_room_for_report(folder: Path) -> None:
    """Raise InputError if the report would replace a user's file. Call this before the runs."""
    OutputFolder(folder).check_free(outputs_in(folder))


def refreshed_report(folder: Path) -> Path:
    """The path of a folder's report, which is written again only if results.csv is newer.

    That is enough, because results.csv is rewritten only when its content changes.
    """
    report, runs = folder / "report.html", folder / "results.csv"
    if report.exists() and report.stat().st_mtime_ns > runs.stat().st_mtime_ns:
        return report
    return report_on([folder], global_ee=shows_global_ee(report)).page
