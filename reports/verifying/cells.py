"""The cells of a table in any of its formats, and where two tables differ."""

import io
import math
import re
from collections import Counter

import pandas as pd

from ...instances import InputError
from ...instances.inputs.errors import brief

Grid = list[list[str]]  # the headings, and then each row
_MOST_NAMED = 3  # at most this many differing cells of a table are named; the rest are counted
_STACKING = re.compile(r"\\shortstack|\\strut|[{}]")
_MARKS = re.compile(  # the marks on a cell, in any of the formats
    r"\\rlap\{.*\}$|\\d?dag\{\}|\\[SP]\{\}|\$\\(?:geq|diamond)\$|\{\*\}|\\?[*†‡§¶≥°◊]"
)
# The part of a gap beyond its low end, in any format: the high end of a range, or the sign ≥.
_BEYOND_LOW_END = re.compile(r"(?<=\.\d\d)(–|\{--\})\d+\.\d\d(?=\\?%)|≥(?=\d+\.\d\d%)")


def of_csv(text: str) -> Grid:
    """The cells of a CSV text. Raises InputError if it is not CSV."""
    try:
        frame = pd.read_csv(io.StringIO(text), header=None, dtype=str, keep_default_na=False)
    except ValueError as error:
        raise InputError(f"is not a table: {str(error).strip()}") from None
    return frame.fillna("").to_numpy().tolist()


def of_markdown(text: str) -> Grid:
    """The cells of a Markdown table, with their escapes left in."""
    rows = [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ")]
    return rows[:1] + rows[2:]  # without the rule under the headings


def of_latex(text: str) -> Grid:
    """The cells of a LaTeX table. The headings that a long table repeats are left out."""
    rows = [line[:-3].split(" & ") for line in text.splitlines() if line.endswith(r" \\")]
    body = [row for row in rows[1:] if row != rows[0]]
    headings = [[_STACKING.sub("", cell).replace(r"\\", " ") for cell in row] for row in rows[:1]]
    return headings + body


def of_page(text: str) -> dict[str, Grid]:
    """Each table of a report's page, by its name."""
    cell = re.compile(r"<t[hd]\b[^<>]*>(?:<button>)?([^<]*)")
    return {
        part.partition('"')[0]: [
            cell.findall(row) for row in part.partition("</table>")[0].split("<tr>")[1:]
        ]
        for part in re.split(r'<(?:details open|details|div) id="table-', text)[1:]
    }


def with_other_numbers(stored: str, expected: str) -> list[str]:
    """The stored page's paragraphs that differ from an expected paragraph only in their numbers."""

    def wording(paragraph: str) -> str:
        return re.sub(r"\d[\d.,]*", "0", paragraph)

    theirs, ours = (
        re.findall(r"<(?:p|dd)>([^<]*)</(?:p|dd)>", page) for page in (stored, expected)
    )
    known = set(map(wording, ours))
    return [each for each in theirs if wording(each) in known and each not in ours]


def without_marks(grid: Grid) -> Grid:
    """The cells without their marks, such as * and †, which differ between versions."""
    return [[_MARKS.sub("", cell) for cell in row] for row in grid]


def with_gaps_like(stored: str, expected: str) -> str:
    """The expected text, with only the low end of each gap if the stored text has no ranges.

    Earlier versions gave the low end alone.
    """
    return expected if _BEYOND_LOW_END.search(stored) else _BEYOND_LOW_END.sub("", expected)


def differences(stored: Grid, expected: Grid) -> list[str]:
    """A sentence for each differing cell in the shared columns.

    The grids have equally many rows.
    """
    theirs, ours = _places(stored), _places(expected)
    shared = [(key[0], theirs[key], ours[key]) for key in theirs if key in ours]
    found = []
    for number, (row, right) in enumerate(zip(stored[1:], expected[1:], strict=True), start=1):
        if len(row) != len(stored[0]):
            found.append(f"row {number} has {len(row)} cells under {len(stored[0])} headings")
        elif row != right or stored[0] != expected[0]:
            found += [
                f"row {number}, {heading}: says {brief(row[at])}, "
                f"but the store gives {brief(right[right_at])}"
                for heading, at, right_at in shared
                if not _is_same(row[at], right[right_at])
            ]
    more = len(found[_MOST_NAMED:])
    return found[:_MOST_NAMED] + ([f"other cells that differ: {more:,}"] if more else [])


def unknown_headings(stored: Grid, expected: Grid) -> list[str]:
    """The headings of the stored table that the expected table does not have."""
    return [heading for heading, _ in _places(stored).keys() - _places(expected).keys()]


def _places(grid: Grid) -> dict[tuple[str, int], int]:
    """Each column's index, by its heading and the number of earlier columns with that heading."""
    seen, places = Counter[str](), {}
    for place, heading in enumerate(grid[0] if grid else ()):
        places[heading, seen[heading]] = place
        seen[heading] += 1
    return places


def _is_same(one: str, other: str) -> bool:
    """Whether two cells are equal. Numbers may differ in their last bits, as between machines."""
    try:
        return one == other or math.isclose(float(one), float(other), rel_tol=1e-12, abs_tol=1e-13)
    except ValueError:
        return False
