"""Each MILP solver, for real where it is ready. MOSEK's optimizer has a stand-in."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, sparse

from fairjoule import bench
from fairjoule.bench.planning.catalog import Catalog
from fairjoule.bench.planning.suite import load_suite
from fairjoule.cli.entry import main
from fairjoule.formulations import Context, Skip
from fairjoule.formulations.blocks.dinkelbach.step import Subproblem
from fairjoule.formulations.blocks.mip import session
from fairjoule.formulations.blocks.mip.session import Session
from fairjoule.formulations.blocks.solvers import (
    MILP_SOLVERS,
    SOLVERS,
    obstacle,
    readiness,
    solver_version,
)
from fairjoule.formulations.milp import milp
from fairjoule.formulations.milp.model import textbook
from fairjoule.instances import InputError, Scenario, score
from support import FAMILY_OPTIMUM, OPTIMUM, family, known, ready

OPTIONAL = [name for name in MILP_SOLVERS if name not in ("highs", "mosek")]
NAME = "paper-4x8x4-rayleigh-23dbm"
RULED = [f"{rule}-3x6x3-rayleigh" for rule in ("floor", "contiguous", "both")]


@pytest.fixture(params=["highs", *OPTIONAL])
def solver(request):
    return ready(request.param)


@pytest.fixture
def fresh_look(monkeypatch):
    """Forget what is known of the solvers, before the test and after it."""
    solver_version.cache_clear()
    monkeypatch.setattr("fairjoule.formulations.blocks.solvers.obstacle", obstacle.__wrapped__)
    monkeypatch.setattr(session, "_tried", set())
    yield
    solver_version.cache_clear()


def assert_proves(instance, optimum, solver):
    answer = milp(instance, Context(), solver=solver)
    value = score(instance, answer.allocation).min_ee
    assert value == pytest.approx(optimum, rel=2e-6)
    assert value <= answer.upper_bound <= value * (1 + 1e-6)
    assert answer.stats["solver"] == solver
    assert answer.stats["solver_version"][0].isdigit()


def test_it_proves_known_optima_silently_and_leaves_no_file(solver, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    for name in (NAME, "paper-5x10x2-flat-31dbm", "goods-needs-branching-1"):
        assert_proves(known(name), OPTIMUM[name], solver)
    for name in (*RULED, "floor-each-alone-but-not-together"):
        assert_proves(family(name), FAMILY_OPTIMUM[name], solver)
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gurobi", "cplex", "xpress"])
def test_no_banner_reaches_the_terminal_of_a_new_process(name, tmp_path):
    script = (
        "from fairjoule.formulations import Context, milp\n"
        "from fairjoule.instances import Scenario\n"
        f"milp.milp(Scenario(users=2, rbs=3, levels=2).draw(), Context(), solver={ready(name)!r})"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gurobi", "cplex", "xpress", "cbc", "glpk"])
def test_it_passes_the_conformance_battery(name):
    bench.check(f"milp:solver={ready(name)}", time_limit=60)


@pytest.mark.parametrize("seconds", [0.002, 0.05])
def test_a_solve_that_the_clock_stops_gives_a_valid_bound_or_none(solver, seconds):
    class Short(Context):
        def time_left(self):
            return seconds

    name = "mid-10x25x4-rayleigh-23dbm"
    if solver == "cplex":  # within its free edition
        name = "paper-5x10x8-rayleigh-23dbm"
    instance = known(name)
    step = Subproblem(0.99 * OPTIMUM[name], 10.0, np.ones(instance.users))
    solve = session.Session(solver, Short()).maximise(textbook(instance, step))
    assert step.implied_bound(solve.bound) >= OPTIMUM[name] * (1 - 2e-6)


@pytest.mark.parametrize("name", ["gurobi", "cplex", "xpress"])
def test_a_model_beyond_the_free_edition_is_a_skip_that_says_what_to_do(name):
    instance = Scenario(users=3, rbs=150, levels=12).draw(0)  # 5,400 variables
    ready(name)
    try:
        milp(instance, Context(time_limit=20), solver=name, aids=False)
    except Skip as skip:
        reason = str(skip)
    else:
        pytest.skip(f"{name} has a full licence")
    assert f"beyond the free edition of {name} ({SOLVERS[name].licence.free_limit})" in reason
    assert "choose another solver" in reason


@pytest.mark.parametrize(("name", "advice"), [("cbc", "coinor-cbc"), ("glpk", "glpk-utils")])
def test_a_program_that_is_not_on_the_path_is_a_skip(name, advice, fresh_look, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(Skip, match=f"apt install {advice}"):
        milp(known(NAME), Context(), solver=name)


@pytest.mark.parametrize("name", ["scip", "gurobi", "cplex", "xpress", "mosek"])
def test_a_package_that_is_missing_is_a_skip_that_names_the_extra(name, monkeypatch):
    monkeypatch.setattr(readiness, "solver_version", lambda _: None)
    with pytest.raises(Skip, match=rf"fairjoule\[{name}\]"):
        milp(known(NAME), Context(), solver=name)


def test_scips_version_is_the_one_that_scip_prints(capfd):
    pytest.importorskip("pyscipopt").Model().printVersion()
    assert f"SCIP version {solver_version('scip')} " in capfd.readouterr().out


def test_an_unknown_solver_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="gurobi"):
        milp(known(NAME), Context(), solver="gurobbi")


def test_a_missing_licence_is_a_skip_even_where_no_solve_is_needed(fresh_look, monkeypatch):
    mosek = pytest.importorskip("mosek")

    def refuse(task):
        raise mosek.Error(mosek.rescode.err_missing_license_file, "License cannot be located.")

    monkeypatch.setattr(mosek.Task, "optimize", refuse)
    with pytest.raises(Skip, match=r"no usable licence.*mosek\.lic"):
        milp(known("edge-more-users-than-rbs"), Context(), solver="mosek")


class StandIn:
    """Replaces MOSEK's optimizer: reads a task back, solves it in SciPy, stores the solution."""

    def __init__(self, mosek, monkeypatch, *, gives_up=False):
        self.mosek, self.gives_up, self.settings = mosek, gives_up, set()
        monkeypatch.setattr(mosek.Task, "optimize", lambda task: self.optimize(task))
        # What the optimizer would have recorded, and the API offers no way to put.
        monkeypatch.setattr(mosek.Task, "getsolsta", lambda *_: self.solution)
        monkeypatch.setattr(mosek.Task, "getprosta", lambda *_: self.problem)

    def optimize(self, task):
        mosek, rows, count = self.mosek, task.getnumcon(), task.getnumvar()
        threads = task.getintparam(mosek.iparam.num_threads)
        gap = task.getdouparam(mosek.dparam.mio_tol_rel_gap)
        self.settings.add((threads, gap, task.getdouparam(mosek.dparam.optimizer_max_time) > 0))
        i, j, values = task.getatrip()
        matrix = sparse.csr_array((values, (i, j)), shape=(rows, count))
        whole = [task.getvartype(k) == mosek.variabletype.type_int for k in range(count)]
        assert task.getobjsense() == mosek.objsense.maximize
        solved = optimize.milp(
            -np.array(task.getc()),
            constraints=(matrix, *task.getconboundslice(0, rows)[1:]),
            bounds=task.getvarboundslice(0, count)[1:],
            integrality=whole,
            options={"mip_rel_gap": gap},
        )
        x, ending = solved.x, mosek.rescode.ok
        self.solution, self.problem = mosek.solsta.integer_optimal, mosek.prosta.prim_feas
        if self.gives_up and count > 2:  # the trial model has two variables
            x, ending = None, mosek.rescode.trm_mio_num_branches
            self.solution, self.problem = mosek.solsta.unknown, mosek.prosta.unknown
        elif x is None:
            self.solution, self.problem = mosek.solsta.unknown, mosek.prosta.prim_infeas
        kind = mosek.soltype.itg if any(whole) else mosek.soltype.bas
        task.putxx(kind, np.zeros(count) if x is None else x)
        return ending


