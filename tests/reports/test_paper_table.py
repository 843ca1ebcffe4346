"""The table for a paper."""

import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fairjoule as fj
from fairjoule.cli import main
from fairjoule.reports.analysis.options import option_sweeps
from fairjoule.reports.analysis.outcomes import classified
from fairjoule.reports.tables.latex import latex
from fairjoule.reports.tables.paired import differences_table
from fairjoule.reports.tables.paper import Design, paper_table
from fairjoule.reports.tables.paper.columns import COLUMNS
from fairjoule.reports.tables.terminal import plain
from support import ROOT
from synthetic import CRASHED, HOSTILE, SKIPPED, UNSERVABLE, benchmark, frame, run

pytestmark = pytest.mark.filterwarnings("error")


def table_of(rows, **choices):
    return paper_table(classified(frame(rows)), Design(**choices))


def cells(rows, **choices):
    return {column.heading: list(column.cells) for column in table_of(rows, **choices).columns}


def sweep(**given):
    """On three draws, a has the gaps 10, 20 and 30%, and b is optimal."""
    return [
        run(name, d, optimum * share, seconds, reference=optimum, max_power_dbm=dbm, **given)
        for dbm, optimum in ((19.0, 2e6), (23.0, 4e6))
        for d in range(3)
        for name, share, seconds in (("a", 0.9 - d / 10, 0.002), ("b", 1, 0.5))
    ]


def test_the_default_has_the_optimum_an_interval_and_only_the_swept_parameter():
    shown = cells(sweep(radius_m=250.0))
    low, high = map(float, re.findall(r"[\d.]+", shown.pop("95% interval")[0]))
    assert low < 10 and high > 30
    assert shown == {
        "Max. power (dBm)": ["19", "19", "23", "23"],
        "Optimum (Mbit/J)": ["2.000", "2.000", "4.000", "4.000"],
        "Method": ["a", "b", "a", "b"],
        "Min EE (Mbit/J)": ["1.600", "2.000", "3.200", "4.000"],
        "Mean gap (%)": ["20.00", "0.00", "20.00", "0.00"],
        "Median time (ms)": ["2.00", "500", "2.00", "500"],
        "Jain's index (EE)": ["0.950"] * 4,
    }


def test_what_all_rows_share_is_said_once_and_a_group_is_named_once():
    source = latex(table_of(sweep(radius_m=250.0)))
    assert source.count("250") == 1 and source.count("flat") == 1
    assert "cell radius 250 m" in source and "Each row has 3 runs" in source
    assert source.count("\n19 & 2.000 & a") == 1 and source.count("\n &  & b") == 2


def test_the_user_chooses_columns_order_names_caption_and_label():
    choices = {"columns": ["time", "gap"], "formulations": ["b", "a"], "names": {"a": "A & co"}}
    table = table_of(sweep(), **choices, by=[], caption="50% of κ", label="tab:mine")
    assert table.rows == [("b", "500", "0.00"), ("A & co", "2.00", "20.00")]
    source = latex(table)
    assert r"\caption{50\% of $\kappa$}" in source and r"\label{tab:mine}" in source
    assert "Each row pools: maximum power 19 and 23 dBm." in source
    assert r"\begin{table}" in source and r"\begin{table*}" in latex(table_of(sweep()))


def test_runs_that_ended_badly_are_told_even_without_their_columns():
    rows = [*sweep(), run("a", 7, **CRASHED), run("b", 7, **SKIPPED), run("a", 8, **UNSERVABLE)]
    table = table_of(rows, columns=["gap"], names={"a": "Ours"})
    for words in ("Runs failed: 1 of Ours.", "Runs skipped: 1 of b.", "Unservable: 1 of"):
        assert words in table.method
    assert table.rows[-1][1] == "b◊"
    assert {"Failed", "Skipped", "Runs"} <= set(cells(rows))


def test_an_unproven_optimum_is_marked():
    shown = cells([run(value=90.0, reference_proven=False)], columns=["optimum", "gap"])
    assert shown["Optimum (bit/J)"] == ["100.0*"] and shown["Mean gap (%)"] == ["≥10.00*"]


def test_each_exponent_has_its_own_range():
    rows = [run(name, size=f"4x8x{n}") for name in "ab" for n in (1, 2, 4)]
    rows += [run("a", size="4x8x8"), run("b", size="4x8x8", **CRASHED)]
    notes = table_of(rows, columns=["exponent"], by=[], names={"b": "Ours"}).method
    assert "MJL 32 to 256 for a." in notes and "MJL 32 to 128 for Ours." in notes


def test_a_wide_table_fits_the_terminal_with_all_its_columns():
    table = table_of(benchmark(["a-method:with-an-option=1000.0", "b"]))
    text = plain(table)
    assert max(map(len, text.splitlines())) <= 80
    assert all(cell in text for row in table.rows for cell in row)


def test_two_objectives_are_never_pooled():
    rows = [
        run(value=5e6, reference=5e6, objective="max-min-ee"),
        run(value=8e6, reference=8e6, objective="sum-rate", scenario="other", instance_id="other"),
    ]
    shown = cells(rows, by=[], columns=["value"])
    assert shown["Value (Mbit/J)"] == ["5.000", "-"] and shown["Value (Mbit/s)"] == ["-", "8.000"]


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=8))
def test_wins_ties_and_losses_are_counted_on_pairs(pairs):
    rows = [
        run(n, d, 25.0 * v) for d, pair in enumerate(pairs) for n, v in zip("ab", pair, strict=True)
    ]
    rows += [run("a", 20), run("b", 20, **SKIPPED), run("a", 21), run("b", 21, 100 - 1e-5)]
    wins, losses = sum(a > b for a, b in pairs), sum(a < b for a, b in pairs)
    ties = len(pairs) + 1 - wins - losses
    (row,) = differences_table(classified(frame(rows))).data.itertuples()
    assert (row.wins, row.ties, row.losses) == (wins, ties, losses)
    assert table_of(rows, columns=["wins"]).rows[1][-1] == f"{losses}/{ties}/{wins}"


