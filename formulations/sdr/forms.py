"""Problem (11) in CVXPY, as the paper states it and as its dual.

Each form holds two problems, with the target E as a parameter. `slack_problem` maximises the least
slack t of (11b) and any floors: it always has a solution, and the sign of t decides a
bisection step. `feasibility` is the paper's "find Ω" itself, and gives Ω*.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...instances import Instance
from ...instances.inputs.values import Floats
from ..api import Context
from ..blocks.phases import Phases
from ..blocks.relaxation.algorithm import Slack
from ..blocks.relaxation.sdp import constraint_rows, diagonal, in_signs, lifted
from .cvxpy_internals import Lmi
from .solver import CvxpySolver


class PrimalForm:
    """Ω ⪰ 0 with diag(Ω) = 1 and Tr(Kᵢ·Ω) ≤ 0: one dense cone of order MJL + 1."""

    def __init__(self, instance: Instance, context: Context, solver: str, phases: Phases) -> None:
        order = instance.rate_bps.size + 1
        self.solver = CvxpySolver(solver, "primal", order, context, phases)
        self.rows = constraint_rows(instance)
        self.target = cp.Parameter()
        self.omega = cp.Variable((order, order), symmetric=True)
        t = cp.Variable()

        y_hat = self.omega[-1]  # Tr(Kᵢ·Ω) = k̂ᵢᵀŷ
        traces = in_signs(self.rows.fixed) @ y_hat
        traces += self.target * (in_signs(self.rows.per_target) @ y_hat)
        cone = [self.omega >> 0, cp.diag(self.omega) == 1]  # (9d), (9e)
        self.slack_rows = t * self.rows.is_demand + traces <= 0
        self.slack_problem = cp.Problem(cp.Maximize(t), [self.slack_rows, *cone])
        self.feasibility = cp.Problem(cp.Minimize(0), [traces <= 0, *cone])  # (9b), (9c), (11b)

    def max_slack(self, target: float) -> Slack | None:
        """The largest common slack t of the EE and floor rows, and all rows' multipliers."""
        self.target.value = target
        if not self.solver.solve(self.slack_problem):
            return None
        multipliers = self.rows.unscaled(np.asarray(self.slack_rows.dual_value), target)
        return Slack(np.asarray(self.slack_problem.value).item(), multipliers)

    def find(self, target: float) -> Floats | None:
        """A solution Ω of the relaxation at a target, or None on failure."""
        self.target.value = target
        return np.asarray(self.omega.value) if self.solver.solve(self.feasibility) else None


class DualForm:
    """Minimise Σν over λ ≥ 0 with Diag(ν) + Σ λᵢ·Kᵢ ⪰ 0. Ω is the dual value of this LMI.

    Each Kᵢ fills only the last row and column, so the LMI is an arrow matrix, which Clarabel splits
    into cones of order 2. With Σ λᵢ = 1 over the rows of (11b), the minimum is the largest t.
    """

    def __init__(self, instance: Instance, context: Context, solver: str, phases: Phases) -> None:
        order = instance.rate_bps.size + 1
        self.solver = CvxpySolver(solver, "dual", order, context, phases)
        self.rows = constraint_rows(instance)
        self.target = cp.Parameter()
        self.nu = cp.Variable(order)  # the multipliers of (9e)
        self.lam = cp.Variable(self.rows.is_demand.size)  # the multipliers of (9b), (9c) and (11b)

        fixed, per_target = (lifted(in_signs(k)) for k in (self.rows.fixed, self.rows.per_target))
        terms = sparse.hstack([diagonal(order), fixed, per_target], format="csc")
        self.lmi = Lmi(terms, cp.hstack([self.nu, self.lam, self.target * self.lam]), solver)
        objective, cone = cp.Minimize(cp.sum(self.nu)), [self.lmi.constraint, self.lam >= 0]
        self.slack_problem = cp.Problem(objective, [*cone, self.rows.is_demand @ self.lam == 1])
        self.feasibility = cp.Problem(objective, cone)

    def max_slack(self, target: float) -> Slack | None:
        """The largest common slack t of the EE and floor rows, and all rows' multipliers."""
        self.target.value = target
        if not self.solver.solve(self.slack_problem, duals=False):
            return None
        multipliers = self.rows.unscaled(np.asarray(self.lam.value), target)
        return Slack(np.asarray(self.nu.value).sum(), multipliers)

    def find(self, target: float) -> Floats | None:
        """A solution Ω of the relaxation at a target, or None on failure."""
        self.target.value = target
        return self.lmi.dual_value() if self.solver.solve(self.feasibility) else None
