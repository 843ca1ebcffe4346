import itertools

import pytest
from hypothesis import given

from fairjoule.formulations.blocks.heuristics.matching import bottleneck_assignment
from support import OPTIMUM, ee_by_hand, known, names, tiny_instances


def best_with_one_rb_each(instance):
    users = range(instance.users)
    outcomes = (
        ee_by_hand(instance, zip(users, rbs, levels, strict=True))
        for rbs in itertools.permutations(range(instance.rbs), instance.users)
        for levels in itertools.product(range(instance.levels), repeat=instance.users)
    )
    return max((min(ee) for ee in outcomes if ee), default=0)


@given(tiny_instances())
def test_no_allocation_of_one_rb_each_is_better(instance):
    allocation, best = bottleneck_assignment(instance), best_with_one_rb_each(instance)
    if best == 0:
        assert allocation is None
    else:
        assert [grant.user for grant in allocation] == list(range(instance.users))
        assert len({grant.rb for grant in allocation}) == instance.users
        assert min(ee_by_hand(instance, allocation)) == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("name", names("edge", "goods"))
def test_there_is_no_assignment_exactly_when_the_optimum_is_zero(name):
    assert (bottleneck_assignment(known(name)) is None) == (OPTIMUM[name] == 0)
