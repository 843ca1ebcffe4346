"""Tables as LaTeX floats, which need only the booktabs package."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from .markup import latex_text
from .table import Column, Table

FIRST_LINE = "% Needs \\usepackage{booktabs}.\n"
_ROWS_A_PAGE, _WRAPPED_ROWS_A_PAGE = 42, 30
# A page break is forced after this many floats, since LaTeX can queue only a few.
_MOST_WAITING_FLOATS = 8
# A cell is cut to this many characters, since TeX cannot set a row wider than about five metres.
_LONGEST_CELL = 200
_LONGEST_UNWRAPPED = 48
_COLUMN_POINTS, _PAGE_POINTS = 252, 516  # a column's and a page's width in an IEEE journal
_CHARACTER_POINTS = 4.0  # the width of a digit of Times in \footnotesize
_NARROW_CHARACTERS = " .,:'()[]/-fijlrt"  # each counts as 0.6 of a digit
_SHRINK_TO_FIT = (  # it has effect only if the document loads graphicx
    r"\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi"
)
Row = tuple[str, ...]


class _Format(NamedTuple):
    environment: str
    font: str
    padding_points: int  # on each side of a column
    notes_width: str


def latex(table: Table) -> str:
    """The table as a float. It is one IEEE column wide if it fits, and otherwise two.

    A long table continues in further floats.
    """
    form = _format(table.columns)
    first, *others = _pages(table)
    source = FIRST_LINE + _float(table, first, form, continued=False)
    for number, page in enumerate(others, start=1):
        source += "" if number % _MOST_WAITING_FLOATS else "\\clearpage\n"
        source += _float(table, page, form, continued=True)
    return source


def _format(columns: Sequence[Column]) -> _Format:
    """The format for the table's estimated width.

    If the estimate is too low, `_SHRINK_TO_FIT` scales the table down.
    """
    text_points = sum(map(_points, columns))

    def width(padding_points: int) -> float:
        return text_points + 2 * padding_points * len(columns)

    for environment, room in (("table", _COLUMN_POINTS), ("table*", _PAGE_POINTS)):
        for padding in (6, 4, 3):
            if width(padding) <= room:
                notes_width = r"\wd0" if width(padding) > 0.9 * _COLUMN_POINTS else r"\linewidth"
                return _Format(environment, r"\footnotesize", padding, notes_width)
    return _Format("table*", r"\scriptsize", 3, r"\linewidth")


def _points(column: Column) -> float:
    if _wraps(column):
        return _PAGE_POINTS  # a wrapped column is a fraction of the line, so ask for a full page
    texts = {*column.cells, *_heading_lines(column.heading)}
    digits = (sum(0.6 if c in _NARROW_CHARACTERS else 1 for c in text) for text in texts)
    return _CHARACTER_POINTS * max(digits, default=0)


def _pages(table: Table) -> list[list[list[Row]]]:
    """The groups of rows on each page. Only a group that fills a page by itself is split."""
    most = _WRAPPED_ROWS_A_PAGE if any(map(_wraps, table.columns)) else _ROWS_A_PAGE
    naming = [at for at, column in enumerate(table.columns) if column.names_groups] or [0]
    pages: list[list[list[Row]]] = [[]]
    for _, members in groupby(table.rows, lambda row: [row[at] for at in naming]):
        group = list(members)
        for piece in (group[at : at + most] for at in range(0, len(group), most)):
            if sum(map(len, pages[-1])) + len(piece) > most:
                pages.append([])
            pages[-1].append(piece)
    return pages


def _float(table: Table, groups: list[list[Row]], form: _Format, *, continued: bool) -> str:
    title, label = _prose(table.title), table.label or f"tab:{table.name}"
    caption = [rf"\caption{{{title}}}", rf"\label{{{label}}}"]
    notes = _prose(" ".join([table.method, *table.legend]))
    lines = [
        rf"\begin{{{form.environment}}}",
        *([rf"\caption{{{title} (continued)}}"] if continued else caption),
        rf"\centering{form.font}\setlength{{\tabcolsep}}{{{form.padding_points}pt}}",
        rf"\sbox0{{\begin{{tabular}}{{{''.join(map(_alignment, table.columns))}}}",
        r"\toprule",
        _line(_stacked(column) for column in table.columns),
        r"\midrule",
        *_body(table.columns, groups),
        r"\bottomrule",
        r"\end{tabular}}",
        _SHRINK_TO_FIT,
        r"\usebox0\par\smallskip",
        rf"\parbox{{{form.notes_width}}}{{\scriptsize {notes}}}",
        rf"\end{{{form.environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _body(columns: Sequence[Column], groups: list[list[Row]]) -> list[str]:
    """The rows' lines. Groups are set apart, and named in their first row."""
    lines = []
    for previous, group in zip([[], *groups], groups, strict=False):
        if previous and len(previous) + len(group) > 2:
            lines.append(r"\addlinespace")
        for number, row in enumerate(group):
            cells = zip(columns, row, strict=True)
            lines.append(_line("" if number and c.names_groups else _cell(c, t) for c, t in cells))
    return lines


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(column: Column, cell: str) -> str:
    """A cell as LaTeX.

    Footnote marks after a number extend beyond the column, so that the digits stay aligned.
    """
    if len(cell) > _LONGEST_CELL:
        return latex_text(f"{cell[:_LONGEST_CELL]}...")
    number = cell if column.order is None else cell.rstrip(column.marks)
    marks = latex_text(cell[len(number) :]).replace("^", "")  # the degree sign is raised already
    return latex_text(number) + (rf"\rlap{{\textsuperscript{{{marks}}}}}" if marks else "")


def _prose(text: str) -> str:
    """Like `latex_text`, but it sets (MJL)^k as a formula."""
    return r"(MJL)$^k$".join(map(latex_text, text.split("(MJL)^k")))


def _heading_lines(heading: str) -> list[str]:
    return [line for line in heading.rpartition(" ")[::2] if line]


def _stacked(column: Column) -> str:
    lines = r"\\".join(latex_text(line) + r"\strut" for line in _heading_lines(column.heading))
    return rf"\shortstack{{{lines}}}"


def _wraps(column: Column) -> bool:
    return column.order is None and any(len(cell) > _LONGEST_UNWRAPPED for cell in column.cells)


def _alignment(column: Column) -> str:
    if column.order is not None:
        return "r"
    return r"p{0.22\linewidth}" if _wraps(column) else "l"
