"""CSV, TSV and text with spaces between its columns."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, groupby, islice, repeat
from pathlib import Path

import numpy as np

from ..inputs.disk import decode, read_bytes
from ..inputs.errors import InputError
from .cells import COMMENT, Block, build_grid
from .dialect import SPACES, find_decimal, find_separator, split
from .limits import MAX_LINE_CHARACTERS, check_cells
from .names import long_table_roles
from .numerals import parse_plain
from .reading import Reading
from .table import table_array
from .variables import Variable

_CHUNK_CHARACTERS = 4_000_000
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 400
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_OCTAVE_VARIABLE = re.compile(r"^# type: (.*)\n# (\w+)", re.MULTILINE)
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_MAX_CELL_LINES = 1000
Lines = tuple[Sequence[int], list[str]]


def text_variables(path: Path, reading: Reading) -> dict[str, Variable]:
    """The one table of a text file."""
    text = decode(read_bytes(path)).rstrip("\x00\x1a")
    _check_is_table(text)
    numbered = chain.from_iterable(zip(*chunk, strict=True) for chunk in _chunks(text))
    sample = [(number, _start(line)) for number, line in islice(numbered, _SAMPLE_LINES)]
    separator = find_separator([line for _, line in sample], reading.decimal)
    if separator != SPACES:
        check_cells(text.count(separator))
    cells = (
        (_locate(number, column), cell)
        for number, line in sample
        for column, cell in enumerate(split(line, separator))
    )
    decimal = reading.decimal or find_decimal(cells, separator)
    blocks = chain(
        _commented_header(text, sample[0][0], separator) if sample else (),
        chain.from_iterable(_blocks(chunk, separator, decimal) for chunk in _chunks(text)),
    )
    grid = build_grid(blocks, _locate, decimal, grouped=reading.decimal is not None)
    notes = ("decimal commas",) if decimal == "comma" else ()
    return {"": Variable("a table", lambda: table_array(grid, reading, notes), likely=True)}


def _locate(line: int, column: int) -> str:
    return f"line {line}, column {column + 1}"


def _check_is_table(text: str) -> None:
    head = text[:4096]
    if len(_BINARY.findall(head)) > len(head) // 50:
        raise InputError("is not text, xlsx, .npy, .npz or .mat")
    if re.match(r'\s*\{\s*"', head):
        raise InputError("holds JSON, not a table; an instance file needs no import")
    # Read as a table, several variables would run together and a 3-D one would lose its shape.
    saved = _OCTAVE_VARIABLE.findall(text) if "# type: " in head else []
    if saved and saved != [("matrix", "rows")]:
        raise InputError("is in Octave's own text format; save it with: save -v7 FILE")


def _start(line: str) -> str:
    """The first cells of a line, none of them cut."""
    if len(line) <= _SAMPLE_CHARACTERS:
        return line
    head = line[:_SAMPLE_CHARACTERS]
    end = max(map(head.rfind, "\t;| "))
    return head[: end if 2 * end > len(head) else head.rfind(",")]


def _chunks(text: str) -> Iterator[Lines]:
    """Runs of lines with their numbers, without blank lines and comments."""
    start, first = 0, 1
    while start < len(text):
        end = text.find("\n", start + _CHUNK_CHARACTERS)
        end = len(text) if end < 0 else end
        if end - start > _CHUNK_CHARACTERS + MAX_LINE_CHARACTERS:
            raise InputError(f"has a line past the limit of {MAX_LINE_CHARACTERS:,} characters")
        chunk = text[start:end]
        lines = chunk.split("\n")
        numbers = range(first, first + len(lines))
        start, first = end + 1, numbers.stop
        if any(mark in chunk for mark in "#%/`") or not all(map(str.strip, lines)):
            kept = [n for n, line in enumerate(lines) if line.strip() and not COMMENT.match(line)]
            numbers, lines = [numbers[n] for n in kept], [lines[n] for n in kept]
        if lines:
            yield _with_quoted_breaks(numbers, lines) if '"' in chunk else (numbers, lines)


def _with_quoted_breaks(numbers: Sequence[int], lines: list[str]) -> Lines:
    """Join the lines of a quoted cell, such as a header that a spreadsheet wrapped."""
    starts, rows, at = [], [], 0
    while at < len(lines):
        end = at + 1
        if lines[at].count('"') % 2 and _OPEN_QUOTE.search(lines[at]):
            following = enumerate(lines[end : end + _MAX_CELL_LINES], end + 1)
            end = next((after for after, line in following if line.count('"') % 2), end)
        starts.append(numbers[at])
        rows.append(" ".join(lines[at:end]))
        at = end
    return starts, rows


def _blocks(chunk: Lines, separator: str, decimal: str) -> Iterator[Block]:
    """Runs of equally wide rows. A list for each row is slow, so it is avoided where it can be."""
    numbers, lines = chunk
    joined = separator.join(lines)
    if decimal == "point":  # the usual case: nothing but plain numbers
        plain = parse_plain(joined, separator)
        if plain is not None and len(set(map(str.count, lines, repeat(separator)))) == 1:
            yield Block(numbers, plain)
            return
        with suppress(ValueError):  # such as padded columns, which JSON has no place for
            delimiter = None if separator == SPACES else separator
            yield Block(numbers, np.loadtxt(lines, delimiter=delimiter, comments=None).ravel())
            return
    if '"' in joined or (separator == SPACES and (" + " in joined or " - " in joined)):
        widths = (len(split(line, separator)) for line in lines)
        joined = None
    elif separator == SPACES:
        widths = map(len, map(str.split, lines))
    else:
        widths = map(str.count, lines, repeat(separator))
    start = 0
    for _, run in groupby(widths):
        rows = slice(start, start := start + len(list(run)))
        if joined is None:
            cells = [cell for line in lines[rows] for cell in split(line, separator)]
        else:
            cells = split(separator.join(lines[rows]), separator)
        yield Block(numbers[rows], cells)


def _commented_header(text: str, first_line: int, separator: str) -> Iterator[Block]:
    """The header of a long table, if it is in a comment as `numpy.savetxt` writes it."""
    lines = text[:_CHUNK_CHARACTERS].split("\n", first_line)[first_line - 2 : first_line]
    if first_line > 1 and len(lines) == 2:
        names, row = (split(line.lstrip("#%/ "), separator) for line in lines)
        if len(names) == len(row) and long_table_roles(names) and not long_table_roles(row):
            yield Block([first_line - 1], names)
