"""Power levels for RBs that a user already holds."""

from ..compiled import inner
from .cell import NONE, Cell, Ints


@inner
def raise_levels(cell: Cell, user: int, rbs: Ints, levels: Ints) -> float:
    """Raise `levels`, the best marginal EE first, while that helps and fits. Returns the EE.

    From the lowest levels, this is optimal if they are evenly spaced, since rates are concave.
    Levels that start over the budget are worth 0.
    """
    rate_bps, load, drawn_w = cell.rate_bps[user], cell.load[user], cell.drawn_w[user]
    total_bps, total_w, used = 0.0, cell.circuit_w[user], 0.0
    for slot in range(len(rbs)):
        total_bps += rate_bps[rbs[slot], levels[slot]]
        total_w += drawn_w[levels[slot]]
        used += load[levels[slot]]
    if used > 1:
        return 0.0
    while True:
        best, best_bps, best_w = NONE, total_bps, total_w
        for slot in range(len(rbs)):
            rb, level = rbs[slot], levels[slot]
            above = level + 1
            while above < len(load) and load[above] == load[level]:
                above += 1
            if above < len(load) and used + load[above] - load[level] <= 1:
                more_bps = rate_bps[rb, above] - rate_bps[rb, level]
                more_w = drawn_w[above] - drawn_w[level]
                if more_bps / more_w > best_bps / best_w:
                    best, best_bps, best_w = slot * len(load) + above, more_bps, more_w
        if best == NONE:
            return total_bps / total_w
        slot, above = best // len(load), best % len(load)
        total_bps, total_w = total_bps + best_bps, total_w + best_w
        used += load[above] - load[levels[slot]]
        levels[slot] = above
