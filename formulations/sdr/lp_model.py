"""The LP of `sdr-lp`: the rows of problem (11) over x in [0, 1]ⁿ."""

from typing import Any

import clarabel
import highspy
import numpy as np
from scipy import sparse

from ...instances import Instance
from ...instances.inputs.values import Floats
from ..api import Context
from ..blocks.memory import require_memory
from ..blocks.phases import Phases
from ..blocks.relaxation.algorithm import Slack
from ..blocks.relaxation.sdp import constraint_rows
from ..blocks.relaxation.solving import counted_solve
from ..blocks.solvers.native import run_clarabel, run_highs

_IMPORTS_BYTES = 150 * 2**20  # the memory that the imported libraries take
_BYTES_PER_VARIABLE = 1500  # the memory per variable, fitted to measured peaks

# Without presolve, a solve can start from the basis of the previous bisection step.
_HIGHS_OPTIONS = {"output_flag": False, "threads": 1, "solver": "simplex", "presolve": "off"}


class LpModel:
    """Decides each target by the simplex method. `find` gives a vertex or an interior point."""

    def __init__(self, instance: Instance, context: Context, solution: str, phases: Phases) -> None:
        self.size = instance.rate_bps.size
        needed_bytes = _IMPORTS_BYTES + _BYTES_PER_VARIABLE * self.size
        require_memory(context, needed_bytes, f"the LP in {self.size:,} variables", "local-search")
        self.context, self.solution, self.phases = context, solution, phases
        self.rows = constraint_rows(instance)
        self.basis = None

    def max_slack(self, target: float) -> Slack | None:
        """The largest common slack t of the EE and floor rows, and all rows' multipliers."""
        with self.phases.timing("build"):
            lp = self._feasibility(target)
            demands = np.flatnonzero(self.rows.is_demand)
            lp.addCol(-1, -np.inf, np.inf, demands.size, demands, np.ones(demands.size))  # t
            if self.basis is not None:
                lp.setBasis(self.basis)
        if not self._simplex(lp):
            return None
        self.basis = lp.getBasis()
        multipliers = -np.array(lp.getSolution().row_dual)
        return Slack(-lp.getObjectiveValue(), self.rows.unscaled(multipliers, target))

    def find(self, target: float) -> Floats | None:
        """A fractional x that reaches a target."""
        return self._vertex(target) if self.solution == "vertex" else self._interior(target)

    def _vertex(self, target: float) -> Floats | None:
        with self.phases.timing("build"):
            lp = self._feasibility(target)
        return np.array(lp.getSolution().col_value) if self._simplex(lp) else None

    def _interior(self, target: float) -> Floats | None:
        """An interior point, from Clarabel. HiGHS would move its point to the boundary."""
        api: Any = clarabel  # a compiled module without type stubs
        with self.phases.timing("build"):
            body, limits = self._inequalities(target)
            box = sparse.eye_array(self.size)
            a = sparse.vstack([body, box, -box], format="csc")
            b = np.r_[limits, np.ones(self.size), np.zeros(self.size)]
            settings = api.DefaultSettings()
            settings.verbose, settings.max_threads = False, 1
            settings.time_limit = self.context.time_left()
        with counted_solve(self.phases, self.context), self.phases.timing("solver"):
            no_objective = sparse.csc_array((self.size, self.size)), np.zeros(self.size)
            cones = [api.NonnegativeConeT(b.size)]
            result = run_clarabel(api.DefaultSolver(*no_objective, a, b, cones, settings))
        return np.array(result.x) if str(result.status) in ("Solved", "AlmostSolved") else None

    def _inequalities(self, target: float) -> tuple[sparse.csr_array, Floats]:
        rows = self.rows.at(target)
        return sparse.csr_array(rows[:, :-1]), -rows[:, -1:].toarray().ravel()

    def _feasibility(self, target: float) -> Any:
        body, limits = self._inequalities(target)
        lp: Any = highspy.Highs()
        for name, value in _HIGHS_OPTIONS.items():
            lp.setOptionValue(name, value)
        lp.addVars(self.size, np.zeros(self.size), np.ones(self.size))
        no_limits = np.full(limits.size, -np.inf)
        lp.addRows(limits.size, no_limits, limits, body.nnz, body.indptr, body.indices, body.data)
        return lp

    def _simplex(self, lp: Any) -> bool:
        lp.setOptionValue("time_limit", self.context.time_left())
        with counted_solve(self.phases, self.context), self.phases.timing("solver"):
            run_highs(lp)
        return lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
