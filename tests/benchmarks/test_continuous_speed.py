"""branch-price with continuous power against its targets, on one thread and in 1 GB.

Times are those of `solve_seconds`. Nothing was tuned on this seed. Each test prints its figures.
"""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import fairjoule as fj

SEED, DRAWS = 2101, 10
NARROW = {"rb_bandwidth_hz": 15e3}


def draws(users, rbs, levels="continuous", count=DRAWS, **parameters):
    scenario = fj.Scenario(users=users, rbs=rbs, levels=levels, **parameters)
    return [scenario.draw(draw, seed=SEED) for draw in range(count)]


def runs_of(instances, formulation="branch-price", seconds=120):
    limits = {"time_limit": seconds, "memory_limit": "1GB", "jobs": 1}
    return fj.run(instances, formulation, progress=False, **limits)


def median_seconds(instances, what, formulation="branch-price"):
    runs = runs_of(instances, formulation)
    assert (runs.status == "optimal").all() and runs.reference_certified.all()
    median, most = 1000 * runs.solve_seconds.median(), 1000 * runs.solve_seconds.max()
    print(f"\n{formulation}, {what}: median {median:.1f} ms, most {most:.0f} ms")
    return median / 1000


def with_binding_floors(instances):
    """Floors of 1.1 times the least rate of the free optimum, where they lower it but not to 0."""
    for instance in instances:
        free = fj.solve(instance, verify=False)
        floored = replace(instance, min_rate_bps=1.1 * min(free.score.rate_per_user))
        if 0 < fj.solve(floored, verify=False).min_ee < free.min_ee * (1 - 1e-5):
            yield floored


def test_20x50_is_200_times_as_fast_as_milp():
    ours = median_seconds(draws(20, 50), "20x50")
    theirs = median_seconds(draws(20, 50), "20x50", "milp")
    print(f"ratio {theirs / ours:.0f}")
    assert theirs > 200 * ours


def test_100x273_takes_at_most_three_times_as_long_as_with_8_levels():
    with_levels = median_seconds(draws(100, 273, 8), "100x273x8")
    assert median_seconds(draws(100, 273), "100x273") < 3 * with_levels


def test_8x64_on_subcarriers_is_proven_in_30_ms():
    assert median_seconds(draws(8, 64, **NARROW), "8x64") < 0.03


def test_8x64_on_subcarriers_with_floors_is_proven_in_30_ms():
    floored = itertools.islice(with_binding_floors(draws(8, 64, count=60, **NARROW)), DRAWS)
    assert median_seconds(list(floored), "8x64 with floors") < 0.03


@pytest.mark.parametrize("size", [(4, 128), (8, 256), (16, 512), (8, 1024)], ids=str)
def test_many_subcarriers_are_within_a_thousandth_after_a_second(size):
    gaps = []
    for instance in (*draws(*size, **NARROW), *draws(*size, channel="etu", **NARROW)):
        result = fj.solve(instance, time_limit=1, verify=False)
        verdict = fj.instances.verify_certificate(instance, result.certificate)
        assert verdict.outcome == "proven"
        gaps.append(verdict.target / result.min_ee - 1)
    proven = (np.array(gaps) <= 1e-6).sum()
    print(f"\n{size}: {proven} of {len(gaps)} proven, largest gap {max(gaps):.3%}")
    assert max(gaps) <= 1e-3
