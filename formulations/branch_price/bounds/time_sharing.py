"""RB prices from the relaxation in which users may share an RB in time.

In the linear model of `kernels/trading.py`, user m needs RBs whose net rates nₘⱼ add up to Nₘ.
Give each user a rate multiplier λₘ > 0, and price each RB at the highest bid for it:

    πⱼ = maxₘ λₘ·nₘⱼ.

Every bundle of user m then costs at least λₘ·Nₘ, so the prices refute the target if the *supply
ratio* Σ πⱼ / Σ λₘ·Nₘ is below 1. This module looks for the multipliers with the lowest ratio.

The resulting prices are close to those of the master LP if each user holds very many RBs, or if
the users are *proportional*: all value the RBs in the same proportions. No bound rests on this
module. It only proposes prices and a target, which the search then tests by pricing.
"""

from typing import NamedTuple

import numpy as np

from ....instances.inputs.values import Floats
from ..heuristics.trading import LinearModel
from ..kernels.cell import MEAN_PRICE, NONE, Ints

ROUNDS = 20  # the default number of updates of the multipliers
_FIRST_STEP = 0.05  # the initial step size: the fraction by which an update changes a multiplier
# A multiplier's step size is multiplied by this when the multiplier turns from rising to falling,
# or back.
_STEP_SHRINKING = 0.6
_STEP_GROWTH = 1.2  # otherwise the step size is multiplied by this
# The users count as valuing the RBs in the same proportions if their bids λₘ·nₘⱼ are, on average,
# within this fraction of the highest bids πⱼ.
_ALIKE = 1e-3


class TimeSharing(NamedTuple):
    """What the time-sharing relaxation proposes."""

    prices: Floats  # (J,) integer prices
    target: float  # an estimate of the lowest target that the prices refute
    # (J,) the highest bidder for each RB, or NONE, from the round in which the least satisfied user
    # came nearest to its required net rate. If `are_proportional` holds, all bids tie, and every
    # entry is NONE.
    owner: Ints
    are_proportional: bool  # whether all users value the RBs in the same proportions


class _Bidding(NamedTuple):
    """The multipliers with the lowest supply ratio Σ πⱼ / Σ λₘ·Nₘ so far, and their prices."""

    multipliers: Floats  # (M,) λₘ
    prices: Floats  # (J,) πⱼ
    supply_ratio: float


def share_time(model: LinearModel, rounds: int = ROUNDS) -> TimeSharing | None:
    """Solve the time-sharing relaxation of a linear model approximately.

    Returns None if the model is degenerate: some user has Nₘ ≤ 0, or has no RB with a positive net
    rate.
    """
    required = model.required
    # Net rates are clipped to [0, Nₘ]. Every bundle's clipped net rates still add up to Nₘ or more.
    net_rates = np.maximum(np.minimum(model.net_rates, required[:, None]), 0)
    users, rbs = net_rates.shape
    highest = net_rates.max(axis=1)
    if not (np.isfinite(net_rates).all() and (highest > 0).all() and (required > 0).all()):
        return None

    multipliers = 1 / highest  # so that each user bids 1 for its best RB
    bids = multipliers[:, None] * net_rates
    prices = bids.max(axis=0)
    are_proportional = bool(bids.sum() > (1 - _ALIKE) * users * prices.sum())
    best = _Bidding(multipliers, prices, prices.sum() / (multipliers * required).sum())
    if are_proportional:  # the first multipliers already make all bids equal
        owner = np.full(rbs, NONE)
    else:
        best, owner = _adjust_multipliers(net_rates, required, best, rounds)

    integer_prices = np.maximum(np.rint(best.prices * (MEAN_PRICE / best.prices.mean())), 1)
    # The prices add up to more than the users need if `supply_ratio` is above 1. Divided among the
    # users, that excess gives each of them `surplus` more than its required net rate. The model is
    # scaled so that all EEs can then exceed the target by about the fraction `surplus`.
    surplus = max(best.supply_ratio - 1, 0) * np.average(required, weights=best.multipliers)
    target = float(model.target * (1 + surplus))
    return TimeSharing(integer_prices, target, owner, are_proportional)


def _adjust_multipliers(
    net_rates: Floats, required: Floats, start: _Bidding, rounds: int
) -> tuple[_Bidding, Ints]:
    """Raise the multipliers of the users who win too few RBs, and lower those of the others.

    Returns the `_Bidding` with the lowest supply ratio, and the array for `TimeSharing.owner`.
    """
    users, rbs = net_rates.shape
    best = start
    multipliers = start.multipliers
    owner = np.full(rbs, NONE)
    best_min_coverage = 0.0
    step = np.full(users, _FIRST_STEP)
    last_direction = np.zeros(users)
    for _ in range(rounds):
        bids = multipliers[:, None] * net_rates
        winner = bids.argmax(axis=0)
        prices = bids[winner, np.arange(rbs)]
        least_costs = multipliers * required
        supply_ratio = prices.sum() / least_costs.sum()
        # A user's coverage is the sum of the net rates that it wins, divided by Nₘ. The supply
        # ratio is a weighted mean of the coverages, and at the optimum all coverages are equal.
        coverage = np.bincount(winner, prices, users) / least_costs
        if supply_ratio < best.supply_ratio:
            best = _Bidding(multipliers, prices, supply_ratio)
        if coverage.min() > best_min_coverage:
            best_min_coverage = coverage.min()
            owner = np.where(prices > 0, winner, NONE)
        direction = np.sign(supply_ratio - coverage)
        step *= np.where(direction * last_direction < 0, _STEP_SHRINKING, _STEP_GROWTH)
        multipliers = multipliers * (1 + step) ** direction
        last_direction = direction
    return best, owner
