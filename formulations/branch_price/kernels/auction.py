"""An auction for RBs: the quick way to an allocation that reaches a goal."""

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, ZERO, Cell, Goal, Levels
from .compiled import kernel
from .pricing import EXACT, cheapest_bundle

_RISE = 1.15  # what taking an RB from its holder multiplies its price by
_ANY_PRICE = 2.0**60  # a slack at which any bundle will do
_DEAREST = 2.0**40  # sums of whole prices up to this are exact


@kernel
def run_auction(
    cell: Cell,
    goal: Goal,
    bids: int,
    effort: int,
    prices: Floats,
    free: Floats,
    values: Floats,
    bundles: Levels,
    asked: Floats,
    offer: Levels,
) -> bool:
    """Let the users below their targets buy their cheapest bundles, and evict those in the way.

    Returns whether all reached their targets within `bids`. It updates `prices` (R,), and `asked`
    and `offer` (R,) are scratch space. Invariant: `bundles` (M, R) fit together, leave the
    capacity `free` (R,), and are worth `values` (M,).
    """
    users, resources = bundles.shape
    user = ZERO
    for _ in range(bids):
        waited = 0
        while values[user] >= goal.targets[user]:
            user, waited = (user + 1) % users, waited + 1
            if waited == users:
                return True
        for each in range(resources):
            free[each] += bundles[user, each] != NONE
            raised = min(np.ceil(prices[each] * _RISE), _DEAREST)
            asked[each] = prices[each] if free[each] > 0 else raised
        _, _, value = cheapest_bundle(cell, goal, user, asked, np.inf, 0.0, effort, offer)
        if value == NO_BUNDLE:
            _, _, value = cheapest_bundle(cell, goal, user, asked, np.inf, _ANY_PRICE, EXACT, offer)
        if value == NO_BUNDLE or cell.stop[0]:
            return False
        for each in range(resources):
            if offer[each] != NONE:
                holder = user
                while free[each] == 0:
                    holder = (holder + 1) % users
                    if bundles[holder, each] != NONE:
                        bundles[holder, each], values[holder], free[each] = NONE, NO_BUNDLE, 1.0
                free[each], prices[each] = free[each] - 1, asked[each]
            bundles[user, each] = offer[each]
        values[user] = value
    return False
