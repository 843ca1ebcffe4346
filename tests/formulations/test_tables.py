"""The methods on rate tables, against enumeration and against optima found elsewhere."""

from unittest import mock

import numpy as np
import pytest

import any_table
from any_table import LEXIMIN, OPTIMUM, best_by_set, every_choice, fairest, known, table_instance
from bundles import RADIO, proven_optimum
from fairjoule.formulations import Context, Skip, water_fill
from fairjoule.formulations.baselines import max_global_ee, max_sum_rate
from fairjoule.formulations.blocks.dinkelbach.step import Subproblem
from fairjoule.formulations.blocks.powers import any_rates
from fairjoule.formulations.branch_price import branch_price
from fairjoule.formulations.branch_price.kernels.sets import enumeration
from fairjoule.formulations.dual import dual
from fairjoule.formulations.greedy import greedy
from fairjoule.formulations.leximin import leximin
from fairjoule.formulations.local_search import local_search
from fairjoule.formulations.milp import milp
from fairjoule.formulations.milp.model import reduced
from fairjoule.instances import Instance, Scenario, score, verify_certificate
from fairjoule.instances.certificate.fast import any_count, knapsack
from stages import interpret
from support import changed


@pytest.mark.parametrize("name", OPTIMUM)
def test_branch_price_proves_each_known_optimum(name):
    assert proven_optimum(known(name)) == pytest.approx(OPTIMUM[name], rel=2e-6)


@pytest.mark.parametrize("name", LEXIMIN)
def test_leximin_gives_each_known_vector_and_the_exact_verifier_accepts_its_proof(name):
    instance = known(name)
    answer = leximin(instance, Context())
    found = sorted(score(instance, answer.allocation).ee_per_user)
    assert found == pytest.approx(LEXIMIN[name], rel=2e-6)
    assert answer.stats["proven_users"] == instance.users
    assert verify_certificate(instance, answer.certificate, exact=True).outcome == "proven"


SEEDS = {
    any_table.assert_methods_agree: 100,
    any_table.assert_milp_agrees: 40,
    any_table.assert_exact_verifier_prices_exactly: 100,
    any_table.assert_shortcuts_price_exactly: 400,
    any_table.assert_rounding_does_no_harm: 15,
}


@pytest.mark.parametrize("check", SEEDS, ids=lambda check: check.__name__)
def test_random_tables(check):
    for seed in range(SEEDS[check]):
        check(seed)


def one_watt(table, levels_w, **more):
    """An instance in plain numbers: a circuit power of 1 W, and an ideal amplifier."""
    limits = {"max_power_w": 100, "circuit_power_w": 1, **RADIO, "amplifier_efficiency": 1}
    gain = np.ones(np.shape(table)[:2])
    return Instance(gain, power_levels_w=levels_w, rate_table_bps=table, **limits | more)


BY_HAND = {
    # Alone, level 0 gives 1/2 and level 1 gives 0. Shannon's rates would never rise again.
    "a rise after a fall": (one_watt([[[1, 0, 40]]], [1, 2, 3]), 40 / 4),
    # The better RB needs the lower level: (10 + 9) / (10 + 1 + 2).
    "levels against the order": (
        one_watt([[[10, 10], [0, 9]]], [1, 2], circuit_power_w=10),
        19 / 13,
    ),
    # The budget allows level 1 once. RB 0 has the larger sum of rates, but RB 1 must take it.
    "no order": (one_watt([[[9, 9], [0, 12]]], [1, 2], max_power_w=2), 9 / 2),
    # Level 1 meets the floor, and level 0 is more efficient. Only level 2 is both good and enough.
    "a floor between two levels": (one_watt([[[9, 10, 16]]], [1, 4, 5], min_rate_bps=10), 16 / 6),
    # The gains are equal, so only the table tells these RBs and these users apart.
    "equal gains": (one_watt([[[8], [2]], [[9], [1]]], [1]), 2 / 2),
    "two rates for one power": (one_watt([[[4, 6], [8, 2]]], [1, 1]), 14 / 3),
    "the same in a run": (one_watt([[[4, 6], [8, 2]]], [1, 1], contiguous=True), 12 / 3),
}


@pytest.mark.parametrize("case", BY_HAND)
@pytest.mark.parametrize("method", [branch_price, leximin, milp], ids=lambda method: method.name)
def test_no_method_relies_on_a_property_that_a_table_lacks(method, case):
    instance, optimum = BY_HAND[case]
    answer = method(instance, Context())
    any_table.assert_optimal(instance, answer, optimum, case)
    for exact in (False, True):
        false_proof = {"target": optimum, "prices": [1] * instance.rbs}
        assert verify_certificate(instance, false_proof, exact=exact).outcome == "rejected"


def test_milp_keeps_a_level_that_only_two_lower_ones_together_beat():
    """Level 0 has more surplus, and level 1 meets the floor too, but only level 2 reaches 2.6."""
    instance, _ = BY_HAND["a floor between two levels"]
    assert (0, 0, 2) in reduced(instance, Subproblem(2.6, 0, np.ones(1))).x


