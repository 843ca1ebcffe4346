"""The best continuous powers on given RBs, for many sets of RBs at once.

Let aⱼ be the SNR that one watt gives on RB j. The powers that give the most rate for their sum
fill water to one level v: pⱼ = max(v − 1/aⱼ, 0). The EE rises with v up to one peak and then falls.
So the best level is that of the peak, raised to meet the floor or lowered to meet the budget. On a
contiguous run all powers are equal, and the same holds for that one power.

Rates are in nats here, R = Σ ln(1 + aⱼ·pⱼ), and the EE is in proportion to R / (ρ·P_C + P).
"""

from typing import NamedTuple

import numpy as np

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.instance import efficiency, shannon_bps
from ....instances.repair import Indices

_EPSILON = float(np.finfo(float).eps)
_MOST_STEPS = 200  # of Newton's method, which usually takes about five
_CLOSE = 1e-8  # a relative step this small ends the search for a peak, since the EE is flat there
# The least share of a power that a step leaves. A longer step could pass a floor by rounding.
_LEAST_LEFT = 0.25
_LONGEST_STEP = np.log(8)  # of the logarithm of a run's power


class Limits(NamedTuple):
    """What the user of each of N sets of RBs pays and must keep to. Each array is (N,)."""

    fixed_w: Floats  # ρ·P_C, the circuit power as a transmit power
    budget_w: Floats
    floor_nats: Floats


def best_powers(
    instance: Instance, user: Indices, gain: Floats, *, with_floors: bool = True
) -> Floats:
    """(N, K) the watts that give each set of RBs its best EE.

    A user who cannot reach its floor on its set spends its whole budget.

    Args:
        instance: One with continuous power.
        user: (N,) the user who holds each set.
        gain: (N, K) the gains of each set's RBs. NaN fills the row of a smaller set.
        with_floors: Whether to heed the floors.
    """
    is_held = ~np.isnan(gain)
    snr = np.where(is_held, gain, 0) / instance.noise_w
    count = is_held.sum(axis=1)
    # The checker repairs powers that might miss a limit by rounding. These are clear of that.
    clear = 8 * (count + 1) * _EPSILON
    floor_nats = instance.min_rate_bps[user] * (np.log(2) / instance.rb_bandwidth_hz)
    limits = Limits(
        instance.circuit_power_w[user] * instance.amplifier_efficiency,
        instance.max_power_w[user] * (1 - clear),
        floor_nats * (1 + clear) * with_floors,
    )
    has_signal = snr.max(axis=1, initial=0) > 0
    with np.errstate(all="ignore"):  # a set without signal divides by 0, and gets no power
        if instance.contiguous:
            power_w = _one_power(snr, count, limits)[:, None] * is_held
        else:
            power_w = _filled(snr, limits)
    return np.where(has_signal[:, None], power_w, 0.0)


def ee_of_sets(instance: Instance, gain: Floats, power_w: Floats) -> Floats:
    """(..., M) each user's EE in bit/J with these gains and powers (..., M, K); 0 in outage."""
    rate_bps = shannon_bps(instance, gain, power_w).sum(axis=-1)
    ee = efficiency(instance, rate_bps, power_w.sum(axis=-1))
    return np.where(rate_bps < instance.floor_bps, 0.0, ee)


def best_response(
    snr: Floats, cost_nats: Floats | float, most_w: Floats | float = np.inf
) -> tuple[Floats, Floats]:
    """The largest ln(1 + a·p) − cost·p over 0 ≤ p ≤ `most_w`, and the power p that gives it.

    `snr` is a, for one watt, and `cost_nats` is what a watt costs. All arguments broadcast.
    """
    with np.errstate(all="ignore"):
        unlimited_w = (snr - cost_nats) / snr / cost_nats
    power_w = np.where(snr > cost_nats, np.minimum(unlimited_w, most_w), 0.0)
    return np.log1p(snr * power_w) - cost_nats * power_w, power_w


