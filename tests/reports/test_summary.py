import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjoule.reports import formats
from fairjoule.reports.analysis.outcomes import classified
from fairjoule.reports.analysis.summary import BY_SCENARIO, summarise
from fairjoule.reports.pages.console import summary_text
from fairjoule.reports.tables.latex import latex
from fairjoule.reports.tables.markup import markdown
from fairjoule.reports.tables.summary import summary_table
from synthetic import (
    CRASHED,
    NAN,
    SKIPPED,
    TIMED_OUT,
    UNDECIDED,
    UNSERVABLE,
    UNTIMED,
    benchmark,
    frame,
    results,
    run,
)


def row_of(*runs):
    return summarise(classified(frame(runs)), BY_SCENARIO).iloc[0]


def test_a_skip_is_counted_apart_and_any_other_failure_is_worth_zero():
    row = row_of(
        run(draw=0, status="optimal"),
        run(draw=1, value=80.0, jain_ee=0.75),
        run(draw=2, **SKIPPED),
        run(draw=3, **CRASHED),
        run(draw=4, **TIMED_OUT),
    )
    assert (row.runs, row.skipped, row.failed, row.timed_out) == (4, 1, 1, 1)
    assert (row.mean_min_ee, row.mean_gap, row.worst_gap) == pytest.approx((45, 0.55, 1))
    assert (row.share_optimal, row.share_found) == (0.25, 0.25)
    assert (row.jain_ee, row.jain_runs) == pytest.approx((0.85, 2))


def test_an_early_crash_does_not_make_a_formulation_look_fast():
    row = row_of(run(seconds=0.09), run(draw=1, **CRASHED, time_limit_seconds=9.99))
    assert row.shifted_geometric_mean_seconds == pytest.approx((0.1 * 10) ** 0.5 - 0.01)
    assert row.median_is_lower_bound


def test_a_median_is_marked_only_where_a_stopped_run_could_change_it():
    slow = [run(draw=d, **TIMED_OUT) for d in (5, 6)]
    assert "≥" not in summary_text(results([run(draw=0), run(draw=1), slow[0]]))
    assert "≥10.0 s" in summary_text(results([run(draw=0), *slow]))


def test_a_gap_to_an_unproven_reference_is_marked_and_explained():
    text = summary_text(results([run(value=90.0), run("b", 1, 80.0, reference_proven=False)]))
    assert "≥20.00%*" in text and "not proven optimal" in text
    assert "10.00%*" not in text
    assert "*" not in summary_text(results([run(value=90.0)]))


@pytest.mark.parametrize(
    ("wall", "cpu", "warning"),
    [(2.0, 1.0, "wall time is the longer"), (1.0, 2.0, "CPU time is the longer")],
)
def test_clocks_that_disagree_bring_a_warning(wall, cpu, warning):
    assert warning in " ".join(summary_text(results([run(seconds=wall, cpu_seconds=cpu)])).split())


@pytest.mark.parametrize(("wall", "cpu"), [(9e-4, 1e-4), (1.05, 1.0)])
def test_noise_between_the_clocks_brings_none(wall, cpu):
    assert "CPU" not in summary_text(results([run(seconds=wall, cpu_seconds=cpu)]))


def test_pooled_machines_and_missing_runs_are_stated():
    text = summary_text(results([run(), run(draw=1, machine="laptop")], pending=7))
    assert "1.00 s†" in text and "(desk, laptop)" in text
    assert "7 planned runs not done" in text


def test_the_reason_for_a_skip_is_shown():
    assert "install MOSEK" in summary_text(results([run(**SKIPPED, message="install MOSEK")]))


@pytest.mark.parametrize("name", ["sdr", "sdp-picos:cone=dense", "a-method:" + "option=1," * 7])
def test_long_names_still_fit_a_terminal(name):
    rows = [*benchmark(["milp", name]), run(name, 9, **CRASHED), run(name, 8, **TIMED_OUT)]
    text = summary_text(results(rows))
    assert max(map(len, text.splitlines())) <= 80
    assert name in text and "median" in text and "failed" in text


def test_a_name_cannot_steer_the_terminal():
    assert "\x1b" not in summary_text(results([run("red\x1b[31m", **CRASHED, message="\x1b[2J")]))


def test_only_all_or_none_are_shown_as_100_or_0_percent():
    shown = [formats.share(share) for share in (0, 0.001, 0.5, 0.999, 1)]
    assert shown == ["0%", "<1%", "50%", ">99%", "100%"]


