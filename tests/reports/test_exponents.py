"""The exponent of time in MJL, and the figures of time."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjoule.reports.analysis.exponent import fit_exponent, on_other_causes
from fairjoule.reports.analysis.outcomes import classified
from fairjoule.reports.figures.drawing import draw
from fairjoule.reports.figures.sweeps import sweep_charts
from fairjoule.reports.figures.times import runtime_chart
from synthetic import SKIPPED, TIMED_OUT, frame, run

pytestmark = pytest.mark.filterwarnings("error")


def power_law(k, levels=(1, 2, 4, 8), draws=3, name="a", **given):
    return [
        run(name, d, seconds=(d + 1) * n**k / 100, size=f"4x8x{n}", **given)
        for n in levels
        for d in range(draws)
    ]


def fit(rows):
    runs = classified(frame(rows))
    return fit_exponent(runs, runs.seconds)


@given(st.lists(st.floats(1e-4, 100), min_size=9, max_size=9))
def test_the_exponent_is_numpys_slope_even_where_sizes_have_unequal_draws(times):
    places = [(1, 0), (1, 1), (1, 2), (1, 3), (3, 0), (3, 1), (3, 2), (8, 0), (8, 1)]
    rows = [
        run(draw=d, seconds=t, size=f"4x8x{n}") for (n, d), t in zip(places, times, strict=True)
    ]
    slope = np.polyfit(np.log([32 * n for n, _ in places]), np.log(times), 1)[0]
    assert fit(rows).exponent.value == pytest.approx(slope, abs=1e-9)


def test_the_interval_holds_the_true_exponent_with_the_draws_of_the_default_suite():
    """Each draw is slow or quick at all sizes, and each run scatters too."""
    rng, sizes = np.random.default_rng(0), {"3x4x2": 5, "4x8x2": 5, "4x8x4": 5, "5x10x4": 5}
    rows = [run(draw=d, size=s) for s, n in (sizes | {"5x10x8": 2}).items() for d in range(n)]
    runs, held = classified(frame(rows)), 0
    for _ in range(200):
        noise = rng.normal(0, 0.3, 5)[runs.draw] + rng.normal(0, 0.3, len(runs))
        k = fit_exponent(runs, runs.mjl**1.5 * np.exp(noise)).exponent
        held += k.low <= 1.5 <= k.high
    assert held >= 180


@pytest.mark.parametrize(
    ("levels", "exists"), [((4, 5, 6), False), ((1, 9), False), ((1, 2, 3), True)]
)
def test_a_fit_needs_three_sizes_that_span_a_factor_of_three(levels, exists):
    assert fit(power_law(2, levels)).exists == exists


def test_a_scenario_that_is_skipped_whole_does_not_end_the_fit_but_one_skipped_run_does():
    ruled = [run(size=f"4x8x{n}", contiguous=True, **SKIPPED) for n in (1, 2, 4, 8)]
    assert fit(power_law(2) + ruled).mjl == (32, 64, 128, 256)
    assert fit([*power_law(2), run(draw=3, size="4x8x8", **SKIPPED)]).mjl == (32, 64, 128)


def test_a_time_of_zero_gives_no_steep_exponent():
    assert not fit([run(seconds=0.0, size="4x8x1"), *power_law(0, (2, 4, 8))]).exists


def test_it_is_said_if_the_sizes_differ_in_another_parameter_too():
    even = power_law(1) + power_law(1, channel="epa")
    assert not on_other_causes(classified(frame(even)))
    assert "channel" in on_other_causes(classified(frame(even[:-3])))[0]


def test_the_runtime_figure_gives_each_exponent_in_its_legend_and_its_data():
    stopped = [*power_law(3, (1, 2), name="b"), run("b", size="4x8x4", **TIMED_OUT)]
    chart = runtime_chart(classified(frame(power_law(2) + stopped)))
    assert chart.labels == {"a": "a: k = 2.00 [2.00, 2.00]", "b": "b: no fit"}
    assert "(MJL)^k" in chart.shows and "MJL 32 to 256 for a" in chart.notes
    exponents = chart.data.groupby("curve").exponent.first()
    assert exponents["a"] == pytest.approx(2) and math.isnan(exponents["b"])


def test_time_is_drawn_against_each_swept_parameter():
    rows = power_law(1, max_power_dbm=19.0) + power_law(1, draws=5, max_power_dbm=23.0)
    charts = {chart.name: chart for chart in sweep_charts(classified(frame(rows)))}
    points = charts["time-vs-max_power_dbm"].data.query("panel == 'L = 4'")
    assert dict(zip(points.max_power_dbm, points.value, strict=True)) == {19: 0.08, 23: 0.12}
    assert list(points.low) == pytest.approx([0.06, 0.08])
    assert charts["time-vs-levels"].labels["a"].startswith("a: k = 1.00")


def test_another_methods_scenario_is_no_cause_of_this_ones_exponent():
    other = run("b", size="4x8x1", max_power_dbm=31.0)
    assert not on_other_causes(classified(frame([*power_law(1), other])))


def test_a_legend_counts_the_failed_runs_of_its_curve():
    runs = classified(frame([*power_law(1), *power_law(1, name="b", status="invalid", value=0.0)]))
    charts = {chart.name: chart for chart in sweep_charts(runs)}
    assert charts["min-ee-vs-levels"].remarks == {"b": "12 runs failed or timed out"}
    assert "(12 runs failed)" in draw(runtime_chart(runs))["svg"].decode()
