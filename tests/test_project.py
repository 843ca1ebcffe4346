"""The package as a whole: its wheel, its layers and its start-up."""

import ast
import shutil
import subprocess
import sys
import zipfile

from fairjoule.cli.entry import COMMANDS
from support import ROOT

LAYERS = ["instances", "formulations", "bench", "reports", "cli"]


def test_the_wheel_holds_every_file_of_the_layers_but_the_published_results(tmp_path):
    source = tmp_path / "source"
    for layer in (*LAYERS, "front"):
        shutil.copytree(
            ROOT / layer, source / layer, ignore=shutil.ignore_patterns("__pycache__", ".*")
        )
    files = {path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [
        "wheel",
        "-q",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "-w",
        tmp_path,
        source,
    ]
    subprocess.run([sys.executable, "-m", "pip", *build], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {
        f"fairjoule/{name.removeprefix('front/')}"
        for name in files
        if not name.startswith("reports/published/")
    }


def test_a_layer_imports_only_from_those_above_it():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / layer).rglob("*.py"):
            depth = len(path.relative_to(ROOT).parts)
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.level == depth:
                    imported = (node.module or node.names[0].name).partition(".")[0]
                    assert imported in LAYERS[: rank + 1], f"{path} imports {imported}"


def test_help_and_the_list_of_formulations_import_no_solver():
    script = f"""
import contextlib, sys
from fairjoule.cli import main
for command in {list(COMMANDS)}:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
main(["list"])
heavy = "cvxpy picos pyomo highspy numba scipy pandas matplotlib distributed h5py".split()
sys.exit(" ".join(name for name in heavy if name in sys.modules) or 0)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("usage: fairjoule") == len(COMMANDS)
