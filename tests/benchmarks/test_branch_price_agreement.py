"""The long form of the comparison with other exact methods. Every certificate is verified."""

import pytest

from bundles import proven_optimum, random_instance
from fairjoule.formulations import Context
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.formulations.milp import milp
from fairjoule.instances import score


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
