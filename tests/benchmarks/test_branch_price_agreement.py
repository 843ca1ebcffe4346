"""The long form of the comparison with other exact methods. Every certificate is verified."""

import pytest

from bundles import proven_optimum, random_instance
from fairjoule.formulations import Context
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.formulations.milp import milp
from fairjoule.instances import score
from fairness import assert_promise, every_sorted_vector, sorted_ee, tied_instance, with_rules

RULES = {"floors": (True, False), "contiguous": (False, True), "both": (True, True)}


@pytest.mark.parametrize(
    ("peer", "seeds", "largest"),
    [(exhaustive, range(1000, 6000), (4, 8, 3)), (milp, range(6000, 6300), (6, 12, 4))],
    ids=["exhaustive", "milp"],
)
def test_branch_price_agrees_with_its_peer(peer, seeds, largest):
    for seed in seeds:
        instance = random_instance(seed, *largest)
        optimum = score(instance, peer(instance, Context()).allocation).min_ee
        assert proven_optimum(instance) == pytest.approx(optimum, rel=2e-6, abs=0), seed


@pytest.mark.parametrize("rules", RULES)
def test_branch_price_agrees_with_enumeration_under_rules(rules):
    for seed in range(1000, 2500):
        instance = with_rules(random_instance(seed, 3, 6, 3), seed, *RULES[rules])
        optimum = every_sorted_vector(instance)[:, 0].max()
        assert proven_optimum(instance) == pytest.approx(optimum, rel=1e-6, abs=0), seed


def test_leximin_keeps_its_promise_against_enumeration():
    for seed in range(1000, 5000):
        instance = tied_instance(seed)
        assert_promise(instance, sorted_ee(instance))
