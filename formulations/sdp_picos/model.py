"""The dual of problem (11) in PICOS, as one LMI or as one for each user.

No constraint links two users' entries of Ω, so it is enough that each user's block, with the
shared last row and column, is semidefinite. The blocks are the LMIs' dual values.
"""

import math
from typing import Any

import cvxopt
import numpy as np
import picos
from scipy import sparse

from ...instances import Instance
from ...instances.values import Floats
from ..api import Context
from ..blocks.licence import require_mosek
from ..blocks.memory import require_memory
from ..blocks.phases import Phases
from ..blocks.relaxation import Step, counted_solve
from ..blocks.sdp import constraint_rows, diagonal, in_signs, lifted

_MAX_ITERATIONS = 100  # of an interior-point method, which needs under 40; PICOS allows a million
_IMPORTS_BYTES = 250 * 2**20


class PicosModel:
    """Minimise Σν over λ ≥ 0 with Diag(ν) + Σ λᵢ·Kᵢ ⪰ 0 on each block, as in `sdr`'s dual form."""

    def __init__(
        self, instance: Instance, context: Context, cone: str, solver: str, phases: Phases
    ) -> None:
        self.blocks = instance.users if cone == "blocks" else 1
        self.order = instance.rate_bps.size // self.blocks + 1
        self.context, self.solver, self.phases = context, solver, phases
        if solver == "mosek":
            require_mosek()
        what = f"the SDP with {self.blocks} cone(s) of order {self.order:,} in {solver}"
        require_memory(context, self._peak_bytes(), what, "sdr-lp, which has the same bound")
        self.rows = constraint_rows(instance)

    def step(self, target: float) -> Step | None:
        """The greatest least slack at a target, and the rows' multipliers."""
        with self.phases.timing("build"):
            problem, lam, _ = self._problem(target)
            problem.add_constraint((picos.Constant(self.rows.is_ee) | lam) == 1)
        if not self._solve(problem):
            return None
        return Step(problem.value, self.rows.unscaled(np.ravel(lam.value), target))

    def find(self, target: float) -> Floats | None:
        """The blocks of Ω* at a target."""
        with self.phases.timing("build"):
            problem, _, lmis = self._problem(target)
        return np.array([np.array(lmi.dual) for lmi in lmis]) if self._solve(problem) else None

    def _problem(self, target: float) -> tuple[Any, Any, list[Any]]:
        k = in_signs(self.rows.at(target))
        lam = picos.RealVariable("lambda", k.shape[0])
        nus = [picos.RealVariable(f"nu{block}", self.order) for block in range(self.blocks)]
        problem = picos.Problem()
        problem.set_objective("min", picos.sum([picos.sum(nu) for nu in nus]))
        problem.add_constraint(lam >= 0)
        lmis = []
        for block, nu in enumerate(nus):
            own = k[:, block * (self.order - 1) : (block + 1) * (self.order - 1)]
            k_block = sparse.csr_array(sparse.hstack([own, k[:, -1:] / self.blocks]))
            entries = _constant(diagonal(self.order)) * nu + _constant(lifted(k_block)) * lam
            lmis.append(problem.add_constraint(entries.reshaped((self.order, self.order)) >> 0))
        return problem, lam, lmis

    def _solve(self, problem: Any) -> bool:
        """Solve, counting PICOS's conversions as building. False on failure."""
        options: dict[str, Any] = {"max_iterations": _MAX_ITERATIONS}
        if self.solver == "cvxopt":  # which has no time limit
            options["cvxopt_kktsolver"] = "chol"
        elif math.isfinite(self.context.time_left()):
            options["timelimit"] = max(1, math.ceil(self.context.time_left()))
        with counted_solve(self.phases, self.context), self.phases.timing("build"):
            try:
                solution = problem.solve(solver=self.solver, primals=None, duals=None, **options)
            except (ArithmeticError, np.linalg.LinAlgError):  # a singular Newton system
                return False
            self.phases.seconds["solver"] += solution.searchTime
            self.phases.seconds["build"] -= solution.searchTime
        return solution.claimedStatus == "optimal"

    def _peak_bytes(self) -> float:
        """Fitted to measured peaks."""
        return _IMPORTS_BYTES


def _constant(matrix: sparse.sparray) -> Any:
    entries = sparse.coo_array(matrix)
    places = entries.row.tolist(), entries.col.tolist()
    return picos.Constant(cvxopt.spmatrix(entries.data.tolist(), *places, entries.shape))
