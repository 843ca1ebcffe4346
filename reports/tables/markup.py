"""Tables as Markdown and as booktabs LaTeX, in which a user's text stays text."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import groupby

from .table import Column, Table

_ROWS_A_PAGE = 30  # room for a second line in most of them
_LONGEST_CELL = 200  # TeX cannot set a row wider than about five metres
_LONGEST_UNWRAPPED = 48
_SHRINK_TO_FIT = (  # where the document has graphicx
    r"\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi"
)
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0307\u0308\u030c\u0327", "`'^~.\"vc", strict=True))
_LATEX = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*-`'"},  # or they would extend a command, or form a ligature
    **{
        c: f"$\\{n}$"
        for c, n in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)
    },
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", '"': r"\texttt{\char34}", "ß": r"\ss{}", "ø": r"\o{}"},
    **{"×": r"$\times$", "−": "$-$", "≥": r"$\geq$", "≤": r"$\leq$", "†": r"\dag{}"},
    **{"‡": r"\ddag{}", "§": r"\S{}", "¶": r"\P{}", "“": "``", "”": "''", "–": "{--}"},
}


def markdown(table: Table) -> str:
    """A pipe table under its title, with its method and legend below."""

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(map(_markdown_text, cells))} |"

    rule = "".join(f"| {'---' if c.order is None else '---:'} " for c in table.columns) + "|"
    grid = [line(column.heading for column in table.columns), rule, *map(line, table.rows)]
    notes = map(_markdown_text, [table.method, *table.legend])
    return "\n\n".join([f"**{_markdown_text(table.title)}**", "\n".join(grid), *notes]) + "\n"


def latex(table: Table) -> str:
    """Floats that need only the booktabs package, a page's worth of rows in each."""
    rows = table.rows
    pages = [rows[at : at + _ROWS_A_PAGE] for at in range(0, max(1, len(rows)), _ROWS_A_PAGE)]
    floats = (_latex_float(table, page, continued=n > 0) for n, page in enumerate(pages))
    return "% Needs \\usepackage{booktabs}.\n" + "\\clearpage\n".join(floats)


def _latex_float(table: Table, rows: list[tuple[str, ...]], *, continued: bool) -> str:
    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    def stacked(heading: str) -> str:
        words = filter(None, heading.rpartition(" ")[::2])
        return r"\shortstack{" + r"\\".join(_latex_text(word) + r"\strut" for word in words) + "}"

    def clipped(cell: str) -> str:
        return _latex_text(cell if len(cell) <= _LONGEST_CELL else f"{cell[:_LONGEST_CELL]}...")

    title = _latex_text(table.title)
    label = rf"\label{{tab:{table.name}}}"
    caption = (
        [rf"\caption{{{title} (continued)}}"] if continued else [rf"\caption{{{title}}}", label]
    )
    lines = [
        r"\begin{table*}",
        *caption,
        r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        rf"\sbox0{{\begin{{tabular}}{{{''.join(map(_alignment, table.columns))}}}",
        r"\toprule",
        line(stacked(column.heading) for column in table.columns),
        r"\midrule",
        *_grouped(rows, [line(map(clipped, row)) for row in rows]),
        r"\bottomrule",
        r"\end{tabular}}",
        _SHRINK_TO_FIT,
        r"\usebox0\par\smallskip",
        rf"\parbox{{\linewidth}}{{{_latex_text(' '.join([table.method, *table.legend]))}}}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _grouped(rows: list[tuple[str, ...]], lines: list[str]) -> list[str]:
    """The rows' lines, with a space between groups of rows that share their first cell."""
    groups = [list(group) for _, group in groupby(range(len(rows)), lambda at: rows[at][0])]
    if len(groups) == len(rows):
        return lines
    spaced = [text for group in groups for text in (r"\addlinespace", *(lines[at] for at in group))]
    return spaced[1:]


def _alignment(column: Column) -> str:
    if column.order is not None:
        return "r"
    wraps = any(len(cell) > _LONGEST_UNWRAPPED for cell in column.cells)
    return r"p{0.22\linewidth}" if wraps else "l"


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", text)


def _latex_text(text: str) -> str:
    return "".join(map(_latex_character, text))


def _latex_character(character: str) -> str:
    """Plain ASCII for pdflatex. What its standard fonts lack is shown by its code point."""
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *accents = unicodedata.normalize("NFD", character)
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"
