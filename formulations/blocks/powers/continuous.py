"""The best continuous powers on given RBs, for many sets of RBs at once.

Let aⱼ be the SNR that one watt gives on RB j. For a given total power, the rate is largest with
water-filling: pⱼ = max(v − 1/aⱼ, 0) for one *water level* v. As v rises, the EE rises to one peak
and then falls. So the best v is the v of that peak, raised if the floor requires it or lowered if
the budget does. On a contiguous run all RBs have the same power p, and the EE has one peak in p.

Rates are in nats here, R = Σ ln(1 + aⱼ·pⱼ), and the EE is proportional to R / (ρ·P_C + P).
See docs/mathematics.md, "Continuous power".
"""

from typing import NamedTuple

import numpy as np

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.instance import efficiency, shannon_bps
from ....instances.power.repair import Indices

_EPSILON = float(np.finfo(float).eps)
_MOST_STEPS = 200  # the iteration limit of Newton's method, which usually needs about five
# The search for the peak of the EE ends at a relative step below this. The EE is flat at its peak,
# so the error of the EE is far smaller.
_CLOSE = 1e-8
# A Newton step toward the floor keeps at least this fraction of the power. The rounding error of a
# longer step could take the rate below the floor.
_LEAST_LEFT = 0.25
_LONGEST_STEP = np.log(8)  # one Newton step changes the power of a run by a factor of 8 at most
# Newton's method stops when the rate is within this fraction above the floor.
_AT_FLOOR = 4 * _EPSILON


class SetLimits(NamedTuple):
    """The circuit power, budget and floor that apply to each of N sets of RBs. Each is (N,)."""

    fixed_w: Floats  # ρ·P_C, the circuit power as a transmit power
    budget_w: Floats
    floor_nats: Floats


