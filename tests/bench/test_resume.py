import contextlib
import random
import resource
import shutil
import sqlite3
import subprocess
import time
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from fairjoule import bench
from fairjoule.bench.storing.results import read_results
from fairjoule.instances import InputError, save_instance
from plugins import drawn, eventually, noted, plugin, suite, untimed
from support import FAIRJOULE, fairjoule

SHUFFLE = """
note("calls.log", instance.name)
rbs = context.rng.permutation(instance.rbs)
return Answer([(user, rbs[user], 0) for user in range(instance.users)])
"""


@pytest.fixture
def study(tmp_path):
    """Runs a suite into one folder, and says how many runs that took."""

    def again(path, *formulations, **settings):
        before = len(noted(tmp_path, "calls.log"))
        settings = {"out": tmp_path / "out", "jobs": 1, "progress": False} | settings
        runs = bench.run(path, list(formulations) or None, **settings)
        return runs, len(noted(tmp_path, "calls.log")) - before

    return again


@pytest.mark.slow
def test_a_harness_killed_at_twenty_random_moments_resumes_to_the_same_rows(tmp_path):
    slow = plugin(tmp_path, "slow", "time.sleep(0.005)" + SHUFFLE)
    path = suite(tmp_path, slow, draws=200)
    undisturbed = bench.run(path, jobs=1, progress=False)
    moments = random.Random(0)
    command = [FAIRJOULE, "run", path, "--jobs", "2", "--out", tmp_path / "out"]
    for kill in range(20):
        calls = len(noted(tmp_path, "calls.log")) + moments.randint(1, 8)
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as harness:
            if kill % 2:  # among the runs
                eventually(lambda calls=calls: len(noted(tmp_path, "calls.log")) >= calls)
            time.sleep(moments.uniform(0, 0.005 if kill % 2 else 0.6))
            harness.kill()
    assert len(bench.load(tmp_path / "out")) > 0
    resumed = bench.run(path, jobs=2, out=tmp_path / "out", progress=False)
    assert_frame_equal(untimed(resumed), untimed(undisturbed))
    assert resumed.seed.nunique() == 200


@pytest.mark.slow
def test_a_full_disk_stops_the_harness_cleanly_and_the_same_command_continues(tmp_path, study):
    path = suite(tmp_path, plugin(tmp_path, "shuffle", SHUFFLE), draws=30)

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (250_000, 250_000))

    done = fairjoule("run", path, "--jobs", 1, "--out", tmp_path / "out", preexec_fn=small_disk)
    assert done.returncode == 1
    assert "the same command continues" in done.stderr
    assert "Traceback" not in done.stderr
    partial = read_results(tmp_path / "out")
    assert 0 < len(partial.runs) == 30 - partial.pending < 30
    runs, calls = study(path)
    assert (len(runs), calls) == (30, partial.pending)


@pytest.mark.slow
def test_only_what_a_result_depends_on_makes_it_run_again(tmp_path, study):
    file = plugin(tmp_path, "shuffle", "import helper" + SHUFFLE, options="level: int = 0")
    (tmp_path / "helper.py").write_text("X = 1")
    path = suite(tmp_path, file)
    assert study(path, jobs=2)[1] == 2
    assert study(path, jobs=2)[1] == 0
    assert study(path, jobs=1)[1] == 2  # those did not run alone
    assert study(path, f"{file}:level=0")[1] == 0  # the default, spelt out
    for change in ({"time_limit": 30}, {"memory_limit": "1GB"}, {"seed": 5}):
        runs, calls = study(path, **change)
        assert (len(runs), calls) == (2, 2)
    assert study(path)[1] == 0  # superseded runs come back from the store
    (tmp_path / "helper.py").write_text("X = 2")
    assert study(path)[1] == 2
    assert study(path, jobs=2)[1] == 0  # a lone run serves where sharing is allowed
    runs, calls = study(suite(tmp_path, file, draws=3, more="repeats = 2"))
    assert (len(runs), calls) == (6, 4)


def test_a_renamed_instance_is_not_solved_again_and_an_edited_one_is(tmp_path, study):
    file = plugin(tmp_path, "shuffle", SHUFFLE)
    first, second = drawn(2)
    path = suite(tmp_path, file)
    path.write_text(f"formulations = ['{file}']\nfiles = 'in'\nreference = false")

    def put(instance, name):
        shutil.rmtree(tmp_path / "in", ignore_errors=True)
        save_instance(instance, target := tmp_path / "in" / f"{name}.json")
        target.write_text(target.read_text().replace(instance.name, name))

    put(first, "old")
    study(path)
    put(first, "new")
    runs, calls = study(path)
    assert (list(runs.instance), calls) == (["new"], 0)
    put(second, "new")
    runs, calls = study(path)
    assert (list(runs.instance_id), calls) == ([second.id], 1)


