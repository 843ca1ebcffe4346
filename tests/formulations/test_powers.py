"""The best powers on given RBs, and limits that an allocation misses by very little."""

import numpy as np
import pytest

from any_power import NOISE_W
from bundles import RADIO
from fairjoule.formulations import Context, water_fill
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.formulations.milp import milp
from fairjoule.instances import Instance, score

SNR = np.array([[3e3, 1e3, 2e2], [50.0, 4e2, 7e2]])  # of one watt


def cell(**changes):
    values = {"power_levels_w": "continuous", "max_power_w": 0.2, "circuit_power_w": 0.3}
    return Instance(SNR * NOISE_W, **values | changes, **RADIO)


def test_under_max_min_rate_each_user_fills_its_whole_budget():
    power_w = water_fill(cell(objective="max-min-rate", weights=[1, 3]), [0, 0, 1])
    level_w = (0.2 + 1 / 3e3 + 1 / 1e3) / 2
    expected = [[level_w - 1 / 3e3, level_w - 1 / 1e3, 0], [0, 0, 0.2]]
    assert power_w == pytest.approx(np.array(expected), rel=1e-9)


def test_runs_under_a_shared_budget_reach_the_best_sum_rate_of_a_fine_grid():
    instance = cell(objective="sum-rate", contiguous=True, total_power_w=0.1)
    first_w = np.linspace(0, 0.1, 100_001)[:, None]
    bits = np.log2(1 + SNR[0, :2] * first_w / 2).sum(axis=1)
    bits += np.log2(1 + SNR[1, 2] * (0.1 - first_w[:, 0]))
    best = pytest.approx(RADIO["rb_bandwidth_hz"] * bits.max(), rel=1e-8)
    assert score(instance, power_w=water_fill(instance, [0, 0, 1])).value == best
    assert score(instance, exhaustive(instance, Context()).allocation).value == best


def test_milp_drops_a_solution_that_exceeds_a_shared_budget_within_the_solvers_tolerance():
    instance = cell(objective="sum-rate", power_levels_w=[0.1], total_power_w=0.3 * (1 - 3e-9))
    answer = milp(instance, Context())
    best_two_rbs = RADIO["rb_bandwidth_hz"] * np.log2(301 * 101)
    assert score(instance, answer.allocation).value == pytest.approx(best_two_rbs, rel=1e-12)
    assert answer.upper_bound == pytest.approx(best_two_rbs, rel=1e-6)


def test_an_allocation_that_fits_only_the_restated_budget_is_replaced():
    highest_w = np.nextafter(cell(power_levels_w=[0.1]).budget_w[0], 1)
    instance = cell(objective="max-min-rate", power_levels_w=[0.15, highest_w])
    answer = exhaustive(instance, Context())
    checked = score(instance, answer.allocation)
    assert checked.feasible and answer.upper_bound >= checked.value
    assert checked.value == pytest.approx(RADIO["rb_bandwidth_hz"] * np.log2(1 + 7e2 * 0.15))
