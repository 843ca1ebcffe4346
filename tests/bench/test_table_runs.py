"""Rate tables on their way through suites, the store, datasets and other programs."""

import re
import shutil
import subprocess
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import fairjoule as fj
from any_table import OPTIMUM, TABLES, known
from fairjoule.bench.planning.parameters import parameters_of
from fairjoule.bench.storing.results import read_results
from fairjoule.cli import main
from fairjoule.reports.pages.benchmark import benchmark_document
from plugins import plugin

NAME = "table-arbitrary-3x6x3"
FILE = str(TABLES / f"{NAME}.json")
SUITE = """
formulations = ["greedy", "released.py"]
[grid]
size = "3x6x2"
link = ["shannon", "cqi-64qam", "link.py:rate"]
snr_gap_db = [0, 6]
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_links_and_gaps_are_swept_and_an_edited_link_makes_new_instances():
    Path("study").mkdir()
    plugin(Path("study"), "released", "return Answer(one_each(instance))")
    Path("study/suite.toml").write_text(SUITE)
    Path("study/link.py").write_text("def rate(snr):\n    return (snr > 1) * 1.0\n")
    runs = fj.run("study/suite.toml", out="out", jobs=1, progress=False)
    assert runs.scenario.nunique() == 6 and runs.reference_certified.all()
    assert set(runs.link) == {"shannon", "cqi-64qam", "rate"} and set(runs.snr_gap_db) == {0, 6}
    released = runs[runs.formulation == "released"]
    assert list(released.termination == "skipped") == list(released.link != "shannon")
    assert "add supports=('rate-table',)" in released.message.dropna().iloc[0]
    document = benchmark_document(read_results("out"))
    charts = {chart.name: chart for chart in (*document.leading_charts, *document.charts)}
    assert set(charts["min-ee-vs-link"].data.panel) == {"SNR gap 0 dB", "SNR gap 6 dB"}
    assert set(charts["min-ee-vs-snr_gap_db"].data.panel) == set(runs.link)
    assert main(["verify", "out"]) == 0

    Path("study/link.py").write_text("def rate(snr):\n    return (snr > 1) * 2.0\n")
    again = fj.run("study/suite.toml", out="out", jobs=1, progress=False)
    before, after = (each.query("link == 'rate'").reference.max() for each in (runs, again))
    assert after > 1.5 * before


def test_an_instance_is_grouped_by_the_rates_that_it_has_and_not_by_its_meta():
    stepped = fj.Scenario(users=2, rbs=3, link="cqi-64qam", snr_gap_db=3).draw()
    plain = replace(stepped, rate_table_bps=None)
    edited = replace(stepped, rate_table_bps=stepped.rate_bps / 2)
    given = replace(fj.Scenario(users=2, rbs=3).draw(), rate_table_bps=stepped.rate_bps)
    found = [parameters_of(each)[0] for each in (stepped, plain, edited, given, known(NAME))]
    assert [each.get("link") for each in found] == ["cqi-64qam", None, *["table"] * 3]
    assert [each.get("snr_gap_db") for each in found] == [3, *[None] * 4]


@pytest.mark.parametrize(("name", "levels"), [("labels.npz", 3), ("labels.mat", 1)])
def test_a_dataset_holds_its_tables(name, levels):
    scenario = fj.Scenario(users=3, rbs=6, levels=levels, link="cqi-256qam")
    fj.label(scenario, draws=4, out=name, jobs=1, progress=False)
    stored = loadmat(name) if name.endswith(".mat") else np.load(name)
    assert stored["version"] == 2 and stored["rate_bps"].shape == (4, 3, 6, levels)
    dataset = fj.load_dataset(name)[1:]
    assert dataset.proven.all() and dataset.instance(0).id == scenario.draw(1).id
    runs = fj.score_stack(dataset, dataset.power_w.astype(np.float32), progress=False)
    assert (runs.gap == 0).all() and list(runs.min_ee) == list(dataset.min_ee)


def test_a_dataset_neither_loses_its_tables_nor_mixes_them_with_shannons_rates():
    instance = known(NAME)
    fj.label([instance], out="labels.npz", jobs=1, progress=False)
    np.savez("cut.npz", **{k: v for k, v in np.load("labels.npz").items() if k != "rate_bps"})
    with pytest.raises(fj.InputError, match="rate_bps"):
        fj.load_dataset("cut.npz")
    with pytest.raises(fj.InputError, match="is 3x6x3 with a rate table"):
        fj.label([instance, replace(instance, rate_table_bps=None)], jobs=1, progress=False)


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
@pytest.mark.parametrize("name", [NAME, "table-cqi-floor-3x7x3", "table-cqi-contiguous-3x7x3"])
def test_the_exported_milp_is_feasible_just_below_the_optimum_and_not_above(name):
    for factor, status in ((0.9999, "INTEGER OPTIMAL"), (1.0001, "INTEGER EMPTY")):
        words = ["--to", "lp", "--target", str(factor * OPTIMUM[name]), "--out", "model.lp"]
        assert main(["export", str(TABLES / f"{name}.json"), *words]) == 0
        command = ["glpsol", "--lp", "model.lp", "-o", "/dev/stdout"]
        assert re.search(f"Status: +{status}", subprocess.check_output(command, text=True))


def test_the_other_exports_hold_the_table():
    assert main(["export", FILE, "--to", "mat", "--out", "cell.mat"]) == 0
    assert (loadmat("cell.mat")["rate_bps"] == known(NAME).rate_bps).all()
    fj.instances.save_instance(replace(known(NAME), rate_table_bps=None), "plain.json")
    for source, out in ((FILE, "table.sdpa"), ("plain.json", "plain.sdpa")):
        assert main(["export", source, "--to", "sdpa", "--target", "1e6", "--out", out]) == 0
    with_table, plain = (Path(f"{n}.sdpa").read_text().splitlines()[1:] for n in ("table", "plain"))
    assert with_table != plain


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_an_external_program_reads_the_table_once_it_declares_it():
    shutil.copy(files("fairjoule.formulations.external") / "worst_user_picks.m", ".")
    call = "worst_user_picks('{instance}', '{answer}')"
    request = {"name": "external", "command": ["octave", "--norc", "--eval", call], "format": "mat"}
    no_gains = replace(known(NAME), gain=np.zeros((3, 6)))
    assert 'supports = ["rate-table"]' in fj.solve(no_gains, request).message
    result = fj.solve(no_gains, request | {"supports": ["rate-table"]})
    assert 0.5 < result.min_ee / OPTIMUM[NAME] < 1 + 2e-6


IGNORES_THE_TABLE = """
from dataclasses import replace
from fairjoule.formulations.exhaustive import exhaustive
return exhaustive(replace(instance, rate_table_bps=None), context)
"""


def test_check_catches_a_method_that_declares_tables_and_ignores_them():
    declared = "exact=True, supports='rate-table'"
    file = plugin(Path(), "deaf", IGNORES_THE_TABLE, arguments=declared, spare_warm_up=False)
    with pytest.raises(AssertionError, match=r"FAIL  finds the optimum\s+on table-"):
        fj.bench.check(file)


@pytest.mark.parametrize("gap_db", ["three", -1])
def test_a_recorded_link_with_an_impossible_snr_gap_is_not_believed(gap_db):
    stepped = fj.Scenario(users=2, rbs=3, link="cqi-64qam").draw()
    meta = {"parameters": {"link": "cqi-64qam", "snr_gap_db": gap_db}}
    assert parameters_of(replace(stepped, meta=meta))[0]["link"] == "table"
