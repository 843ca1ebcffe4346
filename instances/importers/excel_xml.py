"""What has to be known about an xlsx sheet and that calamine does not tell, from its XML."""

import posixpath
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

from ..inputs.errors import InputError, located
from .limits import check_cells

WORKBOOK = "xl/workbook.xml"
_HEAD_BYTES = 4096
_DIMENSION = re.compile(rb'<dimension ref="A1:([A-Z]+)(\d+)"')
_CELL = re.compile(rb"<(?:\w+:)?c [^>]*?\br=[\"']([A-Z]+)(\d+)")
_NO_RESULT = (b"</f></c>", b"</f><v/>", b"</f><v />", b"</f><v></v>")


def declared_shape(archive: ZipFile, part: str) -> tuple[int, int]:
    """The rows and columns that a sheet says it spans from A1, or (0, 0)."""
    with archive.open(part) as file:
        match = _DIMENSION.search(file.read(_HEAD_BYTES))
    return (int(match[2]), _column_number(match[1])) if match else (0, 0)


def check_sheet(archive: ZipFile, part: str) -> None:
    """Refuse a sheet that calamine would misread, or would run out of memory on."""
    xml = archive.read(part)
    _check_results(xml)
    _check_extent(xml)


def sheet_parts(archive: ZipFile) -> dict[str, str]:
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
