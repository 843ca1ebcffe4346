import numpy as np
import pytest
from hypothesis import given

from fairjoule.formulations import Context
from fairjoule.formulations.sdr import sdr
from fairjoule.formulations.sdr.repair import best_repaired, sdr_repair
from fairjoule.instances import Instance, score
from support import OPTIMUM, brute_force, known, names, tiny_instances


def value(method, name, **options):
    result = score(known(name), method(known(name), Context(), **options).allocation or [])
    assert result.feasible
    return result.min_ee


def test_the_mean_gap_at_the_papers_sizes_is_under_two_percent():
    files = names("paper-3x4x2", "paper-4x8x4", "paper-5x10x2")
    assert np.mean([1 - value(sdr_repair, name) / OPTIMUM[name] for name in files]) < 0.02


@pytest.mark.parametrize("name", ["edge-unsorted-uneven-levels", "goods-needs-branching-1"])
def test_it_is_never_worse_than_sdr_with_the_same_seed(name):
    assert value(sdr_repair, name, samples=20) >= value(sdr, name, samples=20)


def test_it_serves_everyone_where_sdr_starves_a_user():
    name = "paper-5x10x2-flat-31dbm"
    assert value(sdr, name) == 0
    assert value(sdr_repair, name, samples=1) > 0.9 * OPTIMUM[name]


@pytest.mark.parametrize("x", [0.0, 0.5, 1.0], ids=["no claims", "some", "all in conflict"])
@given(tiny_instances(max_rbs=3))
def test_any_sample_is_repaired_so_that_nobody_starves_where_that_is_avoidable(x, instance):
    if brute_force(instance) == 0:
        assert sdr_repair(instance, Context()).upper_bound == 0
    else:
        allocation = best_repaired(
            instance, (np.full(instance.rate_bps.shape, x))[None] > 0, Context()
        )
        assert score(instance, allocation).min_ee > 0


def radio(gain, levels, budget):
    return Instance(
        gain,
        power_levels_w=levels,
        max_power_w=budget,
        circuit_power_w=100.0,
        amplifier_efficiency=1.0,
        rb_bandwidth_hz=1.0,
        noise_psd_dbm_per_hz=30,
    )


def test_users_get_the_rbs_that_they_alone_claim():
    claims = np.array([[0.0, 1, 0, 1], [1, 0, 1, 0]])[:, :, None]
    instance = radio(np.ones((2, 4)), [1.0, 2.0], 4.0)
    allocation = best_repaired(instance, (claims * [1, 0])[None] > 0, Context())
    assert sorted(allocation) == [(0, 1, 1), (0, 3, 1), (1, 0, 1), (1, 2, 1)]


def test_several_rbs_are_taken_at_once_where_one_more_would_not_pay():
    # One RB at 1 W carries 1 bit/s. At 0.2 W, three carry 0.79 bit/s, and five 1.32 bit/s.
    instance = radio(np.ones((1, 5)), [0.2, 1.0], 1.0)
    allocation = best_repaired(instance, (np.zeros((1, 5, 2)))[None] > 0, Context())
    assert allocation == [(0, rb, 0) for rb in range(5)]


def test_at_the_time_limit_everyone_still_has_an_rb():
    instance = known("paper-4x8x4-flat-31dbm")
    answer = sdr_repair(instance, Context(time_limit=0))
    assert answer.timed_out and score(instance, answer.allocation).min_ee > 0
