"""The store's tables. A new store is made by the same steps that upgrade an old one."""

import sqlite3
from collections.abc import Mapping

VERSION = 5  # PRAGMA user_version
APPLICATION_ID = 0x464A4C45  # "FJLE"

_VERSION_1 = f"""
PRAGMA application_id = {APPLICATION_ID};

-- Every run that ever ended in this folder, under its job's key.
CREATE TABLE runs (
    key TEXT PRIMARY KEY, instance_id TEXT NOT NULL, formulation TEXT NOT NULL,
    seed INTEGER NOT NULL, repeat INTEGER NOT NULL, alone INTEGER NOT NULL,
    time_limit_seconds REAL NOT NULL, memory_limit_bytes INTEGER NOT NULL, threads INTEGER NOT NULL,
    termination TEXT NOT NULL, message TEXT, found INTEGER NOT NULL, broken INTEGER NOT NULL,
    min_ee REAL, upper_bound REAL, proven_bound REAL, jain_ee REAL, jain_rate REAL,
    starved_users INTEGER, solve_seconds REAL, cpu_seconds REAL, peak_memory_bytes INTEGER,
    stats TEXT NOT NULL, environment_id TEXT NOT NULL, suite_id TEXT NOT NULL, ended TEXT NOT NULL
);
CREATE TABLE answers (key TEXT PRIMARY KEY, allocation TEXT, certificate TEXT, log TEXT NOT NULL);

-- The runs that the tables show, ended or not. A run that is not here is superseded or a reference.
CREATE TABLE entries (
    instance TEXT NOT NULL, formulation TEXT NOT NULL, seed INTEGER NOT NULL,
    repeat INTEGER NOT NULL, key TEXT NOT NULL, name TEXT NOT NULL, origin TEXT NOT NULL,
    source TEXT NOT NULL, setup TEXT NOT NULL, suite TEXT NOT NULL, position INTEGER NOT NULL,
    PRIMARY KEY (instance, formulation, seed, repeat)
);
CREATE TABLE instances (
    instance TEXT PRIMARY KEY, instance_id TEXT NOT NULL, users INTEGER NOT NULL,
    rbs INTEGER NOT NULL, levels INTEGER NOT NULL, parameters TEXT NOT NULL, draw INTEGER,
    recipe TEXT
);
CREATE TABLE environments (environment_id TEXT PRIMARY KEY, description TEXT NOT NULL);
CREATE TABLE suites (
    suite_id TEXT PRIMARY KEY, name TEXT NOT NULL, description TEXT NOT NULL, text TEXT NOT NULL
);
"""
_VERSION_2 = """
ALTER TABLE runs ADD COLUMN solver TEXT;
ALTER TABLE runs ADD COLUMN solver_version TEXT;
ALTER TABLE runs ADD COLUMN mean_ee REAL;
ALTER TABLE runs ADD COLUMN sum_rate_bps REAL;
ALTER TABLE runs ADD COLUMN global_ee REAL;
ALTER TABLE runs ADD COLUMN certified INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN per_user BLOB;
ALTER TABLE runs ADD COLUMN trace BLOB;
ALTER TABLE runs ADD COLUMN batch INTEGER;

-- A batch is one command's runs of one formulation with one set of options.
CREATE TABLE batches (batch INTEGER PRIMARY KEY, name TEXT NOT NULL, identity TEXT NOT NULL);
-- What a batch depended on beside its key, and the hash or version that each had.
CREATE TABLE inputs (
    batch INTEGER NOT NULL, kind TEXT NOT NULL, what TEXT NOT NULL, state TEXT NOT NULL,
    PRIMARY KEY (batch, kind, what, state)
);
-- What a formulation wrote, and the hash that it was left with if the formulation also reads it.
CREATE TABLE outputs (
    identity TEXT NOT NULL, path TEXT NOT NULL, state TEXT, PRIMARY KEY (identity, path)
);
"""
_VERSION_3 = """
ALTER TABLE runs ADD COLUMN rejected INTEGER NOT NULL DEFAULT 0;  -- its certificate is wrong
ALTER TABLE runs ADD COLUMN seal TEXT;  -- see seals.py
ALTER TABLE runs ADD COLUMN void INTEGER NOT NULL DEFAULT 0;  -- it was edited, and counts nowhere

-- The text of each instance that is not a file in the folder.
CREATE TABLE contents (instance_id TEXT PRIMARY KEY, text TEXT NOT NULL);
"""
_VERSION_4 = """
ALTER TABLE runs ADD COLUMN value REAL;  -- under its instance's objective
UPDATE runs SET value = min_ee;
"""
_VERSION_5 = """
-- For each label of the entries, its options that are numbers, with the defaults, as JSON.
CREATE TABLE options (formulation TEXT PRIMARY KEY, numbers TEXT NOT NULL);
"""
_STEPS = (_VERSION_1, _VERSION_2, _VERSION_3, _VERSION_4, _VERSION_5)


def extend(database: sqlite3.Connection, old: int, new: int = VERSION) -> None:
    """Add the tables and columns from version `old` to `new`. The caller commits."""
    database.executescript(f"BEGIN; {''.join(_STEPS[old:new])} PRAGMA user_version = {new};")


def update_run(database: sqlite3.Connection, key: str, columns: Mapping[str, object]) -> None:
    """Set some columns of one run. The caller commits."""
    assignments = ", ".join(f"{column} = ?" for column in columns)
    database.execute(f"UPDATE runs SET {assignments} WHERE key = ?", (*columns.values(), key))


def blank(version: int = VERSION) -> sqlite3.Connection:
    """An empty store in memory."""
    database = sqlite3.connect(":memory:")
    with database:
        extend(database, 0, version)
    return database
