"""Reading result folders. Status, reference and gap depend on other runs, so are derived here."""

import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...instances import InputError
from ...instances.inputs.disk import StrPath
from ..checking.checked import status_of
from ..checking.gap import Evidence, Reference, gap, references
from ..planning.cases import natural
from . import database
from .folder import STORE
from .scenarios import describe_scenarios

if TYPE_CHECKING:
    from pandas import DataFrame

Row = dict[str, Any]
_STATS = ("iterations", "build_seconds", "solver_seconds", "round_seconds")
_TEXT = ("instance", "formulation", "status", "termination", "message", "instance_id", "scenario")
_BEFORE_PARAMETERS = (
    *("instance", "formulation", "status", "termination", "message", "min_ee", "upper_bound"),
    *("jain_ee", "jain_rate", "solve_seconds", "instance_id", "users", "rbs", "levels", "mjl"),
    *("scenario", "channel", "max_power_dbm", "draw"),
)
_AFTER_PARAMETERS = (
    *("seed", "repeat", "cpu_seconds", "peak_memory_bytes", "machine", "reference"),
    *("reference_proven", "gap", "starved_users", *_STATS, "time_limit_seconds", "alone", "suite"),
)
_FLOATS = (
    *("min_ee", "upper_bound", "jain_ee", "jain_rate", "solve_seconds", "max_power_dbm"),
    *("cpu_seconds", "reference", "gap", *_STATS, "time_limit_seconds"),
)
COUNTS = ("draw", "peak_memory_bytes", "starved_users")  # whole numbers that may be missing


@dataclass(frozen=True)
class Results:
    """The runs of one or more folders, with where they came from."""

    runs: "DataFrame"
    pending: int  # runs that were asked for and have not ended
    environments: list[dict[str, Any]]
    suites: list[dict[str, Any]]


def load(*folders: StrPath) -> "DataFrame":
    """The runs of one or more result folders, merged: one row a run, as in results.csv."""
    return read_results(*folders).runs


def read_results(*folders: StrPath) -> Results:
    """Merge result folders, finished or not. One machine's run in several of them counts once."""
    rows: list[Row] = []
    facts, waiting, environments, suites = [], set(), {}, {}
    for folder, tag in zip(folders, _tags(folders), strict=True):
        with database.reading(_store_of(folder)) as connection:
            environments |= _environments(connection)
            suites |= {row["suite_id"]: row for row in _select(connection, "* FROM suites")}
            facts += evidence(connection)
            waiting |= {key for (key,) in connection.execute("SELECT key FROM entries")}
            ended = _select(connection, _ENDED)
        for row in ended:
            row["folder"] = tag
            row["machine"] = environments[row["environment_id"]]["machine"]
        held = {(row["key"], row["machine"]) for row in rows}
        rows += [row for row in ended if (row["key"], row["machine"]) not in held]
    best = references(facts)
    for row in rows:
        _derive(row, best.get(row["instance_id"]))
        row["suite"] = suites[row["suite_id"]]["name"]
    if len(folders) > 1:
        _tell_versions_apart(rows)
    counts = Counter(row["environment_id"] for row in rows)
    return Results(
        _frame(rows),
        len(waiting - {row["key"] for row in rows}),
        [{**environments[place], "runs": count} for place, count in counts.items()],
        [
            {key: suites[suite][key] for key in ("name", "description", "text")}
            for suite in dict.fromkeys(row["suite_id"] for row in rows)
        ],
    )


def evidence(connection: sqlite3.Connection) -> list[Evidence]:
    """What each run shows of its instance's optimum. A superseded run's evidence still holds."""
    query = "SELECT instance_id, min_ee, proven_bound, 0 FROM runs WHERE min_ee IS NOT NULL"
    return list(map(Evidence._make, connection.execute(query)))


def any_broke(results: Results) -> bool:
    """Whether a run ended in an error, was invalid or is still missing. A limit is a result."""
    runs = results.runs
    return bool(
        results.pending or ((runs.termination == "error") | (runs.status == "invalid")).any()
    )


# The entry's label comes last and wins: a run may have been made under another one.
_ENDED = """runs.*, instance, users, rbs, levels, parameters, draw, source, setup, position,
    entries.formulation FROM entries JOIN runs USING (key) JOIN instances USING (instance)"""


def _store_of(folder: StrPath) -> Path:
    path = Path(folder) if Path(folder).name == STORE else Path(folder) / STORE
    if not path.is_file():
        cause = f"holds no {STORE}" if Path(folder).exists() else "does not exist"
        raise InputError(f"{folder}: is not a result folder: it {cause}")
    return path


def _tags(folders: Sequence[StrPath]) -> list[str]:
    """The folders' names, or their paths as typed where names are not enough."""
    names = [Path(folder).resolve().name for folder in folders]
    return names if len(set(names)) == len(names) else list(map(str, folders))


def _select(connection: sqlite3.Connection, query: str) -> list[Row]:
    cursor = connection.execute(f"SELECT {query}")
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, values, strict=True)) for values in cursor]


def _environments(connection: sqlite3.Connection) -> dict[str, dict[str, Any]]:
    return {key: json.loads(text) for key, text in connection.execute("SELECT * FROM environments")}


def _derive(row: Row, reference: Reference | None) -> None:
    value, best = row["min_ee"], reference.value if reference else 0.0
    row["status"], row["message"] = status_of(
        row["found"], row["broken"], value or 0.0, row["upper_bound"], best, row["message"]
    )
    row["reference"] = reference and best
    row["reference_proven"] = bool(reference and reference.proven)
    row["gap"] = None if value is None else gap(value, best)
    row["mjl"] = row["users"] * row["rbs"] * row["levels"]
    stats = json.loads(row.pop("stats"))
    for name in _STATS:
        row[name] = stats[name] if type(stats.get(name)) in (int, float) else None


def _tell_versions_apart(rows: list[Row]) -> None:
    """Across folders one label may stand for different code, or for one run under two set-ups."""
    sources, setups = defaultdict(set), defaultdict(set)
    for row in rows:
        sources[row["formulation"]].add(row["source"])
        place = (row["formulation"], row["instance_id"], row["seed"], row["repeat"], row["machine"])
        setups[place].add(row["key"])
    clashing = {place[0] for place, keys in setups.items() if len(keys) > 1}
    first_holder: dict[tuple[object, ...], str] = {}
    for row in rows:
        label = row["formulation"]
        if label in clashing or len(sources[label]) > 1:
            version = (label, row["source"], *(row["setup"], row["alone"]) * (label in clashing))
            row["formulation"] = f"{label} [{first_holder.setdefault(version, row['folder'])}]"


def _frame(rows: list[Row]) -> "DataFrame":
    import pandas as pd

    reserved = (*_BEFORE_PARAMETERS, *_AFTER_PARAMETERS)
    parameters, rank = describe_scenarios(rows, reserved)
    names = {name: natural(name) for name in {row["instance"] for row in rows}}
    rows.sort(
        key=lambda row: (
            *(rank[row["scenario"]], names[row["instance"]], row["position"], row["formulation"]),
            *(row["seed"], row["repeat"]),
        )
    )
    columns = (*_BEFORE_PARAMETERS, *parameters, *_AFTER_PARAMETERS)
    frame = pd.DataFrame({name: [row.get(name) for row in rows] for name in columns})
    kinds: dict[str, Any] = dict.fromkeys((*_FLOATS, *COUNTS), float)
    kinds |= {"reference_proven": bool, "alone": bool}
    return frame.astype(kinds if rows else kinds | dict.fromkeys(_TEXT, object))
