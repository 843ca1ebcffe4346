"""The base station under a max-min objective. It sees the users' replies, and never a channel."""

import math
from typing import Any, Self

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ...instances.power.repair import Indices
from ...instances.tolerances import DUAL_CLAIM_MARGIN, DUAL_PRICE_MARGIN, DUAL_TARGET_ACCURACY
from ..blocks.powers.owners import NOBODY
from .messages import (
    FIRST_SHARPNESS,
    Broadcast,
    Replies,
    ReportedLimits,
    clearing_prices,
    sharpening,
)

_MOST_CHANGE = 4.0  # the largest factor by which the target changes in one round


class MaxMinStation:
    """The prices, the target and the trial assignment, and the least bound that bids have proven.

    Attributes:
        bound: No allocation reaches this, in bit/J.
        certificate: The prices that prove the bound, or None while there is no bound.
    """

    def __init__(self, limits: ReportedLimits, rbs: int, first_target: float, rounds: int) -> None:
        self._limits = limits
        self._target = first_target
        self._prices = np.ones(rbs)
        self._owner = np.arange(rbs) % len(limits.circuit_w)
        self._sharpness, self._sharpening = FIRST_SHARPNESS, sharpening(rounds)
        self.bound = math.inf
        self.certificate: dict[str, Any] | None = None

    @classmethod
    def of(cls, instance: Instance, rounds: int) -> Self:
        """A station whose first target is the band's rate at 1 bit/s/Hz over all circuit power."""
        band_hz = instance.rb_bandwidth_hz * instance.rbs
        first_target = float(band_hz / instance.circuit_power_w.sum())
        return cls(ReportedLimits.of(instance), instance.rbs, first_target, rounds)

    def broadcast(self) -> Broadcast:
        """This round's message."""
        return Broadcast(self._prices, self._target, self._sharpness, self._owner)

    def hear(self, replies: Replies) -> None:
        """Derive an upper bound from the bids, and prepare the next broadcast."""
        highest = replies.bids.max(axis=0)
        if not replies.has_signal.all():  # a user has no bundle at any price, so the optimum is 0
            self._prove(0.0, np.zeros(len(highest)))
            return
        if not 0 < highest.sum() < math.inf:  # nobody could bid at this target
            self._target /= _MOST_CHANGE
            return
        self._tighten_bound(replies, highest)

        limits, target = self._limits, self._target
        rate_multiplier = replies.rate_multiplier
        needs = rate_multiplier * limits.required_net(target, replies.power_multiplier)  # λ·N(σ)
        drawn_w = np.minimum(replies.drawn_w, limits.budget_w)
        units = needs + rate_multiplier * target * drawn_w
        self._owner = trial_assignment(replies.bids, needs, units, self._sharpness)
        consumed_w = limits.circuit_w + drawn_w
        # A Newton step toward the target E at which Σ λ·N(σ) equals the sum of the highest bids.
        # `growth` estimates the derivative of each user's λ·N(σ) by E.
        growth = rate_multiplier * np.minimum(replies.power_multiplier / target, 1) * consumed_w
        step = (highest.sum() - needs.sum()) / growth.sum()
        self._target = float(np.clip(target + step, target / _MOST_CHANGE, target * _MOST_CHANGE))
        self._target = min(self._target, self.bound) or target
        self._sharpness *= self._sharpening
        self._prices = clearing_prices(replies.bids, self._sharpness)
        self._prices /= self._prices.mean()

    def _tighten_bound(self, replies: Replies, highest: Floats) -> None:
        """Find the least target that the highest bids refute, and keep it if it beats the bound.

        Take each RB's highest bid as its price πⱼ. Then πⱼ ≥ λ·nⱼ(σ) for every user, so a bundle
        costs its user at least λ·N(σ). The target is refuted if Σ λ·N(σ) > Σ πⱼ.
        See docs/mathematics.md, "The dual, and what refutes a target".
        """
        from scipy.optimize import brentq

        supply = highest.sum() * (1 + DUAL_PRICE_MARGIN)

        def excess(target: float) -> float:
            required_bps = self._limits.required_net(target, replies.power_multiplier)
            return float(replies.rate_multiplier @ required_bps - supply)

        if excess(0.0) > 0:  # the floors cannot all be met, so the optimum is 0
            self._prove(0.0, highest)
            return
        high = self.bound / (1 + 2 * DUAL_CLAIM_MARGIN)
        if high == math.inf:
            high = self._target
            while excess(high) <= 0:
                high *= 2
        if 0 < excess(high) < math.inf:
            root: Any = brentq(
                excess,
                0.0,
                high,
                xtol=math.ulp(0.0),
                rtol=np.float64(DUAL_TARGET_ACCURACY),
                disp=False,
            )
            if excess(root * (1 + DUAL_CLAIM_MARGIN / 10)) > 0:
                self._prove(root * (1 + DUAL_CLAIM_MARGIN), highest)

    def _prove(self, bound: float, prices: Floats) -> None:
        self.bound = bound
        self.certificate = {"target": bound, "prices": prices.tolist()}


def trial_assignment(
    bids: Floats, needs: Floats, units: Floats, sharpness: float, *, only_needs: bool = False
) -> Indices:
    """(J,) an owner for each RB. The user furthest below its need picks the next RB.

    A user picks the RB with the largest bid·(bid / highest bid)^β. So it prefers RBs that it values
    highly, and that no other user values more. Picking goes on until no free RB has a bid.

    Args:
        bids: (M, J) the users' bids.
        needs: (M,) a user has enough once its bids for its own RBs add up to this.
        units: (M,) each user's shortfall from its need is divided by this, so that the users can be
            compared. Under a max-min objective, the quotient is about the fraction by which the EE
            misses the target.
        sharpness: β.
        only_needs: Stop as soon as every user has enough.
    """
    highest = bids.max(axis=0)
    appeal = np.where(bids > 0, np.log(bids) + sharpness * np.log(bids / highest), -np.inf)
    owner = np.full(len(highest), NOBODY)
    lacking = np.nan_to_num(needs / units)
    while lacking[user := int(lacking.argmax())] > (0 if only_needs else -np.inf):
        rb = int(appeal[user].argmax())
        if appeal[user, rb] > -np.inf:
            owner[rb] = user
            appeal[:, rb] = -np.inf
            lacking[user] -= bids[user, rb] / units[user]
        else:
            lacking[user] = -np.inf
    return owner
