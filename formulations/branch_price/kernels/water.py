"""Continuous power on a set of RBs, or on a run. The symbols are those of `powers.py`.

With b = B / ln 2, an RB whose first watt yields s bit/J gives the rate r(w) = b·ln(1 + s·w / b).
On a set, the best powers fill water to one level v: w = max(v − b/s, 0), and one more watt then
yields σ = b/v. The best level is that of the peak of the EE, raised to meet the floor or lowered
to meet the budget. A set that misses a target also misses the inequality of `powers.py` at that σ,
because rates are concave. So no search is needed.

`blocks/powers/continuous.py` takes the same steps in NumPy, and says why they converge.
"""

import math

import numpy as np

from ....instances.inputs.values import Floats
from .cell import NO_BUNDLE, Ints, User
from .compiled import inner

_MOST_STEPS = 200  # of Newton's method, which usually takes about four
_CLOSE = 1e-7  # a relative step this small ends the search for a peak, since the EE is flat there
_AT_FLOOR = 1e-15  # a rate this near to the floor, relative, is on it
# The least share of a power that a step leaves. A longer step could pass a floor by rounding.
_LEAST_LEFT = 0.25
_LONGEST_STEP = 2.0  # of the logarithm of a run's power


@inner
def net_rate_of(first_yield: float, user: User, slope: float) -> float:
    """The largest r(w) − σ·w of one RB, for w from 0 to the budget."""
    if first_yield <= slope:
        return 0.0
    snr = first_yield * user.budget_w / user.nat_bps
    if first_yield - slope < slope * snr:
        snr = (first_yield - slope) / slope
    return user.nat_bps * (math.log1p(snr) - snr * (slope / first_yield))


@inner
def least_net_of(user: User, target: float, slope: float, rounding: float) -> float:
    """The least R − σ·W that reaches the target, lowered by the share `rounding` of its terms."""
    power_w = user.budget_w
    if slope <= target:  # the least is where the target begins to ask for more than the floor
        power_w = min(max(user.floor_bps / target - user.circuit_w, 0.0), user.budget_w)
    needed_bps = max(user.floor_bps, target * (user.circuit_w + power_w))
    return needed_bps * (1 - rounding) - slope * power_w * (1 + rounding)


@inner
def fill_water(
    yields: Floats, user: User, target: float, ranks: Ints
) -> tuple[float, float, float, float]:
    """The best powers on a set. `yields` is (J, 1) by rank, and `ranks` rise.

    Returns the EE or NO_BUNDLE, the slope that judges the set best, the whole drawn power, and
    the power on the best RB. Each other RB gets `less_than_best` less.
    """
    if len(ranks) == 0 or yields[ranks[0], 0] <= 0:
        return (NO_BUNDLE if user.floor_bps > 0 else 0.0), target, 0.0, 0.0
    best_yield = yields[ranks[0], 0]
    depth_w = user.nat_bps / best_yield
    at_budget_w = shared_w = user.budget_w
    for place in range(1, len(ranks)):
        less_w = less_than_best(yields[ranks[place], 0], best_yield, user)
        if less_w >= at_budget_w:
            break
        shared_w += less_w
        at_budget_w = shared_w / (place + 1)

    # The level at which one more watt yields the target is near the peak. From below the peak,
    # Newton's method takes one step beyond it, and then comes down.
    top_w = at_budget_w
    if 0 < best_yield - target < target * (at_budget_w / depth_w):
        top_w = depth_w * ((best_yield - target) / target)
    nats = total_w = 0.0
    for _ in range(_MOST_STEPS):
        nats, total_w, _ = _totals(yields, user, ranks, top_w)
        peak_w = top_w - ((depth_w + top_w) * nats - total_w - user.circuit_w) / nats
        peak_w = min(peak_w, at_budget_w)
        if not abs(peak_w - top_w) > _CLOSE * top_w:
            break
        top_w = peak_w
    is_at_budget = top_w >= at_budget_w * (1 - 2 * _CLOSE)
    if is_at_budget and top_w < at_budget_w:  # the EE is not flat there
        top_w = at_budget_w
        nats, total_w, _ = _totals(yields, user, ranks, top_w)
    slope = max(user.nat_bps / (depth_w + top_w), target) if is_at_budget else target

    floor_nats = user.floor_bps / user.nat_bps
    if nats < floor_nats:
        top_w = at_budget_w
        nats, total_w, wet = _totals(yields, user, ranks, top_w)
        if nats < floor_nats:
            return NO_BUNDLE, user.nat_bps / (depth_w + top_w), total_w, top_w
        for _ in range(_MOST_STEPS):
            if nats <= floor_nats * (1 + _AT_FLOOR * wet):
                break
            change_w = (depth_w + top_w) * math.expm1((floor_nats - nats) / wet)
            top_w = max(top_w + change_w, top_w * _LEAST_LEFT)
            nats, total_w, wet = _totals(yields, user, ranks, top_w)
        slope = min(user.nat_bps / (depth_w + top_w), target)
    return user.nat_bps * nats / (user.circuit_w + total_w), slope, total_w, top_w


