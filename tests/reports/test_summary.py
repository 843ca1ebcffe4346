import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjoule.reports import formats
from fairjoule.reports.analysis.outcomes import classified
from fairjoule.reports.tables.summary import BY_SCENARIO, summarise
from fairjoule.reports.tables.terminal import summary_text
from synthetic import CRASHED, SKIPPED, TIMED_OUT, benchmark, frame, results, run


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
    assert "20.00%*" in text and "not proven optimal" in text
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


def test_long_names_still_fit_a_terminal():
    rows = benchmark(["sdr:accuracy=0.01", "sdp-picos:cone=dense"])
    lines = summary_text(results(rows)).splitlines()
    assert max(map(len, lines)) <= 110
    assert [line for line in lines if "4x8x4" in line] == ["4x8x4 flat 23dBm"]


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
