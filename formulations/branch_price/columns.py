"""Column generation at one node: a fractional cover of the tight users, or prices that refute it."""

from dataclasses import dataclass

import numpy as np

from ...instances.values import Floats
from .kernels.cell import NONE, Flags, Ints
from .market import EXACT_WIDTH, Quotes
from .master import Cover, Master

UNIT = 2.0**30  # prices are whole numbers, and covering one user is worth this much
_SLACK = 1e-7 * UNIT  # a price difference that the LP's tolerance cannot resolve
_PROOF_MARGIN = 1e-7  # well above the verifier's, relative
_COVER_TOLERANCE = 1e-6
_SMOOTHING = 0.7  # the weight of the best prices so far, beside the LP's
_QUICK_WIDTH = 8


@dataclass(frozen=True)
class Node:
    """Can everyone reach the target on the allowed RBs?"""

    target: float
    allowed: Flags  # (M, J)
    tight: Ints  # the users in the master
    others_need: float  # RBs, in all


def generate_columns(master: Master, node: Node, best_prices: Floats) -> Cover | Floats:
    """Returns refuting prices, or else the last cover. `best_prices` is updated in place."""
    market = master.market
    master.restrict(node.target, node.allowed, market.rbs - node.others_need)
    cutoffs = np.full(len(node.tight), UNIT)
    best_excess = -np.inf

    def attempts(cover: Cover):
        if best_excess == -np.inf:
            yield 1.0, _QUICK_WIDTH
        yield _SMOOTHING, _QUICK_WIDTH
        yield 0.0, _QUICK_WIDTH
        yield _SMOOTHING, EXACT_WIDTH
        yield 0.0, EXACT_WIDTH

    while True:
        cover = master.solve()
        market.check_time()
        if cover.covered >= len(node.tight) - _COVER_TOLERANCE:
            return cover
        for weight, width in attempts(cover):
            prices = np.ceil(weight * best_prices + (1 - weight) * UNIT * cover.rb_prices).clip(1)
            quotes = market.quote(
                node.target, node.tight, prices, node.allowed, cutoffs, _SLACK, width
            )
            supply = prices.sum() * (1 + _PROOF_MARGIN) - node.others_need * prices.min()
            if quotes.bounds.sum() <= supply < _paid(quotes, prices).sum() and width < EXACT_WIDTH:
                quotes = market.quote(
                    node.target, node.tight, prices, node.allowed, cutoffs, _SLACK
                )
            if quotes.bounds.sum() > supply:
                return prices
            excess = _paid(quotes, prices).sum() - supply
            if excess > best_excess:
                best_excess, best_prices[:] = excess, prices
            saving = cover.user_prices[node.tight] - _paid(quotes, cover.rb_prices, 1)
            useful = (saving > _SLACK / UNIT) & (quotes.values > 0)
            values = np.maximum(quotes.values, node.target)
            if master.add(node.tight[useful], values[useful], quotes.bundles[useful]):
                break
        else:
            return cover


def _paid(quotes: Quotes, prices: Floats, cutoff: float = UNIT) -> Floats:
    return np.where(quotes.values > 0, (quotes.bundles != NONE) @ prices, cutoff)
