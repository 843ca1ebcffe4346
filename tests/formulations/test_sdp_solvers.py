"""The conic solvers other than the defaults, and what `sdr` takes from CVXPY's internals."""

import os
import subprocess
import sys
from importlib.metadata import version
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from fairjoule.formulations import Context, Skip
from fairjoule.formulations.blocks.solvers import readiness
from fairjoule.formulations.sdp_picos import sdp_picos
from fairjoule.formulations.sdr import sdr, sdr_lp
from fairjoule.formulations.sdr.cvxpy_internals import Lmi, unpack_variables
from fairjoule.instances import Scenario, score
from support import LP_BOUND, OPTIMUM, ROOT, brute_force, known

NAME = "paper-3x4x2-rayleigh-23dbm"
INSTANCE = known(NAME)


def assert_the_lp_bound(answer, accuracy):
    assert not answer.timed_out
    assert LP_BOUND[NAME] * (1 - 1e-7) <= answer.upper_bound <= LP_BOUND[NAME] * (1 + 2 * accuracy)
    assert score(INSTANCE, answer.allocation).min_ee > 0.8 * OPTIMUM[NAME]


@pytest.mark.parametrize(("form", "accuracy"), [("dual", 1e-4), ("primal", 0.03)])
def test_sdpa_gives_the_bound_without_a_word_or_a_file(
    form, accuracy, capfd, recwarn, tmp_path, monkeypatch
):
    pytest.importorskip("sdpap")
    monkeypatch.chdir(tmp_path)
    assert_the_lp_bound(
        sdr(INSTANCE, Context(), solver="sdpa", form=form, accuracy=accuracy), accuracy
    )
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())
    assert not [each for each in recwarn if each.category is RuntimeWarning]


def test_without_sdpa_the_message_names_the_extra(monkeypatch):
    monkeypatch.setattr(readiness, "solver_version", lambda name: None)
    with pytest.raises(Skip, match=r"fairjoule\[sdpa\]"):
        sdr(INSTANCE, Context(), solver="sdpa")


def test_scs_ends_by_itself_at_the_default_accuracy():
    # SCS 3.2, the last with wheels for Intel Macs, gives a valid but looser bound.
    accuracy = 2e-3 if version("scs").startswith("3.2.") else 1e-3
    assert_the_lp_bound(sdr(INSTANCE, Context(time_limit=60), solver="scs"), accuracy)


@pytest.mark.parametrize(
    ("method", "solver", "package"),
    [(sdr, "clarabel", "clarabel"), (sdp_picos, "qics", "qics"), (sdr_lp, "highs", "highspy")],
)
def test_every_report_and_the_answer_name_the_solver(method, solver, package):
    answers = []
    answers.append(method(INSTANCE, Context(on_report=answers.append), accuracy=0.5))
    named = {(each.stats["solver"], each.stats["solver_version"]) for each in answers}
    assert named == {(solver, version(package))}


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_the_sparse_lmi_has_the_dual_that_theory_gives(solver):
    # The least t with t·I − A ⪰ 0 is A's largest eigenvalue, and the dual is its eigenprojector.
    a = np.array([[2.0, 1, 0], [1, 3, -1], [0, -1, 1]])
    t = cp.Variable(1)
    terms = sparse.csc_array(np.c_[np.eye(3).ravel(), -a.ravel()])
    lmi = Lmi(terms, cp.hstack([t, 1]), solver)
    cp.Problem(cp.Minimize(t[0]), [lmi.constraint]).solve(solver)
    top = np.linalg.eigh(a)[1][:, -1]
    assert lmi.dual_value() == pytest.approx(np.outer(top, top), abs=1e-3)


def test_variables_are_unpacked_from_clarabels_own_result():
    x, y = cp.Variable(2), cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum(x) + cp.sum(y)), [x >= [1, 2], y >= [3, 4, 5]])
    data, chain, _ = problem.get_problem_data("CLARABEL", solver_opts={})
    assert unpack_variables(problem, data, chain.solve_via_data(problem, data))
    assert [*x.value, *y.value] == pytest.approx([1, 2, 3, 4, 5], abs=1e-6)


def test_one_module_holds_every_import_from_inside_cvxpy():
    sources = (ROOT / "formulations").rglob("*.py")
    reaching_in = [path.name for path in sources if "from cvxpy." in path.read_text("utf-8")]
    assert reaching_in == ["cvxpy_internals.py"]


def test_qics_imports_where_numba_has_no_folder_for_its_cache():
    # A locator that finds no folder is what Numba sees in a read-only install with no home.
    program = """
import numba, pytest
from fairjoule.formulations.sdp_picos.solver import import_qics
with pytest.raises(RuntimeError, match="cannot cache"):
    import qics
njit = numba.njit
import_qics()
import qics
assert numba.njit is njit
"""
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)


