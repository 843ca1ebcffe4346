"""The first prices: each RB costs what it is worth to the user who values it most.

They are the best prices if no user's own floor or budget matters.
"""

import numpy as np

from ....instances.inputs.values import Floats
from ....instances.repair import Indices
from ...blocks.powers.continuous import best_response
from ...blocks.powers.owners import NOBODY
from .market import Market, Prices, Quote


def ceiling(market: Market) -> Quote:
    """A bound that needs no pricing: power is free, and no user can make a profit on any RB."""
    prices, _ = highest_bids(market, 0.0)
    surplus = float(prices.rbs.sum()) * (1 + market.rounding)
    return Quote(prices, market.no_bundles(), surplus, surplus / market.instance.denominator.fixed)


def highest_bids(market: Market, watt_price: float) -> tuple[Prices, Indices]:
    """The prices at a watt price λ, and (J,) the user who bids each."""
    bids = _bids(market, watt_price)
    highest = bids.max(axis=0)
    bidder = np.where(highest > 0, bids.argmax(axis=0), NOBODY)
    return Prices(highest, watt_price, np.zeros(len(market.cuts))), bidder


def _bids(market: Market, watt_price: float) -> Floats:
    """(M, J) the most that each user makes of w·r − λ·p on each RB."""
    instance = market.instance
    weights, most_w = instance.weights[:, None], market.everything.limits.most_w[:, None]
    if instance.continuous:
        nat_worth = weights * instance.rb_bandwidth_hz / np.log(2)
        snr = instance.gain / instance.noise_w
        return nat_worth * best_response(snr, watt_price / nat_worth, most_w)[0].clip(min=0)
    power_w = instance.power_levels_w
    costs = np.where(power_w <= most_w, watt_price * power_w, np.inf)
    return (weights[:, :, None] * instance.rate_bps - costs[:, None]).max(axis=2, initial=0)
