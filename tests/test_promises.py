"""What a release offered keeps working. Add to these lists and folders; never change or remove."""

import importlib
import inspect
import shutil

import pandas as pd
import pytest

from fairjoule import bench
from fairjoule.cli import main
from fairjoule.reports import write_report
from support import OPTIMUM, ROOT

RELEASES = sorted((ROOT / "tests" / "data" / "released").iterdir())
INSTANCE = "paper-3x4x2-flat-31dbm"
# name: its positional parameters, in order
PUBLIC = {
    "instances.Drop": "",
    "instances.Grant": "user rb level",
    "instances.InputError": "",
    "instances.Instance": "gain",
    "instances.Scenario": "",
    "instances.Score": "",
    "instances.import_instance": "source",
    "instances.import_stack": "source",
    "instances.load_instance": "path",
    "instances.save_instance": "instance path",
    "instances.score": "instance allocation",
    "instances.verify_certificate": "instance certificate",
    "formulations.Answer": "allocation upper_bound",
    "formulations.Context": "",
    "formulations.Range": "",
    "formulations.Skip": "",
    "formulations.best_feasible": "instance candidates",
    "formulations.bisect": "instance context decide accuracy",
    "formulations.dinkelbach": "instance context build",
    "formulations.formulation": "name requires exact",
    "formulations.randomize": "instance context relaxed samples",
    "formulations.refutes": "instance target multipliers",
    "formulations.surplus": "instance target",
    "bench.check": "formulation",
    "bench.load": "",
    "bench.run": "source formulations",
    "reports.write_report": "",
    "cli.main": "argv",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_keeps_its_parameters(name):
    layer, _, member = name.partition(".")
    module = importlib.import_module(f"fairjoule.{layer}")
    assert member in module.__all__
    if promised := PUBLIC[name].split():
        assert (
            list(inspect.signature(getattr(module, member)).parameters)[: len(promised)] == promised
        )


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_a_released_result_folder_opens_whole(stored):
    then, now = pd.read_csv(stored / "results.csv"), bench.load(stored)
    assert len(then) == len(now) == 9
    for column in then.dropna(axis=1):
        assert list(now[column]) == pytest.approx(list(then[column]))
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
