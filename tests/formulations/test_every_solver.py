"""Each MILP solver on ordinary instances, and at its limits."""

import math
from dataclasses import replace

import numpy as np
import pytest

import any_solver
from bundles import proven_optimum
from fairjoule.cli.entry import main
from fairjoule.formulations import Context
from fairjoule.formulations.blocks.dinkelbach.step import Subproblem
from fairjoule.formulations.blocks.mip import native_calls
from fairjoule.formulations.blocks.mip.session import Session, SolveLimits
from fairjoule.formulations.blocks.mip.stopped_bounds import bound_of_cbc, bound_of_glpk
from fairjoule.formulations.blocks.solvers import MILP_SOLVERS, readiness
from fairjoule.formulations.milp import milp
from fairjoule.formulations.milp.model import textbook
from fairjoule.instances import Scenario
from support import OPTIMUM, known, ready

SOLVERS = [name for name in MILP_SOLVERS if name != "mosek"]
# Seeds on which some solver once failed, or gave no proof.
TROUBLED = {"plain": [16], "ruled": [12], "tied": [55], "table": [166], "aimed": [84, 211, 455]}


@pytest.mark.slow
@pytest.mark.parametrize("generator", any_solver.GENERATORS, ids=lambda each: each.__name__)
@pytest.mark.parametrize("solver", SOLVERS)
def test_it_proves_the_optima_of_the_generators_that_test_branch_price(solver, generator):
    for seed in [*range(5), *TROUBLED.get(generator.__name__, [])]:
        any_solver.assert_solves(ready(solver), *generator(seed), seed)


@pytest.mark.parametrize(
    ("scenario", "draw"),
    [
        (Scenario(users=4, rbs=8, levels=2, channel="flat", max_power="13dBm"), 6),
        (Scenario(users=5, rbs=5, levels=2, contiguous=True, shadowing_db=0, radius_m=36), 1),
    ],
    ids=["crashes-cbc-without-preprocessing", "has-a-packing-without-integers"],
)
@pytest.mark.parametrize("solver", SOLVERS)
def test_it_proves_the_optimum_of_a_cell_that_broke_a_solver(solver, scenario, draw):
    instance = scenario.draw(draw)
    any_solver.assert_solves(ready(solver), instance, proven_optimum(instance), draw)


@pytest.mark.parametrize("seed", [931236554, 1007326374])
@pytest.mark.parametrize("solver", SOLVERS)
def test_it_copes_with_a_variable_whose_coefficients_are_all_0(solver, seed):
    any_solver.assert_solves(ready(solver), *any_solver.aimed(seed), seed)


def identical_users():
    """No solver finishes this, and its LP's bound is a quarter above the optimum."""
    instance = Scenario(users=10, rbs=24, levels=4).draw(11)
    return replace(instance, gain=np.repeat(instance.gain[:1], 10, 0))


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_run_that_the_clock_stops_keeps_the_solvers_bound(solver):
    instance = identical_users()
    answer = milp(instance, Context(time_limit=1.6), solver=ready(solver), aids=False)
    optimum = proven_optimum(instance)
    assert answer.timed_out
    assert optimum <= answer.upper_bound <= 1.25 * optimum


@pytest.mark.parametrize("effort", [SolveLimits(nodes=1), SolveLimits(solutions=3)], ids=str)
@pytest.mark.parametrize("solver", [name for name in SOLVERS if name != "glpk"])
def test_a_solve_that_a_count_stops_gives_a_true_bound(solver, effort):
    name = "paper-5x10x8-rayleigh-23dbm"
    step = Subproblem(0.8 * OPTIMUM[name], 10.0, np.ones(5))
    solve = Session(ready(solver), Context()).maximise(textbook(known(name), step), effort)
    assert OPTIMUM[name] * (1 - 2e-6) <= step.implied_bound(solve.bound) < math.inf


CBC_SEARCH = "Cbc0005I Partial search - best objective 1e+50 (best possible {}), took 9 iterations"
CBC_SUMMARY = "Result - Stopped on time limit\n\nNo feasible solution found\nUpper bound:    {}\n"


