"""A report's content, and the files that it becomes."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from ...bench.storing.folder import OutputFolder
from ...bench.storing.outputs import csv_text
from ..figures.chart import Chart
from ..tables.latex import latex
from ..tables.markup import markdown
from ..tables.table import Table
from .origin import origin_here

PAGE = "report.html"
# The page shows at most this many rows of a table, since a browser sorts more rows slowly. The
# table's own files have every row.
_MOST_ROWS_SHOWN = 2000


@dataclass(frozen=True, kw_only=True)
class Document:
    """What a report says, in its order.

    Attributes:
        title: Its heading.
        lead: The first paragraph.
        doubts: What a reader must know before looking at any number.
        highlights: A short sentence on each of a few subjects.
        overview: The tables of its first screen.
        cautions: Warnings on how far the numbers in `overview` can be trusted.
        leading_charts: The figures that it opens with.
        charts: Its other figures. Any figure with one point on its axis is left out.
        tables: Its other tables. Any table without rows is left out.
        findings: The sentences on each subject, for a reader who wants more than the overview.
        failures: The table of the runs that did not end well.
        environments: The machines and package versions that the runs were made with.
        suites: The name, description and text of each suite.
        other_files: More files to write, by their relative paths.
        stamp: A text such as "quick study: few draws". It is printed on every figure and table, so
            that a copied file still shows it.
        stressed: Words to set in bold in the overview and the findings.
        mark: A hash of the runs that the report covers; see `origin.py`.
    """

    title: str = ""
    lead: str = ""
    doubts: Sequence[str]
    highlights: Mapping[str, str] = field(default_factory=dict)
    overview: Sequence[Table] = ()
    cautions: Sequence[str]
    leading_charts: Sequence[Chart]
    charts: Sequence[Chart] = ()
    tables: Sequence[Table]
    findings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    failures: Table
    environments: Sequence[Mapping[str, Any]]
    suites: Sequence[Mapping[str, Any]]
    other_files: Mapping[str, str | bytes] = field(default_factory=dict)
    stamp: str = ""
    stressed: Sequence[str] = ()
    mark: str = ""


def file_names(charts: Iterable[str], tables: Iterable[str]) -> list[str]:
    """The relative paths of the page, and of the files of these charts and tables."""
    return [
        PAGE,
        *(f"figures/{name}.{suffix}" for name in charts for suffix in ("pdf", "svg", "png", "csv")),
        *(f"tables/{name}.{suffix}" for name in tables for suffix in ("csv", "md", "tex")),
    ]


def publish(document: Document, folder: OutputFolder) -> Path:
    """Write the page, and each figure and table that has content. Remove outdated ones."""
    charts, tables = _charts(document), _every_table(document)
    names = file_names((chart.name for chart in charts), (table.name for table in tables))
    folder.check_free([*names, *document.other_files])
    for name, content in _data_files(document).items():
        folder.write(name, content)
    images = {chart.name: _write_figure(chart, folder, document.stamp) for chart in charts}
    page = folder.write(PAGE, _html(document, images))
    for subfolder in ("figures", "tables"):
        folder.prune(subfolder, names)
    return page


def texts_of(document: Document) -> dict[str, str | bytes]:
    """The files that `publish` writes, by relative path, without the images."""
    page = _html(document, {chart.name: "" for chart in _charts(document)})
    return {**_data_files(document), PAGE: page}


def _charts(document: Document) -> list[Chart]:
    return [chart for chart in (*document.leading_charts, *document.charts) if chart.worth_drawing]


def _stamped(tables: Iterable[Table], stamp: str) -> list[Table]:
    """The tables that have rows, each with the stamp in its title."""
    suffix = f" ({stamp})" if stamp else ""
    return [replace(table, title=table.title + suffix) for table in tables if len(table.data)]


def _every_table(document: Document) -> list[Table]:
    tables = _stamped([*document.overview, *document.tables], document.stamp)
    return tables + _stamped([document.failures], "")


def _data_files(document: Document) -> dict[str, str | bytes]:
    """Each table in every form, each figure's numbers, and the other files."""
    contents = dict(document.other_files)
    for table in _every_table(document):
        printed = latex(table.for_print or table)
        forms = {"csv": _csv(table.data), "md": markdown(table), "tex": printed}
        contents |= {f"tables/{table.name}.{suffix}": text for suffix, text in forms.items()}
    for chart in _charts(document):
        data = chart.data
        data = data if "quantity" in data else data.assign(quantity=chart.ys[0].key)
        contents[f"figures/{chart.name}.csv"] = _csv(data)
    return contents


def _csv(data: pd.DataFrame) -> str:
    """The data as CSV.

    The column `few_misses` comes last, so that the others stay where earlier versions had them.
    """
    return csv_text(data.loc[:, sorted(data.columns, key=lambda name: name == "few_misses")])


def _write_figure(chart: Chart, folder: OutputFolder, stamp: str) -> str:
    """Write the chart's images. The result is its SVG in base 64, to embed in the page."""
    from ..figures.drawing import draw

    drawn = draw(chart, stamp)
    for suffix, content in drawn.items():
        folder.write(f"figures/{chart.name}.{suffix}", content)
    return base64.b64encode(drawn["svg"]).decode()


def _with_superscript(value: object) -> object:
    """Set the k of "(MJL)^k" as a superscript in plain text. Finished HTML is left as it is."""
    return value.replace("(MJL)^k", "(MJL)ᵏ") if type(value) is str else value


def _html(document: Document, images: Mapping[str, str]) -> str:
    import jinja2

    templates = files(__package__ or "") / "templates"
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (templates / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_with_superscript,
    )
    return environment.get_template(PAGE).render(
        document=document,
        images=images,
        overview=_stamped(document.overview, document.stamp),
        tables=_stamped(document.tables, document.stamp),
        most_rows=_MOST_ROWS_SHOWN,
        origin=origin_here(document.mark).tags(),
    )
