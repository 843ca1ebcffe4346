"""CSV, TSV and text with spaces between its columns.

The separator is guessed from the first rows. A wrong guess cannot go unnoticed, because some cell
is then not a number.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import chain, groupby, islice, repeat
from pathlib import Path

import numpy as np

from ...inputs.disk import decode, read_bytes
from ...inputs.errors import InputError
from .grid import COMMENT, Block, CellGrid, build_grid
from .limits import MAX_LINE_CHARACTERS, check_cells
from .numerals import find_decimal, parse, parse_plain, swap_marks
from .variables import FileVariable

_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|")  # if two fit equally well, the earlier one is taken
# Splitting at spaces also finds a number in a label like "UE 1". So spaces are taken as the
# separator only if they give more than this many times as many characters of numbers as any other
# separator.
_SPACES_HANDICAP = 1.5
_CHUNK_CHARACTERS = 4_000_000
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 400
_MAX_CELL_LINES = 1000  # the most lines that one quoted cell may span
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_OCTAVE_VARIABLE = re.compile(r"^# type: (.*)\n# (\w+)", re.MULTILINE)
_MATLAB_LITERAL = re.compile(r"^(?:\w+ *= *)?\[(?=\s*[-+.\d])([^][]*)\];?\s*\Z", re.MULTILINE)
_ROW_END = re.compile(r"(?:;|\A)(?: *(?:\.\.\.|%.*)? *\n)|;")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
# The spaces inside one value: those of `1 + 2i` and of `-98 dB`.
_INNER_SPACES = re.compile(r"(?<=[\dn]) +(?:([-+]) +(?=\S+[ij](?!\S))|(?=db(?!\S)))", re.IGNORECASE)
_HAS_INNER_SPACES = (" + ", " - ", " d", " D")
Lines = tuple[Sequence[int], list[str]]


def text_variables(path: Path) -> dict[str, FileVariable]:
    """The one table of a text file."""
    text = decode(read_bytes(path)).rstrip("\x00\x1a")
    head = text[:4096]
    if len(_BINARY.findall(head)) > len(head) // 50:
        raise InputError("is not text, xlsx, .npy, .npz, .mat or HDF5")
    if re.match(r'\s*\{\s*"', head):
        raise InputError("holds JSON, not a table; an instance file needs no import")
    # In Octave's text format, several variables would merge into one table, and a 3-D variable
    # would lose its shape.
    if "# type: " in head and _OCTAVE_VARIABLE.findall(text) not in ([], [("matrix", "rows")]):
        raise InputError("is in Octave's own text format; save it with: save -v7 FILE")
    if "[" in head:  # G = [1 2; 3 4];
        text = _MATLAB_LITERAL.sub(lambda match: _ROW_END.sub("\n", match[1]), text)
    return {"": FileVariable("a table", grid=cache(partial(_grid, text)), likely=True)}


def _grid(text: str, given_decimal: str | None) -> CellGrid:
    numbered = chain.from_iterable(zip(*chunk, strict=True) for chunk in _chunks(text))
    sample = {number: _start(line) for number, line in islice(numbered, _SAMPLE_LINES)}
    separator = _find_separator(list(sample.values()), given_decimal)
    if separator != _SPACES:
        check_cells(text.count(separator))
    if separator != ";" and ";" in text:  # remove the semicolons that end MATLAB's rows
        text = re.sub(r";[ \t]*$", "", text, flags=re.MULTILINE)
    cells = (
        (_locate(number, column), cell.rstrip("; "))
        for number, line in sample.items()
        for column, cell in enumerate(_split(line, separator))
    )
    decimal = given_decimal or find_decimal(cells, separator)
    blocks = chain.from_iterable(_blocks(chunk, separator, decimal) for chunk in _chunks(text))
    grid = build_grid(blocks, _locate, decimal, grouped=given_decimal is not None)
    above = text[:_CHUNK_CHARACTERS].split("\n", min(sample, default=1) - 1)[:-1]
    comments = [
        (number, _split(line, separator) if separator in line else re.split(r"[\s,;]+", line))
        for number, line in enumerate((line.lstrip("#%/ ").rstrip() for line in above), 1)
        if any(map(str.isalnum, line))
    ]
    return replace(grid, comments=comments, written=partial(_written, text, separator))


def _written(text: str, separator: str, column: int) -> Iterator[tuple[int, str]]:
    """The line and original text of each cell in a column; nothing if all are plain integers."""
    if separator != _SPACES and '"' not in text:
        mark = re.escape(separator)
        before, plain = rf"\n(?:[^{mark}\n]*{mark}){{{column}}}", r"(?:0|[1-9][0-9]{0,14})"
        odd = re.compile(rf"{before}(?!{plain}(?:[{mark}\n]|\Z))[^{mark}\nA-Za-z]")
        if not (odd.match("\n" + text[:_CHUNK_CHARACTERS]) or odd.search(text)):
            return
    for chunk in _chunks(text):
        for number, line in zip(*chunk, strict=True):
            for cell in _split(line, separator)[column : column + 1]:
                yield number, cell.strip()


def _locate(line: int, column: int) -> str:
    return f"line {line}, column {column + 1}"


def _split(line: str, separator: str) -> list[str]:
    """The cells of one line."""
    if separator == _SPACES:
        if any(mark in line for mark in _HAS_INNER_SPACES):
            line = _INNER_SPACES.sub(r"\1", line)
        if '"' not in line:
            return line.split()
        line = " ".join(line.split())
    if '"' in line:
        with suppress(csv.Error):  # a quote that is never closed
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that turns the largest part of the text into numbers."""

    def is_number(cell: str) -> bool:
        spellings = () if cell.strip(",") != cell else (cell, swap_marks(cell))
        return any(parse(spelling) is not None for spelling in spellings)

    def numeric_characters(separator: str) -> float:
        count = 0
        for cells in (_split(line.rstrip("; "), separator) for line in lines):
            lengths = [len(cell) for cell in map(str.strip, cells) if is_number(cell)]
            # With spaces, skip a line that is mostly words: it is a sentence.
            if separator != _SPACES or 2 * len(lengths) > len(cells):
                count += sum(lengths)
        return count / _SPACES_HANDICAP if separator == _SPACES else count

    text = "".join(lines)
    present = [separator for separator in _SEPARATORS if separator in text]
    if decimal == "comma" and '"' not in text and "," in present:
        present.remove(",")
    spaced = any(len(line.split()) > 1 for line in lines)
    return max([*present, _SPACES] if spaced or not present else present, key=numeric_characters)


