"""Runs, reports and datasets under several objectives."""

import re

import pandas as pd
import pytest

import fairjoule as fj
from any_objective import OPTIMUM, known
from fairjoule.cli import main

SUITE = {
    "formulations": ["greedy", "round-robin"],
    "draws": 2,
    "grid": {
        "size": "3x6x2",
        "objective": ["global-ee", "sum-rate"],
        "weights": [[1, 2, 1]],
        "max_power": ["17dBm", "23dBm"],
    },
}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    runs = fj.run(SUITE, out=folder, jobs=1, progress=False)
    fj.write_report(folder)
    return folder, runs


def test_gaps_are_of_the_value_against_a_certified_reference(mixed):
    _, runs = mixed
    assert runs.reference_certified.all() and set(runs.objective) == {"global-ee", "sum-rate"}
    assert runs.gap.tolist() == pytest.approx((1 - runs.value / runs.reference).tolist())


def test_a_report_keeps_objectives_apart_and_names_their_units(mixed):
    folder, runs = mixed
    for objective, label in (
        ("global-ee", "weighted global EE (Mbit/J)"),
        ("sum-rate", "weighted sum rate (Mbit/s)"),
    ):
        figure = folder / "figures" / f"weighted-{objective}-vs-max_power_dbm-for-{objective}"
        assert label in figure.with_suffix(".svg").read_text("utf-8")
        drawn = pd.read_csv(figure.with_suffix(".csv")).query("curve == 'greedy'").value
        own = runs[(runs.objective == objective) & (runs.formulation == "greedy")]
        assert drawn.tolist() == pytest.approx(own.groupby("max_power_dbm").value.mean().tolist())
    assert pd.read_csv(folder / "tables" / "times-overall.csv").runs.tolist() == [4] * 4
    differences = pd.read_csv(folder / "tables" / "differences.csv")
    assert differences.scenario[:2].tolist() == ["all (global-ee)", "all (sum-rate)"]
    assert fj.verify(folder, progress=False).passed


@pytest.mark.slow
def test_global_ee_is_shown_only_on_request_and_then_verifies(tmp_path, capsys):
    scenario = fj.Scenario(users=3, rbs=4, levels=2)
    runs = fj.run([scenario.draw(0), scenario.draw(1)], "greedy", out=tmp_path, progress=False)
    assert main(["report", str(tmp_path)]) == 0
    summary = tmp_path / "tables" / "summary.csv"
    printed = capsys.readouterr().out.partition("Report:")[0]
    assert not re.search("value|objective|global", summary.read_text() + printed)
    assert main(["report", str(tmp_path), "--global-ee"]) == 0
    assert "global EE" in capsys.readouterr().out
    assert pd.read_csv(summary).global_ee.item() == pytest.approx(runs.global_ee.mean())
    assert fj.verify(tmp_path, progress=False).passed


@pytest.mark.slow
def test_a_sweep_of_a_base_stations_budget_has_one_figure(tmp_path):
    grid = {"size": "2x4", "objective": "sum-rate", "total_power": ["1W", "2W"]}
    fj.run({"grid": grid}, "greedy", out=tmp_path, progress=False)
    fj.write_report(tmp_path)
    drawn = {path.stem for path in tmp_path.glob("figures/sum-rate-*.csv")}
    assert drawn == {"sum-rate-vs-total_power_dbm"}


def test_solve_falls_back_only_if_no_method_is_named():
    instance = known("objective-max-min-rate-shared-3x6x3")
    assert fj.solve(instance).value == pytest.approx(OPTIMUM[instance.name], rel=2e-6)
    assert fj.solve(instance, "branch-price").termination == "skipped"


@pytest.mark.parametrize(
    ("limits", "warning"),
    [
        ({"total_power": "41W"}, "pays for only 20 of 50 RBs"),
        ({"total_power": "1.1mW", "max_power": "23dBm"}, "pays for only 0 of 50 RBs"),
        ({"total_power": "42W", "max_power": "23dBm"}, "cannot bind"),
    ],
)
def test_a_shared_budget_that_does_not_suit_the_levels_gets_a_warning(limits, warning, caplog):
    fj.Scenario(users=3, rbs=50, **limits).draw(0)
    assert warning in caplog.text


def test_a_reference_without_a_certificate_is_called_so(caplog):
    name = "objective-max-min-rate-shared-3x6x3"
    runs = fj.run([known(name)], "max-sum-rate", progress=False)
    assert runs.reference.item() == pytest.approx(OPTIMUM[name], rel=2e-6)
    assert runs.reference_proven.item() and not runs.reference_certified.item()
    assert "no certificate" in caplog.text


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_dataset_keeps_each_objective_and_its_optimum(tmp_path, suffix):
    names = [f"objective-{each}-all-3x6x3" for each in ("max-min-ee", "global-ee", "sum-rate")]
    fj.label(list(map(known, names)), out=tmp_path / f"labels{suffix}", progress=False)
    data = fj.load_dataset(tmp_path / f"labels{suffix}")
    assert data.proven.all()
    for index in range(3):
        instance = data.instance(index)
        assert instance.id == known(instance.name).id
        assert data.value[index] == pytest.approx(OPTIMUM[instance.name], rel=2e-6)
    assert fj.score_stack(data, data.power_w, "labels").gap.max() < 1e-9
