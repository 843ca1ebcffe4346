import math

import pytest

from fairjoule.reports.analysis.outcomes import classified
from fairjoule.reports.figures.methods import profile_chart, tradeoff_chart
from fairjoule.reports.figures.times import runtime_chart
from fairjoule.reports.tables.paired import differences_table
from synthetic import CRASHED, SKIPPED, TIMED_OUT, UNDECIDED, UNSERVABLE, UNTIMED, frame, run


def made(builder, runs):
    return builder(classified(frame(runs)))


def test_a_median_of_timed_out_runs_is_drawn_as_censored_only():
    runs = [run(draw=d, seconds=s) for d, s in enumerate((1.0, 2.0, 7.0))]
    runs += [run(size="4x8x4"), *(run(draw=d, size="4x8x4", **TIMED_OUT) for d in (1, 2))]
    points = made(runtime_chart, runs).data[["mjl", "value", "runs", "censored"]]
    assert points.to_numpy().tolist() == [[24, 2, 3, False], [128, 10, 2, True]]


def test_a_profile_keeps_failures_and_skips_in_its_denominator():
    a = [{"seconds": 1.0}, {"seconds": 6.0}, CRASHED, {"value": 95.0, "seconds": 1.0}]
    b = [{"seconds": 2.0}, {"seconds": 2.0}, SKIPPED, {"seconds": 4.0}]
    runs = [run(name, d, **how) for name, own in (("a", a), ("b", b)) for d, how in enumerate(own)]
    data = made(profile_chart, [*runs, run("a", draw=9)]).data

    def steps(panel, name):
        own = data[(data.panel == panel) & (data.curve == name)]
        return list(zip(own.time_ratio, own.value, strict=True))[:-1]

    assert steps("gap ≤ 1%", "a") == [(1, 0.25), (3, 0.5)]
    assert steps("gap ≤ 1%", "b") == [(1, 0.5), (2, 0.75)]
    assert steps("gap ≤ 10%", "b") == [(1, 0.25), (2, 0.5), (4, 0.75)]


def test_gap_against_time_marks_unproven_references_and_partial_cover():
    runs = [run(draw=d, value=90.0, reference_proven=False) for d in (0, 1)]
    chart = made(tradeoff_chart, [*runs, run("b", 0), run("b", 1, **SKIPPED)])
    assert list(chart.data.panel) == ["3x4x2*"] * 2 and "not proven" in chart.method
    assert list(chart.data.value) == pytest.approx([0.1, 0])
    assert list(chart.data.hollow) == [False, True]


def test_differences_are_paired_on_the_instance():
    runs = [run("a", d, 90.0 - 10 * d, 2.0 * 10**d) for d in range(4)]
    runs += [run("b", d, 95.0 - 10 * d, 1.0 * 10**d) for d in reversed(range(3))]
    row = made(differences_table, [*runs, run("b", 3, **SKIPPED)]).data.iloc[0]
    assert (row["first"], row.second, row.pairs) == ("a", "b", 3)
    assert (row.gap_low, row.gap_high) == pytest.approx((0.05, 0.05))
    assert (row.time_low, row.time_high) == pytest.approx((2, 2))


def test_repeats_and_sweeps_of_one_draw_give_no_interval():
    runs = [
        run(name, seconds=1.0 + repeat, repeat=repeat, max_power_dbm=power)
        for name in "ab"
        for repeat in range(5)
        for power in (19.0, 23.0, 27.0)
    ]
    row = made(differences_table, runs).data.iloc[0]
    assert (row.pairs, row.draws) == (15, 1) and math.isnan(row.time_low)


def test_one_draw_of_each_of_several_seeds_counts_as_several():
    runs = [run(name, instance_id=f"seed {seed}") for name in "ab" for seed in range(4)]
    assert made(differences_table, runs).data.draws[0] == 4


def test_runs_from_two_machines_pair_within_their_machine():
    runs = [run("a", seconds=2.0), run("a", seconds=20.0, machine="old")]
    runs += [run("b", seconds=10.0, machine="old"), run("b", seconds=1.0)]
    table = made(differences_table, runs)
    assert table.data.pairs[0] == 2
    assert "2.00†" in table.rows[0]


