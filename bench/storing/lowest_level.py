"""The fraction of an optimum's RBs that use the lowest power level.

If most of them do, an even lower power would probably be better, so the levels limit the result.
"""

import contextlib
import sqlite3
from collections.abc import Iterable, Mapping
from functools import cache
from typing import NamedTuple

import orjson

from ..checking.gap import Reference, meets
from ..planning.parameters import LOWEST_LEVELS

# If an allocation's value is within this fraction of a proven bound, its levels are counted as
# those of the optimum.
_NEAR_OPTIMAL = 0.01
# SQLite takes the other columns from the row that has the maximum.
_BEST_RUNS = """
    SELECT instance_id, value, allocation FROM (
        SELECT instance_id, key, max(value) AS value FROM runs
        WHERE value > 0 AND NOT void GROUP BY instance_id
    ) CROSS JOIN answers USING (key)"""
# These rows are matched to the runs in Python. The table has no index on `instance_id`, so a join
# on that column can take quadratic time.
_PARAMETERS = "SELECT instance_id, parameters FROM instances WHERE levels > 1"


class BestRun(NamedTuple):
    """The best run that one store has of an instance with several levels."""

    instance_id: str
    value: float
    share: float  # the fraction of its granted RBs that use their user's lowest level


def best_runs(connection: sqlite3.Connection) -> list[BestRun]:
    """The best run of each instance that has a run with a value above 0."""
    parameters_by_id = {row[0]: row[1] for row in connection.execute(_PARAMETERS)}
    parsed = cache(orjson.loads)
    found = []
    for instance_id, value, allocation in connection.execute(_BEST_RUNS):
        if instance_id not in parameters_by_id:
            continue
        # A run that was edited may hold anything, and is left out.
        with contextlib.suppress(ValueError, TypeError, LookupError, ArithmeticError):
            lowest = parsed(parameters_by_id[instance_id]).get(LOWEST_LEVELS)
            grants = orjson.loads(allocation)
            count = sum(level == (lowest[user] if lowest else 0) for user, _, level in grants)
            found.append(BestRun(instance_id, value, count / len(grants)))
    return found


def shares_of_optima(
    runs: Iterable[BestRun], references: Mapping[str, Reference]
) -> dict[str, float]:
    """`BestRun.share` by id, for the instances whose best run is proven to be near-optimal."""
    shares = {}
    for instance_id, value, share in sorted(runs):  # so that an instance's best run comes last
        bound = references[instance_id].bound
        if bound is not None and meets(value, bound, _NEAR_OPTIMAL):
            shares[instance_id] = share
    return shares
