"""The highest target for which there are enough RBs, if every user may have its pick of them."""

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NONE, Cell, Flags, Goal, Levels
from .compiled import kernel
from .pricing import QUICK, cheapest_bundle


@kernel
def raise_by_counting(
    cell: Cell,
    goal: Goal,
    rising: Flags,
    prices: Floats,
    spare: float,
    step: float,
    costs: Floats,
    values: Floats,
    bundle: Levels,
) -> float:
    """Let the worst of the `rising` users buy a better bundle, until `spare` is spent.

    `costs` and `values` (M,) are the prices and EEs of the users' cheapest bundles. They and the
    goal's targets are overwritten. Each purchase gains at least `step`, relative. Returns the
    worst user's EE at the end. `bundle` (R,) is scratch space.
    """
    while True:
        worst = NONE
        for user in range(len(values)):
            if rising[user] and (worst == NONE or values[user] < values[worst]):
                worst = user
        goal.targets[worst] = np.nextafter(values[worst] * (1 + step), np.inf)
        cutoff = costs[worst] + spare + 1
        _, price, value = cheapest_bundle(cell, goal, worst, prices, cutoff, 0.0, QUICK, bundle)
        if value <= values[worst] or cell.stop[0]:
            return values[worst]
        spare -= price - costs[worst]
        costs[worst], values[worst] = price, value
