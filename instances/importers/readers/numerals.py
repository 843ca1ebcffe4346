"""Parses numbers in the many ways that people and programs write them."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import orjson

from ..advice import Doubt

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?(?:{_REAL}|inf|infinity|nan)")
_COMPLEX = re.compile(rf"{_NUMBER.pattern}[-+](?:{_REAL}|inf|nan)j|[-+]?{_REAL}j")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(\.\d*)?")
_EITHER_MARK = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"^\((.*[ij])\)$", r"\1"),  # NumPy's (1+2j)
        (r"\s*([-+])\s*", r"\1"),  # MATLAB's 1 + 2i
        (r"\+-", "-"),
        (rf"(?<=\d)([-+])[ij]\*?({_REAL})$", r"\1\2j"),  # an engineer's 1+j2
        (r"\s*db$", ""),
        (r"(?<=[\d.nf])\*?i$|\*j$", "j"),
        (r"(?<=[\d.])d(?=[-+]\d)", "e"),  # Fortran's 1.2D-11
        (r"\s*[x×*·]\s*10\^", "e"),
        (r"(?<=\d)['’\u00a0\u202f\u2009](?=\d{3}(?!\d))", ""),  # 1'234.5
        ("∞", "inf"),
    )
]
_MISSING = {"na", "n/a", "#n/a", "<na>", "null", "none", "-", "—"}
_INVISIBLE = "\ufeff\u200b\u200e\u200f"
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type
_SWAPPED_MARKS = str.maketrans(",.", ".,")
# Text that is not a valid number but was clearly meant as one. It must not be taken for a label.
_ATTEMPT = re.compile(
    r"(?!1[.,]?0*e[-+]\d+ ?\*$)"  # except MATLAB's factor on all values, "1.0e-10 *"
    r"\[*[-+(]?\d*(?:\de|[.,]\d)[-+\d.,e ij]*[])*?;]*|#[a-z/0]+[!?]"
    r"|(?:[<>≤≥~≈]=? ?[-+]?|-)\d[-+\d.,e]* ?(?:dbm?|\*|\?)?|[-+]?\d[\d.,]* ?db[mw]",
    re.IGNORECASE,
)


def parse(text: str, *, grouped: bool = False) -> float | complex | None:
    """The number in a text with a decimal point; NaN for a word such as "n/a"; otherwise None.

    `1,234` is read as 1234 only if `grouped`, since its comma might be a decimal mark.
    """
    text = plain_signs(text.translate(_FULL_WIDTH)).strip().strip(_INVISIBLE).strip("'").lower()
    if _NUMBER.fullmatch(text):
        return float(text)
    if text in _MISSING:
        return math.nan
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    if (match := _GROUPED.fullmatch(text)) and (grouped or match[1]):
        text = text.replace(",", "")
    if _NUMBER.fullmatch(text):
        return float(text)
    return complex(text) if _COMPLEX.fullmatch(text) else None


def parse_plain(text: str, separator: str) -> np.ndarray | None:
    """The numbers between separators if all are valid JSON numbers, and otherwise None.

    The JSON parser rounds exactly as `float` does, and is several times faster on 17 digits.
    """
    if text.isascii() and (separator == "," or "," not in text):
        listed = text.replace(separator, ",").encode()
        if listed.strip() and not listed.translate(None, b"0123456789.eE+-, "):
            with suppress(orjson.JSONDecodeError):
                numbers = orjson.loads(b"[%s]" % listed)
                return np.fromiter(numbers, float, len(numbers))
    return None


def find_decimal(cells: Iterable[tuple[str, str]], separator: str = "") -> str:
    """The decimal mark that most of these (place, text) cells have."""
    points = commas = 0
    unsure = ""
    for place, cell in cells:
        if "." in cell and parse(cell) is not None:
            points += 1
        elif "," in cell and parse(swap_marks(cell)) is not None:
            # A file with semicolons between its cells has the comma as its decimal mark.
            if separator != ";" and _EITHER_MARK.fullmatch(cell.strip()):
                unsure = unsure or f"{place}: the comma in {cell.strip()!r} is ambiguous"
            else:
                commas += 1
    if unsure and not (points or commas):
        raise Doubt(
            unsure,
            ("FLAGS reads it as the decimal mark", {"decimal": "comma"}),
            ("FLAGS reads it as a mark of thousands", {"decimal": "point"}),
        )
    return "comma" if commas > points else "point"


def plain_signs(text: str) -> str:
    """The text with `-` in place of the Unicode minus and the en dash."""
    return text.replace("−", "-").replace("–", "-")


def swap_marks(text: str) -> str:
    """The text with commas and points exchanged."""
    return text.translate(_SWAPPED_MARKS)


def is_attempt(text: str) -> bool:
    """Whether a text that is not a number looks like a mistyped number or a spreadsheet error."""
    return bool(_ATTEMPT.fullmatch(plain_signs(text)))