@given(st.floats(1e-12, 1e12))
def test_three_digits_are_within_half_a_percent(value):
    assert float(formats.digits(value)) == pytest.approx(value, rel=5.001e-3)


def test_formulations_that_ran_on_different_instances_of_a_scenario_bring_a_warning():
    even = [run(name, draw) for name in "ab" for draw in (0, 1)]
    assert "different instances" not in " ".join(summary_text(results(even)).split())
    assert "(b did not)" in " ".join(summary_text(results(even[:-1])).split())


def test_a_formulations_own_word_is_not_counted_as_a_proof():
    rows = [run(draw=n, status="optimal", reference_proven=bool(n)) for n in range(2)]
    assert summarise(classified(frame(rows)), ["formulation"]).share_optimal[0] == 0.5


def cells(*runs):
    table = summary_table(summarise(classified(frame(runs)), BY_SCENARIO))
    return {column.heading: list(column.cells) for column in table.columns}


def test_efficiencies_and_rates_are_shown_in_readable_units_in_every_format():
    runs = [run(draw=d, value=v, reference=5e6) for d, v in enumerate((4e6, 4.5e6))]
    shown = cells(*runs)
    assert shown["min EE (Mbit/J)"] == ["4.250"] and shown["mean EE (Mbit/J)"] == ["8.500"]
    assert shown["sum rate (Mbit/s)"] == ["127.5"]
    table = summary_table(summarise(classified(frame(runs)), BY_SCENARIO))
    assert "4.250" in summary_text(results(runs))
    for text in (markdown(table), latex(table)):
        assert all(part in text for part in ("4.250", "8.500", "127.5", "Mbit/J", "Mbit/s"))
    assert cells(run(value=2e4, reference=2e4))["min EE (kbit/J)"] == ["20.00"]


def test_a_mean_ee_that_some_runs_lack_is_not_taken_over_the_others():
    assert cells(run(), run(draw=1, mean_ee=NAN))["mean EE (bit/J)"] == ["-"]


def test_an_unservable_instance_is_counted_apart_and_is_no_gap_of_zero():
    runs = [run(value=60.0), *(run(draw=d, **UNSERVABLE, status="optimal") for d in (1, 2, 3))]
    row = row_of(*runs)
    assert (row.mean_gap, row.share_found, row.share_optimal) == pytest.approx((0.4, 0, 0))
    assert (row.mean_min_ee, row.share_unservable) == (15, 0.75)
    assert cells(*runs)["unservable"] == ["75%"]
    assert "Unservable: 3 of 4 instances (75%)" in summary_text(results(runs))


def test_an_unproven_zero_is_neither_unservable_nor_a_gap_of_zero():
    shown = cells(run(value=60.0), run(draw=1, **UNDECIDED))
    assert shown["mean gap"] == ["≥40.00%*"] and shown["undecided"] == ["50%"]
    assert "unservable" not in shown


@pytest.mark.parametrize(
    ("name", "how", "marked"),
    [
        ("branch-price", {"status": "optimal"}, True),
        ("my-milp", {"status": "optimal", "upper_bound": 100.0}, True),
        ("leximin", {"status": "optimal", "proven_users": 3}, False),
        ("leximin", {"status": "optimal", "proven_users": 2}, True),
        ("leximin", {"status": "optimal", "upper_bound": 100.0}, True),
        ("exhaustive", {"status": "optimal"}, False),
        ("round-robin", {}, False),
    ],
)
def test_it_is_said_once_that_ties_are_arbitrary(name, how, marked):
    text = summary_text(results([run(name, **how)]))
    assert " ".join(text.split()).count("depend on how a method breaks ties") == marked


def test_the_table_says_which_solver_ran():
    runs = [run("milp", d, solver="highs", solver_version=v) for d, v in enumerate(("1.9", ""))]
    assert "Solvers: milp ran highs 1.9." in summary_text(results([*runs, run("greedy")]))


@pytest.mark.filterwarnings("error")
def test_a_run_without_a_time_has_a_gap_and_brings_no_warning_about_machines():
    runs = [run(), run("net", value=90.0, **UNTIMED, machine="gpu")]
    assert cells(*runs)["median time"] == ["1.00 s", "-"]
    assert "10.00%" in (text := summary_text(results(runs))) and "machines" not in text
