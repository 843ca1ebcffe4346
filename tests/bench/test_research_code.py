"""Plug-ins as researchers write them: with caches, argument parsers and compiled kernels."""

import importlib
import json

import pytest

import fairjoule as fj
from fairjoule.bench.plugins.dependencies import Dependencies
from fairjoule.bench.plugins.scripts import behaviour
from plugins import noted, script

START = """
import dataclasses, enum, functools, sys, threading, typing
import numpy as np
import fairjoule as fj

def run(method):
    suite = {"grid": {"size": "2x4x2"}, "reference": False}
    runs = fj.run(suite, [method], jobs=1, out="out", progress=False, details=True)
    assert runs.status[0] == "feasible", runs.message[0]
    print(runs.allocation[0][0].level)
"""
METHOD = """
@fj.formulation("mine")
def mine(instance, context):
    if instance.rbs == 4:
        print(1, file=open("calls.log", "a"))
    return fj.Answer([(user, user, level()) for user in range(2)])
"""
# Each adds its part to the level: 0, or 1 where the test writes ONE in place of ZERO.
HELPERS = """
@functools.cache
def recursive(depth):
    return recursive(depth - 1) if depth else {recursive}

@dataclasses.dataclass(frozen=True)
class Settings:
    field: int

    @functools.cached_property
    def by_property(self):
        return {by_property}

    @functools.lru_cache(maxsize=2)
    def __call__(self):
        return {by_call}

class Pair(typing.NamedTuple):
    first: int

class Weights(np.ndarray):
    pass

class Mode(enum.Enum):
    ON = {mode}

@functools.singledispatch
def dispatched(value):
    return {dispatched}

def given(value, names):
    return value

settings, pair, lock = Settings({field}), Pair({pair}), threading.Lock()
weights = np.array([{weights}]).view(Weights)
bound = functools.partial(given, {bound}, {{"sets", "are", "ordered", "by", "chance"}})
recursive(3)

def level():
    with lock:
        parts = [recursive(2), settings.field, settings.by_property, settings(), pair.first]
        return sum([*parts, int(weights[0]), Mode.ON.value, dispatched(1), bound()])
"""
PARTS = [
    "recursive",
    "by_property",
    "by_call",
    "mode",
    "dispatched",
    "field",
    "pair",
    "weights",
    "bound",
]
HASH = """
from fairjoule.bench.plugins.dependencies import Dependencies
from fairjoule.bench.plugins.scripts import behaviour
"""


@pytest.mark.slow
def test_a_scripts_helpers_reach_the_worker_and_its_run_is_reused(tmp_path):
    for comment, part in (("", None), ("# moved\n", None), ("", "recursive")):
        helpers = HELPERS.format(**{name: int(name == part) for name in PARTS})
        printed = script(tmp_path, comment + START + helpers + METHOD + "run(mine)")
        assert printed == ("1\n" if part else "0\n")
        assert len(noted(tmp_path, "calls.log")) == (2 if part else 1)


def test_a_change_to_any_helper_changes_the_hash(tmp_path):
    versions = [
        HELPERS.format(**{name: int(name == part) for name in PARTS}) + METHOD
        for part in (None, None, *PARTS)
    ]
    loop = f"for code in {versions}:\n    exec(code)\n    print(behaviour(mine, Dependencies()))"
    first, again, *changed = script(tmp_path, START + HASH + loop).split()
    assert first == again
    assert len({first, *changed}) == 1 + len(PARTS)


def test_what_cannot_be_sent_is_refused_with_a_way_out():
    numbers = (number for number in range(3))

    def mine(instance, context):
        return fj.Answer([(0, next(numbers), 0)])

    with pytest.raises(fj.InputError, match=r"mine cannot be sent .*generator.*\.py file"):
        fj.run(fj.Scenario(users=2, rbs=3, levels=2), [mine])


SETTINGS = """
import argparse
parser = argparse.ArgumentParser()
parser.add_argument("--level", type=int, default=0)
args = parser.parse_args()
"""
FROM_SETTINGS = "import settings\ndef level():\n    return settings.args.level\n"


def test_a_file_that_parses_arguments_gets_its_defaults(tmp_path):
    (tmp_path / "settings.py").write_text(SETTINGS)
    (tmp_path / "method.py").write_text(START + FROM_SETTINGS + METHOD)
    assert script(tmp_path, START + "run('method.py')", "--level", "1", "--unknown") == "0\n"


@pytest.mark.slow
def test_a_scripts_function_sees_the_scripts_arguments_and_is_stale_when_they_change(tmp_path):
    (tmp_path / "settings.py").write_text(SETTINGS)
    code = START + FROM_SETTINGS + METHOD + "run(mine)"
    assert [script(tmp_path, code, "--level", level) for level in "110"] == ["1\n", "1\n", "0\n"]
    assert len(noted(tmp_path, "calls.log")) == 2


def test_an_own_channel_may_parse_arguments_too(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["fairjoule", "generate", "--users", "2"])
    code = "import numpy\ndef gains(drop, rng):\n    return numpy.full((2, 3), 1e-12 + args.level)"
    (tmp_path / "channel.py").write_text(SETTINGS + code)
    cell = fj.Scenario(users=2, rbs=3, channel=f"{tmp_path / 'channel.py'}:gains").draw(0)
    assert (cell.gain == 1e-12).all()


KERNEL = """
import numba
from helper import part
OFFSET = int(open("offset.txt").read())

@numba.njit(cache=True)
def level():
    return part() + OFFSET
"""


