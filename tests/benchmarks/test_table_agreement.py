"""The long form of the tests on rate tables: thousands of instances, with fresh seeds."""

import secrets

import pytest

import any_table

CHECKS = {
    any_table.assert_methods_agree: 4_000,
    any_table.assert_milp_agrees: 2_000,
    any_table.assert_exact_verifier_prices_exactly: 4_000,
    any_table.assert_shortcuts_price_exactly: 10_000,
    any_table.assert_rounding_does_no_harm: 1_000,
}


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_fresh_seeds_find_no_fault(check, capsys):
    first = secrets.randbits(40)
    with capsys.disabled():
        print(f"\n{check.__name__}: {CHECKS[check]:,} seeds from {first}")
    for seed in range(first, first + CHECKS[check]):
        check(seed)