@pytest.mark.parametrize("zero", [UNSERVABLE, UNDECIDED])
def test_an_optimum_of_zero_is_no_gap_of_zero_in_any_comparison(zero):
    runs = [run("a", value=50.0), run("b"), *(run(name, 1, **zero) for name in "ab")]
    assert made(differences_table, runs).data.gap_difference[0] == 0.5
    assert list(made(tradeoff_chart, runs).data.value) == [0.5, 0]
    assert made(profile_chart, runs).data.groupby("curve").value.max().to_dict() == {"a": 0, "b": 1}


@pytest.mark.filterwarnings("error")
def test_runs_without_a_time_are_compared_by_gap_and_left_out_of_charts_of_time():
    runs = [run("a"), run("b"), run("net", value=70.0, **UNTIMED)]
    row = made(differences_table, runs).data.iloc[1]
    assert row.gap_difference == pytest.approx(-0.3) and math.isnan(row.time_ratio)
    for chart in (made(kind, runs) for kind in (runtime_chart, tradeoff_chart, profile_chart)):
        assert set(chart.data.curve) == {"a", "b"} and "net have no time" in chart.method


def test_a_chart_with_one_point_on_its_axis_is_not_worth_drawing():
    assert not made(runtime_chart, [run("a"), run("b", seconds=2.0)]).worth_drawing
    assert made(runtime_chart, [run(), run(size="4x8x4")]).worth_drawing
    for kind in (tradeoff_chart, profile_chart):
        assert not made(kind, [run(), run(size="4x8x4", seconds=2.0)]).worth_drawing


def test_many_sizes_share_a_panel_for_each_decade_and_continuous_power_stays_apart():
    gaps = {"1x3x3": 1, "1x5x2": 2, "3x11x3": 4, "5x10x2": 5, "9x37x3": 7, "10x25x4": 8}
    runs = [run(size=size, value=100.0 - gap) for size, gap in gaps.items()]
    runs.append(run(size="5x10x1", value=90.0) | {"levels": None, "mjl": None, "continuous": True})
    data = made(tradeoff_chart, runs).data
    assert dict(zip(data.panel, data.value.round(9), strict=True)) == {
        "MJL < 10": 0.01,
        "MJL < 100": 0.03,
        "MJL < 1000": 0.06,
        "MJL < 10000": 0.08,
        "continuous, MJ < 100": 0.1,
    }


def test_a_profile_of_many_problems_has_fewer_steps_that_lie_on_the_true_curve():
    ratios = [1.005 + draw / 100 for draw in range(300)]
    runs = [run("fast", draw) for draw in range(300)]
    runs += [run("slow", draw, seconds=ratio) for draw, ratio in enumerate(ratios)]
    steps = made(profile_chart, runs).data.query("curve == 'slow' and panel == 'gap ≤ 1%'")
    assert len(steps) < 300 and (steps.value.iloc[0], steps.value.iloc[-1]) == (0, 1)
    solved = [sum(ratio <= limit for ratio in ratios) / 300 for limit in steps.time_ratio]
    assert list(steps.value) == solved


def test_too_many_pairs_are_cut_to_those_with_the_first_formulation(monkeypatch):
    monkeypatch.setattr("fairjoule.reports.tables.paired._MOST_ROWS", 2)
    values = {"a": 100.0, "b": 90.0, "c": 70.0}
    runs = [run(n, value=v, size=size) for n, v in values.items() for size in ("3x4x2", "4x8x2")]
    table = made(differences_table, runs)
    rows = table.data[["scenario", "first", "second", "gap_difference"]].round(9)
    assert rows.to_numpy().tolist() == [["all", "a", "b", -0.1], ["all", "a", "c", -0.3]]
    assert "with the first only" in table.method and "too many scenarios" in table.method


def test_undecided_instances_alone_give_no_range_of_the_difference():
    row = made(differences_table, [run(name, **UNDECIDED) for name in "ab"]).data.iloc[0]
    assert math.isnan(row.gap_difference_at_least) and math.isnan(row.gap_difference_at_most)
