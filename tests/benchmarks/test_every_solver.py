"""The long form of the test of every MILP solver, on fresh seeds."""

import secrets

import pytest

import any_solver
from fairjoule.formulations.blocks.solvers import MILP_SOLVERS
from support import ready

SEEDS = 200


@pytest.mark.parametrize("solver", MILP_SOLVERS)
def test_it_proves_every_optimum(solver, capsys):
    first = secrets.randbits(30)
    with capsys.disabled():
        print(f"\n{ready(solver)}: {SEEDS} seeds of each generator from {first}")
    for generator in any_solver.GENERATORS:
        for seed in range(first, first + SEEDS):
            any_solver.assert_solves(solver, *generator(seed), seed)