@pytest.mark.slow
def test_runs_of_an_edited_plug_in_leave_the_table_even_on_other_instances(tmp_path, study):
    first, second = drawn(2)
    file = plugin(tmp_path, "shuffle", SHUFFLE)
    study([first, second], file, "exhaustive")
    Path(file).write_text("this is no Python")
    assert set(study([first], file)[0].formulation) == {"exhaustive", "shuffle.py"}
    plugin(tmp_path, "shuffle", "return Answer([])")
    runs, _ = study([first], file)
    assert list(runs.formulation) == ["exhaustive", "shuffle", "exhaustive"]
    assert runs.min_ee[1] == 0


def test_a_plug_in_edited_in_mid_run_is_not_recorded_under_its_old_key(tmp_path, study):
    file = plugin(tmp_path, "restless", "note('restless.py', '# edited')" + SHUFFLE)
    runs, calls = study(suite(tmp_path, file, draws=3))
    assert (len(runs), calls, read_results(tmp_path / "out").pending) == (1, 1, 2)


def test_a_second_harness_on_the_folder_is_refused(tmp_path, study):
    path = suite(tmp_path, plugin(tmp_path, "waits", "note('calls.log', 1)\ntime.sleep(600)"))
    command = [FAIRJOULE, "run", path, "--out", tmp_path / "out"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as first:
        try:
            eventually(lambda: noted(tmp_path, "calls.log"))
            with pytest.raises(InputError, match="another fairjoule is running"):
                study(path)
            assert read_results(tmp_path / "out").pending == 2  # reading is allowed meanwhile
        finally:
            first.terminate()


def _from_the_future(store):
    with contextlib.closing(sqlite3.connect(store)) as database:
        database.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda store: store.write_bytes(b"not a database" * 100), "is damaged"),
        (lambda store: store.write_bytes(store.read_bytes()[:9000]), "is damaged"),
        (lambda store: store.write_bytes(b""), "is not a fairjoule store"),
        (_from_the_future, "format version 99"),
    ],
)
def test_an_unusable_store_is_named_and_left_untouched(tmp_path, study, spoil, message):
    path = suite(tmp_path, "exhaustive", draws=1)
    study(path)
    spoil(store := tmp_path / "out" / "results.sqlite")
    before = store.read_bytes()
    for action in (lambda: study(path), lambda: bench.load(tmp_path / "out")):
        with pytest.raises(InputError, match=f"results.sqlite: .*{message}"):
            action()
    assert store.read_bytes() == before


@pytest.mark.parametrize(
    "name", ["results.csv", "report.html", f"instances/{drawn()[0].name}.json"]
)
def test_someone_elses_file_in_the_folder_is_never_overwritten(tmp_path, study, name):
    theirs = tmp_path / "out" / name
    theirs.parent.mkdir(parents=True)
    theirs.write_text("mine")
    for _ in range(2):
        with pytest.raises(InputError, match="was not written by fairjoule"):
            study(suite(tmp_path, "exhaustive"))
    assert theirs.read_text() == "mine"


def test_resuming_draws_no_instance_again_unless_the_channel_is_the_users(
    tmp_path, study, monkeypatch
):
    path = suite(tmp_path, "exhaustive")
    before, _ = study(path)
    with monkeypatch.context() as patch:
        patch.delattr("fairjoule.instances.Scenario._drop")
        assert_frame_equal(study(path)[0], before)

    (tmp_path / "own.py").write_text(
        "import os\ndef scaled(drop, rng):\n"
        "    return drop.mean_gain * float(os.environ['SCALE']) * rng.random((3, 4))"
    )
    path.write_text(path.read_text() + "channel = 'own.py:scaled'")
    contents = set()
    for scale in ("1", "2"):
        monkeypatch.setenv("SCALE", scale)
        contents |= set(study(path)[0].instance_id)
    assert len(contents) == 4


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "name"), [("Path", "weights.txt"), ("str", "weights.csv")])
def test_editing_a_data_file_that_an_option_names_makes_it_run_again(tmp_path, study, kind, name):
    file = plugin(tmp_path, "shuffle", SHUFFLE, options=f"weights: {kind}")
    path = suite(tmp_path, f"{file}:weights={name}", draws=1)
    for content in ("1", "2"):
        (tmp_path / name).write_text(content)
        assert study(path)[1] == 1
