"""The baseline that maximises the cell's EE, all bits over all joules, and ignores fairness."""

import numpy as np

from ...instances import Instance, score
from ..api import Answer, Context, formulation
from ..blocks.mip.cuts import CheckedSolver
from ..blocks.mip.rows import SUPPORTED, affordable
from ..blocks.mip.session import Session
from ..blocks.solvers import MilpSolverName
from .model import total_model

_LEAST_GAIN = 1e-9  # relative; less is rounding


@formulation("max-global-ee", requires=("pyomo", "highspy"), supports=SUPPORTED)
def max_global_ee(
    instance: Instance, context: Context, *, solver: MilpSolverName = "highs"
) -> Answer:
    """The allocation with the largest sum of rates over the sum of consumed powers."""
    session = Session(solver, context)
    checked = CheckedSolver(instance, session)
    rate_bps = np.where(affordable(instance), instance.rate_bps, 0)
    drawn_w = instance.power_levels_w[:, None, :] / instance.amplifier_efficiency
    # Dinkelbach's method for one ratio R / D: maximise R − E·D, and take that solution's R / D for
    # the next E. The first E is only a guess, that of the best single choice.
    best, value = None, 0.0
    target = float((rate_bps / (instance.circuit_power_w.sum() + drawn_w)).max())
    while True:
        with session.phases.timing("build"):
            worth = (rate_bps - target * drawn_w) / (rate_bps.max() or 1)
            model = total_model(instance, 100 * worth)
        found, _ = checked.solve(model)
        if found is None:
            break
        with session.phases.timing("round"):
            target = score(instance, found).global_ee
        if best is not None and target <= value * (1 + _LEAST_GAIN):
            break
        best, value = found, target
        context.report(Answer(best, stats=session.stats()))
    return Answer(best, timed_out=session.was_stopped, stats=session.stats())