@inner
def less_than_best(first_yield: float, best_yield: float, user: User) -> float:
    """b/s − b/s₁: how much less power an RB gets than the best RB of its set."""
    if first_yield <= 0:
        return np.inf
    return (1 - first_yield / best_yield) * (user.nat_bps / first_yield)


@inner
def _totals(yields: Floats, user: User, ranks: Ints, top_w: float) -> tuple[float, float, int]:
    """The rate in nats, the power and the number of RBs with power, if the best gets `top_w`."""
    nats = total_w = 0.0
    wet = 0
    for rank in ranks:
        power_w = top_w - less_than_best(yields[rank, 0], yields[ranks[0], 0], user)
        if power_w <= 0:
            break
        nats += math.log1p(yields[rank, 0] * power_w / user.nat_bps)
        total_w += power_w
        wet += 1
    return nats, total_w, wet


@inner
def fill_run(
    yields: Floats, user: User, first: int, length: int, guess_w: float
) -> tuple[float, float, float]:
    """A run's best EE or NO_BUNDLE, its one power, and the yield of one more watt at that power.

    The search starts at `guess_w`.
    """
    at_budget_w = user.budget_w / length
    power_w, low_w, high_w = min(guess_w, at_budget_w), 0.0, np.inf
    nats = growth = 0.0
    for _ in range(_MOST_STEPS):
        nats, growth, bend = _run_totals(yields, user, first, length, power_w)
        if nats == 0:
            return NO_BUNDLE, at_budget_w, 0.0
        imbalance = math.log(growth / nats * (1 + user.circuit_w / length / power_w))
        step = imbalance * growth / bend if bend > 0 else _LONGEST_STEP
        if step > 0:
            low_w = power_w
        else:
            high_w = power_w
        next_w = min(power_w * math.exp(min(max(step, -_LONGEST_STEP), _LONGEST_STEP)), at_budget_w)
        is_cut_short = next_w == at_budget_w > power_w  # by the budget, where the EE is not flat
        if not (abs(next_w - power_w) > _CLOSE * power_w or is_cut_short):
            break
        if high_w <= low_w * (1 + _CLOSE):
            break
        power_w = next_w if low_w < next_w < high_w else math.sqrt(low_w * high_w)

    floor_nats = user.floor_bps / user.nat_bps
    if nats < floor_nats:
        power_w = at_budget_w
        nats, growth, _ = _run_totals(yields, user, first, length, power_w)
        if nats < floor_nats:
            return NO_BUNDLE, power_w, user.nat_bps * growth / user.budget_w
        for _ in range(_MOST_STEPS):
            if nats <= floor_nats * (1 + _AT_FLOOR * length):
                break
            power_w *= math.exp((floor_nats - nats) / growth)
            nats, growth, _ = _run_totals(yields, user, first, length, power_w)
    total_w = length * power_w
    ee = user.nat_bps * nats / (user.circuit_w + total_w)
    return ee, power_w, user.nat_bps * growth / total_w


@inner
def _run_totals(
    yields: Floats, user: User, first: int, length: int, power_w: float
) -> tuple[float, float, float]:
    """A run's rate R in nats at one power w, with w·R′(w) and −w²·R″(w)."""
    nats = growth = bend = 0.0
    for rb in range(first, first + length):
        snr = yields[rb, 0] * power_w / user.nat_bps
        elasticity = snr / (1 + snr)
        nats += math.log1p(snr)
        growth += elasticity
        bend += elasticity * elasticity
    return nats, growth, bend
