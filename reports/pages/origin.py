"""What a report's page says of itself, so that `verify` knows what to expect of it."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...bench.digest import digest
from ...bench.provenance import version

OTHER_FOLDERS = "of other folders"  # in place of a mark, on a report that was merged into a folder
WITH_GLOBAL_EE = " with global EE"  # ends the mark of a report that was asked to show it
# Raise it when the same runs give other tables or words, so that `verify` does not take an earlier
# report of this version for an edited one.
_LAYOUT = 5
_TAGS = '<meta name="generator" content="fairjoule {}"><meta name="fairjoule-runs" content="{}">'


class Origin(NamedTuple):
    """The version and layout of a page, and the mark of the runs that it is about."""

    version: str
    mark: str

    def tags(self) -> str:
        """As HTML for the page's head. Neither part is a user's text."""
        return _TAGS.format(*self)


def origin_here(mark: str) -> Origin:
    """The origin of a page that this version writes."""
    return Origin(f"{version('fairjoule') or 'unknown'}, layout {_LAYOUT}", mark)


def origin_of(page: str) -> Origin | None:
    """None for a page of version 0.2.0 or earlier."""
    found = re.search(_TAGS.replace("{}", '([^"]*)'), page)
    return Origin(found[1], found[2]) if found else None


def shows_global_ee(page: Path) -> bool:
    """Whether a page is there that was asked to show the global EE."""
    origin = origin_of(page.read_text("utf-8", "replace")) if page.is_file() else None
    return origin is not None and origin.mark.endswith(WITH_GLOBAL_EE)


def mark_of(runs: pd.DataFrame, *, global_ee: bool = False) -> str:
    """A short hash that changes when a run is added, dropped or made again."""
    totals = (math.fsum(runs[column].dropna()) for column in ("min_ee", "solve_seconds"))
    return digest(len(runs), *totals)[:12] + (WITH_GLOBAL_EE if global_ee else "")
