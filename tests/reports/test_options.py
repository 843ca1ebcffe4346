"""A method's option as a figure's x axis."""

import re
import sqlite3

import pandas as pd
import pytest

import fairjoule as fj
from fairjoule.cli import main
from fairjoule.reports.analysis.options import option_sweeps
from fairjoule.reports.pages.benchmark import outputs_in

SOME_RBS = """
import fairjoule as fj

@fj.formulation("some-rbs")
def some_rbs(instance, context, *, served: int = 3, mode: str = "plain"):
    return fj.Answer([(user, user, 0) for user in range(served)])
"""


def places(labels, recorded=None):
    return {sweep.option: dict(sweep.places) for sweep in option_sweeps(labels, recorded or {})}


def test_the_default_has_its_place_on_the_axis():
    recorded = {"a": {"n": 1000, "eps": 0.1}, "a:n=10": {"n": 10, "eps": 0.1}, "b": {"n": 5}}
    assert places(recorded, recorded) == {"n": {"a": ("a", 1000), "a:n=10": ("a", 10)}}


def test_each_value_of_another_option_and_each_folders_version_is_a_curve():
    labels = [f"a:n={n}{rest}" for rest in (",solver=x", ",solver=y [old]") for n in (1, 2)]
    curves = [curve for curve, _ in places(labels)["n"].values()]
    assert curves == ["a:solver=x"] * 2 + ["a:solver=y [old]"] * 2


@pytest.mark.parametrize("labels", [("a:s=x", "a:s=y"), ("a:n=1", "b:n=2"), ("a:n=1", "a:n=inf")])
def test_names_other_methods_and_infinity_make_no_sweep(labels):
    assert not places(labels)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("options")
    (root / "some.py").write_text(SOME_RBS)
    methods = [{"name": str(root / "some.py"), "served": [1, 2, 3]}, "exhaustive"]
    fj.run(fj.Scenario(users=3, rbs=4, levels=2), methods, draws=3, out=root / "out", jobs=1)
    fj.write_report(root / "out")
    return root / "out"


def points(folder, name):
    data = pd.read_csv(folder / "figures" / f"{name}-vs-option_served.csv")
    return data.set_index(["curve", "option_served"]).value


def test_a_swept_option_leads_the_report_and_other_methods_are_lines(folder):
    runs, gaps = fj.load(folder), points(folder, "gap")
    at_default = runs.gap[runs.formulation == "some-rbs"].mean()
    assert list(gaps["some-rbs"].sort_index()) == pytest.approx([1, 1, at_default])
    assert list(gaps["exhaustive"]) == [0, 0, 0] and at_default < 1
    assert list(points(folder, "min-ee")["optimum"]) == pytest.approx([runs.reference.mean()] * 3)
    first_figure = (folder / "report.html").read_text().partition('id="figure-')[2]
    assert first_figure.startswith("min-ee-vs-option_served")


def test_verify_knows_those_figures(folder):
    assert "figures/time-vs-option_served.pdf" in outputs_in(folder)
    assert fj.verify(folder, progress=False).passed


@pytest.mark.slow
def test_an_older_store_leaves_the_default_out_and_says_so(folder, tmp_path):
    (tmp_path / "results.sqlite").write_bytes((folder / "results.sqlite").read_bytes())
    store = sqlite3.connect(tmp_path / "results.sqlite")
    store.executescript("DROP TABLE options; PRAGMA user_version = 4")
    store.close()
    page = fj.write_report(tmp_path).read_text()
    assert sorted(points(tmp_path, "gap")["some-rbs"].index) == [1, 2]
    assert "default served are left out" in page


def test_a_table_says_which_value_the_plain_name_has_or_gives_the_option_a_column(folder, capsys):
    words = [
        "table",
        str(folder),
        "-f",
        "some-rbs",
        "--name",
        "some-rbs",
        "Mine",
        "--columns",
        "gap",
    ]
    assert main(words) == 0
    assert "Mine has served = 3." in " ".join(capsys.readouterr().out.split())
    assert main([*words, "--by", "option_served"]) == 0
    rows = re.findall(r"^(\d) +Mine +([\d.]+)$", capsys.readouterr().out, re.MULTILINE)
    assert rows[:2] == [("1", "100.00"), ("2", "100.00")] and rows[2][0] == "3"
