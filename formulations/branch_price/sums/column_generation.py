"""Column generation, which solves the master LP over all bundles that one node allows.

Each round solves the restricted master LP, prices the users at its duals, and adds the bundles that
would improve the LP. Each round of pricing also gives a valid upper bound, so the rounds can stop
at any time.

Progress is measured by the *excess* over the target E, which is the largest value of
Σ w·R − E·(D₀ + d·P) in the LP over all bundles. The restricted LP approaches the excess from below,
and pricing bounds it from above. An excess below 0 refutes E. See docs/mathematics.md, "Sums".
"""

from typing import NamedTuple

import numpy as np

from ....instances.tolerances import SUM_CONVERGED
from .adjustment import highest_bids
from .incumbent import SumIncumbent
from .master import LpFailed, SumLpSolution, SumMaster
from .pricer import TIGHT_STATE_LIMIT, SumDual, SumPricer, SumPrices, SumRestrictions

# The LP's duals are kept in a box around the best prices so far (see `master.py`). This is the
# box's first half-width, in units in which an RB's mean price is about 1.
_FIRST_WIDTH = 0.01
_MAX_WIDTH = 1e9  # column generation ends if the box's half-width grows beyond this
_WIDENING = 2.5  # the box grows by this factor when its limits on the duals slow the progress
_NARROWING = 0.8  # the box shrinks by this factor after a round that made the bound worse

# Column generation ends when its upper and lower estimates of the excess (see the module's
# docstring) differ by at most this fraction of the excess, or by at most the fraction SUM_CONVERGED
# of Σ w·R. If a node is solved again because it gave no branch, only the second test applies.
_ROUGH = 0.1
# Far from convergence, the tolerance of pricing is this fraction of the gap between the two
# estimates of the excess, or of the LP's excess if that is smaller in size.
_ROUGH_SLACK = 0.02
# A bundle becomes a column only if its profit exceeds that of the user's best column by more than
# this fraction of the tolerance with which one user is priced.
_LEAST_IMPROVEMENT = 0.25

# The state limit grows by _STATE_GROWTH when pricing's upper bounds exceed the profits that it
# found by more than this fraction of the excess.
_MAX_PRICING_GAP = 0.3
_STATE_GROWTH = 4
# The state limit of pricing stops growing at these values, so that a round of pricing stays short.
_MAX_STATES_PER_USER = 64_000
_MAX_STATES_OF_ALL_USERS = 640_000

# At this retry, a node starts from the prices of `highest_bids`, and not from its best prices so
# far.
_RETRY_WITH_FRESH_PRICES = 3
# The LP is built anew if the incumbent's Σ w·R is smaller than the LP's scale by more than this
# factor.
_RESCALING_FACTOR = 100
_OVERSHOOT = 1.03  # the Newton step in `_with_higher_watt_cost` is multiplied by this


class SumNodeBound(NamedTuple):
    """The result of column generation at one node."""

    dual: SumDual  # the dual solution with the least upper bound
    lp: SumLpSolution | None = None  # the last solution of the LP, unless the node is pruned
    excess_bps: float = 0.0  # an upper bound on the excess; 0 if the node is pruned