class StandIn:
    """Replaces MOSEK's optimizer: reads a task back, solves it in Clarabel, stores the solution."""

    def __init__(self, mosek, monkeypatch):
        self.mosek, self.rows, self.threads, self.keeps_token = mosek, set(), set(), set()
        monkeypatch.setattr(mosek.Task, "optimize", lambda task: self.optimize(task))
        # What the optimizer would have recorded, and the API offers no way to put.
        monkeypatch.setattr(mosek.Task, "getsolsta", lambda *_: mosek.solsta.optimal)
        monkeypatch.setattr(mosek.Task, "getprosta", lambda *_: mosek.prosta.prim_and_dual_feas)

    def optimize(self, task):
        mosek, rows, count = self.mosek, task.getnumcon(), task.getnumvar()
        self.rows.add(rows)
        self.threads.add(task.getintparam(mosek.iparam.num_threads))
        self.keeps_token.add(task.getintparam(mosek.iparam.cache_license))
        assert task.getnumcone() == task.getnumacc() == 0
        x = cp.Variable(count)
        i, j, values = task.getatrip()
        left = sparse.csr_array((values, (i, j)), shape=(rows, count)) @ x
        objective, bars = np.array(task.getc()) @ x, []
        _, *in_rows = map(np.array, task.getbarablocktriplet())
        _, *in_objective = map(np.array, task.getbarcblocktriplet())
        for block in range(task.getnumbarvar()):
            order = task.getdimbarvarj(block)
            bars.append(cp.Variable((order, order), symmetric=True))
            left += self.traces(bars[-1], block, rows, *in_rows)
            objective += self.traces(bars[-1], block, 1, 0 * in_objective[0], *in_objective)[0]
        of_rows = self.bounds(left, *task.getconboundslice(0, rows))
        of_x, cones = self.bounds(x, *task.getvarboundslice(0, count)), [bar >> 0 for bar in bars]
        sign = 1 if task.getobjsense() == mosek.objsense.minimize else -1
        constraints = [constraint for _, _, constraint in of_rows + of_x] + cones
        cp.Problem(cp.Minimize(sign * objective), constraints).solve("CLARABEL")

        y, interior = np.zeros(rows), mosek.soltype.itr
        for places, side, constraint in of_rows:
            y[places] += sign * side * constraint.dual_value
        task.putxx(interior, x.value)
        task.puty(interior, y)
        for block, (bar, cone) in enumerate(zip(bars, cones, strict=True)):
            triangle = np.triu_indices(bar.shape[0])  # the lower one, column by column
            task.putbarxj(interior, block, bar.value[triangle])
            task.putbarsj(interior, block, sign * cone.dual_value[triangle])
        return mosek.rescode.ok

    @staticmethod
    def traces(bar, block, rows, row, of_block, i, j, values):
        own, order = of_block == block, bar.shape[0]
        places = row[own].astype(int), (i * order + j)[own].astype(int)
        entries = (values * np.where(i == j, 1, 2))[own]
        return sparse.csr_array((entries, places), (rows, order**2)) @ cp.vec(bar, order="F")

    def bounds(self, values, keys, low, high):
        """(places, the sign of their multipliers in MOSEK, constraint) for each kind of bound."""
        key, low, high = self.mosek.boundkey, np.array(low), np.array(high)
        kinds = [
            ((key.fx,), -1, lambda at: values[at] == low[at]),
            ((key.lo, key.ra), 1, lambda at: values[at] >= low[at]),
            ((key.up, key.ra), -1, lambda at: values[at] <= high[at]),
        ]
        found = [(np.flatnonzero([k in own for k in keys]), *rest) for own, *rest in kinds]
        return [(at, side, constraint(at)) for at, side, constraint in found if at.size]


@pytest.mark.parametrize(
    ("method", "options", "most_rows"),
    [
        (sdr, {}, 25 + 10),  # a row for each variable of the dual LMI
        (sdr, {"form": "primal"}, 25 * 26 // 2 + 1),
        (sdp_picos, {}, 3 * 9 + 10),
        (sdp_picos, {"cone": "dense"}, 25 + 10),
    ],
)
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_mosek_gets_a_small_task_on_one_thread_and_its_answer_is_read_rightly(
    method, options, most_rows, monkeypatch
):
    mosek = pytest.importorskip("mosek")
    stand_in = StandIn(mosek, monkeypatch)
    assert_the_lp_bound(method(INSTANCE, Context(), solver="mosek", accuracy=0.03, **options), 0.03)
    assert max(stand_in.rows) <= most_rows
    assert (stand_in.threads, stand_in.keeps_token) == ({1}, {0})


@pytest.mark.parametrize("method", [sdr, sdp_picos], ids=lambda method: method.name)
@pytest.mark.parametrize("code", ["err_license_feature", "err_license_max", "err_space"])
def test_a_licence_that_fails_in_a_solve_is_a_skip_and_other_errors_stay_errors(
    method, code, monkeypatch
):
    mosek = pytest.importorskip("mosek")

    def refuse(task):
        raise mosek.Error(getattr(mosek.rescode, code), "refused")

    monkeypatch.setattr(mosek.Task, "optimize", refuse)
    expected = (mosek.Error, "refused") if code == "err_space" else (Skip, f"{code}.*PTON")
    with pytest.raises(expected[0], match=expected[1]):
        method(INSTANCE, Context(), solver="mosek")


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


FAILURES = {
    "picos": (sdp_picos, {}, "picos.Problem.solve", raising(ArithmeticError())),
    "clarabel": (
        sdr,
        {},
        "fairjoule.formulations.sdr.solver.CvxpySolver._result",
        lambda *_: SimpleNamespace(status="NumericalError"),
    ),
    "primal": (sdr, {"form": "primal"}, "cvxpy.Problem.unpack_results", raising(cp.SolverError())),
    "highs": (sdr_lp, {}, "fairjoule.formulations.sdr.lp_model.run_highs", lambda _: None),
}


@pytest.mark.parametrize("case", FAILURES)
def test_a_solver_that_always_fails_gives_an_error_and_no_false_bound(case, monkeypatch):
    method, options, name, stand_in = FAILURES[case]
    monkeypatch.setattr(name, stand_in)
    instance, reports = Scenario(users=1, rbs=2, levels=1).draw(0), []
    with pytest.raises(RuntimeError, match="found no solution of the relaxation"):
        method(instance, Context(time_limit=600, on_report=reports.append), **options)
    assert min(report.upper_bound for report in reports) >= brute_force(instance) * (1 - 1e-9)
