"""Instances with continuous power: their files, the checker's repair, and their certificates."""

import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import any_power
from any_power import CONTINUOUS, NOISE_W
from bundles import RADIO
from fairjoule.instances import (
    InputError,
    Instance,
    Scenario,
    import_instance,
    load_instance,
    save_instance,
    score,
    verify_certificate,
)
from fairjoule.instances.allocation import Grant
from fairjoule.instances.checker import feasible_grants
from fairjoule.instances.power import allocation_of

SNR = np.array([[3e3, 1e3, 2e2], [50.0, 4e2, 7e2]])  # of one watt


def cell(**more):
    limits = {"max_power_w": 0.2, "circuit_power_w": 0.3} | more
    return Instance(SNR * NOISE_W, power_levels_w="continuous", **limits, **RADIO)


def rates(power_w):
    return 180e3 * np.log2(1 + SNR * power_w).sum(axis=1)


def repaired(instance, power_w):
    result = np.zeros(SNR.shape)
    for user, rb, watts in feasible_grants(instance, allocation_of(instance, np.array(power_w))):
        result[user, rb] = watts
    return result


def test_it_has_no_levels_and_keeps_that_when_copied():
    instance = cell()
    assert instance.continuous and "2×3>" in repr(instance)
    assert (instance.levels, instance.power_levels_w, instance.rate_bps) == (None, None, None)
    assert pickle.loads(pickle.dumps(instance)).id == instance.id
    assert replace(instance, gain=2 * instance.gain).continuous
    levelled = replace(instance, power_levels_w=[0.1])
    assert not levelled.continuous and levelled.id != instance.id


def test_its_file_has_version_3_and_reads_back(tmp_path):
    save_instance(cell(min_rate_bps=1e5), path := tmp_path / "cell.json")
    document = json.loads(path.read_text())
    assert (document["version"], document["power_levels_w"]) == (3, "continuous")
    assert load_instance(path).id == cell(min_rate_bps=1e5).id


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"version": 2}, '"power_levels_w": "continuous" needs "version": 3'),
        ({"power_levels_w": None}, 'a list of numbers or "continuous", not null'),
        ({"power_levels_w": "continous"}, 'a list of numbers or "continuous", not .continous.'),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, edit, message):
    document = json.loads((CONTINUOUS / "continuous-rayleigh-3x4.json").read_text())
    (path := tmp_path / "cell.json").write_text(json.dumps(document | edit))
    with pytest.raises(InputError, match=f"cell.json: .*{message}"):
        load_instance(path)


def test_a_scenario_and_an_import_have_the_gains_that_they_have_with_levels():
    free, levelled = (Scenario(users=3, rbs=4, levels=n).draw(2) for n in ("continuous", 4))
    assert free.continuous and free.name.startswith("3x4-") and (free.gain == levelled.gain).all()
    assert import_instance(free.gain, unit="linear", levels="continuous").id == free.id
    with pytest.raises(InputError, match="levels is 'continuous', but power_levels makes it 1"):
        Scenario(users=3, rbs=4, levels="continuous", power_levels="1mW")


def test_the_score_is_that_of_the_papers_equations():
    power_w = np.array([[0.013, 0.002, 0], [0, 0, 0.15]])
    expected = rates(power_w) / (0.3 + power_w.sum(axis=1) / 0.38)
    assert score(cell(), power_w=power_w).ee_per_user == pytest.approx(expected, rel=1e-14)
    triples = [(1, 2, 0.15), {"user": 0, "rb": 1, "power_w": 0.002}, [0, 0, 0.013]]
    assert score(cell(), triples) == score(cell(), power_w=power_w)


def test_dust_becomes_0_only_where_it_is_negative_or_clashes():
    dusty = [[0.1, 1e-11, 1e-11], [-1e-11, 0.1, 0]]
    assert repaired(cell(), dusty).tolist() == [[0.1, 0, 1e-11], [0, 0.1, 0]]
    assert repaired(cell(contiguous=True), dusty).tolist() == [[0.1, 0, 0], [0, 0.1, 0]]


def test_nearly_equal_powers_on_a_run_become_their_mean():
    result = repaired(cell(contiguous=True), [[0.05, 0.05 * (1 + 8e-7), 0], [0, 0, 0.1]])
    assert result[0, 0] == result[0, 1] == pytest.approx(0.05 * (1 + 4e-7), rel=1e-15)


@given(st.floats(0, 9e-6), st.floats(0.01, 0.99))
def test_a_slight_overdraft_is_scaled_to_the_budget(excess, split):
    power_w = np.array([[split, 1 - split, 0], [0, 0, 0.5]]) * 0.2 * (1 + excess)
    result = repaired(cell(), power_w)
    assert 0.2 * (1 - 1e-13) < math.fsum(result[0]) <= 0.2 and result[1, 2] == power_w[1, 2]
    assert result[0, 0] / result[0, 1] == pytest.approx(split / (1 - split), rel=1e-13)
    assert (repaired(cell(), result) == result).all()