def _filled(snr: Floats, limits: Limits) -> Floats:
    """(N, K) water-filling.

    The unknown is the power on the best RB, v − 1/a₁. The level v itself would lose the digits of
    powers that are far below 1/a.
    """
    best_snr = snr.max(axis=1, initial=0)
    less_w = (1 - snr / best_snr[:, None]) / snr  # 1/aⱼ − 1/a₁: each RB gets this much less

    def powers(top_w: Floats) -> Floats:
        return np.maximum(top_w[:, None] - less_w, 0)

    # If the best k RBs shared the budget, the best one would get this. The least is the true one.
    shared_w = limits.budget_w[:, None] + np.sort(less_w).cumsum(axis=1)
    at_budget_w = (shared_w / np.arange(1, snr.shape[1] + 1)).min(axis=1, initial=np.inf)

    # At the peak, v·R − P − ρ·P_C = 0. That function of v is convex and has the derivative R, so
    # Newton's method comes down to the peak from the budget and never passes it.
    top_w = at_budget_w
    for _ in range(_MOST_STEPS):
        power_w = powers(top_w)
        rate = np.log1p(snr * power_w).sum(axis=1)
        excess_w = rate / best_snr + rate * top_w - power_w.sum(axis=1) - limits.fixed_w
        step_w = excess_w / rate
        is_moving = step_w > _CLOSE * top_w
        if not is_moving.any():
            break
        top_w = np.where(is_moving, top_w - step_w, top_w)

    # R is convex in ln v, so Newton's method in ln v comes down to the floor likewise.
    is_moving = np.log1p(snr * powers(top_w)).sum(axis=1) < limits.floor_nats
    top_w = np.where(is_moving, at_budget_w, top_w)
    for _ in range(_MOST_STEPS):
        if not is_moving.any():
            break
        power_w = powers(top_w)
        spare = np.log1p(snr * power_w).sum(axis=1) - limits.floor_nats
        is_moving &= spare > 4 * _EPSILON * limits.floor_nats
        change_w = (top_w + 1 / best_snr) * np.expm1(-spare / (power_w > 0).sum(axis=1))
        top_w = np.where(is_moving, np.maximum(top_w + change_w, top_w * _LEAST_LEFT), top_w)
    return powers(top_w)


def _one_power(snr: Floats, count: Indices, limits: Limits) -> Floats:
    """(N,) the best power for all RBs of a run."""
    at_budget_w = limits.budget_w / count

    # At the peak, R = R′(p)·(ρ·P_C / n + p). Newton's method works on the logarithms of both sides
    # and of p. A step that would leave the bracket around the peak halves the bracket instead.
    power_w, low_w, high_w = at_budget_w, np.zeros(len(snr)), at_budget_w
    is_moving = np.ones(len(snr), dtype=bool)
    for _ in range(_MOST_STEPS):
        received = snr * power_w[:, None]
        elasticity = received / (1 + received)  # of each RB's rate: p times its derivative
        rate, growth = np.log1p(received).sum(axis=1), elasticity.sum(axis=1)
        imbalance = np.log(growth / rate * (1 + limits.fixed_w / count / power_w))
        step = imbalance * growth / (elasticity**2).sum(axis=1)
        low_w, high_w = np.where(step > 0, power_w, low_w), np.where(step > 0, high_w, power_w)
        is_moving &= (abs(step) > _CLOSE) & (low_w < high_w * (1 - _CLOSE))
        if not is_moving.any():
            break
        next_w = power_w * np.exp(step.clip(-_LONGEST_STEP, _LONGEST_STEP))
        next_w = np.where((low_w < next_w) & (next_w < high_w), next_w, np.sqrt(low_w * high_w))
        power_w = np.where(is_moving, next_w, power_w)

    # R is convex in ln p, so Newton's method in ln p comes down to the floor from the budget.
    is_moving = np.log1p(snr * power_w[:, None]).sum(axis=1) < limits.floor_nats
    power_w = np.where(is_moving, at_budget_w, power_w)
    for _ in range(_MOST_STEPS):
        if not is_moving.any():
            break
        received = snr * power_w[:, None]
        spare = np.log1p(received).sum(axis=1) - limits.floor_nats
        is_moving &= spare > 4 * _EPSILON * limits.floor_nats
        growth = (received / (1 + received)).sum(axis=1)
        power_w = np.where(is_moving, power_w * np.exp(-spare / growth), power_w)
    return power_w
