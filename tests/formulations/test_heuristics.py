import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjoule.formulations import Context
from fairjoule.formulations.blocks.heuristics import runs
from fairjoule.formulations.blocks.powers.one_user import with_best_levels
from fairjoule.formulations.greedy import greedy
from fairjoule.formulations.local_search import local_search
from fairjoule.formulations.local_search.kernel import search
from fairjoule.formulations.local_search.state import as_ranked_cell, as_state, best_allocation
from fairjoule.instances import Instance, Scenario, score
from support import OPTIMUM, brute_force, ee_by_hand, known, names, tiny_instances


def value(method, instance, **limits):
    checked = score(instance, method(instance, Context(**limits)).allocation)
    assert checked.feasible
    return checked.min_ee


def test_greedy_matches_first_and_then_lets_the_worst_user_pick():
    # Rates in bit/s are log2(1 + gain): 9 8 1 2 for user 0, and 5 1 1 3 for user 1.
    instance = Instance(
        2.0 ** np.array([[9, 8, 1, 2], [5, 1, 1, 3]]) - 1,
        power_levels_w=[1.0],
        max_power_w=2.0,
        circuit_power_w=100.0,
        amplifier_efficiency=1,
        rb_bandwidth_hz=1,
        noise_psd_dbm_per_hz=30,
    )
    # User 1 needs RB 0, and adds RB 3: 8 / 102 is below user 0's 8 / 101, but its budget is spent.
    assert sorted(greedy(instance, Context()).allocation) == [(0, 1, 0), (1, 0, 0), (1, 3, 0)]


@given(tiny_instances())
def test_local_search_lies_between_greedy_and_the_optimum(instance):
    optimum, start = brute_force(instance), value(greedy, instance)
    assert (start > 0) == (optimum > 0)
    assert start <= value(local_search, instance) <= optimum * (1 + 1e-9)


@given(st.integers(0, 1000), st.integers(1, 4), st.sampled_from(["5dBm", "23dBm", "33dBm"]))
def test_both_choose_the_best_of_all_levels_where_those_are_evenly_spaced(draw, rbs, power):
    instance = Scenario(users=1, rbs=rbs, levels=4, max_power=power).draw(draw)
    choices = itertools.product(range(4), repeat=rbs)
    outcomes = (ee_by_hand(instance, [(0, *pair) for pair in enumerate(c)]) for c in choices)
    best = pytest.approx(max(filter(None, outcomes)), rel=1e-12)
    grants = with_best_levels(instance, 0, list(range(rbs)))
    assert ee_by_hand(instance, grants) == best
    state = as_state(instance, grants)
    search(as_ranked_cell(instance), state, np.empty((0, 3)), 0, True)
    assert ee_by_hand(instance, best_allocation(state)) == best


@pytest.mark.parametrize("name", ["edge-unsorted-uneven-levels", *names("mid-10x25x4")])
def test_after_each_step_the_kernels_values_are_those_worked_out_by_hand(name):
    instance = known(name)
    cell, state = (
        as_ranked_cell(instance),
        as_state(instance, greedy(instance, Context()).allocation),
    )
    owners = set()
    for random in np.random.default_rng(0).random((200, 1, 3)):
        search(cell, state, random, 2**62, True)
        held = [(m, j) for m, size in enumerate(state.size) for j in state.held[m, :size]]
        assert sorted(held) == sorted((m, j) for j, m in enumerate(state.owner) if m >= 0)
        by_hand = ee_by_hand(instance, [(m, j, state.level[j]) for m, j in held])
        assert state.ee == pytest.approx(by_hand, rel=1e-12)
        assert min(ee_by_hand(instance, best_allocation(state))) >= min(by_hand) * (1 - 1e-12)
        owners.add(state.owner.tobytes())
    assert len(owners) > 1


def test_the_mean_gap_of_local_search_is_under_one_percent():
    gaps = [1 - value(local_search, known(n)) / OPTIMUM[n] for n in names("paper", "mid")]
    assert np.mean(gaps) < 0.01


def test_local_search_crosses_a_dip_between_two_rbs_and_five():
    # The budget buys two high levels, or one high and four low ones; three RBs are worse than two.
    instance = Scenario(users=1, rbs=5, levels=2, channel="flat").draw(0)
    instance = Instance(
        np.full((1, 5), 2e-12),
        **{key: getattr(instance, key) for key in ("power_levels_w", "max_power_w")},
        circuit_power_w=10.0,
        amplifier_efficiency=0.38,
        rb_bandwidth_hz=180e3,
        noise_psd_dbm_per_hz=-161,
    )
    assert value(greedy, instance) < 0.99 * brute_force(instance)
    assert value(local_search, instance) == pytest.approx(brute_force(instance))


def test_a_seed_gives_one_answer_whatever_the_time_limit():
    instance = known("mid-10x25x4-rayleigh-23dbm")
    first, second = (local_search(instance, Context(seed=3, time_limit=t)) for t in (60, np.inf))
    assert first.allocation == second.allocation
    assert first.stats["iterations"] == second.stats["iterations"] > 0


@pytest.mark.parametrize("method", [greedy, local_search], ids=lambda method: method.name)
def test_with_no_time_every_user_still_gets_one_rb(method):
    instance = known("mid-10x25x4-rayleigh-23dbm")
    answer = method(instance, Context(time_limit=0))
    assert answer.timed_out
    assert sorted(user for user, _, _ in answer.allocation) == list(range(instance.users))


def test_no_runs_are_packed_once_the_time_has_run_out():
    instance = Scenario(users=2, rbs=4, levels=2, contiguous=True).draw(0)
    assert score(instance, runs._packed_at(instance, Context(), 1.0)).min_ee > 1
    assert runs._packed_at(instance, Context(time_limit=0), 1.0) is None
