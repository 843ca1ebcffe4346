"""What a reader sees first: the comparison of the methods, and the figures that lead."""

import re

import pytest

from fairjoule.bench.plugins.source import builtins
from fairjoule.reports.analysis.roles import OF_BUILT_INS, roles_of
from fairjoule.reports.pages.benchmark import benchmark_document
from fairjoule.reports.pages.console import summary_text
from fairjoule.reports.pages.document import texts_of
from synthetic import CRASHED, SKIPPED, UNTIMED, results, run

LADDER = ("3x4x2", "4x8x2", "4x8x4", "5x10x4", "5x10x8")
pytestmark = pytest.mark.filterwarnings("error")


def mjl(size):
    users, rbs, levels = map(int, size.split("x"))
    return users * rbs * levels


def rivals(sizes=LADDER, **given):
    """sdr is 10% short and takes MJL² µs. exact is optimal and takes MJL ms."""
    return [
        run(name, draw, value, seconds, size, **given)
        for size in sizes
        for draw in range(3)
        for name, value, seconds in (
            ("sdr", 90.0, mjl(size) ** 2 / 1e6),
            ("exact", 100.0, mjl(size) / 1e3),
        )
    ]


def document(rows):
    made = results(rows)
    made.builtins["sdr"] = "sdr"
    return benchmark_document(made)


def leading(rows):
    return [chart.name for chart in document(rows).leading_charts]


def test_the_comparison_has_a_row_for_each_method_with_its_gap_time_and_exponent():
    (table,) = document(rivals()).overview
    sdr, exact = map(" | ".join, table.rows)
    assert sdr.startswith("sdr | the paper's method | 10.00% | 10.00% | 0% | 16.4 ms | 2.00 [2.00,")
    assert exact.endswith("| 0.00% | 0.00% | 0% | 128 ms | 1.00 [1.00, 1.00] | 0.950")


def test_the_highlights_name_the_closest_the_fastest_and_the_growth():
    closest, fastest, growth = document(rivals()).highlights.values()
    assert closest == "exact, with a mean gap of 0.00%."
    assert fastest == "sdr, with a median of 16.4 ms."
    assert growth == "On these sizes, from k = 1.00 for exact to k = 2.00 for sdr."


def test_a_method_that_skips_the_large_instances_is_marked_and_not_ranked():
    small = [run("picky", d, 100.0, 1e-5, LADDER[0]) for d in range(3)]
    large = [run("picky", d, size=size, **SKIPPED) for size in LADDER[1:] for d in range(3)]
    made = document(rivals() + small + large)
    closest, fastest, _ = made.highlights.values()
    assert closest.startswith("exact,") and fastest.startswith("sdr,")
    assert "Not ranked: picky" in closest and "Not ranked: picky" in fastest
    assert made.overview[0].rows[2][0] == "picky◊"


@pytest.mark.parametrize("ending", [CRASHED, {"status": "none", "value": 0.0, "seconds": 1e-5}])
def test_failing_at_once_is_not_being_fastest(ending):
    broken = [run("broken", d, size=size, **ending) for size in LADDER for d in range(3)]
    assert document(rivals() + broken).highlights["Fastest"].startswith("sdr,")


def test_the_page_has_the_comparison_then_three_figures_then_the_rest():
    page = texts_of(document(rivals(upper_bound=110.0)))["report.html"]
    places = re.findall(r'id="((?:table|figure|more)-[\w-]+)"', page)
    assert places[:5] == [
        *("table-comparison", "figure-runtime", "figure-gap-vs-size", "figure-jain-vs-size"),
        "more-figures",
    ]
    assert "figure-gap-vs-users" in places  # a released name
    assert page.partition('id="figures"')[0].count("breaks ties") == 1


def test_every_caption_is_short_and_says_what_is_shown():
    made = document([row for dbm in (19.0, 23.0) for row in rivals(max_power_dbm=dbm)])
    charts = [*made.leading_charts, *made.charts]
    assert len(charts) > 10 and all(20 < len(chart.shows) < 240 for chart in charts)


@pytest.mark.parametrize(
    ("sizes", "axis"),
    [
        (LADDER, "size"),
        (("3x4x4", "4x8x2", "5x10x8", "5x10x2"), "size"),
        (("2x8x2", "4x8x2", "8x8x2"), "users"),
        (("2x4x2", "4x8x2", "8x16x2"), "users"),
        ([f"{m}x8x{n}" for m in (2, 4) for n in (2, 4, 8)], "levels"),
        (("2x8x4", "4x8x4", "6x8x4", "8x8x4", "4x8x2", "4x8x8"), "users"),  # two sweeps that cross
    ],
)
def test_sizes_lead_with_the_runtime_and_only_a_list_of_them_is_a_ladder(sizes, axis):
    assert leading(rivals(sizes)) == ["runtime", f"gap-vs-{axis}", f"jain-vs-{axis}"]


def test_a_sweep_of_power_leads_with_the_value_and_has_its_times():
    rows = [row for dbm in (19.0, 23.0, 27.0) for row in rivals(LADDER[:1], max_power_dbm=dbm)]
    assert leading(rows) == [f"{stem}-vs-max_power_dbm" for stem in ("min-ee", "gap", "time")]


def test_gaps_that_are_all_zero_do_not_lead():
    exact = [row for row in rivals() if row["formulation"] == "exact"]
    assert leading(exact) == ["runtime", "min-ee-vs-size", "jain-vs-size"]


def test_runs_without_times_have_no_column_of_times():
    (table,) = document([run(name, **UNTIMED) for name in "ab"]).overview
    assert not any("time" in column.heading for column in table.columns)


def test_the_terminal_names_the_papers_method_even_without_room_for_its_column():
    made = results([*rivals(), *(row | {"formulation": "x" * 30} for row in rivals()[::2])])
    made.builtins["sdr"] = "sdr"
    text = summary_text(made)
    assert "what it is" not in text and "The paper's method: sdr." in text
    assert max(map(len, text.splitlines())) <= 80


def test_a_wider_terminal_gets_more_columns(monkeypatch):
    assert "optimal" not in summary_text(results(rivals())).partition("---")[0]
    monkeypatch.setenv("COLUMNS", "120")
    assert "optimal" in summary_text(results(rivals())).partition("---")[0]


def test_every_built_in_has_words_for_what_it_is():
    assert set(OF_BUILT_INS) == set(builtins()) - {"external"}


@pytest.mark.parametrize(
    ("label", "builtin", "role"),
    [
        ("sdr:accuracy=0.01,solver=scs", "sdr", "the paper's method"),
        ("sdr [second]", "sdr", "the paper's method"),
        ("sdr:samples=10", "sdr", "variant of sdr"),
        ("mine", "sdr", "variant of sdr"),
        ("branch-price:tolerance=0.01", "branch-price", "within a tolerance"),
        ("leximin", None, "a user's method"),
    ],
)
def test_only_the_papers_own_settings_are_called_its_method(label, builtin, role):
    assert roles_of([label], {label: builtin} if builtin else {}) == {label: role}
