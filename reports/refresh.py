"""The report of a result folder, drawn again only if its runs have changed."""

from pathlib import Path

from .writing import write_report


def refreshed_report(folder: Path) -> Path:
    """results.csv is rewritten only when its content changes, so its age tells."""
    report, runs = folder / "report.html", folder / "results.csv"
    if report.exists() and report.stat().st_mtime_ns > runs.stat().st_mtime_ns:
        return report
    return write_report(folder)