def test_mosek_gets_the_right_models_and_settings(fresh_look, monkeypatch):
    stand_in = StandIn(pytest.importorskip("mosek"), monkeypatch)
    assert_proves(
        known("paper-4x8x1-rayleigh-23dbm"), OPTIMUM["paper-4x8x1-rayleigh-23dbm"], "mosek"
    )
    for name in RULED:
        assert_proves(family(name), FAMILY_OPTIMUM[name], "mosek")
    assert stand_in.settings == {(1, 1e-7, True)}


def test_the_zeros_of_a_solver_that_gave_up_are_no_solution(fresh_look, monkeypatch):
    StandIn(pytest.importorskip("mosek"), monkeypatch, gives_up=True)
    model = textbook(known(NAME), Subproblem(0.9 * OPTIMUM[NAME], 0.0, np.ones(4)))
    solve = session.Session("mosek", Context()).maximise(model, session.SolveLimits(nodes=1))
    assert (solve.found, solve.bound) == (False, np.inf)


def test_the_list_tells_ready_solvers_from_missing_ones(fresh_look, monkeypatch, capsys):
    import highspy

    monkeypatch.setattr(
        readiness, "solver_version", lambda n: solver_version(n) if n == "highs" else None
    )
    assert main(["list"]) == 0
    listing = " ".join(capsys.readouterr().out.split())
    assert f"highs MILP {highspy.Highs().version()} ready" in listing
    assert "not installed (the extra fairjoule[gurobi])" in listing


def test_the_suite_holds_every_solver_of_the_table(tmp_path):
    suite, catalog = load_suite("solvers"), Catalog()
    requests = [each for grid in suite.grids for each in grid.formulations or suite.formulations]
    choices = [choice for each in requests for choice in catalog.choose(each, tmp_path)]
    assert {choice.solver for choice in choices} == set(SOLVERS)
    assert {choice.solver for choice in choices if choice.name == "milp"} == set(MILP_SOLVERS)


def test_a_solver_that_fails_twice_gives_an_error_and_no_bound(monkeypatch):
    monkeypatch.setattr(Session, "_call", lambda *_: ("unknown", session.Solve()))
    with pytest.raises(RuntimeError, match="highs failed: it ended with the status 'unknown'"):
        milp(known(NAME), Context())


def test_a_solvers_error_is_not_taken_for_a_missing_licence(monkeypatch):
    def fail(_):
        raise MemoryError("no room for the model")

    monkeypatch.setattr(Session, "_ready", fail)
    with pytest.raises(MemoryError, match="no room for the model"):
        milp(known(NAME), Context())


def test_a_solver_that_does_not_answer_is_not_ready(fresh_look, monkeypatch):
    def hang(*command):
        raise subprocess.TimeoutExpired(command, 1)

    monkeypatch.setattr(readiness, "_query", hang)
    monkeypatch.setattr(readiness.shutil, "which", lambda name: name)
    assert solver_version("glpk") is None and solver_version("no-such-solver") is None
    assert "no answer on its licence" in readiness.conic_obstacle("mosek")
