"""The fast verifier's dynamic programming, which closes the gaps that `relaxation.py` leaves.

The *base set* is the set of RBs that attains the Lagrangian upper bound V of `relaxation.py`. Every
bundle differs from the base set by some *flips*. A flip drops an RB, adds an RB, or moves an RB to
another level. Its *loss* is the reduced profit that it gives up. With v̄ⱼₗ the reduced profit at
level l, and η a multiplier for the count of RBs, dropping an RB loses v̄ⱼ − η, adding one loses
η − v̄ⱼₗ, and moving one loses v̄ⱼ − v̄ⱼₗ. No loss is negative, and every bundle satisfies

    profit ≤ V − (the sum of the losses of its flips).

So a bundle can only be better than the best one so far if its loss is less than the *gap*, which is
V minus the best profit. The search decides one RB at a time, for all rows at once. Nothing here
assumes that rates are ordered, concave or graded. See docs/mathematics.md, "Sums".
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inputs.values import Floats
from ...tolerances import ENOUGH, IGNORED_BITS
from ..work import Work
from .relaxation import ProfitRelaxation, base_sets
from .rows import Indices
from .water import set_profits

# The last axis of an array of totals has the profit, the rate, the power and the count of RBs.
_TOTALS = 4
_POWER = 2
_COUNT = 3
_FEW_BASE_RBS = 8  # if the base set has at most this many RBs, the search decides those RBs first


class DecidedSets(NamedTuple):
    """The *states* of the search: sets for which the first few RBs have been decided.

    On the undecided RBs, each state agrees with its row's base set. A state's totals, such as its
    power and its rate, cover only the decided RBs. Deciding an RB therefore only adds to them, so
    no cancellation can enlarge their rounding error.
    """

    row: Indices  # the row to which each state belongs
    loss: Floats  # the sum of the losses of the state's flips
    totals: Floats  # (states, 4)
    is_held: NDArray[np.bool_]  # (states, J) with continuous power; not needed with levels

    def at(self, selection: Any) -> "DecidedSets":
        """The states that an array of indices, or a mask, selects."""
        return DecidedSets._make(values[selection] for values in self)


def search(relaxation: ProfitRelaxation, selected: Indices, state_limit: int, work: Work) -> Floats:
    """Raise the best profits of the selected rows. Returns an upper bound on each row's profit.

    A row's upper bound equals its best profit, unless the row needed more than `state_limit`
    states. A state that is discarded leads to profits of at most the Lagrangian bound V minus the
    state's loss, so the upper bound stays valid even then.
    """
    flip_search = _FlipSearch(relaxation, selected, work)
    bounds = flip_search.run(state_limit)
    relaxation.best_profit[selected] = flip_search.best_profit
    return bounds


class _FlipSearch:
    """One search over some rows. On each RB, *option* 0 omits the RB, and 1 + l takes level l."""

    def __init__(self, relaxation: ProfitRelaxation, selected: Indices, work: Work) -> None:
        rows = relaxation.rows.at(selected)
        least = relaxation.least.at(selected)
        self._instance = relaxation.instance
        self._work = work
        self._rows = rows
        self._bound = least.bound
        self.best_profit = relaxation.best_profit[selected]

        reduced, rate_bps, power_w = relaxation.pair_profits(
            selected, least.floor_multiplier, least.budget_multiplier
        )
        work.sweep(_TOTALS * reduced.size, 10)
        reduced_by_rb = reduced.max(axis=2)
        self._in_base = base_sets(reduced_by_rb, rows)
        self._base_option = np.where(self._in_base, 1 + reduced.argmax(axis=2), 0)

        # (rows, J, 1 + L) the reduced profit that each option loses against the base set's option.
        count_multiplier = self._count_multipliers(reduced_by_rb, least.magnitude)
        advantage = (reduced_by_rb - count_multiplier[:, None])[..., None]  # v̄ⱼ − η
        leaving_loss = advantage.clip(min=0)
        taking_loss = (reduced_by_rb[..., None] - reduced) + (-advantage).clip(min=0)
        taking_loss = np.where(reduced > -np.inf, taking_loss, np.inf)
        self._loss = np.concatenate([leaving_loss, taking_loss], axis=2)

        # (rows, J, 1 + L, 4) what each option adds to the totals.
        weighted_bps = rows.weight[:, None, None] * rate_bps
        profit = weighted_bps - rows.power_costs[:, None] - rows.prices[..., None]
        count = np.ones(reduced.shape)
        self._option_totals = np.zeros((*self._loss.shape, _TOTALS))
        self._option_totals[:, :, 1:] = np.stack([profit, rate_bps, power_w, count], axis=3)

    def _count_multipliers(self, reduced_by_rb: Floats, magnitude: Floats) -> Floats:
        """(rows,) the Lagrange multiplier η of the limits on the count.

        η is at most every v̄ⱼ in the base set and at least every other v̄ⱼ, so no loss is negative.
        For a bundle of k RBs, profit ≤ V − (its losses) + η·(k − the base set's count). The last
        term must not be positive, so η may be positive only if the base set has k_hi RBs, and
        negative only if it has k_lo.

        η is also kept near the magnitude of V's terms or below. A far larger η would add rounding
        errors to the losses, beyond the allowance for rounding that V includes.
        """
        count = self._in_base.sum(axis=1)
        worst_in_base = np.where(self._in_base, reduced_by_rb, np.inf).min(axis=1)
        best_outside = np.where(self._in_base, -np.inf, reduced_by_rb).max(axis=1)
        highest = np.minimum(worst_in_base, np.where(count < self._rows.max_count, 0, magnitude))
        lowest = np.maximum(best_outside, np.where(count > self._rows.min_count, 0, -magnitude))
        return np.where(count > 0, (lowest + highest) / 2, np.maximum(lowest, 0))

    def run(self, state_limit: int) -> Floats:
        """Decide the RBs one by one. Returns (rows,) the upper bounds, as `search` describes."""
        order, least_loss_from = self._order_of_rbs()
        base_totals_from = self._base_totals_from(order)
        states = self._base_states()
        self._try(states, base_totals_from[:, 0])
        # For each row, the least loss of any state that was discarded at the state limit.
        least_discarded_loss = np.full(len(self._bound), np.inf)
        for position in range(order.shape[1]):
            # A state whose loss is above that of a discarded state cannot raise the returned bound.
            gap = np.minimum(self._bound - self.best_profit, least_discarded_loss)
            needed_flips = self._needed_flips(states, base_totals_from[:, position])
            least_further_loss = needed_flips * least_loss_from[states.row, position]
            states = states.at(states.loss + least_further_loss < gap[states.row])
            if not len(states.row):
                break
            states, has_flipped = self._decide(states, order[:, position], gap)
            self._try(states.at(has_flipped), base_totals_from[:, position + 1])
            if not self._instance.continuous:
                states = states.at(self._undominated(states))
            states = _within_state_limit(states, state_limit, least_discarded_loss)
        has_discarded = least_discarded_loss < np.inf
        discarded_bound = np.where(has_discarded, self._bound - least_discarded_loss, -np.inf)
        return np.maximum(self.best_profit, discarded_bound)

    def _order_of_rbs(self) -> tuple[Indices, Floats]:
        """(rows, J) the order in which the RBs are decided, and (rows, J) a bound on the losses.

        Entry i of the bound is the least loss of any flip on the RBs from position i of the order
        on.

        The RBs are sorted by the least loss of their flips. But the RBs of a small base set go
        first. After they are decided, the totals of a state include all its RBs, so every state
        with too many RBs or too much power is pruned.
        """
        is_base_option = np.arange(self._loss.shape[2]) == self._base_option[..., None]
        least_loss = np.where(is_base_option, np.inf, self._loss).min(axis=2)
        is_base_small = self._in_base.sum(axis=1, keepdims=True) <= _FEW_BASE_RBS
        goes_first = self._in_base & is_base_small
        order = np.argsort(np.where(goes_first, -1, least_loss), axis=1)  # no loss is negative
        backwards = np.take_along_axis(least_loss, order, 1)[:, ::-1]
        return order, np.minimum.accumulate(backwards, axis=1)[:, ::-1]

    def _base_totals_from(self, order: Indices) -> Floats:
        """(rows, J + 1, 4) the totals of the base set, over the RBs from each position on."""
        rows, rbs = order.shape
        option = np.take_along_axis(self._base_option, order, 1)
        by_position = self._option_totals[np.arange(rows)[:, None], order, option]
        totals = np.zeros((rows, rbs + 1, _TOTALS))
        totals[:, :-1] = by_position[:, ::-1].cumsum(axis=1)[:, ::-1]
        return totals

    def _base_states(self) -> DecidedSets:
        """One state for each row, which is its base set with no RB decided."""
        rows = len(self._bound)
        is_held = self._in_base if self._instance.continuous else np.empty((rows, 0), np.bool_)
        return DecidedSets(np.arange(rows), np.zeros(rows), np.zeros((rows, _TOTALS)), is_held)

    def _needed_flips(self, states: DecidedSets, undecided_totals: Floats) -> Floats:
        """The fewest further flips that can turn each state into a new bundle.

        Each state has been evaluated already, so it needs at least one flip. It needs more flips if
        its count is further from the allowed range.
        """
        count = states.totals[:, _COUNT] + undecided_totals[states.row, _COUNT]
        too_few = self._rows.min_count[states.row] - count
        too_many = count - self._rows.max_count[states.row]
        return np.maximum(too_few, too_many).clip(min=1)

    def _decide(
        self, states: DecidedSets, rb: Indices, gap: Floats
    ) -> tuple[DecidedSets, NDArray[np.bool_]]:
        """Extend each state by each option for the RB `rb[row]`, and prune the results.

        A result is pruned if its loss reaches the gap, or if its decided RBs alone exceed k_hi or
        P_hi. Returns the new states, and whether each of them has flipped the RB.
        """
        self._work.sweep(len(states.row) * self._loss.shape[2], 4)
        loss = states.loss[:, None] + self._loss[states.row, rb[states.row]]
        parent, option = np.nonzero(loss < gap[states.row, None])
        self._work.sweep(len(parent) * (_TOTALS + states.is_held.shape[1]))
        row = states.row[parent]
        totals = states.totals[parent] + self._option_totals[row, rb[row], option]
        fits = totals[:, _COUNT] <= self._rows.max_count[row]
        if not self._instance.continuous:  # continuous powers are chosen later, for the whole set
            fits &= totals[:, _POWER] <= self._rows.max_w[row]
        parent = parent[fits]
        option = option[fits]
        row = row[fits]
        is_held = states.is_held[parent]
        if self._instance.continuous:
            is_held[np.arange(len(row)), rb[row]] = option > 0
        has_flipped = option != self._base_option[row, rb[row]]
        return DecidedSets(row, loss[parent, option], totals[fits], is_held), has_flipped

    def _try(self, states: DecidedSets, undecided_totals: Floats) -> None:
        """Raise the best profits to the profits of those states that are bundles."""
        rows = self._rows
        row = states.row
        profit, rate_bps, power_w, count = (states.totals + undecided_totals[row]).T
        is_count_allowed = (rows.min_count[row] <= count) & (count <= rows.max_count[row])
        if self._instance.continuous:
            row = row[is_count_allowed]
            is_held = states.is_held[is_count_allowed]
            profit = set_profits(self._instance, rows.at(row), is_held, self._work)
        else:
            is_power_allowed = (rows.min_w[row] <= power_w) & (power_w <= rows.max_w[row])
            is_bundle = is_count_allowed & is_power_allowed & (rate_bps >= rows.floor_bps[row])
            profit = np.where(is_bundle, profit, -np.inf)
        np.maximum.at(self.best_profit, row, profit)

    def _undominated(self, states: DecidedSets) -> Indices:
        """With levels, the indices of the states that no other state dominates.

        A state dominates another of the same row, count and power if it has no less profit and no
        less rate. Any later flips that make the second state a bundle then make the first a bundle
        too, with no less profit. Of several equal states, one is kept.
        """
        count_of_states = len(states.row)
        self._work.spend(2 * count_of_states)
        profit, rate_bps, power_w, count = states.totals.T
        # Rate beyond the floor is no advantage. Powers that differ only in their last bits count as
        # equal.
        rate_bps = np.minimum(rate_bps, self._rows.floor_bps[states.row] * ENOUGH)
        power_key = np.ascontiguousarray(power_w).view(np.int64) >> IGNORED_BITS

        # Sort into groups of equal row, count and power. Within a group, sort by falling profit.
        order = np.lexsort((-rate_bps, -profit, power_key, count, states.row))
        keys = np.stack([states.row, count.astype(np.int64), power_key])[:, order]
        group = np.append(0, np.diff(keys).any(axis=0).cumsum())[:count_of_states]
        # A state is undominated if its rate is above all earlier rates of its group. The rank grows
        # with the rate and from group to group, so one running maximum serves all groups.
        rate_rank = np.unique(rate_bps, return_inverse=True)[1][order]
        rank = group * count_of_states + rate_rank
        highest_earlier = np.append(-1, np.maximum.accumulate(rank)[:-1])[:count_of_states]
        return order[rank > highest_earlier]


def _within_state_limit(
    states: DecidedSets, state_limit: int, least_discarded_loss: Floats
) -> DecidedSets:
    """Keep each row's `state_limit` states of least loss, and update `least_discarded_loss`."""
    if np.bincount(states.row).max(initial=0) <= state_limit:
        return states
    states = states.at(np.lexsort((states.loss, states.row)))
    rank_in_row = np.arange(len(states.row)) - np.searchsorted(states.row, states.row)
    is_discarded = rank_in_row >= state_limit
    np.minimum.at(least_discarded_loss, states.row[is_discarded], states.loss[is_discarded])
    return states.at(~is_discarded)
