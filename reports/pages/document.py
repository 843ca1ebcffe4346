"""A report's content, and the files that it becomes."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from ...bench.storing.csv_text import csv_text
from ...bench.storing.folder import OutputFolder
from ..figures.chart import Chart
from ..tables.markup import latex, markdown
from ..tables.table import Table
from .origin import origin_here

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
        mark: Tells which runs it is about; see `origin.py`.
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
    mark: str = ""


def file_names(charts: Iterable[str], tables: Iterable[str]) -> list[str]:
    """Where charts and tables with these names go."""
    return [
        PAGE,
        *(f"figures/{name}.{suffix}" for name in charts for suffix in ("pdf", "svg", "png", "csv")),
        *(f"tables/{name}.{suffix}" for name in tables for suffix in ("csv", "md", "tex")),
    ]


def publish(document: Document, folder: OutputFolder) -> Path:
    """Write the page with each figure and table that shows something, and remove stale ones."""
    charts, tables = _charts(document), _every_table(document)
    names = file_names((chart.name for chart in charts), (table.name for table in tables))
    folder.check_free([*names, *document.other_files])
    for name, content in _data_files(document).items():
        folder.write(name, content)
    figures = [(chart, _write_figure(chart, folder, document.stamp)) for chart in charts]
    page = folder.write(PAGE, _html(document, figures))
    for subfolder in ("figures", "tables"):
        folder.prune(subfolder, names)
    return page


def texts_of(document: Document) -> dict[str, str | bytes]:
    """What `publish` writes, by relative path, but for the images: here they are left out."""
    page = _html(document, [(chart, "") for chart in _charts(document)])
    return {**_data_files(document), PAGE: page}


def _charts(document: Document) -> list[Chart]:
    return [chart for chart in document.charts if chart.worth_drawing]


def _tables(document: Document) -> list[Table]:
    stamp = f" ({document.stamp})" if document.stamp else ""
    return [replace(t, title=t.title + stamp) for t in document.tables if len(t.data)]


def _every_table(document: Document) -> list[Table]:
    return _tables(document) + ([document.failures] if len(document.failures.data) else [])


def _data_files(document: Document) -> dict[str, str | bytes]:
    """Each table in every form, each figure's numbers, and the other files."""
    contents = dict(document.other_files)
    for table in _every_table(document):
        forms = {"csv": _csv(table.data), "md": markdown(table), "tex": latex(table)}
        contents |= {f"tables/{table.name}.{suffix}": text for suffix, text in forms.items()}
    for chart in _charts(document):
        data = chart.data
        data = data if "quantity" in data else data.assign(quantity=chart.ys[0].key)
        contents[f"figures/{chart.name}.csv"] = _csv(data)
    return contents


def _csv(data: pd.DataFrame) -> str:
    """The column `few_misses` comes last, so that the released columns keep their places."""
    return csv_text(data.loc[:, sorted(data.columns, key=lambda name: name == "few_misses")])


def _write_figure(chart: Chart, folder: OutputFolder, stamp: str) -> str:
    """Write the chart's images. The result is its SVG in base 64, to embed in the page."""
    from ..figures.drawing import draw

    drawn = draw(chart, stamp)
    for suffix, content in drawn.items():
        folder.write(f"figures/{chart.name}.{suffix}", content)
    return base64.b64encode(drawn["svg"]).decode()


def _html(document: Document, figures: list[tuple[Chart, str]]) -> str:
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
        document=document,
        figures=figures,
        tables=_tables(document),
        most_rows=_MOST_ROWS_SHOWN,
        origin=origin_here(document.mark).tags(),
    )
