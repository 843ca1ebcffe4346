"""Each formulation and the checker, in this process, on ten draws a size."""

import itertools

import pytest

from fairjoule.bench.plugins.source import builtins, load
from fairjoule.formulations import Context
from fairjoule.instances import Scenario, score

DRAWS = 10
CASES = [
    *((name, (3, 4, 2)) for name in builtins() if name != "external"),
    *((name, (5, 10, 8)) for name in builtins() if name not in ("external", "exhaustive")),
    ("sdp-picos", (4, 8, 11)),
    ("milp", (4, 8, 11)),
    ("milp", (20, 50, 4)),
    ("local-search", (50, 100, 8)),
]


def draws(users, rbs, levels):
    return [Scenario(users=users, rbs=rbs, levels=levels).draw(draw) for draw in range(DRAWS)]


@pytest.mark.parametrize(
    ("name", "size"),
    CASES,
    ids=lambda part: "x".join(map(str, part)) if isinstance(part, tuple) else part,
)
def test_formulation(benchmark, name, size):
    (formulation,) = (each for each in load(builtins()[name][0]) if each.name == name)
    formulation(draws(2, 3, 2)[0], Context())
    instances = itertools.cycle(draws(*size))
    answer = benchmark.pedantic(
        formulation, setup=lambda: ((next(instances), Context()), {}), rounds=DRAWS
    )
    assert not answer.timed_out


@pytest.mark.parametrize("size", [(3, 4, 2), (100, 273, 8)], ids=str)
def test_checker(benchmark, size):
    instance = draws(*size)[0]
    allocation = [(rb % instance.users, rb, 0) for rb in range(instance.rbs)]
    assert benchmark(score, instance, allocation).min_ee > 0
