"""The exact baseline: Dinkelbach's method around a MILP."""

from ...instances import Instance
from ..api import Answer, Context, formulation
from ..blocks.dinkelbach.loop import dinkelbach
from ..blocks.dinkelbach.solvers import Solver
from .model import reduced, textbook


@formulation("milp", requires=("pyomo", "highspy", "scipy"), exact=True)
def milp(
    instance: Instance, context: Context, *, aids: bool = True, solver: Solver = "highs"
) -> Answer:
    """Dinkelbach's method around a MILP, to a proven 1e-6."""
    return dinkelbach(instance, context, reduced if aids else textbook, solver=solver, aids=aids)
