"""Two tags in a report's page record which version wrote it, and about which runs.

`verify` reads them to know how closely the page must match the page that it would write itself.
"""

import math
import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...bench.digest import digest
from ...bench.provenance import version

# This text replaces the hash of the runs (the page's *mark*) if the report was written into one
# result folder, but covers other folders.
OTHER_FOLDERS = "of other folders"
# Appended to the hash of the runs if the report shows the global EE.
WITH_GLOBAL_EE = " with global EE"
# The version of the report's layout. Raise it whenever the same runs give other tables or words.
# Otherwise `verify` would take an older report for one that was edited.
_LAYOUT = 6
_TAGS = '<meta name="generator" content="fairjoule {}"><meta name="fairjoule-runs" content="{}">'


class Origin(NamedTuple):
    """The version and layout of a page, and its mark, which is a hash of its runs."""

    version: str
    mark: str

    def tags(self) -> str:
        """The tags for the page's head. They need no escaping, since they hold no user's text."""
        return _TAGS.format(*self)


def origin_here(mark: str) -> Origin:
    """The origin of a page that this version writes."""
    return Origin(f"{version('fairjoule') or 'unknown'}, layout {_LAYOUT}", mark)


def origin_of(page: str) -> Origin | None:
    """The origin in a page's HTML. None for a page of version 0.2.0 or earlier."""
    found = re.search(_TAGS.replace("{}", '([^"]*)'), page)
    return Origin(found[1], found[2]) if found else None


def shows_global_ee(page: Path) -> bool:
    """Whether the page exists, and was written with the option to show the global EE."""
    origin = origin_of(page.read_text("utf-8", "replace")) if page.is_file() else None
    return origin is not None and origin.mark.endswith(WITH_GLOBAL_EE)


def mark_of(runs: pd.DataFrame, *, global_ee: bool = False) -> str:
    """A short hash that changes when a run is added, dropped or made again."""
    totals = (math.fsum(runs[column].dropna()) for column in ("min_ee", "solve_seconds"))
    return digest(len(runs), *totals)[:12] + (WITH_GLOBAL_EE if global_ee else "")
