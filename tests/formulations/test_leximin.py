import numpy as np
import pytest
from hypothesis import given

from fairjoule.formulations.leximin import leximin
from fairjoule.instances import Scenario, score, verify_certificate
from fairness import Countdown, assert_promise, goods, sorted_ee, tied_instance
from support import LEXIMIN, family, known, tiny_instances


@pytest.mark.parametrize("name", LEXIMIN)
def test_each_known_vector_is_found(name):
    assert sorted_ee(family(name)) == pytest.approx(LEXIMIN[name], rel=2e-6, abs=0)


def test_the_goods_of_feige_sapir_and_tauber():
    assert sorted_ee(known("goods-feige-sapir-tauber")) == pytest.approx([39, 40, 43])


@given(tiny_instances(rules=("min-rate",)) | tiny_instances(rules=("min-rate", "contiguous")))
def test_it_keeps_its_promise_under_rules(instance):
    assert_promise(instance, sorted_ee(instance))


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_it_keeps_its_promise_under_ties_and_near_ties(first):
    for seed in range(first, first + 100):
        instance = tied_instance(seed)
        assert_promise(instance, sorted_ee(instance))


def test_two_users_may_swap_entries_that_nearly_tie():
    # Users 0 and 1 get (1, 1 + 3e-7) or the reverse, and only one way leaves user 2 its best RB.
    near = 1 + 3e-7
    for rows in (
        [[1, 0, near, 0, 0], [0, near, 1, 0, 0]],
        [[near, 0, 0, 1, 0], [1, near, 0, 0, 0]],
    ):
        for third in ([9, 2, 2, 2, 3], [2, 9, 2, 2, 3], [2, 2, 9, 2, 3]):
            instance = goods([*rows, third], most_rbs=1)
            assert_promise(instance, sorted_ee(instance))


def test_identical_users_are_not_permuted():
    # Of 30 identical users who share 100 equal goods, ten get four goods and the others three.
    # There are 30 million ways to pick those ten users.
    instance = goods(np.ones((30, 100)))
    assert sorted_ee(instance) == pytest.approx([3] * 20 + [4] * 10)


def test_those_in_outage_are_chosen_without_trying_every_subset():
    instance = Scenario(users=40, rbs=25, levels=2, channel="flat").draw(0)
    alone = [
        max(score(instance, [(m, 0, level)]).ee_per_user[m] for level in (0, 1)) for m in range(40)
    ]
    assert sorted_ee(instance) == pytest.approx([0] * 15 + sorted(alone)[15:])


@pytest.mark.parametrize("readings", [0, 3, 10, 30, 100])
def test_at_a_time_limit_it_says_how_many_entries_are_proven(readings):
    instance = family("leximin-20x50x4")
    answer = leximin(instance, Countdown(readings))
    proven = answer.stats["proven_users"]
    ee = sorted(score(instance, answer.allocation).ee_per_user)
    assert answer.timed_out and proven < instance.users
    assert (proven > 0) >= (readings == 100)
    assert ee[:proven] == pytest.approx(LEXIMIN["leximin-20x50x4"][:proven], rel=2e-6)
    assert verify_certificate(instance, answer.certificate).outcome == "proven"
