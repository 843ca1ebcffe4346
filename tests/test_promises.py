"""What a release offered keeps working. Add to these lists and folders; never change or remove.

The folders of `data/released` are from 0.1.0, from 0.2.0, from an early state of 0.3.0, and from
0.3.0.
"""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from fairjoule import bench, load_dataset, score_stack, verify
from fairjoule.cli import main
from fairjoule.reports import write_report
from support import OPTIMUM, ROOT
from surface import surface

RELEASES = sorted((ROOT / "tests" / "data" / "released").iterdir())
FEATURES = RELEASES[3] / "features"  # the kinds of instance that 0.3.0 added
INSTANCE = "paper-3x4x2-flat-31dbm"


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def offered(request):
    """What a release offered, and what is offered now."""
    return json.loads((request.param / "surface.json").read_text()), surface()


def test_every_released_call_is_still_read_alike(offered):
    then, now = (each["calls"] for each in offered)
    for name, parameters in then.items():
        for key, old in parameters.items():
            new = now[name][key]
            assert new["variadic"] == old["variadic"], (name, key)
            assert old["position"] in (None, new["position"]), (name, key)
            assert old["default"] in ("required", new["default"]), (name, key)
        for key in now[name].keys() - parameters.keys():
            assert now[name][key]["default"] != "required" or now[name][key]["variadic"], name


def test_every_released_attribute_is_still_there(offered):
    then, now = (each["attributes"] for each in offered)
    for name, attributes in then.items():
        assert set(attributes) <= set(now[name]), name


def test_every_released_flag_is_still_read_alike(offered):
    then, now = (each["flags"] for each in offered)
    for command, flags in then.items():
        for flag, old in flags.items():
            new = now[command][flag]
            assert (new["values"], new["repeats"]) == (old["values"], old["repeats"]), flag
            assert new["required"] <= old["required"], (command, flag)
            assert not new["choices"] or set(old["choices"]) <= set(new["choices"]), flag
        added = now[command].keys() - flags.keys()
        assert not any(now[command][flag]["required"] for flag in added), command


def test_every_released_option_keeps_its_default_and_its_values(offered):
    then, now = (each["options"] for each in offered)
    for formulation, options in then.items():
        for name, old in options.items():
            new = now[formulation][name]
            assert set(old["choices"]) <= set(new["choices"]) or not new["choices"], name
            assert {**new, "choices": None} == {**new, **old, "choices": None}, name
        added = now[formulation].keys() - options.keys()
        assert not any(now[formulation][name]["required"] for name in added), formulation


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def assert_same_columns(then, now):
    assert [column for column in now if column in then] == list(then)
    for column, values in then.items():
        assert list(now[column].isna()) == list(values.isna()), column
        assert list(now[column].dropna()) == pytest.approx(list(values.dropna())), column


def test_a_released_result_folder_opens_whole(stored):
    then, now = pd.read_csv(stored / "results.csv"), bench.load(stored)
    assert len(then) == len(now) == 9
    assert_same_columns(then, now)
    assert now.value.equals(now.min_ee) and set(now.objective) == {"max-min-ee"}
    assert write_report(stored).exists()


def test_a_released_suite_runs_on_in_its_folder(stored):
    then = pd.read_csv(stored / "results.csv")
    now = bench.run(stored / "suite.toml", out=stored)
    assert list(now.instance) == list(then.instance)
    assert list(now.reference) == pytest.approx(list(then.reference))
    assert now.reference[now.instance == INSTANCE].min() == pytest.approx(
        OPTIMUM[INSTANCE], rel=2e-6
    )


def test_a_released_answer_verifies(stored, capsys):
    assert main(["verify", str(stored / f"{INSTANCE}.json"), str(stored / "answer.json")]) == 0
    assert "optimal, proven" in capsys.readouterr().out


def test_a_released_certificate_with_a_count_node_and_a_rule_verifies(capsys):
    files = [str(RELEASES[1] / name) for name in ("count-node.json", "count-node-answer.json")]
    assert main(["verify", *files]) == 0
    assert "optimal, proven" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["labels.npz", "labels.mat"])
def test_a_released_dataset_opens_whole(name):
    path = RELEASES[1] / name
    stored, dataset = np.load(path.with_suffix(".npz")), load_dataset(path)
    runs = score_stack(dataset, stored["power_w"], progress=False)
    assert (dataset.gain == stored["gain"]).all() and dataset.proven.all()
    assert dataset.instance(0).contiguous and set(dataset.instance(0).min_rate_bps) == {500e3}
    assert sorted(runs.min_ee) == pytest.approx(sorted(stored["min_ee"]))
    assert list(runs.gap) == [0, 0, 0]
    assert (dataset.value == stored["min_ee"]).all()


def test_the_labels_of_the_third_release_still_count_as_proven():
    dataset = load_dataset(RELEASES[2] / "labels.npz")
    runs = score_stack(dataset, dataset.power_w, progress=False)
    assert runs.reference_proven.all() and not runs.reference_certified.any()  # none was solved


def test_a_released_folder_with_each_new_kind_of_instance_opens_verifies_and_runs_on(tmp_path):
    folder = shutil.copytree(FEATURES, tmp_path / "stored")
    then = pd.read_csv(folder / "results.csv")
    assert len(then) == 10
    assert_same_columns(then, bench.load(folder).replace("", np.nan))  # as CSV reads no text
    assert verify(folder, progress=False).passed
    now = bench.run(folder / "suite.toml", out=folder)
    assert list(now.instance_id) == list(then.instance_id)
    assert list(now.reference) == pytest.approx(list(then.reference))


@pytest.mark.parametrize("flags", [[], ["--exact"]])
@pytest.mark.parametrize("name", ["watts", "cuts"])
def test_released_answers_in_watts_and_with_cuts_and_a_power_branch_verify(name, flags, capsys):
    files = [str(FEATURES / f"{name}{ending}.json") for ending in ("", "-answer")]
    assert main(["verify", *files, *flags]) == 0
    assert "optimal, proven" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["labels.npz", "labels.mat"])
def test_a_released_dataset_of_version_2_opens_whole(name):
    stored, dataset = np.load(FEATURES / "labels.npz"), load_dataset(FEATURES / name)
    instance = dataset.instance(0)
    assert instance.continuous and instance.objective == "global-ee"
    assert list(instance.weights) == [2, 1, 1]
    assert instance.total_power_w == pytest.approx(10**2.5 / 1000)  # 25 dBm
    assert (dataset.gain == stored["gain"]).all() and dataset.proven.all()
    runs = score_stack(dataset, stored["power_w"], progress=False)
    assert sorted(runs.value) == pytest.approx(sorted(stored["value"]))
    assert list(runs.gap) == [0, 0]
