"""One suite mixes sound formulations with each kind of broken one."""

import json
import signal
import subprocess

import pandas as pd
import pytest

from fairjoule import bench
from fairjoule.instances import save_instance
from plugins import (
    FIRST_BODY_LINE,
    HANG_IN_C,
    START_CHILDREN,
    drawn,
    eventually,
    gone,
    noted,
    plugin,
    suite,
)
from support import FAIRJOULE, brute_force, ee_by_hand, fairjoule

REPORT = "context.report(Answer(one_each(instance)))\n"
HOG = "import time; hog = b'x' * 400_000_000; time.sleep(60)"
GOOD = "return Answer(one_each(instance))"
# name: body, termination, status, part of the message
KINDS = {
    "good": (GOOD, "completed", "feasible", None),
    "hangs": (REPORT + START_CHILDREN + HANG_IN_C, "time_limit", "feasible", "killed at"),
    "eats": (REPORT + "hog = b'x' * 600_000_000\n" + GOOD, "memory_limit", "feasible", "300 MB"),
    "child-eats": (
        f"subprocess.run([sys.executable, '-c', {HOG!r}])",
        "memory_limit",
        "none",
        "300 MB",
    ),
    "segfaults": (REPORT + "ctypes.string_at(0)", "error", "feasible", "SIGSEGV"),
    "exits": ("sys.exit(3)", "error", "none", "exit(3)"),
    "vanishes": ("os._exit(0)", "error", "none", "exited with status 0"),
    "raises": ("print('a clue'); 1 / 0", "error", "none", f"line {FIRST_BODY_LINE}: ZeroDivision"),
    "floods": (
        "for _ in range(300): os.write(1, b'x' * 10**5)\n" + GOOD,
        "completed",
        "feasible",
        None,
    ),
    "litters": (START_CHILDREN + GOOD, "completed", "feasible", None),
    "forks": ("os.fork()\n" + GOOD, "completed", "feasible", None),
    "tampers": (
        "instance.gain.flags.writeable = True\ninstance.gain[:] *= 1000\n" + GOOD,
        "completed",
        "feasible",
        None,
    ),
    "collides": (
        "return Answer([(0, 1, 0), (1, 1, 0)])",
        "completed",
        "invalid",
        "RB 1 is given twice",
    ),
    "garbles": ("return Answer([(0, 0.5, 0)])", "completed", "invalid", "three whole numbers"),
    "nan-bound": ("return Answer([], float('nan'))", "completed", "invalid", "upper_bound"),
    "boasts": ("return Answer([], 1.0)", "completed", "invalid", "is below the checked value"),
    "no-answer": ("return [(0, 0, 0)]", "error", "none", "must hand back an Answer"),
    "gives-up": ("return Answer(None)", "completed", "none", "no allocation"),
    "stops": ("return Answer([], timed_out=True)", "time_limit", "feasible", "stopped at"),
    "declines": ("raise Skip('too small for me')", "skipped", "none", "too small for me"),
}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    files = [plugin(folder, name, kind[0]) for name, kind in KINDS.items()]
    path = suite(folder, "exhaustive", *files, more='time_limit = 2\nmemory_limit = "300MB"')
    done = fairjoule("run", path, "--out", folder / "out")
    return folder, done, pd.read_csv(folder / "out" / "results.csv")


@pytest.mark.slow
def test_each_kind_of_failure_costs_only_its_own_run(mixed):
    folder, done, runs = mixed
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert len(done.stdout) < 20_000
    assert len(runs) == 2 * (len(KINDS) + 1)
    for name, (_, termination, status, message) in KINDS.items():
        for run in runs[runs.formulation == name].itertuples():
            assert (name, run.termination, run.status) == (name, termination, status)
            assert pd.isna(run.message) if message is None else message in run.message

    by_hand = [min(ee_by_hand(each, [(0, 0, 0), (1, 1, 0), (2, 2, 0)])) for each in drawn(2)]
    for name in ("good", "hangs", "segfaults", "eats", "tampers"):
        assert list(runs[runs.formulation == name].min_ee) == pytest.approx(by_hand)
    optima = [brute_force(each) for each in drawn(2)]
    good = runs[runs.formulation == "good"]
    assert list(good.gap) == pytest.approx(
        [1 - a / b for a, b in zip(by_hand, optima, strict=True)]
    )
    assert runs.reference_proven.all()
    assert (runs[runs.formulation.isin(["raises", "collides"])].gap == 1).all()
    assert runs[runs.formulation == "declines"][["min_ee", "gap"]].isna().all(axis=None)

    assert len(noted(folder, "pids.log")) == 12
    assert all(map(gone, noted(folder, "pids.log")))
    logs = [path.read_text() for path in (folder / "out" / "logs").glob("raises*")]
    assert len(logs) == 2
    assert all("a clue" in log and "Traceback" in log for log in logs)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_workers_and_their_children_end_with_the_harness(tmp_path, number):
    path = suite(tmp_path, plugin(tmp_path, "hangs", START_CHILDREN + HANG_IN_C), draws=1)
    command = [FAIRJOULE, "run", path, "--time-limit", "90", "--out", tmp_path / "out"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as harness:
        eventually(lambda: len(noted(tmp_path, "pids.log")) == 3)
        harness.send_signal(number)
        errors = harness.communicate()[1]
    eventually(lambda: all(map(gone, noted(tmp_path, "pids.log"))))
    assert bench.load(tmp_path / "out").empty
    if number != signal.SIGKILL:
        assert harness.returncode == 130
        assert "the same command continues" in errors
        assert "Traceback" not in errors


def test_solve_survives_a_crash_and_keeps_standard_output_for_the_answer(tmp_path):
    save_instance(drawn()[0], tmp_path / "a.json")
    file = plugin(tmp_path, "crashes", "print('noise')\n" + REPORT + "os.abort()")
    done = fairjoule("solve", tmp_path / "a.json", "-f", file, "--json")
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["termination"], answer["status"]) == (1, "error", "feasible")
    assert "SIGABRT" in answer["message"]
    assert "noise" in done.stderr


def test_one_worker_serves_many_runs_after_one_warm_up_on_one_thread(tmp_path):
    body = "note('calls.log', f\"{os.getpid()}:{instance.rbs}:{os.environ['OMP_NUM_THREADS']}\")\n"
    file = plugin(tmp_path, "counts", body + GOOD, spare_warm_up=False)
    bench.run(suite(tmp_path, file, draws=3), jobs=1)
    pids, rbs, threads = zip(
        *(call.split(":") for call in noted(tmp_path, "calls.log")), strict=True
    )
    assert (len(set(pids)), rbs, set(threads)) == (1, ("3", "4", "4", "4"), {"1"})


def test_a_warm_up_that_kills_the_worker_is_not_tried_again(tmp_path):
    body = "note('calls.log', instance.rbs)\nif instance.rbs == 3: os._exit(1)\nos._exit(2)"
    file = plugin(tmp_path, "fragile", body, spare_warm_up=False)
    runs = bench.run(suite(tmp_path, file), jobs=1)
    assert noted(tmp_path, "calls.log") == ["3", "4", "4"]
    assert list(runs.message) == ["the worker exited with status 2"] * 2


def test_formulations_take_turns_at_going_first(tmp_path):
    files = [plugin(tmp_path, name, f"note('order.log', {name!r})\n{GOOD}") for name in "ab"]
    bench.run(suite(tmp_path, *files, more="alone = true\nrepeats = 2"), jobs=2)
    assert "".join(noted(tmp_path, "order.log")) == "abba" + "baab"
