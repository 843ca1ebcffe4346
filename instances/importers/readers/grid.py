"""A table as a grid of numbers and words, built a block of rows at a time."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...inputs.errors import brief
from .limits import check_cells
from .numerals import is_attempt, parse, parse_plain, plain_signs, swap_marks

# The kinds of cell. DECIBEL is a number followed by "dB", ABSENT pads a short row, and WORD + n is
# the text `words[n]`.
REAL, DECIBEL, COMPLEX, EMPTY, ABSENT, WORD = range(6)
COMMENT = re.compile(r'\s*"?(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```)', re.IGNORECASE)  # but not #DIV/0!
_BLOCK_CELLS = 250_000  # at most this many cells are held as Python objects at one time
_TOP_ROWS = 8  # up to this many rows at the top may be a header, so they are parsed one by one
_BARE_UNIT = re.compile(r"[^\d.]j")
Position = int | np.integer
# Gives the line and the original text of each cell in a column. It may give nothing if every cell
# is written exactly as `CellGrid.text` would write it.
Written = Callable[[int], Iterable[tuple[int, str]]]
Strip = tuple[np.ndarray, np.ndarray]  # the values and the kinds of some columns, row by row


class Block(NamedTuple):
    """Rows of equal width. `cells` is a flat list of their cells, or a flat array of numbers."""

    lines: Sequence[int]
    cells: Any


@dataclass(frozen=True)
class CellGrid:
    """The rows of a table that are neither empty nor comments."""

    values: np.ndarray  # (R, C), NaN where there is no number
    kinds: np.ndarray  # (R, C)
    words: list[str]
    lines: np.ndarray  # (R,) each row's line number in the source
    locate: Callable[[int, int], str]  # (line, column) -> that cell's place, as text for a message
    decimal: str = "point"
    comments: Sequence[tuple[int, list[str]]] = ()  # (line, cells) of each comment at the top
    names: list[str] | None = None  # the column names, if the format stores them separately
    index_columns: int = 0  # the number of leading columns that the format marks as labels
    written: Written = lambda column: ()  # the cells as written, so that 01 and 1 differ

    def place(self, row: Position, column: Position) -> str:
        """A cell's place in the source, for a message."""
        return self.locate(int(self.lines[row]), int(column))

    def text(self, row: Position, column: Position) -> str:
        """A cell's content as text."""
        if (kind := self.kinds[row, column]) >= WORD:
            return self.words[kind - WORD]
        return f"{self.values[row, column].real:.15g}" if kind <= COMPLEX else ""

    def shown(self, line: int, column: int, name: str = "") -> str:
        """A label's original spelling and place, for a message. `name` is its parsed form."""
        is_word = name and parse(name) is None  # reading leaves the spelling of a word unchanged
        cells = () if is_word else self.written(column)
        text = next((text for at, text in cells if at == line), "") or name
        return f"{brief(text)} ({self.locate(line, column)})"

    def row(self, row: Position) -> list[str]:
        """A row's cells as text."""
        return [self.text(row, column) for column in range(self.kinds.shape[1])]

    def column(self, column: Position) -> list[str]:
        """A column's cells as text."""
        return [self.text(row, column) for row in range(len(self.lines))]

    def rows(self, which: Any) -> "CellGrid":
        """The grid with only these rows."""
        return replace(
            self, values=self.values[which], kinds=self.kinds[which], lines=self.lines[which]
        )

    @cached_property
    def is_name(self) -> np.ndarray:
        """(R, C) whether a cell holds text that is not a mistyped number."""
        return np.array([False] * WORD + [not is_attempt(word) for word in self.words])[self.kinds]

    @cached_property
    def is_filled(self) -> np.ndarray:
        """(R, C) whether a cell holds anything."""
        return (self.kinds != EMPTY) & (self.kinds != ABSENT)

    @cached_property
    def columns(self) -> range:
        """The range from the first to the last column that holds anything."""
        used = np.flatnonzero(self.is_filled.any(axis=0))
        return range(used[0], used[-1] + 1)

    def is_text(self, column: Position) -> bool:
        """Whether a column holds nothing but names and empty cells."""
        return bool((self.is_name[:, column] == self.is_filled[:, column]).all())


