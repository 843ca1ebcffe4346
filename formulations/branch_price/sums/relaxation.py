"""Column generation: the LP over all bundles of one part."""

from typing import NamedTuple

import numpy as np

from .incumbent import Incumbent
from .market import MANY_STATES, Market, Part, Prices, Quote
from .master import USED, Failed, Master, Mix
from .opening import highest_bids

_FIRST_WIDTH = 0.01  # of the box, in units of an RB's worth
_WIDENING, _NARROWING, _WIDEST = 2.5, 0.8, 1e9
_ROUGH_SLACK = 0.02  # of pricing, as a share of the gap
# A part that stays open is left once its LP is known to within this share of what it exceeds.
_ROUGH = 0.1
_CONVERGED = 1e-7  # a share of Σ w·R
_MOST_DOUBT, _MORE_STATES = 0.3, 4
_MOST_STATES, _STATES_OF_ALL = 64_000, 640_000  # so that a round of pricing stays short
_FRESH_RETRY = 3
_OVERSHOOT = 1.03  # of Newton's step toward the target that a part's prices refute


class Relaxed(NamedTuple):
    """What is known of a part."""

    quote: Quote  # with the least bound
    mix: Mix | None = None  # the LP's last solution, unless the quote settles the part
    excess_bps: float = 0.0  # how far the LP is at most above the target, in units of Σ w·R


class Relaxation:
    """Solves the LPs of one search."""

    def __init__(self, market: Market, incumbent: Incumbent) -> None:
        self._market, self._incumbent = market, incumbent
        self._states = MANY_STATES
        self._most_states = min(_MOST_STATES, _STATES_OF_ALL // market.instance.users)
        self._master, self._unit_bps = Master(market, incumbent.unit_bps), incumbent.unit_bps

    def solve(self, part: Part, start: Quote, rounds: int, retries: int) -> Relaxed:
        """Go on from a quote that holds for the part, for at most so many rounds.

        A retry solves the LP to its last digits. One of them starts from fresh prices, since the
        old ones may be so high that their allowance for rounding keeps the part open.
        """
        rough = 0.0 if retries else _ROUGH
        market, incumbent = self._market, self._incumbent
        if incumbent.unit_bps < self._unit_bps / 100:  # the LP's tolerances would be too coarse
            self._master, self._unit_bps = Master(market, incumbent.unit_bps), incumbent.unit_bps
        master, target = self._master, incumbent.target
        master.enter(part, target)
        least_slack = incumbent.slack
        prices = highest_bids(market, 0.0)[0] if retries == _FRESH_RETRY else start.prices
        centre = self._quote(part, self._at_target(prices), start, least_slack)
        best = min(start, centre, key=lambda quote: quote.bound)
        if incumbent.settles(best.bound):
            return Relaxed(best)
        if centre.bundles.profit.min() == -np.inf:  # and yet pricing cannot rule out a bundle
            return Relaxed(best, None, self._excess(centre))
        master.add(centre.bundles, np.arange(market.instance.users))
        width, latest, mix = _FIRST_WIDTH, centre, None
        for _ in range(rounds):
            master.centre_on(centre.prices, width)
            try:
                mix = master.solve()
            except Failed:
                break
            gap_bps = self._excess(centre) - mix.worth_bps
            is_close = gap_bps <= max(rough * mix.worth_bps, _CONVERGED * incumbent.unit_bps)
            if is_close and mix.trade <= USED:
                break
            slack = max(least_slack, _ROUGH_SLACK * min(gap_bps, abs(mix.worth_bps)))
            latest = self._quote(part, mix.prices, latest, slack)
            best = min(best, latest, key=lambda quote: quote.bound)
            if incumbent.settles(best.bound):
                return Relaxed(best)
            gains_bps = latest.bundles.profit - mix.profits
            gainers = np.flatnonzero(gains_bps > least_slack / market.instance.users / 4)
            master.add(latest.bundles, gainers)
            progress_bps = self._excess(centre) - self._excess(latest)
            if progress_bps > 0:
                centre = latest
            if mix.trade > USED and (progress_bps > gap_bps / 2 or not len(gainers)):
                width *= _WIDENING
            elif progress_bps < 0:
                width *= _NARROWING
            if width > _WIDEST or not (len(gainers) or mix.trade > USED):
                break
        if market.instance.denominator.per_watt:
            best = min(best, self._at_own_value(part, centre), key=lambda quote: quote.bound)
        return Relaxed(best, mix, self._excess(centre))

    def _quote(self, part: Part, prices: Prices, last: Quote, slack: float) -> Quote:
        """Pricing gets more room, from now on, if its own doubt is most of the excess."""
        while True:
            quote = self._market.quote(part, prices, last.bundles, slack, self._states)
            is_settled = self._incumbent.settles(quote.bound)
            if is_settled or self._states >= self._most_states:
                return quote
            doubt_bps = float((quote.bundles.bound - quote.bundles.profit).sum())
            if doubt_bps <= max(2 * slack, _MOST_DOUBT * self._excess(quote)):
                return quote
            self._states, last = min(_MORE_STATES * self._states, self._most_states), quote

    def _at_own_value(self, part: Part, quote: Quote) -> Quote:
        """The same prices with power charged as the part's own value does, not as the target.

        That value is higher, and a bound that counts power too cheap is loose.
        """
        fixed, per_watt = self._market.instance.denominator
        consumed_w = fixed + per_watt * float(quote.bundles.power_w.sum())
        more = _OVERSHOOT * max(self._excess(quote), 0) / consumed_w
        prices = quote.prices._replace(watt=quote.prices.watt + more * per_watt)
        slack = max(self._incumbent.slack, _ROUGH_SLACK * more * fixed)
        return self._quote(part, prices, quote, slack)

    def _at_target(self, prices: Prices) -> Prices:
        """The prices, with a watt price of at least what the target charges."""
        market = self._market
        charged = self._incumbent.target * market.instance.denominator.per_watt
        return prices._replace(
            watt=max(prices.watt, charged) if market.shared_w < np.inf else charged
        )

    def _excess(self, quote: Quote) -> float:
        """The quote's bound on Σ w·R − E·(fixed + per_watt·P), at the target E."""
        fixed, per_watt = self._market.instance.denominator
        target = self._incumbent.target
        budget_price = quote.prices.watt - target * per_watt
        of_budget = budget_price * self._market.shared_w if budget_price > 0 else 0.0
        return quote.surplus + of_budget - target * fixed
