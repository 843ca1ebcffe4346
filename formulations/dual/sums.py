"""Both sides for a sum: the dual method that most papers on global EE and on sum rates use.

The base station posts a price λ for each watt. A user raises the worth of its rate from its weight
w to some v while its floor binds, and adds κ to λ while its budget does. It bids the largest
v·r − (λ + κ)·p for each RB. For any v ≥ w and κ ≥ 0,

    Σ w·R − λ·P ≤ Σ (each RB's highest bid) + Σ (κ·budget − (v − w)·floor).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...instances import Instance, score
from ...instances.allocation import AnyAllocation
from ...instances.inputs.values import Floats
from ...instances.repair import Indices
from ..blocks.heuristics.sums import first_watt_price
from ..blocks.powers.owners import NOBODY
from ..blocks.powers.together import Fitter
from ..blocks.sum_bound import rounding_of, sum_bound, sum_leaf
from .messages import FIRST_SHARPNESS, Limits, clearing_prices, sharpening
from .station import settled
from .users import net_rates

_FIRST_STEP, _LEAST_STEP, _LONGEST_STEP = 0.3, 1e-7, 1.0  # of the logarithm of a price
_SHRINKING, _GROWING = 0.5, 1.2  # of that step, when its direction turns and when it does not
# A price moves in proportion to itself plus this share of a usual one, so that none sticks at 0.
_LIFT = 1e-3
_MOST_RISE = 4.0  # the factor by which v may grow in a round
_MORE_CAUTION, _LESS_CAUTION = 1.05, 0.98  # of a stated need, after a trial with and without outage
_TARGET_MARGIN = 2e-7  # so that the verifier need not find the last digits of v and κ


class Posted(NamedTuple):
    """From the base station to all users."""

    prices: Floats | None  # (J,), from the second round on
    watt_price: float
    sharpness: float  # β: a user asks for the share (bid / price)^β of an RB
    owner: Indices  # (J,) the trial assignment


class Bids(NamedTuple):
    """From each user to the base station. Row m is user m's."""

    bids: Floats  # (M, J)
    offset: Floats  # (M,) κ·budget − (v − w)·floor
    size: Floats  # (M,) of the terms of that and of its bids, for the allowance for rounding
    need: Floats  # (M,) what its bids for its RBs must add up to, for it to meet its floor
    shares: Floats  # (M, J) those that it asks for
    power_w: Floats  # (M, J) what it would spend on each RB


class _Price:
    """Prices that rise while something is short, by steps that shrink whenever they overshoot."""

    def __init__(self, value: Floats, usual: Floats) -> None:
        self.value, self._lift = value, _LIFT * usual
        self._step, self._direction = np.full(value.shape, _FIRST_STEP), np.zeros(value.shape)

    def follow(self, is_short: Any, least: float = 0.0) -> None:
        direction = np.where(is_short, 1.0, -1.0)
        change = np.where(direction * self._direction < 0, _SHRINKING, _GROWING)
        self._step = (self._step * change).clip(_LEAST_STEP, _LONGEST_STEP)
        lifted = (self.value + self._lift) * np.exp(direction * self._step)
        self.value, self._direction = np.maximum(lifted - self._lift, least), direction


class SumUsers:
    """Each user's v and κ. They compute together for speed, but row m reads only its channel."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._limits, self._fitter = instance, Limits.of(instance), Fitter(instance)
        self._budget_w = self._limits.budget_w * instance.amplifier_efficiency
        self._worth, self._caution = np.array(instance.weights), np.ones(instance.users)
        usual = instance.weights * instance.rb_bandwidth_hz / self._budget_w
        self._own_price = _Price(usual, usual)

    def try_out(self, owner: Indices) -> tuple[AnyAllocation, float]:
        """The best powers on an assignment (J,), and their value.

        Each user reports the rate that each power gives it, and the base station picks the powers.
        """
        allocation = self._fitter.fit(owner).allocation
        checked = score(self._instance, allocation)
        is_short = np.array(checked.rate_per_user) < self._instance.floor_bps
        self._caution = (self._caution * np.where(is_short, _MORE_CAUTION, _LESS_CAUTION)).clip(
            min=1
        )
        return allocation, checked.value

    def bid(self, posted: Posted) -> Bids:
        """Each user first finds the least v at which the shares that it asks for meet its floor."""
        weights, floor_bps = self._instance.weights, self._limits.floor_bps
        own_price = self._own_price.value
        if self._instance.continuous and posted.watt_price == 0:  # a free watt has no best power
            own_price = np.maximum(own_price, _LIFT * weights / self._budget_w)
        watt_price = posted.watt_price + own_price
        bids, rate_bps, power_w = self._bids_at(watt_price)
        shares = _shares(bids, posted)
        lacking = np.where(floor_bps > 0, floor_bps / (shares * rate_bps).sum(axis=1), 0)
        factor = np.minimum(lacking ** (1 / (1 + posted.sharpness)), _MOST_RISE)
        self._worth = np.maximum(self._worth * factor, weights)

        bids, rate_bps, power_w = self._bids_at(watt_price)
        shares = _shares(bids, posted)
        asked_bps, asked_w = (shares * rate_bps).sum(axis=1), (shares * power_w).sum(axis=1)
        # What it would spend if it had just enough of those shares for its floor.
        floor_w = np.minimum(np.nan_to_num(asked_w * floor_bps / asked_bps), self._budget_w)
        self._own_price.follow(
            np.where(self._worth > weights, floor_w >= self._budget_w, asked_w > self._budget_w)
        )
        of_budget, of_floor = own_price * self._budget_w, (self._worth - weights) * floor_bps
        size = of_budget + of_floor + self._worth * np.where(bids > 0, rate_bps, 0).sum(axis=1)
        need = np.maximum(self._worth * floor_bps - watt_price * floor_w, 1e-9 * floor_bps)
        return Bids(bids, of_budget - of_floor, size, need * self._caution, shares, power_w)

    def _bids_at(self, watt_price: Floats) -> tuple[Floats, Floats, Floats]:
        """(M, J) the bids at each user's price of a watt (M,), with their rates and powers."""
        efficiency = self._instance.amplifier_efficiency
        slope = watt_price / self._worth * efficiency  # for a drawn watt
        net_bps, drawn_w = net_rates(self._instance, self._limits, slope)
        rate_bps = net_bps + slope[:, None] * drawn_w
        return self._worth[:, None] * net_bps, rate_bps, drawn_w * efficiency


