"""`dual`: Lagrangian dual decomposition, in which no user reveals its channel.

In each round the base station broadcasts RB prices, a target and a trial assignment. Each user
replies with a bid for every RB, and with the EE that it gets from its RBs of the trial.

For a max-min objective the two sides are `users.py` and `station.py`, and `messages.py` defines
what passes between them. For a sum, both sides are in `sums.py`. The station keeps the best bound
and the loop below keeps the best allocation, because only the users can value an allocation.
"""

from collections import deque
from typing import Annotated, Any

import numpy as np

from ...instances import Instance
from ...instances.features import FEATURES
from ...instances.objectives import MAX_MINS, SHARED_BUDGET, objective_of
from ...instances.rules import CONTIGUOUS
from ...instances.tolerances import OPTIMALITY_TOLERANCE
from ..api import Answer, Context, Range, excluding, formulation
from ..blocks.phases import Phases
from ..blocks.restating import restating
from .station import MaxMinStation
from .sums import SumStation, SumUsers
from .users import MaxMinUsers

_REMEMBERED = 32  # this many recent trial assignments are remembered, and not tried again


@excluding(MAX_MINS, SHARED_BUDGET, reason="dual takes a shared budget only with a sum; use milp")
@formulation("dual", requires="scipy", supports=[name for name in FEATURES if name != CONTIGUOUS])
@restating
def dual(
    instance: Instance, context: Context, *, rounds: Annotated[int, Range(at_least=1)] = 100
) -> Answer:
    """Each user bids for RBs from its own channel. The bound tends to that of time sharing.

    It ends after `rounds` rounds of bids, or as soon as its allocation's value meets its bound.
    """
    users, station = _sides(instance, rounds)
    phases = Phases()
    best, value = [], 0.0
    tried: deque[bytes] = deque(maxlen=_REMEMBERED)

    def answer(*, timed_out: bool = False) -> Answer:
        # A round is one broadcast, and a reply from each user.
        stats = phases.stats() | {"messages": phases.iterations * (1 + instance.users)}
        proof = station.certificate
        bound = proof["target"] if proof else None
        return Answer(best, bound, certificate=proof, timed_out=timed_out, stats=stats)

    while phases.iterations < rounds and station.bound > value * (1 + OPTIMALITY_TOLERANCE):
        if context.time_left() == 0:
            return answer(timed_out=True)
        broadcast = station.broadcast()
        before = (value, station.bound)
        if (trial := broadcast.owner.tobytes()) not in tried:
            tried.append(trial)
            with phases.timing("round"):
                allocation, trial_value = users.try_out(broadcast.owner)
            if trial_value > value:
                best, value = allocation, trial_value
        with phases.timing("solver"), np.errstate(all="ignore"):
            station.hear(users.bid(broadcast))
        phases.iterations += 1
        if (value, station.bound) != before:
            context.report(answer())
    return answer()


def _sides(instance: Instance, rounds: int) -> tuple[Any, Any]:
    """The users and the base station for the instance's objective."""
    if objective_of(instance).is_sum:
        return SumUsers(instance), SumStation(instance, rounds)
    return MaxMinUsers(instance), MaxMinStation.of(instance, rounds)
