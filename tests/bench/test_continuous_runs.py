"""Continuous power on its way through commands, the store, reports and datasets."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import fairjoule as fj
from any_power import CONTINUOUS, OPTIMUM, known
from fairjoule.bench.storing.results import read_results
from fairjoule.cli import main
from fairjoule.formulations import Answer, formulation
from fairjoule.reports.pages.benchmark import benchmark_document
from plugins import plugin

NAME = "continuous-floor-binds-3x8"
FILE = str(CONTINUOUS / f"{NAME}.json")
OVERDRAWN = """
power_w = [[0.0] * instance.rbs for _ in range(instance.users)]
for user in range(instance.users):
    power_w[user][user] = instance.max_power_w[user] * (1 + 3e-6)
return Answer(power_w=power_w)
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    declared = plugin(folder, "overdrawn", OVERDRAWN, arguments="supports='continuous'")
    released = plugin(folder, "released", "return Answer(one_each(instance))")
    grid = {"size": "3x6", "levels": [2, 4, "continuous"], "max_power": "33dBm"}
    methods = ["dual:rounds=10", declared, released]
    fj.run({"grid": grid, "draws": 2}, methods, out=folder / "out", jobs=1, progress=False)
    return folder / "out"


def test_the_results_mark_continuous_power_and_have_no_levels_for_it(swept):
    runs = pd.read_csv(swept / "results.csv", dtype={"levels": str, "mjl": str})
    free = runs[runs.continuous]
    assert free.scenario.str.startswith("3x6 ").all() and len(free) == 6
    assert free.levels.isna().all() and free.mjl.isna().all()
    assert set(runs.mjl.dropna()) == {"36", "72"} and runs.reference_certified.all()
    assert set(runs.messages[runs.formulation == "dual:rounds=10"]) == {10 * (1 + 3)}


def test_a_released_plug_in_is_skipped_and_told_what_to_declare(swept):
    own = fj.load(swept).query("formulation == 'released'")
    assert list(own.termination == "skipped") == list(own.continuous)
    assert "add supports=('continuous',)" in own.message.iloc[-1]


def test_the_store_holds_the_repaired_powers_and_levels_get_no_repair(swept):
    own = fj.load(swept, details=True).query("formulation == 'overdrawn'")
    assert list(own.status) == ["invalid"] * 4 + ["feasible"] * 2
    for user, rb, power_w in own.allocation.iloc[-1]:
        assert user == rb and 10**0.3 * (1 - 1e-12) < power_w <= 10**0.3


@pytest.mark.slow
def test_the_report_has_continuous_power_as_the_last_number_of_levels(swept):
    document = benchmark_document(read_results(swept))
    charts = {chart.name: chart for chart in (*document.leading_charts, *document.charts)}
    optimum = charts["min-ee-vs-levels"].data.query("curve == 'optimum'")
    assert list(optimum.levels) == [2, 4, "continuous"] and optimum.value.is_monotonic_increasing
    assert set(charts["runtime"].data.mjl) == {36, 72}
    assert "a median of 10 rounds and 40 messages" in charts["convergence"].method
    assert main(["report", str(swept)]) == 0 and main(["verify", str(swept)]) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("levels_w", "is_limited"),
    [([0.1, 0.2], True), ([0.2, 0.1], True), ([1e-6, 0.01], False), ([0.01, 1e-6], False)],
)
def test_the_report_warns_exactly_where_most_rbs_are_on_the_lowest_level(
    levels_w, is_limited, capsys
):
    """The most efficient power on an RB is about 10 mW here."""
    drawn = fj.Scenario(users=2, rbs=4, levels=2, radius_m=200).draw(0)
    limits = {"max_power_w": 1, "circuit_power_w": 0.3, "amplifier_efficiency": 0.38}
    radio = {"rb_bandwidth_hz": 180e3, "noise_psd_dbm_per_hz": -174}
    instance = fj.Instance(drawn.gain, power_levels_w=levels_w, **limits, **radio)
    fj.run(instance, "branch-price", out="out", progress=False)
    cautions = " ".join(benchmark_document(read_results("out")).cautions)
    assert ("levels limit the result" in cautions and "continuous" in cautions) == is_limited


