"""`milp` where the users' powers depend on each other: under a sum, or under a shared budget."""

import math
from functools import partial
from typing import Any

from ...instances import Instance
from ..blocks.dinkelbach.loop import iterate
from ..blocks.dinkelbach.search import DinkelbachSearch, Incumbent
from ..blocks.dinkelbach.step import Subproblem
from ..blocks.heuristics.matching import bottleneck_assignment
from ..blocks.heuristics.sums import greedy_for_a_sum
from ..blocks.mip.cuts import CheckedSolver
from ..blocks.mip.rows import add_shared_budget
from ..blocks.mip.session import Session
from ..blocks.powers.assigned import with_owners
from ..blocks.powers.owners import owners_of
from ..blocks.restating import as_max_min_ee, restating_error
from .envelope import Envelope
from .model import reduced, textbook
from .sums import maximise_sum, model_at_levels


def search_sum(instance: Instance, session: Session, *, aids: bool) -> Incumbent:
    """Solve an instance with a sum. With `aids`, start from the greedy allocation."""
    incumbent = Incumbent(instance, session, fill=False)
    with session.phases.timing("round"):
        start = greedy_for_a_sum(instance, session.context) if aids else []
    incumbent.offer(start)
    if instance.continuous:
        envelope = Envelope(instance, session)
        envelope.learn(owners_of(instance, start))
        maximise_sum(incumbent, envelope.model_of_sum, envelope)
    else:
        model_of = partial(model_at_levels, aids=aids)
        maximise_sum(incumbent, model_of, CheckedSolver(instance, session))
    return incumbent


def search_worst(instance: Instance, session: Session, *, aids: bool) -> Incumbent:
    """Solve a max-min objective under a shared budget. With levels, that budget is one more row."""
    restated = as_max_min_ee(instance, widening=restating_error(instance))

    def at_levels(step: Subproblem) -> Any:
        model = (reduced if aids and not instance.contiguous else textbook)(restated, step)
        add_shared_budget(model, instance)
        return model

    if instance.continuous:
        envelope = Envelope(instance, session)
        search = DinkelbachSearch(
            instance, session, envelope.model_of_worst, fill=False, solver=envelope
        )
    else:
        search = DinkelbachSearch(instance, session, at_levels, fill=False)
    start = bottleneck_assignment(restated)
    # The least target is ∞ if no user has a level with a rate that fits the shared budget.
    if start is None or search.least_target == math.inf:
        search.tighten_bound(0.0)
    search.offer(with_owners(instance, owners_of(restated, start or [])))
    iterate(search, [search.least_target], aids=aids)
    return search
