import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairjoule.formulations import Context, formulation, surplus
from fairjoule.formulations.baselines import max_global_ee, max_sum_rate, round_robin
from fairjoule.instances import InputError, Instance, Scenario, score
from support import ee_by_hand, family, tiny_instances

RULES = [(), ("min-rate",), ("contiguous",), ("min-rate", "contiguous")]
any_rules = st.sampled_from(RULES).flatmap(lambda rules: tiny_instances(rules=rules))
exact = pytest.mark.parametrize("method", [max_sum_rate, max_global_ee], ids=lambda m: m.name)


def objectives(instance, triples):
    """(sum rate, global EE) in plain Python, or None if it is invalid or misses a floor."""
    ee = ee_by_hand(instance, triples)
    if ee is None or any(f and not e for f, e in zip(instance.min_rate_bps, ee, strict=True)):
        return None
    watts = [instance.power_levels_w[m, level] for m, _, level in triples]
    snr = [
        p * instance.gain[m, j] / (180e3 * 10**-20.4)
        for p, (m, j, _) in zip(watts, triples, strict=True)
    ]
    bits = sum(180e3 * math.log1p(each) / math.log(2) for each in snr)
    return bits, bits / (sum(instance.circuit_power_w) + sum(watts) / 0.38)


@settings(max_examples=40)
@given(instance=any_rules)
def test_both_objectives_agree_with_enumeration(instance):
    choices = [None, *itertools.product(range(instance.users), range(instance.levels))]
    every = (
        [(pick[0], rb, pick[1]) for rb, pick in enumerate(picks) if pick]
        for picks in itertools.product(choices, repeat=instance.rbs)
    )
    values = [value for triples in every if (value := objectives(instance, triples))]
    for index, method in enumerate((max_sum_rate, max_global_ee)):
        answer = method(instance, Context())
        assert answer.upper_bound is None
        assert not answer.timed_out
        if values:
            best = max(value[index] for value in values)
            assert objectives(instance, answer.allocation)[index] == pytest.approx(best, rel=1e-6)
        else:
            assert answer.allocation is None


@exact
def test_floors_that_cannot_all_be_met_give_no_allocation(method):
    assert method(family("floor-each-alone-but-not-together"), Context()).allocation is None


@exact
def test_without_time_they_say_so_and_are_not_declared_exact(method):
    answer = method(Scenario(users=3, rbs=4, levels=2).draw(0), Context(time_limit=0))
    assert (answer.allocation, answer.timed_out, method.exact) == (None, True, False)


def cell(**changes):
    radio = {"circuit_power_w": 0.3, "amplifier_efficiency": 0.38, "rb_bandwidth_hz": 180e3}
    return Instance([[1e-12] * 5] * 2, noise_psd_dbm_per_hz=-174, **radio, **changes)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [(0, 0, 2), (0, 2, 2), (0, 4, 2), (1, 1, 0), (1, 3, 0)]),
        ({"contiguous": True}, [(0, 0, 2), (0, 1, 2), (0, 2, 2), (1, 3, 0), (1, 4, 0)]),
        ({"max_power_w": [0.11, 0.01]}, [(0, 0, 1), (0, 2, 1)]),
    ],
    ids=["in turn", "side by side", "as many as the budget pays for"],
)
def test_round_robin_deals_the_rbs_at_the_highest_level_that_fits(changes, expected):
    instance = cell(**{"power_levels_w": [0.15, 0.05, 0.1], "max_power_w": 0.3} | changes)
    assert round_robin(instance, Context()).allocation == expected


@given(instance=any_rules)
def test_round_robin_is_always_feasible(instance):
    assert score(instance, round_robin(instance, Context()).allocation).feasible


@pytest.mark.parametrize(
    ("name", "message"), [(print, "needs a name"), ("a:b", "cannot name"), ("a.py", "cannot name")]
)
def test_a_formulation_needs_a_name_that_the_command_line_can_take(name, message):
    with pytest.raises(InputError, match=message):
        formulation(name)


def test_a_surplus_needs_a_positive_target():
    with pytest.raises(ValueError, match="the target must be positive, not 0"):
        surplus(Scenario(users=1, rbs=1).draw(0), 0)
