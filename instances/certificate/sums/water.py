"""The fast verifier's upper bound on the profit of one set of RBs, with continuous power.

Rates are in nats here. W is the user's weight for one nat, θ is the watt cost, and aⱼ is the SNR of
one watt on RB j. For a power multiplier σ > 0, in nats per watt, let the set's *net rate* N be the
sum of the largest values of ln(1 + aⱼ·p) − σ·p. Any powers on the set then have R ≤ N + σ·P. So

    profit ≤ W·N + (W·σ − θ)·P − Σ πⱼ,    and the floor needs P ≥ (F − N)/σ.

The right side is linear in P, so it is largest at the least P that the floor allows, or at P_hi.
This bound is valid for every σ, and exact for the σ of the set's optimal water-filling.
"""

import numpy as np
from numpy.typing import NDArray

from ...inputs.values import Floats
from ...instance import Instance
from ...tolerances import sum_margin
from ..work import OutOfWork, Work
from .relaxation import nat_bps_of, snrs_of
from .rows import ProfitRows


def set_profits(
    instance: Instance, rows: ProfitRows, is_held: NDArray[np.bool_], work: Work
) -> Floats:
    """(rows,) a tight upper bound on the profit of each row's set, or −∞ if it misses the floor.

    `is_held` is (rows, J), and marks the RBs of each set.
    """
    work.sweep(is_held.size, 6)
    paid = np.where(is_held, rows.prices, 0).sum(axis=1)
    count = is_held.sum(axis=1)
    # The SNRs of each set from high to low, padded with zeros to the size of the largest set.
    snr = -np.sort(np.where(is_held, -snrs_of(instance, rows.user), 0))[:, : count.max(initial=1)]
    nat_bps = nat_bps_of(instance)
    weight = rows.weight * nat_bps  # W
    floor = rows.floor_bps / nat_bps
    watt_cost = rows.power_costs[:, 0]

    sigma = _optimal_multipliers(snr, watt_cost / weight, floor, rows.max_w)
    # Water-filling gives an RB the power p = 1/σ − 1/a. With x = a·p, this costs σ·p = x / (1 + x).
    filled_snr = np.where(snr > sigma[:, None], snr / sigma[:, None] - 1, 0)
    rate_margin = sum_margin(instance.rbs) / 4  # keeps rounding errors from making N too low
    rate = np.log1p(filled_snr).sum(axis=1) * (1 + rate_margin)
    net_rate = rate - (filled_snr / (1 + filled_snr)).sum(axis=1)

    needed_w = ((floor - net_rate) / sigma).clip(min=0)
    power_w = np.where(weight * sigma > watt_cost, rows.max_w, needed_w)
    profit = weight * net_rate + (weight * sigma - watt_cost) * power_w - paid
    profit = np.where(needed_w > rows.max_w, -np.inf, profit)
    profit_if_empty = np.where(floor > 0, -np.inf, 0)
    profit = np.where(count > 0, profit, profit_if_empty)
    if not (profit < np.inf).all():  # an overflow, or a NaN
        raise OutOfWork
    return profit


def _optimal_multipliers(snr: Floats, at_cost: Floats, floor: Floats, max_w: Floats) -> Floats:
    """(rows,) the σ of each set's optimal water-filling. Each row of `snr` is sorted, high to low.

    Without limits, the best σ is `at_cost` = θ/W. It is lowered if the floor needs more power, and
    raised if the budget allows less. For the floor and for the budget, σ is the largest of the
    values that result if exactly the best k RBs get power.
    """
    k = np.arange(1, snr.shape[1] + 1)
    at_budget = (k / (max_w[:, None] + (1 / snr).cumsum(axis=1))).max(axis=1)
    at_floor = np.exp((np.log(snr).cumsum(axis=1) - floor[:, None]) / k).max(axis=1)
    return np.maximum(np.minimum(at_cost, at_floor), at_budget)
