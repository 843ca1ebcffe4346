"""Diving: a heuristic that fixes one user's bundle, solves the master LP again, and repeats.

It is meant for users who value the RBs in the same proportions. Branching on one RB changes little
for such users, since another user can take over the role of the restricted user. Fixing a whole
bundle does make progress. It also excludes some allocations, so a failed dive proves nothing.
"""

import numpy as np

from ..kernels.cell import NONE, Goal
from ..kernels.pool import SLOTS
from ..records import Bundles
from .relaxation import MasterRelaxation

_LP_ROUNDS = 12  # the limit on the rounds of column generation after a bundle has been fixed
_OVERUSE = 0.1  # the LP counts as feasible if no RB's demand exceeds 1 by this much
_CONFLICT_ROUNDS = 10  # the rounds of conflict resolution after each solve of the LP
_CHOICES = 2  # at each node, a dive tries to fix the bundles of at most this many users


def dive(start: MasterRelaxation, goal: Goal, max_solves: int) -> Bundles | None:
    """Search depth first for an allocation that reaches the goal, with at most `max_solves` LPs."""
    # Each item holds an LP to start from, the goal of the remaining users, and the fixed bundles.
    stack = [(start, goal, Bundles.none(goal))]
    for _ in range(max_solves):
        if not stack:
            break
        parent, remaining_goal, fixed = stack.pop()
        relaxation = parent.copy()
        result = relaxation.solve(remaining_goal, _LP_ROUNDS, _OVERUSE)
        if result is None:
            result = relaxation.resolve_conflicts(remaining_goal, _CONFLICT_ROUNDS)
        if isinstance(result, Bundles):
            # Each user holds RBs in only one of `result` and `fixed`, so the maximum merges the
            # two.
            values = np.maximum(result.values, fixed.values)
            levels = np.maximum(result.levels, fixed.levels)
            return Bundles(values, levels)
        if result is None:
            for user in reversed(_users_to_fix(relaxation, remaining_goal)):
                next_goal, next_fixed = _fix(remaining_goal, fixed, relaxation.heaviest, user)
                stack.append((relaxation, next_goal, next_fixed))
    return None


def _users_to_fix(relaxation: MasterRelaxation, remaining_goal: Goal) -> list[int]:
    """The _CHOICES unfixed users with the largest column weight on one bundle, largest first."""
    pool = relaxation.pool
    remaining = np.flatnonzero(remaining_goal.targets > 0)
    is_filled = np.arange(SLOTS) < pool.filled[:, None]
    largest_weight = np.where(is_filled, pool.weights, 0).max(axis=1)
    order = np.argsort(-largest_weight[remaining], kind="stable")
    return remaining[order][:_CHOICES].tolist()


def _fix(goal: Goal, fixed: Bundles, bundles: Bundles, user: int) -> tuple[Goal, Bundles]:
    """Fix a user to its bundle in `bundles`.

    Returns the goal without this user and its resources, and `fixed` with the bundle added.
    """
    fixed = fixed.copy()
    fixed.values[user] = bundles.values[user]
    fixed.levels[user] = bundles.levels[user]
    is_held = bundles.levels[user] != NONE
    capacity = goal.capacity - is_held
    allowed = goal.allowed & (capacity > 0)
    allowed[user] = False
    targets = goal.targets.copy()
    targets[user] = 0.0
    return goal._replace(targets=targets, allowed=allowed, capacity=capacity), fixed
