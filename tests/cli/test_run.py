import re
from pathlib import Path

import pandas as pd
import pytest

from fairjoule.cli import main
from fairjoule.reports.pages.benchmark import OUTPUTS
from plugins import plugin, suite
from support import KNOWN, OPTIMUM, fairjoule, names


@pytest.mark.slow
def test_run_prints_a_table_and_writes_a_folder_that_a_second_run_leaves_alone(tmp_path):
    files = [KNOWN / f"{name}.json" for name in names("paper-3x4x2")]
    idle = plugin(tmp_path, "idle", "return Answer(None)")
    words = ("run", *files, "-f", "exhaustive", "-f", idle)
    done = fairjoule(*words, cwd=tmp_path)
    assert done.returncode == 0
    lines = done.stdout.splitlines()
    exhaustive, idle = (line for line in lines if line.startswith(("exhaustive ", "idle ")))
    assert re.search(r" 3 +0 +0.00% ", exhaustive) and re.search(r" 3 +3 +100.00% ", idle)
    # The files have three budgets, and so are three scenarios.
    assert f"fairjoule table {Path('results', 'files')}" in done.stderr
    by_scenario = fairjoule("table", "results/files", "--columns", "gap", cwd=tmp_path).stdout
    assert re.findall(r"^(\d+) +idle +100.00$", by_scenario, re.MULTILINE) == ["13", "23", "31"]
    out = tmp_path / "results" / "files"
    runs = pd.read_csv(out / "results.csv")
    assert ((runs.reference / runs.instance.map(OPTIMUM) - 1).abs() < 2e-6).all()
    drawn = {path.relative_to(out).as_posix() for path in out.glob("*/*")}
    assert {"tables/summary.tex", "figures/gap-vs-max_power_dbm.pdf"} <= drawn <= set(OUTPUTS)

    written = (out / "report.html").stat().st_mtime_ns
    assert fairjoule(*words, cwd=tmp_path).stdout == done.stdout
    assert (out / "report.html").stat().st_mtime_ns == written


def test_a_users_figure_in_the_way_is_refused_before_any_run(tmp_path, capsys):
    (theirs := tmp_path / "figures" / "runtime.pdf").parent.mkdir()
    theirs.write_text("mine")
    assert main(["run", str(suite(tmp_path, "greedy")), "--out", str(tmp_path)]) == 2
    assert "runtime.pdf: was not written by fairjoule" in capsys.readouterr().err
    assert (theirs.read_text(), (tmp_path / "results.sqlite").exists()) == ("mine", False)


@pytest.mark.slow
def test_new_writes_a_plug_in_that_passes_check_and_never_replaces_one(tmp_path):
    assert "fairjoule check -f my_idea.py" in fairjoule("new", "my-idea", cwd=tmp_path).stdout
    assert fairjoule("check", "-f", "my_idea.py", cwd=tmp_path).returncode == 0
    (tmp_path / "my_idea.py").write_text("mine")
    assert fairjoule("new", "my-idea", cwd=tmp_path).returncode == 2
    assert (tmp_path / "my_idea.py").read_text() == "mine"
