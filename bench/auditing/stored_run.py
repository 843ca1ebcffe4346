"""Checks one stored run against its instance."""

import json
import sqlite3
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...formulations import Answer
from ...instances import InputError, Instance, Score, score
from ...instances.inputs.errors import brief
from ...instances.power import grants_of
from ..checking.answer_file import SCORES, agrees
from ..checking.proof import Proof, proof_of
from ..plugins.source import BUILT_IN
from ..storing.database import select
from ..storing.details import PER_USER, score_columns, unpacked

_WITHOUT_CERTIFICATES = ("milp", "exhaustive")  # the trusted methods that give no certificate
_WITH_CERTIFICATES = "branch-price"  # a trusted method whose bounds all have a certificate


class RunsOfInstance(NamedTuple):
    """All runs on one instance: those in the tables, reference runs, and superseded runs."""

    instance_id: str
    name: str | None  # None if the folder's tables no longer show the instance
    keys: list[str]


def runs_by_instance(connection: sqlite3.Connection, *, unsealed: bool) -> list[RunsOfInstance]:
    """All runs that are not void. With `unsealed`, only those that have no seal."""
    query = "SELECT instance_id, instance FROM instances JOIN entries USING (instance)"
    names = dict(connection.execute(query))
    keys = defaultdict(list)
    query = "SELECT instance_id, key FROM runs WHERE NOT void"
    if unsealed:
        query += " AND seal IS NULL"
    for instance_id, key in connection.execute(query):
        keys[instance_id].append(key)
    return [RunsOfInstance(each, names.get(each), keys[each]) for each in keys]


@dataclass(frozen=True)
class StoredRun:
    """A run's columns from the tables `runs` and `answers`, and its formulation's `name`."""

    row: dict[str, Any]

    @classmethod
    def read(cls, connection: sqlite3.Connection, key: str) -> "StoredRun":
        """Read the run with this key.

        A store of version 1 does not record the formulation's name, so the run's label is used.
        """
        query = """runs.*, allocation, certificate, coalesce(name, formulation) AS name
            FROM runs LEFT JOIN answers USING (key) LEFT JOIN batches USING (batch) WHERE key = ?"""
        return cls(select(connection, query, key)[0])

    @property
    def label(self) -> str:
        """The run's formulation, as messages call it."""
        return self.row["formulation"].replace(BUILT_IN, "")

    @property
    def has_certificate(self) -> bool:
        """Whether the store holds a certificate for the run."""
        return self.row["certificate"] is not None

    @property
    def has_lost_certificate(self) -> bool:
        """Whether the run's bound counts as proven, although its certificate is missing."""
        had_one = self.row["certified"] or self._method == _WITH_CERTIFICATES
        return bool(had_one) and self.row["proven_bound"] is not None and not self.has_certificate

    @property
    def is_solvers_word(self) -> bool:
        """Whether the run is of a trusted method that gives no certificates."""
        return self._method in _WITHOUT_CERTIFICATES and not self.has_certificate

    def scored(self, instance: Instance) -> Score:
        """Score the allocation again. Raises InputError if the stored scores differ."""
        row, allocation = self.row, self._parsed("allocation")
        checked = score(instance, [] if allocation is None else grants_of(instance, allocation))
        if row["found"] != (allocation is not None):
            raise InputError("its allocation has been added or removed")
        if checked.violation and not row["broken"]:
            raise InputError(f"its allocation is infeasible: {checked.violation}")
        for column, (stated, actual) in self._scores(checked).items():
            if not agrees(stated, actual):
                values = f"{brief(stated)}, but its allocation gives {brief(actual)}"
                raise InputError(f"the store says {column} is {values}")
        return checked

    def proof(self, instance: Instance, *, exact: bool = False) -> Proof:
        """Verify the run's bound again. Raises InputError if its certificate is not valid JSON."""
        answer = Answer(None, self.row["upper_bound"], certificate=self._parsed("certificate"))
        is_trusted = self.is_solvers_word or (
            self._method == _WITH_CERTIFICATES and self.has_certificate
        )
        # `milp` is trusted only with some solvers. If the run's bound was stored as proven, its
        # solver was one of those.
        was_counted = self.row["proven_bound"] is not None
        return proof_of(instance, answer, trusted=is_trusted and was_counted, exact=exact)

    @property
    def _method(self) -> str:
        return self.row["name"].partition(":")[0]

    def _parsed(self, column: str) -> Any:
        try:
            return None if self.row[column] is None else json.loads(self.row[column])
        except (ValueError, RecursionError):
            raise InputError(f"its {column} is not valid JSON") from None

    def _scores(self, checked: Score) -> dict[str, tuple[Any, Any]]:
        """For each column of scores, the stored value and the checker's value."""
        row = self.row
        if row["termination"] == "skipped":
            return {column: (row[column], None) for column in ("min_ee", "value")}
        actual = {name: getattr(checked, name) for name in SCORES}
        actual["starved_users"] = checked.ee_per_user.count(0.0)
        if row["per_user"] is not None or row["mean_ee"] is not None:  # version 1 stored neither
            actual |= score_columns(checked)
        pairs = {column: (row[column], value) for column, value in actual.items()}
        if pairs.pop("per_user", None):
            stated = row["per_user"] or b""
            if len(stated) != len(actual["per_user"]):
                raise InputError("the store has another number of users for it")
            ees, rates = unpacked(stated, PER_USER).T.tolist()
            pairs["ee_per_user"] = ees, checked.ee_per_user
            pairs["rate_per_user"] = rates, checked.rate_per_user
        return pairs
