"""Reads result folders, and derives what depends on several runs: status, reference and gap."""

import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ...instances import Grant, InputError
from ...instances.allocation import PowerGrant
from ...instances.inputs.disk import StrPath
from ...instances.objectives import OBJECTIVES
from ..checking.checked import status_of
from ..checking.gap import Evidence, Reference, gap, is_refuted, references
from ..planning.cases import natural
from ..plugins.source import BUILT_IN, EXTERNAL, RESERVED
from ..staleness.versions import (
    Row,
    Version,
    add_inputs,
    number_versions,
    split_off_copies,
    tell_versions_apart,
    versions_by_label,
)
from . import database, doubts, lowest_level
from .details import PER_USER, TRACE, long_table, unpacked
from .folder import STORE
from .scenarios import describe_scenarios, objective_in

if TYPE_CHECKING:
    from pandas import DataFrame

TIMED_BY_USER = "timed_by_user"  # the name of a column, and of its key in a run's stats
_STATS = ("iterations", "build_seconds", "solver_seconds", "round_seconds")
_MEASURES = ("mean_ee", "sum_rate_bps", "global_ee")
_FLAGS = (
    *("reference_proven", "alone", "reference_certified", "bound_refuted", "continuous"),
    TIMED_BY_USER,
)
_TEXT = (
    *("instance", "formulation", "status", "termination", "message", "instance_id"),
    *("scenario", "objective"),
)
_BEFORE_PARAMETERS = (
    *("instance", "formulation", "status", "termination", "message", "min_ee", "upper_bound"),
    *("jain_ee", "jain_rate", "solve_seconds", "instance_id", "users", "rbs", "levels", "mjl"),
    *("scenario", "channel", "max_power_dbm", "draw"),
)
_AFTER_PARAMETERS = (
    *("seed", "repeat", "cpu_seconds", "peak_memory_bytes", "machine", "reference"),
    *("reference_proven", "gap", "starved_users", *_STATS, "time_limit_seconds", "alone", "suite"),
    *("solver", "solver_version", *_MEASURES),
    *("reference_certified", "bound_refuted", "proven_users", "reference_bound"),
    *("continuous", "messages", "objective", "value", TIMED_BY_USER),
)
_FLOATS = (
    *("min_ee", "upper_bound", "jain_ee", "jain_rate", "solve_seconds", "max_power_dbm"),
    *("cpu_seconds", "reference", "gap", *_STATS, "time_limit_seconds", *_MEASURES),
    *("reference_bound", "value"),
)
DETAILS = ("allocation", "ee_per_user", "rate_per_user")  # added on request, never to the CSV
# The columns of integers that may be missing.
COUNTS = ("draw", "peak_memory_bytes", "starved_users", "proven_users", "messages")
LEVEL_COUNTS = ("levels", "mjl")  # columns of integers that are missing with continuous power


@dataclass(frozen=True)
class Results:
    """The runs of one or more folders, with where they came from.

    Attributes:
        runs: One row a run, as in results.csv.
        pending: How many runs were asked for and have not ended.
        environments: Each machine with its packages, and its number of runs.
        suites: The name, description and text of each suite.
        versions: For each label, the code, files and solvers of its runs.
        builtins: For each label of a built-in formulation, its name.
        packed_users: For each run, the bytes from which the property `users` is made.
        packed_traces: For each run, the bytes from which the property `traces` is made.
        doubts: A sentence for each reason not to trust these runs.
        own_bugs: How many runs of our own methods have a rejected certificate.
        on_lowest_level: By instance id, the fraction of its optimum's RBs that are on the lowest of
            several levels.
        numeric_options: For each label, its options that are numbers, with the defaults. A label
            from a store before version 5 is not in it.
    """

    runs: "DataFrame"
    pending: int
    environments: list[dict[str, Any]]
    suites: list[dict[str, Any]]
    versions: dict[str, Version] = field(default_factory=dict, repr=False)
    builtins: dict[str, str] = field(default_factory=dict, repr=False)
    packed_users: Sequence[bytes | None] = field(default=(), repr=False)
    packed_traces: Sequence[bytes | None] = field(default=(), repr=False)
    doubts: Sequence[str] = ()
    own_bugs: int = 0
    on_lowest_level: dict[str, float] = field(default_factory=dict, repr=False)
    numeric_options: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)

    def warned(self) -> Self:
        """Log the doubts as warnings, and return these results."""
        doubts.warn_of(self.doubts)
        return self

    @cached_property
    def users(self) -> "DataFrame":
        """A row for each user of each run that was not skipped: `ee` in bit/J, and `rate_bps`."""
        return long_table(self.runs, self.packed_users, PER_USER, counter="user")

    @cached_property
    def traces(self) -> "DataFrame":
        """A row for each intermediate answer: `seconds`, the checked `value`, `upper_bound`."""
        return long_table(self.runs, self.packed_traces, TRACE)


