"""Before a command reuses a store, deals with runs that were edited or were never verified.

An edited run is marked void: it counts nowhere, and is made again. A run from an earlier version
has no seal, so it is scored and verified again, and then sealed. If its instance cannot be found,
its bound is suspended: it does not count as proven until the instance is available.
"""

import logging
import sqlite3
from collections.abc import Sequence

from ...instances import InputError, Instance
from ..checking.job import Case
from ..checking.proof import REJECTED, UNDECIDED
from ..progress import progress_bar
from ..staleness import stored_runs
from ..storing import seals
from ..storing.details import score_columns
from ..storing.holdings import Holdings
from ..storing.schema import update_run
from .stored_run import StoredRun, runs_by_instance

_log = logging.getLogger("fairjoule")
_EDITED = (
    "stored runs that were edited, or do not fit their instances: %d. They no longer count, and "
    "those that this command asks for are made again"
)
_WITHDRAWN = "stored bounds that are wrong or have no certificate: %d. They no longer count"
_WAITING = (
    "bounds of an earlier version whose instances are not at hand: %d. They do not count as proven "
    "until you run those instances into this folder again"
)


def recover(
    connection: sqlite3.Connection, holdings: Holdings, asked: Sequence[Case], progress: bool
) -> list[Case]:
    """Correct the store, for the instances in its tables and those that are `asked` for.

    Returns:
        The instances that lost a run or a bound, and so may need a new proof.
    """
    recovery = _Recovery(connection)
    edited = seals.broken(connection)
    names = {case.id: case.name for case in asked}
    for runs in runs_by_instance(connection, unsealed=False) if edited else ():
        if keys := edited.intersection(runs.keys):
            instance = holdings.find(runs.name, runs.instance_id) if runs.name else None
            recovery.void(sorted(keys), instance)
    unchecked = []
    for runs in runs_by_instance(connection, unsealed=True):
        if name := runs.name or names.get(runs.instance_id):
            unchecked.append((name, runs))
        else:  # this folder hides the instance, but a merged report may show it
            recovery.suspend(runs.keys)
    total = sum(len(runs.keys) for _, runs in unchecked)
    with progress_bar("checking earlier runs", 0, total, progress) as advance:
        for name, runs in unchecked:
            instance = holdings.find(name, runs.instance_id, keep=True)
            for key in runs.keys:
                recovery.check(StoredRun.read(connection, key), instance)
                advance()
    for message, count in recovery.counts.items():
        if count:
            _log.warning(message, count)
    return list(recovery.weakened.values())


class _Recovery:
    """Makes the corrections, each in its own transaction, and counts them."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self.counts = dict.fromkeys((_EDITED, _WITHDRAWN, _WAITING), 0)
        self.weakened: dict[str, Case] = {}

    def void(self, keys: list[str], instance: Instance | None) -> None:
        """Mark these runs as void, so that no table and no reference value uses them again."""
        with self._connection:
            for key in keys:
                update_run(self._connection, key, {"void": True})
            stored_runs.set_aside(self._connection, keys)
        self.counts[_EDITED] += len(keys)
        self._weaken(instance)

    def suspend(self, keys: list[str]) -> None:
        """Stop these runs' bounds from counting as proven, until `check` gets their instance."""
        with self._connection:
            for key in keys:
                update_run(self._connection, key, {"proven_bound": None, "certified": False})

    def check(self, run: StoredRun, instance: Instance | None) -> None:
        """Score and verify a run that has no seal. Store the result, and seal it."""
        key, counted = run.row["key"], run.row["proven_bound"] is not None
        if run.has_lost_certificate:
            self.void([key], instance)
            return
        if instance is None:
            if counted and not run.is_solvers_word:
                self.suspend([key])
                self.counts[_WAITING] += 1
            return
        try:
            checked, proof = run.scored(instance), run.proof(instance)
        except InputError:
            self.void([key], instance)
            return
        columns = {
            "proven_bound": proof.bound,
            "certified": proof.certified,
            "rejected": proof.rejected,
            "message": _with_flaw(run.row["message"], proof.flaw),
        }
        if run.row["min_ee"] is not None and run.row["per_user"] is None:
            columns |= score_columns(checked)  # a store of version 1 lacks these columns
        with self._connection:
            update_run(self._connection, key, columns)
            seals.seal(self._connection, [key])
        if counted and proof.bound is None:
            self.counts[_WITHDRAWN] += 1
            self._weaken(instance)

    def _weaken(self, instance: Instance | None) -> None:
        if instance is not None:
            self.weakened[instance.id] = Case.of(instance)


def _with_flaw(message: str | None, flaw: str | None) -> str | None:
    """A run's message, with the earlier remark on its certificate replaced by `flaw`.

    That remark is always the last part of the message.
    """
    for opening in (REJECTED, UNDECIDED):
        message = message and message.partition(opening)[0].removesuffix("; ")
    return "; ".join(filter(None, [message, flaw])) or None
