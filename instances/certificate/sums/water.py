"""The profit of a set of RBs with continuous power.

For a slope σ > 0, let N be the sum over the set of the largest r − σ·p. Any powers on it then have
R ≤ N + σ·P, so their profit is at most the best of a linear function of P. Water-filling finds the
slope at which that is exact, but the bound holds for any.
"""

import numpy as np
from numpy.typing import NDArray

from ...inputs.values import Floats
from ...instance import Instance
from ..margins import sum_margin
from ..work import OutOfWork, Work
from .relaxation import nat_bps_of, snrs_of
from .rows import Rows


def set_profits(instance: Instance, rows: Rows, is_held: NDArray[np.bool_], work: Work) -> Floats:
    """(rows,) a tight bound on the profit of each row's set (J,), or −∞ if it misses its floor."""
    work.sweep(is_held.size, 6)
    paid, count = np.where(is_held, rows.prices, 0).sum(axis=1), is_held.sum(axis=1)
    snr = -np.sort(np.where(is_held, -snrs_of(instance, rows.user), 0))[:, : count.max(initial=1)]
    nat_bps, watt_price = nat_bps_of(instance), rows.costs[:, 0]
    worth, floor = rows.weight * nat_bps, rows.floor_bps / nat_bps

    slope = _own_slopes(snr, watt_price / worth, floor, rows.most_w)
    own_snr = np.where(snr > slope[:, None], snr / slope[:, None] - 1, 0)
    nats = np.log1p(own_snr).sum(axis=1) * (1 + sum_margin(instance.rbs) / 4)
    net = nats - (own_snr / (1 + own_snr)).sum(axis=1)
    needed_w = ((floor - net) / slope).clip(min=0)
    power_w = np.where(worth * slope > watt_price, rows.most_w, needed_w)
    profit = worth * net + (worth * slope - watt_price) * power_w - paid
    profit = np.where(needed_w > rows.most_w, -np.inf, profit)
    profit = np.where(count > 0, profit, np.where(floor > 0, -np.inf, 0))
    if not (profit < np.inf).all():
        raise OutOfWork
    return profit


def _own_slopes(snr: Floats, at_price: Floats, floor: Floats, most_w: Floats) -> Floats:
    """(rows,) the slope at which a watt earns its price, moved to meet the floor and the budget.

    `snr` falls along each row. Whatever the best k RBs reach at one slope, the whole set reaches.
    """
    k = np.arange(1, snr.shape[1] + 1)
    at_budget = (k / (most_w[:, None] + (1 / snr).cumsum(axis=1))).max(axis=1)
    at_floor = np.exp((np.log(snr).cumsum(axis=1) - floor[:, None]) / k).max(axis=1)
    return np.maximum(np.minimum(at_price, at_floor), at_budget)
