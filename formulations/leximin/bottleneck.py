"""Tests whether the prices of a stage prove which user is the bottleneck, and on which RBs.

A user is a *bottleneck* if it stays below the stage's upper bound in every allocation that reaches
the stage's target. The test reuses the prices π of each leaf of the stage's proof. In an allocation
that belongs to the leaf, all bundles together cost at most the supply, and each other user m pays
at least cₘ. So the bundle of user u costs at most

    affordable = Σ πⱼ − Σ (cₘ of all users m ≠ u).

If all bundles of u with some property cost more than that, at every leaf, then no allocation gives
u a bundle with that property. The argument holds for any prices, and with lower bounds on the cₘ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...instances.inputs.values import Floats
from ..branch_price.bracket import Bracket
from ..branch_price.kernels.cell import NONE, Goal
from ..branch_price.kernels.pricing import QUICK
from ..branch_price.master.branching import leaves
from ..branch_price.pricer import Pricer, supply_of
from ..branch_price.records import Bundles


class BottleneckTest(NamedTuple):
    """What the prices prove about one user. False means "not proven", and not "disproven"."""

    is_bottleneck: bool
    needs_its_rbs: bool  # every allocation gives the user all the RBs that it has in the incumbent


def check_bottleneck(pricer: Pricer, bracket: Bracket, goal: Goal, user: int) -> BottleneckTest:
    """Test whether a finished stage's proof shows that this user is a bottleneck.

    The result holds for all allocations that reach `goal`, which is the stage's goal at a target
    just below the incumbent's value.
    """
    held_rbs = np.flatnonzero(bracket.best.levels[user] != NONE)
    others = np.flatnonzero((goal.targets > 0) & (np.arange(pricer.users) != user))
    needs_its_rbs = True
    for part, prices in leaves(pricer.instance, goal, bracket.proof):
        bundles = bracket.best.copy()  # pricing starts from these bundles, and overwrites them
        affordable = supply_of(part, prices) - _least_cost(pricer, part, prices, bundles, others)

        # Can the user afford a bundle that reaches the upper bound?
        targets = part.targets.copy()
        targets[user] = max(targets[user], bracket.refuted)
        at_the_bound = part._replace(targets=targets)
        if _least_cost(pricer, at_the_bound, prices, bundles, [user]) <= affordable:
            return BottleneckTest(is_bottleneck=False, needs_its_rbs=False)

        # Can the user afford a bundle that lacks one of its current RBs?
        without_rb = part._replace(allowed=part.allowed.copy())
        for rb in held_rbs:
            if not needs_its_rbs:
                break
            without_rb.allowed[user, rb] = False
            needs_its_rbs = _least_cost(pricer, without_rb, prices, bundles, [user]) > affordable
            without_rb.allowed[user, rb] = part.allowed[user, rb]
    return BottleneckTest(is_bottleneck=True, needs_its_rbs=needs_its_rbs)


def _least_cost(
    pricer: Pricer, goal: Goal, prices: Floats, bundles: Bundles, users: ArrayLike
) -> float:
    """A lower bound on Σ cₘ over these users."""
    _, lower_bounds = pricer.price(goal, prices, bundles, np.asarray(users, np.int64), QUICK)
    return float(lower_bounds.sum())
