"""A table has its numbers in full for the CSV file, and formatted cells for all other formats."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from .. import formats
from ..analysis.cautions import BY_USER
from ..analysis.misses import FEW_MISSES

# Footnote marks for a cell. The legend of a table explains the marks that the table uses.
UNPROVEN, AT_LEAST, POOLED, USERS_TIME, UNCERTIFIED, PARTIAL = "*", "≥", "†", "°", "§", "◊"
_MEANINGS = {
    UNPROVEN: "some best known values are not proven optimal. A gap is then a range, from the gap "
    "to that value up to the gap to the proven bound, or a lower limit (≥) if an instance has no "
    "such bound. Any other marked number takes the best known value for the optimum.",
    AT_LEAST: "a lower bound, since runs that were stopped might have taken longer.",
    POOLED: "pools timings from different machines.",
    USERS_TIME: f"{BY_USER}.",
    PARTIAL: "lacks some of the instances, so its means cannot be compared with the others.",
    UNCERTIFIED: "not every optimum has a verified certificate, so more bounds may be wrong.",
    formats.FEW: f"the interval {FEW_MISSES}.",
}


@dataclass(frozen=True)
class Column:
    """A heading and its cells.

    `order` holds the numbers to sort by, and is None for text. A column that `names_groups` has
    the same cell in all rows of a group, and LaTeX prints only the first.
    """

    heading: str
    cells: Sequence[str]
    order: Sequence[float] | None = None
    marks: str = ""
    names_groups: bool = False

    def marked(self, mark: str, where: Iterable[bool]) -> "Column":
        """This column with `mark` on the chosen cells, if they hold a value."""
        pattern = f"{mark}{{}}" if mark == AT_LEAST else f"{{}}{mark}"
        cells = [
            pattern.format(cell) if chosen and cell != formats.MISSING else cell
            for cell, chosen in zip(self.cells, where, strict=True)
        ]
        return self if cells == self.cells else replace(self, cells=cells, marks=self.marks + mark)


@dataclass(frozen=True)
class Table:
    """A table of a report.

    Attributes:
        name: The stem of its files.
        title: Its heading.
        method: How its numbers were made.
        data: Its numbers in full, for the CSV.
        columns: What the other formats show.
        notes: Lines that go under it in every format, the terminal included.
        label: Its label in LaTeX. By default, "tab:" followed by `name`.
        for_print: The table that takes its place in LaTeX, if it is too wide for a paper.
        details_in: The name of a fuller table, to which the page links.
    """

    name: str
    title: str
    method: str
    data: pd.DataFrame
    columns: Sequence[Column]
    notes: Sequence[str] = ()
    label: str = ""
    for_print: "Table | None" = None
    details_in: str = ""

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The cells, row by row."""
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def legend(self) -> list[str]:
        """The lines under the table: the meaning of each mark in use, then the notes."""
        used = "".join(column.marks for column in self.columns)
        marks = [f"{mark} {meaning}" for mark, meaning in _MEANINGS.items() if mark in used]
        return [*marks, *self.notes]

    def without(self, *headings: str) -> "Table":
        """The table as shown without these columns."""
        return replace(self, columns=[c for c in self.columns if c.heading not in headings])

    def head(self, rows: int | None) -> "Table":
        """The first rows, or all of them."""
        columns = [replace(column, cells=column.cells[:rows]) for column in self.columns]
        return replace(self, data=self.data.iloc[:rows], columns=columns)


def text(heading: str, values: Iterable[object]) -> Column:
    """A column of names."""
    return Column(heading, [formats.one_line(value) for value in values])


def numbers(heading: str, values: Iterable[float], form: formats.Format = formats.count) -> Column:
    """A column of numbers, with a dash for NaN."""
    order = [float(value) for value in values]
    return Column(heading, [formats.shown(value, form) for value in order], order)


def gaps(heading: str, low: Iterable[float], high: Iterable[float]) -> Column:
    """A column of gaps, sorted by their low ends. Ranges and lower limits are marked."""
    column = numbers(heading, low, formats.percent)
    cells = [formats.percent_range(*ends) for ends in zip(column.order or (), high, strict=True)]
    is_open = [cell != single for cell, single in zip(cells, column.cells, strict=True)]
    return replace(column, cells=cells).marked(UNPROVEN, is_open)


def intervals(
    low: Iterable[float], high: Iterable[float], few_misses: Iterable[bool], form: formats.Format
) -> Column:
    """A column of 95% intervals. Those that rest on too few misses are marked."""
    ends = [(float(a), float(b)) for a, b in zip(low, high, strict=True)]
    cells = [formats.interval(a, b, form) for a, b in ends]
    return Column("95% interval", cells, [a for a, _ in ends]).marked(formats.FEW, few_misses)
