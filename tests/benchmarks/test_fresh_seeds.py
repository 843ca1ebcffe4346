"""The long form of the tests on continuous power, tables and objectives, on fresh seeds."""

import secrets

import pytest

import any_objective
import any_power
import any_table

CHECKS = {
    any_power.assert_methods_agree: 2_000,
    any_power.assert_verifiers_price_exactly: 2_000,
    any_power.assert_milp_agrees: 1_000,
    any_power.assert_no_levels_beat_the_bound: 2_000,
    any_table.assert_methods_agree: 4_000,
    any_table.assert_milp_agrees: 2_000,
    any_table.assert_exact_verifier_prices_exactly: 4_000,
    any_table.assert_shortcuts_price_exactly: 10_000,
    any_table.assert_rounding_does_no_harm: 1_000,
    any_objective.assert_methods_agree: 5_000,
    any_objective.assert_milp_agrees: 3_000,
    any_objective.assert_heuristics_are_sound: 2_000,
    any_objective.assert_trees_agree_with_milp: 1_000,
}


def name_of(check):
    return f"{check.__module__}.{check.__name__}"


@pytest.mark.parametrize("check", CHECKS, ids=name_of)
def test_fresh_seeds_find_no_fault(check, capsys):
    first = secrets.randbits(40)
    with capsys.disabled():
        print(f"\n{name_of(check)}: {CHECKS[check]:,} seeds from {first}")
    for seed in range(first, first + CHECKS[check]):
        check(seed)
