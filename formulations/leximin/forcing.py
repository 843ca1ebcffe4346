"""Whether the proof of an entry also shows whose it is, and on which RBs."""

import numpy as np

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
    held = np.flatnonzero(bracket.best.levels[user] != NONE)
    only, needs_rbs = np.array([user], dtype=np.int64), True
    others = np.flatnonzero((goal.targets > 0) & (np.arange(pricer.users) != user)).astype(np.int64)
    for part, prices in leaves(pricer.instance, goal, bracket.proof):
        bundles = bracket.best.copy()
        affordable = (
            supply_of(part, prices) - pricer.price(part, prices, bundles, others, QUICK)[1].sum()
        )

        def is_too_dear(
            variant: Goal, prices=prices, bundles: Bundles = bundles, most=affordable
        ) -> bool:  # noqa: ANN001
            return bool(pricer.price(variant, prices, bundles, only, QUICK)[1][user] > most)

        targets = part.targets.copy()
        targets[user] = max(targets[user], bracket.refuted)
        if not is_too_dear(part._replace(targets=targets)):
            return False, False
        allowed = part.allowed.copy()
        for rb in held if needs_rbs else ():
            allowed[user, rb] = False
            if not (needs_rbs := is_too_dear(part._replace(allowed=allowed))):
                break
            allowed[user, rb] = part.allowed[user, rb]
    return True, needs_rbs
