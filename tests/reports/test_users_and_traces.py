import numpy as np
import pandas as pd
import pytest

from fairjoule.bench.storing.details import RUN
from fairjoule.reports.analysis.outcomes import classified
from fairjoule.reports.figures.convergence import convergence_chart
from fairjoule.reports.figures.users import cdf_chart
from synthetic import CRASHED, NAN, SKIPPED, UNSERVABLE, UNTIMED, frame, run

pytestmark = pytest.mark.filterwarnings("error")


def beside(runs, lists, columns):
    """The classified runs, and the rows that `lists` gives each of them."""
    rows = [
        (*(own[key] for key in RUN), *row)
        for own, listed in zip(runs, lists, strict=True)
        for row in listed
    ]
    return classified(frame(runs)), pd.DataFrame(rows, columns=[*RUN, *columns])


def cdf(runs, ees):
    return cdf_chart(*beside(runs, map(enumerate, ees), ["user", "ee"]))


def convergence(runs, traces):
    return convergence_chart(*beside(runs, traces, ["seconds", "value", "upper_bound"]))


def at(chart, seconds, *, bound=False):
    return chart.data.query(f"bound == {bound} and seconds <= {seconds}").value.tolist()[-1:]


def test_the_cdf_counts_the_users_of_a_failed_run_at_zero_and_leaves_skips_out():
    chart = cdf([run(), run(draw=1, **CRASHED), run(draw=2, **SKIPPED)], [[5, 7, 5], [], []])
    assert list(chart.data.ee) == [0, 0, 5, 7]
    assert list(chart.data.value) == pytest.approx([0, 3 / 6, 5 / 6, 1])


def test_users_whose_ees_were_not_stored_do_not_pass_for_starved():
    chart = cdf([run("a"), run("b")], [[1, 2, 3], []])
    assert set(chart.data.curve) == {"a"} and "not stored for b" in chart.method


def test_each_scenario_has_its_own_cdf():
    chart = cdf([run(max_power_dbm=power) for power in (19.0, 23.0)], [[1, 2, 3], [4, 5, 6]])
    assert chart.data.groupby("panel").ee.max().to_dict() == {"19 dBm": 3, "23 dBm": 6}


def test_a_long_cdf_is_thinned_to_points_that_lie_on_it():
    data = cdf([run()], [np.arange(1, 5001)]).data.iloc[1:]
    assert len(data) <= 200 and list(data.value) == pytest.approx(list(data.ee / 5000))


def test_convergence_follows_the_reports_and_ends_at_the_answer():
    trace = [(0.01, 50.0, NAN), (0.1, NAN, 150.0), (1.0, 80.0, NAN)]
    chart = convergence([run(seconds=10.0, value=90.0, upper_bound=110.0)], [trace])
    assert [at(chart, t) for t in (0.009, 0.05, 0.5, 5, 20)] == [[0], [0.5], [0.5], [0.8], [0.9]]
    assert [at(chart, t, bound=True) for t in (0.05, 5, 20)] == [[], [1.5], [1.1]]


def test_a_run_without_an_answer_stays_in_the_median_at_zero():
    runs = [run(), run(draw=1, **CRASHED), run(draw=2, **UNSERVABLE), run(draw=3, **UNTIMED)]
    assert at(convergence(runs, [[(0.1, 50.0, NAN)], [], [], []]), 9) == [0.5]


def test_without_progress_there_is_no_convergence_to_draw():
    assert not convergence([run("a"), run("b")], [[(0.5, 100.0, NAN)], []]).worth_drawing
