"""The package as a whole: its wheel, its layout and its start-up."""

import ast
import graphlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from collections import defaultdict

import pytest
from packaging.requirements import Requirement

import fairjoule
from fairjoule.cli.entry import COMMANDS
from support import ROOT

LAYERS = ["instances", "formulations", "bench", "reports", "cli"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """A folder with the `source` of a wheel, and the wheel unpacked as `site`."""
    folder = tmp_path_factory.mktemp("wheel")
    source, junk = folder / "source", shutil.ignore_patterns("__pycache__", ".*", "published")
    for layer in (*LAYERS, "front"):
        shutil.copytree(ROOT / layer, source / layer, ignore=junk)
    shutil.copytree(source, folder / "build")
    (folder / "build" / "reports" / "published").mkdir()
    for name in ("pyproject.toml", "README.md", "LICENSE", "reports/published/claims.json"):
        shutil.copy(ROOT / name, folder / "build" / name)
    pip = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "--no-index"]
    subprocess.run([*pip, "--no-build-isolation", "-w", folder, folder / "build"], check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as packed:
        packed.extractall(folder / "site")
    return folder


def files_under(folder):
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path.as_posix() for path in found if "__pycache__" not in path.parts}


def test_the_wheel_holds_every_file_of_the_layers_but_the_published_results(wheel):
    expected = {name.removeprefix("front/") for name in files_under(wheel / "source")}
    assert files_under(wheel / "site" / "fairjoule") == expected


@pytest.mark.slow
def test_the_wheel_runs_a_benchmark_outside_the_clone(wheel, tmp_path):
    # An environment with the dependencies, but without the hook that leads to the clone.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    paths = sysconfig.get_paths("venv", vars={"base": tmp_path / "env"})
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(wheel / "site"), *libraries])}
    script = """
import fairjoule as fj
suite = {"grid": {"size": "3x4x2"}, "formulations": ["greedy", "exhaustive"]}
assert fj.run(suite, out="out", jobs=1).reference_proven.all()
fj.write_report("out")
print(fj.bench.__file__)
"""
    python = shutil.which("python", path=paths["scripts"])
    printed = subprocess.check_output([python, "-c", script], cwd=tmp_path, env=environment)
    assert printed.decode().startswith(str(wheel / "site"))
    assert (tmp_path / "out" / "report.html").exists()


@pytest.mark.slow
def test_a_type_checker_knows_every_name_of_the_installed_package(wheel):
    lines = ["import fairjoule as fj", *(f"reveal_type(fj.{name})" for name in fairjoule.__all__)]
    lines += ["reveal_type(fj.solve(fj.Scenario(users=2, rbs=2).draw(0)).status)", "fj.slove"]
    (wheel / "site" / "use.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "pyright", "--pythonpath", sys.executable, "use.py"]
    printed = subprocess.run(command, cwd=wheel / "site", capture_output=True, text=True).stdout
    types = re.findall(r'Type of ".*?" is "(.*)"', printed)
    assert len(types) == len(fairjoule.__all__) + 1 and types[-1] == "str", printed
    assert not {"Unknown", "Any", "object"} & set(types)
    assert '"slove" is not a known attribute' in printed and "1 error," in printed


def imports():
    """Each module of the layers with each of fairjoule's names that it imports, as paths."""
    for path in (path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")):
        module = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                origin = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
                yield from ((module, (*origin, alias.name)) for alias in node.names)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                name = getattr(node, "module", None) or node.names[0].name
                assert not name.startswith("fairjoule"), f"{path} must import {name} relatively"


def test_a_layer_imports_only_from_those_before_it():
    for module, name in imports():
        assert name[0] in LAYERS[: LAYERS.index(module[0]) + 1], f"{module} imports {name}"


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_between_the_folders_and_files_of_a_layer_go_one_way(layer):
    parts = {path.stem for path in (ROOT / layer).iterdir()}
    needs = defaultdict(set)
    for module, name in imports():
        if module[0] == name[0] == layer and module[1] != name[1]:
            needs[module[1]].add(name[1] if name[1] in parts else "__init__")
    assert needs
    graphlib.TopologicalSorter(needs).prepare()  # a cycle raises an error that names it


def test_no_layer_has_more_than_about_ten_loose_files():
    counts = {layer: len(list((ROOT / layer).glob("[!_]*.py"))) for layer in LAYERS}
    assert max(counts.values()) <= 11, counts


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


def test_the_version_is_the_same_everywhere():
    version = PROJECT["version"]
    assert fairjoule.__version__ == version
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.findall("^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)[0] == version


@pytest.mark.parametrize(("system", "machine"), [("linux", "x86_64"), ("darwin", "x86_64")])
def test_each_dependency_has_one_pin_that_it_allows(system, machine):
    def in_force(lines):
        place = {"sys_platform": system, "platform_machine": machine}
        found = map(Requirement, lines)
        return [each for each in found if not each.marker or each.marker.evaluate(place)]

    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pins = in_force(line for line in lines if not line.startswith("#"))
    for needed in in_force(PROJECT["dependencies"]):
        (pin,) = (each for each in pins if each.name == needed.name)
        assert str(pin.specifier).removeprefix("==") in needed.specifier, needed
