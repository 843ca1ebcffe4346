"""Tests of all methods with objectives other than max-min EE, weights and a shared budget."""

import numpy as np
import pytest

import any_objective
import fairjoule as fj
from any_objective import (
    MAX_MINS,
    NAT_BPS,
    NOISE_W,
    OPTIMUM,
    SUMS,
    aimed_instance,
    answered,
    assert_certified,
    assert_optimal,
    known,
    optimum_of,
)
from bundles import RADIO
from fairjoule.formulations import Context, water_fill
from fairjoule.formulations.baselines import max_global_ee, max_sum_rate
from fairjoule.formulations.branch_price import branch_price
from fairjoule.formulations.branch_price.sums import column_generation, master
from fairjoule.formulations.dual import dual
from fairjoule.formulations.leximin import leximin
from fairjoule.formulations.milp import milp
from fairjoule.instances import Instance, Scenario, score, verify_certificate
from fairjoule.instances.objectives import OBJECTIVES
from fairness import Countdown
from support import ROOT, changed

SMALL = [name for name in OPTIMUM if "3x6" in name]


@pytest.mark.parametrize("name", OPTIMUM)
def test_branch_price_proves_each_known_optimum_that_it_takes(name):
    instance = known(name)
    if instance.objective in MAX_MINS and instance.total_power_w:
        assert "use milp" in branch_price.obstacle(instance)
        return
    answer, value = answered(branch_price, instance)
    assert value == pytest.approx(OPTIMUM[name], rel=2e-6)
    assert answer.upper_bound <= value * (1 + 1e-6)
    assert_certified(instance, answer.certificate, value)


@pytest.mark.parametrize("name", SMALL)
def test_milp_finds_each_known_optimum(name):
    answer, value = answered(milp, known(name))
    assert value == pytest.approx(OPTIMUM[name], rel=2e-6)
    assert answer.upper_bound <= value * (1 + 1e-6)


@pytest.mark.parametrize("name", [name for name in SMALL if "-all-" in name])
def test_the_tests_own_enumeration_finds_the_known_optima(name):
    assert optimum_of(known(name)) == pytest.approx(OPTIMUM[name], rel=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "seeds"),
    [
        (any_objective.assert_methods_agree, range(400)),
        (any_objective.assert_milp_agrees, [*range(150), 293, 413]),
        (any_objective.assert_heuristics_are_sound, [*range(100), 255, 1077]),
        (any_objective.assert_trees_agree_with_milp, [*range(60), 122, 913, 700175]),
    ],
    ids=["exact", "milp", "heuristics", "trees"],
)
def test_methods_agree_with_an_independent_answer(check, seeds):
    for seed in seeds:
        check(seed)


def test_the_manual_has_each_objectives_formula_and_unit():
    page = (ROOT / "docs" / "objectives.md").read_text("utf-8")
    for row in OBJECTIVES.values():
        assert f"| `{row.name}` | {row.formula} | {row.unit} |" in page


@pytest.mark.parametrize("method", [milp, branch_price], ids=lambda method: method.name)
@pytest.mark.parametrize("size", ["3x6x3", "3x6-continuous"])
def test_a_floor_far_out_of_reach_makes_the_optimum_zero(method, size):
    assert_optimal(method, changed(known(f"objective-global-ee-all-{size}"), min_rate_bps=1e30), 0)


def test_leximin_reaches_the_optimum_of_either_max_min_objective():
    for seed in range(60):
        instance = changed(aimed_instance(seed, MAX_MINS), total_power_w=None)
        assert_optimal(leximin, instance, optimum_of(instance), seed)


def test_leximin_sorts_the_weighted_values():
    """User 0 decides the minimum, and users 1 and 2 can both use RB 3.

    Without weights, user 1 is second worst and gets RB 3. With a weight of 2, user 2 gets it.
    """
    table = np.zeros((3, 4, 1))
    table[0, 0] = 1e6
    table[1, 1] = 2e6
    table[2, 2] = 3e6
    table[1:, 3] = 3e6
    limits = {"power_levels_w": [0.1], "max_power_w": 1, "circuit_power_w": 1, **RADIO}
    instance = Instance(np.ones((3, 4)), rate_table_bps=table, objective="max-min-rate", **limits)
    assert fj.solve(instance, "leximin").score.rate_per_user == (1e6, 5e6, 3e6)
    weighted = changed(instance, weights=[1, 1, 2])
    assert fj.solve(weighted, "leximin").score.rate_per_user == (1e6, 2e6, 6e6)


@pytest.mark.parametrize("seconds", [0, 0.02])
def test_a_stopped_search_for_a_sum_has_a_certified_bound(seconds):
    instance = known("objective-sum-rate-all-10x50x4")
    answer = branch_price(instance, Context(time_limit=seconds))
    assert answer.upper_bound >= OPTIMUM[instance.name]
    assert verify_certificate(instance, answer.certificate).outcome == "proven"


