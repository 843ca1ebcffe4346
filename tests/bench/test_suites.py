import json
import re

import numpy as np
import pytest

from fairjoule import bench
from fairjoule.bench.limits import memory_bytes
from fairjoule.bench.planning.parameters import parameters_of
from fairjoule.bench.planning.plan import make_plan, suite_of
from fairjoule.bench.planning.settings import Settings
from fairjoule.bench.planning.suite import builtin_suites, load_suite
from fairjoule.instances import InputError, Scenario, save_instance
from fairjoule.instances.dataset import unlabelled
from fairjoule.instances.files import instance_text
from plugins import drawn
from support import changed

GRID = '[grid]\nsize = "3x4x2"\n'
SWEEP = """# Größe
formulations = ["greedy", { name = "sdr", samples = [10, 100] }]
draws = 2
seed = [0, 1]

[[grid]]
size = ["3x4x2", "4x8x1"]
max_power = ["13dBm", "200 mW"]

[[grid]]
users = 2
rbs = 5
power_levels = ["10mW", "50mW"]
draws = 1
formulations = "milp"
time_limit = 7
"""


def planned(path, **settings):
    return make_plan(path, None, Settings(**settings))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_suite_is_the_product_of_its_lists_however_windows_saved_it(tmp_path, encoding):
    (path := tmp_path / "sweep.toml").write_bytes(SWEEP.replace("\n", "\r\n").encode(encoding))
    jobs = planned(path).jobs
    assert len({job.key for job in jobs}) == len(jobs) == 2 * (2 * 2 * 2 * 3 + 1)
    exact = [job for job in jobs if job.choice.label == "milp"]
    assert {(job.case.size, job.limits.seconds) for job in exact} == {((2, 5, 2), 7)}


