"""The dual of problem (11) in PICOS, as one matrix inequality or as one for each user.

No constraint links two users' entries of Ω, so it is enough that each user's block, with the
shared last row and column, is semidefinite.

A block is stated as Z = [X x; xᵀ 1] with diag(X) = x, which is Ω in terms of x = (y + 1) / 2.
The SDP is the same, but QICS needs fewer iterations. With the rows Cx + c ≤ 0, the dual is

    minimise Σ η − λᵀc  over λ ≥ 0,  with  [Diag(ν), (Cᵀλ − ν) / 2; ·, η] ⪰ 0  for each block,

and Z is the dual value of that linear matrix inequality (LMI). With Σ λᵢ = 1 over the rows of
(11b), the minimum is the largest slack t that all demands can have. Without that equation, this is
the dual of the paper's "find Ω".
"""

from functools import cache
from typing import Any

import cvxopt
import numpy as np
import picos
from picos.expressions import AffineExpression
from scipy import sparse

from ...instances import Instance, Scenario
from ...instances.inputs.values import Floats
from ..api import Context
from ..blocks.phases import Phases
from ..blocks.relaxation.algorithm import Slack
from ..blocks.relaxation.bisection import max_ee
from ..blocks.relaxation.sdp import constraint_rows, diagonal, lifted
from .solver import PicosSolver, import_qics


class PicosModel:
    """The dual's variables in PICOS. Each target gets a new problem in these variables."""

    def __init__(
        self, instance: Instance, context: Context, cone: str, solver: str, phases: Phases
    ) -> None:
        blocks = instance.users if cone == "blocks" else 1
        size = instance.rate_bps.size // blocks
        self.solver = PicosSolver(solver, blocks, size + 1, instance, context, phases)
        self.phases = phases
        self.rows = constraint_rows(instance)
        self.lam = picos.RealVariable("lambda", self.rows.is_demand.size)
        self.nus = [picos.RealVariable(f"nu{block}", size + 1) for block in range(blocks)]  # (ν, η)
        minus_nu = sparse.csr_array(sparse.diags_array(np.r_[-np.ones(size), 0]))
        self.of_nu = _to_cvxopt(diagonal(size + 1) + lifted(minus_nu))

    def max_slack(self, target: float) -> Slack | None:
        """The largest common slack t of the EE and floor rows, and all rows' multipliers."""
        with self.phases.timing("build"):
            problem, _ = self._problem(target)
            problem.add_constraint((picos.Constant(self.rows.is_demand) | self.lam) == 1)
        if not self.solver.solve(problem, duals=False):
            return None
        return Slack(problem.value, self.rows.unscaled(np.ravel(self.lam.value), target))

    def find(self, target: float) -> Floats | None:
        """The blocks of a solution Ω of the relaxation at a target, or None on failure."""
        with self.phases.timing("build"):
            problem, lmis = self._problem(target)
        if not self.solver.solve(problem):
            return None
        to_signs = 2 * np.eye(self.solver.order)  # ŷ = to_signs·(x, 1)
        to_signs[:-1, -1], to_signs[-1, -1] = -1, 1
        return np.array([to_signs @ np.array(lmi.dual) @ to_signs.T for lmi in lmis])

    def _problem(self, target: float) -> tuple[Any, list[Any]]:
        rows, size = self.rows.at(target), self.solver.order - 1
        c = picos.Constant(rows[:, -1:].toarray())
        problem = picos.Problem()
        problem.set_objective("min", picos.sum([nu[size] for nu in self.nus]) - (c | self.lam))
        problem.add_constraint(self.lam >= 0)
        lmis = []
        for block, nu in enumerate(self.nus):
            own = rows[:, block * size : (block + 1) * size]
            edge = sparse.csr_array(sparse.hstack([own, sparse.csr_array(c.shape)]))
            # Build the matrix from its coefficients, because a product in PICOS takes time and
            # memory that are cubic in the order.
            coefficients = {nu: self.of_nu, self.lam: _to_cvxopt(lifted(edge))}
            matrix = AffineExpression(f"S{block}", (size + 1, size + 1), coefficients)
            lmis.append(problem.add_constraint(matrix >> 0))
        return problem, lmis


@cache
def compile_qics() -> None:
    """Make QICS compile its kernels. The harness's warm-up instance is too small to call them."""
    import_qics()
    instance = Scenario(users=2, rbs=8, levels=4).draw(0)
    PicosModel(instance, Context(), "blocks", "qics", Phases()).max_slack(max_ee(instance))


def _to_cvxopt(matrix: sparse.sparray) -> Any:
    entries = sparse.coo_array(matrix)
    return cvxopt.spmatrix(
        entries.data.tolist(), entries.row.tolist(), entries.col.tolist(), entries.shape
    )
