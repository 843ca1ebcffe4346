"""How many panels stand side by side, and how their titles are broken into lines."""

import re
import textwrap
from collections import Counter
from collections.abc import Sequence

_ACROSS = 3  # panels side by side, where they wrap
_MOST_ALIGNED = 4  # rows or columns of panels that each stand for one value
_TITLE_CHARACTERS = 60  # across a figure
_MOST_TITLE_LINES = 4  # a longer title gets a wider panel


def panels_across(titles: Sequence[str]) -> int:
    """One for each value of the last parameter if those are few, or fewer if titles need room."""
    rows = Counter(title.rpartition(", ")[0] for title in titles)
    widths = set(rows.values())
    if 1 < len(rows) <= _MOST_ALIGNED and len(widths) == 1 and 1 < max(widths) <= _MOST_ALIGNED:
        across = max(widths)
    else:
        across = 2 if len(titles) == 4 else min(_ACROSS, len(titles))
    while across > 1 and not all(_fits(title, across) for title in titles):
        across = 2 if across > 2 else 1
    return across


def title_lines(title: str, across: int) -> list[str]:
    """The whole title, broken between parameters where it can be, and otherwise between words."""
    width = _TITLE_CHARACTERS // across
    lines: list[str] = []
    for part in _parameters(title):
        if lines and len(lines[-1]) + 1 + len(part) <= width:
            lines[-1] += f" {part}"
        else:
            lines += textwrap.wrap(part, width, break_on_hyphens=False)
    return lines


def _fits(title: str, across: int) -> bool:
    """Whether no parameter of the title has to be broken, and its lines are few."""
    longest = max(map(len, _parameters(title)))
    lines = title_lines(title, across)
    return longest <= _TITLE_CHARACTERS // across and len(lines) <= _MOST_TITLE_LINES


def _parameters(title: str) -> list[str]:
    """The parts of "M = 4, 23 dBm", or of a scenario's name such as "4x8x2 flat radius_m=250"."""
    return re.split(r"(?<=,) | (?=\w+=)", title)
