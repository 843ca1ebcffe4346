"""Floors and contiguous RBs in the relaxations, their blocks, the heuristics and `exhaustive`."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from fairjoule.formulations import Context, Skip, best_feasible, randomize, refutes
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.formulations.greedy import greedy
from fairjoule.formulations.local_search import local_search
from fairjoule.formulations.sdp_picos import sdp_picos
from fairjoule.formulations.sdr import sdr, sdr_argmax, sdr_lp, sdr_mean
from fairjoule.formulations.sdr.repair import sdr_repair
from fairjoule.instances import Scenario, score
from support import (
    FAMILY,
    FAMILY_OPTIMUM,
    brute_force,
    ee_by_hand,
    every_outcome,
    family,
    tiny_instances,
)

RULE_SETS = [("min-rate",), ("contiguous",), ("min-rate", "contiguous")]
WITH_RULES = [path.stem for path in sorted(FAMILY.glob("*.json")) if "leximin" not in path.stem]
SMALL = [name for name in WITH_RULES if family(name).rbs <= 8]
RELAXATIONS = [sdr, sdp_picos, sdr_lp, sdr_repair, sdr_mean, sdr_argmax]


def with_rules(**sizes):
    return st.sampled_from(RULE_SETS).flatmap(lambda rules: tiny_instances(**sizes, rules=rules))


def value(instance, answer):
    checked = score(instance, answer.allocation or [])
    assert checked.feasible
    return checked.min_ee


def lp_reaches(instance, target):
    """The LP relaxation with floors, written out apart from the product."""
    user, rb, level = np.indices(instance.rate_bps.shape).reshape(3, -1)
    own, watts = user == np.arange(instance.users)[:, None], instance.power_levels_w[user, level]
    rate = own * instance.rate_bps.ravel() / 1e6
    spent = target / 1e6 * own * watts / instance.amplifier_efficiency
    rows = np.vstack([rb == np.arange(instance.rbs)[:, None], own * watts, spent - rate, -rate])
    idle = target / 1e6 * instance.circuit_power_w
    limits = np.r_[np.ones(instance.rbs), instance.max_power_w, -idle, -instance.min_rate_bps / 1e6]
    return linprog(np.zeros(user.size), rows, limits, bounds=(0, 1)).status == 0


@pytest.mark.parametrize("name", SMALL)
def test_exhaustive_proves_the_known_optima(name):
    answer, optimum = exhaustive(family(name), Context()), FAMILY_OPTIMUM[name]
    assert [value(family(name), answer), answer.upper_bound] == pytest.approx(
        [optimum] * 2, rel=2e-6
    )


@given(with_rules())
def test_exhaustive_is_leximin_under_the_rules(instance):
    def ranked(ee):
        return [float(f"{each:.10g}") for each in sorted(ee)]

    found = ee_by_hand(instance, exhaustive(instance, Context()).allocation)
    assert sorted(found) == pytest.approx(max(map(ranked, every_outcome(instance))), rel=1e-9)


@pytest.mark.parametrize("name", WITH_RULES)
def test_greedy_serves_everyone_in_the_known_instances_where_that_is_possible(name):
    found = value(family(name), greedy(family(name), Context()))
    assert 0.7 * FAMILY_OPTIMUM[name] <= found <= FAMILY_OPTIMUM[name] * (1 + 2e-6)


@given(with_rules())
def test_greedy_is_valid_and_its_bound_of_0_true(instance):
    answer, optimum = greedy(instance, Context()), brute_force(instance)
    assert value(instance, answer) <= optimum * (1 + 1e-9)
    assert answer.upper_bound is None or optimum == 0


@given(tiny_instances(rules=["min-rate"]))
def test_local_search_lies_between_greedy_and_the_optimum(instance):
    start, found = (value(instance, each(instance, Context())) for each in (greedy, local_search))
    assert start <= found <= brute_force(instance) * (1 + 1e-9)


def test_local_search_meets_most_floors_that_greedy_misses():
    scenario = Scenario(users=4, rbs=8, levels=2, min_rate="2.5Mbps")
    missed = [i for i in map(scenario.draw, range(60)) if value(i, greedy(i, Context())) == 0]
    servable = [i for i in missed if value(i, exhaustive(i, Context())) > 0]
    assert servable
    served = [value(i, local_search(i, Context())) > 0 for i in servable]
    assert sum(served) > len(served) / 2, served


@pytest.mark.parametrize("method", RELAXATIONS, ids=lambda method: method.name)
class TestRelaxations:
    def test_the_bound_is_that_of_the_lp_with_the_floors(self, method):
        name = "floor-needs-a-level-that-costs-ee"
        instance, answer = family(name), method(family(name), Context())
        assert lp_reaches(instance, answer.upper_bound * (1 - 1e-3))
        assert not lp_reaches(instance, answer.upper_bound * (1 + 1e-6))
        assert value(instance, answer) == pytest.approx(FAMILY_OPTIMUM[name], rel=2e-6)

    def test_a_floor_out_of_reach_gives_the_bound_0(self, method):
        assert method(family("floor-one-user-out-of-reach"), Context()).upper_bound == 0

    def test_contiguous_rbs_are_refused_by_name(self, method):
        with pytest.raises(Skip, match="contiguous"):
            method(family("contiguous-3x6x3-rayleigh"), Context())


@pytest.mark.parametrize("method", [sdr, sdp_picos, sdr_lp], ids=lambda method: method.name)
@pytest.mark.parametrize("share", [1, 1 + 1e-7, 1 + 2e-5])
def test_a_floor_at_the_very_edge_of_reach_is_no_error(method, share):
    most_bps = Scenario(users=1, rbs=2, levels=2).draw(0).rate_bps[0, :, 1].sum()
    instance = Scenario(users=1, rbs=2, levels=2, min_rate=float(most_bps * share)).draw(0)
    answer = method(instance, Context(), accuracy=0.01)
    assert value(instance, answer) == pytest.approx(brute_force(instance))
    assert answer.upper_bound >= brute_force(instance)


@settings(max_examples=25)
@given(tiny_instances(max_rbs=3, rules=["min-rate"]))
def test_the_sdp_and_the_lp_give_one_valid_bound_with_floors(instance):
    sdp, lp = (method(instance, Context(), accuracy=0.01) for method in (sdr, sdr_lp))
    assert sdp.upper_bound == pytest.approx(lp.upper_bound, rel=0.02)
    assert (
        value(instance, sdp) * (1 - 1e-9) <= brute_force(instance) <= sdp.upper_bound * (1 + 1e-12)
    )


@given(with_rules(max_users=2, max_rbs=3))
def test_the_best_feasible_of_all_binary_vectors_is_the_optimum_under_the_rules(instance):
    everything = list(itertools.product([0, 1], repeat=instance.rate_bps.size))
    found = ee_by_hand(instance, best_feasible(instance, everything))
    assert min(found) == pytest.approx(brute_force(instance), rel=1e-12)


@given(with_rules())
def test_randomize_returns_only_what_the_rules_allow(instance):
    found = randomize(instance, Context(), np.full(instance.rate_bps.shape, 0.2), samples=50)
    assert found is None or ee_by_hand(instance, found) is not None


@given(with_rules(), st.integers(0, 999))
def test_no_multipliers_refute_the_optimum(instance, seed):
    count = instance.rbs + (2 + ("min-rate" in instance.rules)) * instance.users
    if optimum := brute_force(instance):
        for multipliers in np.random.default_rng(seed).exponential(size=(20, count)) ** 4:
            assert not refutes(instance, optimum * (1 - 1e-9), multipliers)
            assert not refutes(instance, 0, multipliers)


@pytest.mark.parametrize("entry", [0.5, -1, 2, 1e-5, 1 - 1e-5, np.nan, np.inf])
def test_best_feasible_refuses_scores(entry):
    instance = Scenario(users=1, rbs=2, levels=1).draw(0)
    with pytest.raises(ValueError, match=r"candidates\[1, 0\] is .* within 1e-6 of 0 or 1"):
        best_feasible(instance, [[0, 1], [entry, 0]])


def test_best_feasible_takes_a_solvers_near_zeros_for_zeros_and_refuses_swapped_axes():
    instance = Scenario(users=1, rbs=3, levels=2).draw(0)
    assert best_feasible(instance, [[1e-7, -1e-7, 1 - 1e-7, 0, 0, 0]]) == [(0, 1, 0)]
    with pytest.raises(ValueError, match=r"shape \(T, 1, 3, 2\)"):
        best_feasible(instance, np.zeros((5, 1, 2, 3)))
