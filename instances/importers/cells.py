"""A table as a grid of numbers and words, built a block of rows at a time."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..inputs.errors import InputError, brief
from .limits import check_cells
from .numerals import is_attempt, parse, parse_plain, plain_signs, swap_marks

# What a cell holds. ABSENT pads a short row, and WORD + n stands for `words[n]`.
REAL, COMPLEX, EMPTY, ABSENT, WORD = range(5)
BLOCK_CELLS = 250_000  # held as Python objects at one time
COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```)")  # but not a spreadsheet's #DIV/0!
_TOP_ROWS = 8
Position = int | np.integer
_BARE_UNIT = re.compile(r"[^\d.]j")


class Block(NamedTuple):
    """Rows of one width, with all their cells in one list, or all their numbers in one array."""

    lines: Sequence[int]
    cells: Any


@dataclass(frozen=True)
class Grid:
    """The rows of a table that are neither empty nor comments."""

    values: np.ndarray  # (R, C), NaN where there is no number
    kinds: np.ndarray  # (R, C)
    words: list[str]
    lines: np.ndarray  # (R,) each row's number in its source
    locate: Callable[[int, int], str]  # from such a number and a column

    def place(self, row: int, column: int) -> str:
        """A cell, as its user would find it."""
        return self.locate(int(self.lines[row]), column)

    def text(self, row: Position, column: Position) -> str:
        """A cell as a name."""
        if (kind := self.kinds[row, column]) >= WORD:
            return self.words[kind - WORD]
        return f"{self.values[row, column].real:.12g}" if kind <= COMPLEX else ""

    def rows(self, which: Any) -> "Grid":
        """Only these rows."""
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

    def numbers(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The values where these rows and columns cross, NaN for an empty cell."""
        crossing = np.ix_(rows, columns)
        kinds = self.kinds[crossing]
        if (wrong := kinds >= ABSENT).any():
            row, column = np.unravel_index(wrong.argmax(), wrong.shape)
            raise self._not_a_number(int(rows[row]), int(columns[column]))
        values = self.values[crossing]
        return values if (kinds == COMPLEX).any() else np.real(values)

    def _not_a_number(self, row: int, column: int) -> InputError:
        place, text = self.place(row, column), self.text(row, column)
        if not text:
            return InputError(f"{place}: the row ends here, but others are longer")
        if parse(swap_marks(text), grouped=True) is not None or parse(text, grouped=True):
            hint = "; a file has one decimal mark, which --decimal point or --decimal comma names"
        elif not self.is_filled[:, :column].any():
            # Not for a typo among numbers, or a unit in each cell: the flag would drop an RB.
            lone = self.is_name[:, column].sum() == 1 and self.is_filled[:, column].sum() > 1
            doubtful = lone or self.is_name[row, column + 1 :].any()
            hint = "" if doubtful else "; if this column holds labels, pass --labels"
        else:
            is_header = row == 0 and self.is_name[0, column:].sum() > 1
            hint = "; if this row is a header, pass --header" if is_header else ""
        return InputError(f"{place}: {brief(text)} is not a number{hint}")


