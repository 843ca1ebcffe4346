"""The powers of a finished allocation, under continuous power.

During the search, a bundle with continuous power records only which RBs it holds. Its powers are
computed here.
"""

import numpy as np

from ....instances.inputs.values import Floats
from . import scratch
from .cell import NONE, ZERO, Cell, Levels, user_of
from .compiled import kernel
from .powers.water import fill_run, fill_water, less_than_best


@kernel
def fill_bundles(
    cell: Cell, users: Floats, bundles: Levels, values: Floats, drawn_w: Floats
) -> None:
    """Give each of the `bundles` (M, R) the powers with the best EE.

    `values` (M,) receives the EEs, and `drawn_w` (J,) the power on each RB that is held. `users`
    takes the place of `cell.users`, so that the caller can set other budgets and floors than the
    search had.
    """
    ranks = cell.ints[scratch.SET_RANKS]
    for user in range(len(users)):
        user_data = user_of(users, user)
        initial_slopes = cell.rate_bps[user]
        count = ZERO
        for rank in range(len(drawn_w)):
            rb = rank if cell.contiguous else cell.ranking[user, rank]
            if bundles[user, rb] != NONE:
                ranks[count] = rank
                count += 1
        if count == 0:
            values[user] = 0.0
        elif cell.contiguous:
            ee, power_w, _ = fill_run(
                initial_slopes, user_data, ranks[0], count, user_data.budget_w
            )
            values[user] = ee
            for rb in ranks[:count]:
                drawn_w[rb] = power_w
        else:
            ee, _, _, top_w = fill_water(initial_slopes, user_data, np.inf, ranks[:count])
            values[user] = ee
            best_slope = initial_slopes[ranks[0], 0]
            for rank in ranks[:count]:
                less_w = less_than_best(initial_slopes[rank, 0], best_slope, user_data)
                drawn_w[cell.ranking[user, rank]] = max(top_w - less_w, 0.0)