class SumColumnGeneration:
    """Solves the LPs of all nodes of one tree, and keeps the columns from node to node."""

    def __init__(self, pricer: SumPricer, incumbent: SumIncumbent) -> None:
        self._pricer = pricer
        self._incumbent = incumbent
        self._state_limit = TIGHT_STATE_LIMIT
        self._max_state_limit = min(
            _MAX_STATES_PER_USER, _MAX_STATES_OF_ALL_USERS // pricer.instance.users
        )
        self._build_master()

    def solve(
        self, restrictions: SumRestrictions, start: SumDual, rounds: int, retries: int
    ) -> SumNodeBound:
        """Lower a node's upper bound, for at most this many rounds.

        Args:
            restrictions: The node's restrictions.
            start: A dual solution that is valid for the node, such as that of its parent.
            rounds: The most rounds of column generation.
            retries: How often this node has already been solved at the same target without giving
                a branch. A retry solves the LP to full accuracy.
        """
        incumbent = self._incumbent
        if incumbent.scale_bps < self._master_scale_bps / _RESCALING_FACTOR:
            self._build_master()  # at the old scale, the LP's tolerances would be too coarse
        master = self._master
        master.restrict(restrictions, incumbent.target)
        tight_tolerance_bps = incumbent.pricing_tolerance_bps
        users = self._pricer.instance.users

        # The box is centred on the prices with the least excess so far.
        prices = self._first_prices(start, retries)
        centre = self._price(restrictions, prices, start, tight_tolerance_bps)
        best = _tighter_of(start, centre)
        if incumbent.prunes(best.bound):
            return SumNodeBound(best)
        if centre.bundles.profit.min() == -np.inf:
            # For some user, pricing neither found a bundle nor proved that there is none. The LP
            # cannot be solved without a column for that user.
            return SumNodeBound(best, None, self._excess(centre))
        master.add(centre.bundles, np.arange(users))

        width = _FIRST_WIDTH
        latest = centre
        lp = None
        for _ in range(rounds):
            master.set_box(centre.prices, width)
            try:
                lp = master.solve()
            except LpFailed:
                break
            gap_bps = self._excess(centre) - lp.excess_bps
            if gap_bps <= self._accuracy_bps(lp, retries) and not lp.is_box_active:
                break

            rough_tolerance_bps = _ROUGH_SLACK * min(gap_bps, abs(lp.excess_bps))
            tolerance_bps = max(tight_tolerance_bps, rough_tolerance_bps)
            latest = self._price(restrictions, lp.prices, latest, tolerance_bps)
            best = _tighter_of(best, latest)
            if incumbent.prunes(best.bound):
                return SumNodeBound(best)

            least_improvement_bps = _LEAST_IMPROVEMENT * (tight_tolerance_bps / users)
            improved = np.flatnonzero(latest.bundles.profit - lp.profits > least_improvement_bps)
            master.add(latest.bundles, improved)
            has_new_columns = len(improved) > 0

            progress_bps = self._excess(centre) - self._excess(latest)
            if progress_bps > 0:
                centre = latest
            if lp.is_box_active and (progress_bps > gap_bps / 2 or not has_new_columns):
                width *= _WIDENING
            elif progress_bps < 0:
                width *= _NARROWING
            is_lp_optimal = not has_new_columns and not lp.is_box_active
            if is_lp_optimal or width > _MAX_WIDTH:
                break

        if self._pricer.instance.denominator.per_watt > 0:
            best = _tighter_of(best, self._with_higher_watt_cost(restrictions, centre))
        return SumNodeBound(best, lp, self._excess(centre))

    def _build_master(self) -> None:
        """Start with an LP that has no columns, and is scaled to the incumbent's Σ w·R."""
        self._master_scale_bps = self._incumbent.scale_bps
        self._master = SumMaster(self._pricer, self._master_scale_bps)

    def _first_prices(self, start: SumDual, retries: int) -> SumPrices:
        """The prices with which a node's rounds begin, with a watt cost θ = E·d + μ for a μ ≥ 0.

        They are normally the prices of `start`. One retry begins with the highest bids instead,
        because the margin for rounding grows with the prices. With very high prices, that margin
        alone can keep a node from being pruned.
        """
        prices = start.prices
        if retries == _RETRY_WITH_FRESH_PRICES:
            prices, _ = highest_bids(self._pricer, 0.0)
        watt_cost = self._incumbent.target * self._pricer.instance.denominator.per_watt
        if self._pricer.shared_w < np.inf:
            watt_cost = max(prices.watt_cost, watt_cost)
        return prices._replace(watt_cost=watt_cost)

    def _accuracy_bps(self, lp: SumLpSolution, retries: int) -> float:
        """Column generation may end when its two estimates of the excess are this close."""
        fraction_of_excess = 0.0 if retries else _ROUGH
        return max(fraction_of_excess * lp.excess_bps, SUM_CONVERGED * self._incumbent.scale_bps)

    def _price(
        self,
        restrictions: SumRestrictions,
        prices: SumPrices,
        previous: SumDual,
        tolerance_bps: float,
    ) -> SumDual:
        """Price all users, starting from the bundles of `previous`.

        If the state limit makes the upper bound too loose, the limit is raised for this call and
        all later calls, and the users are priced again.
        """
        while True:
            dual = self._pricer.dual_at(
                restrictions, prices, previous.bundles, tolerance_bps, self._state_limit
            )
            if self._incumbent.prunes(dual.bound) or self._state_limit >= self._max_state_limit:
                return dual
            pricing_gap_bps = float((dual.bundles.bound - dual.bundles.profit).sum())
            if pricing_gap_bps <= max(2 * tolerance_bps, _MAX_PRICING_GAP * self._excess(dual)):
                return dual
            self._state_limit = min(_STATE_GROWTH * self._state_limit, self._max_state_limit)
            previous = dual

    def _with_higher_watt_cost(self, restrictions: SumRestrictions, dual: SumDual) -> SumDual:
        """Under `global-ee`, price again with the watt cost that fits the node's own bound.

        The LP charges E·d for a watt, but an open node has a bound above the target E. Charging
        too little for power makes that bound loose. So E is raised by one Newton step toward an
        excess of 0, as in Dinkelbach's method, and the watt cost is raised with it.
        """
        fixed, per_watt = self._pricer.instance.denominator
        consumed_w = fixed + per_watt * float(dual.bundles.power_w.sum())
        target_increase = _OVERSHOOT * max(self._excess(dual), 0) / consumed_w
        watt_cost = dual.prices.watt_cost + target_increase * per_watt
        rough_tolerance_bps = _ROUGH_SLACK * target_increase * fixed
        tolerance_bps = max(self._incumbent.pricing_tolerance_bps, rough_tolerance_bps)
        prices = dual.prices._replace(watt_cost=watt_cost)
        return self._price(restrictions, prices, dual, tolerance_bps)

    def _excess(self, dual: SumDual) -> float:
        """The upper bound S + μ·P_tot − E·D₀ on the excess, where μ = θ − E·d."""
        fixed, per_watt = self._pricer.instance.denominator
        target = self._incumbent.target
        budget_price = dual.prices.watt_cost - target * per_watt
        budget_bps = budget_price * self._pricer.shared_w if budget_price > 0 else 0.0
        return dual.lagrangian_bps + budget_bps - target * fixed


def _tighter_of(first: SumDual, second: SumDual) -> SumDual:
    """The dual solution whose bound is lower, or the first if the bounds are equal."""
    return second if second.bound < first.bound else first
