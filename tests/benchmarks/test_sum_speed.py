"""branch-price on sums against its targets, on one thread and in 1 GB.

Every cell has weights from 0.5 to 2, floors of 2 Mbit/s, and a shared budget of 0.1 W a user. Only
draws count in which the floors bind. Nothing was tuned on this seed. Each test prints its figures.
"""

import itertools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fairjoule as fj

SEED, DRAWS = 2309, 10
objectives = pytest.mark.parametrize("objective", ["sum-rate", "global-ee"])


def draws(size, objective):
    users, rbs, levels = size
    for draw in itertools.count():
        weights = np.random.default_rng([SEED, draw]).uniform(0.5, 2, users).round(2).tolist()
        limits = {"max_power": "23dBm", "total_power": f"{users / 10}W", "min_rate": "2Mbps"}
        scenario = fj.Scenario(
            users=users, rbs=rbs, levels=levels, objective=objective, weights=weights, **limits
        )
        instance = scenario.draw(draw, seed=SEED)
        free = fj.solve(replace(instance, min_rate_bps=0), "branch-price:tolerance=1e-2")
        bound = fj.solve(instance, "branch-price:tolerance=0.5").upper_bound
        if min(free.score.rate_per_user) < 2e6 and bound > 0:
            yield instance


def runs_of(instances, formulation, seconds):
    limits = {"time_limit": seconds, "memory_limit": "1GB", "jobs": 1}
    with tempfile.TemporaryDirectory() as folder:
        for instance in instances:
            fj.save_instance(instance, Path(folder) / f"{instance.name}.json")
        runs = fj.run(
            {"files": [folder], "reference": False}, formulation, progress=False, **limits
        )
    gap, times = runs.upper_bound / runs.value - 1, runs.solve_seconds
    print(
        f"\n{formulation} on {instances[0].name}: {(runs.status == 'optimal').sum()} proven, "
        f"largest gap {gap.max():.4%}, median {times.median():.3f} s, slowest {times.max():.3f} s",
        end="",
    )
    return runs.assign(open_gap=gap)


def ten(size, objective):
    return list(itertools.islice(draws(size, objective), DRAWS))


@objectives
def test_small_cells_are_proven_and_certified(objective):
    runs = runs_of(ten((5, 10, 4), objective), "branch-price", 60)
    assert (runs.status == "optimal").all() and runs.reference_certified.all()


@objectives
def test_a_tenth_of_a_percent_comes_before_milp_finishes(objective):
    instances = ten((10, 50, 4), objective)
    close = runs_of(instances, "branch-price:tolerance=1e-3", 60)
    assert (close.open_gap <= 1e-3).all() and close.reference_bound.notna().all()
    assert (close.solve_seconds < runs_of(instances, "milp", 60).solve_seconds).all()
    runs_of(instances, "branch-price", 10)


@objectives
@pytest.mark.parametrize(
    "size",
    [(30, 100, 4), (50, 273, 8), (30, 100, "continuous"), (50, 273, "continuous")],
    ids=str,
)
def test_large_cells_are_within_a_fifth_of_a_percent_after_two_seconds(size, objective):
    runs = runs_of(ten(size, objective), "branch-price", 2)
    assert (runs.open_gap <= 2e-3).all()
    assert not runs.message.fillna("").str.contains("certificate").any()