def test_a_tolerance_ends_the_search_for_a_sum_within_it():
    instance = known("objective-sum-rate-all-10x50x4")
    answer, value = answered(branch_price, instance, tolerance=1e-2)
    assert value * (1 + 1e-6) < answer.upper_bound <= value * 1.01
    assert verify_certificate(instance, answer.certificate).outcome == "proven"


@pytest.fixture(scope="module")
def small_sums():
    """Instances with a sum as their objective, each with its optimum by enumeration."""
    instances = [changed(aimed_instance(seed, SUMS), contiguous=False) for seed in range(80)]
    return [(instance, optimum_of(instance)) for instance in instances]


def assert_valid_bounds(cases, **limits):
    """Every bound of `branch-price` is true and certified. Returns how many leave a gap."""
    with_gap = 0
    for instance, optimum in cases:
        answer = branch_price(instance, Context(time_limit=60, **limits))
        assert answer.upper_bound >= optimum * (1 - 1e-7)
        assert verify_certificate(instance, answer.certificate).outcome == "proven"
        if answer.upper_bound > optimum * (1 + 1e-5):
            with_gap += 1
    return with_gap


def test_the_bound_on_a_sum_is_valid_when_the_tree_runs_out_of_memory(small_sums, caplog):
    assert_valid_bounds(small_sums, memory_limit_bytes=1)
    assert "outgrew its memory" in caplog.text


def test_the_bound_on_a_sum_is_valid_when_the_lp_solver_fails(small_sums, monkeypatch):
    monkeypatch.setattr(master, "_PIVOTS_PER_ROW", 0)
    monkeypatch.setattr(master, "_EXTRA_PIVOTS", 0)
    assert assert_valid_bounds(small_sums) > 0


@pytest.mark.parametrize("max_states", [1, 64_000])
def test_the_bound_on_a_sum_is_valid_when_pricing_runs_out_of_states(
    small_sums, monkeypatch, max_states
):
    """Pricing starts with room for one state. If that room may grow, every gap is still closed."""
    monkeypatch.setattr(column_generation, "TIGHT_STATE_LIMIT", 1)
    monkeypatch.setattr(column_generation, "_MAX_STATES_PER_USER", max_states)
    with_gap = assert_valid_bounds(small_sums)
    assert (with_gap > 0) == (max_states == 1)


def test_nearly_equal_levels_under_a_shared_budget_give_a_certified_optimum():
    instance = changed(
        known("objective-sum-rate-all-3x6x3"), power_levels_w=[0.03, 0.03 + 1e-9, 0.1]
    )
    optimum = optimum_of(instance)
    answer = assert_optimal(branch_price, instance, optimum)
    assert_certified(instance, answer.certificate, optimum)


def lone_user(**changes):
    """One user under `sum-rate`. Its budget of 0.1 W gives an SNR of 1 on RB 0, and 0 on RB 1."""
    limits = {"power_levels_w": [0.1], "max_power_w": 0.1, "circuit_power_w": 1, **RADIO}
    return Instance([[10 * NOISE_W, 0]], objective="sum-rate", **limits | changes)


LONE_BPS = NAT_BPS * np.log(2)  # the optimum of `lone_user`
# Two leaves for `lone_user`. The first refutes any target above the optimum. The second refutes the
# target 2·LONE_BPS only if the branches above it leave the user without a bundle.
FREE = {"prices": [0, 0]}
TOO_EXPENSIVE = {"prices": [0, 3 * LONE_BPS]}


@pytest.mark.parametrize("exact", [False, True], ids=["fast", "exact"])
@pytest.mark.parametrize(("power_w", "outcome"), [(0.2, "proven"), (0.05, "rejected")])
def test_a_leaf_whose_range_of_power_is_empty_needs_no_good_prices(exact, power_w, outcome):
    tree = {"user": 0, "power_w": power_w, "at_most": FREE, "more": TOO_EXPENSIVE}
    certificate = {"target": 2 * LONE_BPS, **tree}
    assert verify_certificate(lone_user(), certificate, exact=exact).outcome == outcome


@pytest.mark.parametrize("exact", [False, True], ids=["fast", "exact"])
def test_with_continuous_power_a_leaf_without_a_bundle_needs_no_good_prices(exact):
    def outcome(tree, floor_bps=0):
        instance = lone_user(power_levels_w="continuous", min_rate_bps=floor_bps)
        certificate = {"target": 2 * LONE_BPS, "user": 0, **tree}
        return verify_certificate(instance, certificate, exact=exact).outcome

    without_the_rb = {"rb": 0, "reserved": FREE, "forbidden": TOO_EXPENSIVE}
    assert outcome(without_the_rb, floor_bps=1) == "proven"
    assert outcome(without_the_rb) == "rejected"  # without a floor, the empty set is a bundle
    assert outcome({"count": 1, "at_most": FREE, "more": TOO_EXPENSIVE}) == "proven"
    assert outcome({"count": 0, "at_most": FREE, "more": TOO_EXPENSIVE}) == "rejected"


@pytest.mark.parametrize(("target", "outcome"), [(1.01e-70, "proven"), (0.99e-70, "rejected")])
def test_a_sum_of_tiny_rates_is_verified_correctly(target, outcome):
    instance = lone_user(rate_table_bps=[[[1e-70], [0]]])
    assert verify_certificate(instance, {"target": target, **FREE}).outcome == outcome