def row_blocks(rows: Any, first: int) -> Iterator[Block]:
    """Split equally long rows of Python objects into blocks. Lines are numbered from `first`."""
    height = max(1, _BLOCK_CELLS // max(1, len(rows[0]))) if len(rows) else 1
    for start in range(0, len(rows), height):
        part = np.asarray(rows[start : start + height], dtype=object)
        yield Block(range(first + start, first + start + len(part)), part.ravel().tolist())


def written_cells(cells: Iterable[Any], first: int) -> Iterator[tuple[int, str]]:
    """The line and text of each cell in a column of Python objects. Lines start at `first`."""
    for line, cell in enumerate(cells, first):
        yield line, cell.strip() if isinstance(cell, str) else str(cell).removesuffix(".0")


def build_grid(
    blocks: Iterable[Block], locate: Callable[[int, int], str], decimal: str, *, grouped: bool
) -> CellGrid:
    """Parse every cell with this decimal mark. If `grouped`, the other mark separates thousands."""
    reader = _CellReader(decimal == "comma", grouped)
    parts = []
    rows = width = 0
    for lines, cells in _top_rows_apart(blocks):
        rows, width = rows + len(lines), max(width, len(cells) // len(lines))
        check_cells(rows * width)
        strips = zip(*reader.strips(cells, len(cells) // len(lines)), strict=True)
        joined = (np.hstack([part.reshape(len(lines), -1) for part in both]) for both in strips)
        parts.append((np.fromiter(lines, np.intp), *joined))
    values = np.full((rows, width), np.nan, np.result_type(float, *{p[1].dtype for p in parts}))
    kinds, lines = np.full((rows, width), ABSENT, np.int32), np.zeros(rows, np.intp)
    while parts:  # from the end, so that each part's memory is freed as soon as it is copied
        part_lines, part_values, part_kinds = parts.pop()
        span = slice(rows - len(part_lines), rows), slice(part_kinds.shape[1])
        lines[span[0]], values[span], kinds[span] = part_lines, part_values, part_kinds
        rows -= len(part_lines)
    grid = CellGrid(values, kinds, list(reader.words), lines, locate, decimal)
    keep = grid.is_filled.any(axis=1)
    return grid if keep.all() else grid.rows(keep)


def _top_rows_apart(blocks: Iterable[Block]) -> Iterator[Block]:
    """Make each top row a block of its own, so that the rows below a header are read in bulk."""
    left = _TOP_ROWS
    for lines, cells in blocks:
        width, apart = len(cells) // len(lines), min(left, len(lines))
        left -= apart
        for row in range(apart):
            yield Block(lines[row : row + 1], cells[row * width : (row + 1) * width])
        if apart < len(lines):
            yield Block(lines[apart:], cells[apart * width :] if apart else cells)


class _CellReader:
    """Reads cells in bulk where all are plain numbers, and one by one where they are not."""

    def __init__(self, comma: bool, grouped: bool) -> None:
        self.with_points = swap_marks if comma else str
        self.grouped = grouped
        self.words: dict[str, int] = {}

    def strips(self, cells: Any, width: int) -> list[Strip]:
        """Parse a block as strips of adjacent columns. Plain numbers are read in bulk."""
        if whole := self._bulk(cells):
            return [whole]
        others = cells.copy()
        del others[::width]
        if width > 1 and (rest := self._bulk(others)):  # only the first column has words
            return [self._singly(cells[::width]), rest]
        if width == len(cells):
            return [self._singly(cells)]
        columns = (cells[column::width] for column in range(width))
        return [self._bulk(column) or self._singly(column) for column in columns]

    def _bulk(self, cells: Any) -> Strip | None:
        with suppress(ValueError, TypeError, OverflowError):
            values = cells if isinstance(cells, np.ndarray) else self._numbers(cells)
            if values is not None and len(values) == len(cells):
                return values, np.full(
                    len(cells), COMPLEX if values.dtype == complex else REAL, "b"
                )
        return None

    def _numbers(self, cells: list[Any]) -> np.ndarray | None:
        if not isinstance(cells[0], str):  # the cells come from a sheet or a DataFrame
            return np.fromiter(cells, float) if set(map(type, cells)) <= {float, int} else None
        # Python would read the label 1_2 as 12.
        if parse(self.with_points(cells[0])) is None or "_" in (text := "\n".join(cells)):
            return None
        text = plain_signs(self.with_points(text))
        if (plain := parse_plain(text, "\n")) is not None:
            return plain
        with suppress(ValueError):
            return np.fromiter(map(float, text.split("\n")), float)
        text = text.replace("i", "j").replace("+-", "-")
        if text.count("j") != len(cells) or _BARE_UNIT.search(f" {text}"):
            return None
        return np.fromiter(map(complex, text.split("\n")), complex)

    def _singly(self, cells: list[Any]) -> Strip:
        texts = [cell if type(cell) is str else self.with_points(str(cell)) for cell in cells]
        distinct = {text: index for index, text in enumerate(dict.fromkeys(texts))}
        values, kinds = zip(*map(self._cell, distinct), strict=True)
        order = np.fromiter(map(distinct.__getitem__, texts), np.intp, len(texts))
        return np.array(values)[order], np.array(kinds, np.int32)[order]

    def _cell(self, text: str) -> tuple[float | complex, int]:
        if not (text := text.strip()):
            return np.nan, EMPTY
        if (value := parse(self.with_points(text), grouped=self.grouped)) is None:
            return np.nan, WORD + self.words.setdefault(text, len(self.words))
        if isinstance(value, complex):
            return value, COMPLEX
        return value, DECIBEL if text.lower().endswith("db") else REAL
