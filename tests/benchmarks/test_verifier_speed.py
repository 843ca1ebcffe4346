"""The verifier on large trees and on weak users with many levels. Each prints its CPU time."""

import itertools
import json
import statistics
import time

import pytest

from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import branch_price
from fairjoule.instances import Scenario, load_instance, verify_certificate
from support import ROOT

LIBRARY = ROOT / "instances" / "library"
SECONDS = 10


def seconds_to_prove(instance, certificate, capsys):
    start = time.process_time()
    assert verify_certificate(instance, certificate).outcome == "proven"
    seconds = time.process_time() - start
    with capsys.disabled():
        print(f"\n{instance.name}: {leaves(certificate)} leaves in {seconds:.2f} s")
    return seconds


def leaves(node):
    return json.dumps(node).count('"prices"')


@pytest.mark.parametrize(
    "name", ["hard-10x100x8-small-cell-b", "hard-30x273x8-shadow-a", "hard-100x273x8-rayleigh"]
)
def test_a_tree_of_over_five_hundred_leaves_is_verified_in_time(name, capsys):
    """A stored proof stays valid on both sides of a new branch, and each copy is checked anew."""
    node = json.loads((LIBRARY / "answers" / f"{name}.json").read_text())["certificate"]
    target, user = node.pop("target"), 0
    while leaves(node) <= 500:
        node, user = {"user": user, "count": 8, "at_most": node, "more": node}, user + 1
    instance = load_instance(LIBRARY / f"{name}.json")
    assert seconds_to_prove(instance, {"target": target, **node}, capsys) < SECONDS


@pytest.mark.parametrize(
    "weak", [{"radius_m": 3000}, {"max_power": "0dBm"}, {"radius_m": 1000, "min_rate": "200kbps"}]
)
def test_weak_users_with_sixteen_levels_in_db_are_verified_in_time(weak, capsys):
    levels = {"levels": 16, "level_spacing": "db", "lowest_level": 0.001}
    instance = Scenario(users=30, rbs=273, **levels, **weak).draw(0)
    certificate = branch_price(instance, Context(time_limit=60)).certificate
    assert seconds_to_prove(instance, certificate, capsys) < SECONDS


@pytest.mark.parametrize("size", [(3, 4, 2), (4, 8, 11), (5, 10, 8)], ids=str)
def test_the_exact_verifier_decides_the_papers_sizes_in_well_under_a_second(size, capsys):
    seconds = []
    channels, budgets = ("flat", "shadow-per-rb", "rayleigh", "epa"), ("13dBm", "23dBm", "31dBm")
    for channel, budget, draw in itertools.product(channels, budgets, range(20)):
        sizes = dict(zip(("users", "rbs", "levels"), size, strict=True))
        instance = Scenario(**sizes, channel=channel, max_power=budget).draw(draw, seed=5)
        certificate = branch_price(instance, Context()).certificate
        start = time.process_time()
        assert verify_certificate(instance, certificate, exact=True).outcome == "proven"
        seconds.append(time.process_time() - start)
    with capsys.disabled():
        print(f"\n{size}: median {statistics.median(seconds):.3f} s, slowest {max(seconds):.3f} s")
    assert max(seconds) < 0.5


@pytest.mark.parametrize(
    ("users", "rbs", "draws"), [(5, 10, 200), (50, 100, 40), (100, 273, 20)], ids=str
)
def test_verifying_takes_about_as_long_as_solving(users, rbs, draws, capsys):
    solving, verifying = [], []
    for draw in range(draws):
        instance = Scenario(users=users, rbs=rbs, levels=8).draw(draw, seed=4242)
        start = time.process_time()
        certificate = branch_price(instance, Context()).certificate
        solved = time.process_time()
        assert verify_certificate(instance, certificate).outcome == "proven"
        solving.append(solved - start)
        verifying.append(time.process_time() - solved)
    solve_ms, verify_ms = (1e3 * statistics.median(each) for each in (solving, verifying))
    with capsys.disabled():
        print(f"\n{users}x{rbs}x8: solving {solve_ms:.1f} ms, verifying {verify_ms:.1f} ms")
    assert verify_ms < 3 * solve_ms
