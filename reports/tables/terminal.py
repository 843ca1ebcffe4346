"""Tables as plain text."""

import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import groupby

from .table import Column, Table

WIDTH = 110
_INDENT = _BETWEEN = "  "


def plain(table: Table, dispensable: Sequence[str] = ()) -> str:
    """The table as aligned columns, with its legend.

    Args:
        table: If it is wider than `WIDTH`, its first column becomes headings between the rows.
        dispensable: The headings of columns to leave out, in this order, while it is still so.
    """
    first, *others = table.columns
    spare = list(dispensable)
    while spare and _total_width(others) + len(_INDENT) > WIDTH:
        table = table.without(spare.pop(0))
        others = list(table.columns[1:])
    if _total_width(table.columns) <= WIDTH:
        head, body = _aligned(table.columns)
    else:
        head, rows = _aligned(others)
        head, body = [_INDENT + line for line in head], []
        for name, group in groupby(zip(first.cells, rows, strict=True), key=lambda pair: pair[0]):
            body += [name, *(_INDENT + row for _, row in group)]
    return "\n".join(filter(None, [*head, *body, wrapped(table.legend)]))


def wrapped(sentences: Iterable[str]) -> str:
    """Each sentence from a new line, folded at the terminal's width."""
    folder = textwrap.TextWrapper(
        WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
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
    """Terminal cells: two for an East Asian character, none for a combining one."""
    if text.isascii():
        return len(text)
    spacing = (c for c in text if not unicodedata.combining(c))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in spacing)
