"""From the bounds of `relaxation.py` to the largest profits, by dynamic programming.

A bound comes from one set. Every bundle differs from that set by some *flips*: an RB is dropped,
added, or moved to another level. Each flip has a *loss* of net gain, which is 0 or more, and

    a bundle's profit ≤ the bound − the losses of its flips.

So only bundles that lose less than the gap to the best profit so far can be better. The RBs are
decided in the order of their least loss, for all rows at once. A few taken RBs go first, though,
since a state with too many RBs or watts is hopeless only once they are decided.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inputs.values import Floats
from ..margins import ENOUGH, IGNORED_BITS
from ..work import Work
from .relaxation import Relaxation, best_rbs
from .rows import Indices
from .water import set_profits


class States(NamedTuple):
    """Sets that are decided on the first few RBs, and are as the bound's set on the others.

    Their totals are those of the decided RBs. Nothing is ever subtracted from them, so their
    rounding errors are small beside their own terms.
    """

    row: Indices
    loss: Floats
    totals: Floats  # (states, 4): the profit, the rate, the power and the count
    is_held: NDArray[np.bool_]  # (states, J) with continuous power, and otherwise (states, 0)

    def at(self, states: Any) -> "States":
        """Some of them."""
        return States._make(values[states] for values in self)


_POWER, _COUNT = 2, 3  # their places in the totals
_FEW_TAKEN = 8


def search(relaxation: Relaxation, some: Indices, width: int, work: Work) -> Floats:
    """Raise the best profits of some rows. Returns bounds, which are tight if `width` suffices."""
    return _Search(relaxation, some, work).run(width)


class _Search:
    """Option 0 leaves an RB, and option 1 + l takes it at level l."""

    def __init__(self, relaxation: Relaxation, some: Indices, work: Work) -> None:
        self._relaxation, self._some, self._work = relaxation, some, work
        self._rows, point = relaxation.rows.at(some), relaxation.least.at(some)
        self._bound, self._best = point.bound, relaxation.best[some]
        net, rate_bps, power_w = relaxation.options(some, point.floor_price, point.power_price)
        work.sweep(4 * net.size, 10)
        best_net = net.max(axis=2)
        self._is_taken = best_rbs(best_net, self._rows)
        worth = best_net - self._count_prices(best_net)[:, None]
        loss = np.where(
            net > -np.inf, (best_net[..., None] - net) + (-worth).clip(min=0)[..., None], np.inf
        )
        self._loss = np.concatenate([worth.clip(min=0)[..., None], loss], axis=2)
        self._kept = np.where(self._is_taken, 1 + net.argmax(axis=2), 0)  # the option of no flip

        rows = self._rows
        profit = (
            rows.weight[:, None, None] * rate_bps - rows.costs[:, None] - rows.prices[..., None]
        )
        self._totals = np.zeros((*self._loss.shape, 4))
        self._totals[:, :, 1:] = np.stack([profit, rate_bps, power_w, np.ones(net.shape)], axis=3)

    def _count_prices(self, net: Floats) -> Floats:
        """A multiplier for each count, between the net gains of the taken RBs and of the others.

        It may be positive only at the largest count, and negative only at the least. If it were
        large beside the bound's terms, it would drown the losses in rounding.
        """
        count, size = self._is_taken.sum(axis=1), self._relaxation.least.size[self._some]
        worst_taken = np.where(self._is_taken, net, np.inf).min(axis=1)
        best_left = np.where(self._is_taken, -np.inf, net).max(axis=1)
        highest = np.minimum(worst_taken, np.where(count < self._rows.most, 0, size))
        lowest = np.maximum(best_left, np.where(count > self._rows.fewest, 0, -size))
        return np.where(count > 0, (lowest + highest) / 2, np.maximum(lowest, 0))

    def run(self, width: int) -> Floats:
        rows, is_continuous = np.arange(len(self._some)), self._relaxation.instance.continuous
        is_kept = np.arange(self._loss.shape[2]) == self._kept[..., None]
        least_loss = np.where(is_kept, np.inf, self._loss).min(axis=2)
        goes_first = self._is_taken & (self._is_taken.sum(axis=1, keepdims=True) <= _FEW_TAKEN)
        order = np.argsort(np.where(goes_first, -1, least_loss), axis=1)
        least_loss = np.take_along_axis(least_loss, order, 1)[:, ::-1]
        least_loss = np.minimum.accumulate(least_loss, axis=1)[:, ::-1]  # from each place on
        kept = self._totals[rows[:, None], order, np.take_along_axis(self._kept, order, 1)]
        onward = np.zeros((len(rows), order.shape[1] + 1, 4))  # of the RBs from each place on
        onward[:, :-1] = kept[:, ::-1].cumsum(axis=1)[:, ::-1]

        held = self._is_taken[:, : None if is_continuous else 0]
        states = States(rows, np.zeros(len(rows)), np.zeros((len(rows), 4)), held)
        self._try(states, onward[:, 0])
        dropped = np.full(len(rows), np.inf)  # the least loss of a state that there was no room for
        for place in range(order.shape[1]):
            gap = np.minimum(self._bound - self._best, dropped)
            count = states.totals[:, _COUNT] + onward[states.row, place, _COUNT]
            off = np.maximum(
                self._rows.fewest[states.row] - count, count - self._rows.most[states.row]
            )
            least_more = off.clip(min=1) * least_loss[states.row, place]
            states = states.at(states.loss + least_more < gap[states.row])
            if not len(states.row):
                break
            states, is_new = self._decide(states, order[:, place], gap)
            self._try(states.at(is_new), onward[:, place + 1])
            if not is_continuous:
                states = states.at(self._unbeaten(states))
            states = _narrowed(states, width, dropped)
        self._relaxation.best[self._some] = self._best
        return np.maximum(self._best, np.where(dropped < np.inf, self._bound - dropped, -np.inf))

    def _decide(self, states: States, rb: Indices, gap: Floats) -> tuple[States, NDArray[np.bool_]]:
        """The states with each option for their row's RB, and whether each has flipped it."""
        self._work.sweep(len(states.row) * self._loss.shape[2], 4)
        loss = states.loss[:, None] + self._loss[states.row, rb[states.row]]
        parent, option = np.nonzero(loss < gap[states.row, None])
        self._work.sweep(len(parent) * (4 + states.is_held.shape[1]))
        row = states.row[parent]
        totals = states.totals[parent] + self._totals[row, rb[row], option]
        fits = totals[:, _COUNT] <= self._rows.most[row]
        if not self._relaxation.instance.continuous:
            fits &= totals[:, _POWER] <= self._rows.most_w[row]
        parent, option, row, totals = parent[fits], option[fits], row[fits], totals[fits]
        is_held = states.is_held[parent]
        if is_held.shape[1]:
            is_held[np.arange(len(row)), rb[row]] = option > 0
        has_flipped = option != self._kept[row, rb[row]]
        return States(row, loss[parent, option], totals, is_held), has_flipped

    def _try(self, states: States, onward: Floats) -> None:
        """Raise the best profits to those of the states that are bundles."""
        rows, instance = self._rows, self._relaxation.instance
        profit, rate_bps, power_w, count = (states.totals + onward[states.row]).T
        is_bundle = (rows.fewest[states.row] <= count) & (count <= rows.most[states.row])
        if instance.continuous:
            states = states.at(is_bundle)
            profit = set_profits(instance, rows.at(states.row), states.is_held, self._work)
        else:
            is_bundle &= (rows.least_w[states.row] <= power_w) & (
                power_w <= rows.most_w[states.row]
            )
            profit = np.where(is_bundle & (rate_bps >= rows.floor_bps[states.row]), profit, -np.inf)
        np.maximum.at(self._best, states.row, profit)

    def _unbeaten(self, states: States) -> Indices:
        """The states that no other of the same power and count matches in profit and rate."""
        self._work.spend(2 * len(states.row))
        profit, rate_bps, power_w, count = states.totals.T
        rate_bps = np.minimum(rate_bps, self._rows.floor_bps[states.row] * ENOUGH)
        powers = np.ascontiguousarray(power_w).view(np.int64) >> IGNORED_BITS
        order = np.lexsort((-rate_bps, -profit, powers, count, states.row))
        keys = np.stack([states.row, count.astype(np.int64), powers])[:, order]
        group = np.append(0, np.diff(keys).any(axis=0).cumsum())[: len(order)]
        rank = group * len(order) + np.unique(rate_bps, return_inverse=True)[1][order]
        return order[rank > np.append(-1, np.maximum.accumulate(rank)[:-1])[: len(order)]]


def _narrowed(states: States, width: int, dropped: Floats) -> States:
    """Each row's `width` states of the least loss. `dropped` learns of the others."""
    if np.bincount(states.row).max(initial=0) <= width:
        return states
    states = states.at(np.lexsort((states.loss, states.row)))
    is_spare = np.arange(len(states.row)) - np.searchsorted(states.row, states.row) >= width
    np.minimum.at(dropped, states.row[is_spare], states.loss[is_spare])
    return states.at(~is_spare)
