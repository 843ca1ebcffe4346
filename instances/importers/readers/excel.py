"""Reads an xlsx workbook's sheets with the library calamine, and checks their XML for errors."""

import math
import posixpath
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from ...inputs.errors import InputError, located
from .grid import COMMENT, WORD, CellGrid, build_grid, row_blocks, written_cells
from .limits import MAX_CELLS, check_cells, check_unpacked
from .numerals import find_decimal
from .variables import FileVariable

WORKBOOK = "xl/workbook.xml"
_SAMPLE = 60  # this many rows and columns are searched for the decimal mark of numbers in text
_DIMENSION = re.compile(rb'<dimension ref="A1:([A-Z]+)(\d+)"')
_CELL = re.compile(rb"<(?:\w+:)?c(?: [^>]*?\br=[\"']([A-Z]+)(\d+)|[ >])")
_UNREADABLE = {
    rb't="e"': "holds an error, such as #NUM! or #DIV/0!",
    rb"</f>(?:</c>|<v ?/>|<v></v>)": "holds a formula without its result; save the file again",
}


def excel_variables(path: Path, archive: ZipFile, *, named: bool) -> dict[str, FileVariable]:
    """One variable for each sheet. Unless the user `named` a sheet, all sheets are read."""
    from python_calamine import CalamineWorkbook

    check_unpacked(sum(member.file_size for member in archive.infolist()))
    with path.open("rb") as file:  # given a path, calamine would go by the suffix
        workbook = CalamineWorkbook.from_filelike(file)
    parts = _sheet_parts(archive)

    @cache
    def grid(name: str, decimal: str | None) -> CellGrid:
        sheet = f"sheet {name!r}, " if len(parts) > 1 else ""
        # `_check_sheet` unpacks the sheet a second time. That is skipped if the sheet declares its
        # size and turns out to have no empty cell.
        with archive.open(parts[name]) as file:
            match = _DIMENSION.search(file.read(4096))
        declared = (int(match[2]), _column_number(match[1])) if match else (0, 0)
        if not (is_known := 1 < math.prod(declared) <= MAX_CELLS):
            _check_sheet(archive.read(parts[name]), sheet)
        cells = _grid(workbook.get_sheet_by_name(name), sheet, decimal)
        if is_known and not (cells.kinds.shape == declared and cells.is_filled.ravel()[1:].all()):
            _check_sheet(archive.read(parts[name]), sheet)
        return cells

    def is_likely(name: str) -> bool:
        try:
            cells = None if named or len(parts) == 1 else grid(name, None)
        except InputError:
            return True
        return cells is None or bool((cells.is_filled & ~cells.is_name).any())

    return {n: FileVariable("a sheet", grid=partial(grid, n), likely=is_likely(n)) for n in parts}


def _grid(sheet: Any, prefix: str, given_decimal: str | None) -> CellGrid:
    def locate(row: int, column: int) -> str:
        letters = ""
        while column >= 0:
            letters, column = chr(65 + column % 26) + letters, column // 26 - 1
        return f"{prefix}cell {letters}{row}"

    def written(column: int) -> Iterator[tuple[int, str]]:
        return written_cells((row[column] for row in sheet.to_python(skip_empty_area=False)), 1)

    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        down, across = range(len(rows))[top : bottom + 1], range(len(rows[0]) if rows else 0)
        # A merged number is copied to all of its cells. A merged label is copied only if the
        # merged cells lie in one column.
        for row, column in product(down, across[left : right + 1]):
            if left == right or not isinstance(rows[top][left], str):
                rows[row][column] = rows[top][left]
    texts = (
        (locate(number, column), cell)
        for number, row in enumerate(rows[:_SAMPLE], 1)
        for column, cell in enumerate(row[:_SAMPLE])
        if isinstance(cell, str)
    )
    decimal = given_decimal or find_decimal(texts)
    grid = build_grid(row_blocks(rows, 1), locate, decimal, grouped=given_decimal is not None)
    grid = replace(grid, written=written)
    firsts = enumerate(grid.kinds[:, :1].ravel())
    skipped = {n for n, kind in firsts if kind >= WORD and COMMENT.match(grid.text(n, 0))}
    if not skipped:
        return grid
    kept = [n for n in range(len(grid.lines)) if n not in skipped]
    above = range(min(kept, default=0))
    comments = [(int(grid.lines[n]), [cell.lstrip("#%/ ") for cell in grid.row(n)]) for n in above]
    return replace(grid.rows(kept), comments=comments)


def _sheet_parts(archive: ZipFile) -> dict[str, str]:
    """The path of each worksheet's XML in the archive, by the sheet's name."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:]
        for link in links
        if link.get("Type", "").endswith("/worksheet")
    }
    return {
        sheet.attrib["name"]: targets[link]
        for sheet in ElementTree.fromstring(archive.read(WORKBOOK)).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in targets
    }


def _check_sheet(xml: bytes, prefix: str) -> None:
    """Refuse a sheet that calamine would misread, or would run out of memory on."""
    # calamine returns errors and missing results as empty cells, so a row of them would vanish.
    for pattern, problem in _UNREADABLE.items():
        for found in re.finditer(pattern, xml):
            cell = _cell_around(xml, found.start())
            # A formula of the type "str" has a result, which is the empty text.
            if cell and b't="str"' not in xml[cell.start() : found.start()]:
                raise InputError(f"{prefix}cell {(cell[1] + cell[2]).decode()}: {problem}")
    # calamine allocates the rectangle around all cells, so one distant cell can exhaust memory.
    start = width = 0
    for end in (found.start() for found in re.finditer(b"row>", xml)):
        last = xml.rfind(b"v>", start, end)  # the row's last value, or its last inline text
        last, start = max(last, xml.rfind(b"is>", max(start, last), end)), end
        if last >= 0 and (cell := _cell_around(xml, last)):
            width = max(width, _column_number(cell[1]))
            with located(f"{prefix}up to cell {(cell[1] + cell[2]).decode()}"):
                check_cells(width * int(cell[2]))


def _cell_around(xml: bytes, position: int) -> re.Match[bytes] | None:
    """The column letters and row number of the cell around a position in the XML, or None."""
    while (position := xml.rfind(b"<", 0, position)) >= 0:
        if cell := _CELL.match(xml, position):
            return cell if cell[1] else None
    return None


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
