"""The RB prices that would be best if users could share an RB in time.

With a weight λₘ for each user, an RB's price is its highest weighted net rate:
πⱼ = maxₘ λₘ·nets[m, j]. Each bundle of user m then costs at least λₘ·needs[m], so the target is out
of reach if Σ πⱼ < Σ λₘ·needs[m]. These prices are nearly the LP's where users hold very many RBs,
and where they all value the RBs alike. They are only proposed here: a bound comes from pricing.
"""

from typing import NamedTuple

import numpy as np

from ...instances.inputs.values import Floats
from .kernels.cell import MEAN_PRICE, NONE, Ints
from .trading import Model

ROUNDS = 20
_FIRST_STEP = 0.05  # of a weight, relative
_SHRINKING, _GROWING = 0.6, 1.2  # of a weight's step, when its direction turns and when not
_ALIKE = 1e-3  # the share by which weighted net rates may differ, on average


class TimeSharing(NamedTuple):
    """What the best weights give."""

    prices: Floats  # (J,) whole numbers
    target: float  # the least that they should refute
    owner: Ints  # (J,) the highest bidders, at the weights that treat the worst user best
    are_alike: bool  # whether all users value the RBs in the same proportions


def share_time(model: Model, rounds: int = ROUNDS) -> TimeSharing | None:
    """Raise the weight of each user who wins too little. None if the model has no such prices."""
    needs = model.needs
    nets = np.maximum(np.minimum(model.nets, needs[:, None]), 0)  # no RB is worth more than enough
    users, rbs = nets.shape
    if not (np.isfinite(nets).all() and (nets.max(axis=1) > 0).all() and (needs > 0).all()):
        return None
    weights = 1 / nets.max(axis=1)
    offers = weights[:, None] * nets
    prices, owner = offers.max(axis=0), np.full(rbs, NONE)
    are_alike = bool(offers.sum() > (1 - _ALIKE) * users * prices.sum())
    least_supply, best_share = prices.sum() / (weights * needs).sum(), 0.0
    best_weights = weights
    step, direction = np.full(users, _FIRST_STEP), np.zeros(users)
    for _ in range(0 if are_alike else rounds):
        offers = weights[:, None] * nets
        winner = offers.argmax(axis=0)
        paid = offers[winner, np.arange(rbs)]
        # The supply as a share of all needs, and what each user wins as a share of its own.
        supply = paid.sum() / (weights * needs).sum()
        shares = np.bincount(winner, paid, users) / (weights * needs)
        if supply < least_supply:
            least_supply, prices, best_weights = supply, paid, weights
        if shares.min() > best_share:
            best_share, owner = shares.min(), np.where(paid > 0, winner, NONE)
        turn = np.sign(supply - shares)
        step *= np.where(turn * direction < 0, _SHRINKING, _GROWING)
        weights, direction = weights * (1 + step) ** turn, turn
    whole = np.maximum(np.rint(prices * (MEAN_PRICE / prices.mean())), 1)
    # A surplus is about the share by which an EE exceeds the target.
    surplus = max(least_supply - 1, 0) * np.average(needs, weights=best_weights)
    return TimeSharing(whole, float(model.target * (1 + surplus)), owner, are_alike)
