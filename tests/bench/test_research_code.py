"""Plug-ins as researchers write them: with caches, argument parsers and compiled kernels."""

import json

import pytest

import fairjoule as fj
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
from fairjoule.bench.plugins.objects import behaviour
"""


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
