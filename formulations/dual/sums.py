"""The users and the base station under a sum: the usual dual method for global EE and sum rates.

The base station posts a watt price θ. Each user keeps two multipliers: v − w ≥ 0 for its floor,
where w is its weight, and κ ≥ 0 for its budget. A multiplier rises while its limit is broken. The
user bids max (v·r − (θ + κ)·p) over the powers p for each RB. For any such v and κ, every
allocation that meets the floors has

    Σ w·R − θ·P ≤ Σⱼ (the highest bid for RB j) + Σₘ (κ·budget − (v − w)·floor).

`sum_bound` turns the right side into a bound on the objective.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...instances import Instance, score
from ...instances.allocation import AnyAllocation
from ...instances.inputs.values import Floats
from ...instances.power.repair import Indices
from ...instances.tolerances import DUAL_SUM_CLAIM_MARGIN
from ..blocks.heuristics.sums import first_watt_price
from ..blocks.powers.owners import NOBODY
from ..blocks.powers.together import Fitter
from ..blocks.sum_bound import rounding_of, sum_bound, sum_leaf
from .messages import FIRST_SHARPNESS, AdaptiveSteps, ReportedLimits, clearing_prices, sharpening
from .station import trial_assignment
from .users import net_rates

_FIRST_STEP = 0.3  # the first change of a power price's logarithm; later steps adapt
# A step multiplies price + offset, where the offset is this fraction of a typical price. Without
# the offset, a price of 0 could never rise.
_LIFT = 1e-3
_MOST_RISE = 4.0  # a user's worth of one bit/s, v, grows by at most this factor in one round
# A user's *need* is the sum of bids that it must win to meet its floor. The user overstates its
# need by a factor of at least 1, its *caution*. The caution is multiplied by the first number after
# a trial that left the user in outage, and otherwise by the second.
_MORE_CAUTION, _LESS_CAUTION = 1.05, 0.98
_LEAST_NEED = 1e-9  # a user's need is at least this times its floor, so that it picks some RB
_MOST_SHARE_LOG2 = 10  # a user asks for a share of at most 2^10 of an RB, which avoids overflow


class Posted(NamedTuple):
    """From the base station to all users."""

    prices: Floats | None  # (J,) the RB prices; None in the first round
    watt_price: float
    sharpness: float  # β: a user asks for the share (bid / price)^β of an RB
    owner: Indices  # (J,) the trial assignment


class Bids(NamedTuple):
    """From each user to the base station. Row m is user m's."""

    bids: Floats  # (M, J)
    offset: Floats  # (M,) κ·budget − (v − w)·floor
    size: Floats  # (M,) the magnitude of the terms in `offset` and `bids`, to allow for rounding
    need: Floats  # (M,) the user meets its floor once its bids for its own RBs add up to this
    shares: Floats  # (M, J) the share of each RB that the user asks for
    power_w: Floats  # (M, J) the power that the user would transmit on each RB


class _Price:
    """Prices of power. Each rises while its budget is exceeded, and falls otherwise."""

    def __init__(self, typical: Floats) -> None:
        self.value = typical
        self._lift = _LIFT * typical
        self._steps = AdaptiveSteps(typical.shape, _FIRST_STEP)

    def follow(self, is_exceeded: Any, least: float = 0.0) -> None:
        """Move each price by one step, but not below `least`."""
        lifted = (self.value + self._lift) * self._steps.factor(np.where(is_exceeded, 1.0, -1.0))
        self.value = np.maximum(lifted - self._lift, least)


