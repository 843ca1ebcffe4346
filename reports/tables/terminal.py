"""Tables as plain text."""

import shutil
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import groupby

from ..formats import MISSING
from .table import Column, Table

_USUAL_WIDTH = 80  # the width if the output is not a terminal
_LEAST_WIDTH, _MOST_WIDTH = 60, 120
_INDENT = _BETWEEN = "  "


def line_width() -> int:
    """The terminal's width in characters, kept within a range that reads well."""
    columns = shutil.get_terminal_size((_USUAL_WIDTH, 0)).columns
    return min(max(columns, _LEAST_WIDTH), _MOST_WIDTH)


def plain(table: Table, dispensable: Sequence[str] = ()) -> str:
    """The table as aligned columns, with its legend.

    Args:
        table: If it is too wide, its first columns, which name its groups or its rows,
            become headings between the rows.
        dispensable: The headings of columns to leave out, in this order, while it is too wide.
    """
    shorter = [table.without(*dispensable[:count]) for count in range(len(dispensable) + 1)]
    if fitting := [each for each in shorter if _total_width(each.columns) <= line_width()]:
        head, body = _aligned(fitting[0].columns)
        return "\n".join(filter(None, [*head, *body, wrapped(fitting[0].legend)]))
    room = line_width() - len(_INDENT)
    naming = sum(column.names_groups for column in table.columns)
    # If the table is still too wide, each row's own name becomes a heading too.
    layouts = [(each, count) for count in (naming or 1, naming + 1) for each in shorter]
    roomy = (each for each in layouts if _total_width(each[0].columns[each[1] :]) <= room)
    table, count = next(roomy, layouts[-1])
    head, rows = _aligned(table.columns[count:])
    names = [_name(table.columns[:count], row) for row in range(len(rows))]
    lines = [_INDENT + line for line in head]
    for name, group in groupby(zip(names, rows, strict=True), key=lambda pair: pair[0]):
        lines += [wrapped([name]), *(_INDENT + row for _, row in group)]
    return "\n".join(filter(None, [*lines, wrapped(table.legend)]))


def _name(columns: Sequence[Column], row: int) -> str:
    """The heading that replaces these columns for one row."""
    return ", ".join(
        f"{column.heading}: {column.cells[row]}" if column.names_groups else column.cells[row]
        for column in columns
        if not (column.names_groups and column.cells[row] == MISSING)
    )


def wrapped(sentences: Iterable[str], indent: str = "") -> str:
    """Each sentence from a new line, folded at the terminal's width."""
    folder = textwrap.TextWrapper(
        line_width(), indent, indent + _INDENT, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(folder.fill, sentences))


def _aligned(columns: Sequence[Column]) -> tuple[list[str], list[str]]:
    """The lines of the heading, and those of the body."""
    padded = []
    for column in columns:
        above, below, width = _heading(column)
        cells = [above, below, "-" * width, *column.cells]
        spaces = [" " * (width - _width(cell)) for cell in cells]
        parts = (cells, spaces) if column.order is None else (spaces, cells)
        padded.append(map("".join, zip(*parts, strict=True)))
    lines = [_BETWEEN.join(row).rstrip() for row in zip(*padded, strict=True)]
    return list(filter(None, lines[:3])), lines[3:]


def _heading(column: Column) -> tuple[str, str, int]:
    """The two lines of a heading, split where that saves room, and the column's width."""
    widest = max(map(_width, column.cells), default=0)
    fits = len(column.heading) <= widest
    above, _, below = ("", "", column.heading) if fits else column.heading.rpartition(" ")
    return above, below, max(widest, _width(above), _width(below))


def _total_width(columns: Sequence[Column]) -> int:
    return sum(_heading(column)[2] for column in columns) + len(_BETWEEN) * (len(columns) - 1)


def _width(text: str) -> int:
    """The width of a text in a terminal. An East Asian character counts 2, and an accent 0."""
    if text.isascii():
        return len(text)
    spacing = (c for c in text if not unicodedata.combining(c))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in spacing)
