import json
import shutil
import sqlite3
from unittest import mock

import pandas as pd
import pytest

import fairjoule as fj
from fairjoule import bench
from fairjoule.cli.entry import main
from fairjoule.reports.study import design, reproduce
from folders import edit_store
from plugins import plugin
from support import known

INSTANCES = ("paper-3x4x2-flat-31dbm", "paper-3x4x2-rayleigh-23dbm")


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Result folders with one instance each."""
    root = tmp_path_factory.mktemp("results")
    for name in INSTANCES:
        bench.run(known(name), "exhaustive", out=root / name, jobs=1, progress=False)
    return [str(root / name) for name in INSTANCES]


def test_report_merges_folders(folders, tmp_path, capsys):
    assert main(["report", *folders, "--out", str(tmp_path)]) == 0
    assert str(tmp_path / "report.html") in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "tables/times-overall.csv").runs.tolist() == [2]


@pytest.mark.parametrize("command", ["report", "compare"])
def test_a_folder_without_results_is_bad_input(command, folders, tmp_path, capsys):
    assert main([command, folders[0], str(tmp_path)]) == 2
    assert "is not a result folder" in capsys.readouterr().err


def test_compare_fails_only_where_proven_optima_differ(folders, tmp_path, capsys):
    copy = shutil.copytree(folders[0], tmp_path / "copy")
    assert main(["compare", folders[0], str(copy)]) == 0
    store = sqlite3.connect(copy / "results.sqlite", isolation_level=None)
    columns = ("min_ee", "value", "upper_bound", "proven_bound")
    store.execute("UPDATE runs SET " + ", ".join(f"{name} = {name} * 1.001" for name in columns))
    store.close()
    assert main(["compare", folders[0], str(copy)]) == 1
    assert "Proven optima differ" in capsys.readouterr().out


@pytest.fixture
def one_suite():
    """The study cut down to one draw of Figure 1."""
    with mock.patch.dict(design.SUITES, {"fig1": design.Shortcut(1)}, clear=True):
        yield


@pytest.mark.slow
def test_reproduce_runs_a_study_that_report_redraws(one_suite, folders, tmp_path, capsys):
    out = tmp_path / "study"
    assert main(["reproduce", "--quick", "--jobs", "1", "--out", str(out)]) == 0
    assert "Claim: the gap is about 1% at 31 dBm" in capsys.readouterr().out
    claims = json.loads((out / "claims.json").read_text())
    runs = bench.load(out / "runs" / "fig1").query("max_power_dbm == 31 and channel == 'flat'")
    value = runs.set_index("formulation").min_ee
    assert claims[0]["estimate"] == pytest.approx(1 - value["sdr"] / value["exhaustive"])
    assert {claim["verdict"] for claim in claims} == {"inconclusive"}

    assert main(["report", str(out), "--out", str(tmp_path / "again")]) == 0
    for name in ("claims.json", "figures/fig1.pdf", "report.html"):
        assert (tmp_path / "again" / name).read_bytes() == (out / name).read_bytes()

    assert main(["verify", str(out)]) == 0
    (out / "claims.json").write_text(json.dumps([{**claims[0], "verdict": "holds"}, *claims[1:]]))
    assert main(["verify", str(out)]) == 1
    assert "claims.json: line" in capsys.readouterr().out

    assert main(["report", str(out), folders[0]]) == 2
    (out / "runs" / "quick").unlink()
    assert main(["reproduce", "--quick", "--out", str(out)]) == 2
    assert "holds a full study" in capsys.readouterr().err


def test_reproduce_refuses_before_it_runs_anything(tmp_path, capsys):
    assert main(["reproduce", "--jobs", "0", "--out", str(tmp_path)]) == 2
    (tmp_path / "claims.json").write_text("mine")
    assert main(["reproduce", "--out", str(tmp_path)]) == 2
    assert "claims.json: was not written by fairjoule" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["claims.json"]


@pytest.mark.slow
def test_compare_says_when_a_plug_in_was_edited(tmp_path, capsys):
    plug_in = tmp_path / "mine.py"
    for rb, folder in enumerate(("before", "after")):
        plug_in.write_text(
            "from fairjoule.formulations import Answer, formulation\n"
            f"@formulation('mine')\ndef mine(instance, context): return Answer([(0, {rb}, 0)])\n"
        )
        methods = [str(plug_in), "exhaustive"]
        bench.run(known(INSTANCES[0]), methods, out=tmp_path / folder, jobs=1, progress=False)
    assert main(["compare", str(tmp_path / "before"), str(tmp_path / "after")]) == 0
    said = capsys.readouterr().out
    assert "mine: its code differed" in said and "exhaustive: its" not in said


@pytest.fixture
def one_draw():
    with mock.patch.dict(design.SUITES, dict.fromkeys(design.SUITES, design.Shortcut(1, 0.05))):
        yield


@pytest.mark.slow
def test_one_figure_is_made_alone_with_the_users_curve_and_its_exponent(one_draw, tmp_path, capsys):
    out = tmp_path / "figure"
    slow = plugin(
        tmp_path, "slow", "import time\ntime.sleep(instance.levels / 50)\nreturn Answer([])"
    )
    words = ["reproduce", "--figure", "4", "--quick", "--out", str(out)]
    assert main([*words, "-f", str(slow)]) == 0
    assert "slow" in capsys.readouterr().out
    assert {path.stem for path in (out / "figures").iterdir()} == {"fig4"}
    assert not (out / "claims.json").exists()
    exponents = pd.read_csv(out / "tables" / "exponents.csv", index_col="formulation")
    assert exponents.span["slow"] == "MJL 32 to 352"
    assert f"slow: k = {exponents.exponent['slow']:.2f}" in (out / "figures/fig4.svg").read_text()
    page = (out / "report.html").read_bytes()
    assert main(["verify", str(out)]) == 0
    assert main(["report", str(out)]) == 0 and (out / "report.html").read_bytes() == page


@pytest.mark.slow
def test_a_figure_asked_of_a_whole_study_adds_its_curve_and_changes_no_verdict(one_suite, tmp_path):
    words = ["reproduce", "--quick", "--out", str(tmp_path)]
    assert main([*words, "--figure", "2"]) == 0 and not (tmp_path / "claims.json").exists()
    assert main(words) == 0
    claims = (tmp_path / "claims.json").read_text()
    assert main([*words, "--figure", "1", "-f", "greedy", "-f", "leximin"]) == 0
    assert (tmp_path / "claims.json").read_text() == claims
    for name in ("fig1", "fig2"):
        curves = set(pd.read_csv(tmp_path / "figures" / f"{name}.csv").curve)
        assert {"sdr", "greedy", "leximin (added)"} <= curves


@pytest.mark.parametrize(
    ("flags", "said"),
    [(["-f", "greedy"], "--figure"), (["--figure", "4", "-f", "absent.py"], "no such file")],
)
def test_a_bad_addition_is_refused_before_any_run(flags, said, tmp_path, capsys):
    assert main(["reproduce", *flags, "--out", str(tmp_path)]) == 2
    assert said in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_reproduce_refuses_a_result_folder(folders, capsys):
    assert main(["reproduce", "--out", folders[0]]) == 2
    assert "is a result folder; give the study another" in capsys.readouterr().err


def test_an_interrupted_study_says_how_to_go_on(one_suite, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(reproduce, "make_plan", mock.Mock())
    monkeypatch.setattr(bench, "run", mock.Mock(side_effect=KeyboardInterrupt))
    assert main(["reproduce", "--out", str(tmp_path)]) == 130
    assert f"continues; `fairjoule report {tmp_path}` draws" in capsys.readouterr().err


@pytest.mark.parametrize(("other", "stays_quick"), [("added-to-fig1", False), ("fig3", True)])
def test_a_study_is_marked_as_quick_until_all_its_suites_have_run_in_full(
    other, stays_quick, folders, tmp_path, monkeypatch, capsys
):
    for name in ("fig1", other):
        shutil.copytree(folders[0], tmp_path / "runs" / name)
    (tmp_path / "runs" / "quick").touch()
    # Nothing is run or drawn, since only the mark matters here.
    monkeypatch.setattr(bench, "run", mock.Mock())
    for name in ("make_plan", "publish", "study_document"):
        monkeypatch.setattr(reproduce, name, mock.Mock(return_value=(None, "")))
    reproduce.reproduce(tmp_path, figure=1)
    (study,) = reproduce.study_document.call_args.args
    assert study.quick == stays_quick
    is_mentioned = "not run again without -f: exhaustive" in capsys.readouterr().err
    assert is_mentioned == (other == "added-to-fig1")


@pytest.mark.parametrize("write", [fj.write_report, fj.write_table])
def test_a_report_or_a_table_needs_a_folder(write, tmp_path):
    with pytest.raises(fj.InputError, match="needs at least one result folder"):
        write(out=tmp_path / "table.tex")


def test_a_folder_in_which_no_run_has_ended_gives_no_table(folders, tmp_path, capsys):
    copy = shutil.copytree(folders[0], tmp_path / "copy")
    edit_store(copy, "DELETE FROM runs")
    assert main(["table", str(copy)]) == 2
    assert "has no runs that have ended" in capsys.readouterr().err
