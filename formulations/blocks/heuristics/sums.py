"""A greedy assignment for a sum: each RB goes to the user to whom it adds the most.

While RBs are dealt, a user is taken to have one level on all of them, the best for it. That makes
the worth of one more RB quick to find. The true best powers are fitted afterwards.
"""

import numpy as np

from ....instances import Instance, score
from ....instances.allocation import AnyAllocation
from ....instances.inputs.values import Floats
from ....instances.instance import most_power_w
from ....instances.repair import Indices
from ...api import Context
from ..levels import with_fine_levels
from ..powers.one_user import INSIDE_BUDGET
from ..powers.owners import NOBODY
from ..powers.together import Fitter

_DEALS = 5
_DEARER = 4.0  # the factor on the watt price, after a deal whose floors need too much power


def greedy_for_a_sum(
    instance: Instance, context: Context, start: AnyAllocation = ()
) -> AnyAllocation:
    """The best of a few deals, each at the watt price that the one before it has shown.

    Every deal goes on from the RBs of `start`.
    """
    at_levels = with_fine_levels(instance) if instance.continuous else instance
    fitter, watt_price = Fitter(instance), first_watt_price(instance)
    best: AnyAllocation = []
    best_value, owner = 0.0, np.empty(0, dtype=np.intp)
    for _ in range(_DEALS):
        before, owner = owner, _Deal(at_levels, watt_price).owners(start, context)
        fit = fitter.fit(owner)
        value = score(instance, fit.allocation).value
        if value > best_value or not best:
            best, best_value = fit.allocation, value
        if context.time_left() == 0 or (value > 0 and np.array_equal(before, owner)):
            break
        if fit.watt_price == np.inf:
            watt_price = _DEARER * watt_price
        else:
            watt_price = float(np.sqrt(watt_price * fit.watt_price)) or fit.watt_price
    return best


def first_watt_price(instance: Instance) -> float:
    """A guess at what a watt must add to Σ w·R, for strong signals and equal powers.

    One more watt on an RB that has p watts then gives B / (p·ln 2) bit/s. The power is that of the
    shared budget, or under `global-ee` about a fifth of the circuit power.
    """
    fixed, per_watt = instance.denominator
    total_w = min(instance.shared_budget_w, fixed / per_watt / 5 if per_watt else np.inf)
    nat_bps = instance.rb_bandwidth_hz / np.log(2)
    return float(instance.weights.mean() * nat_bps * instance.rbs / total_w)


class _Deal:
    """One deal at a watt price λ. A user's *worth* is w·R − λ·P at its best level."""

    def __init__(self, instance: Instance, watt_price: float) -> None:
        self._instance, self._watt_price = instance, watt_price
        self._most_w = np.minimum(instance.budget_w * INSIDE_BUDGET, most_power_w(instance) * 1.001)
        self._owner = np.full(instance.rbs, NOBODY)
        self._rate_bps = np.zeros(instance.power_levels_w.shape)  # of all its RBs at each level
        self._count = np.zeros(instance.users, dtype=np.intp)
        self._gain = np.zeros(instance.gain.shape)  # what each RB would add
        self._lack = np.zeros(instance.users)  # the share of its floor that a user still lacks

    def owners(self, start: AnyAllocation, context: Context) -> Indices:
        """(J,) the user furthest from its floor picks, and after that the largest gain wins."""
        for user, rb, _ in start:
            self._give(user, rb)
        for user in range(self._instance.users):
            self._appraise(user)
        while context.time_left() > 0:
            lack = np.where(self._gain.max(axis=1) > 0, self._lack, 0)
            user = int(lack.argmax() if lack.any() else self._gain.max(axis=1).argmax())
            rb = int(self._gain[user].argmax())
            if self._gain[user, rb] <= 0:
                break
            self._give(user, rb)
            self._appraise(user)
        return self._owner

    def _give(self, user: int, rb: int) -> None:
        self._owner[rb], self._gain[:, rb] = user, 0
        self._rate_bps[user] += self._instance.rate_bps[user, rb]
        self._count[user] += 1

    def _appraise(self, user: int) -> None:
        """Find what each RB would add: to the user's worth, or to its rate while that is short."""
        instance, count = self._instance, self._count[user]
        own_bps, own_worth = self._best(user, self._rate_bps[user], count)
        more_bps, more_worth = self._best(
            user, self._rate_bps[user] + instance.rate_bps[user], count + 1
        )
        if count > 0 and own_bps == 0 and own_worth == -np.inf:  # `start` gave it too many RBs
            self._gain[user] = self._lack[user] = 0
            return
        is_short = own_bps < instance.floor_bps[user]
        self._lack[user] = 1 - own_bps / instance.floor_bps[user] if is_short else 0
        is_open = self._owner == NOBODY
        if instance.contiguous and count > 0:
            is_open &= np.convolve(self._owner == user, [1, 0, 1])[1:-1] > 0
        gain = more_bps - own_bps if is_short else more_worth - own_worth
        self._gain[user] = np.where(is_open, gain, 0)

    def _best(self, user: int, rate_bps: Floats, count: int) -> tuple[Floats, Floats]:
        """The most rate and the most worth of `count` RBs, from their rates (..., L)."""
        instance, power_w = self._instance, count * self._instance.power_levels_w[user]
        fits = power_w <= self._most_w[user]
        worth = instance.weights[user] * rate_bps - self._watt_price * power_w
        is_enough = fits & (rate_bps >= instance.floor_bps[user])
        return (rate_bps * fits).max(axis=-1), np.where(is_enough, worth, -np.inf).max(axis=-1)
