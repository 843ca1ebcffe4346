"""An auction for RBs: the quick way to an allocation that reaches a target."""

import numpy as np

from ....instances.inputs.values import Floats
from ..compiled import kernel
from .cell import NONE, ZERO, Cell, Ints
from .pricing import QUICK, cheapest_bundle

_RISE = 1.15  # what taking an RB from its owner multiplies its price by
_DEAREST = 2.0**40  # sums of whole prices up to this are exact


@kernel
def run_auction(
    cell: Cell,
    target: float,
    bids: int,
    prices: Floats,
    owner: Ints,
    level: Ints,
    values: Floats,
) -> None:
    """Let the users below the target buy their cheapest bundles, until none is left or bids end.

    Updates the last four arrays. Invariant: `owner` and `level` are a feasible allocation, in
    which each user has at least its entry of `values`.
    """
    users, rbs = cell.ranking.shape
    asked, bundle = np.empty(rbs), np.empty(rbs, np.int64)
    allowed, user = np.ones(rbs, np.bool_), ZERO
    for _ in range(bids):
        waited = 0
        while values[user] >= target:
            user, waited = (user + 1) % users, waited + 1
            if waited == users:
                return
        for rb in range(rbs):
            is_free = owner[rb] == NONE or owner[rb] == user
            asked[rb] = prices[rb] if is_free else min(np.ceil(prices[rb] * _RISE), _DEAREST)
        _, value = cheapest_bundle(cell, target, user, asked, allowed, np.inf, 0.0, QUICK, bundle)
        if value == 0 or cell.stop[0]:
            return
        for rb in range(rbs):
            if bundle[rb] != NONE:
                if owner[rb] != NONE and owner[rb] != user:
                    values[owner[rb]] = 0.0
                owner[rb], level[rb], prices[rb] = user, bundle[rb], asked[rb]
            elif owner[rb] == user:
                owner[rb] = NONE
        values[user] = value
