"""The base station's side. It sees the users' replies and limits, and never a channel."""

import math
from typing import Any, Self

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ...instances.repair import Indices
from ..blocks.powers.owners import NOBODY
from .messages import FIRST_SHARPNESS, Broadcast, Limits, Replies, clearing_prices, sharpening

_MOST_CHANGE = 4.0  # the factor by which the target may change in a round
_PRECISION = np.float64(1e-10)  # of the least refuted target, relative
_PRICE_MARGIN, _TARGET_MARGIN = 1e-7, 1e-8  # ten times and more what the verifier needs


class Station:
    """The prices, the target and the trial assignment, and the least bound that bids have proven.

    Attributes:
        bound: No allocation reaches this, in bit/J.
        certificate: The prices that prove the bound, once there is one.
    """

    def __init__(self, limits: Limits, rbs: int, first_target: float, rounds: int) -> None:
        self._limits, self._target, self._prices = limits, first_target, np.ones(rbs)
        self._owner = np.arange(rbs) % len(limits.circuit_w)
        self._sharpness, self._sharpening = FIRST_SHARPNESS, sharpening(rounds)
        self.bound = math.inf
        self.certificate: dict[str, Any] | None = None

    @classmethod
    def of(cls, instance: Instance, rounds: int) -> Self:
        """The first target is that of 1 bit/s/Hz on an equal share of the band."""
        band_hz = instance.rb_bandwidth_hz * instance.rbs
        first_target = float(band_hz / instance.circuit_power_w.sum())
        return cls(Limits.of(instance), instance.rbs, first_target, rounds)

    def broadcast(self) -> Broadcast:
        """This round's message."""
        return Broadcast(self._prices, self._target, self._sharpness, self._owner)

    def hear(self, replies: Replies) -> None:
        """Take a bound from the bids, and prepare the next broadcast."""
        highest = replies.bids.max(axis=0)
        if not replies.has_signal.all():  # that user can buy no bundle, even for nothing
            self._prove(0.0, np.zeros(len(highest)))
            return
        if not 0 < highest.sum() < math.inf:  # nobody could bid at this target
            self._target /= _MOST_CHANGE
            return
        self._lower_bound(replies, highest)

        limits, target = self._limits, self._target
        needs = replies.weight * limits.least_net(target, replies.slope)
        drawn_w = np.minimum(replies.drawn_w, limits.budget_w)
        units = needs + replies.weight * target * drawn_w
        self._owner = settled(replies.bids, needs, units, self._sharpness)
        consumed_w = limits.circuit_w + drawn_w
        # Newton's step toward the target at which the users' needs cost what all RBs do.
        growth = replies.weight * np.minimum(replies.slope / target, 1) * consumed_w
        step = (highest.sum() - needs.sum()) / growth.sum()
        self._target = float(np.clip(target + step, target / _MOST_CHANGE, target * _MOST_CHANGE))
        self._target = min(self._target, self.bound) or target
        self._sharpness *= self._sharpening
        self._prices = clearing_prices(replies.bids, self._sharpness)
        self._prices /= self._prices.mean()

    def _lower_bound(self, replies: Replies, highest: Floats) -> None:
        """Find the least target that the highest bids refute, if it is below the bound.

        At those prices each RB costs a user at least its bid, so its bundle costs at least
        λ·least_net. The target is out of reach if these add up to more than all RBs cost.
        """
        from scipy.optimize import brentq

        supply = highest.sum() * (1 + _PRICE_MARGIN)

        def excess(target: float) -> float:
            return float(replies.weight @ self._limits.least_net(target, replies.slope) - supply)

        if excess(0.0) > 0:  # the floors alone ask for too much
            self._prove(0.0, highest)
            return
        high = self.bound / (1 + 2 * _TARGET_MARGIN)
        if high == math.inf:
            high = self._target
            while excess(high) <= 0:
                high *= 2
        if 0 < excess(high) < math.inf:
            root: Any = brentq(excess, 0.0, high, xtol=math.ulp(0.0), rtol=_PRECISION, disp=False)
            if excess(root * (1 + _TARGET_MARGIN / 10)) > 0:
                self._prove(root * (1 + _TARGET_MARGIN), highest)

    def _prove(self, bound: float, prices: Floats) -> None:
        self.bound, self.certificate = bound, {"target": bound, "prices": prices.tolist()}


def settled(
    bids: Floats, needs: Floats, units: Floats, sharpness: float, *, only_needs: bool = False
) -> Indices:
    """(J,) an owner for each RB: the user who lacks most picks, until no RB is of use to anyone.

    A user has enough once its bids for its RBs add up to its entry of `needs` (M,). What it lacks,
    over its entry of `units`, is about the share by which its EE falls short of the target. It
    picks by its bid times the share that it would ask for at the highest bid. With `only_needs`,
    the picks end once every user has enough.
    """
    highest = bids.max(axis=0)
    appeal = np.where(bids > 0, np.log(bids) + sharpness * np.log(bids / highest), -np.inf)
    owner, lacking = np.full(len(highest), NOBODY), np.nan_to_num(needs / units)
    while lacking[user := int(lacking.argmax())] > (0 if only_needs else -np.inf):
        rb = int(appeal[user].argmax())
        if appeal[user, rb] > -np.inf:
            owner[rb], appeal[:, rb] = user, -np.inf
            lacking[user] -= bids[user, rb] / units[user]
        else:
            lacking[user] = -np.inf
    return owner
