"""A report's content, and the files that it becomes."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from ...bench.storing.csv_text import csv_text
from ...bench.storing.folder import OutputFolder
from ..figures.chart import Chart
from ..tables.markup import latex, markdown
from ..tables.table import Table

PAGE = "report.html"
_MOST_ROWS_SHOWN = 2000  # beyond this a browser sorts slowly; the table's files have every row


@dataclass(frozen=True)
class Document:
    """What a report says, in its order.

    Attributes:
        title: Its heading.
        lead: The first paragraph.
        cautions: What a reader must know before trusting it.
        findings: The sentences on each subject.
        charts: Its figures. Those with one point on their axis are left out.
        tables: Its tables. Those without rows are left out.
        failures: The table of the runs that did not end well.
        environments: The machines and package versions that the runs were made with.
        suites: The name, description and text of each suite.
        other_files: More files to write, by their relative paths.
        stamp: Goes on every figure and table, so that it stays with a file that is copied away.
        stressed: Words to set in bold in the findings.
    """

    title: str
    lead: str
    cautions: Sequence[str]
    findings: Mapping[str, Sequence[str]]
    charts: Sequence[Chart]
    tables: Sequence[Table]
    failures: Table
    environments: Sequence[Mapping[str, Any]]
    suites: Sequence[Mapping[str, Any]]
    other_files: Mapping[str, str | bytes] = field(default_factory=dict)
    stamp: str = ""
    stressed: Sequence[str] = ()


def file_names(charts: Iterable[str], tables: Iterable[str]) -> list[str]:
    """Where charts and tables with these names go."""
    return [
        PAGE,
        *(f"figures/{name}.{suffix}" for name in charts for suffix in ("pdf", "svg", "png", "csv")),
        *(f"tables/{name}.{suffix}" for name in tables for suffix in ("csv", "md", "tex")),
    ]


def publish(document: Document, folder: OutputFolder) -> Path:
    """Write the page with each figure and table that shows something, and remove stale ones."""
    charts = [chart for chart in document.charts if chart.worth_drawing]
    stamp = f" ({document.stamp})" if document.stamp else ""
    tables = [replace(t, title=t.title + stamp) for t in document.tables if len(t.data)]
    every_table = [*tables, document.failures] if len(document.failures.data) else tables
    names = file_names((chart.name for chart in charts), (table.name for table in every_table))
    folder.check_free([*names, *document.other_files])
    for name, content in document.other_files.items():
        folder.write(name, content)
    for table in every_table:
        forms = {"csv": csv_text(table.data), "md": markdown(table), "tex": latex(table)}
        for suffix, content in forms.items():
            folder.write(f"tables/{table.name}.{suffix}", content)
    figures = [(chart, _write_figure(chart, folder, document.stamp)) for chart in charts]
    page = folder.write(PAGE, _html(document, figures, tables))
    for subfolder in ("figures", "tables"):
        folder.prune(subfolder, names)
    return page


def _write_figure(chart: Chart, folder: OutputFolder, stamp: str) -> str:
    """Write the chart's files. The result is its SVG in base 64, to embed in the page."""
    from ..figures.drawing import draw

    drawn = draw(chart, stamp)
    data = chart.data if "quantity" in chart.data else chart.data.assign(quantity=chart.ys[0].key)
    for suffix, content in {**drawn, "csv": csv_text(data)}.items():
        folder.write(f"figures/{chart.name}.{suffix}", content)
    return base64.b64encode(drawn["svg"]).decode()


def _html(document: Document, figures: list[tuple[Chart, str]], tables: list[Table]) -> str:
    import jinja2

    templates = files(__package__ or "") / "templates"
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (templates / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(PAGE).render(
        document=document, figures=figures, tables=tables, most_rows=_MOST_ROWS_SHOWN
    )
