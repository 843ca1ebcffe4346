"""The warnings for a reader of stored runs that can be found without scoring the runs again."""

import logging
import math
import sqlite3
from collections.abc import Sequence

from ..staleness.contents import CHANGED
from ..staleness.versions import Row
from . import seals

_OWN_BUG = (
    " For a built-in method that is a bug in fairjoule: please report it, unless a newer version "
    "mends it when you run that method again."
)
_COMPARED = ("termination", "found", "broken", "rejected", "min_ee", "value", "upper_bound")


def warn_of(doubts: Sequence[str]) -> None:
    """Log each doubt as a warning."""
    for doubt in doubts:
        logging.getLogger("fairjoule").warning("%s", doubt)


def of_a_store(connection: sqlite3.Connection, folder: object) -> list[str]:
    """Sentences on edited runs, on bounds of an earlier version, and on files that changed."""
    doubts = []
    if edited := len(seals.broken(connection)):
        doubts.append(
            f"In {folder}, {_runs(edited)} changed after being stored, so do not trust these "
            "numbers. `fairjoule verify` names the runs, and `fairjoule run` makes them again."
        )
    query = """SELECT count(*) FROM runs LEFT JOIN answers USING (key)
        WHERE seal IS NULL AND NOT void AND proven_bound NOT NULL
        AND (certificate NOT NULL OR formulation NOT LIKE 'milp%' AND formulation != 'exhaustive')
    """
    if old := connection.execute(query).fetchone()[0]:
        doubts.append(
            f"In {folder}, the bounds of {_runs(old)} date from version 0.2.0 or earlier, and may "
            "be wrong. `fairjoule verify` checks them, and `fairjoule run` mends them."
        )
    query = """SELECT name, what FROM inputs JOIN batches USING (batch)
        WHERE state = ? AND (identity, what) NOT IN (SELECT identity, path FROM outputs)
        AND batch IN (SELECT batch FROM entries JOIN runs USING (key)) GROUP BY name"""
    for name, path in connection.execute(query, (CHANGED,)):
        doubts.append(f"In {folder}, the runs of {name} may mix several versions of {path}.")
    return doubts


def of_rejections(rows: Sequence[Row], own_bugs: int) -> list[str]:
    """A sentence on the runs whose certificates were rejected, `own_bugs` of them by built-ins."""
    rejected = [row for row in rows if row["rejected"]]
    if not rejected:
        return []
    first = rejected[0]
    return [
        f"The verifier rejected the certificate of {_runs(len(rejected))}, first of "
        f"{first['formulation']} on {first['instance']}. Such a bound counts for nothing."
        + (_OWN_BUG if own_bugs else "")
    ]


def of_copies(pairs: Sequence[tuple[Row, Row]]) -> list[str]:
    """A sentence on the runs that two merged folders both have, with different results."""
    differing = [
        (kept, dropped, column)
        for kept, dropped in pairs
        if (column := next((key for key in _COMPARED if _differ(kept[key], dropped[key])), None))
    ]
    if not differing:
        return []
    kept, dropped, column = differing[0]
    return [
        f"The merged folders disagree on {_runs(len(differing))}, and the tables show the first "
        f"folder's. For {kept['formulation']} on {kept['instance']}, {column} is {kept[column]} in "
        f"{kept['folder']} and {dropped[column]} in {dropped['folder']}. A time limit can cause "
        "that; `fairjoule verify` shows whether each folder stands."
    ]


def _differ(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return not math.isclose(one, other, rel_tol=1e-9)
    return one != other


def _runs(count: int) -> str:
    return "1 run" if count == 1 else f"{count:,} runs"
