"""Prices, what the users buy at them, and the bound on the optimum that follows.

Give each RB a price π, each watt a price λ, and each cut a price γ. An allocation gives each user
a bundle, uses no RB twice and keeps the cuts. So, with P the power of all users,

    Σ w·R − λ·P ≤ S = Σ (each user's largest profit) + Σ π + Σ γ·room.

`blocks/sum_bound.py` makes a bound of that.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.instance import most_power_w
from ....instances.rates import rb_order
from ...api import Context
from ...blocks.phases import Phases
from ...blocks.sum_bound import rounding_of, sum_bound, sum_leaf, widening_of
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
        widening: The share by which every limit is wider than the checker's.
        rounding: The share of its terms by which S is raised.
    """

    def __init__(self, instance: Instance, context: Context) -> None:
        self.instance, self.context, self.phases = instance, context, Phases()
        self.widening = widening_of(instance)
        self.rounding = rounding_of(instance)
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
        bundles = self.buy(part, prices, np.zeros(len(prices.rbs)), start, slack, states)
        supply = float(prices.rbs.sum() + prices.cuts @ self.rooms)
        surplus = float(bundles.bound.sum()) + supply
        if surplus > -math.inf:
            size = abs(bundles.bound).sum() + supply + prices.watt * bundles.power_w.sum()
            surplus += self.rounding * float(size)
        return Quote(prices, bundles, surplus, sum_bound(self.instance, surplus, prices.watt))

    def buy(
        self,
        part: Part,
        prices: Prices,
        crowding: Floats,
        start: Bundles,
        slack: float,
        states: int,
    ) -> Bundles:
        """The users' best bundles, at some prices.

        They buy in turn, and pay `crowding` (J,) more for each other user who then holds an RB.
        """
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
        own_prices = np.where(part.allowed, prices.rbs, np.inf)
        scratch = self._task, self._states[states]
        with self.phases.timing("solver"):
            each = float(slack) / self.instance.users
            price_users(
                self._users, part.limits, own_prices, crowding, costs, each, *scratch, bundles
            )
        self.phases.iterations += 1
        return bundles

    def leaf(self, quote: Quote) -> Proof:
        """The quote's prices as a leaf of a certificate, for any target from its bound up."""
        prices = quote.prices
        leaf = sum_leaf(self.instance, prices.rbs, prices.watt, quote.bound)
        priced = zip(self.cuts, prices.cuts.tolist(), strict=True)
        cuts = [
            {"step_w": cut.step_w, "offset": cut.offset, "price": price}
            for cut, price in priced
            if price > 0
        ]
        return leaf | ({"cuts": cuts} if cuts else {})


def _as_users(instance: Instance, widening: float) -> Users:
    if instance.continuous:
        snr = instance.gain / instance.noise_w
        rate_bps = np.stack([snr, np.log(snr, out=np.zeros(snr.shape), where=snr > 0)], axis=2)
        power_w, nat_bps = np.zeros((instance.users, 1)), instance.rb_bandwidth_hz / math.log(2)
    else:
        rate_bps, power_w, nat_bps = instance.rate_bps, instance.power_levels_w, 0.0
    floor_bps = instance.floor_bps * (1 - widening)
    arrays = rate_bps, power_w, rb_order(instance), instance.weights, floor_bps
    return Users._make([*(np.array(each, order="C") for each in arrays), nat_bps])
