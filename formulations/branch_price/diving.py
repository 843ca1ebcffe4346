"""From the LP to an allocation, by settling one user after the other on its heaviest bundle.

Where users are alike, branching on one RB changes little, since another user takes the same role.
Settling a whole bundle does not have that fault, but it proves nothing.
"""

import numpy as np

from .kernels.cell import NONE, Goal
from .kernels.pool import SLOTS
from .records import Bundles
from .relaxation import Relaxation

_LP_ROUNDS, _OVERUSE = 12, 0.1
_SEPARATION_ROUNDS = 10
_CHOICES = 2  # of the user to settle next


def dive(start: Relaxation, goal: Goal, most_solves: int) -> Bundles | None:
    """An allocation that reaches the goal, if a depth-first search finds one soon enough."""
    pending = [(start, goal, Bundles.none(goal))]
    for _ in range(most_solves):
        if not pending:
            break
        parent, rest, settled = pending.pop()
        relaxation = parent.copy()
        result = relaxation.solve(rest, _LP_ROUNDS, _OVERUSE)
        result = result or relaxation.separate(rest, _SEPARATION_ROUNDS)
        if isinstance(result, Bundles):
            values = np.maximum(result.values, settled.values)
            return Bundles(values, np.maximum(result.levels, settled.levels))
        if result is None:
            for user in reversed(_most_decided(relaxation, rest)):
                pending.append((relaxation, *_settle(rest, settled, relaxation.heaviest, user)))
    return None


def _most_decided(relaxation: Relaxation, rest: Goal) -> list[int]:
    """The unsettled users with the largest weight on one bundle, from the largest down."""
    pool, unsettled = relaxation.pool, np.flatnonzero(rest.targets > 0)
    weights = np.where(np.arange(SLOTS) < pool.filled[:, None], pool.weights, 0).max(axis=1)
    return unsettled[np.argsort(-weights[unsettled], kind="stable")][:_CHOICES].tolist()


def _settle(rest: Goal, settled: Bundles, bundles: Bundles, user: int) -> tuple[Goal, Bundles]:
    """The user leaves with its bundle: what is left to do, and what is settled."""
    settled = settled.copy()
    settled.values[user], settled.levels[user] = bundles.values[user], bundles.levels[user]
    capacity = rest.capacity - (bundles.levels[user] != NONE)
    targets, allowed = rest.targets.copy(), rest.allowed & (capacity > 0)
    targets[user], allowed[user] = 0.0, False
    return rest._replace(targets=targets, allowed=allowed, capacity=capacity), settled
