"""The messages between the base station and the users, and the rules that both sides know.

R is a user's rate, and Q = P/ρ is the power that its amplifier draws. For a *power multiplier* σ in
bit/J, the *net rate* nⱼ(σ) of RB j is the largest r − σ·q that the RB can give. The *required net
rate* N(σ) is the least R − σ·Q of any R and Q that meet the target, the floor and the budget.

Suppose that RBs can be shared in time, and a user has the share xⱼ of RB j. The user can then reach
the target exactly when Σ xⱼ·nⱼ(σ) ≥ N(σ) for every σ.

A user with the bid bⱼ asks for the share (bⱼ / πⱼ)^β of RB j, where πⱼ is the RB's price. The
exponent β is the *sharpness*: as it grows, each RB goes more and more to its highest bidder.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...instances import Instance
from ...instances.inputs.values import Floats
from ...instances.power.repair import Indices
from ..blocks.sum_bound import widening_of

_ROUNDING = 1e-13  # `required_net` is lowered by this fraction of its terms, to allow for rounding
# The sharpness β starts at this value, and grows by the same factor in each round of bids. A low
# sharpness moves the prices quickly, and a high sharpness makes them accurate.
FIRST_SHARPNESS = 1.0
_LAST_SHARPNESS_A_ROUND = 5.0  # the final sharpness is this times the number of rounds

_LEAST_STEP, _LONGEST_STEP = 1e-7, 1.0  # the range of a step in the logarithm of a multiplier
_SHRINKING = 0.5  # a step size is multiplied by this when its multiplier reverses direction
_GROWING = 1.2  # a step size is multiplied by this when its multiplier keeps its direction


def sharpening(rounds: int) -> float:
    """The factor by which the sharpness grows in each round of a run with `rounds` rounds."""
    return (_LAST_SHARPNESS_A_ROUND * rounds / FIRST_SHARPNESS) ** (1 / rounds)


class AdaptiveSteps:
    """Step sizes for multipliers. A step shrinks after an overshoot, and otherwise grows."""

    def __init__(self, shape: int | tuple[int, ...], first_step: float) -> None:
        self._step = np.full(shape, first_step)
        self._direction = np.zeros(shape)

    def factor(self, direction: Floats) -> Floats:
        """The factor on each multiplier, whose `direction` is 1 to rise, −1 to fall, 0 to stay."""
        change = np.where(direction * self._direction < 0, _SHRINKING, _GROWING)
        self._step = (self._step * np.where(direction, change, 1)).clip(_LEAST_STEP, _LONGEST_STEP)
        self._direction = direction
        return np.exp(direction * self._step)


def clearing_prices(bids: Floats, sharpness: float) -> Floats:
    """(J,) the prices at which the users' shares of each RB add up to 1. `bids` is (M, J)."""
    highest = bids.max(axis=0)
    demand = np.nan_to_num((bids / highest) ** sharpness).sum(axis=0)
    return highest * demand ** (1 / sharpness)


class ReportedLimits(NamedTuple):
    """What each user tells the base station once, before the first round. Each array is (M,)."""

    circuit_w: Floats
    budget_w: Floats  # Q_max, the budget in drawn power
    floor_bps: Floats

    @classmethod
    def of(cls, instance: Instance) -> Self:
        """The limits of an instance's users, relaxed slightly so that a verifier accepts bounds."""
        widening = widening_of(instance)
        budget_w = instance.budget_w * (1 + widening) / instance.amplifier_efficiency
        return cls(instance.circuit_power_w, budget_w, instance.floor_bps * (1 - widening))

    def corner_w(self, target: float) -> Floats:
        """The drawn power Q in [0, Q_max] below which the floor F exceeds E·(P_C + Q)."""
        if target == 0:
            return self.budget_w * (self.floor_bps > 0)
        return np.clip(self.floor_bps / target - self.circuit_w, 0, self.budget_w)

    def required_net(self, target: float, power_multiplier: Floats) -> Floats:
        """N(σ), the minimum of max(F, E·(P_C + Q)) − σ·Q over 0 ≤ Q ≤ Q_max.

        The minimum lies at Q_max if σ > E, and otherwise at `corner_w`.
        """
        power_w = np.where(power_multiplier > target, self.budget_w, self.corner_w(target))
        needed_bps = np.maximum(self.floor_bps, target * (self.circuit_w + power_w))
        return needed_bps * (1 - _ROUNDING) - power_multiplier * power_w * (1 + _ROUNDING)


class Broadcast(NamedTuple):
    """From the base station to all users."""

    prices: Floats  # (J,)
    target: float  # bit/J
    sharpness: float  # β
    owner: Indices  # (J,) the trial assignment


class Replies(NamedTuple):
    """From each user to the base station. Row m is user m's."""

    bids: Floats  # (M, J) λ·nⱼ(σ)
    rate_multiplier: Floats  # (M,) λ ≥ 0, which turns a net rate into a price
    power_multiplier: Floats  # (M,) σ
    drawn_w: Floats  # (M,) the power that the user would draw on the shares that it asks for
    has_signal: NDArray[np.bool_]  # (M,) whether any RB gives the user a rate within its budget
