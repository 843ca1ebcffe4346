"""The first allocation, from how many RBs each user would need if it had its pick of them."""

import numpy as np

from ....instances.inputs.values import Floats
from ..compiled import kernel
from .cell import NONE, ZERO, Cell, Ints
from .levels import raise_levels


@kernel
def count_rbs(cell: Cell) -> tuple[float, Ints]:
    """Give the worst user one more of its best RBs, whoever else has it, until J are given.

    Returns the minimum EE and the fewest RBs with which each user reaches it. With evenly spaced
    levels, no allocation does better; with identical RBs too, this is the optimum.
    """
    users, rbs = cell.ranking.shape
    values, counts = np.zeros(users), np.zeros(users, np.int64)
    before, fewer = np.zeros(users), np.zeros(users, np.int64)  # as of the last improvement
    levels, spare = np.empty(rbs, np.int64), rbs
    while True:
        worst = ZERO
        for user in range(users):
            if values[user] < values[worst]:
                worst = user
        count, value = counts[worst], 0.0
        while value <= values[worst]:
            count += 1
            if count > counts[worst] + spare or count * cell.load[worst, 0] > 1 or cell.stop[0]:
                for user in range(users):
                    if before[user] >= values[worst]:
                        counts[user] = fewer[user]
                return values[worst], counts
            for slot in range(count):
                levels[slot] = 0
            value = raise_levels(cell, worst, cell.ranking[worst][:count], levels)
        spare -= count - counts[worst]
        before[worst], fewer[worst] = values[worst], counts[worst]
        values[worst], counts[worst] = value, count


@kernel
def deal_rbs(cell: Cell, turns: Ints, counts: Ints, owner: Ints, level: Ints) -> Floats:
    """Let users in turn add to their RBs, up to their count, the best free ones. Returns EEs."""
    values = np.zeros(len(counts))
    rbs, levels = np.empty(len(owner), np.int64), np.empty(len(owner), np.int64)
    for user in turns:
        taken = 0
        for rb in cell.ranking[user]:
            if owner[rb] == user or (owner[rb] == NONE and taken < counts[user]):
                owner[rb], rbs[taken], levels[taken] = user, rb, 0
                taken += 1
        values[user] = raise_levels(cell, user, rbs[:taken], levels)
        for slot in range(taken):
            level[rbs[slot]] = levels[slot]
    return values
