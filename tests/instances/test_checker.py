from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairjoule.instances import Instance, score
from support import changed, ee_by_hand, every_outcome, tiny_instances

# 1 mW of noise in 1 kHz, so that a gain of 0.03 at 0.1 W is an SNR of 3 and carries 2 kbit/s.
ROUND = Instance(
    [[0.03, 0.07, 0.01, 0.01], [0.15, 0.0, 0.075, 0.0]],
    power_levels_w=[0.1, 0.2],
    max_power_w=0.3,
    circuit_power_w=[0.6, 0.1],
    amplifier_efficiency=0.5,
    rb_bandwidth_hz=1000,
    noise_psd_dbm_per_hz=-30,
)


def test_an_allocation_scores_as_worked_by_hand():
    result = score(ROUND, [(0, 0, 0), (0, 1, 0), (1, 2, 1)])
    assert result.rate_per_user == pytest.approx((2000 + 3000, 4000))
    assert result.ee_per_user == pytest.approx((5000 / (0.6 + 0.4), 4000 / (0.1 + 0.4)))
    assert result.min_ee == pytest.approx(5000)
    assert result.jain_rate == pytest.approx(81 / 82)
    assert result.jain_ee == pytest.approx(169 / 178)


def test_the_empty_allocation_is_feasible_worth_nothing_and_has_no_jain_index():
    result = score(ROUND, [])
    assert (result.feasible, result.min_ee, result.jain_ee, result.jain_rate) == (
        True,
        0,
        None,
        None,
    )


def test_a_budget_met_exactly_holds_although_the_float_sum_exceeds_it():
    assert 0.1 + 0.1 + 0.1 > 0.3
    assert score(ROUND, [(0, rb, 0) for rb in range(3)]).feasible


@pytest.mark.parametrize(
    ("allocation", "violation"),
    [
        ([(0, 0, 0), (1, 0, 0)], "RB 0 is given twice"),
        ([(0, 0, 0), (0, 0, 1)], "RB 0 is given twice"),
        ([(0, 0, 1), (0, 1, 1)], "user 0 transmits 0.4 W, above its budget of 0.3 W"),
        ([(-1, 0, 0)], "names user -1"),
        ([(0, 4, 0)], "names RB 4"),
        ([(0, 0, 10**30)], "names level"),
        ([(0, 0)], "three whole numbers"),
        ([(0, 0, True)], "three whole numbers"),
        ([(0, float("nan"), 0)], "three whole numbers"),
        ("000", "must list"),
        (np.zeros((2, 4, 3)), "three whole numbers"),
    ],
)
def test_a_broken_allocation_is_worth_nothing_and_says_why(allocation, violation):
    result = score(ROUND, allocation)
    assert violation in result.violation
    assert (result.feasible, result.min_ee) == (False, 0)


@pytest.mark.parametrize(("excess", "ee"), [(0, 5000), (0.9e-9, 5000), (1.1e-9, 0)])
def test_a_user_below_its_floor_counts_as_0_but_keeps_its_rate(excess, ee):
    floored = replace(ROUND, min_rate_bps=[5000 * (1 + excess), 0])
    result = score(floored, [(0, 0, 0), (0, 1, 0), (1, 2, 1)])
    assert result.feasible
    assert result.ee_per_user == pytest.approx((ee, 8000))
    assert (result.min_ee, result.mean_ee) == pytest.approx((ee, (ee + 8000) / 2))
    assert (result.sum_rate_bps, result.global_ee) == pytest.approx((9000, 9000 / 1.5))


@pytest.mark.parametrize(
    ("allocation", "violation"),
    [
        ([(1, 2, 0), (1, 0, 0), (0, 3, 1), (1, 1, 0)], None),  # across an RB without signal
        ([(1, 2, 0), (1, 0, 0)], "user 1 holds RBs 0 and 2 but none between them"),
        ([(0, 0, 0), (0, 1, 1)], "a contiguous run has one level"),
    ],
)
def test_contiguous_rbs_are_one_unbroken_run_at_one_level(allocation, violation):
    result = score(replace(ROUND, contiguous=True), allocation)
    assert result.feasible if violation is None else violation in result.violation
    assert score(ROUND, allocation).feasible


ANY_RULES = st.sets(st.sampled_from(["min-rate", "contiguous"]))


@given(ANY_RULES.flatmap(lambda rules: tiny_instances(3, 6, 3, rules)), st.data())
def test_any_allocation_scores_as_the_equations_say_in_any_order(instance, data):
    pick = st.tuples(st.integers(0, instance.users - 1), st.integers(0, instance.levels - 1))
    picks = data.draw(st.dictionaries(st.integers(0, instance.rbs - 1), pick))
    triples = [(user, rb, level) for rb, (user, level) in picks.items()]
    result, expected = score(instance, triples), ee_by_hand(instance, triples)
    assert result.feasible == (expected is not None)
    assert result.ee_per_user == pytest.approx(expected or [0] * instance.users, rel=1e-12)
    assert result.ee_per_user == score(instance, np.array(triples[::-1])).ee_per_user
    assert result.jain_ee is None or 1 / instance.users - 1e-12 <= result.jain_ee <= 1


@settings(max_examples=25)
@given(tiny_instances(max_rbs=3, rules=("min-rate",)), st.data())
def test_scaling_a_users_powers_up_and_gains_down_divides_its_ee_by_that_weight(instance, data):
    each = st.lists(st.sampled_from([0.25, 1, 3]), min_size=instance.users, max_size=instance.users)
    weight = np.array(data.draw(each))
    weighted = changed(
        instance,
        gain=instance.gain / weight[:, None],
        power_levels_w=instance.power_levels_w * weight[:, None],
        max_power_w=instance.max_power_w * weight,
        circuit_power_w=instance.circuit_power_w * weight,
    )
    expected = np.array(list(every_outcome(instance))) / weight
    assert np.array(list(every_outcome(weighted))) == pytest.approx(expected, rel=1e-12)
    grants = [(user, user, 0) for user in range(min(instance.users, instance.rbs))]
    plain, scaled = score(instance, grants), score(weighted, grants)
    assert scaled.rate_per_user == pytest.approx(plain.rate_per_user, rel=1e-12)
    assert scaled.ee_per_user == pytest.approx(plain.ee_per_user / weight, rel=1e-12)
