"""Upgrades an older store to this version, and fills the new columns from what the folder holds.

This must be quick, since every reader does it. Old bounds are verified in `auditing/recovery.py`.
"""

import json
import re
import sqlite3
from collections import defaultdict
from pathlib import Path

from ...instances import score
from ..checking.proof import REJECTED
from . import schema
from .details import score_columns
from .holdings import Holdings

# The first release's methods with their default solvers, and the packages of its solvers.
_DEFAULT_SOLVERS = {"milp": "highs", "sdr": "clarabel", "sdp-picos": "qics"}
_PACKAGES = {"highs": "highspy", "scip": "pyscipopt"}
# The methods whose bounds could count as proven without a certificate.
_TRUSTED = ("branch-price", "exhaustive", "milp")


def migrate(database: sqlite3.Connection, version: int, folder: Path) -> None:
    """Upgrade a store in one transaction. `folder` is only read, for its instance files."""
    with database:
        schema.extend(database, version)
        if version < 2:
            _name_solvers(database)
            _rescore(database, Holdings(database, folder))
        database.execute("UPDATE runs SET rejected = 1 WHERE instr(message, ?)", (REJECTED,))


def _name_solvers(database: sqlite3.Connection) -> None:
    """Fill in each run's solver from its label.

    A label that the user chose does not show the solver.
    """
    packages = {
        place: json.loads(text)["packages"]
        for place, text in database.execute("SELECT * FROM environments")
    }
    rows = database.execute(
        """SELECT key, name, entries.formulation, environment_id
        FROM entries JOIN runs USING (key)"""
    ).fetchall()
    for key, name, label, place in rows:
        if name in _DEFAULT_SOLVERS and label.partition(":")[0] == name:
            chosen = re.search(r"[:,]solver=(\w+)", label)
            solver = chosen[1] if chosen else _DEFAULT_SOLVERS[name]
            database.execute(
                "UPDATE runs SET solver = ?, solver_version = ? WHERE key = ?",
                (solver, packages[place].get(_PACKAGES.get(solver, solver)), key),
            )
    database.executemany(
        "UPDATE runs SET certified = proven_bound IS NOT NULL WHERE key = ?",
        ((key,) for key, name, _, _ in rows if name not in _TRUSTED),
    )


def _rescore(database: sqlite3.Connection, holdings: Holdings) -> None:
    """Fill in the scores that version 1 lacks, for the runs that the tables show."""
    runs = defaultdict(list)
    for name, content, key, allocation in database.execute(
        """SELECT instance, runs.instance_id, key, allocation
        FROM entries JOIN runs USING (key) JOIN answers USING (key)
        WHERE min_ee NOT NULL AND per_user IS NULL"""
    ):
        runs[name, content].append((key, allocation))
    for (name, content), answers in runs.items():
        if (instance := holdings.find(name, content)) is None:
            continue
        for key, allocation in answers:
            columns = score_columns(score(instance, json.loads(allocation or "[]")))
            schema.update_run(database, key, columns)
