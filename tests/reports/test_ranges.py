"""A gap to a reference that is not proven is a range, or a lower limit."""

import re
import shutil

import pytest

import fairjoule as fj
from fairjoule.bench.storing.results import read_results
from fairjoule.reports.analysis.outcomes import classified
from fairjoule.reports.analysis.summary import BY_SCENARIO, summarise
from fairjoule.reports.figures.drawing import draw
from fairjoule.reports.figures.methods import profile_chart, tradeoff_chart
from fairjoule.reports.figures.sweeps import sweep_charts
from fairjoule.reports.pages.benchmark import benchmark_document
from fairjoule.reports.pages.console import summary_text
from fairjoule.reports.study.gaps import gaps_table
from fairjoule.reports.tables.latex import latex
from fairjoule.reports.tables.markup import markdown
from fairjoule.reports.tables.paired import differences_table
from fairjoule.reports.tables.summary import summary_table
from folders import edit_text
from plugins import LOOSE_PROOF, plugin, suite
from synthetic import CRASHED, NAN, SKIPPED, UNDECIDED, UNSERVABLE, frame, results, run


def below(bound):
    """An instance whose best known value is 100."""
    return {"reference_proven": False, "reference_bound": bound}


def summary(*runs):
    return summary_table(summarise(classified(frame(runs)), BY_SCENARIO))


def shown(table):
    return {column.heading: column.cells[0] for column in table.columns}


@pytest.mark.parametrize(
    ("runs", "mean", "worst"),
    [
        ([below(125)], "10.00–28.00%*", "10.00–28.00%*"),
        ([below(125), {"value": 80}], "15.00–24.00%*", "20.00–28.00%*"),
        ([below(125), {"value": 50}], "30.00–39.00%*", "50.00%"),
        ([below(100.001)], "10.00%", "10.00%"),
        ([below(NAN)], "≥10.00%*", "≥10.00%*"),
        ([below(125), below(NAN)], "≥10.00%*", "≥10.00%*"),
        ([below(NAN) | CRASHED], "100.00%", "100.00%"),
        ([below(125), below(NAN) | SKIPPED, UNSERVABLE], "10.00–28.00%*", "10.00–28.00%*"),
        ([{}, below(5) | UNDECIDED], "10.00–55.00%*", "10.00–100.00%*"),
        ([below(5) | UNDECIDED], "-", "-"),
        # The ends would round apart, but a proven reference is the optimum.
        ([{"value": 89.99501, "reference_bound": 100.0001}], "10.00%", "10.00%"),
    ],
)
def test_mean_and_worst_gap_run_from_the_best_value_to_the_bound(runs, mean, worst):
    cells = shown(summary(*(run(draw=n, **{"value": 90} | own) for n, own in enumerate(runs))))
    assert (cells["mean gap"], cells["worst gap"]) == (mean, worst)


def test_every_format_has_the_range_and_the_csv_has_both_ends_as_numbers():
    runs = [run(value=90, **below(125))]
    table = summary(*runs)
    assert "10.00–28.00%*" in summary_text(results(runs))
    assert r"10.00–28.00%\*" in markdown(
        table
    ) and r"10.00{--}28.00\%\rlap{\textsuperscript{{*}}}" in latex(table)
    assert "Mean gap 10.00–28.00% and" in benchmark_document(results(runs)).findings["a"][0]
    ends = table.data.loc[0, ["mean_gap", "mean_gap_at_most", "worst_gap", "worst_gap_at_most"]]
    assert list(ends) == pytest.approx([0.1, 0.28, 0.1, 0.28])