def test_settings_override_the_suite_and_a_seed_does_not_depend_on_the_other_runs(tmp_path):
    (path := tmp_path / "sweep.toml").write_text(SWEEP)
    seeds = {job.case.id: job.seed for job in planned(path).jobs}
    fewer = planned(path, draws=1, seed=1, time_limit=2).jobs
    assert len(fewer) == 2 * 2 * 3 + 1
    assert all(job.seed == seeds[job.case.id] and job.limits.seconds == 2 for job in fewer)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("draws = \n", "not valid TOML: Invalid value (at line 1"),
        ("draws =\xa03\n", "it has no-break spaces"),
        ("drews = 3\n" + GRID, "unknown key 'drews'; did you mean 'draws'"),
        (GRID + "raduis_m = 3", "grid 1: unknown key 'raduis_m'; did you mean 'radius_m'"),
        (GRID + "repeats = 3", "move it above the first [grid]"),
        ("users = 3\n", "users belongs under [grid]"),
        ("draws = 0\n" + GRID, "draws must be a whole number of at least 1"),
        ("time_limit = -1\n" + GRID, "time limit in seconds must be positive"),
        ("memory_limit = 2\n" + GRID, "like 2GB"),
        ("alone = 'yes'\n" + GRID, "alone must be true or false"),
        ("version = 2\n" + GRID, "version 2 is newer"),
        ("formulations = []\n" + GRID, "formulations is an empty list"),
        ("formulations = ['sdt']\n" + GRID, "did you mean 'sdr'"),
        ("formulations = [3]\n" + GRID, "neither the name"),
        ("files = ['absent.json']", "absent.json: cannot be read"),
        ("draws = 1", "has no instances"),
        ('[grid]\nsize = "3x"', "size must be users x RBs x levels"),
        ('[grid]\nsize = "9000x90000x32"', "more than the limit"),
        (GRID + "max_power = 23", "not a power with a unit"),
        (GRID + "min_rate = -1", "grid 1: min_rate"),
        (GRID + "min_rate = [['1Mbps', '2Mbps']]", "grid 1: min_rate"),
        (GRID + "contiguous = 'yes'", "contiguous must be true or false"),
        ("min_rate = '1Mbps'\n" + GRID, "min_rate belongs under [grid]"),
        ("draws = 1000000000\n" + GRID, "runs are more than the limit"),
        ("grid = 3", "must be a table under [grid]"),
        (GRID + "users = 3", "give either size, or users, rbs and levels"),
        (GRID + "levels = 4", "give either size, or users, rbs and levels"),
        (GRID + "weights = [1, 2, 3]", "is written as weights = [[1, 2, 3]]"),
        (f"[grid]\nusers = {[1] * 999}\nrbs = {[1] * 999}", "998,001 scenarios are more than"),
        ("formulations = [{ samples = 3 }]\n" + GRID, "table needs a name"),
        (
            "formulations = [{ name = 'greedy', label = 'x' }, { name = 'milp', label = 'x' }]\n"
            + GRID,
            "the label 'x' stands for two formulations",
        ),
        ("a = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_suite_is_named_with_its_cause_before_anything_is_written(tmp_path, text, message):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"bad.toml: .*{re.escape(message)}"):
        bench.run(path, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_one_bad_instance_file_stops_the_run_before_any_solving(tmp_path):
    save_instance(drawn()[0], tmp_path / "a.json")
    (tmp_path / "z.json").write_text("{")
    with pytest.raises(InputError, match=r"z.json: line 1, column 2"):
        bench.run(tmp_path, "greedy", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_different_instances_of_one_name_are_both_run(tmp_path):
    for index, instance in enumerate(drawn(2)):
        save_instance(instance, path := tmp_path / f"{index}.json")
        path.write_text(path.read_text().replace(instance.name, "same"))
    assert len({case.name for case in planned(tmp_path).cases}) == 2


@pytest.mark.parametrize("name", builtin_suites())
def test_every_shipped_suite_is_valid_and_described(name):
    assert load_suite(name).description
    assert planned(name, draws=1).jobs


@pytest.mark.parametrize(("text", "size"), [("2GB", 2e9), ("512 MiB", 2**29), ("1.5g", 1.5e9)])
def test_memory_limits_are_typed_with_units(text, size):
    assert memory_bytes(text) == size


def test_a_pattern_with_a_star_finds_its_instance_files(tmp_path):
    first, second, third = drawn(3)
    for name, instance in (("cell-10", second), ("cell-9", first), ("other", third)):
        save_instance(instance, tmp_path / f"{name}.json")
    plan = make_plan(str(tmp_path / "cell-*.json"), "greedy", Settings())
    assert [case.id for case in plan.cases] == [first.id, second.id]
    with pytest.raises(InputError, match="matches no file"):
        make_plan(str(tmp_path / "none-*.json"), "greedy", Settings())


@pytest.mark.parametrize(
    ("source", "formulations", "message"),
    [
        ([], "greedy", "no instances were given"),
        ([3], "greedy", "3 is neither a path nor an Instance"),
        (["default", "library"], "greedy", "a suite runs by itself"),
        ("default", [], "no formulations were given"),
        ({"grid": {"size": "3x4x2"}, "seed": range(10**9)}, None, "list of 1,000,000,000 is more"),
    ],
)
def test_bad_arguments_from_python_are_named(source, formulations, message):
    with pytest.raises(InputError, match=message):
        make_plan(source, formulations, Settings())


def test_a_folder_or_a_dataset_without_instances_is_named(tmp_path):
    with pytest.raises(InputError, match=f"{tmp_path.name}: holds no instance files"):
        planned(tmp_path)
    for name in ("none.npz", "none.mat"):
        unlabelled(drawn(), 1)[:0].save(tmp_path / name)
        with pytest.raises(InputError, match=f"{name}: .*is empty"):
            planned(tmp_path / name)


def test_no_source_means_the_default_suite():
    assert suite_of(None)[0].path == builtin_suites()["default"]


def test_a_dict_may_hold_arrays_functions_and_the_plural_of_seed():
    def mine(instance, context): ...

    grid = {"users": np.array([2, 3]), "rbs": 4, "levels": 2}
    suite, _ = suite_of({"grid": grid, "seeds": np.arange(5, 7), "formulations": [mine]})
    assert suite.seeds == (5, 6)
    assert [scenario.users for scenario in suite.grids[0].scenarios] == [2, 3]
    assert json.loads(suite.text)["formulations"] == ["mine"]


def test_an_instance_file_that_is_edited_after_planning_is_not_run(tmp_path, monkeypatch):
    monkeypatch.setattr("fairjoule.bench.planning.cases._KEPT_GAINS", 0)  # so it is read again
    first, second = drawn(2)
    save_instance(first, path := tmp_path / "cell.json")
    (case,) = planned(path).cases
    path.write_text(instance_text(second))
    with pytest.raises(InputError, match="changed after the command began"):
        case.instance()


def test_long_lists_of_weights_get_short_names_that_tell_them_apart():
    cell = Scenario(users=30, rbs=2, levels=2).draw()
    weighted = (changed(cell, weights=[*range(1, 30), last]) for last in (30, 31))
    texts = {parameters_of(instance)[0]["aim"]["weights"] for instance in weighted}
    assert len(texts) == 2 and max(map(len, texts)) < 10
