import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjoule.formulations import Context, bisect, refutes
from fairjoule.instances import Instance
from support import OPTIMUM, brute_force, known, tiny_instances

# An SNR of 1 on 1 Hz is 1 bit/s. With P_C = 1 W and 1 W sent, the optimum is 1/2, and E_max is 1.
ONE_BIT = Instance(
    [[1.0]],
    power_levels_w=[1.0],
    max_power_w=1.0,
    circuit_power_w=1.0,
    amplifier_efficiency=1.0,
    rb_bandwidth_hz=1.0,
    noise_psd_dbm_per_hz=30,
)


def threshold_at(value, undecided=lambda target: False):
    def decide(target):
        if undecided(target):
            return "undecided"
        return "reachable" if target <= value else "refuted"

    return decide


def test_the_search_halves_the_interval_from_zero_to_e_max():
    asked = []
    bisect(ONE_BIT, Context(), lambda target: threshold_at(0.3)(asked.append(target) or target))
    assert asked[:4] == pytest.approx([0.5, 0.25, 0.375, 0.3125])


@given(st.floats(1e-12, 0.999), st.sampled_from([0.5, 1e-2, 1e-6]))
def test_the_bracket_holds_the_threshold_to_the_relative_accuracy(value, accuracy):
    bracket = bisect(ONE_BIT, Context(), threshold_at(value), accuracy)
    low = bracket.reachable[-1]
    assert low <= value < bracket.upper_bound <= low * (1 + accuracy)
    assert not bracket.timed_out


def test_an_accuracy_finer_than_a_float_ends_at_neighbouring_floats():
    bracket = bisect(ONE_BIT, Context(), threshold_at(0.3), 1e-30)
    assert (bracket.reachable[-1], bracket.upper_bound) == (0.3, math.nextafter(0.3, 1))


def test_an_undecided_target_below_the_threshold_is_no_bound_and_costs_no_accuracy():
    bracket = bisect(ONE_BIT, Context(), threshold_at(0.7, lambda target: 0.45 < target < 0.55))
    assert 0.7 < bracket.upper_bound < 0.7001
    assert bracket.reachable[-1] > 0.6999


def test_the_bracket_closes_on_both_sides_of_an_undecided_zone():
    bracket = bisect(ONE_BIT, Context(), threshold_at(0.5, lambda target: 0.49 < target < 0.51))
    assert bracket.reachable[-1] == pytest.approx(0.49, rel=1e-4)
    assert bracket.upper_bound == pytest.approx(0.51, rel=1e-4)


def test_a_solver_that_decides_nothing_leaves_e_max_as_the_bound():
    bracket = bisect(ONE_BIT, Context(), lambda target: "undecided")
    assert (bracket.reachable, bracket.upper_bound) == ((), pytest.approx(1))


def test_without_time_the_bound_is_e_max():
    bracket = bisect(ONE_BIT, Context(time_limit=0), threshold_at(0.3))
    assert (bracket.timed_out, bracket.upper_bound) == (True, pytest.approx(1))


def test_a_user_without_signal_gives_the_bound_zero_without_a_step():
    assert bisect(known("edge-user-without-signal"), Context(), pytest.fail).upper_bound == 0


def test_a_boolean_is_not_taken_for_a_verdict():
    with pytest.raises(ValueError, match="refuted"):
        bisect(ONE_BIT, Context(), lambda target: False)


def test_multipliers_refute_exactly_the_targets_above_a_hand_solved_optimum():
    # s = 1/E − 1, so w = 1 alone gives −1 + (1/E − 1) < 0 exactly when E > 1/2.
    assert refutes(ONE_BIT, 0.5000001, [0, 0, 1])
    assert not refutes(ONE_BIT, 0.5, [0, 0, 1])


@pytest.mark.parametrize("multipliers", [[0, 0, 0], [-9, -9, 1], [0, 0, np.nan], [0, 0, np.inf]])
def test_zero_negative_and_broken_multipliers_prove_nothing(multipliers):
    assert not refutes(ONE_BIT, 0.4, multipliers)


def test_multipliers_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match="J \\+ 2M = 10"):
        name = "paper-3x4x2-flat-31dbm"
        refutes(known(name), OPTIMUM[name], [1, 1, 1])


@given(tiny_instances(max_rbs=3), st.integers(0, 99))
def test_no_multipliers_refute_the_optimum(instance, seed):
    optimum = brute_force(instance)
    trials = np.random.default_rng(seed).normal(size=(50, instance.rbs + 2 * instance.users))
    assert optimum == 0 or not any(refutes(instance, optimum, trial) for trial in trials)
