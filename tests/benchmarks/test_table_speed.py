"""branch-price and leximin on rate tables against their targets, on one thread and in 1 GB.

Times are those of `solve_seconds`. Nothing was tuned on this seed. Each test prints its figures.
"""

from dataclasses import replace

import numpy as np
import pytest

import fairjoule as fj
from fairjoule.instances.scenarios.links import LINKS

SEED, DRAWS = 2207, 10
SIZES = [(20, 50, 4), (100, 273, 8)]


def draws(size, **parameters):
    users, rbs, levels = size
    scenario = fj.Scenario(users=users, rbs=rbs, levels=levels, **parameters)
    return [scenario.draw(draw, seed=SEED) for draw in range(DRAWS)]


def random_tables(size, **parameters):
    rng = np.random.default_rng(SEED)
    return [
        replace(each, rate_table_bps=rng.uniform(0, 2e6, size))
        for each in draws(size, **parameters)
    ]


def median_seconds(instances, what, formulation="branch-price", seconds=60):
    """Every run must be proven within the limit."""
    limits = {"time_limit": seconds, "memory_limit": "1GB", "jobs": 1}
    runs = fj.run(instances, formulation, progress=False, **limits)
    assert (runs.status == "optimal").all() and runs.reference_certified.all()
    assert formulation != "leximin" or (runs.proven_users == runs.users).all()
    median, most = 1000 * runs.solve_seconds.median(), 1000 * runs.solve_seconds.max()
    print(f"\n{formulation}, {what}: median {median:.1f} ms, most {most:.0f} ms", end="")
    return median / 1000


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_each_link_is_proven_within_a_second_and_five_times_shannons_time(size):
    shannon = median_seconds(draws(size), f"{size} shannon")
    for link in LINKS:
        assert median_seconds(draws(size, link=link), f"{size} {link}", seconds=1) < 5 * shannon


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_ties_cost_leximin_at_most_five_times_shannons_time(size):
    shannon = median_seconds(draws(size), f"{size} shannon", "leximin")
    for link in LINKS:
        assert median_seconds(draws(size, link=link), f"{size} {link}", "leximin") < 5 * shannon


def test_a_table_of_random_numbers_is_proven_faster_than_by_milp():
    instances = random_tables((10, 25, 4))
    assert median_seconds(instances, "random") < median_seconds(instances, "random", "milp")
