"""The sheets of an xlsx workbook."""

import posixpath
import re
from collections.abc import Iterator
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from ..errors import InputError, located
from .cells import BLOCK_CELLS, Block, Grid, build_grid
from .dialect import find_decimal
from .limits import check_cells, check_unpacked
from .reading import Reading
from .table import table_array
from .variables import Array, Variable

WORKBOOK = "xl/workbook.xml"
_SAMPLE = 60  # rows and columns searched for numbers that are stored as text
_CELL = re.compile(rb"<(?:\w+:)?c [^>]*?\br=[\"']([A-Z]+)(\d+)")
_NO_RESULT = (b"</f></c>", b"</f><v/>", b"</f><v />", b"</f><v></v>")


def excel_variables(path: Path, archive: ZipFile, reading: Reading) -> dict[str, Variable]:
    """One variable for each sheet."""
    from python_calamine import CalamineWorkbook

    check_unpacked(sum(member.file_size for member in archive.infolist()))
    with path.open("rb") as file:  # by content, whatever its suffix
        workbook = CalamineWorkbook.from_filelike(file)
    parts = _sheet_parts(archive)

    @cache
    def grid(name: str) -> Grid:
        xml = archive.read(parts[name])
        _check_results(xml)
        _check_extent(xml)
        del xml  # as large as everything that follows
        return _grid(workbook.get_sheet_by_name(name), reading)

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


def _sheet_parts(archive: ZipFile) -> dict[str, str]:
    """Where each worksheet's XML is."""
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


def _check_results(xml: bytes) -> None:
    """Catch what calamine returns as empty cells: a whole row of them would vanish unnoticed."""

    def refuse(position: int, problem: str) -> None:
        start, cell = _cell_before(xml, position)
        if cell and b't="str"' not in xml[start:position]:  # a formula whose result is ""
            raise InputError(f"cell {(cell[1] + cell[2]).decode()}: {problem}")

    for position in _positions(xml, b't="e"'):
        refuse(position, "holds an error, such as #NUM! or #DIV/0!")
    for position in _positions(xml, b"</f>"):
        if xml.startswith(_NO_RESULT, position):
            refuse(position, "holds a formula without its result; open the file and save it again")


def _check_extent(xml: bytes) -> None:
    """Calamine allocates the rectangle around all cells, so one stray cell can exhaust memory."""
    start = width = 0
    for end in _positions(xml, b"row>"):
        last = xml.rfind(b"v>", start, end)  # the row's last value, or its last inline text
        last, start = max(last, xml.rfind(b"is>", max(start, last), end)), end
        if last >= 0 and (cell := _cell_before(xml, last)[1]):
            width = max(width, _column_number(cell[1]))
            with located(f"up to cell {(cell[1] + cell[2]).decode()}"):
                check_cells(width * int(cell[2]))


def _positions(xml: bytes, text: bytes) -> Iterator[int]:
    position = -1
    while (position := xml.find(text, position + 1)) >= 0:
        yield position


def _cell_before(xml: bytes, position: int) -> tuple[int, re.Match[bytes] | None]:
    """The start and the reference of the cell that a position lies in."""
    while (position := xml.rfind(b"<", 0, position)) >= 0:
        if re.match(rb"<(?:\w+:)?c[ >]", xml[position : position + 20]):
            return position, _CELL.match(xml, position)
    return 0, None


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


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
