"""An auction for RBs: the quick way to an allocation that reaches a target."""

import numpy as np

from ....instances.values import Floats
from ..compiled import kernel
from .cell import NONE, Cell, Flags, Ints
from .pricing import FIRST_WIDTH, cheapest_bundle

_RISE = 1.15  # what taking an RB from its owner multiplies its price by
_DEAREST = 2.0**40  # sums of whole prices up to this are exact
_PATIENT_WIDTH = 2_000  # for a user whose few bundles the narrow beam has missed


@kernel
def run_auction(
    cell: Cell,
    target: float,
    allowed: Flags,
    bids: int,
    prices: Floats,
    owner: Ints,
    level: Ints,
    values: Floats,
    evictions: Ints,
) -> bool:
    """Let the users below the target buy their cheapest bundles, until none is left or bids end.

    Updates the last five arrays. Invariant: `owner` and `level` are a feasible allocation, in
    which each user has at least its entry of `values`.
    """
    users, rbs = cell.ranking.shape
    asked, bundle = np.empty(rbs), np.empty(rbs, np.int64)
    user = 0
    for bid in range(bids + 1):
        waited = 0
        while values[user] >= target:
            user, waited = (user + 1) % users, waited + 1
            if waited == users:
                return True
        if bid == bids or cell.stop[0]:
            break
        for rb in range(rbs):
            is_free = owner[rb] == NONE or owner[rb] == user
            asked[rb] = prices[rb] if is_free else min(np.ceil(prices[rb] * _RISE), _DEAREST)
        value = 0.0
        for width in (FIRST_WIDTH, _PATIENT_WIDTH):
            if value == 0:
                _, value = cheapest_bundle(
                    cell, target, user, asked, allowed[user], np.inf, 0.0, width, bundle
                )
        if value == 0:
            evictions[user] += bids
            break
        for rb in range(rbs):
            if bundle[rb] != NONE:
                if owner[rb] != NONE and owner[rb] != user:
                    values[owner[rb]] = 0.0
                    evictions[owner[rb]] += 1
                owner[rb], level[rb], prices[rb] = user, bundle[rb], asked[rb]
            elif owner[rb] == user:
                owner[rb] = NONE
        values[user] = max(value, target)  # the two can differ by rounding
    return False
