"""The MILP under each solver and rule, the baselines and the heuristics, on fresh draws."""

import itertools

import pytest

from fairjoule.formulations import Context
from fairjoule.formulations.baselines import max_global_ee, max_sum_rate
from fairjoule.formulations.blocks.solvers import MILP_SOLVERS, obstacle
from fairjoule.formulations.greedy import greedy
from fairjoule.formulations.local_search import local_search
from fairjoule.formulations.milp import milp
from fairjoule.instances import Scenario


def over_draws(benchmark, method, size, rules=None, **options):
    users, rbs, levels = map(int, size.split("x"))
    scenario = Scenario(users=users, rbs=rbs, levels=levels, **rules or {})
    instances = map(scenario.draw, itertools.count())
    method(Scenario(users=2, rbs=3, levels=2).draw(0), Context(), **options)
    answer = benchmark.pedantic(
        method, setup=lambda: ((next(instances), Context()), options), rounds=9
    )
    assert answer.allocation
    assert not answer.timed_out


@pytest.mark.parametrize(
    ("size", "solver"),
    [
        *itertools.product(["3x4x2", "4x8x11", "5x10x8"], MILP_SOLVERS),
        *itertools.product(["20x50x4"], ["highs", "scip"]),
    ],
)
def test_milp(benchmark, size, solver):
    if lacking := obstacle(solver):
        pytest.skip(lacking)
    over_draws(benchmark, milp, size, solver=solver)


@pytest.mark.parametrize("size", ["5x10x8", "10x25x4"])
def test_milp_with_floors(benchmark, size):
    over_draws(benchmark, milp, size, {"min_rate": 3e6})


@pytest.mark.parametrize("size", ["10x25x4", "20x50x4", "50x100x8"])
def test_milp_with_contiguous_rbs(benchmark, size):
    over_draws(benchmark, milp, size, {"contiguous": True})


@pytest.mark.parametrize("method", [max_sum_rate, max_global_ee], ids=lambda method: method.name)
def test_exact_baseline(benchmark, method):
    over_draws(benchmark, method, "5x10x8")


def test_textbook_milp(benchmark):
    over_draws(benchmark, milp, "5x10x8", aids=False)


@pytest.mark.parametrize("method", [greedy, local_search], ids=lambda method: method.name)
@pytest.mark.parametrize("size", ["5x10x8", "50x100x8", "100x273x8"])
def test_heuristic(benchmark, size, method):
    over_draws(benchmark, method, size)