@pytest.mark.parametrize("levels", [[0.1], "continuous"], ids=str)
@pytest.mark.parametrize(
    "leaf", [{"prices": [1e308, 1e308]}, {"prices": [0, 0], "watt_price": 1.7e308}], ids=str
)
def test_prices_that_overflow_do_not_prove_a_false_bound_on_a_sum(levels, leaf):
    instance = lone_user(power_levels_w=levels, total_power_w=0.1, min_rate_bps=1)
    assert verify_certificate(instance, {"target": LONE_BPS / 2, **leaf}).outcome == "rejected"


def downlink(objective, rbs=64):
    """Six users with continuous power, under a shared budget of 1 W."""
    return Scenario(users=6, rbs=rbs, levels="continuous", total_power="1W", objective=objective)


@pytest.mark.parametrize("method", [branch_price, dual], ids=lambda method: method.name)
def test_a_downlink_sum_rate_is_water_filling_on_each_rbs_best_user(method):
    instance = downlink("sum-rate").draw(0)
    noise_over_gain_w = instance.noise_w / instance.gain.max(axis=0)
    water_level_w = ((1 + np.sort(noise_over_gain_w).cumsum()) / np.arange(1, 65)).min()
    expected = 180e3 * np.log2(np.maximum(water_level_w / noise_over_gain_w, 1)).sum()
    answer, value = answered(method, instance)
    assert value == pytest.approx(expected, rel=1e-6)
    assert expected <= answer.upper_bound <= 1.001 * expected


def test_levels_for_hundreds_of_rbs_are_as_good_as_at_a_price_of_power():
    """`water_fill` is no worse than giving each RB its best level at any one price for a watt."""
    levels_w = np.geomspace(0.015, 0.44, 8)
    alone = Scenario(users=1, rbs=273, power_levels=[f"{p}W" for p in levels_w], max_power="40W")
    instance = changed(alone.draw(0), objective="sum-rate")
    rate_bps = instance.rate_bps[0]
    best_bps = 0
    for price in np.geomspace(1e5, 1e8, 2000):
        level = (rate_bps - price * levels_w).argmax(axis=1)
        if levels_w[level].sum() <= 40:
            best_bps = max(best_bps, rate_bps[np.arange(273), level].sum())
    assert score(instance, power_w=water_fill(instance, [0] * 273)).value >= best_bps * (1 - 1e-12)


@pytest.mark.parametrize("channel", [{"channel": "flat"}, {"link": "cqi-64qam"}], ids=str)
def test_the_gap_closes_when_many_rbs_have_equal_rates(channel):
    scenario = Scenario(
        users=10,
        rbs=50,
        min_rate="1Mbps",
        total_power="1W",
        max_power="0.2W",
        objective="global-ee",
        **channel,
    )
    instance = scenario.draw(0)
    answer, value = answered(branch_price, instance, tolerance=1e-3)
    assert 0 < answer.upper_bound <= value * 1.001


def test_the_baselines_ignore_the_instances_objective_and_weights():
    instance = known("objective-max-min-rate-all-3x6x3")
    for method, objective, measure in (
        (max_sum_rate, "sum-rate", "sum_rate_bps"),
        (max_global_ee, "global-ee", "global_ee"),
    ):
        expected = optimum_of(changed(instance, objective=objective, weights=None))
        answer = method(instance, Context())
        assert getattr(score(instance, answer.allocation), measure) == pytest.approx(expected)
        assert answer.upper_bound is None


@pytest.mark.parametrize("name", ["sdr", "sdp-picos", "local-search", "leximin"])
def test_a_method_that_does_not_take_a_sum_is_skipped_with_the_reason(name):
    result = fj.solve(known("objective-sum-rate-floors-3x6x3"), name)
    assert result.termination == "skipped" and "sum-rate" in result.message
    assert result.value is None


@pytest.mark.parametrize("levels", [[0.5, 1], "continuous"], ids=str)
@pytest.mark.parametrize("price", [1e150, 1e300, 1e305, 1e307, 1.7e308])
def test_prices_near_an_overflow_do_not_prove_a_false_bound_on_a_sum(levels, price):
    limits = {"max_power_w": 1, "total_power_w": 1, "min_rate_bps": 1}
    instance = lone_user(power_levels_w=levels, **limits)
    for leaf in ({"prices": [price, 0]}, {"prices": [0, 0], "watt_price": price}):
        assert verify_certificate(instance, {"target": LONE_BPS, **leaf}).outcome == "rejected"


def test_the_bound_on_a_sum_is_valid_wherever_the_time_runs_out(small_sums):
    for instance, optimum in small_sums[:20]:
        for readings in range(30):
            clock = Countdown(readings)
            answer = branch_price(instance, clock)
            assert answer.upper_bound is None or answer.upper_bound >= optimum * (1 - 1e-7)
            assert score(instance, answer.allocation or []).feasible
            if clock.readings >= 0:
                break
