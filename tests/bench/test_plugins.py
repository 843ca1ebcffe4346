import os
import subprocess
import sys
from enum import Enum
from pathlib import Path
from typing import Annotated, Literal

import pytest

from fairjoule import bench
from fairjoule.bench.planning.catalog import Catalog
from fairjoule.bench.plugins.dependencies import Dependencies
from fairjoule.bench.plugins.options import options_of, revived
from fairjoule.bench.plugins.source import Source
from fairjoule.bench.staleness import fingerprint
from fairjoule.formulations import Answer, Range, formulation
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.instances import InputError, save_instance
from plugins import HEADER, drawn, noted, plugin, suite
from support import fairjoule


class Order(Enum):
    UP = "up"
    DOWN = "down"


def many_options(
    instance,
    context,
    *,
    count: Annotated[int, Range(at_least=1)] = 3,
    share: "float" = 0.5,
    flag=False,
    mode: Literal["a", "b"] = "a",
    cap: int | None = None,
    word: str = "",
    weights: tuple[float, ...] = (1.0,),
    order: Order = Order.UP,
    file: Path | None = None,
):
    return Answer([])


OPTIONS = {option.name: option for option in options_of(many_options)}


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("count", "1e3", 1000),
        ("share", "2", 2.0),
        ("flag", "True", True),
        ("flag", "no", False),
        ("mode", "B", "b"),
        ("cap", "none", None),
        ("cap", 4, 4),
        ("word", "007", "007"),
        ("weights", [1, 2], (1.0, 2.0)),
        ("order", "down", Order.DOWN),
        ("file", "a.txt", Path("a.txt")),
    ],
)
def test_an_option_arrives_as_the_type_in_the_signature(name, typed, value):
    arrived = revived(many_options, {name: OPTIONS[name].convert(typed)})[name]
    assert (arrived, type(arrived)) == (value, type(value))


@pytest.mark.parametrize(
    ("name", "typed", "message"),
    [
        ("count", "2.5", "count must be a whole number"),
        ("count", "0", "count must be at least 1"),
        ("count", True, "count must be a number"),
        ("share", "nan", "share must be finite"),
        ("flag", "perhaps", "flag must be true or false"),
        ("mode", "c", "mode must be one of a, b"),
        ("weights", "1", "give it in a suite"),
    ],
)
def test_an_option_of_the_wrong_type_is_named(name, typed, message):
    with pytest.raises(InputError, match=message):
        OPTIONS[name].convert(typed)


@pytest.mark.parametrize(
    ("request_", "labels"),
    [
        ("sdr:samples=1000", ["sdr"]),
        ("sdr:solver=scs, samples=100", ["sdr:samples=100,solver=scs"]),
        (
            {"name": "sdr:accuracy=1e-2", "samples": [10, 1000]},
            ["sdr:accuracy=0.01,samples=10", "sdr:accuracy=0.01"],
        ),
        ({"name": "milp", "aids": False, "label": "textbook"}, ["textbook"]),
    ],
)
def test_a_label_has_the_options_that_differ_from_the_defaults(request_, labels):
    assert [choice.label for choice in Catalog().choose(request_, Path())] == labels


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ("mlip", "unknown formulation 'mlip'; did you mean 'milp'"),
        ("sdr:sample=3", "sdr: unknown option 'sample'; did you mean 'samples'"),
        ("sdr:samples", "must be option=value"),
        ("sdr:samples=1,samples=2", "given twice"),
        ("external", "command .* is missing"),
        ("absent.py", "absent.py: there is no such file"),
        ("greedy:speed=1", "unknown option 'speed': it has none"),
        ({"name": "sdr", "samples": []}, "samples is an empty list"),
        ({"name": "external", "command": [{"a": 1}]}, "command must be a text"),
    ],
)
def test_a_misspelt_request_is_named(request_, message):
    with pytest.raises(InputError, match=message):
        Catalog().choose(request_, Path())