def build_grid(
    blocks: Iterable[Block], locate: Callable[[int, int], str], decimal: str, *, grouped: bool
) -> Grid:
    """Read every cell, with this decimal mark. `grouped` allows the other one in thousands."""
    reader = _Reader(decimal == "comma", grouped)
    parts, rows, width = [], 0, 0
    for lines, cells in _top_rows_apart(blocks):
        rows, width = rows + len(lines), max(width, len(cells) // len(lines))
        check_cells(rows * width)
        parts.append((np.fromiter(lines, np.intp), *reader.block(cells, len(lines))))
    values = np.full((rows, width), np.nan, complex if reader.saw_complex else float)
    kinds = np.full((rows, width), ABSENT, np.int32)
    lines = np.zeros(rows, np.intp)
    while parts:
        part_lines, part_values, part_kinds = parts.pop()
        span = slice(rows - len(part_lines), rows), slice(part_kinds.shape[1])
        lines[span[0]], values[span], kinds[span] = part_lines, part_values, part_kinds
        rows -= len(part_lines)
    grid = Grid(values, kinds, list(reader.words), lines, locate)
    comment = np.array([False] * WORD + [bool(COMMENT.match(word)) for word in grid.words])
    keep = grid.is_filled.any(axis=1) & ~comment[kinds[:, :1]].any(axis=1)
    return grid if keep.all() else grid.rows(keep)


def _top_rows_apart(blocks: Iterable[Block]) -> Iterator[Block]:
    """A header's words would keep the whole block that they are in from being read in bulk."""
    left = _TOP_ROWS
    for lines, cells in blocks:
        width, apart = len(cells) // len(lines), min(left, len(lines))
        left -= apart
        for row in range(apart):
            yield Block(lines[row : row + 1], cells[row * width : (row + 1) * width])
        if apart < len(lines):
            yield Block(lines[apart:], cells[apart * width :] if apart else cells)


def _side_by_side(parts: Iterable[np.ndarray], rows: int) -> np.ndarray:
    return np.hstack([part.reshape(rows, -1) for part in parts])


class _Reader:
    """Reads cells in bulk where all are plain numbers, and one by one where they are not."""

    def __init__(self, comma: bool, grouped: bool) -> None:
        self.comma, self.grouped = comma, grouped
        self.words: dict[str, int] = {}
        self.saw_complex = False

    def block(self, cells: list[Any], rows: int) -> tuple[np.ndarray, np.ndarray]:
        """The (rows, width) values and kinds."""
        values, kinds = zip(*self._strips(cells, len(cells) // rows), strict=True)
        return _side_by_side(values, rows), _side_by_side(kinds, rows)

    def _strips(self, cells: list[Any], width: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """The block in runs of columns, as few as its words allow."""
        if whole := self._bulk(cells):
            return [whole]
        others = cells.copy()
        del others[::width]
        if width > 1 and (rest := self._bulk(others)):  # only a column of labels was in the way
            return [self._singly(cells[::width]), rest]
        if width == len(cells):
            return [self._singly(cells)]
        columns = (cells[column::width] for column in range(width))
        return [self._bulk(column) or self._singly(column) for column in columns]

    def _bulk(self, cells: list[Any] | np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        if isinstance(cells, np.ndarray):
            return cells, np.full(len(cells), REAL, np.int8)
        try:
            text = "\n".join(cells)
        except TypeError:  # cells of a sheet or a DataFrame
            are_numbers = set(map(type, cells)) <= {float, int}
            return self._all(float, cells, len(cells)) if are_numbers else None
        if "_" in text:  # Python would read the label 1_2 as 12
            return None
        respelt = plain_signs(swap_marks(text) if self.comma else text)
        plain = parse_plain(respelt, "\n")
        if plain is not None and len(plain) == len(cells):
            return self._bulk(plain)
        numerals = cells if respelt == text else respelt.split("\n")
        if real := self._all(float, numerals, len(cells)):
            return real
        respelt = respelt.replace("i", "j").replace("+-", "-")
        if respelt.count("j") != len(cells) or _BARE_UNIT.search(f" {respelt}"):
            return None
        return self._all(complex, respelt.split("\n"), len(cells))

    def _all(self, kind: type, cells: list, count: int) -> tuple[np.ndarray, np.ndarray] | None:
        with suppress(ValueError, OverflowError):
            if len(cells) == count:
                values = np.fromiter(map(kind, cells), kind, count)
                self.saw_complex |= kind is complex
                return values, np.full(count, COMPLEX if kind is complex else REAL, np.int32)
        return None

    def _singly(self, cells: list[Any]) -> tuple[np.ndarray, np.ndarray]:
        texts = [cell if type(cell) is str else self._spell(cell) for cell in cells]
        distinct = {text: index for index, text in enumerate(dict.fromkeys(texts))}
        values, kinds = zip(*map(self._cell, distinct), strict=True)
        order = np.fromiter(map(distinct.__getitem__, texts), np.intp, len(texts))
        return np.array(values)[order], np.array(kinds, np.int32)[order]

    def _spell(self, cell: Any) -> str:
        return swap_marks(str(cell)) if self.comma else str(cell)

    def _cell(self, text: str) -> tuple[float | complex, int]:
        if not (text := text.strip()):
            return np.nan, EMPTY
        value = parse(swap_marks(text) if self.comma else text, grouped=self.grouped)
        if value is None:
            return np.nan, WORD + self.words.setdefault(text, len(self.words))
        self.saw_complex |= isinstance(value, complex)
        return value, COMPLEX if isinstance(value, complex) else REAL
