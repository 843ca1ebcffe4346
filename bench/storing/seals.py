"""The seal of a stored run is a hash of its columns. It shows if the run was edited or damaged.

A seal also shows that the run was checked by version 0.3.0 or later, since earlier versions wrote
none. It is not a signature, because anyone can compute it. So `verify` scores and verifies sealed
runs like all others.
"""

import hashlib
import sqlite3
from collections.abc import Iterable

# The columns that a seal covers. Changing this list would break every stored seal. A key's suffix
# is left out, since it changes when a run becomes stale.
_SEALED = """substr(key, 1, 32), instance_id, formulation, seed, repeat, alone, time_limit_seconds,
    memory_limit_bytes, threads, termination, message, found, broken, min_ee, upper_bound,
    proven_bound, jain_ee, jain_rate, starved_users, solve_seconds, cpu_seconds, peak_memory_bytes,
    stats, environment_id, suite_id, ended, solver, solver_version, mean_ee, sum_rate_bps,
    global_ee, certified, per_user, trace, batch, rejected, allocation, certificate,
    CASE WHEN value IS min_ee THEN NULL ELSE coalesce(value, 'none') END"""


def enable(connection: sqlite3.Connection) -> None:
    """Let a connection compute seals."""
    connection.create_function("seal_of", -1, _seal_of, deterministic=True)


def seal(connection: sqlite3.Connection, keys: Iterable[str]) -> None:
    """Seal these runs as they are now."""
    connection.executemany(
        f"""UPDATE runs SET seal = (
            SELECT seal_of({_SEALED}) FROM runs LEFT JOIN answers USING (key) WHERE key = ?1
        ) WHERE key = ?1""",
        ((key,) for key in keys),
    )


def broken(connection: sqlite3.Connection) -> set[str]:
    """The keys of the runs that have changed since they were sealed, and are not void yet."""
    query = f"""SELECT key FROM runs LEFT JOIN answers USING (key)
        WHERE seal NOT NULL AND NOT void AND seal != seal_of({_SEALED})"""
    return {key for (key,) in connection.execute(query)}


def _seal_of(*values: object) -> str:
    # `value` is left out if it equals the minimum EE. Seals from before that column existed then
    # stay valid.
    if values[-1] is None:
        values = values[:-1]
    # Unlike `repr`, `ascii` does not depend on the Unicode version of this Python.
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:24]
