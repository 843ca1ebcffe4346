"""The SDP that each model solves is the paper's."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from fairjoule.formulations import Context
from fairjoule.formulations.blocks.phases import Phases
from fairjoule.formulations.blocks.relaxation.sdp import constraint_matrices
from fairjoule.formulations.sdp_picos.model import PicosModel
from fairjoule.formulations.sdr.cvxpy_internals import Lmi
from fairjoule.formulations.sdr.forms import DualForm, PrimalForm
from fairjoule.formulations.sdr.lp_model import LpModel
from support import LP_BOUND, ee_by_hand, known, tiny_instances

NAME = "paper-3x4x2-rayleigh-23dbm"
INSTANCE, TARGET = known(NAME), 0.999 * LP_BOUND[NAME]


def solved(model_class, *options):
    return model_class(INSTANCE, Context(), *options, Phases()).find(TARGET)


@given(tiny_instances(), st.integers(0, 999), st.floats(1e3, 1e7))
def test_a_rank_one_omega_meets_the_rows_that_its_allocation_meets(instance, seed, target):
    x = np.random.default_rng(seed).random(instance.rate_bps.shape) < 0.25
    y_hat = np.r_[2.0 * x.ravel() - 1, 1]
    traces = np.array([y_hat @ (k @ y_hat) for k in constraint_matrices(instance, target)])
    rbs, budgets, targets = np.split(traces, [instance.rbs, instance.rbs + instance.users])
    assert rbs == pytest.approx(x.sum(axis=(0, 2)) - 1)
    ee = ee_by_hand(instance, np.argwhere(x))
    assert (budgets <= 0).all() == (ee is not None)
    assert ee is None or list(targets <= 0) == [value >= target for value in ee]


@pytest.mark.parametrize(
    "model",
    [(DualForm, "clarabel"), (PrimalForm, "clarabel"), (PicosModel, "dense", "qics")],
    ids=lambda model: model[0].__name__,
)
def test_omega_solves_problem_11(model):
    omega = solved(*model).reshape(25, 25)
    assert np.diag(omega) == pytest.approx(1, abs=1e-5)
    assert np.linalg.eigvalsh(omega).min() > -1e-7
    assert max(np.trace(k @ omega) for k in constraint_matrices(INSTANCE, TARGET)) < 1e-5


def test_the_dual_forms_omega_is_the_completion_that_sdr_lp_samples():
    omega = solved(DualForm, "clarabel")
    y = omega[-1]
    assert omega == pytest.approx(np.outer(y, y) + np.diag(1 - y**2), abs=1e-6)
    assert 2 * solved(LpModel, "interior") - 1 == pytest.approx(y[:-1], abs=0.03)


def test_the_users_blocks_hold_the_y_of_the_whole_omega():
    blocks = solved(PicosModel, "blocks", "qics")
    assert blocks.shape == (3, 9, 9)
    whole = solved(DualForm, "clarabel")
    assert blocks[:, -1, :-1].ravel() == pytest.approx(whole[-1, :-1], abs=0.03)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS", "MOSEK"])
def test_the_sparse_lmi_gives_a_solver_the_data_of_cvxpys_own(solver):
    if solver not in cp.installed_solvers():
        pytest.skip(f"{solver} is not installed")
    squares = np.random.default_rng(0).normal(size=(3, 4, 4))
    terms = sparse.csc_array((squares + squares.transpose(0, 2, 1)).reshape(3, 16).T)
    weights = cp.Variable(3)

    def data(constraint):
        problem = cp.Problem(cp.Minimize(cp.sum(weights)), [constraint])
        return problem.get_problem_data(solver)[0]["param_prob"].A.toarray()

    plain = cp.reshape(terms @ weights, (4, 4), order="F") >> 0
    assert data(Lmi(terms, weights, solver).constraint) == pytest.approx(data(plain))
