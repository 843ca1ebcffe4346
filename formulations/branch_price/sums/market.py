"""Prices, what the users buy at them, and the bound on the optimum that follows.

Give each RB a price π, each watt a price λ, and each cut a price γ. An allocation gives each user
a bundle, uses no RB twice and keeps the cuts. So, with P the power of all users,

    Σ w·R − λ·P ≤ S = Σ (each user's largest profit) + Σ π + Σ γ·room.

The objective is Σ w·R / (fixed + per_watt·P), and P is between 0 and the shared budget. So the
optimum is at most the larger of (S + λ·P) / (fixed + per_watt·P) at those two ends.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ....instances import Instance
from ....instances.certificate.margins import sum_margin
from ....instances.inputs.values import Floats
from ....instances.instance import most_power_w
from ....instances.rates import rb_order
from ...api import Context
from ...blocks.phases import Phases
from ..records import OutOfTime, Proof
from .cuts import cuts_of
from .kernels.pricing import Bundles, Limits, Users, price_users
from .kernels.task import NONE, empty_states, empty_task

FEW_STATES, MANY_STATES = 60, 4000  # for the search of one user, in haste and for a bound


class Prices(NamedTuple):
    """π, λ and γ, in bit/s for an RB, for a watt and for a unit of each cut."""

    rbs: Floats  # (J,)
    watt: float
    cuts: Floats


@dataclass(frozen=True)
class Part:
    """Some of the allocations: those that the branches on the way to a node allow."""

    allowed: NDArray[np.bool_]  # (M, J)
    limits: Limits

    def with_limit(self, field: str, user: int, value: float) -> Self:
        """The part with one entry of one of its `limits` replaced."""
        values = getattr(self.limits, field).copy()
        values[user] = value
        return replace(self, limits=self.limits._replace(**{field: values}))


class Quote(NamedTuple):
    """What pricing has shown."""

    prices: Prices
    bundles: Bundles
    surplus: float  # S
    bound: float  # on the value of the part's allocations; below 0 if it has none


class Market:
    """One instance's arrays. Pricing raises OutOfTime once the time limit has passed.

    Attributes:
        everything: The part that holds all allocations.
        widening: The share by which every limit is wider than the checker's. It is twice what the
            verifier allows, so that every bundle counts here that counts there.
        rounding: The share of its terms by which S is raised, which is more than a verifier adds.
    """

    def __init__(self, instance: Instance, context: Context) -> None:
        self.instance, self.context, self.phases = instance, context, Phases()
        self.widening = 2 * sum_margin(instance.rbs)
        self.rounding = 2 * (instance.users + 1) * self.widening
        self.shared_w = instance.shared_budget_w * (1 + self.widening)
        self.cuts = cuts_of(instance, self.shared_w)
        self.rooms = np.array([cut.room for cut in self.cuts], dtype=np.float64)
        users, rbs = instance.gain.shape
        self._users = _as_users(instance, self.widening)
        levels = self._users.power_w.shape[1]
        self.sizes = np.array([cut.sizes for cut in self.cuts]).reshape(-1, users, levels)
        self._task, self._states = empty_task(rbs, levels), {}
        most_w = most_power_w(instance) * (1 + self.widening)
        limits = Limits(
            np.zeros(users), most_w, np.zeros(users, np.int64), np.full(users, rbs, np.int64)
        )
        self.everything = Part(np.ones((users, rbs), dtype=np.bool_), limits)

    def no_bundles(self) -> Bundles:
        """A start for pricing."""
        levels = np.full(self.instance.gain.shape, NONE, dtype=np.int16)
        return Bundles(levels, *np.zeros((len(Bundles._fields) - 1, self.instance.users)))

    def quote(
        self, part: Part, prices: Prices, start: Bundles, slack: float, states: int = MANY_STATES
    ) -> Quote:
        """Price every user, until S is within `slack` bit/s of what the bundles give."""
        own_prices = np.where(part.allowed, prices.rbs, np.inf)
        bundles = self.buy(part, own_prices, prices, start, slack, states)
        supply = float(prices.rbs.sum() + prices.cuts @ self.rooms)
        surplus = float(bundles.bound.sum()) + supply
        if surplus > -math.inf:
            size = abs(bundles.bound).sum() + supply + prices.watt * bundles.power_w.sum()
            surplus += self.rounding * float(size)
        return Quote(prices, bundles, surplus, self._bound(surplus, prices.watt))

    def buy(
        self,
        part: Part,
        own_prices: Floats,
        prices: Prices,
        start: Bundles,
        slack: float,
        states: int,
    ) -> Bundles:
        """The users' best bundles, if each pays its `own_prices` (M, J) for the RBs."""
        if self.context.time_left() == 0:
            raise OutOfTime
        if self.instance.continuous:
            costs = np.full((self.instance.users, 1), prices.watt)
        else:
            costs = prices.watt * self._users.power_w
            costs += (prices.cuts[:, None, None] * self.sizes).sum(axis=0)
        if states not in self._states:
            self._states[states] = empty_states(states, self.instance.rbs)
        bundles = Bundles._make(map(np.copy, start))
        scratch = self._task, self._states[states]
        with self.phases.timing("solver"):
            each = float(slack) / self.instance.users
            price_users(self._users, part.limits, own_prices, costs, each, *scratch, bundles)
        self.phases.iterations += 1
        return bundles

    def leaf(self, quote: Quote) -> Proof:
        """The quote's prices as a leaf of a certificate, for any target from its bound up.

        A verifier charges a watt E·per_watt by itself, so the leaf names only the rest of λ.
        """
        prices = quote.prices
        leaf: dict[str, Any] = {"prices": prices.rbs.tolist()}
        watt_price = prices.watt - max(quote.bound, 0) * self.instance.denominator.per_watt
        if watt_price > 0 and self.shared_w < math.inf:
            leaf["watt_price"] = watt_price
        priced = zip(self.cuts, prices.cuts.tolist(), strict=True)
        cuts = [
            {"step_w": cut.step_w, "offset": cut.offset, "price": price}
            for cut, price in priced
            if price > 0
        ]
        return leaf | ({"cuts": cuts} if cuts else {})

    def _bound(self, surplus: float, watt_price: float) -> float:
        fixed, per_watt = self.instance.denominator
        if surplus == -math.inf:
            return surplus
        if self.shared_w < math.inf:
            at_most = (surplus + watt_price * self.shared_w) / (fixed + per_watt * self.shared_w)
        else:  # λ is then 0, unless the objective itself charges for power
            at_most = watt_price / per_watt if watt_price else -math.inf
        return max(surplus / fixed, at_most)


def _as_users(instance: Instance, widening: float) -> Users:
    if instance.continuous:
        snr = instance.gain / instance.noise_w
        rate_bps = np.stack([snr, np.log(snr, out=np.zeros(snr.shape), where=snr > 0)], axis=2)
        power_w, nat_bps = np.zeros((instance.users, 1)), instance.rb_bandwidth_hz / math.log(2)
    else:
        rate_bps, power_w, nat_bps = instance.rate_bps, instance.power_levels_w, 0.0
    floor_bps = instance.floor_bps * (1 - widening)
    arrays = rate_bps, power_w, rb_order(instance), instance.weights, floor_bps
    return Users(*(np.array(each, order="C") for each in arrays), nat_bps)
