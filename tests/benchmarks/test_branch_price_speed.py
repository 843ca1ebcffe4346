"""branch-price and the verifier against their targets, on one thread."""

import itertools
import os
import subprocess
import sys
import time

import pytest

from bundles import goods
from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import branch_price
from fairjoule.instances import Scenario, load_instance
from fairjoule.instances.certificate import verify_certificate
from support import ROOT

SECONDS = {
    (5, 10, 8): 0.01,
    (20, 50, 4): 0.02,
    (50, 100, 8): 0.15,
    (100, 273, 8): 1,
    (200, 273, 16): 5,
}
FLAT_SECONDS = 0.02


@pytest.fixture(autouse=True)
def warm():
    branch_price(goods([[1]]), Context())


@pytest.mark.parametrize("channel", ["rayleigh", "flat"])
@pytest.mark.parametrize("size", SECONDS, ids=lambda size: "x".join(map(str, size)))
def test_the_median_run_is_within_its_target(benchmark, size, channel):
    scenario = Scenario(users=size[0], rbs=size[1], levels=size[2], channel=channel)
    draws = itertools.count()
    benchmark.pedantic(
        branch_price, setup=lambda: ((scenario.draw(next(draws)), Context()), {}), rounds=15
    )
    assert benchmark.stats["median"] < (
        min(SECONDS[size], FLAT_SECONDS) if channel == "flat" else SECONDS[size]
    )


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("instances/library/*100x273x8*")), ids=lambda p: p.stem
)
def test_an_nr_cells_certificate_is_verified_within_ten_seconds(benchmark, path):
    instance = load_instance(path)
    certificate = branch_price(instance, Context()).certificate
    assert benchmark.pedantic(verify_certificate, (instance, certificate)).outcome == "proven"
    assert benchmark.stats["max"] < 10


def test_the_time_limit_holds_inside_pricing():
    # Seven users who value 60 goods alike: pricing is a hard subset sum.
    values = Context().rng.uniform(10, 20, 60)
    start = time.perf_counter()
    branch_price(goods([values] * 7), Context(time_limit=1))
    assert time.perf_counter() - start < 1.2


def test_the_first_compilation_is_announced_and_takes_under_twenty_seconds(benchmark, tmp_path):
    script = "from fairjoule.formulations.branch_price.warm_up import warm_up; warm_up()"
    options = {"env": {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}, "capture_output": True}
    done = benchmark.pedantic(subprocess.run, ([sys.executable, "-c", script],), options)
    assert done.returncode == 0 and done.stderr.count(b"compiling") == 1
    assert benchmark.stats["max"] < 20
