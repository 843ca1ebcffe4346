"""A greedy assignment for a sum objective: each RB goes to the user to whom it adds the most.

One pass over the RBs is called a *deal*. During a deal, each user is assumed to use one level on
all of its RBs, the best such level. That makes the value of one more RB quick to compute. The true
best powers are computed after the deal.
"""

import numpy as np

from ....instances import Instance, score
from ....instances.allocation import AnyAllocation
from ....instances.inputs.values import Floats
from ....instances.instance import most_power_w
from ....instances.power.repair import Indices
from ....instances.tolerances import INSIDE_BUDGET
from ...api import Context
from ..levels import with_fine_levels
from ..powers.owners import NOBODY
from ..powers.together import Fitter

_DEALS = 5  # the most passes over the RBs that are tried; the best allocation is kept
_PRICE_RISE = 4.0  # the factor on the watt price after a deal whose floors need too much power
_LOOSE_BUDGET = 1.001  # while RBs are dealt, one user's power may be this times the shared budget


def greedy_for_a_sum(
    instance: Instance, context: Context, start: AnyAllocation = ()
) -> AnyAllocation:
    """The best allocation of a few deals. Each deal's powers set the next deal's price of a watt.

    In every deal, the users first get the RBs that they hold in `start`.
    """
    at_levels = with_fine_levels(instance) if instance.continuous else instance
    fitter = Fitter(instance)
    watt_price = first_watt_price(instance)
    best: AnyAllocation = []
    best_value = 0.0
    owner = np.empty(0, dtype=np.intp)
    for _ in range(_DEALS):
        before = owner
        owner = _Deal(at_levels, watt_price).owners(start, context)
        fit = fitter.fit(owner)
        value = score(instance, fit.allocation).value
        if value > best_value or not best:
            best, best_value = fit.allocation, value
        if context.time_left() == 0 or (value > 0 and np.array_equal(before, owner)):
            break
        if fit.watt_price == np.inf:
            watt_price = _PRICE_RISE * watt_price
        else:
            watt_price = float(np.sqrt(watt_price * fit.watt_price)) or fit.watt_price
    return best


def first_watt_price(instance: Instance) -> float:
    """A first guess at the watt price θ, which is what one more watt adds to Σ w·R.

    At a high SNR, one more watt on an RB with p watts adds B / (p·ln 2) bit/s. The guess takes p
    from spreading a total power equally over the RBs. That total is the shared budget, or under
    `global-ee` a fifth of ρ·Σ P_C if that is less.
    """
    fixed, per_watt = instance.denominator
    total_w = min(instance.shared_budget_w, fixed / per_watt / 5 if per_watt else np.inf)
    nat_bps = instance.rb_bandwidth_hz / np.log(2)
    return float(instance.weights.mean() * nat_bps * instance.rbs / total_w)


class _Deal:
    """One deal at the watt price θ. A user's *worth* is w·R − θ·P at its best level."""

    def __init__(self, instance: Instance, watt_price: float) -> None:
        self._instance, self._watt_price = instance, watt_price
        self._most_w = np.minimum(
            instance.budget_w * INSIDE_BUDGET, most_power_w(instance) * _LOOSE_BUDGET
        )
        self._owner = np.full(instance.rbs, NOBODY)
        self._rate_bps = np.zeros(instance.power_levels_w.shape)  # (M, L) each user's total rate
        self._count = np.zeros(instance.users, dtype=np.intp)  # (M,) how many RBs each user holds
        self._gain = np.zeros(instance.gain.shape)  # (M, J) what each free RB would add for a user
        self._lack = np.zeros(instance.users)  # (M,) the fraction of its floor that a user lacks

    def owners(self, start: AnyAllocation, context: Context) -> Indices:
        """(J,) the owner of each RB after the deal.

        While some user is below its floor, the user furthest below picks an RB. After that, the
        pair of a user and an RB with the largest gain in worth is taken, again and again.
        """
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
        self._owner[rb] = user
        self._gain[:, rb] = 0
        self._rate_bps[user] += self._instance.rate_bps[user, rb]
        self._count[user] += 1

    def _appraise(self, user: int) -> None:
        """Compute what each free RB would add to the user's worth, or in outage to its rate."""
        instance, count = self._instance, self._count[user]
        own_bps, own_worth = self._best(user, self._rate_bps[user], count)
        more_bps, more_worth = self._best(
            user, self._rate_bps[user] + instance.rate_bps[user], count + 1
        )
        if count > 0 and own_bps == 0 and own_worth == -np.inf:
            # `start` gave the user more RBs than its budget can power, so it takes no more.
            self._gain[user] = self._lack[user] = 0
            return
        is_short = own_bps < instance.floor_bps[user]
        self._lack[user] = 1 - own_bps / instance.floor_bps[user] if is_short else 0
        is_open = self._owner == NOBODY
        if instance.contiguous and count > 0:
            # Only a neighbour of the user's run can extend that run.
            is_open &= np.convolve(self._owner == user, [1, 0, 1])[1:-1] > 0
        gain = more_bps - own_bps if is_short else more_worth - own_worth
        self._gain[user] = np.where(is_open, gain, 0)

    def _best(self, user: int, rate_bps: Floats, count: int) -> tuple[Floats, Floats]:
        """The highest rate and the highest worth over the levels, for sets of `count` RBs.

        `rate_bps` (..., L) is the total rate of each set at each level.
        """
        instance, power_w = self._instance, count * self._instance.power_levels_w[user]
        fits = power_w <= self._most_w[user]
        worth = instance.weights[user] * rate_bps - self._watt_price * power_w
        is_enough = fits & (rate_bps >= instance.floor_bps[user])
        return (rate_bps * fits).max(axis=-1), np.where(is_enough, worth, -np.inf).max(axis=-1)
