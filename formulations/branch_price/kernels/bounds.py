"""Lower bounds on the price of completing a bundle, from simpler knapsacks.

A toll θ ≥ 0 on load folds the budget into the surplus: every bundle has
Σ (surplus − θ·load) ≥ 1 − θ. Buying that in fractions of RBs, best buys first, costs no more;
nor does buying it in whole RBs whose surplus is rounded up. The first bound is close for large
bundles, and the second for small ones.
"""

import numpy as np

from ....instances.inputs.values import Floats
from ..compiled import inner
from .cell import Ints

_TOLL_HALVINGS = 8  # and as many again where the bounds are to be fine
_TOLL_RATIOS = (1.0, 0.6, 1.3, 0.88, 1.1, 0.96, 1.03, 0.99, 1.01)  # coarse bounds take the first 3


@inner
def rank_offers(
    surplus: Floats, load: Floats, prices: Floats, toll: float, net: Floats, order: Ints
) -> float:
    """Fill `net` with each RB's best surplus after the toll, and sort `order` by price per net.

    Returns the load of the fractional bundle, or 0 if even all RBs are not enough.
    """
    net_load = np.empty(len(prices))
    for rb in range(len(prices)):
        net[rb] = net_load[rb] = 0.0
        for level in range(len(load)):
            if surplus[rb, level] - toll * load[level] > net[rb]:
                net[rb], net_load[rb] = surplus[rb, level] - toll * load[level], load[level]
    for end in range(1, len(order)):  # insertion sort: `order` comes nearly sorted
        rb, slot = order[end], end
        while slot > 0 and net[rb] > 0:
            ahead = order[slot - 1]
            if net[ahead] > 0 and prices[ahead] * net[rb] <= prices[rb] * net[ahead]:
                break
            order[slot] = ahead
            slot -= 1
        order[slot] = rb
    lacking, used = 1 - toll, 0.0
    for rb in order:
        if net[rb] >= lacking:
            return float(used + net_load[rb] * lacking / net[rb])
        lacking, used = lacking - net[rb], used + net_load[rb]
    return 0.0


@inner
def toll_tables(
    surplus: Floats, load: Floats, prices: Floats, fine: bool
) -> tuple[Floats, Floats, Ints]:
    """Tolls (T,) around the one at which the fractional bundle just fits, with `rank_offers`."""
    tolls = np.empty(len(_TOLL_RATIOS) if fine else 3)
    shape = len(tolls), len(prices)
    net, order = np.empty(shape), np.empty(shape, np.int64)
    for rb in range(len(prices)):
        order[0, rb] = rb
    low, high = 0.0, 1.0
    tolls[0] = low
    if rank_offers(surplus, load, prices, low, net[0], order[0]) <= 1:
        return tolls[:1], net, order
    for _ in range(_TOLL_HALVINGS * (1 + fine)):
        tolls[0] = (low + high) / 2
        used = rank_offers(surplus, load, prices, tolls[0], net[0], order[0])
        if used == 0:  # this toll shows that there is no bundle
            return tolls[:1], net, order
        low, high = (tolls[0], high) if used > 1 else (low, tolls[0])
    for row in range(1, len(tolls)):
        tolls[row] = _TOLL_RATIOS[row] * tolls[0]
        for slot in range(len(prices)):
            order[row, slot] = order[0, slot]
        rank_offers(surplus, load, prices, tolls[row], net[row], order[row])
    return tolls, net, order


@inner
def fill_curve(net: Floats, order: Ints, prices: Floats, first_rb: int, curve: Floats) -> int:
    """Write the corners (net bought, price paid, next slope) from `first_rb` on; count them."""
    corners = 0
    bought = paid = 0.0
    for rb in order:
        if net[rb] <= 0:
            break
        if rb >= first_rb:
            curve[corners, 0], curve[corners, 1] = bought, paid
            curve[corners, 2] = prices[rb] / net[rb]
            bought, paid, corners = bought + net[rb], paid + prices[rb], corners + 1
    curve[corners, 0], curve[corners, 1], curve[corners, 2] = bought, paid, np.inf
    return corners + 1


@inner
def whole_rb_table(net: Floats, prices: Floats, unit: float, steps: int) -> Floats:
    """(RBs + 1, steps + 1) the least price of so many units of net surplus, from an RB onward.

    Each RB's net is rounded up to whole units, so the table bounds the true price from below.
    """
    table = np.empty((len(prices) + 1, steps + 1))
    for units in range(steps + 1):
        table[len(prices), units] = np.inf if units > 0 else 0.0
    for rb in range(len(prices) - 1, -1, -1):
        bought = int(min(np.ceil(net[rb] / unit), steps + 1))
        row, rest, price = table[rb], table[rb + 1], prices[rb]
        for units in range(bought):
            row[units] = min(rest[units], price)
        row, without = row[bought:], rest[bought:]  # plain indices let the loop vectorise
        for units in range(len(row)):
            row[units] = min(without[units], rest[units] + price)
    return table
