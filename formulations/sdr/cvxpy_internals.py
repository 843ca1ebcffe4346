"""All that `sdr` takes from outside CVXPY's public API. A test fails when any of it changes.

There are three reasons to go outside it:

1. `matrix >> 0` makes CVXPY build operators over every entry, zero or not. For a large linear
   matrix inequality (LMI), that takes as long as all the solves, and most of the memory.
2. Unpacking a full result rebuilds a dual matrix that a bisection step never reads.
3. CVXPY creates and runs Clarabel's solver in one call, so Ctrl-C could not stop the solver.
"""

import math
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
from cvxpy.constraints.psd import SvecPSD
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL, dims_to_solver_cones
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC
from cvxpy.settings import PARAM_PROB
from cvxpy.utilities.psd_utils import TriangleKind, tri_to_full
from scipy import sparse

from ...instances.inputs.values import Floats
from ..blocks.relaxation.sdp import Sparse


class Lmi:
    """Σ weightsᵢ·Mᵢ ⪰ 0, where column i of `terms` is vec(Mᵢ) for a symmetric Mᵢ.

    If the solver takes only the upper or lower triangle of the matrix, that triangle is built
    directly.
    """

    def __init__(self, terms: Sparse, weights: cp.Expression, solver: str) -> None:
        interface = SOLVER_MAP_CONIC[solver.upper()]
        self._triangle, self._scaled = interface.PSD_TRIANGLE_KIND, interface.PSD_SQRT2_SCALING
        entries = terms.tocoo()
        self._order = n = math.isqrt(entries.shape[0])
        if self._triangle is None:  # SDPA takes the full matrix
            self.constraint: Any = cp.reshape(terms @ weights, (n, n), order="F") >> 0
            return
        i, j = np.divmod(entries.row.astype(np.int64), n)
        if self._triangle == TriangleKind.UPPER:  # either triangle is stored column by column
            place = i + j * (j + 1) // 2
        else:
            place = j + i * (2 * n - i - 1) // 2
        values = entries.data * np.where((i != j) & self._scaled, np.sqrt(2), 1)
        triangle = sparse.csc_array(
            (values[i <= j], (place[i <= j], entries.col[i <= j])),
            shape=(n * (n + 1) // 2, entries.shape[1]),
        )
        self.constraint = SvecPSD(triangle @ weights, n)

    def dual_value(self) -> Floats:
        """The dual matrix, after a solve."""
        dual = np.asarray(self.constraint.dual_value)
        if self._triangle is None:
            return dual
        return tri_to_full(dual, self._order, self._triangle, self._scaled)


def clarabel_solver(data: Any, settings: dict[str, Any]) -> Any:
    """Clarabel's solver for the data of a problem with a linear objective, ready to be run."""
    api: Any = clarabel  # a compiled module without type stubs
    no_quadratic_term = sparse.csc_array((data["c"].size, data["c"].size))
    cones, parsed = dims_to_solver_cones(data["dims"]), CLARABEL.parse_solver_opts(False, settings)
    return api.DefaultSolver(no_quadratic_term, data["c"], data["A"], data["b"], cones, parsed)


def unpack_variables(problem: cp.Problem, data: Any, result: Any) -> bool:
    """Set a problem's variables, and no duals, from Clarabel's result. False if it failed."""
    if str(result.status) not in ("Solved", "AlmostSolved"):
        return False
    values = data[PARAM_PROB].split_solution(np.array(result.x))
    for variable in problem.variables():
        variable.value = values[variable.id]
    return True