def best_powers(
    instance: Instance, user: Indices, gain: Floats, *, with_floors: bool = True
) -> Floats:
    """(N, K) the watts that give each set of RBs its best EE.

    A user who cannot reach its floor on its set spends its whole budget.

    Args:
        instance: An instance with continuous power.
        user: (N,) the user who holds each set.
        gain: (N, K) the gains of each set's RBs. A set of fewer than K RBs is padded with NaN.
        with_floors: If false, the floors are ignored.
    """
    is_held = ~np.isnan(gain)
    snr = np.where(is_held, gain, 0) / instance.noise_w
    count = is_held.sum(axis=1)
    # The checker adjusts powers that could miss the budget or the floor by rounding. With both
    # limits tightened by this fraction, the checker leaves the powers as they are.
    margin = 8 * (count + 1) * _EPSILON
    floor_nats = instance.min_rate_bps[user] * (np.log(2) / instance.rb_bandwidth_hz)
    limits = SetLimits(
        fixed_w=instance.circuit_power_w[user] * instance.amplifier_efficiency,
        budget_w=instance.max_power_w[user] * (1 - margin),
        floor_nats=floor_nats * (1 + margin) if with_floors else np.zeros_like(floor_nats),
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

    `snr` is a, the SNR that one watt gives, and `cost_nats` is the cost of one watt. All arguments
    broadcast.
    """
    with np.errstate(all="ignore"):
        unlimited_w = (snr - cost_nats) / snr / cost_nats
    power_w = np.where(snr > cost_nats, np.minimum(unlimited_w, most_w), 0.0)
    return np.log1p(snr * power_w) - cost_nats * power_w, power_w


def _filled(snr: Floats, limits: SetLimits) -> Floats:
    """(N, K) the water-filling powers with the best EE within the limits.

    The unknown `top_w` is the power v − 1/a₁ on the best RB, whose SNR is a₁. With v itself as the
    unknown, a power far below 1/a₁ would lose its digits in the subtraction.
    """
    best_snr = snr.max(axis=1, initial=0)
    less_w = (1 - snr / best_snr[:, None]) / snr  # 1/aⱼ − 1/a₁: RB j gets this much less than top_w

    def powers(top_w: Floats) -> Floats:
        return np.maximum(top_w[:, None] - less_w, 0)

    # If exactly the best k RBs used up the budget, top_w would be (budget + Σ less_w) / k. The
    # minimum of these values over k is the true top_w at the budget.
    shared_w = limits.budget_w[:, None] + np.sort(less_w).cumsum(axis=1)
    at_budget_w = (shared_w / np.arange(1, snr.shape[1] + 1)).min(axis=1, initial=np.inf)

    # The peak of the EE is the root of f(v) = v·R − P − ρ·P_C. This f is convex and f′ = R, so
    # Newton's method, started at the budget, falls toward the peak and never passes it.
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

    # If a set misses its floor at the peak of the EE, its search starts again at the budget. R is
    # convex in ln v, so Newton's method in ln v falls toward R = floor and never passes that point.
    is_moving = np.log1p(snr * powers(top_w)).sum(axis=1) < limits.floor_nats
    top_w = np.where(is_moving, at_budget_w, top_w)
    for _ in range(_MOST_STEPS):
        if not is_moving.any():
            break
        power_w = powers(top_w)
        above_floor = np.log1p(snr * power_w).sum(axis=1) - limits.floor_nats
        is_moving &= above_floor > _AT_FLOOR * limits.floor_nats
        change_w = (top_w + 1 / best_snr) * np.expm1(-above_floor / (power_w > 0).sum(axis=1))
        top_w = np.where(is_moving, np.maximum(top_w + change_w, top_w * _LEAST_LEFT), top_w)
    return powers(top_w)


def _one_power(snr: Floats, count: Indices, limits: SetLimits) -> Floats:
    """(N,) the power p with the best EE, for runs of n = `count` RBs that all transmit at p."""
    at_budget_w = limits.budget_w / count

    # At the peak of the EE, R = R′(p)·(ρ·P_C / n + p). Newton's method solves the logarithm of this
    # equation for ln p. The peak stays within [low_w, high_w]: a step that would leave this
    # interval is replaced by a step to its geometric middle.
    power_w = high_w = at_budget_w
    low_w = np.zeros(len(snr))
    is_moving = np.ones(len(snr), dtype=bool)
    for _ in range(_MOST_STEPS):
        received = snr * power_w[:, None]
        rb_growth = received / (1 + received)  # the derivative of each RB's rate by ln p
        rate = np.log1p(received).sum(axis=1)
        growth = rb_growth.sum(axis=1)
        imbalance = np.log(growth / rate * (1 + limits.fixed_w / count / power_w))
        step = imbalance * growth / (rb_growth**2).sum(axis=1)
        low_w = np.where(step > 0, power_w, low_w)
        high_w = np.where(step > 0, high_w, power_w)
        is_moving &= (abs(step) > _CLOSE) & (low_w < high_w * (1 - _CLOSE))
        if not is_moving.any():
            break
        next_w = power_w * np.exp(step.clip(-_LONGEST_STEP, _LONGEST_STEP))
        next_w = np.where((low_w < next_w) & (next_w < high_w), next_w, np.sqrt(low_w * high_w))
        power_w = np.where(is_moving, next_w, power_w)

    # If a run misses its floor at the peak of the EE, its search starts again at the budget. R is
    # convex in ln p, so Newton's method in ln p falls toward R = floor and never passes that point.
    is_moving = np.log1p(snr * power_w[:, None]).sum(axis=1) < limits.floor_nats
    power_w = np.where(is_moving, at_budget_w, power_w)
    for _ in range(_MOST_STEPS):
        if not is_moving.any():
            break
        received = snr * power_w[:, None]
        above_floor = np.log1p(received).sum(axis=1) - limits.floor_nats
        is_moving &= above_floor > _AT_FLOOR * limits.floor_nats
        growth = (received / (1 + received)).sum(axis=1)
        power_w = np.where(is_moving, power_w * np.exp(-above_floor / growth), power_w)
    return power_w