@pytest.mark.filterwarnings("error:constrained_layout")
def test_an_answer_in_watts_is_printed_drawn_and_verified(capsys, tmp_path):
    assert main(["solve", FILE, "-f", "branch-price", "--json", "--plot", "plot.svg"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert set(answer["allocation"][0]) == {"user", "rb", "power_w"}
    assert answer["min_ee"] == pytest.approx(OPTIMUM[NAME], rel=2e-6)
    assert "power (mW)" in (tmp_path / "plot.svg").read_text("utf-8")
    for share, status in ((1, 0), (0.999, 1)):
        answer["certificate"]["target"] *= share
        (tmp_path / "answer.json").write_text(json.dumps(answer))
        assert main(["verify", FILE, "answer.json"]) == status
        assert main(["verify", FILE, "answer.json", "--exact"]) == status
    assert "RB@mW" in repr(fj.solve(known(NAME)))


def test_watts_also_answer_an_instance_with_levels_but_not_beside_triples():
    instance = fj.Scenario(users=2, rbs=2, levels=2).draw(0)
    power_w = np.diag(instance.power_levels_w[0])
    result = fj.solve(instance, lambda instance, context: fj.Answer(power_w=power_w))
    assert result.allocation == [(0, 0, 0), (1, 1, 1)]
    wrong = fj.solve(instance, lambda instance, context: fj.Answer(power_w=power_w[0]))
    assert wrong.status == "invalid" and "shape (2, 2)" in wrong.message
    with pytest.raises(fj.InputError, match="not both"):
        fj.Answer([], power_w=power_w)


@pytest.mark.parametrize("name", ["labels.npz", "labels.mat"])
def test_labels_saved_as_float32_keep_their_gap_under_1e_5(name):
    scenario = fj.Scenario(users=3, rbs=8, levels="continuous", max_power="12dBm", min_rate="2Mbps")
    fj.label(scenario, draws=8, out=name, jobs=1, progress=False)
    stored = loadmat(name) if name.endswith(".mat") else np.load(name)
    assert stored["version"] == 2 and "power_levels_w" not in stored
    dataset = fj.load_dataset(name)[1:]
    assert dataset.proven.all() and dataset.continuous.all() and dataset.min_ee.any()
    assert dataset.instance(0).id == scenario.draw(1).id
    runs = fj.score_stack(dataset, dataset.power_w.astype(np.float32), progress=False)
    assert (runs.status == "feasible").all() and runs.reference_proven.all()
    assert runs.gap.max() < 1e-5


WRITERS = {
    "json": "json.dump({'power_w': power_w.tolist()}, open(sys.argv[2], 'w'))",
    "mat": "assert scipy.io.loadmat(sys.argv[1])['continuous'] == 1\n"
    "scipy.io.savemat(sys.argv[2], {'allocation': [[1, 1, 0.01], [2, 2, 0.01], [3, 3, 0.01]]})",
}


@pytest.mark.parametrize("form", WRITERS)
def test_an_external_program_answers_in_watts_once_it_declares_them(form):
    code = f"import json, sys, numpy, scipy.io\npower_w = numpy.eye(3, 4) / 100\n{WRITERS[form]}"
    request = {"name": "external", "command": [sys.executable, "-c", code], "format": form}
    instance = known("continuous-rayleigh-3x4")
    assert 'supports = ["continuous"]' in fj.solve(instance, request).message
    result = fj.solve(instance, request | {"supports": ["continuous"]})
    assert result.allocation == [(0, 0, 0.01), (1, 1, 0.01), (2, 2, 0.01)]


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
@pytest.mark.parametrize("kind", ["rayleigh-3x4", "budget-binds-3x8", "floor-binds-3x8"])
def test_the_exported_milp_is_feasible_just_below_the_optimum_and_not_above(kind):
    name = f"continuous-{kind}"
    for factor, status in ((0.99999, "INTEGER OPTIMAL"), (1.001, "INTEGER EMPTY")):
        words = ["--to", "lp", "--target", str(factor * OPTIMUM[name]), "--out", "model.lp"]
        assert main(["export", str(CONTINUOUS / f"{name}.json"), *words]) == 0
        solved = subprocess.check_output(
            ["glpsol", "--lp", "model.lp", "-o", "/dev/stdout"], text=True
        )
        assert re.search(f"Status: +{status}", solved)


def test_export_refuses_the_sdp_and_names_what_it_can_write(capsys):
    assert main(["export", FILE, "--to", "sdpa", "--out", "model.sdpa"]) == 2
    assert "cannot state continuous power; use --to lp or mps or mat" in capsys.readouterr().err


@pytest.mark.slow
def test_a_report_says_why_powers_just_below_a_floor_are_worth_nothing():
    def cautions(power_w):
        @formulation("scaled", supports=("continuous", "min-rate"))
        def scaled(instance, context):
            return Answer(power_w=power_w)

        fj.run([known(NAME)], scaled, out=(folder := f"out{power_w.sum()}"), progress=False)
        return " ".join(benchmark_document(read_results(folder)).cautions)

    best_w = fj.solve(known(NAME)).power_w
    assert "1 run with continuous power (scaled)" in cautions(0.999 * best_w)
    assert "Worth 0" not in cautions(best_w)


def test_levels_in_the_place_of_watts_are_named_as_the_likely_cause():
    assert "takes watts" in fj.score(known(NAME), [(0, 0, 1), (1, 1, 0)]).violation
    assert "takes watts" not in fj.score(known(NAME), [(0, 0, 1.5)]).violation


def test_check_tells_a_method_that_fails_only_with_levels_how_to_skip_them(capsys):
    Path("even.py").write_text(
        "import numpy as np\n"
        "from fairjoule.formulations import Answer, formulation\n"
        "@formulation('even', supports='continuous')\n"
        "def even(instance, context):\n"
        "    return Answer(power_w=np.eye(*instance.gain.shape) * instance.max_power_w.min() / 7)\n"
    )
    assert main(["check", "-f", "even.py"]) == 1
    assert "it fails only with levels" in capsys.readouterr().out