def test_every_column_can_be_shown_and_is_in_the_manual():
    table = table_of(benchmark(), columns=list(COLUMNS), by=[])
    assert len(table.columns) == len(COLUMNS) + 1 and "nan" not in latex(table)
    manual = (ROOT / "docs" / "tables.md").read_text("utf-8")
    assert all(f"`{key}`" in manual for key in COLUMNS)


def has_ieee_class():
    words = ["kpsewhich", "IEEEtran.cls"]
    return shutil.which(words[0]) and subprocess.run(words, capture_output=True).returncode == 0


@pytest.mark.skipif(not has_ieee_class(), reason="needs pdflatex with IEEEtran")
def test_tables_fit_an_ieee_page_without_being_shrunk(tmp_path):
    long = [f"{users}x12x4" for users in range(2, 30)]
    tables = [
        table_of(benchmark("abcde", long, draws=3), label="a"),
        table_of(sweep(), columns=["gap", "gap-interval", "time"], by=[], label="b"),
        table_of(benchmark(HOSTILE), caption=HOSTILE[-2], label="c"),
    ]
    body = "".join(map(latex, tables))
    preamble = r"\documentclass{IEEEtran}\usepackage{booktabs}\begin{document}Text."
    (tmp_path / "page.tex").write_text(preamble + body + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    assert not re.search("Overfull|too large", done.stdout)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    suite = {"grid": {"users": [2, 3], "rbs": 4, "levels": 2}, "draws": 3}
    fj.run(suite, ["greedy", "exhaustive"], out=out, jobs=1, progress=False)
    fj.write_report(out)
    return out


def test_the_command_and_the_function_write_the_same_table(folder, tmp_path):
    flags = ["--columns", "gap, time", "-f", "exhaustive", "-f", "greedy", "--by", "none"]
    flags += [
        "--name",
        "greedy",
        "Ours",
        "--caption",
        "Gaps",
        "--out",
        str(tmp_path / "my gaps.tex"),
    ]
    assert main(["table", str(folder), *flags]) == 0
    typed = (tmp_path / "my gaps.tex").read_text()
    choices = {"columns": ["gap", "time"], "formulations": ["exhaustive", "greedy"], "by": []}
    choices |= {"names": {"greedy": "Ours"}, "caption": "Gaps"}
    assert fj.write_table(folder, out=tmp_path / "my gaps.tex", **choices).read_text() == typed
    assert r"\label{tab:my-gaps}" in typed


def test_the_reports_summary_is_the_default_table(folder, tmp_path):
    own = fj.write_table(folder, out=tmp_path / "summary.tex").read_text()
    assert own == (folder / "tables" / "summary.tex").read_text()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--columns", "gaps"], "did you mean 'gap'"),
        (["--columns", ","], "must be a list of names"),
        (["--columns", "exponent"], "needs several sizes"),
        (["-f", "gredy"], "did you mean 'greedy'"),
        (["--name", "sdr", "SDR"], "unknown formulation 'sdr'"),
        (["--name", "greedy", "exhaustive"], "stands for two formulations"),
        (["--by", "max_power"], "did you mean 'max_power_dbm'"),
        (["--label", "a}b"], "must consist of"),
        (["--out", "table.csv"], "must end in .tex"),
        (["--out", "paper.tex"], "is left untouched"),
    ],
)
def test_a_bad_choice_gets_one_message_and_writes_nothing(
    folder, flags, said, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper.tex").write_text("my paper")
    assert main(["table", str(folder), "--out", "new.tex", *flags]) == 2
    assert said in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my paper"]


def test_a_table_is_not_written_where_the_next_report_would_replace_it(folder):
    with pytest.raises(fj.InputError, match="next report"):
        fj.write_table(folder, out=folder / "tables" / "summary.tex", columns=["gap"])


def test_scenarios_that_no_parameter_tells_apart_keep_their_own_rows():
    rows = [
        run(value=value, scenario=name, instance=name, instance_id=name)
        for name, value in (("indoors", 90.0), ("outdoors", 70.0))
    ]
    shown = cells(rows)
    assert shown["Scenario"] == ["indoors", "outdoors"]
    assert shown["Mean gap (%)"] == ["10.00", "30.00"]
    assert "All rows" not in table_of(rows).method


def test_the_rows_cannot_be_grouped_by_two_options():
    numbers = {f"a:x={x},y={y}": {"x": x, "y": y} for x in (1, 2) for y in (1, 2)}
    runs, sweeps = classified(frame(list(map(run, numbers)))), option_sweeps(numbers, numbers)
    with pytest.raises(fj.InputError, match="by one option at most"):
        paper_table(runs, Design(by=["option_x", "option_y"]), sweeps)


@pytest.mark.parametrize(
    ("given", "message"),
    [({"names": ["SDR"]}, "names must be a dict of texts"), ({"caption": 3}, "must be a text")],
)
def test_names_or_a_caption_of_the_wrong_type_are_refused(tmp_path, given, message):
    with pytest.raises(fj.InputError, match=message):
        fj.write_table(tmp_path, out=tmp_path / "table.tex", **given)
