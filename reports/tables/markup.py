"""Escapes a user's text for Markdown and for LaTeX, and writes tables as Markdown."""

import re
import unicodedata
from collections.abc import Iterable

from .table import Table

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0307\u0308\u030c\u0327", "`'^~.\"vc", strict=True))
_LATEX = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*-`'"},  # braces keep these out of a command or a ligature
    **{
        c: f"$\\{n}$"
        for c, n in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)
    },
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", '"': r"\texttt{\char34}", "ß": r"\ss{}", "ø": r"\o{}"},
    **{"×": r"$\times$", "−": "$-$", "≥": r"$\geq$", "≤": r"$\leq$", "†": r"\dag{}"},
    **{"‡": r"\ddag{}", "§": r"\S{}", "¶": r"\P{}", "“": "``", "”": "''", "–": "{--}"},
    **{"°": r"$^\circ$", "◊": r"$\diamond$", "∝": r"$\propto$", "µ": r"$\mu$"},
    **{"—": "{---}", "‘": "{`}", "’": "{'}", "„": ",,", "…": r"\dots{}", "\u2011": "{-}"},
    **{"±": r"$\pm$", "≈": r"$\approx$", "≠": r"$\neq$", "∞": r"$\infty$", "·": r"$\cdot$"},
    **{
        "→": r"$\to$",
        "∈": r"$\in$",
        "∼": r"$\sim$",
        "′": "$'$",
        "√": r"$\surd$",
        "\u2126": r"$\Omega$",
    },
    **{
        "æ": r"\ae{}",
        "Æ": r"\AE{}",
        "å": r"\aa{}",
        "Å": r"\AA{}",
        "Ø": r"\O{}",
        "ł": r"\l{}",
        "ı": r"\i{}",
    },
    **{c: f"$^{digit}$" for digit, c in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{c: f"$_{digit}$" for digit, c in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}


def markdown(table: Table) -> str:
    """A pipe table under its title, with its method and legend below."""

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(map(_markdown_text, cells))} |"

    rule = "".join(f"| {'---' if c.order is None else '---:'} " for c in table.columns) + "|"
    grid = [line(column.heading for column in table.columns), rule, *map(line, table.rows)]
    notes = map(_markdown_text, [table.method, *table.legend])
    return "\n\n".join([f"**{_markdown_text(table.title)}**", "\n".join(grid), *notes]) + "\n"


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", text)


def latex_text(text: str) -> str:
    """Any text, so that LaTeX prints it as it is."""
    return "".join(map(_latex_character, text))


def _latex_character(character: str) -> str:
    """A character as ASCII for pdflatex. One that the standard fonts lack shows its code point."""
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *accents = unicodedata.normalize("NFD", character)
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"
