"""The sheets of an xlsx workbook."""

import math
from collections.abc import Iterator
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from ..inputs.errors import InputError, located
from .cells import BLOCK_CELLS, Block, Grid, build_grid
from .dialect import find_decimal
from .excel_xml import check_sheet, declared_shape, sheet_parts
from .limits import MAX_CELLS, check_unpacked
from .reading import Reading
from .table import table_array
from .variables import Array, Variable

_SAMPLE = 60  # rows and columns searched for numbers that are stored as text


def excel_variables(path: Path, archive: ZipFile, reading: Reading) -> dict[str, Variable]:
    """One variable for each sheet."""
    from python_calamine import CalamineWorkbook

    check_unpacked(sum(member.file_size for member in archive.infolist()))
    with path.open("rb") as file:  # by content, whatever its suffix
        workbook = CalamineWorkbook.from_filelike(file)
    parts = sheet_parts(archive)

    @cache
    def grid(name: str) -> Grid:
        # Checking unpacks the sheet a second time, which a full rectangle of known size is spared.
        declared = declared_shape(archive, parts[name])
        if not (is_known := 1 < math.prod(declared) <= MAX_CELLS):
            check_sheet(archive, parts[name])
        cells = _grid(workbook.get_sheet_by_name(name), reading)
        if is_known and not (cells.kinds.shape == declared and cells.is_filled.ravel()[1:].all()):
            check_sheet(archive, parts[name])
        return cells

    def open_sheet(name: str) -> Array:
        with located(f"sheet {name!r}"):
            return table_array(grid(name), reading)

    def is_likely(name: str) -> bool:
        if len(parts) == 1 or (reading.variable or "[")[0] not in "[(":
            return True
        try:
            return bool((grid(name).is_filled & ~grid(name).is_name).any())
        except InputError:
            return True

    return {name: Variable("a sheet", partial(open_sheet, name), is_likely(name)) for name in parts}


def _locate(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"cell {letters}{row}"


def _grid(sheet: Any, reading: Reading) -> Grid:
    rows = sheet.to_python(skip_empty_area=False)
    texts = (
        (_locate(number, column), cell)
        for number, row in enumerate(rows[:_SAMPLE], 1)
        for column, cell in enumerate(row[:_SAMPLE])
        if isinstance(cell, str)
    )
    decimal = reading.decimal or find_decimal(texts, separator="")
    return build_grid(_blocks(rows), _locate, decimal, grouped=reading.decimal is not None)


def _blocks(rows: list[list[Any]]) -> Iterator[Block]:
    height = max(1, BLOCK_CELLS // len(rows[0])) if rows else 1
    remaining, first = iter(rows), 1
    while block := list(islice(remaining, height)):
        yield Block(range(first, first + len(block)), list(chain.from_iterable(block)))
        first += len(block)
