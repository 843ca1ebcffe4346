"""The exact baseline: a general MILP solver, asked which targets every user can reach."""

from functools import partial

from ...instances import Instance
from ..api import Answer, Context, formulation
from ..blocks.dinkelbach.loop import iterate
from ..blocks.dinkelbach.search import Search
from ..blocks.heuristics.matching import bottleneck_assignment
from ..blocks.heuristics.packing import packed_runs
from ..blocks.mip.rows import SUPPORTED
from ..blocks.mip.session import Session
from ..blocks.solvers import MilpSolverName
from .model import reduced, textbook
from .packing import pack


@formulation("milp", requires=("pyomo", "highspy", "scipy"), exact=True, supports=SUPPORTED)
def milp(
    instance: Instance, context: Context, *, aids: bool = True, solver: MilpSolverName = "highs"
) -> Answer:
    """Dinkelbach's method around a MILP, to a proven 1e-6."""
    model_of = partial(reduced if aids else textbook, instance)
    search = Search(instance, Session(solver, context), model_of, fill=aids)
    start = bottleneck_assignment(instance)
    if start is None:
        search.lower_bound_to(0.0)
    search.offer(start or [])
    if aids and instance.contiguous:
        if search.is_open() and (packed := packed_runs(instance, context)):
            search.offer(packed)
        pack(search)
    else:
        iterate(search, [search.least_target], aids=aids)
    return search.answer()