def _shares(bids: Floats, posted: Posted) -> Floats:
    if posted.prices is None:
        return (bids > 0) / len(bids)
    return np.where(
        bids > 0,
        np.minimum(bids / posted.prices, 2 ** (10 / posted.sharpness)) ** posted.sharpness,
        0,
    )


class SumStation:
    """The prices and the trial assignment, and the least bound that bids have proven.

    It reads the instance's limits and objective, and never a channel.

    Attributes:
        bound: No allocation reaches this.
        certificate: The prices that prove the bound, once there is one.
    """

    def __init__(self, instance: Instance, rounds: int) -> None:
        self._instance, self._prices = instance, None
        self._owner = np.arange(instance.rbs) % instance.users
        first = np.array(first_watt_price(instance))
        self._watt_price = _Price(first, first)
        self._sharpness, self._sharpening = FIRST_SHARPNESS, sharpening(rounds)
        self.bound = math.inf
        self.certificate: dict[str, Any] | None = None

    def broadcast(self) -> Posted:
        """This round's message."""
        return Posted(self._prices, float(self._watt_price.value), self._sharpness, self._owner)

    def hear(self, replies: Bids) -> None:
        """Take a bound from the bids, and prepare the next broadcast."""
        instance, watt_price = self._instance, float(self._watt_price.value)
        highest = replies.bids.max(axis=0)
        surplus = float(highest.sum() + replies.offset.sum())
        raised = surplus + rounding_of(instance) * float(replies.size.sum())
        bound = sum_bound(instance, raised, watt_price)
        if (target := max(bound, 0) * (1 + _TARGET_MARGIN)) < self.bound:
            leaf = sum_leaf(instance, highest, watt_price, bound)
            self.bound, self.certificate = target, {"target": target, **leaf}

        self._owner = self._trial(replies)
        self._sharpness *= self._sharpening
        self._prices = clearing_prices(replies.bids, self._sharpness)

        # A watt costs what the objective charges for it, by Dinkelbach's step, or more if scarce.
        shares = np.nan_to_num(replies.shares / replies.shares.sum(axis=0))
        power_w = float((shares * replies.power_w).sum())
        fixed, per_watt = instance.denominator
        charged = max(surplus + watt_price * power_w, 0) * per_watt / (fixed + per_watt * power_w)
        if instance.total_power_w is None:
            self._watt_price.value = np.array(charged)
        else:
            self._watt_price.follow(power_w > instance.total_power_w, least=charged)

    def _trial(self, replies: Bids) -> Indices:
        """Floors are served first. Each other RB goes to the highest bidder who can afford it.

        The RBs whose best bids are furthest ahead go first.
        """
        owner = settled(replies.bids, replies.need, replies.need, self._sharpness, only_needs=True)
        is_held = owner == np.arange(len(replies.bids))[:, None]
        left_w = self._instance.budget_w - (is_held * replies.power_w).sum(axis=1)
        if self._instance.continuous:  # any budget can be spread over any number of RBs
            left_w[:] = np.inf
        lead = np.diff(np.sort(replies.bids, axis=0), axis=0, prepend=0)[-1]
        for rb in np.argsort(-lead, kind="stable").tolist():
            bids = replies.bids[:, rb]
            if owner[rb] == NOBODY and bids.any():
                affordable = bids * (replies.power_w[:, rb] <= left_w)
                owner[rb] = user = (affordable if affordable.any() else bids).argmax()
                left_w[user] -= replies.power_w[user, rb]
        return owner
