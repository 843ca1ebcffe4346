"""A beam search for one user's cheapest bundle of any number of RBs, with power levels.

This suits a weak user whose budget is active. A few strong RBs then decide the bundle, and bundles
with dozens of different numbers of RBs cost about the same. A separate search for each number of
RBs would repeat the same choices.

The search ignores the user's floor, which can only lower the price. So it asks for a total surplus
of at least 1 and a total load of at most 1. A load is a power as a fraction of the budget, and
`LevelDemand.surplus` defines the surplus of an RB at a level.
"""

import numpy as np

from ...inputs.values import Floats
from ..work import Work
from .dominance import load_class, undominated

# The search for the budget's multiplier s tries a grid around the best s so far. These are the
# half-widths of the successive grids.
_GRID_RADII = 0.5 / 4.0 ** np.arange(7)
_GRID_POINTS = 9  # the number of points in each grid
# A partial bundle gets one lower bound for each of these multiples of the best multiplier s.
_MULTIPLES = (0, 1, 0.7, 1.3, 0.9, 1.1, 0.97, 1.03, 0.99, 1.01)


def search(
    surplus: Floats,
    load: Floats,
    prices: Floats,
    is_ordered: bool,
    price_limit: float,
    width: int,
    margin: float,
    work: Work,
) -> tuple[float, float]:
    """A lower bound on the price of a bundle, and the price of the cheapest set found.

    `surplus` is (n, L), `load` is (L,) and `prices` is (n,). Only sets below `price_limit` are
    sought. At most `width` partial bundles are kept. The returned lower bound stays valid, because
    it never exceeds the bound of a discarded partial bundle. `margin` is `Demand.margin`, the
    allowance for rounding.
    """
    work.spend(20_000 + len(prices) * (len(prices) + 2_000) // 50 + 4 * surplus.size)
    rbs = _worth_trying(prices, load.min(), is_ordered, price_limit)
    surplus = surplus[rbs]
    prices = prices[rbs]
    multiplier = _best_multiplier(surplus, load, prices)
    bounders = [_FractionalBound(surplus, load, prices, multiplier * x) for x in _MULTIPLES]

    state = np.zeros((3, 1))  # one column for each partial bundle: its price, load and surplus
    lower = price_limit
    found = np.inf
    for rb, price in enumerate(prices):
        work.spend(state.shape[1] * (1 + len(load)))
        # The present columns leave the RB out. New columns take it at each level that fits.
        paid, total_load, total_surplus = state
        level, parent = np.nonzero((surplus[rb, :, None] > 0) & (load[:, None] + total_load <= 1))
        children = [
            paid[parent] + price,
            total_load[parent] + load[level],
            total_surplus[parent] + surplus[rb, level],
        ]
        state = np.hstack([state, children])
        paid, total_load, total_surplus = state
        found = paid[total_surplus >= 1].min(initial=found)

        bound = np.max([bounder.bound(state, rb + 1, margin) for bounder in bounders], axis=0)
        keep = np.flatnonzero(bound < min(price_limit, found))
        if len(keep) == 0:
            break
        # Dominance is tested first among partial bundles of equal load, and then among those of
        # equal price.
        keep = keep[undominated(load_class(total_load[keep]), paid[keep], total_surplus[keep])]
        keep = keep[undominated(paid[keep], total_load[keep], total_surplus[keep])]
        if len(keep) > width:
            keep = keep[np.argsort(bound[keep], kind="stable")]
            lower = min(lower, bound[keep[width]])
            keep = keep[:width]
        state = state[:, keep]
    return float(min(lower, found)), float(found)


def _worth_trying(
    prices: Floats, least_load: float, is_ordered: bool, price_limit: float
) -> list[int]:
    """The RBs that the search must try.

    With ordered rates, some cheapest bundle holds an RB only together with every better RB that
    costs no more. An RB is not needed if it and those better RBs together exceed the budget or
    reach the price limit.
    """
    rbs = []
    for rb, price in enumerate(prices):
        first = 0 if is_ordered else rb
        candidates = prices[first : rb + 1]
        group_prices = candidates[candidates <= price]
        if len(group_prices) * least_load <= 1 and group_prices.sum() < price_limit:
            rbs.append(rb)
    return rbs


class _FractionalBound:
    """A lower bound on the price of any bundle that completes a partial bundle.

    With a Lagrange multiplier s ≥ 0 for the budget, every bundle has Σ (surplus − s·load) ≥ 1 − s.
    The *net surplus* of an RB is its largest surplus − s·load over the levels. The bound lets a
    partial bundle buy the net surplus that it lacks in fractions of RBs. This fractional knapsack
    is solved by taking the RBs in the order of rising price per net surplus.
    """

    def __init__(self, surplus: Floats, load: Floats, prices: Floats, multiplier: float) -> None:
        net = (surplus - multiplier * load).max(axis=1)
        rbs = np.flatnonzero(net > 0)
        self._multiplier = multiplier
        self._rbs = rbs[np.argsort(prices[rbs] / net[rbs])]
        self._nets_and_prices = np.array([net[self._rbs], prices[self._rbs]])

    def bound(self, state: Floats, first_rb: int, margin: float = 0.0) -> Floats:
        """The bound for each column of `state`, which may still take the RBs from `first_rb` on.

        The bound jumps to ∞ if the remaining RBs cannot supply the net surplus that is lacking. So
        that rounding cannot cause this jump, the net surplus that a column lacks is lowered by
        `margin`·(1 + s).
        """
        paid, total_load, total_surplus = state
        s = self._multiplier
        remaining = self._nets_and_prices[:, self._rbs >= first_rb]
        totals = np.zeros((2, 1 + remaining.shape[1]))
        totals[:, 1:] = remaining.cumsum(axis=1)
        net_bought, price_paid = totals
        lacking = 1 - total_surplus - s * (1 - total_load) - margin * (1 + s)
        return paid + np.interp(lacking, net_bought, price_paid, right=np.inf)


def _best_multiplier(surplus: Floats, load: Floats, prices: Floats) -> float:
    """Approximately the budget's multiplier s in [0, 1] that gives the highest lower bound."""
    empty_set = np.zeros((3, 1))

    def bound_at(multiplier: float) -> float:
        return _FractionalBound(surplus, load, prices, multiplier).bound(empty_set, 0)[0]

    best = 0.5
    for radius in _GRID_RADII:
        grid = (best + radius * np.linspace(-1, 1, _GRID_POINTS)).clip(0, 1)
        best = max(grid, key=bound_at)
    return best
