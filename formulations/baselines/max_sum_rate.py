"""The baseline that maximises throughput, whatever it costs in energy or fairness."""

import numpy as np

from ...instances import Instance
from ..api import Answer, Context, formulation
from ..blocks.mip.cuts import CheckedSolver
from ..blocks.mip.rows import SUPPORTED, affordable
from ..blocks.mip.session import Session
from ..blocks.solvers import MilpSolverName
from .model import total_model


@formulation("max-sum-rate", requires=("pyomo", "highspy"), supports=SUPPORTED)
def max_sum_rate(
    instance: Instance, context: Context, *, solver: MilpSolverName = "highs"
) -> Answer:
    """The allocation with the largest sum of rates, which ignores fairness."""
    session = Session(solver, context)
    with session.phases.timing("build"):
        rate_bps = np.where(affordable(instance), instance.rate_bps, 0)
        # In hundredths of the best single choice, so that the solver's tolerances are negligible.
        model = total_model(instance, 100 * (rate_bps / (rate_bps.max() or 1)))
    allocation, _ = CheckedSolver(instance, session).solve(model)
    return Answer(allocation, timed_out=session.was_stopped, stats=session.stats())
