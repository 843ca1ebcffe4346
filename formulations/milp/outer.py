"""Outer approximation: a model of `tangents.py` is solved until water-filling agrees with it.

The model starts with few tangents. If a user's RBs in a solution miss the target at their best
powers, the tangent at their water level is added, and the model is solved again.
"""

from typing import Any

import numpy as np

from ...instances import Instance, score
from ...instances.allocation import AnyAllocation
from ...instances.repair import Indices
from ..blocks.mip.session import TO_THE_END, Effort, Session
from ..blocks.powers.assigned import with_owners
from ..blocks.powers.owners import NOBODY
from .tangents import ROUNDING, Tangents


class OuterApproximation:
    """Solves the models that one `Tangents` makes."""

    def __init__(self, instance: Instance, session: Session, tangents: Tangents) -> None:
        self._instance, self._session, self._tangents = instance, session, tangents

    def solve(
        self, model: Any, effort: Effort = TO_THE_END, *, above_ee: float = 0.0
    ) -> tuple[AnyAllocation | None, float]:
        """The best allocation that was met, and a bound on the objective: −∞ if infeasible.

        It returns once a solution reaches the target or none is left, so `above_ee` is not needed.
        """
        instance, session = self._instance, self._session
        best, best_ee, bound = None, 0.0, np.inf
        while True:
            solve = session.maximise(model, effort)
            bound = min(bound, solve.bound)
            if not solve.found:
                return best, bound
            with session.phases.timing("round"):
                owner = read_owners(model, instance)
                allocation = with_owners(instance, owner)
                ee = np.array(score(instance, allocation).ee_per_user)
            if ee.min() > best_ee:
                best, best_ee = allocation, ee.min()
            short = np.flatnonzero(ee < model.target * (1 - ROUNDING)).tolist()
            if not short:
                return best, bound
            with session.phases.timing("build"):
                for user in short:
                    self._tangents.add_failure(model, user, np.flatnonzero(owner == user), ee[user])


def read_owners(model: Any, instance: Instance) -> Indices:
    """(J,) the owners in the solution of a model with one x[m, j] for each user and RB."""
    owner = np.full(instance.rbs, NOBODY)
    for (user, rb), x in model.x.items():
        if (x.value or 0) > 0.5:
            owner[rb] = user
    return owner