@pytest.mark.parametrize("exact", [False, True])
def test_an_rb_with_a_gain_but_no_rate_cannot_pad_a_bundle(exact):
    """At target 0 the only bundle is RB 0 alone, so the side of two RBs is empty."""
    instance = one_watt([[[1], [0]], [[1], [0]]], [1], min_rate_bps=1)
    sides = {"at_most": {"prices": [1, 0]}, "more": {"prices": [0, 0]}}
    certificate = {"target": 0, "user": 0, "count": 1, **sides}
    assert verify_certificate(instance, certificate, exact=exact).outcome == "proven"


@pytest.mark.parametrize("link", ["cqi-64qam", "attenuated-uplink"])
def test_leximin_proves_every_entry_where_steps_make_users_tie(link):
    instance = Scenario(users=20, rbs=50, radius_m=150, link=link).draw(0)
    answer = leximin(instance, Context())
    assert len(set(score(instance, answer.allocation).ee_per_user)) < 10
    assert answer.stats["proven_users"] == 20


def test_a_table_of_shannons_rates_has_shannons_optimum():
    for draw in range(5):
        plain = Scenario(users=6, rbs=20, max_power="13dBm").draw(draw)
        tabled = changed(plain, rate_table_bps=plain.rate_bps, gain=0 * plain.gain)
        assert proven_optimum(tabled) == pytest.approx(proven_optimum(plain), rel=1e-6)


def test_heuristics_stay_feasible_and_their_bounds_true():
    for seed in range(60):
        instance = table_instance(seed)
        optimum, answers = fairest(instance)[0], [greedy(instance, Context())]
        if not instance.contiguous:
            answers.append(dual(instance, Context(), rounds=8))
        for answer in answers:
            checked = score(instance, answer.allocation)
            assert checked.feasible and checked.min_ee <= optimum * (1 + 1e-9), seed
            assert answer.upper_bound is None or answer.upper_bound >= optimum, seed
            if answer.certificate:
                assert verify_certificate(instance, answer.certificate).outcome == "proven", seed
        if not instance.min_rate_bps.any():
            assert (score(instance, answers[0].allocation).min_ee > 0) == (optimum > 0), seed


def test_water_fill_gives_the_best_levels_on_a_users_rbs():
    for seed in range(150):
        alone = table_instance(seed, 1, 6, 4)
        by_set = best_by_set(alone, 0)
        best = by_set[-1] if alone.contiguous else by_set.max()
        checked = score(alone, power_w=water_fill(alone, [0] * alone.rbs))
        assert checked.feasible and checked.min_ee == pytest.approx(best, rel=1e-9), seed


def test_water_fill_stays_feasible_and_close_where_it_must_drop_choices(monkeypatch):
    levels_w = np.random.default_rng(0).uniform(1, 9, 5)
    alone = one_watt([np.outer(np.linspace(1, 1.1, 7), levels_w)], levels_w, max_power_w=20)
    monkeypatch.setattr(any_rates, "MOST_CHOICES", 16)
    found = score(alone, power_w=water_fill(alone, [0] * 7)).min_ee
    assert 0.97 < found / best_by_set(alone, 0).max() <= 1 + 1e-12


def test_the_exact_baselines_maximise_the_tables_totals():
    for seed in range(15):
        alone = changed(table_instance(seed, 1), min_rate_bps=0)
        ee, _, rate_bps, _ = every_choice(alone, 0)
        most_bps = rate_bps.sum(axis=1)[ee > 0].max(initial=0)
        found = score(alone, max_sum_rate(alone, Context()).allocation)
        assert found.sum_rate_bps == pytest.approx(most_bps, rel=1e-6), seed
        found = score(alone, max_global_ee(alone, Context()).allocation)
        assert found.global_ee == pytest.approx(ee.max(), rel=1e-6), seed


def test_local_search_is_skipped():
    with pytest.raises(Skip, match="a rate table"):
        local_search(known("table-cqi-3x6x3"), Context())


@pytest.mark.slow
def test_the_fast_verifiers_later_steps_price_exactly_too(monkeypatch):
    """With narrow first beams, small questions reach the wide beam and the search of any count."""
    monkeypatch.setattr(knapsack, "_WIDTHS", (1, 1, 32_768))
    searches = mock.Mock(wraps=any_count.search)
    monkeypatch.setattr(any_count, "search", searches)
    for seed in range(400, 800):
        any_table.assert_shortcuts_price_exactly(seed)
    assert {call.args[3] for call in searches.call_args_list} == {False, True}  # ordered or not


def test_the_solvers_second_search_prices_exactly_too(monkeypatch):
    """Small questions reach it only if the first search gives up at once."""
    interpret(monkeypatch)
    monkeypatch.setattr(enumeration, "_search_with_one_bound", lambda *arguments: False)
    searches = mock.Mock(wraps=enumeration._search_with_tables)
    monkeypatch.setattr(enumeration, "_search_with_tables", searches)
    with np.errstate(all="ignore"):
        for seed in range(150):
            any_table.assert_shortcuts_price_exactly(seed)
    assert {call.args[0].user.is_ordered for call in searches.call_args_list} == {False, True}
