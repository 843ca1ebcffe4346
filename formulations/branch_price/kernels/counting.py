"""An estimate of the highest target for which the number of RBs suffices.

Every RB has the price 1, and several users may choose the same RB. Only the total number of RBs is
limited. No bound rests on the estimate: the caller proves a bound just above it by pricing.
"""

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
    unspent_supply: float,
    least_gain: float,
    costs: Floats,
    values: Floats,
    new_bundle: Levels,
) -> float:
    """Give the worst user a better bundle again and again, until the supply is spent.

    Only the users marked in `rising` (M,) take part. `costs` and `values` (M,) are the prices and
    EEs of the users' current bundles, and `unspent_supply` is the supply minus the sum of `costs`.
    Each new bundle raises its user's EE by at least the fraction `least_gain`.

    Returns the worst user's EE at the end. Overwrites `costs`, `values`, the targets of `goal`,
    and the scratch array `new_bundle` (R,).
    """
    while True:
        worst = NONE
        for user in range(len(values)):
            if rising[user] and (worst == NONE or values[user] < values[worst]):
                worst = user
        goal.targets[worst] = np.nextafter(values[worst] * (1 + least_gain), np.inf)
        # Pricing finds only bundles that cost strictly less than the price limit, so the limit is 1
        # above what the user can afford.
        price_limit = costs[worst] + unspent_supply + 1
        _, price, ee = cheapest_bundle(
            cell, goal, worst, prices, price_limit, 0.0, QUICK, new_bundle
        )
        if ee <= values[worst] or cell.stop[0]:
            return values[worst]
        unspent_supply -= price - costs[worst]
        costs[worst] = price
        values[worst] = ee
