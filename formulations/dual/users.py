"""The users under a max-min objective. `messages.py` defines the symbols."""

import numpy as np

from ...instances import Instance, score
from ...instances.allocation import Allocation, AnyAllocation
from ...instances.inputs.values import Floats
from ...instances.power.repair import Indices
from ..blocks.powers.assigned import with_owners
from ..blocks.powers.continuous import best_response
from ..blocks.powers.one_user import best_levels_within
from .messages import AdaptiveSteps, Broadcast, Replies, ReportedLimits

_FIRST_STEP = 0.1  # the first change of ln σ, where σ is the power multiplier; later steps adapt
# Above some power multiplier σ, a user's net rates or its required net rate are 0, and the user
# could not bid. So σ goes at most this fraction of the way to that value, from the target if the
# target is lower, and otherwise from 0.
_BELOW = 0.999
_LEAST_PRICE = 1e-300  # replaces a price of 0 in a division
# If a user's budget Q_max is below this fraction of its circuit power, transmitting hardly lowers
# its EE, and the user is expected to spend its whole budget.
_NEARLY_FREE = 1e-10


class MaxMinUsers:
    """All users, computed together for speed. User m's reply depends only on its own channel.

    Each user carries its power multiplier σ from round to round.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._limits = ReportedLimits.of(instance)
        # A user has σ = E while neither its budget nor its floor is active. If power is nearly
        # free, as under `max-min-rate`, the budget is active, and σ starts at its highest value.
        self._follows_target = self._limits.budget_w > _NEARLY_FREE * self._limits.circuit_w
        self._power_multiplier = np.full(instance.users, np.inf)
        self._steps = AdaptiveSteps(instance.users, _FIRST_STEP)
        self._best_yield = _best_yields(instance, self._limits)
        self._levels_on: dict[tuple[int, bytes], Allocation] = {}

    def try_out(self, owner: Indices) -> tuple[AnyAllocation, float]:
        """Each user's best powers on its RBs of `owner` (J,), and the least EE that they report."""
        instance = self._instance
        if instance.continuous:
            allocation = with_owners(instance, owner)
        else:
            allocation = []
            for user in range(instance.users):
                allocation += self._levels(user, np.flatnonzero(owner == user))
        return allocation, score(instance, allocation).min_ee

    def bid(self, posted: Broadcast) -> Replies:
        """Each user bids λ·nⱼ(σ), with the λ at which its shares xⱼ give Σ xⱼ·nⱼ(σ) = N(σ)."""
        limits, target = self._limits, posted.target
        highest = np.minimum(self._best_yield, target * (1 + limits.circuit_w / limits.budget_w))
        ceiling = np.where(highest > target, target + _BELOW * (highest - target), _BELOW * highest)
        power_multiplier = np.minimum(
            np.where(self._follows_target, target, self._power_multiplier), ceiling
        )
        net_bps, drawn_w = net_rates(self._instance, limits, power_multiplier)

        # The shares are (λ·nⱼ / πⱼ)^β. Dividing by the largest nⱼ / πⱼ first avoids overflow.
        ratio = net_bps / np.maximum(posted.prices, _LEAST_PRICE)
        best_ratio = ratio.max(axis=1)
        shares = (ratio / best_ratio[:, None]) ** posted.sharpness
        # A user whose N(σ) or net rates are 0 by rounding gets λ = 0, and bids nothing this round.
        required_bps = limits.required_net(target, power_multiplier).clip(min=0)
        scale = required_bps / (shares * net_bps).sum(axis=1)
        rate_multiplier = np.nan_to_num(scale ** (1 / posted.sharpness) / best_ratio, posinf=0)
        total_w = np.nan_to_num(scale * (shares * drawn_w).sum(axis=1), posinf=0)
        self._adjust(power_multiplier, target, total_w)
        bids = rate_multiplier[:, None] * net_bps
        return Replies(
            bids, rate_multiplier, power_multiplier, total_w, has_signal=self._best_yield > 0
        )

    def _adjust(self, power_multiplier: Floats, target: float, total_w: Floats) -> None:
        """Move σ so that the drawn power `total_w` approaches the Q at which N(σ) is attained.

        That Q is Q_max if σ > E, and `corner_w` if σ < E. At σ = E it is any power between the two.
        A higher σ makes the user draw less. A σ that would cross E stops at E.
        """
        budget_w, corner_w = self._limits.budget_w, self._limits.corner_w(target)
        most_w = np.where(power_multiplier < target, corner_w, budget_w)
        least_w = np.where(power_multiplier > target, budget_w, corner_w)
        direction = (total_w > most_w).astype(float) - (total_w < least_w)
        self._power_multiplier = power_multiplier * self._steps.factor(direction)
        has_crossed = (power_multiplier - target) * (self._power_multiplier - target) < 0
        self._follows_target = has_crossed | (self._power_multiplier == target)

    def _levels(self, user: int, rbs: Indices) -> Allocation:
        """A user's best grants on these RBs, cached because most users keep their RBs."""
        key = user, rbs.tobytes()
        if key not in self._levels_on:
            self._levels_on[key] = best_levels_within(self._instance, user, rbs.tolist())
        return self._levels_on[key]


def net_rates(
    instance: Instance, limits: ReportedLimits, power_multiplier: Floats
) -> tuple[Floats, Floats]:
    """(M, J) the net rates nⱼ(σ) at each user's σ (M,), and the drawn powers that give them."""
    efficiency = instance.amplifier_efficiency
    if instance.continuous:
        nat_bps = instance.rb_bandwidth_hz / np.log(2)
        cost_nats = power_multiplier[:, None] / nat_bps / efficiency
        net_nats, power_w = best_response(instance.gain / instance.noise_w, cost_nats)
        return nat_bps * net_nats.clip(min=0), power_w / efficiency
    net_bps, drawn_w = np.zeros(instance.gain.shape), np.zeros(instance.gain.shape)
    for level, power_w in enumerate(instance.power_levels_w.T):
        level_w = power_w[:, None] / efficiency
        level_bps = instance.rate_bps[:, :, level] - power_multiplier[:, None] * level_w
        is_better = (level_bps > net_bps) & (level_w <= limits.budget_w[:, None])
        np.copyto(net_bps, level_bps, where=is_better)
        np.copyto(drawn_w, level_w, where=is_better)
    return net_bps, drawn_w


def _best_yields(instance: Instance, limits: ReportedLimits) -> Floats:
    """(M,) each user's largest r/q in bit/J. At a σ above this, all its net rates are 0."""
    if instance.continuous:
        nat_bps = instance.rb_bandwidth_hz / np.log(2)
        best = instance.gain.max(axis=1) / instance.noise_w * nat_bps
    else:
        is_affordable = (
            instance.power_levels_w / instance.amplifier_efficiency <= limits.budget_w[:, None]
        )
        best = (instance.rate_bps.max(axis=1) / instance.power_levels_w * is_affordable).max(axis=1)
    return best * instance.amplifier_efficiency
