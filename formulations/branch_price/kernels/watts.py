"""The watts of an allocation with continuous power, whose bundles only say who holds which RB."""

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NONE, ZERO, Cell, Levels, user_of
from .compiled import kernel
from .water import fill_run, fill_water, less_than_best


@kernel
def fill_bundles(
    cell: Cell, users: Floats, bundles: Levels, values: Floats, drawn_w: Floats
) -> None:
    """Write the EEs `values` (M,) of `bundles` (M, R), and each held RB's power `drawn_w` (J,).

    `users` take the place of `cell.users`, so that the powers can keep other limits than a search.
    """
    ranks = cell.ints[0]
    for user in range(len(users)):
        terms, yields, count = user_of(users, user), cell.rate_bps[user], ZERO
        for rank in range(len(drawn_w)):
            rb = rank if cell.contiguous else cell.ranking[user, rank]
            if bundles[user, rb] != NONE:
                ranks[count] = rank
                count += 1
        if count == 0:
            values[user] = 0.0
        elif cell.contiguous:
            values[user], power_w, _ = fill_run(yields, terms, ranks[0], count, terms.budget_w)
            for rb in ranks[:count]:
                drawn_w[rb] = power_w
        else:
            values[user], _, _, top_w = fill_water(yields, terms, np.inf, ranks[:count])
            for rank in ranks[:count]:
                less_w = less_than_best(yields[rank, 0], yields[ranks[0], 0], terms)
                drawn_w[cell.ranking[user, rank]] = max(top_w - less_w, 0.0)
