"""All that passes between the base station and the users, and what both sides know beforehand.

R is a user's rate and W = P/ρ the power that its amplifier draws. For a *slope* σ in bit/J, an RB's
*net rate* is the largest r − σ·w that it can give. If RBs could be shared in time, a user with the
shares xⱼ would reach the target exactly when Σ xⱼ·netⱼ(σ) ≥ `least_net`(σ) for every σ.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...instances import Instance
from ...instances.inputs.values import Floats
from ...instances.repair import Indices
from ..blocks.sum_bound import widening_of

_ROUNDING = 1e-13  # the share of its terms by which `least_net` errs on the low side
# The sharpness grows in equal ratios. Blunt demands move the prices quickly, and sharp ones make
# them accurate.
FIRST_SHARPNESS, _LAST_SHARPNESS_A_ROUND = 1.0, 5.0


def sharpening(rounds: int) -> float:
    """The factor by which the sharpness grows in each of so many rounds."""
    return (_LAST_SHARPNESS_A_ROUND * rounds / FIRST_SHARPNESS) ** (1 / rounds)


def clearing_prices(bids: Floats, sharpness: float) -> Floats:
    """(J,) prices at which the shares that bids (M, J) ask for add up to 1 on each RB."""
    highest = bids.max(axis=0)
    demand = np.nan_to_num((bids / highest) ** sharpness).sum(axis=0)
    return highest * demand ** (1 / sharpness)


class Limits(NamedTuple):
    """What each user has told the base station once. No channel is among it. Each is (M,)."""

    circuit_w: Floats
    budget_w: Floats  # drawn
    floor_bps: Floats

    @classmethod
    def of(cls, instance: Instance) -> Self:
        """Those of an instance's users, widened to take in all that the verifier counts."""
        share = widening_of(instance)
        budget_w = instance.budget_w * (1 + share) / instance.amplifier_efficiency
        return cls(instance.circuit_power_w, budget_w, instance.floor_bps * (1 - share))

    def corner_w(self, target: float) -> Floats:
        """The drawn power up to which the floor asks for more rate than the target does."""
        if target == 0:
            return self.budget_w * (self.floor_bps > 0)
        return np.clip(self.floor_bps / target - self.circuit_w, 0, self.budget_w)

    def least_net(self, target: float, slope: Floats) -> Floats:
        """The least R − σ·W that reaches the target within the floor and the budget."""
        power_w = np.where(slope > target, self.budget_w, self.corner_w(target))
        needed_bps = np.maximum(self.floor_bps, target * (self.circuit_w + power_w))
        return needed_bps * (1 - _ROUNDING) - slope * power_w * (1 + _ROUNDING)


class Broadcast(NamedTuple):
    """From the base station to all users."""

    prices: Floats  # (J,)
    target: float  # bit/J
    sharpness: float  # β: a user asks for the share (bid / price)^β of an RB
    owner: Indices  # (J,) the trial assignment


class Replies(NamedTuple):
    """From each user to the base station. Row m is user m's."""

    bids: Floats  # (M, J) λ·net(σ)
    weight: Floats  # (M,) λ, which is 0 or more
    slope: Floats  # (M,) σ
    drawn_w: Floats  # (M,) the power that the shares which it asks for would take
    has_signal: NDArray[np.bool_]  # (M,) whether any RB gives it a rate within its budget
