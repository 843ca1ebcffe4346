"""One user's cheapest bundle of any number of RBs, by dynamic programming, without its floor.

This suits a weak user whose budget binds: a few strong RBs decide its bundle, dozens of counts do
about equally well, and a search for each count would repeat the same choices. A bundle has a
surplus of at least 1 and a load of at most 1. A partial bundle is a column (price, load, surplus).
"""

import numpy as np

from ..inputs.values import Floats
from .dominance import load_class, unbeaten
from .work import Work

_SLOPE_SPANS = 0.5 / 4.0 ** np.arange(7)  # of the ever finer search for the best slope
_SLOPE_MULTIPLES = (0, 1, 0.7, 1.3, 0.9, 1.1, 0.97, 1.03, 0.99, 1.01)


def search(
    surplus: Floats,
    load: Floats,
    prices: Floats,
    is_ordered: bool,
    goal: float,
    width: int,
    margin: float,
    work: Work,
) -> tuple[float, float]:
    """As `beam.search`, for `surplus` (RBs, levels) from the best RB to the worst."""
    work.spend(20_000 + len(prices) * (len(prices) + 2_000) // 50 + 4 * surplus.size)
    # If the rates are ordered, some cheapest bundle takes an RB only with every better one that
    # costs no more.
    rivals = [prices[0 if is_ordered else rb : rb + 1] for rb in range(len(prices))]
    with_it = [own[own <= own[-1]] for own in rivals]
    rbs = [rb for rb, own in enumerate(with_it) if len(own) * load.min() <= 1 and own.sum() < goal]
    surplus, prices = surplus[rbs], prices[rbs]
    slope = _best_slope(surplus, load, prices)
    rests = [_Rest(surplus, load, prices, slope * multiple) for multiple in _SLOPE_MULTIPLES]

    state, low, found = np.zeros((3, 1)), goal, np.inf
    for rb, price in enumerate(prices):
        work.spend(state.shape[1] * (1 + len(load)))
        level, parent = np.nonzero((surplus[rb, :, None] > 0) & (load[:, None] + state[1] <= 1))
        paid, used, gained = state[:, parent]
        state = np.hstack([state, [paid + price, used + load[level], gained + surplus[rb, level]]])
        paid, used, gained = state
        found = paid[gained >= 1].min(initial=found)

        bound = np.max([rest.bound(state, rb + 1, margin) for rest in rests], axis=0)
        keep = np.flatnonzero(bound < min(goal, found))
        if len(keep) == 0:
            break
        keep = keep[unbeaten(load_class(used[keep]), paid[keep], gained[keep])]
        keep = keep[unbeaten(paid[keep], used[keep], gained[keep])]
        if len(keep) > width:
            keep = keep[np.argsort(bound[keep], kind="stable")]
            keep, low = keep[:width], min(low, bound[keep[width]])
        state = state[:, keep]
    return float(min(low, found)), float(found)


class _Rest:
    """Bounds a bundle's price by buying what it lacks in fractions of RBs, the best buys first.

    The budget enters through a slope s ≥ 0: Σ (surplus − s·load) ≥ 1 − s in any bundle.
    """

    def __init__(self, surplus: Floats, load: Floats, prices: Floats, slope: float) -> None:
        net = (surplus - slope * load).max(axis=1)
        rbs = np.flatnonzero(net > 0)
        self._rbs, self._slope = rbs[np.argsort(prices[rbs] / net[rbs])], slope
        self._offers = np.array([net[self._rbs], prices[self._rbs]])

    def bound(self, state: Floats, first_rb: int, margin: float = 0.0) -> Floats:
        """The bound jumps where the RBs run out, so what a state lacks is lowered by `margin`."""
        offers = self._offers[:, self._rbs >= first_rb]
        totals = np.zeros((2, 1 + offers.shape[1]))
        totals[:, 1:] = offers.cumsum(axis=1)
        lacking = 1 - state[2] - self._slope * (1 - state[1]) - margin * (1 + self._slope)
        return state[0] + np.interp(lacking, totals[0], totals[1], right=np.inf)


def _best_slope(surplus: Floats, load: Floats, prices: Floats) -> float:
    """About the slope that gives the empty bundle its highest bound."""
    slope, empty = 0.5, np.zeros((3, 1))
    for span in _SLOPE_SPANS:
        slopes = (slope + span * np.linspace(-1, 1, 9)).clip(0, 1)
        slope = max(slopes, key=lambda each: _Rest(surplus, load, prices, each).bound(empty, 0)[0])
    return slope
