"""Continuous power on a set of RBs, or on a contiguous run.

See docs/mathematics.md, "Continuous power". With β = B / ln 2, an RB whose rate has the *initial
slope* s at zero power gives the rate r(q) = β·ln(1 + s·q/β).

The powers that give a set the most rate for their sum fill water to one level v:
q = max(v − β/s, 0). One more watt then adds σ = β/v bit/s on each RB that has power. The EE has one
peak as v rises. So the best v is that of the peak, raised to meet the floor or lowered to meet the
budget, and no search over choices is needed.

The code varies `top_w`, the power on the set's best RB, in place of v. The two differ by a
constant, but a small power would lose its digits beside a large β/s. `blocks/powers/continuous.py`
takes the same steps in NumPy, and says why they converge.
"""

import math

import numpy as np

from .....instances.inputs.values import Floats
from ..cell import NO_BUNDLE, Ints, User
from ..compiled import inner

_MOST_STEPS = 200  # a limit on the steps of Newton's method, which usually takes about four
# The search for the power with the highest EE ends when a step changes the power by at most this
# fraction. The EE is flat at its peak, so the EE's relative error is about the square of this
# number.
_CLOSE = 1e-7
# The rate of k RBs counts as equal to the floor if it exceeds the floor by at most k times this
# fraction.
_AT_FLOOR = 1e-15
# In the search for the lowest power that meets the floor, each step keeps at least this fraction of
# the power. With a longer step, rounding could take the rate below the floor.
_LEAST_LEFT = 0.25
_LONGEST_STEP = 2.0  # a step changes the natural logarithm of a run's power by at most this


@inner
def continuous_net_rate(initial_slope: float, user: User, power_multiplier: float) -> float:
    """nⱼ(σ): the largest r(q) − σ·q of one RB, for q from 0 to the budget.

    The derivative is 0 at the SNR s/σ − 1. If that SNR is negative, the best power is 0.
    """
    if initial_slope <= power_multiplier:
        return 0.0
    snr = initial_slope * user.budget_w / user.nat_bps  # with the whole budget on this RB
    if initial_slope - power_multiplier < power_multiplier * snr:
        snr = (initial_slope - power_multiplier) / power_multiplier
    return user.nat_bps * (math.log1p(snr) - snr * (power_multiplier / initial_slope))


@inner
def continuous_required_net_rate(
    user: User, target: float, power_multiplier: float, rounding: float
) -> float:
    """N(σ): the least max(F, E·(P_C + Q)) − σ·Q for Q from 0 to the budget.

    If σ > E the function falls throughout. Otherwise it is least at its kink, where the target
    begins to ask for more rate than the floor does. The result is lowered by the fraction
    `rounding` of each term.
    """
    total_w = user.budget_w
    if power_multiplier <= target:
        total_w = min(max(user.floor_bps / target - user.circuit_w, 0.0), user.budget_w)
    needed_bps = max(user.floor_bps, target * (user.circuit_w + total_w))
    return needed_bps * (1 - rounding) - power_multiplier * total_w * (1 + rounding)


@inner
def fill_water(
    initial_slopes: Floats, user: User, target: float, ranks: Ints
) -> tuple[float, float, float, float]:
    """Find the powers with the best EE on a set. `initial_slopes` is (J, 1), and `ranks` ascend.

    Returns:
        The EE, or NO_BUNDLE if the whole budget does not reach the floor.
        A power multiplier σ. If the set misses the target, it fails the net-rate test at this σ.
        The total drawn power Q.
        The power on the best RB. `less_than_best` says how much less each other RB gets.
    """
    if len(ranks) == 0 or initial_slopes[ranks[0], 0] <= 0:
        return (NO_BUNDLE if user.floor_bps > 0 else 0.0), target, 0.0, 0.0
    best_slope = initial_slopes[ranks[0], 0]
    base_w = user.nat_bps / best_slope  # β/s of the best RB: the water level is base_w + top_w

    # Find the `top_w` that spends the whole budget, by letting one RB after the other have power.
    top_at_budget_w = user.budget_w
    budget_and_offsets_w = user.budget_w
    for slot in range(1, len(ranks)):
        less_w = less_than_best(initial_slopes[ranks[slot], 0], best_slope, user)
        if less_w >= top_at_budget_w:
            break
        budget_and_offsets_w += less_w
        top_at_budget_w = budget_and_offsets_w / (slot + 1)

    # At the peak, one more watt adds as many bits as the EE: v·nats = P_C + Q. Newton's method
    # solves that, and starts at the level where one more watt adds as many bits as the target.
    top_w = top_at_budget_w
    if 0 < best_slope - target < target * (top_at_budget_w / base_w):
        top_w = base_w * ((best_slope - target) / target)
    nats = 0.0
    total_w = 0.0
    for _ in range(_MOST_STEPS):
        nats, total_w, _ = _set_totals(initial_slopes, user, ranks, top_w)
        next_w = top_w - ((base_w + top_w) * nats - total_w - user.circuit_w) / nats
        next_w = min(next_w, top_at_budget_w)
        if not abs(next_w - top_w) > _CLOSE * top_w:
            break
        top_w = next_w
    is_at_budget = top_w >= top_at_budget_w * (1 - 2 * _CLOSE)
    # The EE still rises at the budget, so the whole budget must be spent exactly.
    if is_at_budget and top_w < top_at_budget_w:
        top_w = top_at_budget_w
        nats, total_w, _ = _set_totals(initial_slopes, user, ranks, top_w)
    own_multiplier = max(user.nat_bps / (base_w + top_w), target) if is_at_budget else target

    # If the powers with the best EE miss the floor, start at the budget, and lower the water level
    # as far as the floor allows.
    floor_nats = user.floor_bps / user.nat_bps
    if nats < floor_nats:
        top_w = top_at_budget_w
        nats, total_w, powered_rbs = _set_totals(initial_slopes, user, ranks, top_w)
        if nats < floor_nats:
            return NO_BUNDLE, user.nat_bps / (base_w + top_w), total_w, top_w
        for _ in range(_MOST_STEPS):
            if nats <= floor_nats * (1 + _AT_FLOOR * powered_rbs):
                break
            change_w = (base_w + top_w) * math.expm1((floor_nats - nats) / powered_rbs)
            top_w = max(top_w + change_w, top_w * _LEAST_LEFT)
            nats, total_w, powered_rbs = _set_totals(initial_slopes, user, ranks, top_w)
        own_multiplier = min(user.nat_bps / (base_w + top_w), target)
    return user.nat_bps * nats / (user.circuit_w + total_w), own_multiplier, total_w, top_w