@pytest.mark.slow
def test_a_cached_kernel_follows_its_helper_and_its_data(tmp_path):
    def edit(part, offset):
        helper = f"import numba\n@numba.njit(cache=True)\ndef part():\n    return {part}\n"
        (tmp_path / "helper.py").write_text(helper + "#" * part)
        (tmp_path / "offset.txt").write_text(str(offset))

    def users_cache():
        return {path: path.read_bytes() for path in tmp_path.rglob("*.nb[ic]")}

    edit(0, 0)
    (tmp_path / "method.py").write_text(START + KERNEL + METHOD)
    assert script(tmp_path, "import method; print(method.level())") == "0\n"
    filled = users_cache()
    both = "run('method.py')\ncell = fj.Scenario(users=2, rbs=3, levels=2).draw(0)\n"
    both += "print(fj.solve(cell, 'method.py').allocation[0].level)"
    for part, offset in ((1, 0), (0, 1)):
        edit(part, offset)
        assert script(tmp_path, START + both) == "1\n1\n"
    assert users_cache() == filled != {}


def test_the_generators_inside_numba_are_seeded_and_given_back():
    import random

    import numba
    import numpy as np

    @numba.njit
    def draw(seed=-1):
        if seed >= 0:
            random.seed(seed)
            np.random.seed(seed)  # noqa: NPY002
        return random.random(), np.random.random()  # noqa: NPY002

    def mine(instance, context):
        return fj.Answer([], stats={"drawn": draw(-1)})

    cell, expected = fj.Scenario(users=2, rbs=3).draw(0), [draw(3), draw(7), draw(-1)]
    draw(7)
    assert json.dumps(fj.solve(cell, mine, seed=3).stats["drawn"]) == json.dumps(expected[0])
    assert draw(-1) == expected[2]


SIBLING = """
import functools, os
MISSING, LOG, BY_NAME, THROUGH_HELPER = object(), open(os.devnull), 0, 0
options, squared = {"level": 0}, lambda value: value * value

class Base:
    inherited = 0

class Config(Base):
    attribute = 0

    @staticmethod
    def read():
        return Config.attribute + Config.inherited

@functools.wraps(print)
def wrapped():
    return 0

@functools.cache
def helper(given=MISSING):
    assert given is MISSING and not LOG.closed
    return squared(THROUGH_HELPER) + options["level"] + replaced()

def replaced():
    return 0
"""
WITH_SIBLING = """
import sibling
from sibling import Config, helper
def level():
    return sibling.BY_NAME + helper() + Config.read() + sibling.wrapped()
"""


@pytest.mark.slow
def test_what_a_script_sets_in_its_modules_reaches_the_worker_and_counts_as_an_edit(tmp_path):
    (tmp_path / "sibling.py").write_text(SIBLING)
    changes = [
        "sibling.BY_NAME = {}",
        "sibling.THROUGH_HELPER = {}",
        "sibling.options['level'] = {}",
        "Config.attribute = {}",
        "sibling.Base.inherited = {}",
        "sibling.replaced = lambda: {}",
    ]
    steps = [f"{each.format(1)}\nrun(mine)\n{each.format(0)}\n" for each in changes]
    code = START + WITH_SIBLING + METHOD + "run(mine)\nrun(mine)\n" + "".join(steps)
    assert script(tmp_path, code).split() == ["0"] * 2 + ["1"] * len(changes)
    assert len(noted(tmp_path, "calls.log")) == 1 + len(changes)


def test_a_large_variable_is_left_to_the_import_and_refused_once_it_is_changed(tmp_path):
    (tmp_path / "sibling.py").write_text("import numpy\nDATA = numpy.zeros(10**7, int)")
    code = START + "import sibling\ndef level():\n    return sibling.DATA[0]\n" + METHOD
    again = (
        "sibling.DATA[0] = 1\ntry:\n    run(mine)\nexcept AssertionError as why:\n    print(why)"
    )
    first, second = script(tmp_path, f"{code}run(mine)\n{again}").splitlines()
    assert first == "0"
    assert "sibling.DATA differs from what importing its module gives" in second


def test_an_error_in_a_scripts_function_names_its_file_and_line(tmp_path):
    code = "def level():\n    return 1 // 0\n" + START + METHOD
    printed = script(
        tmp_path, f"{code}try:\n    run(mine)\nexcept Exception as why:\n    print(why)"
    )
    assert "go.py, line 2: ZeroDivisionError" in printed


def test_a_path_from_a_modules_own_file_is_no_edit_after_a_move(tmp_path):
    (first := tmp_path / "first").mkdir()
    (first / "sibling.py").write_text(
        "import pathlib, types\nHERE = pathlib.Path(__file__).parent\n"
        "config = types.SimpleNamespace(folder=HERE / 'data', text=str(HERE))\n"
    )
    level = "import sibling\ndef level():\n    return int(sibling.config.folder == sibling.HERE)\n"
    script(first, START + level + METHOD + "run(mine)")
    script(second := first.rename(tmp_path / "second"), START + level + METHOD + "run(mine)")
    assert len(noted(second, "calls.log")) == 1


WITH_A_PROPERTY = """
LEVEL = 0

class Handle:
    def __reduce__(self):
        raise RuntimeError("cannot be pickled")

class Model:
    handle = Handle()

    @property
    def level(self):
        return LEVEL
"""


def test_a_variable_that_only_a_property_reads_counts_as_an_edit(tmp_path, monkeypatch):
    (tmp_path / "with_a_property.py").write_text(WITH_A_PROPERTY)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("with_a_property")
    model = module.Model()
    mine = fj.formulation("mine")(lambda instance, context: fj.Answer([(0, 0, model.level)]))
    hashes = []
    for level in (0, 1, 0):
        module.LEVEL = level
        hashes.append(behaviour(mine, Dependencies()))
    assert hashes[0] == hashes[2] != hashes[1]
