"""The long form of the tests on continuous power: thousands of instances, with fresh seeds."""

import secrets

import pytest

import any_power

CHECKS = {
    any_power.assert_methods_agree: 2_000,
    any_power.assert_verifiers_price_exactly: 2_000,
    any_power.assert_milp_agrees: 1_000,
    any_power.assert_no_levels_beat_the_bound: 2_000,
}


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_fresh_seeds_find_no_fault(check, capsys):
    first = secrets.randbits(40)
    with capsys.disabled():
        print(f"\n{check.__name__}: {CHECKS[check]:,} seeds from {first}")
    for seed in range(first, first + CHECKS[check]):
        check(seed)
