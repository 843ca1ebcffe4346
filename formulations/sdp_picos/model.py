"""The dual of problem (11) in PICOS, as one LMI or as one for each user.

No constraint links two users' entries of Ω, so it is enough that each user's block, with the
shared last row and column, is semidefinite.

A block is stated as Z = [X x; xᵀ 1] with diag(X) = x, which is Ω in the coordinates x = (y + 1) / 2.
The SDP is the same, but QICS needs half the iterations. With the rows Cx + c ≤ 0, the dual is

    minimise Σ η − λᵀc  over λ ≥ 0,  with  [Diag(ν), (Cᵀλ − ν) / 2; ·, η] ⪰ 0  for each block,

and Z is the dual value of that LMI. With Σ λᵢ = 1 over the rows of (11b), the minimum is the
greatest least slack; without it, this is the dual of the paper's "find Ω".
"""

from functools import cache
from typing import Any

import cvxopt
import numpy as np
import picos
from scipy import sparse

from ...instances import Instance, Scenario
from ...instances.values import Floats
from ..api import Context
from ..blocks.bisection import max_ee
from ..blocks.phases import Phases
from ..blocks.relaxation import Step
from ..blocks.sdp import constraint_rows, diagonal, lifted
from .solver import Solver


class PicosModel:
    """The LMIs as fixed + E·per_target, so that only their sum is formed at each step."""

    def __init__(
        self, instance: Instance, context: Context, cone: str, solver: str, phases: Phases
    ) -> None:
        blocks = instance.users if cone == "blocks" else 1
        size = instance.rate_bps.size // blocks
        self.solver = Solver(
            solver, blocks, size + 1, instance.rbs + 2 * instance.users, context, phases
        )
        self.phases = phases
        self.rows = constraint_rows(instance)
        self.lam = picos.RealVariable("lambda", self.rows.is_ee.size)
        nus = [picos.RealVariable(f"nu{block}", size + 1) for block in range(blocks)]  # (ν, η)
        self.sum_of_eta = picos.sum([nu[size] for nu in nus])

        minus_nu = sparse.csr_array(sparse.diags_array(np.r_[-np.ones(size), 0]))
        of_nu = _constant(diagonal(size + 1) + lifted(minus_nu))
        self.fixed, self.per_target = [], []
        for block, nu in enumerate(nus):
            own = slice(block * size, (block + 1) * size)
            self.fixed.append(of_nu * nu + _edge(self.rows.fixed[:, own]) * self.lam)
            self.per_target.append(_edge(self.rows.per_target[:, own]) * self.lam)

    def step(self, target: float) -> Step | None:
        """The greatest least slack at a target, and the rows' multipliers."""
        with self.phases.timing("build"):
            problem, _ = self._problem(target)
            problem.add_constraint((picos.Constant(self.rows.is_ee) | self.lam) == 1)
        if not self.solver.solve(problem):
            return None
        return Step(problem.value, self.rows.unscaled(np.ravel(self.lam.value), target))

    def find(self, target: float) -> Floats | None:
        """The blocks of Ω* at a target."""
        with self.phases.timing("build"):
            problem, lmis = self._problem(target)
        if not self.solver.solve(problem):
            return None
        to_signs = 2 * np.eye(self.solver.order)  # ŷ = to_signs·(x, 1)
        to_signs[:-1, -1], to_signs[-1, -1] = -1, 1
        return np.array([to_signs @ np.array(lmi.dual) @ to_signs.T for lmi in lmis])

    def _problem(self, target: float) -> tuple[Any, list[Any]]:
        c = picos.Constant(self.rows.at(target)[:, -1:].toarray())
        problem = picos.Problem()
        problem.set_objective("min", self.sum_of_eta - (c | self.lam))
        problem.add_constraint(self.lam >= 0)
        shape = (self.solver.order, self.solver.order)
        return problem, [
            problem.add_constraint((fixed + target * per_target).reshaped(shape) >> 0)
            for fixed, per_target in zip(self.fixed, self.per_target, strict=True)
        ]


@cache
def compile_qics() -> None:
    """Have QICS compile its kernels. It uses them only on cones larger than a warm-up's."""
    instance = Scenario(users=2, rbs=8, levels=4).draw(0)
    PicosModel(instance, Context(), "blocks", "qics", Phases()).step(max_ee(instance))


def _edge(rows: sparse.csr_array) -> Any:
    """The map from λ to the matrix with Cᵀλ / 2 in its last row and column, as a vector."""
    corner = sparse.csr_array((rows.shape[0], 1))
    return _constant(lifted(sparse.csr_array(sparse.hstack([rows, corner]))))


def _constant(matrix: sparse.sparray) -> Any:
    entries = sparse.coo_array(matrix)
    places = entries.row.tolist(), entries.col.tolist()
    return picos.Constant(cvxopt.spmatrix(entries.data.tolist(), *places, entries.shape))
