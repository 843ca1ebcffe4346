"""Separates a table's values from its *margins*: comments, titles, header, units and footnotes.

A row with numbers in it is left out only if it is far shorter than the others.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from ...inputs.errors import InputError, brief
from ..advice import Doubt, refuse_flags
from ..readers.grid import ABSENT, EMPTY, CellGrid, Position
from ..readers.numerals import parse
from ..reading import Reading
from .names import family, is_channel, is_note, is_other, key_columns, names_an_axis, role, stem
from .numbers import is_foreign, is_index
from .skipped import check_skipped

_TOP_ROWS = 200  # this many rows are searched for titles and a header
_HEADER_COMMENTS = 3  # only the last this many comments above the values are tried as the header
_NOTE_WORDS = 3  # a text of this many words or more is a note, and not a label
_UNIT = re.compile(
    r"(?<![a-z])(?:db|lin(?:ear)?(?![a-z]))|hz|watt|unit|gain|loss|---|^[\[(]|^(?:re|im|real|imag)$",
    re.IGNORECASE,
)


@dataclass
class ParsedTable:
    """A table's rows of values, and the header and other text around them."""

    body: CellGrid
    names: list[str] = field(default_factory=list)  # one for each column, if there is a header
    units: list[str] = field(default_factory=list)  # one for each column, from a second header row
    remarks: dict[str, str] = field(default_factory=dict)  # the text that was left out, by place
    notes: list[str] = field(default_factory=list)  # how the table was understood, for the summary
    warnings: list[str] = field(default_factory=list)
    header_line: int | None = None  # the header's line number in the source

    def heading(self, column: int, name: str) -> str:
        """A column's name as it is spelt in the source, with its place."""
        if self.header_line is None:
            return f"{brief(name)} (above {self.body.place(0, column)})"
        return self.body.shown(self.header_line, column, name)


def without_margins(grid: CellGrid, reading: Reading) -> ParsedTable:
    """Split a grid into its rows of values and its margins."""
    if not len(grid.lines):
        raise InputError("has no numbers")
    if grid.names is not None:
        return _named_apart(grid, grid.names, reading)
    header, start = _split_top(grid)
    end = _footnotes_start(grid, start)
    table = ParsedTable(grid.rows(slice(start, end)))
    table.remarks = {grid.locate(line, 0): " ".join(cells) for line, cells in grid.comments}
    for row in (*range(start), *range(end, len(grid.lines))):
        table.remarks[grid.place(row, _first(grid, row))] = " ".join(grid.row(row))
    if grid.decimal == "comma":
        table.notes.append("decimal commas")
    if header is not None:
        if reading.header is False:
            problem = f"{grid.place(header, 0)}: this row is text, so it cannot be gains"
            raise Doubt(problem, ("import it FLAGS", {"header": None}))
        names = grid.row(header)
        if _is_title(names, table) and not reading.columns:
            if reading.transpose and not any(map(is_note, names)):
                table.warnings.append(
                    f"{grid.place(header, 0)}: this row does not fit the columns, and was skipped "
                    "as a title; check that it names no user without values"
                )
            header = None
        else:
            table.names, table.units = names, grid.row(start - 1) if start > header + 1 else []
            table.header_line = int(grid.lines[header])
            table.notes.append(f"a header at {grid.place(header, table.body.columns[0])}")
    elif headers := [c for c in grid.comments[-_HEADER_COMMENTS:] if _heads(c[1], table, reading)]:
        line, names = headers[-1]
        table.names = [name.strip() for name in names + [""] * grid.kinds.shape[1]]
        table.names = table.names[: grid.kinds.shape[1]]
        table.notes.append(f"a header in the comment at {grid.locate(line, 0)}")
    above = range(start - 1, -1, -1) if header is None else range(0)
    for rows in (above, range(end, len(grid.lines))):
        table.warnings += check_skipped(grid, rows, table.body, table.names, reading)
    if titles := start - (header is not None):
        table.notes.append(f"{titles} line(s) of titles or units skipped")
    if end < len(grid.lines):
        table.notes.append(f"text from {grid.place(end, _first(grid, end))} on skipped")
    return table


