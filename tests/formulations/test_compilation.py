"""Interpreted and compiled kernels, the choice between them, and the cache on disk."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import trouble
from any_table import table_instance
from bundles import random_instance
from fairjoule.formulations import Answer, Context
from fairjoule.formulations.blocks.compilation import policy
from fairjoule.formulations.blocks.guest import host, interrupts
from fairjoule.formulations.branch_price import branch_price
from fairjoule.formulations.leximin import leximin
from fairjoule.formulations.local_search import local_search
from fairjoule.instances import Scenario, save_instance
from fairness import tied_instance, with_rules
from stages import interpret, partition, use_every_stage
from support import FAIRJOULE, changed, family, known, names

ALIKE = {"radius_m": 330, "min_distance_m": 330, "shadowing_db": 0}
WEAK_IN_DB = {"level_spacing": "db", "lowest_level": 0.01, "radius_m": 2000, "max_power": "0dBm"}


def small_instances():
    for seed in range(30):
        yield with_rules(random_instance(seed, 4, 7, 3), seed, seed % 2, seed % 3 == 0)
        yield trouble.troubled_instance(seed, 3, 5, 3)
        yield tied_instance(seed)
        yield table_instance(seed)
    yield from map(known, names("edge"))
    for scale in (1e-305, 1e200):
        yield changed(known("goods-needs-branching-1"), gain=np.full((4, 6), scale))


def larger_instances():
    yield from map(known, names("goods"))
    yield from map(family, ["floor-10x25x4-alike", "contiguous-10x25x4-alike"])
    yield Scenario(users=3, rbs=24, levels=4, **ALIKE).draw(0)
    yield Scenario(users=2, rbs=14, levels=6, **WEAK_IN_DB).draw(0)
    yield partition(np.random.default_rng(0).integers(1, 60, 17).tolist(), 2)


def essence(answer):
    counts = [(answer.stats or {}).get(key) for key in ("iterations", "nodes")]
    return answer.allocation, answer.upper_bound, answer.certificate, counts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "instances", "every_stage"),
    [
        (branch_price, small_instances, False),
        (branch_price, small_instances, True),
        (branch_price, larger_instances, False),
        (leximin, small_instances, False),
        (local_search, lambda: [family("floor-3x7x3-flat"), random_instance(3, 4, 7, 3)], False),
    ],
    ids=["small", "every-stage", "larger", "leximin", "local-search"],
)
def test_both_forms_give_the_same_bits(method, instances, every_stage, monkeypatch):
    if every_stage:
        use_every_stage(monkeypatch)
    compiled = [method(instance, Context()) for instance in instances()]
    interpret(monkeypatch)
    for instance, expected in zip(instances(), compiled, strict=True):
        answer = method(instance, Context())
        assert answer.stats["interpreted"] and "interpreted" not in (expected.stats or {})
        assert essence(answer) == essence(expected), instance.name


def python(script, cache, *, wait=True, cwd=None, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | variables
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen([sys.executable, "-c", script], env=environment, cwd=cwd, **pipes)
    return finished(process) if wait else process


def finished(process):
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    return output.strip(), errors


def test_a_first_small_solve_compiles_nothing_and_says_how_it_ran(tmp_path):
    script = (
        "import fairjoule as fj; instance = fj.Scenario(users=5, rbs=10, levels=8).draw(0)\n"
        "for name in ('branch-price', 'leximin'):\n"
        "    result = fj.solve(instance, name); assert result.proven; print(result)"
    )
    output, errors = python(script, tmp_path)
    assert output.count("without compiling") == 2 and errors == ""
    assert not list(tmp_path.rglob("*.nbc"))


def solve_command(folder, *words):
    save_instance(known("mid-10x25x4-rayleigh-23dbm"), folder / "cell.json")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    command = [FAIRJOULE, "solve", str(folder / "cell.json"), "--json", *words]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return json.loads(done.stdout), done.stderr


def test_the_command_solve_interprets_too(tmp_path):
    answer, errors = solve_command(tmp_path, "-f", "branch-price")
    assert answer["status"] == "optimal" and answer["stats"]["interpreted"] and errors == ""


@pytest.mark.slow
def test_the_command_solve_compiles_outside_a_limit_that_interpreting_misses(tmp_path):
    answer, errors = solve_command(tmp_path, "-f", "local-search", "--time-limit", "0.02")
    assert "interpreted" not in answer["stats"] and "compiling" in errors
    assert answer["min_ee"] > 0


IMPATIENT = """
import fairjoule as fj
from fairjoule.formulations.local_search.kernel import KERNELS

instance = fj.Scenario(users=4, rbs=8, levels=4).draw(0)
KERNELS.patience_seconds = 1e9
first = fj.solve(instance, "local-search", seed=5)
KERNELS.patience_seconds = 0.02
second = fj.solve(instance, "local-search", seed=5)
assert first.stats["interpreted"] and "interpreted" not in second.stats
assert first.allocation == second.allocation
assert first.stats["iterations"] == second.stats["iterations"]
assert second.termination == "completed"
"""


@pytest.mark.slow
def test_it_compiles_once_its_patience_is_spent_and_starts_again_from_the_same_seed(tmp_path):
    _, errors = python(IMPATIENT, tmp_path)
    assert errors == "local-search: compiling its kernels, which can take half a minute, once\n"


LATE_CALLER = """
import time
import fairjoule as fj

