"""The rows of problem (11) over x in [0, 1]ⁿ, in HiGHS."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ...instances import Instance
from ...instances.values import Floats
from ..api import Context
from ..blocks.memory import require_memory
from ..blocks.phases import Phases
from ..blocks.relaxation import Step, counted_solve
from ..blocks.sdp import constraint_rows

_IMPORTS_BYTES = 150 * 2**20
_BYTES_PER_VARIABLE = 1000  # fitted to measured peaks

_SIMPLEX = {"solver": "simplex"}
_INTERIOR = {"solver": "ipx", "run_crossover": "off"}


class LpModel:
    """Steps by the simplex method, each from the last basis; then a vertex or an interior point."""

    def __init__(self, instance: Instance, context: Context, solution: str, phases: Phases) -> None:
        self.size = instance.rate_bps.size
        needed_bytes = _IMPORTS_BYTES + _BYTES_PER_VARIABLE * self.size
        require_memory(context, needed_bytes, f"the LP in {self.size:,} variables", "local-search")
        self.context, self.phases = context, phases
        self.final_method = {"interior": _INTERIOR, "vertex": _SIMPLEX}[solution]
        self.rows = constraint_rows(instance)
        self.basis = None

    def step(self, target: float) -> Step | None:
        """The greatest least slack at a target, and the rows' multipliers."""
        with self.phases.timing("build"):
            lp = self._feasibility(target, _SIMPLEX)
            ee_rows = np.flatnonzero(self.rows.is_ee)
            lp.addCol(-1, -np.inf, np.inf, ee_rows.size, ee_rows, np.ones(ee_rows.size))  # t
            if self.basis is not None:
                lp.setBasis(self.basis)
        if not self._solve(lp):
            return None
        self.basis = lp.getBasis()
        multipliers = -np.array(lp.getSolution().row_dual)
        return Step(-lp.getObjectiveValue(), self.rows.unscaled(multipliers, target))

    def find(self, target: float) -> Floats | None:
        """A fractional x that reaches a target."""
        with self.phases.timing("build"):
            lp = self._feasibility(target, self.final_method)
        return np.array(lp.getSolution().col_value) if self._solve(lp) else None

    def _feasibility(self, target: float, method: dict[str, str]) -> Any:
        rows = self.rows.at(target)
        body, limits = sparse.csr_array(rows[:, :-1]), -rows[:, -1:].toarray().ravel()
        lp = highspy.Highs()
        # Presolve would push variables to their bounds, out of the interior.
        for name, value in {
            "output_flag": False,
            "threads": 1,
            "presolve": "off",
            **method,
        }.items():
            lp.setOptionValue(name, value)
        lp.addVars(self.size, np.zeros(self.size), np.ones(self.size))
        no_limits = np.full(limits.size, -np.inf)
        lp.addRows(limits.size, no_limits, limits, body.nnz, body.indptr, body.indices, body.data)
        return lp

    def _solve(self, lp: Any) -> bool:
        lp.setOptionValue("time_limit", self.context.time_left())
        with counted_solve(self.phases, self.context), self.phases.timing("solver"):
            lp.run()
        return lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