def take_numeric_header(table: ParsedTable, reading: Reading) -> None:
    """Make the first row the header if it numbers the columns. Raises a Doubt if unsure."""
    body = table.body
    if reading.header is False or not (
        reading.header or _numbers_columns(body, table.body.columns)
    ):
        return
    if len(body.lines) < 2:
        raise InputError("has no rows below its header")
    table.notes.append(f"a header at {body.place(0, table.body.columns[0])}")
    table.header_line = int(body.lines[0])
    table.names, table.body = body.row(0), body.rows(slice(1, None))


def some(cells: list[str]) -> str:
    """The first few cells of a row or column, in brackets, for a message."""
    return f"({', '.join([*cells[:4], '…'] if len(cells) > 4 else cells)})"


def _named_apart(grid: CellGrid, names: list[str], reading: Reading) -> ParsedTable:
    """The table of a DataFrame. It is refused if its column names look like a row of gains."""
    if reading.header is False:
        refuse_flags(reading, ("header",), "a DataFrame, whose names are no row")
    numbers = [parse(name) for name in names[grid.index_columns :]]
    if not reading.header and None not in numbers:
        row = np.array(numbers)
        counts = (np.diff(row) == 1).all() and row[0] % 1 == 0
        if not counts and not is_foreign(row, grid.values):
            raise InputError(
                f"the column names {some(names)} look like a row of gains: read the file with "
                "header=None, or pass header=True if they are names"
            )
    return ParsedTable(
        grid, names if any(names[grid.index_columns :]) or key_columns(names) else []
    )


def _split_top(grid: CellGrid) -> tuple[int | None, int]:
    """The index of a header row of words (None if there is none), and of the first value row."""
    top = grid.rows(slice(_TOP_ROWS))
    names, filled = top.is_name.sum(axis=1), top.is_filled.sum(axis=1)
    numbers = filled - names
    if not numbers.any():
        raise InputError(f"has no numbers from {grid.place(0, 0)} on")
    full = 2 * numbers > numbers.max()
    first_full, usual = int(full.argmax()), int(np.median(filled[full]))
    firsts = [stem(top.text(row, _first(top, row))) for row in range(len(names))]
    labels = {firsts[row] for row in np.flatnonzero(full & (names > 0))}
    # A *damaged* row is a user's row with words in place of some gains. It is not a title or a
    # header.
    damaged = (filled == usual) & _resemble(top.values, top.values[full]).any(axis=1)
    damaged |= [first in labels and "#" in first and first != "#" for first in firsts]
    wordy = (names > numbers) & (names >= max(2, usual - 1)) & ~damaged
    for row in np.flatnonzero(~damaged[:first_full] & (numbers[:first_full] == 0)):
        wordy[row] |= _is_series(top.row(row))  # even if it leaves many columns without a name
    # A header must have a cell above some column of numbers, or start with a name such as "user".
    has_numbers = np.count_nonzero(np.isfinite(top.values[full]), axis=0) > 0
    heads = ((top.is_name | np.isfinite(top.values)) & has_numbers).any(axis=1)
    wordy &= heads | np.array([names_an_axis(first) for first in firsts])
    candidates = np.flatnonzero(wordy[:first_full])[::-1].tolist()
    telling = [row for row in candidates if family(top.row(row)) or key_columns(top.row(row))]
    for row in telling or candidates:
        # Of several candidates the last is the header, unless it only gives units, such as dB.
        if telling or len(set(top.row(row)) - {""}) > 2 or not (row and wordy[row - 1]):
            start = row + 1
            while start < first_full and _gives_units(top, start, has_numbers):
                start += 1
            return row, start
    for row in range(first_full):
        labelled = names[row] == 1 and top.is_name[row, _first(top, row)] and labels
        if damaged[row] or not names[row] or (labelled and (numbers[row] or firsts[row] in labels)):
            return None, row
    return None, first_full


def _is_series(cells: list[str]) -> bool:
    """Whether most of these cells are numbered names of one series, such as `rb0` and `rb1`."""
    series, stems = family(cells), [stem(cell) for cell in cells if cell]
    return series not in ("", "#") and 2 * stems.count(series) >= max(4, len(stems))


