"""The problem that is left for the next stage, when the lowest EEs (the *entries*) are known.

Each known entry restricts the later stages in one of three ways, depending on what is proven:

- `without`: a bottleneck user has the entry and needs all its RBs. The user and its RBs are
  removed.
- `with_target`: a bottleneck user has the entry, which becomes that user's fixed target.
- `with_exemption`: it is not known who has the entry. An *exemption* lets any one user reach only
  this entry's target, in place of the higher target of a later stage.

The master problem treats exemptions like RBs. All exemptions with one target form one resource,
called a *kind* of exemption, whose capacity is their number.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...instances.tolerances import LEXIMIN_SAME_TARGET
from ..branch_price.kernels.cell import NONE, Flags, Goal, Levels
from ..branch_price.records import Bundles


@dataclass(frozen=True)
class Remainder:
    """The restrictions from the known entries, with an allocation that meets them."""

    goal: Goal  # the fixed targets, the exemptions, and the RBs that are still available
    rising: Flags  # (M,) the users without a fixed target, whose minimum the next stage maximises
    best: Bundles  # the incumbent, without the users who have left the problem
    settled: Levels  # (M, J) the levels of the users who have left the problem with their RBs

    @property
    def levels(self) -> Levels:
        """(M, J) the complete allocation, including the users who have left the problem."""
        rbs = self.settled.shape[1]
        return np.maximum(self.settled, self.best.levels[:, :rbs])

    def with_target(self, user: int, target: float) -> "Remainder":
        """Give a user a fixed target. The user may still change its RBs, but takes no exemption."""
        rbs = self.settled.shape[1]
        targets = self.goal.targets.copy()
        targets[user] = target
        allowed = self.goal.allowed.copy()
        allowed[user, rbs:] = False
        rising = self.rising.copy()
        rising[user] = False
        goal = self.goal._replace(targets=targets, allowed=allowed)
        return replace(self, goal=goal, rising=rising)

    def without(self, user: int) -> "Remainder":
        """Remove a user from the problem, together with the RBs that it has in the incumbent."""
        held_rbs = np.flatnonzero(self.best.levels[user] != NONE)
        settled = self.settled.copy()
        settled[user, held_rbs] = self.best.levels[user, held_rbs]
        best = self.best.copy()
        best.levels[user] = NONE
        best.values[user] = 0.0

        rest = self.with_target(user, 0.0)
        allowed = rest.goal.allowed
        allowed[:, held_rbs] = False
        # Every bundle reaches the user's new target of 0. The user must not be given such a bundle:
        # `levels` would add it to the user's RBs in `settled`, which could break the user's budget
        # or the rule of contiguous RBs.
        allowed[user] = False
        capacity = self.goal.capacity.copy()
        capacity[held_rbs] = 0.0
        goal = rest.goal._replace(allowed=allowed, capacity=capacity)
        return replace(rest, goal=goal, best=best, settled=settled)

    def has_exemption(self, target: float) -> bool:
        """Whether the newest kind of exemption has this target."""
        newest = self.goal.lower_targets[-1:]
        return bool((abs(newest - target) <= LEXIMIN_SAME_TARGET * target).any())

    def with_exemption(self, holder: int, target: float) -> "Remainder":
        """Add an exemption that any rising user may take. In the incumbent, `holder` takes it."""
        goal = self.goal
        best = self.best.copy()
        if not self.has_exemption(target):  # a new kind, which becomes the last resource
            goal = goal._replace(
                allowed=np.ascontiguousarray(np.column_stack([goal.allowed, self.rising])),
                capacity=np.append(goal.capacity, 0.0),
                lower_targets=np.append(goal.lower_targets, target),
            )
            best = replace(best, levels=np.pad(best.levels, [(0, 0), (0, 1)], constant_values=NONE))
        capacity = goal.capacity.copy()
        capacity[-1] += 1
        best.levels[holder, -1] = 0  # any level other than NONE marks a resource as held
        best.values[holder] = np.inf  # with an exemption, the holder counts as reaching any target
        return replace(self, goal=goal._replace(capacity=capacity), best=best)