@pytest.mark.parametrize(
    ("log", "bound"),
    [
        (CBC_SEARCH.format(-0.19543535) + "\n" + CBC_SUMMARY.format("0.195"), 0.19543535),
        (CBC_SEARCH.format(0.19543535) + "\n" + CBC_SUMMARY.format("0.195"), 0.19543535),
        (CBC_SEARCH.format(4.8045647) + "\n" + CBC_SUMMARY.format("-4.805"), -4.8045647),
        (CBC_SEARCH.format(0.0002) + "\n" + CBC_SUMMARY.format("-0.000"), 0.0002),
        (CBC_SUMMARY.format("0.195"), 0.196),
    ],
)
def test_cbcs_bound_is_read_with_its_sign_and_rounded_up(log, bound):
    assert bound <= bound_of_cbc(log) <= bound + 1e-6


def test_glpks_bound_is_that_of_its_last_line():
    start = "+   113: mip =     not found yet <=              +inf        (1; 0)\n"
    found = "+  2353: >>>>>  -4.948804831e+00 <=  -4.704564653e+00   2.9% (1068; 4)\n"
    later = "+  3380: mip =  -4.946703051e+00 <=  -4.804564653e+00   2.9% (1398; 117)\n"
    assert -4.804564653 <= bound_of_glpk(start + found + later) <= -4.804564
    assert bound_of_glpk(start) is None
    assert bound_of_cbc("Cbc0010I After 100 nodes") is None


def test_glpk_gets_the_fraction_of_a_second_too(monkeypatch):
    given, run = [], native_calls._Program._run

    def noted(engine, words, seconds):
        given.append((words[words.index("--tmlim") + 1], seconds))
        return run(engine, words, seconds)

    class Fixed(Context):
        def time_left(self):
            return 2.9

    session = Session(ready("glpk"), Fixed())
    monkeypatch.setattr(native_calls._Program, "_run", noted)
    session.maximise(textbook(known("paper-4x8x1-rayleigh-23dbm"), Subproblem(1, 0, np.ones(4))))
    assert given == [("3", pytest.approx(3.0))]


@pytest.mark.parametrize("solver", SOLVERS)
def test_pyomos_translation_is_no_part_of_the_solvers_time(solver, monkeypatch):
    """The clock stands still, but for an hour that passes whenever Pyomo goes through the model."""
    from pyomo.core.base.block import BlockData

    session, now = Session(ready(solver), Context()), [0.0]
    model = textbook(known("paper-4x8x1-rayleigh-23dbm"), Subproblem(1, 0, np.ones(4)))
    read = BlockData.component_data_objects

    def read_slowly(*arguments, **options):
        now[0] += 3600
        return read(*arguments, **options)

    monkeypatch.setattr(BlockData, "component_data_objects", read_slowly)
    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    assert session.maximise(model).found
    assert session.stats()["solver_seconds"] == 0
    assert session.stats()["build_seconds"] == now[0] > 0


@pytest.mark.parametrize(
    ("features", "state"),
    [(["pts", "pton"], "11.0 ready cbc"), (["pts"], "11.0 ready for MILPs only")],
)
def test_mosek_is_ready_for_sdps_only_with_the_conic_feature(
    features, state, tmp_path, monkeypatch, capsys
):
    (tmp_path / "mosek.py").write_text(
        "class feature:\n    pts, pton = 'pts', 'pton'\n"
        f"class Env:\n    def checkoutlicense(self, name):\n        assert name in {features}\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(readiness, "solver_version", lambda name: {"mosek": "11.0"}.get(name))
    solvers = "fairjoule.formulations.blocks.solvers"
    monkeypatch.setattr(f"{solvers}.solver_version", readiness.solver_version)
    monkeypatch.setattr(f"{solvers}.obstacle", readiness.obstacle.__wrapped__)
    assert main(["list"]) == 0
    assert state in " ".join(capsys.readouterr().out.split())