@pytest.mark.parametrize(
    ("instances", "expected"),
    [
        ([(90, 100, below(125))], "8.00 to 10.00%"),
        ([(90, 100, below(125)), (100, 70, below(150))], "-11.00 to -5.00%"),
        ([(90, 100, below(NAN))], "0.00 to 10.00%"),
        ([(90, 100, {}), (0, 0, below(5) | {"reference": 0})], "5.00 to 10.00%"),
        ([(90, 100, {})], None),
    ],
)
def test_a_difference_of_gaps_has_the_range_that_the_optima_allow(instances, expected):
    runs = [
        run(name, draw, value, **known)
        for draw, (*values, known) in enumerate(instances)
        for name, value in zip("ab", values, strict=True)
    ]
    assert shown(differences_table(classified(frame(runs)))).get("proven range") == expected


def test_the_papers_gap_is_a_range_of_ratios_of_means():
    runs = classified(frame([run(value=90, **below(200)), run(draw=1, value=60)]))
    table = gaps_table("t", "T", "", runs, {"users": "M"})
    assert shown(table)["gap"] == "25.00–50.00%*"  # 1 − 150/200 and 1 − 150/300


def test_figures_of_gaps_draw_the_high_end_and_say_so():
    known = {10.0: {}, 20.0: below(125), 30.0: below(NAN)}
    runs = [run(name, 0, 90, max_power_dbm=at, **known[at]) for at in known for name in "ab"]
    sweep = next(c for c in sweep_charts(classified(frame(runs))) if c.name.startswith("gap"))
    own = sweep.data.loc[sweep.data.curve == "a"]
    assert list(own.value) == pytest.approx([0.1] * 3)
    assert list(own.at_most) == pytest.approx([0.1, 0.28, NAN], nan_ok=True)
    bounded = classified(frame(runs[:4]))
    tradeoff = tradeoff_chart(bounded)
    assert list(tradeoff.data.at_most) == pytest.approx([0.19] * 2)
    for chart in (sweep, tradeoff):
        assert "low end" in chart.method and b"gap to the proven bound" in draw(chart)["svg"]
    assert "low end" in profile_chart(bounded).method
    proven = tradeoff_chart(classified(frame(runs[:2])))
    assert "low end" not in proven.method and b"proven bound" not in draw(proven)["svg"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The plug-in finds each optimum and proves 1.25 times as much, so its gap is 0 to 20%."""
    work = tmp_path_factory.mktemp("work")
    path = suite(work, plugin(work, "loose", LOOSE_PROOF), "round-robin")
    fj.run(path, out=work / "out", jobs=1, progress=False)
    fj.write_report(work / "out")
    return work / "out"


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made, tmp_path / "copy")


def faults(folder):
    return "\n".join(fj.verify(folder, progress=False).faults)


def as_of_another_version(folder):
    page = folder / "report.html"
    page.write_text(re.sub('"fairjoule [^"]*"', '"fairjoule 0"', page.read_text("utf-8")), "utf-8")


@pytest.mark.parametrize("ours", [True, False])
@pytest.mark.parametrize("name", ["tables/summary.md", "tables/summary.tex", "report.html"])
def test_verify_passes_ranges_and_finds_an_edited_high_end(folder, name, ours):
    if not ours:
        as_of_another_version(folder)
    assert not faults(folder)
    dash = "{--}" if name.endswith(".tex") else "–"
    edit_text(folder / name, f"0.00{dash}20.00", f"0.00{dash}2.00")
    assert name in faults(folder)


def test_verify_holds_an_earlier_versions_single_numbers_against_the_low_ends(folder):
    as_of_another_version(folder)
    whole = benchmark_document(read_results(folder)).tables[0]
    (folder / "tables/summary.tex").write_text(latex(whole))
    for name in ("tables/summary.md", "tables/summary.tex", "report.html"):
        text = (folder / name).read_text("utf-8")
        (folder / name).write_text(re.sub(r"(–|\{--\})[\d.]+", "", text), "utf-8")
    assert not faults(folder)
    edit_text(folder / "tables/summary.md", r"0.00%\*", r"0.01%\*")
    edit_text(folder / "report.html", "Mean gap 0.00%", "Mean gap 0.01%")
    assert "summary.md: row 1, mean gap" in faults(folder) and "Mean gap 0.01%" in faults(folder)
