"""The report that follows a run."""

from pathlib import Path

from ..bench.storing.folder import OutputFolder
from .pages.benchmark import outputs_in
from .pages.origin import shows_global_ee
from .writing import report_on


def check_room_for_report(folder: Path) -> None:
    """Refuse before the runs, and not after them, if the report would replace someone's file."""
    OutputFolder(folder).check_free(outputs_in(folder))


def refreshed_report(folder: Path) -> Path:
    """Drawn again only if results.csv is newer, which is rewritten only when it changes."""
    report, runs = folder / "report.html", folder / "results.csv"
    if report.exists() and report.stat().st_mtime_ns > runs.stat().st_mtime_ns:
        return report
    return report_on([folder], global_ee=shows_global_ee(report)).page