def _is_title(names: list[str], table: ParsedTable) -> bool:
    """Whether a supposed header is a sentence that the separator split, and fits no columns."""
    runs_on = any(names[c] for c in np.flatnonzero((table.body.kinds == ABSENT).all(axis=0)))
    is_phrase = any(map(is_channel, names)) and not any(map(is_other, names))
    is_phrase |= len(names[0].split()) >= _NOTE_WORDS
    falls_short = is_phrase and not names[table.body.columns[-1]]
    return (runs_on or falls_short) and not family(names) and not names_an_axis(names[0])


def _gives_units(grid: CellGrid, row: int, has_numbers: np.ndarray) -> bool:
    has_label = grid.is_filled[row, grid.is_filled.any(axis=0).argmax()]
    is_words = grid.is_name[row, 1:].any() and not np.isfinite(grid.values[row]).any()
    # Units stand above numbers. Words in the other columns are labels or remarks.
    above = [grid.text(row, c) for c in np.flatnonzero(has_numbers & grid.is_name[row]) if c]
    return bool(is_words and above and (not has_label or any(map(_UNIT.search, above))))


def _footnotes_start(grid: CellGrid, start: int) -> int:
    """The first row of the footnotes, which are the lines of plain text at the end."""
    end, labelled = len(grid.lines), grid.is_name[start].any()
    while end > start + 1 and (grid.is_name[end - 1] == grid.is_filled[end - 1]).all():
        text = " ".join(cells := list(filter(None, grid.row(end - 1))))
        is_sentence = len(cells) == 1 and (not labelled or len(text.split()) >= _NOTE_WORDS)
        if ":" not in text and not is_sentence:
            break  # perhaps a user whose gains are missing
        end -= 1
    return end


def _heads(names: list[str], table: ParsedTable, reading: Reading) -> bool:
    """Whether a comment line is the header. `numpy.savetxt` and ns-3 write headers as comments."""
    width = max((column for column, name in enumerate(names, 1) if name), default=0)
    if reading.header is False or width != table.body.columns.stop:
        return False
    if key_columns(names) and not any(map(str.isdigit, names)):  # unlike "4 users x 10 RBs"
        return True
    if reading.columns:
        asked = {word.strip().casefold() for word in reading.columns.split(",")}
        return any(name.strip().casefold() in asked and not name.isdigit() for name in names)
    values = table.body.values
    heads_labels = names_an_axis(names[0]) and is_index(values[:, 0], values[:, 1:])
    return not reading.header and (heads_labels or _is_series(names))


def _numbers_columns(body: CellGrid, columns: range) -> bool:
    """Whether the first row numbers the columns. Raises a Doubt if that is unclear."""
    if len(body.lines) < 2:
        return False
    left, below = columns[0], body.rows(slice(1, None))
    corner = body.text(0, left)
    has_corner = body.is_name[0, left] or body.kinds[0, left] == EMPTY
    if (names_an_axis(corner) or role(corner) == "frequency") and corner != below.text(0, left):
        return True
    span = slice(left + int(has_corner), columns.stop)
    row, others = body.values[0, span][body.is_filled[0, span]], below.values[:, span]
    suspect = is_index(row, others) or is_index(row[1:], others[:, 1:], least=3)
    labelled = below.is_name[:, left].all() or is_index(below.values[:, left], others, least=1)
    if suspect and has_corner and labelled and not (corner and below.is_name[0, left]):
        return True
    if suspect or (labelled and not corner):
        raise Doubt(
            f"{body.place(0, left)}: the first row is ambiguous",
            (f"{some(body.row(0)[left : columns.stop])} may be a header (FLAGS)", {"header": True}),
            ("it may be gains (FLAGS)", {"header": False}),
        )
    return False


def _resemble(values: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Which values could be among the data, rather than a count or a year in a title."""
    values, data = abs(values), abs(data[np.isfinite(data)])
    within = (data.min(initial=np.inf) / 2 <= values) & (values <= data.max(initial=0) * 2)
    return within | (values > np.floor(values))


def _first(grid: CellGrid, row: Position) -> int:
    return int(grid.is_filled[row].argmax())
