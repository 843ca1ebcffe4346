"""What every built-in formulation must do, whatever its method."""

import pytest

from fairjoule import bench
from fairjoule.bench.plugins.source import builtins, load
from fairjoule.formulations import Context, Skip
from fairjoule.instances import score
from support import OPTIMUM, known

# `external` is only as good as the command that it is given, and has tests of its own.
NAMES = [name for name in builtins() if name != "external"]
FILES = (
    *("paper-3x4x2-flat-31dbm", "paper-4x8x1-rayleigh-13dbm", "edge-per-user-limits"),
    *("goods-needs-branching-1", "goods-feige-sapir-tauber"),
)
QUICK = ("branch-price", "leximin", "greedy", "local-search", "round-robin", "sdr-lp")


@pytest.mark.parametrize(
    "name",
    [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in NAMES],
)
def test_it_passes_the_conformance_battery(name):
    bench.check(name, time_limit=60)  # raises AssertionError with the findings


@pytest.mark.parametrize("name", NAMES)
def test_known_optima_lie_between_its_value_and_its_bound(name):
    (formulation,) = (each for each in load(builtins()[name][0]) if each.name == name)
    solved = 0
    for file in FILES:
        try:
            answer = formulation(known(file), Context())
        except Skip:
            continue
        result = score(known(file), [] if answer.allocation is None else answer.allocation)
        assert result.feasible
        assert result.min_ee <= OPTIMUM[file] * (1 + 2e-6)
        assert answer.upper_bound is None or answer.upper_bound >= OPTIMUM[file] * (1 - 2e-6)
        assert not formulation.exact or result.min_ee >= OPTIMUM[file] * (1 - 2e-6)
        assert answer.stats["iterations"] >= 0
        solved += 1
    assert solved >= 3