def load(*folders: StrPath, details: bool = False) -> "DataFrame":
    """Read result folders, finished or not, and change nothing in them.

    Args:
        folders: The result folders to merge.
        details: Whether to add the columns `allocation` (a list of triples, as in `Result`),
            `ee_per_user` ((M,) in bit/J) and `rate_per_user` ((M,) in bit/s). A cell is None if its
            run has no such data.

    Returns:
        One row a run, as in results.csv.
    """
    return read_results(*folders, details=details).warned().runs


def read_results(*folders: StrPath, details: bool = False) -> Results:
    """Merge result folders, finished or not. A run that several of them hold is counted once.

    The same job from two machines counts as two runs.
    """
    rows: list[Row] = []
    facts, waiting, environments, suites = [], set(), {}, {}
    known_versions: dict[str, dict[str, Version]] = defaultdict(dict)  # by label, then by folder
    warnings, copies, on_lowest_level = [], [], []
    for folder, tag in zip(folders, _tags(folders), strict=True):
        with database.reading(store_of(folder)) as connection:
            warnings += doubts.of_a_store(connection, tag if len(folders) > 1 else "this folder")
            environments |= _environments(connection)
            suites |= {row["suite_id"]: row for row in database.select(connection, "* FROM suites")}
            facts += evidence(connection)
            on_lowest_level += lowest_level.best_runs(connection)
            waiting |= {key for (key,) in connection.execute("SELECT key FROM entries")}
            ended = database.select(connection, _WITH_ALLOCATIONS if details else _ENDED)
            add_inputs(connection, ended)
        for row in ended:
            row["folder"] = tag
            row["machine"] = environments[row["environment_id"]]["machine"]
        if len(folders) > 1:
            number_versions(ended, tag, known_versions)
            ended, held_already = split_off_copies(ended, rows)
            copies += held_already
        rows += ended
    best = references(facts)
    for row in rows:
        _derive(row, best.get(row["instance_id"]))
        row["suite"] = suites[row["suite_id"]]["name"]
    if len(folders) > 1:
        tell_versions_apart(rows)
    _drop_needless_marks(rows)
    frame = _frame(rows)
    counts = Counter(row["environment_id"] for row in rows)
    # Answers that were made elsewhere may have a built-in's name. They are recognised by having no
    # time limit, and are not counted as built-ins.
    names = {row["formulation"]: row["name"] for row in rows if row["time_limit_seconds"]}
    builtins = {
        label: name.removesuffix(BUILT_IN)
        for label, name in names.items()
        if name in RESERVED or name.endswith(BUILT_IN)
    }
    rejected = (row["formulation"] for row in rows if row["rejected"])
    own_bugs = sum(builtins.get(label, EXTERNAL) != EXTERNAL for label in rejected)
    return Results(
        frame.assign(**_details(rows)) if details else frame,
        len(waiting - {row["key"] for row in rows}),
        [{**environments[place], "runs": count} for place, count in counts.items()],
        [
            {key: suites[suite][key] for key in ("name", "description", "text")}
            for suite in dict.fromkeys(row["suite_id"] for row in rows)
        ],
        versions_by_label(rows),
        builtins,
        [row["per_user"] for row in rows],
        [row["trace"] for row in rows],
        [*warnings, *doubts.of_copies(copies), *doubts.of_rejections(rows, own_bugs)],
        own_bugs,
        lowest_level.shares_of_optima(on_lowest_level, best),
        _numeric_options(rows),
    )


def code_changes(before: Results, after: Results) -> dict[str, str]:
    """For each label whose code, files or solver differed between two results: how, in words."""
    shared = (label for label in before.versions if label in after.versions)
    found = {label: before.versions[label].difference(after.versions[label]) for label in shared}
    return {label: how for label, how in found.items() if how}


def evidence(connection: sqlite3.Connection) -> list[Evidence]:
    """The value and proven bound of each run, also of a superseded run, whose numbers stay true."""
    query = """SELECT instance_id, value, proven_bound, certified FROM runs
        WHERE value NOT NULL AND NOT void"""
    return list(map(Evidence._make, connection.execute(query)))


def any_broke(results: Results) -> bool:
    """Whether a run ended in an error, was invalid, showed a bug of ours or is still missing.

    A run that reached its time or memory limit has not broken.
    """
    runs = results.runs
    failed = (runs.termination == "error") | (runs.status == "invalid")
    return bool(results.pending or results.own_bugs or failed.any())


# The ended runs that the tables show. A row gets the label of its entry, since a reused run may
# have been made under another label.
_ENDED = """instance, entries.formulation, name, source, setup, position, users, rbs, levels,
    parameters, draw, key, runs.instance_id, runs.seed, runs.repeat, alone, time_limit_seconds,
    termination, message, found, broken, min_ee, upper_bound, jain_ee, jain_rate, starved_users,
    solve_seconds, cpu_seconds, peak_memory_bytes, stats, environment_id, suite_id, solver,
    solver_version, mean_ee, sum_rate_bps, global_ee, per_user, trace, batch, rejected, value,
    numbers FROM entries JOIN runs USING (key) JOIN instances USING (instance)
    LEFT JOIN options ON options.formulation = entries.formulation"""
