"""Each run's values per user and over time: packed into bytes for the store, and read as tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...instances import Score
from ...instances.inputs.values import Floats

if TYPE_CHECKING:
    from pandas import DataFrame

RUN = ["instance", "formulation", "seed", "repeat"]  # the columns that name a run
PER_USER = ("ee", "rate_bps")
TRACE = ("seconds", "value", "upper_bound")


def score_columns(score: Score) -> dict[str, Any]:
    """The store's columns that describe all users, and not only the worst."""
    return {
        "mean_ee": score.mean_ee,
        "sum_rate_bps": score.sum_rate_bps,
        "global_ee": score.global_ee,
        "per_user": packed(list(zip(score.ee_per_user, score.rate_per_user, strict=True))),
    }


def packed(rows: Sequence[Sequence[float | None]]) -> bytes | None:
    """Rows of numbers as little-endian doubles, with NaN for None."""
    return np.array(rows, dtype="<f8").tobytes() or None


def unpacked(data: bytes, columns: Sequence[str]) -> Floats:
    """The inverse of `packed`: an array of shape (rows, columns)."""
    return np.frombuffer(data, dtype="<f8").reshape(-1, len(columns))


def long_table(
    runs: "DataFrame", blobs: Sequence[bytes | None], columns: Sequence[str], counter: str = ""
) -> "DataFrame":
    """The packed rows of all runs as one table, with the columns that name each row's run.

    If `counter` is given, a column of that name numbers the rows within each run.
    """
    counts = np.array([len(blob or b"") // (8 * len(columns)) for blob in blobs], dtype=np.intp)
    owner = np.repeat(np.arange(len(counts)), counts)
    table = runs.reindex(columns=RUN).iloc[owner].reset_index(drop=True)
    if counter:
        table[counter] = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    values = unpacked(b"".join(filter(None, blobs)), columns)
    return table.assign(**{name: values[:, index].copy() for index, name in enumerate(columns)})
