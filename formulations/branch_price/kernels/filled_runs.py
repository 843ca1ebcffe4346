"""Pricing for contiguous RBs with continuous power. See docs/mathematics.md, "Contiguous RBs".

Finding a run's best power takes several logarithms for each of its RBs. So two cheaper tests come
first, and every bundle passes both.

- The net-rate test lets each RB have its own power, and so overestimates what a run can do.
- A run's rate is concave in its power, and so lies below each of its tangents. If a tangent misses
  the target at every power, so does the run.
"""

import math

import numpy as np

from ....instances.inputs.values import Floats
from . import scratch
from .cell import NO_BUNDLE, NONE, Cell, Flags, Levels, User, user_of
from .compiled import inner
from .powers.levels import ROUNDING
from .powers.water import continuous_net_rate, continuous_required_net_rate, fill_run

# Each run of RBs that misses the target suggests a power multiplier σ, namely dR/dQ at its best
# power. If that σ differs by more than this fraction from the σ of the stored net rates, the net
# rates are computed again at the suggested σ.
_MULTIPLIER_CHANGE = 0.05


@inner
def cheapest_filled_run(
    cell: Cell,
    user: int,
    target: float,
    prices: Floats,
    allowed: Flags,
    cutoff: float,
    price_tolerance: float,
    bundle: Levels,
) -> tuple[float, float, float]:
    """Search all runs, in the same order and with the same results as `runs.cheapest_run`.

    A run's best EE does not depend on the target or the prices, so `cell.best_ee` keeps it for
    later calls.
    """
    known_ee = cell.best_ee[user]
    user_data = user_of(cell.users, user)
    initial_slopes = cell.rate_bps[user]
    rbs = len(initial_slopes)
    net_rates = cell.floats[scratch.RB_NET_RATES]
    power_multiplier = target
    failed_runs_multiplier = target
    required_bps = _fill_net_rates(initial_slopes, user_data, target, power_multiplier, net_rates)
    # The guess for a run's best power. After the first run, it is the best power of the previous
    # run.
    power_w = user_data.budget_w

    best_first = NONE
    best_length = 0
    best_price = cutoff - price_tolerance
    ee_of_best = np.inf  # so that a run that costs exactly the price limit does not win the tie
    for first in range(rbs):
        if cell.stop[0]:
            break
        if abs(failed_runs_multiplier - power_multiplier) > _MULTIPLIER_CHANGE * power_multiplier:
            power_multiplier = failed_runs_multiplier
            required_bps = _fill_net_rates(
                initial_slopes, user_data, target, power_multiplier, net_rates
            )
        price = 0.0
        net_bps = 0.0
        # After a run that starts at RB `first` has missed the target, the next two numbers give the
        # tangent to the rate R(q) of the current run at q = `power_w`.
        rate_bps = 0.0  # R(q)
        growth_bps = 0.0  # q·R′(q)
        for extra in range(rbs - first):
            rb = first + extra
            length = extra + 1
            price += prices[rb]
            if price > best_price or not allowed[rb]:
                break
            net_bps += net_rates[rb]
            if rate_bps > 0:
                snr = initial_slopes[rb, 0] * power_w / user_data.nat_bps
                rate_bps += user_data.nat_bps * math.log1p(snr)
                growth_bps += user_data.nat_bps * snr / (1 + snr)
                if not _tangent_reaches(user_data, target, rate_bps, growth_bps, length * power_w):
                    continue
            if net_bps < required_bps:
                continue
            ee = known_ee[extra, first] if extra < len(known_ee) else 0.0
            if ee == 0:
                ee, power_w, own_multiplier = fill_run(
                    initial_slopes, user_data, first, length, power_w
                )
                if extra < len(known_ee):
                    known_ee[extra, first] = ee
                if ee < target and own_multiplier > 0:
                    failed_runs_multiplier = own_multiplier
                total_w = length * power_w
                rate_bps = ee * (user_data.circuit_w + total_w)
                growth_bps = own_multiplier * total_w
            if ee >= target:
                if price < best_price or ee > ee_of_best:
                    best_first = first
                    best_length = length
                    best_price = price
                    ee_of_best = ee
                break
    if best_first == NONE:
        return best_price, np.inf, NO_BUNDLE
    for rb in range(rbs):
        bundle[rb] = 0 if best_first <= rb < best_first + best_length else NONE
    return best_price, best_price, ee_of_best


@inner
def _tangent_reaches(
    user: User, target: float, rate_bps: float, growth_bps: float, total_w: float
) -> bool:
    """Whether the tangent T to a run's rate at `total_w` has T(Q) − E·Q ≥ E·P_C for some power Q.

    The left side is linear in Q, so it is largest at Q = 0 or at the budget.
    """
    at_zero_bps = rate_bps * (1 + ROUNDING) - growth_bps
    gain_bps = max(growth_bps / total_w * (1 + ROUNDING) - target, 0.0) * user.budget_w
    return at_zero_bps + gain_bps >= target * user.circuit_w * (1 - ROUNDING)


@inner
def _fill_net_rates(
    initial_slopes: Floats, user: User, target: float, power_multiplier: float, net_rates: Floats
) -> float:
    """Write each RB's net rate nⱼ(σ) into `net_rates`. Returns the required net rate N(σ)."""
    for rb in range(len(initial_slopes)):
        net_rates[rb] = continuous_net_rate(initial_slopes[rb, 0], user, power_multiplier)
    return continuous_required_net_rate(user, target, power_multiplier, ROUNDING)
