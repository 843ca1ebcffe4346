"""Lower bounds on the price of a bundle of exactly k RBs.

Take any slope s ≥ 0 and weight w ≥ 0. An RB's *net* is its largest rate − s·load over the levels,
and its *reduced price* is price − w·net. The nets of a bundle add up to `needed_net` or more, so

    its price ≥ w·needed_net + the sum of the k least reduced prices.

Every s and w give a valid bound. The search for good ones affects only the verifier's speed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..inputs.values import Floats
from .demand import Demand, Indices

# Bounds are raised by this share, so that one which ties with a bundle's price ends the search.
# The margin on prices in verdict.py is a hundred times as large.
TIE = 1e-11


class Knapsacks(NamedTuple):
    """T problems: the cheapest bundle of `count` RBs out of n, from best gain to worst."""

    user: Indices  # (T,)
    count: Indices  # (T,)
    prices: Floats  # (T, n), infinite for an RB that the user cannot take
    rate: Floats  # (L, T, n), −∞ for a pair that is not useful


def reduced_prices(
    demand: Demand, sacks: Knapsacks, slope: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """(T,) w·needed_net, and (T, n) the reduced prices."""
    net = _net(demand, sacks, slope)
    reduced = np.where(net > -np.inf, sacks.prices - weight[:, None] * net, np.inf)
    return weight * demand.needed_net(sacks.user, slope), reduced


def multipliers(demand: Demand, sacks: Knapsacks) -> tuple[Floats, Floats]:
    """(T,) a slope and a weight that give a high bound. Each is bisected in turn."""
    rows, most = np.arange(len(sacks.user))[:, None], sacks.count.max()
    counted = np.arange(most) < sacks.count[:, None]
    load = demand.load[:, sacks.user]
    offered = np.isfinite(sacks.prices)
    scale = np.where(offered, sacks.prices, 0).max(axis=1) * sacks.count + 1e-30

    def best_slope(chosen: Indices) -> Floats:
        rate, loads = sacks.rate[:, rows, chosen], load[:, :, None]

        def overloads(slope: Floats) -> np.ndarray:
            net = rate - slope[:, None] * loads
            taken = np.where(net == net.max(axis=0), loads, 0).max(axis=0)
            return (taken * counted).sum(axis=1) > demand.best_load(sacks.user, slope)

        return _bisect(overloads, np.ones(len(rows)), 16 + int(np.log2(most)))

    def best_weight(slope: Floats) -> tuple[Floats, Indices]:
        net = np.where(offered, _net(demand, sacks, slope), 0)
        needed = demand.needed_net(sacks.user, slope)

        def choose(weight: Floats) -> Indices:
            return np.argsort(sacks.prices - weight[:, None] * net)[:, :most]

        def falls_short(weight: Floats) -> np.ndarray:
            return (net[rows, choose(weight)] * counted).sum(axis=1) < needed

        weight = _bisect(falls_short, scale, 10)
        return weight, choose(weight)

    _, chosen = best_weight(best_slope(np.arange(most)[None]))
    slope = best_slope(chosen)
    return slope, best_weight(slope)[0]


def _net(demand: Demand, sacks: Knapsacks, slope: Floats) -> Floats:
    return (sacks.rate - (slope * demand.load[:, sacks.user])[:, :, None]).max(axis=0)


def _bisect(too_low: Callable[[Floats], np.ndarray], scale: Floats, steps: int) -> Floats:
    """About where `too_low` turns false, between 0 and ∞: it halves u in scale·u / (1 − u)."""
    u = np.full(len(scale), 0.5)
    for step in range(steps):
        u += np.where(too_low(scale * u / (1 - u)), 1, -1) / 2 ** (step + 2)
    return scale * u / (1 - u)
