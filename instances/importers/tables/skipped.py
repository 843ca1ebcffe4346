"""Checks that a row which was skipped as a title or a footnote is not a user without values."""

import re
from collections.abc import Iterator

import numpy as np

from ...inputs.errors import InputError, brief
from ..readers.grid import CellGrid
from ..reading import Reading
from .names import family, is_note, is_other, names_an_axis, stem
from .numbers import is_index

_SAMPLED_ROWS = 200
_SENTENCE_WORDS = 4  # a text with this many words more than the longest label is a sentence


def check_skipped(
    grid: CellGrid, rows: range, body: CellGrid, names: list[str], reading: Reading
) -> Iterator[str]:
    """Refuse a row that may be a label without values, or warn if it is more like a note.

    `rows` are the skipped rows of `grid`, starting next to `body`: upward through the titles, or
    downward through the footnotes.
    """
    if not rows:
        return
    is_title = rows.step < 0
    near = body.rows(slice(_SAMPLED_ROWS) if is_title else slice(-_SAMPLED_ROWS, None))
    if is_title and _starts_with_header(near, reading):
        return
    columns = _label_columns(near, body.row(0), names, reading)
    spacing = min(np.diff(near.lines), default=1)
    after_gap = after_note = False
    for row in rows:
        after_gap |= abs(grid.lines[row] - grid.lines[row - rows.step]) > spacing
        column, *others = np.flatnonzero(grid.is_filled[row]).tolist()
        if column not in columns or np.isfinite(grid.values[row]).any():
            after_note = True
            continue
        text, labels = grid.text(row, column), near.column(column)
        more_words = len(text.split()) - max(len(label.split()) for label in labels)
        place = f"{grid.place(row, column)}: {brief(text)}"
        if more_words > 1 or not any(_is_like(text, label) for label in labels):
            is_sentence = more_words >= _SENTENCE_WORDS
            after_note = after_note or _is_plainly_no_label(text, labels)
            if after_note or (after_gap and (is_title or is_sentence)):
                continue
            runs_on = np.isfinite(near.values[:, others]).any() and (is_title or ":" in text)
            is_numbered = "#" in family(labels)
            if after_gap or runs_on or is_sentence or (is_title and is_numbered):
                yield f"{place} has no values, and was skipped as a note; check that it is no label"
                continue
        raise InputError(
            f"{place} stands among the labels but has no values; fill them in or delete the row, "
            "or start it with # if it is a note"
        )


def _is_plainly_no_label(text: str, labels: list[str]) -> bool:
    """Whether a text is clearly a note and not a label.

    Words that are typical of notes, such as "source", count only if no label has such words. A
    single word such as Max may be a name.
    """
    is_quantity = " " in text and is_other(text, among_users=True)
    return is_quantity or names_an_axis(text) or (is_note(text) and not any(map(is_note, labels)))


def _is_like(text: str, label: str) -> bool:
    """Whether two texts start with the same word, or have the same form."""
    first, other = (re.findall(r"^[^\W\d_]+", words.casefold()) for words in (text, label))
    has_colons = text.count(":") == label.count(":") > 0 and not is_note(text)
    return bool(first and first == other) or has_colons or stem(text) == stem(label)


def _starts_with_header(body: CellGrid, reading: Reading) -> bool:
    """Whether the first row will become a header of numbers. No row above that can be a user."""
    left = body.columns[0]
    corner, numbers = body.text(0, left), body.values[:, left + 1 :]
    is_corner = not corner or names_an_axis(corner)
    return bool(reading.header or is_corner or is_index(numbers[0], numbers[1:]))


def _label_columns(body: CellGrid, top: list[str], names: list[str], reading: Reading) -> list[int]:
    """The columns of names, and those of numbers that count the users, the RBs or the draws."""
    left = body.columns[0]
    numbers = body.values[np.isfinite(body.values[:, left])]
    counts = reading.labels is None and is_index(numbers[:, left], numbers[:, left + 1 :])
    is_first = reading.labels or reading.columns or counts
    return [
        column
        for column in body.columns
        if body.is_name[:, column].mean() >= 0.5
        or names_an_axis((names or top)[column])
        or (column == left and is_first)
    ]
