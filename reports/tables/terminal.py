"""Tables as plain text."""

import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import groupby

from ...bench.storing.results import Results
from ..analysis.cautions import cautions
from ..analysis.outcomes import classified
from ..formats import plural
from .failures import failures_table
from .summary import BY_SCENARIO, summarise, summary_table
from .table import Column, Table

WIDTH = 110


def summary_text(results: Results) -> str:
    """The table by scenario and formulation, then what went wrong and what to beware of."""
    runs = classified(results.runs)
    table = summary_table(summarise(runs, BY_SCENARIO))
    troubles = [
        f"{name}: {plural(int(count), 'run')} ended {termination}/{status}, first on {instance}"
        + f": {textwrap.shorten(message, 3 * WIDTH)}" * bool(message)
        for name, termination, status, count, instance, message in _troubles(failures_table(runs))
    ]
    notes = wrapped([*troubles, *cautions(runs, results.pending)])
    return "\n\n".join(filter(None, [plain(table) if len(runs) else "No runs.", notes]))


def _troubles(table: Table) -> list[tuple[str, str, str, int, str, str]]:
    return [
        (row[0], row[1], row[2], count, row[4], row[5])
        for row, count in zip(table.rows, table.data.runs, strict=True)
    ]


def plain(table: Table) -> str:
    """Aligned columns. Where they are too wide, the first one becomes headings between the rows."""
    first, *others = table.columns
    head, body = _aligned(table.columns)
    if max(map(_width, head + body)) > WIDTH:
        head, rows = _aligned(others)
        head, body = [f"  {line}" for line in head], []
        for name, group in groupby(zip(first.cells, rows, strict=True), key=lambda pair: pair[0]):
            body += [name, *(f"  {row}" for _, row in group)]
    return "\n".join([*head, *body, *table.legend])


def wrapped(sentences: Iterable[str]) -> str:
    """Each sentence from a new line, folded at the terminal's width."""
    folder = textwrap.TextWrapper(
        WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(folder.fill, sentences))


def _aligned(columns: Sequence[Column]) -> tuple[list[str], list[str]]:
    """The lines of the heading, which takes two where that saves width, and those of the body."""
    padded = []
    for column in columns:
        fits = len(column.heading) <= max(map(_width, column.cells), default=0)
        above, _, below = ("", "", column.heading) if fits else column.heading.rpartition(" ")
        width = max(map(_width, [above, below, *column.cells]))
        cells = [above, below, "-" * width, *column.cells]
        spaces = [" " * (width - _width(cell)) for cell in cells]
        parts = (cells, spaces) if column.order is None else (spaces, cells)
        padded.append(map("".join, zip(*parts, strict=True)))
    lines = ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
    return list(filter(None, lines[:3])), lines[3:]


def _width(text: str) -> int:
    """Terminal cells: two for an East Asian character, none for a combining one."""
    if text.isascii():
        return len(text)
    spacing = (c for c in text if not unicodedata.combining(c))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in spacing)