@given(st.floats(0, 9e-6))
def test_a_slight_shortfall_is_scaled_to_the_floor(lack):
    exact_w = np.array([[0.05, 0.02, 0], [0, 0, 0.1]])
    instance = cell(min_rate_bps=rates(exact_w))
    result = repaired(instance, exact_w * (1 - lack))
    assert result == pytest.approx(exact_w, rel=1e-9)
    assert (score(instance, power_w=result).rate_per_user >= instance.min_rate_bps).all()
    assert (repaired(instance, result) == result).all()


def test_a_floor_is_not_met_beyond_the_repair_or_the_budget():
    power_w = np.array([[0.05, 0.02, 0], [0, 0, 0.2]])
    instance = cell(min_rate_bps=rates(power_w * np.array([[1 + 2e-5], [1 + 1e-6]])))
    result = score(instance, power_w=power_w)
    assert result.feasible and result.ee_per_user == (0, 0)
    assert (repaired(instance, power_w) == power_w).all()


def test_a_floor_that_takes_the_whole_budget_survives_float32():
    power_w = np.array([[0.2, 0, 0], [0, 0, 0.2]])
    instance = cell(min_rate_bps=rates(power_w))
    for factor in (1 - 1e-7, 1, 1 + 1e-7):
        assert score(instance, power_w=(factor * power_w).astype(np.float32)).min_ee > 0


@pytest.mark.parametrize(
    ("first_row", "violation"),
    [
        ([0.2 * (1 + 2e-5), 0, 0], "user 0 transmits 0.200004 W, above its budget of 0.2 W"),
        ([1e300, 1e308, 0], "above its budget"),
        ([0.1, -1e-6, 0], "user 0 has a negative power on RB 1"),
        ([0.1, 0, 1e-6], "RB 2 is given twice"),
        ([np.nan, 0, 0], "the power of user 0 on RB 0 must be finite"),
        ([0, np.inf, 0], "the power of user 0 on RB 1 must be finite"),
    ],
)
def test_what_still_breaks_a_constraint_is_a_violation(first_row, violation):
    result = score(cell(), power_w=[first_row, [0, 0, 0.1]])
    assert violation in result.violation and result.min_ee == 0


def test_a_run_with_two_powers_or_a_level_is_a_violation():
    uneven = score(cell(contiguous=True), power_w=[[0.05, 0.051, 0], [0, 0, 0.1]])
    assert "a contiguous run has one power" in uneven.violation
    for entry in (Grant(0, 0, 0), {"user": 0, "rb": 0, "level": 0}):
        assert "(user, rb, power_w)" in score(cell(), [entry]).violation


@pytest.mark.parametrize("seed", range(40))
def test_each_verifier_finds_the_price_of_the_cheapest_bundle(seed):
    any_power.assert_verifiers_price_exactly(seed)


def test_floors_that_need_the_whole_shared_budget_are_still_met():
    power_w = np.array([[0.04, 0.02, 0], [0, 0, 0.04]])
    instance = cell(min_rate_bps=rates(power_w), total_power_w=0.1)
    checked = score(instance, power_w=power_w * (1 + 1e-7))
    assert checked.feasible and checked.value > 0
    assert checked.rate_per_user == pytest.approx(rates(power_w), rel=1e-11)


def test_a_floor_is_not_met_with_power_beyond_the_shared_budget():
    power_w = np.array([[0.04, 0.02, 0], [0, 0, 0.04]])
    total_w = 0.1 * (1 + 1e-12)
    instance = cell(min_rate_bps=rates(power_w * (1 + 5e-6)), total_power_w=total_w)
    checked = score(instance, power_w=power_w)
    assert checked.feasible and checked.value == 0
    assert (repaired(instance, power_w) == power_w).all()


def test_powers_in_rows_of_different_lengths_are_refused():
    with pytest.raises(InputError, match=r"must be watts of shape \(2, 3\)"):
        score(cell(), power_w=[[0.1, 0, 0], [0.1]])


@pytest.mark.parametrize(
    ("node", "reason"),
    [
        ({"prices": [0, 0, 0], "cuts": [{}]}, "cuts need power levels"),
        ({"user": 0, "power_w": 0.1}, "a branch on power needs levels"),
        ({"user": 0, "rb": 0, "reserve": {}}, "unknown key 'reserve'"),
    ],
)
def test_a_certificate_with_a_part_that_does_not_apply_is_rejected(node, reason):
    instance = cell(objective="sum-rate", total_power_w=0.1)
    verdict = verify_certificate(instance, {"target": 1e9, **node})
    assert verdict.outcome == "rejected" and reason in verdict.reason
