"""An auction for RBs: a fast heuristic that looks for an allocation that reaches a goal.

In one *bid*, a user who is below its target takes its cheapest bundle. It may take RBs away from
other users, but pays more for those RBs, and their prices stay higher. A user who loses an RB must
bid again. No bound rests on the auction.
"""

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, NONE, ZERO, Cell, Goal, Levels
from .compiled import kernel
from .pricing import EXACT, cheapest_bundle

_PRICE_RISE = 1.15  # an RB's price is multiplied by this when the RB is taken from another user
_ANY_PRICE = 2.0**60  # with this price tolerance, pricing accepts the first bundle that it finds
_MAX_PRICE = 2.0**40  # prices stop rising here, so that a float holds a sum of 8192 prices exactly


@kernel
def run_auction(
    cell: Cell,
    goal: Goal,
    max_bids: int,
    state_limit: int,
    prices: Floats,
    free: Floats,
    values: Floats,
    bundles: Levels,
    quoted: Floats,
    new_bundle: Levels,
) -> bool:
    """Let the users bid in turn. Returns whether all reach their targets before the bids run out.

    The auction updates these arrays in place:

    - `prices` (R,), the prices of the resources;
    - `bundles` (M, R), which never overuse a resource;
    - `free` (R,), the capacity that those bundles leave;
    - `values` (M,), the EEs of those bundles, or NO_BUNDLE for a user who has lost a resource.

    `quoted` and `new_bundle`, both (R,), are scratch space.
    """
    users, resources = bundles.shape
    bidder = ZERO
    for _ in range(max_bids):
        satisfied_users = 0
        while values[bidder] >= goal.targets[bidder]:
            bidder = (bidder + 1) % users
            satisfied_users += 1
            if satisfied_users == users:
                return True

        # The bidder gives up its resources. It must pay a raised price for any resource that other
        # users still use up.
        for resource in range(resources):
            if bundles[bidder, resource] != NONE:
                free[resource] += 1
            raised = min(np.ceil(prices[resource] * _PRICE_RISE), _MAX_PRICE)
            quoted[resource] = prices[resource] if free[resource] > 0 else raised

        _, _, ee = cheapest_bundle(cell, goal, bidder, quoted, np.inf, 0.0, state_limit, new_bundle)
        if ee == NO_BUNDLE:  # the state limit may have been too small to find any bundle
            _, _, ee = cheapest_bundle(
                cell, goal, bidder, quoted, np.inf, _ANY_PRICE, EXACT, new_bundle
            )
        if ee == NO_BUNDLE or cell.stop[0]:
            return False

        for resource in range(resources):
            if new_bundle[resource] != NONE:
                # If the resource is not free, it is taken from the next user in turn who holds it.
                holder = bidder
                while free[resource] == 0:
                    holder = (holder + 1) % users
                    if bundles[holder, resource] != NONE:
                        bundles[holder, resource] = NONE
                        values[holder] = NO_BUNDLE
                        free[resource] = 1.0
                free[resource] -= 1
                prices[resource] = quoted[resource]
            bundles[bidder, resource] = new_bundle[resource]
        values[bidder] = ee
    return False
