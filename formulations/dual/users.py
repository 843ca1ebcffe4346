"""The users' side. They compute together for speed, but row m reads only user m's channel."""

import numpy as np

from ...instances import Instance, score
from ...instances.allocation import Allocation, AnyAllocation
from ...instances.inputs.values import Floats
from ...instances.repair import Indices
from ..blocks.powers.assigned import with_owners
from ..blocks.powers.continuous import best_response
from ..blocks.powers.one_user import best_levels_within
from .messages import Broadcast, Limits, Replies

_FIRST_STEP, _LEAST_STEP, _LONGEST_STEP = 0.1, 1e-7, 1.0  # of the logarithm of a slope
_SHRINKING, _GROWING = 0.5, 1.2  # of that step, when its direction turns and when it does not
_BELOW = 0.999  # of the slope at which a user would need nothing, or could use nothing
_LEAST_PRICE = 1e-300
_ALL_BUT_FREE = 1e-10


class Users:
    """Each user's slope σ, its own price of power, which it carries from round to round."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._limits = instance, Limits.of(instance)
        # While no limit binds, σ is the target. The budget does bind where power is all but free,
        # as under `max-min-rate`, and σ then starts from the top.
        self._is_free = self._limits.budget_w > _ALL_BUT_FREE * self._limits.circuit_w
        self._slope = np.full(instance.users, np.inf)
        self._step, self._direction = np.full(instance.users, _FIRST_STEP), np.zeros(instance.users)
        self._best_yield = _best_yields(instance, self._limits)
        self._levels_on: dict[tuple[int, bytes], Allocation] = {}

    def try_out(self, owner: Indices) -> tuple[AnyAllocation, float]:
        """Each user's best powers on its RBs of `owner` (J,), and the least EE that they report."""
        instance = self._instance
        if instance.continuous:
            allocation = with_owners(instance, owner)
        else:
            users = range(instance.users)
            allocation = [g for m in users for g in self._levels(m, np.flatnonzero(owner == m))]
        return allocation, score(instance, allocation).min_ee

    def bid(self, posted: Broadcast) -> Replies:
        """Each user finds the λ at which the shares that it asks for just reach the target."""
        limits, target = self._limits, posted.target
        highest = np.minimum(self._best_yield, target * (1 + limits.circuit_w / limits.budget_w))
        ceiling = np.where(highest > target, target + _BELOW * (highest - target), _BELOW * highest)
        slope = np.minimum(np.where(self._is_free, target, self._slope), ceiling)
        net_bps, drawn_w = net_rates(self._instance, limits, slope)

        # The shares are (λ·net / price)^β. Dividing by the largest first keeps them in range.
        ratio = net_bps / np.maximum(posted.prices, _LEAST_PRICE)
        best_ratio = ratio.max(axis=1)
        shares = (ratio / best_ratio[:, None]) ** posted.sharpness
        # Where rounding leaves a user no need or no net rate, it sits this round out.
        needed_bps = limits.least_net(target, slope).clip(min=0)
        scale = needed_bps / (shares * net_bps).sum(axis=1)
        weight = np.nan_to_num(scale ** (1 / posted.sharpness) / best_ratio, posinf=0)
        total_w = np.nan_to_num(scale * (shares * drawn_w).sum(axis=1), posinf=0)
        self._adjust(slope, target, total_w)
        return Replies(weight[:, None] * net_bps, weight, slope, total_w, self._best_yield > 0)

    def _adjust(self, slope: Floats, target: float, total_w: Floats) -> None:
        """Power gets dearer than the target while the budget is broken, and cheaper for a floor."""
        budget_w, corner_w = self._limits.budget_w, self._limits.corner_w(target)
        most_w = np.where(slope < target, corner_w, budget_w)
        least_w = np.where(slope > target, budget_w, corner_w)
        direction = (total_w > most_w).astype(float) - (total_w < least_w)
        change = np.where(direction * self._direction < 0, _SHRINKING, _GROWING)
        self._step = (self._step * np.where(direction, change, 1)).clip(_LEAST_STEP, _LONGEST_STEP)
        self._slope, self._direction = slope * np.exp(direction * self._step), direction
        has_crossed = (slope - target) * (self._slope - target) < 0
        self._is_free = has_crossed | (self._slope == target)

    def _levels(self, user: int, rbs: Indices) -> Allocation:
        """Most users keep their RBs from one round to the next, and need not choose again."""
        key = user, rbs.tobytes()
        if key not in self._levels_on:
            self._levels_on[key] = best_levels_within(self._instance, user, rbs.tolist())
        return self._levels_on[key]


def net_rates(instance: Instance, limits: Limits, slope: Floats) -> tuple[Floats, Floats]:
    """(M, J) each RB's net rate at its user's slope (M,), and the drawn power that gives it."""
    efficiency = instance.amplifier_efficiency
    if instance.continuous:
        nat_bps = instance.rb_bandwidth_hz / np.log(2)
        cost_nats = slope[:, None] / nat_bps / efficiency
        net_nats, power_w = best_response(instance.gain / instance.noise_w, cost_nats)
        return nat_bps * net_nats.clip(min=0), power_w / efficiency
    net_bps, drawn_w = np.zeros(instance.gain.shape), np.zeros(instance.gain.shape)
    for level, power_w in enumerate(instance.power_levels_w.T):
        level_w = power_w[:, None] / efficiency
        level_bps = instance.rate_bps[:, :, level] - slope[:, None] * level_w
        is_better = (level_bps > net_bps) & (level_w <= limits.budget_w[:, None])
        np.copyto(net_bps, level_bps, where=is_better)
        np.copyto(drawn_w, level_w, where=is_better)
    return net_bps, drawn_w


def _best_yields(instance: Instance, limits: Limits) -> Floats:
    """(M,) the most bits that a user can get for a drawn joule: no slope is higher."""
    if instance.continuous:
        nat_bps = instance.rb_bandwidth_hz / np.log(2)
        best = instance.gain.max(axis=1) / instance.noise_w * nat_bps
    else:
        is_affordable = (
            instance.power_levels_w / instance.amplifier_efficiency <= limits.budget_w[:, None]
        )
        best = (instance.rate_bps.max(axis=1) / instance.power_levels_w * is_affordable).max(axis=1)
    return best * instance.amplifier_efficiency
