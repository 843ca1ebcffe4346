"""Whether the proof of an entry also shows whose it is, and on which RBs."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...instances.inputs.values import Floats
from ..branch_price.bracket import Bracket
from ..branch_price.branching import leaves
from ..branch_price.kernels.cell import NONE, Goal
from ..branch_price.kernels.pricing import QUICK
from ..branch_price.pricer import Pricer, supply_of
from ..branch_price.records import Bundles


def forced_by_proof(pricer: Pricer, bracket: Bracket, goal: Goal, user: int) -> tuple[bool, bool]:
    """Ask the prices of a closed bracket about the allocations that reach `goal`, just below it.

    Returns whether they show that the user gets no further in any of them, and whether they
    also show that it needs every RB that it holds now.
    """
    held, needs_rbs = np.flatnonzero(bracket.best.levels[user] != NONE), True
    others = np.flatnonzero((goal.targets > 0) & (np.arange(pricer.users) != user))
    for part, prices in leaves(pricer.instance, goal, bracket.proof):
        least_price = partial(_least_price, pricer, prices, bracket.best.copy())
        affordable = supply_of(part, prices) - least_price(part, others)
        targets, allowed = part.targets.copy(), part.allowed.copy()
        targets[user] = max(targets[user], bracket.refuted)
        if least_price(part._replace(targets=targets), [user]) <= affordable:
            return False, False
        for rb in held:
            allowed[user, rb] = False
            needs_rbs = (
                needs_rbs and least_price(part._replace(allowed=allowed), [user]) > affordable
            )
            allowed[user, rb] = part.allowed[user, rb]
    return True, needs_rbs


def _least_price(
    pricer: Pricer, prices: Floats, bundles: Bundles, goal: Goal, users: ArrayLike
) -> float:
    """A lower bound on what these users pay together."""
    return float(pricer.price(goal, prices, bundles, np.asarray(users, np.int64), QUICK)[1].sum())
