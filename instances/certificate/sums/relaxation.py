"""The fast verifier's first upper bounds on the profits, by Lagrangian relaxation.

Give the floor a multiplier ν ≥ 0. Give the range of power a multiplier κ, which prices the upper
limit if κ > 0 and the lower limit if κ < 0. An RB's *reduced profit* v̄ⱼ is the largest value of
profit + ν·r − κ·p over its levels or powers. Every bundle keeps its limits, so it satisfies

    profit ≤ Σ v̄ⱼ − ν·F + κ·(P_hi if κ > 0, otherwise P_lo),    summed over its RBs.

Among the sets of k_lo to k_hi RBs, the right side is largest for the *base set*, which takes the
RBs with the highest v̄ⱼ. That largest value V(ν, κ) is an upper bound at any multipliers, so only
speed depends on the search for good multipliers. See docs/mathematics.md, "Sums".
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inputs.values import Floats
from ...instance import Instance
from ...tolerances import sum_margin
from ..work import OutOfWork, Work
from .rows import Indices, ProfitRows

_STEP_LIMIT = 30  # a line search ends after this many trials; its bound is valid even then
_FIRST_TRIAL = 0.3  # a line search first tries this fraction of the multiplier's typical size
_GROWTH = 4.0  # while the bound V still falls, each trial scales the multiplier by this factor
# A line search ends when it could lower V by at most this fraction of the magnitude of V's terms.
_CLOSE = 1e-10


class PairProfits(NamedTuple):
    """What each RB gives at each level, as (rows, J, L) arrays.

    With continuous power, L is 1, and that one level is the power that maximises the reduced
    profit.
    """

    reduced_profit: Floats  # −∞ for a pair of an RB and a level that no bundle can hold
    rate_bps: Floats
    power_w: Floats


class RelaxedRows(NamedTuple):
    """For each row, the upper bound V(ν, κ), and the totals of the set of RBs that attains it."""

    bound: Floats  # V, raised to cover its rounding error
    floor_multiplier: Floats  # ν
    budget_multiplier: Floats  # κ
    rate_bps: Floats
    power_w: Floats
    # The number of RBs in that set, or the mean number over a mixture of such sets.
    mean_count: Floats
    magnitude: Floats  # the sum of the absolute values of V's terms

    def at(self, selection: Any) -> "RelaxedRows":
        """A copy of the rows that an array of indices, or a mask, selects."""
        return RelaxedRows._make(values[selection] for values in self)

    def put(self, selection: Any, other: "RelaxedRows") -> None:
        """Overwrite the selected rows with the rows of `other`."""
        for values, new in zip(self, other, strict=True):
            values[selection] = new


# A line search minimises the bound V of many rows at once. This function takes the positions of
# some of these rows, and a multiplier for each. It returns each row's V and the slope of V.
_Evaluator = Callable[[Indices, Floats], tuple[RelaxedRows, Floats]]


class ProfitRelaxation:
    """The Lagrangian relaxations of several pricing problems, which are called *rows*.

    In the methods, `selected` holds indices of rows.

    Attributes:
        least: For each row, the least bound V so far, with its multipliers.
        best_profit: (rows,) the highest profit of any bundle seen so far, or −∞.
    """

    def __init__(
        self, instance: Instance, rows: ProfitRows, best_profit: Floats, work: Work
    ) -> None:
        self.instance = instance
        self.rows = rows
        self.best_profit = best_profit.copy()
        self.least = RelaxedRows._make(np.full((len(RelaxedRows._fields), len(rows.user)), np.inf))
        self._work = work

    def minimise(self) -> Floats:
        """Minimise each row's V, by a line search over κ inside a line search over ν.

        At the minimum, several base sets tie, and a mixture of them meets the floor and the limits
        on power. Returns (rows,) the mean count of that mixture.
        """

        def evaluate(selected: Indices, floor_multiplier: Floats) -> tuple[RelaxedRows, Floats]:
            mixture = self._minimise_over_budget_multiplier(selected, floor_multiplier)
            return mixture, mixture.rate_bps - self.rows.floor_bps[selected]

        all_rows = np.arange(len(self.rows.user))
        start, slope = evaluate(all_rows, np.zeros(len(all_rows)))
        return self._line_search(all_rows, evaluate, start, slope, self.rows.weight).mean_count

    def pair_profits(
        self, selected: Indices, floor_multiplier: Floats, budget_multiplier: Floats
    ) -> PairProfits:
        """The reduced profit (w + ν)·r − (cost of p) − κ·p − π of each RB at each level."""
        instance = self.instance
        rows = self.rows.at(selected)
        self._work.sweep(rows.prices.size * (instance.levels or 2), 6)
        rate_value = (rows.weight + floor_multiplier)[:, None, None]
        max_w = rows.max_w[:, None, None]
        if instance.continuous:
            watt_cost = rows.power_costs[:, None] + budget_multiplier[:, None, None]
            snr = snrs_of(instance, rows.user)[..., None]
            nat_bps = nat_bps_of(instance)
            # Water-filling: the best power is 1/σ − 1/a, where σ is the cost of a watt in nats.
            sigma = watt_cost / (rate_value * nat_bps)
            power_w = np.where(snr > sigma, np.minimum((1 - sigma / snr) / sigma, max_w), 0)
            rate_bps = nat_bps * np.log1p(snr * power_w)
            costs = watt_cost * power_w
            is_usable = snr > 0
        else:
            rate_bps = instance.rate_bps[rows.user]
            power_w = instance.power_levels_w[rows.user, None]
            costs = rows.power_costs[:, None] + budget_multiplier[:, None, None] * power_w
            is_usable = (rate_bps > 0) & (power_w <= max_w)
        reduced = rate_value * rate_bps - costs - rows.prices[..., None]
        reduced = np.where(is_usable, reduced, -np.inf)
        if not (reduced < np.inf).all():  # an overflow, or a NaN
            raise OutOfWork
        return PairProfits(reduced, rate_bps, np.broadcast_to(power_w, reduced.shape))

    def _evaluate(
        self, selected: Indices, floor_multiplier: Floats, budget_multiplier: Floats
    ) -> RelaxedRows:
        """Compute V(ν, κ) for some rows, and update their least bounds and their best profits."""
        rows = self.rows.at(selected)
        pairs = self.pair_profits(selected, floor_multiplier, budget_multiplier)
        best_level = pairs.reduced_profit.argmax(axis=2)[..., None]

        def at_best_level(values: Floats) -> Floats:
            return np.take_along_axis(values, best_level, 2)[..., 0]

        reduced_by_rb = at_best_level(pairs.reduced_profit)
        in_base = base_sets(reduced_by_rb, rows)

        def sum_over_base(values: Floats) -> Floats:
            return np.where(in_base, values, 0).sum(axis=1)

        reduced = sum_over_base(reduced_by_rb)
        rate_bps = sum_over_base(at_best_level(pairs.rate_bps))
        power_w = sum_over_base(at_best_level(pairs.power_w))
        paid = sum_over_base(rows.prices)
        count = in_base.sum(axis=1).astype(np.float64)
        limit_w = np.where(budget_multiplier > 0, rows.max_w, rows.min_w)
        bound = reduced - floor_multiplier * rows.floor_bps + budget_multiplier * limit_w

        # V's terms can cancel, so its rounding error is relative to their magnitude, and not to V.
        earned = (rows.weight + floor_multiplier) * rate_bps
        floor_term = floor_multiplier * rows.floor_bps
        budget_terms = abs(budget_multiplier) * (limit_w + power_w)
        magnitude = earned + abs(earned - reduced) + paid + (floor_term + budget_terms)
        magnitude = np.where(reduced > -np.inf, magnitude, 0)
        bound += sum_margin(self.instance.rbs) * magnitude
        if not (bound < np.inf).all():  # an overflow, or a NaN
            raise OutOfWork

        is_bundle = (rate_bps >= rows.floor_bps) & (rows.min_w <= power_w) & (power_w <= rows.max_w)
        profit = reduced - floor_multiplier * rate_bps + budget_multiplier * power_w
        profit = np.where(is_bundle, profit, -np.inf)
        self.best_profit[selected] = np.maximum(self.best_profit[selected], profit)

        result = RelaxedRows(
            bound, floor_multiplier, budget_multiplier, rate_bps, power_w, count, magnitude
        )
        is_lower = bound < self.least.bound[selected]
        self.least.put(selected[is_lower], result.at(is_lower))
        return result

    def _minimise_over_budget_multiplier(
        self, selected: Indices, floor_multiplier: Floats
    ) -> RelaxedRows:
        """Minimise V over κ at a fixed ν, for some rows.

        The search is over |κ|. The sign of κ is negative if the base set at κ = 0 has too little
        power.
        """
        rows = self.rows.at(selected)
        start = self._evaluate(selected, floor_multiplier, np.zeros(len(selected)))
        sign = np.where(start.power_w < rows.min_w, -1.0, 1.0)
        limit_w = np.where(sign > 0, rows.max_w, rows.min_w)

        def evaluate(positions: Indices, size: Floats) -> tuple[RelaxedRows, Floats]:
            budget_multiplier = sign[positions] * size
            point = self._evaluate(
                selected[positions], floor_multiplier[positions], budget_multiplier
            )
            return point, sign[positions] * (limit_w[positions] - point.power_w)

        slope = sign * (limit_w - start.power_w)
        rate_bps = np.maximum(start.rate_bps, rows.floor_bps)
        typical = (rows.weight + floor_multiplier) * rate_bps / np.maximum(start.power_w, limit_w)
        return self._line_search(selected, evaluate, start, slope, typical)

    def _line_search(
        self,
        selected: Indices,
        evaluate: _Evaluator,
        start: RelaxedRows,
        start_slope: Floats,
        typical: Floats,
    ) -> RelaxedRows:
        """For each selected row, minimise the convex function V over one multiplier of 0 or more.

        V falls at the point `low`. The multiplier grows until V rises at some point `high`. From
        then on, the next trial is where the tangents at those two points cross.

        `start` and `start_slope` are at the multiplier 0, and `typical` is the multiplier's typical
        size. The result is the mixture of `low` and `high` whose mean slope is 0. It only guides
        the search: the valid bounds are those that `_evaluate` stores in `least`.
        """
        count = len(selected)
        everywhere = np.arange(count)
        low = start.at(everywhere)
        high = start.at(everywhere)
        mixture = start.at(everywhere)
        low_multiplier = np.zeros(count)
        high_multiplier = np.zeros(count)
        low_slope = start_slope.copy()
        high_slope = np.full(count, -1.0)  # negative until a point is found at which V rises
        trial = _FIRST_TRIAL * typical

        searching = np.flatnonzero(low_slope < 0)  # positions in `selected`
        for _ in range(_STEP_LIMIT):
            row = selected[searching]
            searching = searching[self.least.bound[row] > self.best_profit[row]]
            if not len(searching):
                break
            point, slope = evaluate(searching, trial[searching])
            falling = searching[slope < 0]
            low.put(falling, point.at(slope < 0))
            low_multiplier[falling] = trial[falling]
            low_slope[falling] = slope[slope < 0]
            rising = searching[slope >= 0]
            high.put(rising, point.at(slope >= 0))
            high_multiplier[rising] = trial[rising]
            high_slope[rising] = slope[slope >= 0]

            is_bracketed = high_slope >= 0
            low_fraction = np.where(is_bracketed, high_slope / (high_slope - low_slope), 1)
            mixture = _mixture_of(low, high, low_fraction)
            width = high_multiplier - low_multiplier
            to_crossing = (low.bound - high.bound + high_slope * width) / (high_slope - low_slope)
            mixture.bound[is_bracketed] = (low.bound + low_slope * to_crossing)[is_bracketed]
            trial = np.where(is_bracketed, low_multiplier + to_crossing, _GROWTH * low_multiplier)

            possible_decrease = np.minimum(low.bound, high.bound) - mixture.bound
            can_improve = possible_decrease > _CLOSE * mixture.magnitude
            is_between = (low_multiplier < trial) & (trial < high_multiplier)
            goes_on = ~is_bracketed | (can_improve & is_between)
            searching = searching[goes_on[searching]]
        return mixture


def _mixture_of(low: RelaxedRows, high: RelaxedRows, low_fraction: Floats) -> RelaxedRows:
    """The weighted mean of two points in every field. Where `low_fraction` is 1, it is `low`."""
    return RelaxedRows._make(
        np.where(low_fraction < 1, low_fraction * at_low + (1 - low_fraction) * at_high, at_low)
        for at_low, at_high in zip(low, high, strict=True)
    )


def base_sets(reduced_profit: Floats, rows: ProfitRows) -> NDArray[np.bool_]:
    """(rows, J) for each row, the set of k_lo to k_hi RBs with the largest Σ v̄ⱼ.

    These are the RBs whose v̄ⱼ is positive. If those are too few or too many, the set takes the
    k_lo or the k_hi RBs with the highest v̄ⱼ.
    """
    in_base = reduced_profit > 0
    count = in_base.sum(axis=1)
    limited = np.flatnonzero((count < rows.min_count) | (count > rows.max_count))
    if len(limited):
        wanted = count[limited].clip(rows.min_count[limited], rows.max_count[limited])
        rank = np.argsort(np.argsort(-reduced_profit[limited], axis=1), axis=1)
        in_base[limited] = rank < wanted[:, None]
    return in_base


def snrs_of(instance: Instance, user: Indices) -> Floats:
    """(rows, J) the SNR a that one watt gives each of these users on each RB."""
    return instance.gain[user] / instance.noise_w


def nat_bps_of(instance: Instance) -> float:
    """B / ln 2, which converts a rate on one RB from nats to bit/s."""
    return instance.rb_bandwidth_hz / np.log(2)
