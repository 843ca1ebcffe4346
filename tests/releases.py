"""Released versions out of the git history, run beside today's code with the same libraries."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from support import ROOT

COMMITS = {
    "0.1.0": "cd33f597c62c303f2bf0041bd3b3e67457734f4c",
    "0.2.0": "b0e8852678806360c252640c404b070e0e7eddfe",
}
LAYERS = ("instances", "formulations", "bench", "reports", "cli")
HARNESS = """
import sys
from fairjoule import bench

suite, formulation, table = sys.argv[1:]
bench.run(suite, [formulation], progress=False).to_csv(table)
"""


@dataclass(frozen=True)
class Version:
    """`folder` holds its cache and, for a release, its package."""

    name: str
    folder: Path

    def python(self, *words, cache=None):
        """The seconds that Python takes with these arguments, and what it says on stderr."""
        variables = {"PYTHONPATH": self.folder, "NUMBA_CACHE_DIR": cache or self.folder / "cache"}
        environment = os.environ | {key: str(value) for key, value in variables.items()}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        command, start = [sys.executable, *map(str, words)], time.perf_counter()
        done = subprocess.run(
            command, env=environment, cwd=self.folder, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return time.perf_counter() - start, done.stderr

    def runs(self, files, formulation="branch-price", time_limit=10):
        """The harness's results on a folder of instances, by their names."""
        suite, table = self.folder / "suite.toml", self.folder / "runs.csv"
        keys = (
            f"files = ['{files}']",
            f"time_limit = {time_limit}",
            "reference = false",
            "alone = true",
        )
        suite.write_text("\n".join(keys))
        self.python("-c", HARNESS, suite, formulation, table)
        return pd.read_csv(table).set_index("instance").sort_index()


def released(name, folder):
    """That release, laid out as an installed package."""
    git = ["git", "-C", str(ROOT), "archive", COMMITS[name]]
    archive = subprocess.run(git, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder / "source", filter="data")
    package = folder / "fairjoule"
    for layer in LAYERS:
        shutil.copytree(folder / "source" / layer, package / layer)
    for front in (folder / "source").glob("*/__main__.py"):
        shutil.copytree(front.parent, package, dirs_exist_ok=True)
    (package / "__init__.py").touch()  # the first release had none, and must not get today's
    return Version(name, folder)
