"""branch-price and leximin against their targets, on one thread. Each prints its figures."""

import itertools
import time
import tracemalloc

import numpy as np
import pytest

from bundles import goods
from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import branch_price
from fairjoule.formulations.leximin import leximin
from fairjoule.instances import Scenario, score, verify_certificate
from support import changed

SECONDS = {
    (5, 10, 8): 0.01,
    (20, 50, 4): 0.02,
    (50, 100, 8): 0.15,
    (100, 273, 8): 1,
    (200, 273, 16): 5,
}
FLAT_SECONDS = 0.02
LEXIMIN_SECONDS = {(50, 100, 8): 0.1, (100, 273, 8): 0.5}
HARD_SIZES = (8, 64, 4), (10, 100, 8), (30, 273, 8), (100, 273, 8)


def draws(size, count=10, seed=2718, **parameters):
    scenario = Scenario(users=size[0], rbs=size[1], levels=size[2], **parameters)
    return [scenario.draw(draw, seed=seed) for draw in range(count)]


def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def median_seconds(method, instances, what):
    """Of runs that all end by themselves."""
    runs = [timed(method, instance, Context(time_limit=60)) for instance in instances]
    assert not any(answer.timed_out for _, answer in runs)
    seconds = [seconds for seconds, _ in runs]
    print(f"\n{method.name}, {what}: median {np.median(seconds):.4f} s, most {max(seconds):.3f} s")
    return np.median(seconds)


@pytest.mark.parametrize("channel", ["rayleigh", "flat"])
@pytest.mark.parametrize("size", SECONDS, ids=str)
def test_the_median_run_is_within_its_target(size, channel):
    seconds = median_seconds(branch_price, draws(size, channel=channel), f"{size} {channel}")
    assert seconds < (min(SECONDS[size], FLAT_SECONDS) if channel == "flat" else SECONDS[size])


def test_every_hard_cell_is_proven_and_verified_within_ten_seconds():
    solving, verifying = [], []
    for size, channel in itertools.product(HARD_SIZES, ["rayleigh", "epa", "etu", "shadow-per-rb"]):
        alike = {"radius_m": 330, "min_distance_m": 330, "channel": channel}
        if channel != "shadow-per-rb":
            alike["shadowing_db"] = 0
        for instance in draws(size, count=2, seed=0, **alike):
            seconds, answer = timed(branch_price, instance, Context(time_limit=10))
            checking, verdict = timed(verify_certificate, instance, answer.certificate)
            assert not answer.timed_out and verdict.outcome == "proven", instance.name
            solving.append(seconds), verifying.append(checking)
    mean = np.exp(np.log(solving).mean())
    print(f"\nhard: mean {mean:.4f} s, most {max(solving):.2f} s, to verify {max(verifying):.2f} s")
    assert mean < 0.04 and max(verifying) < 10


def test_a_contiguous_nr_cell_is_within_its_target():
    nr = draws((100, 273, 8), contiguous=True)
    assert median_seconds(branch_price, nr, "contiguous NR") < 0.05


@pytest.mark.parametrize("size", [(20, 50, 4), (50, 100, 8), (100, 273, 8)], ids=str)
def test_floors_that_bind_take_at_most_five_times_as_long(size):
    free, floored = [], []
    for instance in draws(size, count=40):
        best = score(instance, branch_price(instance, Context()).allocation)
        variant = changed(instance, min_rate_bps=1.2 * min(best.rate_per_user))
        value = score(variant, branch_price(variant, Context()).allocation).min_ee
        if 0 < value < best.min_ee * (1 - 1e-5) and len(free) < 10:
            free.append(instance), floored.append(variant)
    assert len(free) == 10
    without = median_seconds(branch_price, free, f"{size} without floors")
    assert median_seconds(branch_price, floored, f"{size} with floors") < 5 * without


@pytest.mark.parametrize("size", [(10, 100, 16), (30, 273, 16)], ids=str)
def test_weak_users_with_many_levels_in_db_take_under_a_second(size):
    weak = draws(size, level_spacing="db", lowest_level=0.001, radius_m=3000)
    assert median_seconds(branch_price, weak, f"{size} weak, in dB") < 1


@pytest.mark.parametrize("size", LEXIMIN_SECONDS, ids=str)
def test_leximin_is_within_its_target_and_no_slower_on_a_flat_channel(size):
    fading = median_seconds(leximin, draws(size), f"{size} rayleigh")
    assert fading < LEXIMIN_SECONDS[size]
    assert median_seconds(leximin, draws(size, channel="flat"), f"{size} flat") <= fading


def test_the_time_limit_holds_inside_pricing():
    # Seven users who value 60 goods alike: pricing is a hard subset sum.
    values = Context().rng.uniform(10, 20, 60)
    assert timed(branch_price, goods([values] * 7), Context(time_limit=1))[0] < 1.2


def test_leximin_keeps_its_time_limit_on_long_contiguous_runs():
    wide = Scenario(users=3, rbs=5000, levels=1, contiguous=True).draw(0)
    instance = changed(wide, power_levels_w=[2e-5])
    tracemalloc.start()
    seconds, answer = timed(leximin, instance, Context(time_limit=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    gap = 1 - score(instance, answer.allocation).min_ee / answer.upper_bound
    print(f"\nleximin, 3x5000x1 contiguous: {seconds:.2f} s, {peak / 1e6:.0f} MB, gap {gap:.1%}")
    assert seconds < 1.3 and peak < 50e6 and gap < 0.1
