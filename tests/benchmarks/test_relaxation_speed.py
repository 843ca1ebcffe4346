"""The relaxations at their stated sizes: medians over fresh draws, on one thread."""

import itertools

import pytest

from fairjoule.formulations import Context
from fairjoule.formulations.sdp_picos import sdp_picos
from fairjoule.formulations.sdr import sdr, sdr_lp
from fairjoule.instances import Scenario


@pytest.mark.parametrize(
    ("method", "size", "seconds"),
    [(sdr, (5, 10, 8), 1.5), (sdp_picos, (4, 8, 11), 8), (sdr_lp, (50, 100, 8), 10)],
    ids=["sdr-5x10x8", "sdp-picos-4x8x11", "sdr-lp-50x100x8"],
)
def test_the_median_run_is_within_its_target(benchmark, method, size, seconds):
    method(Scenario(users=2, rbs=3, levels=2).draw(0), Context())
    scenario, draws = Scenario(users=size[0], rbs=size[1], levels=size[2]), itertools.count()
    benchmark.pedantic(
        method, setup=lambda: ((scenario.draw(next(draws)), Context()), {}), rounds=5
    )
    assert benchmark.stats["median"] < seconds