def late(instance, context):
    from fairjoule.formulations import Answer, Context
    from fairjoule.formulations.local_search import KERNELS, local_search

    def load(exercise, load=KERNELS.load, clock=time.perf_counter):
        load(exercise)
        time.perf_counter = lambda: clock() + 1000  # as if compiling had taken that long

    KERNELS.load = load if instance.users == 4 else KERNELS.load
    return local_search(instance, Context()) if instance.users == 4 else Answer([])

suite = {"grid": {"size": "4x8x4"}, "reference": False}
(run,) = fj.run(suite, late, progress=False).itertuples()
print(run.solve_seconds)
"""


@pytest.mark.slow
def test_a_stored_time_has_no_compiling_even_if_the_warm_up_missed_the_kernels(tmp_path):
    assert 0 < float(python(LATE_CALLER, tmp_path)[0]) < 1000
    assert list(tmp_path.rglob("*.nbc"))


# The cache is tried on kernels that compile in a moment.
TOY = """
from pathlib import Path
import numpy as np
from fairjoule.formulations.blocks.compilation.kernels import Kernels

KERNELS = Kernels("toy", Path(__file__).parent, patience_seconds=0)

@KERNELS.inner
def square(x):
    return x * x

@KERNELS.shared
def squares(values):
    total = 0.0
    for value in values:
        total += square(value)
    return total

@KERNELS.entry
def twice(values):
    return 2 * squares(values)

def answer():
    KERNELS.load(lambda: twice(np.ones(1)))
    assert KERNELS.compiled
    return twice(np.array([3.0, 4.0]))
"""
ANSWER = "import toy; print(toy.answer())"


@pytest.fixture
def toy(tmp_path):
    """Runs a script beside the toy kernels, and tells what it printed and whether it compiled."""
    (tmp_path / "toy.py").write_text(TOY)

    def run(script=ANSWER, **variables):
        output, errors = python(script, tmp_path / "cache", cwd=tmp_path, **variables)
        assert all(line.startswith("toy: compiling") for line in errors.splitlines()), errors
        return output, bool(errors)

    return run


def scrambled(content):
    """Numba would load this without complaint, and run what is in the middle."""
    return content[:300] + bytes(200) + content[500:]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "damage"),
    [("*.nbi", lambda _: b""), ("*.nbc", scrambled), ("*.nbc", None), ("*", lambda _: b"\xff")],
    ids=["empty-index", "scrambled-code", "missing-code", "everything"],
)
def test_a_damaged_cache_is_made_again(toy, tmp_path, pattern, damage):
    assert toy() == ("50.0", True)
    paths = list(filter(Path.is_file, (tmp_path / "cache").rglob(pattern)))
    for path in paths:
        path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    assert paths and toy() == ("50.0", True) and toy() == ("50.0", False)


def test_a_cache_that_cannot_be_cleared_is_left_alone(toy, tmp_path):
    toy()
    path = next((tmp_path / "cache").rglob("*.nbi"))
    path.unlink(), path.mkdir()
    assert toy() == ("50.0", True)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it limits the size of files")
def test_a_full_disk_fails_no_solve_and_spoils_no_later_one(toy):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    assert toy(full + ANSWER) == ("50.0", True)
    assert toy() == ("50.0", True) and toy() == ("50.0", False)


@pytest.mark.slow
def test_each_cpu_and_each_edit_has_files_of_its_own(toy, tmp_path):
    assert toy() == toy(NUMBA_CPU_NAME="generic") == ("50.0", True)
    assert toy() == toy(NUMBA_CPU_NAME="generic") == ("50.0", False)
    (tmp_path / "toy.py").write_text(TOY.replace("x * x", "x * x * x"))
    assert toy() == ("182.0", True)


def test_of_several_processes_only_one_compiles(toy, tmp_path):
    processes = [python(ANSWER, tmp_path / "cache", cwd=tmp_path, wait=False) for _ in range(3)]
    outputs, errors = zip(*map(finished, processes), strict=True)
    assert set(outputs) == {"50.0"} and "".join(errors).count("compiling") == 1


def test_the_plain_compiler_takes_over_if_numba_no_longer_fits_ours(toy):
    broken = (
        "from fairjoule.formulations.blocks.compilation import compilers; del compilers._tidy; "
    )
    assert toy(broken + ANSWER) == ("50.0", True)


def test_the_real_kernels_are_cached_and_load_without_a_word():
    script = (
        "from fairjoule.formulations.branch_price.warm_up import KERNELS, warm_up\n"
        "assert KERNELS.is_cached(); warm_up()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("ending", ["overflow", "time"])
def test_an_interpreted_solve_that_fails_leaves_no_trace(ending, monkeypatch):
    """The compiled solve gets the same random numbers, and only its reports are passed on."""

    def solve(context):
        draws.append(context.rng.random())
        context.report(Answer([], upper_bound=len(draws)))
        if len(draws) == 1 and ending == "overflow":
            raise OverflowError
        return Answer([], timed_out=len(draws) == 1)

    draws, reports = [], []
    kernels = SimpleNamespace(
        compiled={},
        is_cached=lambda: False,
        can_compile=lambda: True,
        load=lambda _: None,
        patience_seconds=600,
    )
    monkeypatch.setattr(policy, "_policy", "quickest")
    context = Context(on_report=reports.append)
    answer = policy.solve_soonest(kernels, lambda: None, solve, context, is_small=True)
    assert not answer.timed_out and draws[0] == draws[1]
    assert [report.upper_bound for report in reports] == [2]


def test_a_solve_runs_in_the_callers_thread_if_no_thread_can_be_started(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(host, "_is_guest", True)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert interrupts.interruptible(threading.current_thread) is threading.current_thread()
