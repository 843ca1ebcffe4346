"""`milp`, the exact baseline: a general MILP solver decides which targets all users can reach.

The kind of instance decides the model:

- levels: `model.py`, or for contiguous RBs with `aids=true`, `packing.py`;
- continuous power: `tangents.py`;
- a sum or a shared budget: `coupled.py`, which uses `sums.py` and `envelope.py`.
"""

from functools import partial

from ...instances import Instance
from ...instances.features import FEATURES
from ...instances.instance import CONTINUOUS
from ...instances.objectives import OBJECTIVES, objective_of
from ...instances.rules import CONTIGUOUS
from ..api import Answer, Context, excluding, formulation
from ..blocks.dinkelbach.loop import iterate
from ..blocks.dinkelbach.search import DinkelbachSearch
from ..blocks.heuristics.matching import bottleneck_assignment
from ..blocks.heuristics.runs import packed_runs
from ..blocks.mip.session import Session
from ..blocks.restating import couples_users, restating
from ..blocks.solvers import MilpSolverName
from .coupled import search_sum, search_worst
from .model import reduced, textbook
from .packing import pack
from .tangents import OuterApproximation, Tangents

NO_MODEL = (
    "milp has no model of contiguous RBs with continuous power; use branch-price, or power levels"
)


@excluding(OBJECTIVES, CONTIGUOUS, CONTINUOUS, reason=NO_MODEL)
@formulation("milp", requires=("pyomo", "highspy", "scipy"), exact=True, supports=FEATURES)
@restating
def milp(
    instance: Instance, context: Context, *, aids: bool = True, solver: MilpSolverName = "highs"
) -> Answer:
    """Dinkelbach's method around a MILP, to a proven 1e-6."""
    session = Session(solver, context)
    if couples_users(instance):
        coupled = search_sum if objective_of(instance).is_sum else search_worst
        return coupled(instance, session, aids=aids).answer()
    if instance.continuous:
        tangents = Tangents(instance, aids=aids)
        outer = OuterApproximation(instance, session, tangents)
        search = DinkelbachSearch(instance, session, tangents.model_of, fill=aids, solver=outer)
    else:
        model_of = partial(reduced if aids else textbook, instance)
        search = DinkelbachSearch(instance, session, model_of, fill=aids)
    start = bottleneck_assignment(instance)
    if start is None:
        search.tighten_bound(0.0)
    search.offer(start or [])
    if aids and instance.contiguous:
        if search.is_open() and (packed := packed_runs(instance, context)):
            search.offer(packed)
        pack(search)
    else:
        iterate(search, [search.least_target], aids=aids)
    return search.answer()