_WITH_ALLOCATIONS = f"allocation, {_ENDED} JOIN answers USING (key)"


def store_of(folder: StrPath) -> Path:
    """The path of a result folder's store. `folder` may also be the store's own path."""
    path = Path(folder) if Path(folder).name == STORE else Path(folder) / STORE
    if not path.is_file():
        cause = f"holds no {STORE}" if Path(folder).exists() else "does not exist"
        inside = min(
            (*Path(folder).glob(f"*/{STORE}"), *Path(folder).glob(f"runs/*/{STORE}")), default=None
        )
        hint = f"; did you mean {inside.parent}?" if inside else ""
        raise InputError(f"{folder}: is not a result folder: it {cause}{hint}")
    return path


def _tags(folders: Sequence[StrPath]) -> list[str]:
    """The folders' names. If two names are equal, their paths as the user typed them."""
    names = [Path(folder).resolve().name for folder in folders]
    return names if len(set(names)) == len(names) else list(map(str, folders))


def _environments(connection: sqlite3.Connection) -> dict[str, dict[str, Any]]:
    return {key: json.loads(text) for key, text in connection.execute("SELECT * FROM environments")}


def _derive(row: Row, reference: Reference | None) -> None:
    """Add the columns that are not stored, such as the status, the reference and the gap."""
    row["objective"] = objective_in(row["parameters"])
    value, best = row["value"], reference.value if reference else 0.0
    row["status"], row["message"] = status_of(
        *(row["found"], row["broken"], value or 0.0, row["upper_bound"], best, row["message"]),
        rejected=row["rejected"],
        unit=OBJECTIVES[row["objective"]].unit,
    )
    row["reference"] = reference and best
    row["reference_bound"] = reference and reference.bound
    row["reference_proven"] = bool(reference and reference.proven)
    row["reference_certified"] = bool(reference and reference.certified)
    row["bound_refuted"] = row["upper_bound"] is not None and is_refuted(row["upper_bound"], best)
    row["gap"] = None if value is None else gap(value, best)
    row["continuous"], row["levels"] = row["levels"] == 0, row["levels"] or None
    row["mjl"] = None if row["continuous"] else row["users"] * row["rbs"] * row["levels"]
    stats = json.loads(row.pop("stats"))
    row[TIMED_BY_USER] = stats.get(TIMED_BY_USER) is True
    if row["termination"] == "completed" and (row["solve_seconds"] is None or row[TIMED_BY_USER]):
        row["time_limit_seconds"] = None  # the answer was made elsewhere
    for name in _STATS:
        row[name] = stats[name] if type(stats.get(name)) in (int, float) else None
    count = stats.get("proven_users")
    row["proven_users"] = count if type(count) is int and 0 <= count <= row["users"] else None
    count = stats.get("messages")
    row["messages"] = count if type(count) is int and 0 <= count < 2**53 else None


def _numeric_options(rows: list[Row]) -> dict[str, dict[str, float]]:
    texts = {row["formulation"]: row["numbers"] for row in rows if row["numbers"]}
    return {label: json.loads(text) for label, text in texts.items()}


def _drop_needless_marks(rows: list[Row]) -> None:
    """Remove " (built-in)" from a label, unless a user's formulation has the same name."""
    named = {(row["formulation"], row["name"]) for row in rows}
    taken = {name for _, name in named} | {label.partition(":")[0] for label, _ in named}
    plain = {
        label: label.replace(BUILT_IN, "", 1)
        for label, name in named
        if name.endswith(BUILT_IN) and name.removesuffix(BUILT_IN) not in taken
    }
    for row in rows if plain else ():
        row["formulation"] = plain.get(row["formulation"], row["formulation"])


def _details(rows: list[Row]) -> dict[str, Any]:
    import pandas as pd

    columns: dict[str, list[Any]] = {name: [] for name in DETAILS}
    for row in rows:
        triples = json.loads(row["allocation"] or "null")
        users = unpacked(row["per_user"], PER_USER).T.copy() if row["per_user"] else (None, None)
        kind = PowerGrant if row["continuous"] else Grant
        grants = triples and [kind(*triple) for triple in triples]
        for column, value in zip(columns.values(), (grants, *users), strict=True):
            column.append(value)
    return {name: pd.Series(values, dtype=object) for name, values in columns.items()}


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
    table = [tuple(map(row.get, columns)) for row in rows]  # quicker than a pass for each column
    frame = pd.DataFrame({name: [row[at] for row in table] for at, name in enumerate(columns)})
    kinds: dict[str, Any] = dict.fromkeys((*_FLOATS, *COUNTS), float)
    kinds |= dict.fromkeys(_FLAGS, bool)
    kinds |= dict.fromkeys(LEVEL_COUNTS if any(row["continuous"] for row in rows) else (), float)
    return frame.astype(kinds if rows else kinds | dict.fromkeys(_TEXT, object))
