"""The problem that is left once the lowest entries of the sorted EEs are known."""

from dataclasses import dataclass, replace

import numpy as np

from ..branch_price.kernels.cell import NONE, Flags, Goal, Levels
from ..branch_price.records import Bundles

_SAME_TARGET = 1e-10  # ties that differ by rounding share one kind of exemption


@dataclass(frozen=True)
class Remainder:
    """Each known entry has become a user's own target, or an exemption that any user may take.

    `best` is an allocation that meets them all.
    """

    goal: Goal
    rising: Flags  # (M,) the users without a target of their own
    best: Bundles
    settled: Levels  # (M, J) the levels of the users who have left the problem with their RBs

    @property
    def levels(self) -> Levels:
        """(M, J) the whole allocation."""
        return np.maximum(self.settled, self.best.levels[:, : self.settled.shape[1]])

    def with_target(self, user: int, target: float) -> "Remainder":
        """The entry is this user's, though which RBs it holds stays open."""
        targets, allowed, rising = (
            self.goal.targets.copy(),
            self.goal.allowed.copy(),
            self.rising.copy(),
        )
        targets[user], allowed[user, self.settled.shape[1] :], rising[user] = target, False, False
        return replace(
            self, goal=self.goal._replace(targets=targets, allowed=allowed), rising=rising
        )

    def without(self, user: int) -> "Remainder":
        """The entry is this user's, and so are the RBs that it holds now."""
        rest, best, settled = self.with_target(user, 0.0), self.best.copy(), self.settled.copy()
        held, capacity = np.flatnonzero(best.levels[user] != NONE), self.goal.capacity.copy()
        settled[user, held] = best.levels[user, held]
        best.levels[user], best.values[user] = NONE, 0.0
        rest.goal.allowed[:, held], capacity[held] = False, 0.0
        # Any bundle reaches its target of 0, and would be added to the RBs that it leaves with.
        rest.goal.allowed[user] = False
        return replace(rest, goal=rest.goal._replace(capacity=capacity), best=best, settled=settled)

    def has_exemption(self, target: float) -> bool:
        """Whether the newest kind of exemption is for this target."""
        newest = self.goal.lower_targets[-1:]
        return bool((abs(newest - target) <= _SAME_TARGET * target).any())

    def with_exemption(self, holder: int, target: float) -> "Remainder":
        """The entry may be any rising user's. For now it is the holder's."""
        goal, best = self.goal, self.best.copy()
        if not self.has_exemption(target):
            goal = goal._replace(
                allowed=np.ascontiguousarray(np.column_stack([goal.allowed, self.rising])),
                capacity=np.append(goal.capacity, 0.0),
                lower_targets=np.append(goal.lower_targets, target),
            )
            best = replace(best, levels=np.pad(best.levels, [(0, 0), (0, 1)], constant_values=NONE))
        capacity = goal.capacity.copy()
        capacity[-1] += 1
        best.levels[holder, -1], best.values[holder] = 0, np.inf
        return replace(self, goal=goal._replace(capacity=capacity), best=best)