class SumUsers:
    """All users, computed together for speed. User m's reply depends only on its own channel."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._limits = ReportedLimits.of(instance)
        self._fitter = Fitter(instance)
        self._budget_w = self._limits.budget_w * instance.amplifier_efficiency
        self._worth = np.array(instance.weights)  # v, what one bit/s is worth to each user
        self._caution = np.ones(instance.users)
        self._own_price = _Price(instance.weights * instance.rb_bandwidth_hz / self._budget_w)  # κ

    def try_out(self, owner: Indices) -> tuple[AnyAllocation, float]:
        """The best powers on an assignment (J,), and their value.

        Each user reports the rate that each power gives it, and the base station picks the powers.
        """
        allocation = self._fitter.fit(owner).allocation
        checked = score(self._instance, allocation)
        is_short = np.array(checked.rate_per_user) < self._instance.floor_bps
        caution = self._caution * np.where(is_short, _MORE_CAUTION, _LESS_CAUTION)
        self._caution = caution.clip(min=1)
        return allocation, checked.value

    def bid(self, posted: Posted) -> Bids:
        """Each user adjusts v, its worth of one bit/s, and then bids.

        v moves toward the value at which the user's shares of the RBs just meet its floor.
        """
        weights, floor_bps = self._instance.weights, self._limits.floor_bps
        own_price = self._own_price.value
        if self._instance.continuous and posted.watt_price == 0:
            # At a price of 0 the best power would be infinite.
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
        # The power that the user would need if it scaled its shares to meet its floor exactly.
        floor_w = np.minimum(np.nan_to_num(asked_w * floor_bps / asked_bps), self._budget_w)
        self._own_price.follow(
            np.where(self._worth > weights, floor_w >= self._budget_w, asked_w > self._budget_w)
        )
        of_budget, of_floor = own_price * self._budget_w, (self._worth - weights) * floor_bps
        size = of_budget + of_floor + self._worth * np.where(bids > 0, rate_bps, 0).sum(axis=1)
        need = np.maximum(self._worth * floor_bps - watt_price * floor_w, _LEAST_NEED * floor_bps)
        return Bids(bids, of_budget - of_floor, size, need * self._caution, shares, power_w)

    def _bids_at(self, watt_price: Floats) -> tuple[Floats, Floats, Floats]:
        """(M, J) the bids at each user's price of a watt (M,), with their rates and powers."""
        efficiency = self._instance.amplifier_efficiency
        power_multiplier = watt_price / self._worth * efficiency  # σ
        net_bps, drawn_w = net_rates(self._instance, self._limits, power_multiplier)
        rate_bps = net_bps + power_multiplier[:, None] * drawn_w
        return self._worth[:, None] * net_bps, rate_bps, drawn_w * efficiency


def _shares(bids: Floats, posted: Posted) -> Floats:
    """(M, J) the shares (bid / price)^β that the users ask for; equal shares in the first round."""
    if posted.prices is None:
        return (bids > 0) / len(bids)
    ratio = np.minimum(bids / posted.prices, 2 ** (_MOST_SHARE_LOG2 / posted.sharpness))
    return np.where(bids > 0, ratio**posted.sharpness, 0)


class SumStation:
    """The prices and the trial assignment, and the least bound that bids have proven.

    It reads the instance's limits and objective, and never a channel.

    Attributes:
        bound: No allocation reaches this.
        certificate: The prices that prove the bound, or None while there is no bound.
    """

    def __init__(self, instance: Instance, rounds: int) -> None:
        self._instance = instance
        self._prices: Floats | None = None
        self._owner = np.arange(instance.rbs) % instance.users
        self._watt_price = _Price(np.array(first_watt_price(instance)))
        self._sharpness, self._sharpening = FIRST_SHARPNESS, sharpening(rounds)
        self.bound = math.inf
        self.certificate: dict[str, Any] | None = None

    def broadcast(self) -> Posted:
        """This round's message."""
        return Posted(self._prices, float(self._watt_price.value), self._sharpness, self._owner)

    def hear(self, replies: Bids) -> None:
        """Derive an upper bound from the bids, and prepare the next broadcast."""
        instance, watt_price = self._instance, float(self._watt_price.value)
        highest = replies.bids.max(axis=0)
        surplus = float(highest.sum() + replies.offset.sum())
        raised = surplus + rounding_of(instance) * float(replies.size.sum())
        bound = sum_bound(instance, raised, watt_price)
        if (target := max(bound, 0) * (1 + DUAL_SUM_CLAIM_MARGIN)) < self.bound:
            leaf = sum_leaf(instance, highest, watt_price, bound)
            self.bound, self.certificate = target, {"target": target, **leaf}

        self._owner = self._trial(replies)
        self._sharpness *= self._sharpening
        self._prices = clearing_prices(replies.bids, self._sharpness)

        # Dinkelbach's step sets θ to E·per_watt, where E estimates the value of the users' shares.
        # θ is higher than that while the shares exceed a shared budget.
        shares = np.nan_to_num(replies.shares / replies.shares.sum(axis=0))
        power_w = float((shares * replies.power_w).sum())
        fixed, per_watt = instance.denominator
        charged = max(surplus + watt_price * power_w, 0) * per_watt / (fixed + per_watt * power_w)
        if instance.total_power_w is None:
            self._watt_price.value = np.array(charged)
        else:
            self._watt_price.follow(power_w > instance.total_power_w, least=charged)

    def _trial(self, replies: Bids) -> Indices:
        """(J,) the next trial assignment. Users with floors pick first, until their needs are met.

        Each other RB goes to the highest bidder with enough budget left. Among these RBs, those
        whose highest bid is furthest above their second highest are given out first.
        """
        owner = trial_assignment(
            replies.bids, replies.need, replies.need, self._sharpness, only_needs=True
        )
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
