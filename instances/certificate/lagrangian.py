"""Lower bounds on the price of a bundle of exactly k RBs.

Take any slope s ≥ 0 and weight w ≥ 0. An RB's *reduced price* is price − w·net. The nets of a
bundle add up to `needed_net` or more, so

    its price ≥ w·needed_net + the sum of the k least reduced prices.

Every s and w give a valid bound. The search for good ones affects only the verifier's speed.

A huge weight also multiplies the rounding of the nets. But it multiplies the margin in `needed_net`
as well, and that margin is the larger of the two.
"""

from dataclasses import dataclass

import numpy as np

from ..inputs.values import Floats
from .demand import Demand, Indices
from .margins import TIE
from .work import Work

_NEWTON_STEPS = 12
HUGE_WEIGHT = 1e9  # prices and nets are about 1


@dataclass(frozen=True)
class Knapsacks:
    """T problems: the cheapest bundle of `count` RBs out of n, from the best RB to the worst."""

    user: Indices  # (T,)
    count: Indices  # (T,)
    prices: Floats  # (T, n), infinite for an RB that the user cannot take
    offers: Floats  # (L, T, n) as `Demand.offers` gives them


def reduced_prices(demand: Demand, sacks: Knapsacks, slope: Floats, weight: Floats) -> Floats:
    """(T, n) price − w·net."""
    net = demand.nets(sacks.user, slope, sacks.offers)
    return np.where(net > -np.inf, sacks.prices - weight[:, None] * net, np.inf)


def bounds(prices: Floats, net: Floats, needed: Floats, weight: Floats) -> Floats:
    """(T, n) the bound for each count from 1 up. `prices` and `net` are (T, n)."""
    reduced = np.where(net > -np.inf, prices - weight[:, None] * net, np.inf)
    return ((weight * needed)[:, None] + np.sort(reduced).cumsum(axis=1)) * (1 + TIE)


def bounds_onward(reduced: Floats, needed: Floats, most: int, work: Work) -> Floats:
    """[j, pair, knapsack, k] `needed`, plus the k least reduced prices from RB j on.

    `reduced` is (pairs, T, n) and `needed` is (pairs, T), for several pairs of multipliers.
    """
    pairs, count, rbs = reduced.shape
    work.sweep(pairs * count * (rbs + 1) * (most + 1), 2)
    table = np.full((rbs + 1, pairs, count, most + 1), np.inf)
    table[..., 0] = needed
    for rb in reversed(range(rbs)):
        later = table[rb + 1]
        taking = later[..., :-1] + reduced[:, :, rb, None]
        np.minimum(later[..., 1:], taking, out=table[rb, ..., 1:])
    return table


def multipliers(demand: Demand, sacks: Knapsacks) -> tuple[Floats, Floats]:
    """(T,) a slope and a weight that give a high bound. Each is chosen in turn, twice."""
    rows, chosen = np.arange(len(sacks.user))[:, None], np.arange(sacks.count.max())[None]
    slope = weight = np.zeros(len(rows))
    for _ in range(2):
        slope = best_slope(demand, sacks.user, sacks.count, sacks.offers[:, rows, chosen])
        net = np.where(sacks.prices < np.inf, demand.nets(sacks.user, slope, sacks.offers), 0)
        needed = demand.needed_net_of_count(sacks.user, slope, sacks.count)
        weight, chosen = best_weight(sacks.prices, net, needed, sacks.count)
    return slope, weight


def best_slope(demand: Demand, user: Indices, count: Indices, offers: Floats) -> Floats:
    """(T,) the slope at which the first `count` RBs of `offers` have the least net to spare."""
    counted = np.arange(count.max()) < count[:, None]

    def overloads(slope: Floats) -> np.ndarray:
        _, taken = demand.nets_and_loads(user, slope, offers)
        return (taken * counted).sum(axis=1) > demand.best_load(user, slope)

    usual = demand.b[user]  # the best, unless the budget or the floor binds
    is_usual = overloads(usual) & ~overloads(np.nextafter(usual, np.inf))
    if is_usual.all():
        return usual
    u = np.full(len(user), 0.5)  # bisected, for a slope of u / (1 − u) between 0 and ∞
    for step in range(16 + int(np.log2(count.max()))):
        u += np.where(overloads(u / (1 - u)), 1, -1) / 2 ** (step + 2)
    return np.where(is_usual, usual, u / (1 - u))


def best_weight(
    prices: Floats, net: Floats, needed: Floats, count: Indices
) -> tuple[Floats, Indices]:
    """(T,) a weight that gives a high bound, and (T, count) cheap RBs with about enough net.

    The bound that one set of RBs gives is a line in the weight. Newton's method keeps a set that
    falls short and one that does not, and tries the weight at which their lines cross.
    """
    counted = np.arange(count.max()) < count[:, None]

    def choose(rows: Indices, keys: Floats) -> tuple[Indices, Floats]:
        rbs = np.argsort(keys)[:, : count.max()]
        terms = prices[rows[:, None], rbs], net[rows[:, None], rbs]
        return rbs, np.where(counted[rows], terms, 0).sum(axis=2)  # (2, rows) price and net

    rows = np.arange(len(count))
    chosen, enough = choose(rows, np.where(prices < np.inf, -net, np.inf))
    cheapest, short = choose(rows, prices)
    is_easy, is_hopeless = short[1] >= needed, ~(enough[1] >= needed) | (enough[0] == np.inf)
    chosen[is_easy] = cheapest[is_easy]
    weight = np.where(is_hopeless, HUGE_WEIGHT, 0)
    rows = rows[~is_easy & ~is_hopeless]
    for _ in range(_NEWTON_STEPS):
        if len(rows) == 0:
            break
        dearer, more = enough[:, rows] - short[:, rows]
        weight[rows] = (dearer / more).clip(0, HUGE_WEIGHT)
        rbs, new = choose(rows, prices[rows] - weight[rows, None] * net[rows])
        is_new = (short[1, rows] < new[1]) & (new[1] < enough[1, rows])
        up = is_new & (new[1] >= needed[rows])
        chosen[rows[up]], enough[:, rows[up]] = rbs[up], new[:, up]
        short[:, rows[~up]] = new[:, ~up]
        rows = rows[is_new]
    return weight, chosen
