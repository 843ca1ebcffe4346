"""Numbers as people and programs spell them."""

import math
import re
from contextlib import suppress

import numpy as np
import orjson

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?(?:{_REAL}|inf|infinity|nan)")
_COMPLEX = re.compile(rf"[-+]?(?:{_REAL}[-+])?{_REAL}j")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(\.\d*)?")
_RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"^\((.*[ij])\)$", r"\1"),  # NumPy's (1+2j)
        (r"\s*([-+])\s*", r"\1"),  # MATLAB's 1 + 2i
        (r"\+-", "-"),
        (r"(?<=[\d.])\*?i$|\*j$", "j"),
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
# Text that was surely meant as a value, and so must never pass for a title or a label.
_ATTEMPT = re.compile(
    r"[-+(]?\d*(?:\de|[.,]\d)[-+\d.,e ij]*\)?(?:db)?|[-+]?\d+ ?db|#[a-z/0]+[!?]", re.IGNORECASE
)


def parse(text: str, *, grouped: bool = False) -> float | complex | None:
    """The value of a numeral with a decimal point, NaN if it says "missing", or else None.

    `1,234` counts as 1234 only if `grouped`, since its comma might be a decimal mark.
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
    """The values between separators, if all are spelt as in JSON.

    Its parser rounds as exactly as `float` does, and is several times as fast on 17 digits.
    """
    if text.isascii() and (separator == "," or "," not in text):
        listed = text.replace(separator, ",").encode()
        if listed.strip() and not listed.translate(None, b"0123456789.eE+-, "):
            with suppress(orjson.JSONDecodeError):
                return np.array(orjson.loads(b"[%s]" % listed), dtype=float)
    return None


def plain_signs(text: str) -> str:
    """With `-` for the typographer's minus and the en dash."""
    return text.replace("−", "-").replace("–", "-")


def swap_marks(text: str) -> str:
    """Commas for points and points for commas."""
    return text.translate(_SWAPPED_MARKS)


def is_attempt(text: str) -> bool:
    """Whether text that is no number looks like a mistyped one, or a spreadsheet's error."""
    return bool(_ATTEMPT.fullmatch(plain_signs(text)))
