import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fairjoule.reports.analysis.statistics import bootstrap, gap_of_means


def test_the_interval_of_a_mean_is_close_to_students():
    values = np.random.default_rng(1).normal(10, 2, 100)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    found = bootstrap(values, range(100))
    assert found.value == pytest.approx(values.mean())
    assert (found.low, found.high) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("draws", [3, 10])
def test_intervals_from_few_draws_still_cover_the_truth_about_95_times_in_100(draws):
    samples = np.random.default_rng(2).normal(size=(500, draws))
    found = [bootstrap(sample, range(draws)) for sample in samples]
    assert 0.91 <= np.mean([each.low <= 0 <= each.high for each in found]) <= 0.98


@given(st.lists(st.integers(-1000, 1000), min_size=3, max_size=12), st.integers(2, 5))
def test_repeats_of_a_draw_add_no_precision(values, repeats):
    draws = np.arange(len(values))
    once = bootstrap(values, draws)
    repeated = bootstrap(np.repeat(values, repeats), np.repeat(draws, repeats))
    assert vars(repeated) == pytest.approx(vars(once))


def test_columns_are_resampled_together():
    first = np.random.default_rng(3).normal(0, 100, 30)
    found = bootstrap(np.c_[first, first + 1], range(30), lambda means: np.diff(means)[:, 0])
    assert (found.low, found.high) == pytest.approx((1, 1))


def test_the_order_of_the_rows_changes_nothing():
    values, draws = np.random.default_rng(4).normal(size=20), np.arange(20)
    assert bootstrap(values, draws) == bootstrap(values[::-1], draws[::-1])


@pytest.mark.parametrize("draws", [[0, 0, 0, 0], [0, 0, 1, 1]])
def test_one_or_two_draws_give_no_interval(draws):
    found = bootstrap([1, 2, 3, 6], draws)
    assert found.value == 3
    assert math.isnan(found.low) and math.isnan(found.high)


def test_a_missing_value_is_left_out_of_its_mean():
    assert bootstrap([1, math.nan, 2, 6], range(4)).value == 3


def test_very_many_draws_give_the_normal_interval():
    values = np.random.default_rng(5).exponential(size=50_000)
    found = bootstrap(values, range(len(values)))
    assert found.high - found.low == pytest.approx(2 * 1.96 * stats.sem(values), rel=0.1)


def test_the_papers_gap_is_one_of_means_and_undefined_where_the_optimum_is_zero():
    runs = [[1, 2], [8, 8]]  # the mean of the two gaps would be 25%
    assert bootstrap(runs, [0, 1], lambda m: gap_of_means(*m.T)).value == pytest.approx(0.1)
    assert np.isnan(bootstrap([[0, 0]], [0], lambda m: gap_of_means(*m.T)).value)
