"""Finds labels that may be one user, RB or draw spelt in two ways, and warns or refuses."""

import re
import unicodedata
from collections.abc import Callable, Iterator

import numpy as np

from ...inputs.errors import InputError
from ..advice import Doubt
from ..readers.grid import CellGrid
from ..reading import Reading
from .names import serial_numbers

# Takes a label's position. Returns its original spelling and its place, as text for a message.
Shown = Callable[[int], str]
_IDLE_ZEROS = re.compile(r"(?<![\d.])0+(?=\d)|(?<=\d)\.0+(?![\d.])")  # the zeros in 01 and in 1.0


def visible(label: str) -> str:
    """A label in one Unicode form, and without the characters that do not show."""
    letters = (letter for letter in label if unicodedata.category(letter) not in ("Cc", "Cf"))
    return unicodedata.normalize("NFKC", "".join(letters))


def check_spellings(
    kind: str, labels: list[str], shown: Shown, has_value: np.ndarray, reading: Reading
) -> Iterator[str]:
    """Refuse two labels that look alike and lack values, and warn of other labels that look alike.

    `has_value` has one row for each label.
    """
    first: dict[str, int] = {}
    for n, label in enumerate(labels):
        earlier = first.setdefault(_folded(label, kind), n)
        if labels[earlier] == label:
            continue
        problem = f"{shown(earlier)} and {shown(n)} may be one {kind} spelt in two ways"
        pair = has_value[[earlier, n]]
        if not pair.all(axis=0).any() or not (reading.missing or pair.all()):
            raise InputError(
                f"{problem}, and as two {kind}s they would lack values; spell them alike, or "
                f"rename one of them if they are two {kind}s"
            )
        yield f"{problem}, but were read as two {kind}s"


def check_halves(
    kind: str, labels: list[str], shown: Shown, has_value: np.ndarray, reading: Reading
) -> Iterator[str]:
    """Raise a Doubt if each of two labels has exactly the values that the other lacks.

    Such labels are probably one label with a typing error.
    """
    seen: dict[bytes, int] = {}
    for n in np.flatnonzero(has_value.any(axis=1) & ~has_value.all(axis=1)).tolist():
        other = seen.get((~has_value[n]).tobytes())
        seen.setdefault(has_value[n].tobytes(), n)
        if other is None or serial_numbers([labels[other], labels[n]]):
            continue
        problem = (
            f"{shown(other)} and {shown(n)} may be one {kind} spelt in two ways, "
            "since each has just the values that the other lacks"
        )
        if not reading.missing:
            clause = f"or if they are two {kind}s, FLAGS reads what they lack as no signal"
            raise Doubt(f"{problem}; spell them alike", (clause, {"missing": "zero"}))
        yield f"{problem}, but were read as two {kind}s"
        return


def respelt_numbers(body: CellGrid, column: int, kind: str) -> list[str]:
    """A warning about the first number in a column that is spelt in two ways, such as 1 and 01."""
    lines: dict[str, int] = {}  # where each spelling first stands
    top = int(body.lines[0])
    for line, text in body.written(column):
        if line >= top:
            lines.setdefault(text, line)
    first: dict[complex, int] = {}
    for text, line in lines.items():
        row = int(np.searchsorted(body.lines, line))
        if not text or line not in body.lines[row : row + 1]:
            continue
        if (earlier := first.setdefault(body.values[row, column], line)) != line:
            both = f"{body.shown(earlier, column)} and {body.shown(line, column)}"
            return [f"{both} are the same number, so they were read as one {kind}"]
    return []


def _folded(label: str, kind: str) -> str:
    """A label with its case, spacing, Unicode form and needless zeros removed, for comparing."""
    text = _IDLE_ZEROS.sub("", visible(label).casefold())
    # Keep the dash of an RB such as sc-1, which may be a minus. Keep a space between two digits,
    # which distinguishes 1_11 from 11_1.
    mark = r"(?:[\s_.]|-(?!\d))" if kind == "RB" else r"[\s_.\-‐–]"
    text = re.sub(rf"{mark}+", " ", text)
    return re.sub(r"(?<!\d) | (?!\d)", "", text)