@pytest.mark.slow
def test_unusable_plug_ins_are_reported_with_file_and_line_and_the_others_run(tmp_path):
    (tmp_path / "syntax.py").write_text("x = 1\ndef (")
    (tmp_path / "imports.py").write_text("\n\nimport no_such_package")
    (tmp_path / "crashes.py").write_text("import os; os.abort()")
    (tmp_path / "blank.py").write_text("")
    files = [str(tmp_path / f"{name}.py") for name in ("syntax", "imports", "crashes", "blank")]
    files += [
        plugin(tmp_path, "sdr", "return Answer([])"),
        plugin(tmp_path, "needy", "return Answer([])", arguments="requires=['no-such-package']"),
    ]
    runs = bench.run(suite(tmp_path, *files, "exhaustive", draws=1)).set_index("formulation")
    line = HEADER.count("\n") + 1
    for label, termination, message in [
        ("syntax.py", "error", "syntax.py, line 2: SyntaxError"),
        ("imports.py", "error", "imports.py, line 3: ModuleNotFoundError"),
        ("crashes.py", "error", "crashes.py: on import, the worker died of SIGABRT"),
        ("blank.py", "error", "blank.py defines no formulation"),
        ("sdr.py", "error", f"sdr.py, line {line}: the name 'sdr' is taken by a built-in"),
        ("needy", "skipped", f"needy.py, line {line}: needs no-such-package: pip install"),
    ]:
        assert runs.termination[label] == termination
        assert message in runs.message[label]
    assert runs.status["exhaustive"] == "optimal"


def test_a_file_stands_for_all_its_formulations_unless_one_is_picked(tmp_path):
    second = "@formulation('second')\ndef other(instance, context, *, n=1):\n    return Answer([])"
    file = plugin(tmp_path, "first", "return Answer([])", top=second)
    catalog = Catalog()
    assert [choice.label for choice in catalog.choose(file, tmp_path)] == ["first", "second"]
    assert [choice.label for choice in catalog.choose(f"{file}:second,n=2", tmp_path)] == [
        "second:n=2"
    ]


def test_helpers_scripts_and_data_are_followed_but_logs_and_bystanders_are_not(tmp_path):
    files = {
        "main.py": "import scipy\ndef f():\n    from tools import a\n"
        "    run('solve.m', 'w.npy', 'out.log')",
        "tools/__init__.py": "",
        "tools/a.py": "from .b import x",
        "tools/b.py": "import importlib; importlib.import_module('late')",
        "tools/unused.py": "",
        "late.py": "",
        "solve.m": "x = inner(1);",
        "inner.m": "",
        "other.m": "",
        "w.npy": "",
        "out.log": "",
    }
    (tmp_path / "tools").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    uses = Dependencies()
    uses.add(tmp_path / "main.py")
    found = {path.relative_to(tmp_path).as_posix() for path in uses.code | uses.data}
    assert found == files.keys() - {"tools/unused.py", "other.m", "out.log"}
    assert uses.packages == {"scipy"}


SCRIPT = """
from fairjoule import bench
from fairjoule.formulations import Answer, formulation
import beside

LEVEL = {level}
NAMES = {{"sets", "are", "ordered", "by", "chance"}}

def level():
    return LEVEL + len(NAMES) - 5

@formulation("scripted")
def scripted(instance, context, *, users: int = 1):
    if instance.rbs == 4:
        print(1, file=open("calls.log", "a"))
    return Answer([(user, user + beside.SHIFT, level()) for user in range(users)])

runs = bench.run("suite.toml", {{"name": scripted, "users": 3}}, out="out", progress=False)
print(runs.formulation[0], runs.status[0], len(runs))
"""