def _start(line: str) -> str:
    """The start of a line, cut between two cells if the line is long."""
    if len(line) <= _SAMPLE_CHARACTERS:
        return line
    head = line[:_SAMPLE_CHARACTERS]
    end = max(map(head.rfind, "\t;| "))
    return head[: end if 2 * end > len(head) else head.rfind(",")]


def _chunks(text: str) -> Iterator[Lines]:
    """The text in chunks of lines, with their line numbers, without blank lines and comments."""
    start = 0
    first = 1
    # The first chunk is small, because a chunk that holds a header cannot be parsed in bulk.
    size = _CHUNK_CHARACTERS // 64
    while start < len(text):
        end = text.find("\n", start + size)
        end = len(text) if end < 0 else end
        if end - start > size + MAX_LINE_CHARACTERS:
            raise InputError(f"has a line past the limit of {MAX_LINE_CHARACTERS:,} characters")
        chunk = text[start:end]
        lines = chunk.split("\n")
        numbers = range(first, first + len(lines))
        start = end + 1
        first = numbers.stop
        size = _CHUNK_CHARACTERS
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
    """Split a chunk into blocks of equally wide rows. For speed, it avoids a list for each row."""
    numbers, lines = chunk
    joined = separator.join(lines)
    if decimal == "point":  # the usual case: only plain numbers
        plain = parse_plain(joined, separator)
        if plain is not None and len(set(map(str.count, lines, repeat(separator)))) == 1:
            yield Block(numbers, plain)
            return
        with suppress(ValueError):  # NumPy also reads what JSON cannot, such as padded columns
            delimiter = None if separator == _SPACES else separator
            yield Block(numbers, np.loadtxt(lines, delimiter=delimiter, comments=None).ravel())
            return
    if by_line := separator == _SPACES or '"' in joined:
        widths = (len(_split(line, separator)) for line in lines)
    else:
        widths = map(str.count, lines, repeat(separator))
    start = 0
    for _, run in groupby(widths):
        rows = slice(start, start := start + len(list(run)))
        if by_line:
            cells = [cell for line in lines[rows] for cell in _split(line, separator)]
        else:
            cells = separator.join(lines[rows]).split(separator)
        yield Block(numbers[rows], cells)
