"""Which rows and columns of a grid surround its values: titles, header, labels and footnotes.

A row or a column with numbers in it is left out only if the file or the user says so.
"""

import numpy as np

from ..inputs.errors import InputError
from .cells import EMPTY, Grid, Position
from .names import names_an_axis, stem

_TOP_ROWS = 200  # searched for titles and a header
_FOREIGN_SCALE = 1000  # labels dwarf linear gains by far more than this
_LOSS_DB = (20, 300)  # the range in which values may be losses
_LEAST_COORDINATE = 1e-6  # smaller numbers are gains, however evenly spaced
_NOTE_WORDS = 3  # a label has fewer


def split_top(grid: Grid) -> tuple[int | None, int]:
    """The row of a header in words, if there is one, and the first row below all titles."""
    top = grid.rows(slice(_TOP_ROWS))
    names, filled = top.is_name.sum(axis=1), top.is_filled.sum(axis=1)
    numbers = filled - names
    if not numbers.any():
        raise InputError(f"has no numbers{f' from {grid.place(0, 0)} on' if len(names) else ''}")
    full = 2 * numbers > numbers.max()
    first_full, usual = int(full.argmax()), int(np.median(filled[full]))
    damaged = (filled == usual) & _resemble(top.values, top.values[full]).any(axis=1)
    wordy = (names > numbers) & (names >= max(2, usual - 1)) & ~damaged
    for row in np.flatnonzero(wordy[:first_full])[::-1]:
        # Of several such rows, the last is the header unless it only gives units, such as dB.
        if len({top.text(row, c) for c in np.flatnonzero(top.is_filled[row])}) > 2 or not (
            row and wordy[row - 1]
        ):
            units = (names > top.is_name[:, 0]) & ~np.isfinite(top.values).any(axis=1)
            return int(row), int(row + 1 + (~(wordy | units)[row + 1 :]).argmax())
    labels = {stem(top.text(row, _first(top, row))) for row in np.flatnonzero(full & (names > 0))}
    for row in range(first_full):
        first = _first(top, row)
        labelled = names[row] == 1 and top.is_name[row, first] and labels
        is_user = labelled and (numbers[row] or stem(top.text(row, first)) in labels)
        if is_user or damaged[row] or not names[row]:
            return None, row
    return None, first_full


def without_footnotes(body: Grid) -> tuple[Grid, list[str]]:
    """Without the lines of plain text at its end, and their places."""
    end = len(body.lines)
    while end > 1 and (body.is_name[end - 1] == body.is_filled[end - 1]).all():
        cells = [body.text(end - 1, c) for c in np.flatnonzero(body.is_filled[end - 1])]
        text = " ".join(cells)
        is_sentence = ":" in text or len(text.split()) >= _NOTE_WORDS
        is_short = len(cells) == 1 or ":" in text
        if not is_short or (body.is_name[0].any() and not is_sentence):
            break  # perhaps a user whose gains are missing
        end -= 1
    notes = [body.place(row, _first(body, row)) for row in range(end, len(body.lines))]
    return (body.rows(slice(end)) if notes else body), notes


def has_numeric_header(body: Grid, columns: range) -> bool:
    """Whether the first row numbers the columns. It is an error if it only may."""
    if len(body.lines) < 2:
        return False
    left, rest = columns[0], slice(columns[0] + 1, columns.stop)
    corner, below = body.text(0, left), body.rows(slice(1, None))
    has_corner = body.is_name[0, left] or body.kinds[0, left] == EMPTY
    span = rest if has_corner else slice(left, columns.stop)
    row, others = body.values[0, span][body.is_filled[0, span]], below.values[:, span]
    if body.is_name[0, left] and names_an_axis(corner) and corner != below.text(0, left):
        return True
    suspect = is_index(row, others) or is_index(row[1:], others[:, 1:], least=3)
    labelled = below.is_name[:, left].all() or is_index(below.values[:, left], others, least=1)
    if suspect and has_corner and labelled and not (corner and below.is_name[0, left]):
        return True
    if suspect or (labelled and not corner):
        shown = ", ".join(body.text(0, column) for column in columns[:4])
        raise InputError(
            f"{body.place(0, left)}: the first row ({shown}{', …' * (len(columns) > 4)}) "
            "may be a header (--header) or gains (--no-header)"
        )
    return False


def has_labels(body: Grid, columns: range, names: list[str]) -> bool:
    """Whether the first column labels the rows. It is an error if it only may."""
    left = columns[0]
    if len(columns) < 2:
        return False
    if body.is_name[:, left].any() and (body.is_name == body.is_filled)[:, left].all():
        return True
    first, others = body.values[:, left], body.values[:, left + 1 : columns.stop]
    corner, beside = (stem(name) for name in names[:2]) if names else ("", "")
    if "#" in beside and corner == beside != "#":  # RB0 beside RB1
        return False
    announced = bool(names) and (names_an_axis(names[0]) or not corner)
    stands_out = "#" in beside and corner != beside
    if is_index(first, others):
        if announced or stands_out:
            return True
    elif not announced:
        return False
    elif stands_out:  # and so not just a title that starts with "User"
        return True
    shown = ", ".join(body.text(row, left) for row in range(min(4, len(body.lines))))
    raise InputError(
        f"{body.place(0, left)}: the first column ({shown}{', …' * (len(body.lines) > 4)}) "
        "may be labels (--labels) or gains (--no-labels)"
    )


def is_index(line: np.ndarray, others: np.ndarray, least: int = 2) -> bool:
    """Whether a row or column counts from 0 or 1, or else is unlike the other values."""
    counts = len(line) >= least and line[0] in (0, 1) and (np.diff(line) == 1).all()
    return bool(counts) or is_foreign(line, others)


def is_foreign(line: np.ndarray, others: np.ndarray) -> bool:
    """Whether a row or column looks like identifiers or frequencies beside the other values."""
    if not len(line) or np.iscomplex(line).any() or not np.isfinite(line).all() or not line.any():
        return False
    line, others = np.real(line), others[np.isfinite(others) & (others != 0)]
    if not others.size:
        return False
    if np.iscomplex(others).any():
        return True
    others, steps = np.real(others), np.diff(line)
    whole, rising = (line % 1 == 0).all(), len(line) > 2 and (steps > 0).all()
    apart = line.min() > others.max() or line.max() < others.min()
    even = len(line) > 3 and np.allclose(steps, steps[0], atol=0)
    are_losses = _LOSS_DB[0] < others.min() and others.max() < _LOSS_DB[1]
    return bool(
        # Beside linear gains, beside gains in dB, whole beside fractions, evenly spaced
        # frequencies, and small numbers beside losses in dB.
        abs(line).max() >= max(1, _FOREIGN_SCALE * abs(others).max())
        or (line.min() >= 0 > others.max() and (whole or rising))
        or (whole and rising and (others % 1 != 0).mean() > 0.5)
        or (apart and rising and even and line.max() > _LEAST_COORDINATE)
        or (whole and are_losses and line.min() >= 0 and 2 * line.max() < others.min())
    )


def _resemble(values: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Which values could be among the data, rather than a count or a year in a title."""
    values, data = abs(values), abs(data[np.isfinite(data)])
    within = (data.min(initial=np.inf) / 2 <= values) & (values <= data.max(initial=0) * 2)
    return within | (values > np.floor(values))


def _first(grid: Grid, row: Position) -> int:
    return int(grid.is_filled[row].argmax())