@inner
def less_than_best(initial_slope: float, best_slope: float, user: User) -> float:
    """β/s − β/s_best: how much less power water-filling gives an RB than the set's best RB."""
    if initial_slope <= 0:
        return np.inf
    return (1 - initial_slope / best_slope) * (user.nat_bps / initial_slope)


@inner
def _set_totals(
    initial_slopes: Floats, user: User, ranks: Ints, top_w: float
) -> tuple[float, float, int]:
    """R/β, Q and the number of RBs with power, if water-filling gives the best RB `top_w`."""
    nats = 0.0
    total_w = 0.0
    powered_rbs = 0
    for rank in ranks:
        power_w = top_w - less_than_best(initial_slopes[rank, 0], initial_slopes[ranks[0], 0], user)
        if power_w <= 0:
            break
        nats += math.log1p(initial_slopes[rank, 0] * power_w / user.nat_bps)
        total_w += power_w
        powered_rbs += 1
    return nats, total_w, powered_rbs


@inner
def fill_run(
    initial_slopes: Floats, user: User, first: int, length: int, guess_w: float
) -> tuple[float, float, float]:
    """Find the one power q that gives a contiguous run its best EE. The search starts at `guess_w`.

    At the peak of the EE, q·R′(q) / R(q) equals Q / (P_C + Q). The search takes Newton-like steps
    in ln q on the logarithm of their ratio, and bisects if a step leaves the interval known to hold
    the peak.

    Returns:
        The EE, or NO_BUNDLE if the run has no signal or cannot reach the floor.
        The power q on each RB.
        dR/dQ at that power, which is the power multiplier σ that suits this run.
    """
    at_budget_w = user.budget_w / length
    power_w = min(guess_w, at_budget_w)
    below_peak_w = 0.0
    above_peak_w = np.inf
    nats = 0.0
    growth = 0.0
    for _ in range(_MOST_STEPS):
        nats, growth, curvature = _run_totals(initial_slopes, user, first, length, power_w)
        if nats == 0:
            return NO_BUNDLE, at_budget_w, 0.0
        log_ratio = math.log(growth / nats * (1 + user.circuit_w / length / power_w))
        step = log_ratio * growth / curvature if curvature > 0 else _LONGEST_STEP
        if step > 0:
            below_peak_w = power_w
        else:
            above_peak_w = power_w
        step = min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        next_w = min(power_w * math.exp(step), at_budget_w)
        # The EE still rises at the budget, so even a tiny step up to it must be taken.
        reaches_budget = next_w == at_budget_w > power_w
        if not (abs(next_w - power_w) > _CLOSE * power_w or reaches_budget):
            break
        if above_peak_w <= below_peak_w * (1 + _CLOSE):
            break
        if below_peak_w < next_w < above_peak_w:
            power_w = next_w
        else:
            power_w = math.sqrt(below_peak_w * above_peak_w)

    # If the power with the best EE misses the floor, start at the budget, and lower the power as
    # far as the floor allows.
    floor_nats = user.floor_bps / user.nat_bps
    if nats < floor_nats:
        power_w = at_budget_w
        nats, growth, _ = _run_totals(initial_slopes, user, first, length, power_w)
        if nats < floor_nats:
            return NO_BUNDLE, power_w, user.nat_bps * growth / user.budget_w
        for _ in range(_MOST_STEPS):
            if nats <= floor_nats * (1 + _AT_FLOOR * length):
                break
            power_w *= math.exp((floor_nats - nats) / growth)
            nats, growth, _ = _run_totals(initial_slopes, user, first, length, power_w)
    total_w = length * power_w
    ee = user.nat_bps * nats / (user.circuit_w + total_w)
    return ee, power_w, user.nat_bps * growth / total_w


@inner
def _run_totals(
    initial_slopes: Floats, user: User, first: int, length: int, power_w: float
) -> tuple[float, float, float]:
    """A run's rate R(q), its growth q·R′(q) and its curvature −q²·R″(q), all divided by β."""
    nats = 0.0
    growth = 0.0
    curvature = 0.0
    for rb in range(first, first + length):
        snr = initial_slopes[rb, 0] * power_w / user.nat_bps
        rb_growth = snr / (1 + snr)
        nats += math.log1p(snr)
        growth += rb_growth
        curvature += rb_growth * rb_growth
    return nats, growth, curvature
