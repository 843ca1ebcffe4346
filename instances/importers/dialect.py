"""The separator and the decimal mark of a table, judged from its first rows.

A wrong judgement cannot pass unnoticed: under it, some cell is not a number.
"""

import csv
import re
from collections.abc import Iterable

from ..inputs.errors import InputError, brief
from .numerals import parse, swap_marks

SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|")  # of two that do equally well, the first
# Spaces also split a label like "UE 1" into a number, so they have to do clearly better.
_SPACES_HANDICAP = 1.5
_EITHER_MARK = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_SPACED_COMPLEX = re.compile(r"(?<=\d) +([-+]) +(?=[\d.,][\d.,eE+-]*[ij](?!\S))")


def split(line: str, separator: str) -> list[str]:
    """The cells of one line."""
    if separator == SPACES:
        if " + " in line or " - " in line:
            line = _SPACED_COMPLEX.sub(r"\1", line)
        if '"' not in line:
            return line.split()
        line = " ".join(line.split())
    elif '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a quote that is never closed
        return line.split(separator)


def find_separator(lines: list[str], decimal: str | None) -> str:
    """The separator under which most of the text is numbers."""

    def numeric_characters(separator: str) -> float:
        count = 0
        for cells in (split(line, separator) for line in lines):
            lengths = [len(cell) for cell in map(str.strip, cells) if _is_number(cell)]
            if separator != SPACES or 2 * len(lengths) > len(cells):  # and not a sentence
                count += sum(lengths)
        return count / _SPACES_HANDICAP if separator == SPACES else count

    text = "".join(lines)
    present = [separator for separator in _SEPARATORS if separator in text]
    if decimal == "comma" and '"' not in text and "," in present:
        present.remove(",")
    spaced = any(len(line.split()) > 1 for line in lines)
    return max([*present, SPACES] if spaced or not present else present, key=numeric_characters)


def find_decimal(cells: Iterable[tuple[str, str]], separator: str) -> str:
    """The mark that most numbers have. Each cell comes with its place."""
    points, commas, unsure = 0, 0, None
    for place, cell in cells:
        if "." in cell and parse(cell) is not None:
            points += 1
        elif "," in cell and parse(swap_marks(cell)) is not None:
            # Semicolons separate cells precisely where the comma is the decimal mark.
            if separator != ";" and _EITHER_MARK.fullmatch(cell.strip()):
                unsure = unsure or (place, cell)
            else:
                commas += 1
    if unsure and not (points or commas):
        raise InputError(
            f"{unsure[0]}: the comma in {brief(unsure[1].strip())} may mark decimals "
            "(--decimal comma) or thousands (--decimal point)"
        )
    return "comma" if commas > points else "point"


def _is_number(cell: str) -> bool:
    if cell.endswith(",") or cell.startswith(","):
        return False
    return parse(cell) is not None or parse(swap_marks(cell)) is not None
