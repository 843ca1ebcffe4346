"""`milp` under any solver, on the generators that test `branch-price`.

The optimum of each instance comes from an enumeration in the tests, or from a verified certificate.
"""

import numpy as np

import any_objective
import any_power
import any_table
import bundles
import fairness
from fairjoule.formulations import Context
from fairjoule.formulations.milp import milp
from fairjoule.instances import Scenario, score


def plain(seed):
    instance = bundles.random_instance(seed, 5, 9, 3)
    return instance, bundles.proven_optimum(instance)


def ruled(seed):
    floors, contiguous = [(True, False), (False, True), (True, True)][seed % 3]
    instance = fairness.with_rules(bundles.random_instance(seed, 5, 9, 3), seed, floors, contiguous)
    return instance, bundles.proven_optimum(instance)


def tied(seed):
    instance = fairness.tied_instance(seed)
    return instance, fairness.every_sorted_vector(instance)[:, 0].max()


def ordinary(seed):
    """A small cell, as a user would generate it."""
    rng = np.random.default_rng([seed, 11])
    users = int(rng.integers(2, 6))
    scenario = Scenario(
        users=users,
        rbs=int(rng.integers(users, 2 * users + 1)),
        levels=int(rng.choice([1, 2, 4])),
        channel=str(rng.choice(["flat", "rayleigh", "shadow-per-rb"])),
        max_power=f"{rng.choice([13, 17, 23, 31])}dBm",
        radius_m=float(rng.choice([36, 200, 500])),
        shadowing_db=float(rng.choice([0, 8])),
        contiguous=bool(rng.random() < 0.35),
        min_rate=str(rng.choice(["0", "0", "1Mbps"])),
    )
    instance = scenario.draw(seed)
    return instance, bundles.proven_optimum(instance)


def continuous(seed):
    instance = any_power.random_instance(seed)
    return instance, any_power.fairest_by_enumeration(instance)[0]


def table(seed):
    instance = any_table.table_instance(seed)
    return instance, any_table.fairest(instance)[0]


def aimed(seed):
    instance = any_objective.aimed_instance(seed)
    return instance, any_objective.optimum_of(instance)


GENERATORS = (plain, ruled, tied, ordinary, continuous, table, aimed)


def assert_solves(solver, instance, optimum, seed):
    if milp.obstacle(instance):
        return
    answer = milp(instance, Context(time_limit=20), solver=solver)
    checked = score(instance, answer.allocation or [])
    assert checked.feasible, (seed, checked.violation)
    assert optimum * (1 - 2e-6) <= checked.value <= optimum * (1 + 2e-6), (seed, "value")
    assert answer.upper_bound >= optimum * (1 - 2e-6), (seed, "false bound")
    assert answer.upper_bound <= checked.value * (1 + 1e-6), (seed, "not proven")