@pytest.mark.slow
def test_a_function_from_a_script_runs_and_resumes_until_what_it_uses_changes(tmp_path):
    suite(tmp_path, "greedy", draws=1)

    def calls_after(level, shift, comment=""):
        (tmp_path / "beside.py").write_text(f"SHIFT = {shift}" + " " * shift)
        (tmp_path / "script.py").write_text(comment + SCRIPT.format(level=level))
        done = subprocess.run(
            [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.stdout == "scripted:users=3 feasible 1\n", done.stderr
        return len(noted(tmp_path, "calls.log"))

    assert [
        calls_after(0, 0),
        calls_after(0, 0, "# moved\n"),
        calls_after(1, 0),
        calls_after(1, 1),
    ] == [1, 1, 2, 3]


@pytest.mark.slow
def test_an_installed_package_registers_through_its_entry_point(tmp_path):
    package = tmp_path / "source" / "theirs"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("")
    plugin(package, "their-method", "return Answer(one_each(instance))", options="depth: int = 2")
    (package.parent / "pyproject.toml").write_text(
        '[project]\nname = "theirs"\nversion = "1.2.3"\n'
        '[project.entry-points."fairjoule.formulations"]\n'
        'their-method = "theirs.their_method:solve"\nlost = "theirs.absent"\n'
    )
    install = ["install", "-q", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    subprocess.run([sys.executable, "-m", "pip", *install, package.parent], check=True)
    variables = os.environ | {"PYTHONPATH": str(tmp_path / "site")}

    listing = fairjoule("list", env=variables).stdout
    assert "depth=2 (int)" in listing
    assert "BROKEN" in listing
    save_instance(drawn()[0], tmp_path / "a.json")
    done = fairjoule("solve", tmp_path / "a.json", "-f", "their-method:depth=3", env=variables)
    assert (done.returncode, done.stderr) == (0, "")
    assert "their-method:depth=3" in done.stdout


def test_a_users_file_keeps_the_name_of_a_later_built_in(tmp_path):
    file = plugin(tmp_path, "round-robin", "return Answer([])")
    path, out = suite(tmp_path, file, draws=1), tmp_path / "out"
    (mine,) = bench.run(path, out=out).itertuples()
    assert (mine.formulation, mine.termination, mine.min_ee) == ("round-robin", "completed", 0)
    both = bench.run(path, "round-robin", out=out).set_index("formulation")
    assert dict(both.min_ee > 0) == {"round-robin": False, "round-robin (built-in)": True}


def test_an_installed_package_keeps_the_name_of_a_later_built_in(tmp_path, monkeypatch):
    plugin(tmp_path, "max-sum-rate", "return Answer([])")
    (record := tmp_path / "theirs-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Name: theirs\nVersion: 1.0")
    (record / "entry_points.txt").write_text("[fairjoule.formulations]\nall = max_sum_rate")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    catalog = Catalog()
    for request, kind in (("max-sum-rate", "installed"), ("max-sum-rate (built-in)", "builtin")):
        (choice,) = catalog.choose(request, tmp_path)
        assert (choice.source.kind, choice.obstacle) == (kind, None)


def test_a_plug_in_that_is_named_without_its_suffix_gets_a_hint(tmp_path):
    plugin(tmp_path, "my-method", "return Answer([])")
    with pytest.raises(InputError, match=r"for the plug-in file, name my_method\.py"):
        Catalog().choose("my-method", tmp_path)


def test_a_function_that_is_built_in_or_was_given_before_is_no_clash_of_names(tmp_path):
    def mine(instance, context):
        return Answer([])

    catalog, function = Catalog(), formulation("mine")(mine)
    for one, other in ((exhaustive, "exhaustive"), (function, function)):
        first, second = (catalog.choose(request, tmp_path)[0] for request in (one, other))
        assert (first.identity, first.obstacle) == (second.identity, None)


def test_a_formulation_that_a_second_file_imports_is_no_clash_of_names(tmp_path):
    plugin(tmp_path, "mine", "return Answer([])")
    (tmp_path / "again.py").write_text("from mine import solve")
    catalog = Catalog()
    first, second = (catalog.choose(file, tmp_path)[0] for file in ("mine.py", "again.py"))
    assert (second.identity, second.obstacle) == (first.identity, None)


def test_a_helper_with_a_syntax_error_or_an_odd_string_is_still_followed(tmp_path):
    (tmp_path / "main.py").write_text("import helper\nend = '\\0'")
    (tmp_path / "helper.py").write_text("def (")
    used = Dependencies()
    used.add(tmp_path / "main.py")
    assert {path.name for path in used.code} == {"main.py", "helper.py"}


def test_an_installed_plug_in_in_a_subpackage_depends_on_its_whole_package(tmp_path):
    (inner := tmp_path / "theirs" / "methods").mkdir(parents=True)
    for folder in (inner, inner.parent):
        (folder / "__init__.py").touch()
    (inner / "mine.py").write_text("from ..constants import STEP")
    source, hashes = Source("installed", "theirs.methods.mine"), set()
    for step in (1, 10):
        (inner.parent / "constants.py").write_text(f"STEP = {step}")
        hashes.add(fingerprint._package_hash(source, inner / "mine.py", set()))
    assert len(hashes) == 2


def test_the_files_of_a_very_large_folder_do_not_count_as_named(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprint, "_MAX_FOLDER_FILES", 2)
    for name, count in (("a", 1), ("b", 2), ("c", 0)):
        (tmp_path / name).touch()
        assert len(fingerprint._files_under(tmp_path)) == count
