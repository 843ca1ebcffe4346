"""The MILP's options and the heuristics, each round on a fresh draw."""

import itertools

import pytest

from fairjoule.formulations import Context
from fairjoule.formulations.greedy import greedy
from fairjoule.formulations.local_search import local_search
from fairjoule.formulations.milp import milp
from fairjoule.instances import Scenario


def over_draws(benchmark, method, size, **options):
    users, rbs, levels = map(int, size.split("x"))
    instances = map(Scenario(users=users, rbs=rbs, levels=levels).draw, itertools.count())
    method(Scenario(users=2, rbs=3, levels=2).draw(0), Context(), **options)
    answer = benchmark.pedantic(
        method, setup=lambda: ((next(instances), Context()), options), rounds=9
    )
    assert answer.allocation
    assert not answer.timed_out


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("size", ["3x4x2", "4x8x11", "5x10x8", "20x50x4"])
def test_milp(benchmark, size, solver):
    if solver == "scip":
        pytest.importorskip("pyscipopt")
    over_draws(benchmark, milp, size, solver=solver)


def test_textbook_milp(benchmark):
    over_draws(benchmark, milp, "5x10x8", aids=False)


@pytest.mark.parametrize("method", [greedy, local_search], ids=lambda method: method.name)
@pytest.mark.parametrize("size", ["5x10x8", "50x100x8", "100x273x8"])
def test_heuristic(benchmark, size, method):
    over_draws(benchmark, method, size)
