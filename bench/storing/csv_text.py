"""CSV in which users' text stays text when a spreadsheet opens it."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame

_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_NUMBER = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?%?|-")


def csv_text(frame: "DataFrame") -> str:
    """The frame without its index. A cell that would run as a formula gets a leading `'`."""
    safe = frame.copy()
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        safe[column] = frame[column].astype(object).map(_as_text)
    safe.columns = [_as_text(column) for column in frame.columns]
    return safe.to_csv(index=False, lineterminator="\n")


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
