"""Ways to edit a result folder behind fairjoule's back."""

import contextlib
import sqlite3

from fairjoule.bench.storing import outputs, seals
from fairjoule.bench.storing.folder import OutputFolder
from fairjoule.bench.storing.results import read_results


def snapshot(folder):
    """Also a file that was made and deleted again shows, in its folder's time."""
    paths = (folder, *folder.rglob("*"))
    return {p: (p.stat().st_mtime_ns, p.is_file() and p.read_bytes()) for p in paths}


def edit_store(folder, script):
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as connection:
        connection.executescript(script)
        assert connection.total_changes


def cover_up(folder):
    """What a careful forger would do next: seal every run again, and write results.csv to match."""
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as connection, connection:
        seals.enable(connection)
        seals.seal(connection, [key for (key,) in connection.execute("SELECT key FROM runs")])
    outputs.write_csv(OutputFolder(folder), read_results(folder))


def edit_text(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")
