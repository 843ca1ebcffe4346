"""The best levels or powers on one user's RBs, and the `merit` by which heuristics compare them."""

import numpy as np

from ....instances import Grant, Instance
from ....instances.allocation import Allocation, AnyAllocation
from ....instances.inputs.values import Floats
from ....instances.power import power_grants, terms_of
from ....instances.rates import rates_on
from ....instances.tolerances import ABOVE_FLOOR, INSIDE_BUDGET
from ..levels import distinct_levels
from .any_rates import UNUSED, TableUser, best_choice
from .continuous import best_powers
from .fronts import climb

# `_may_reach` tries these multiples of the target as the power multiplier σ.
_MULTIPLES = np.array([1, 1.1, 1.25, 1.5, 2, 3, 5, 10])


def merit(instance: Instance, user: int, grants: AnyAllocation) -> float:
    """A user's EE in bit/J if it meets its floor F, and otherwise R/F − 1, which is negative.

    So the user furthest below its floor is the worst user, and more rate raises its merit.
    """
    _, rate_bps, power_w = terms_of(instance, grants)
    return float(merits(instance, user, rate_bps.sum(), power_w.sum()))


def merits(instance: Instance, user: int, rate_bps: Floats, transmit_w: Floats) -> Floats:
    """The `merit` of a user with these total rates and transmit powers, which may be arrays."""
    ee = rate_bps / (instance.circuit_power_w[user] + transmit_w / instance.amplifier_efficiency)
    floor_bps = instance.floor_bps[user] * ABOVE_FLOOR
    return np.where(rate_bps < floor_bps, rate_bps / floor_bps - 1, ee) if floor_bps else ee


def appeal(instance: Instance, user: int, held: AnyAllocation) -> Floats:
    """(J,) a score for each RB, by which a user who has the grants `held` picks one more RB.

    Under Shannon's formula the score is the channel gain. Under a rate table it is the net rate
    max (r − E·p/ρ) over the levels, where E is the user's present EE, or 0 in outage.
    """
    if instance.rate_table_bps is None:
        return instance.gain[user]
    power_w = instance.power_levels_w[user]
    ee = max(merit(instance, user, held), 0.0)
    net_bps = instance.rate_table_bps[user] - ee * power_w / instance.amplifier_efficiency
    return net_bps.max(axis=1, where=power_w <= instance.budget_w[user], initial=0)


def with_best_powers(instance: Instance, user: int, rbs: list[int]) -> AnyAllocation:
    """A user's best grants on `rbs`: by water-filling, or with levels by `with_best_levels`."""
    if not instance.continuous:
        return with_best_levels(instance, user, rbs)
    held = np.array(rbs, dtype=np.intp)
    (power_w,) = best_powers(instance, np.array([user]), instance.gain[None, user, held])
    has_power = power_w > 0
    return power_grants(np.full(has_power.sum(), user), held[has_power], power_w[has_power])


def with_best_levels(instance: Instance, user: int, rbs: list[int]) -> Allocation:
    """A user's grants on all of `rbs`; empty if even the lowest levels break the budget.

    All RBs start at the lowest level. `climb` raises one RB by one level at a time, and the levels
    with the best `merit` along the way are kept. Shannon's rates are concave in power, so these
    levels are optimal, unless the budget or the floor is active and the levels are unevenly spaced.

    A table's rates need not be concave, so `best_choice` chooses for them. It may leave RBs unused.
    """
    if instance.rate_table_bps is not None:
        return _best_levels_in_table(instance, user, rbs)
    levels = distinct_levels(instance.power_levels_w[user])
    power_w = instance.power_levels_w[user, levels]
    rate_bps = rates_on(instance, user, rbs).take(levels, axis=1)
    more_bps = np.diff(rate_bps)  # (RBs, steps)
    more_w = np.diff(power_w)[None].repeat(len(rbs), axis=0)
    # Rounding must not make an RB's later step steeper than its earlier step.
    slope = np.minimum.accumulate(more_bps / more_w, axis=1)
    order, total_bps, total_w = climb(
        slope, more_bps, more_w, first_gain=rate_bps[:, 0].sum(), first_w=power_w[0] * len(rbs)
    )
    affordable = total_w <= instance.budget_w[user] * INSIDE_BUDGET
    if not affordable[0]:
        return []
    steps_taken = merits(instance, user, total_bps, total_w)[affordable].argmax()
    raised_rbs = order[:steps_taken] // max(len(levels) - 1, 1)  # as positions in `rbs`
    climbed = np.bincount(raised_rbs, minlength=len(rbs))
    return [Grant(user, rb, level) for rb, level in zip(rbs, levels[climbed].tolist(), strict=True)]


def _best_levels_in_table(instance: Instance, user: int, rbs: list[int]) -> Allocation:
    table_user = TableUser(
        rate_bps=rates_on(instance, user, rbs),
        power_w=instance.power_levels_w[user],
        circuit_w=instance.circuit_power_w[user] * instance.amplifier_efficiency,
        budget_w=instance.budget_w[user] * INSIDE_BUDGET,
        floor_bps=instance.floor_bps[user] * ABOVE_FLOOR,
    )
    chosen = zip(rbs, best_choice(table_user).tolist(), strict=True)
    return [Grant(user, rb, level) for rb, level in chosen if level != UNUSED]


def best_levels_within(instance: Instance, user: int, rbs: list[int]) -> Allocation:
    """A user's best grants on any subset of `rbs`. A contiguous run uses all of `rbs`."""
    if instance.contiguous:
        return _best_level_of_run(instance, user, rbs)
    if instance.rate_table_bps is not None:
        return _best_levels_in_table(instance, user, rbs)
    # Among the subsets of k RBs, the k strongest are best. So only k needs to be searched.
    rbs = sorted(rbs, key=lambda rb: -instance.gain[user, rb])
    most_rbs = instance.budget_w[user] / instance.power_levels_w[user].min()
    best: Allocation = []
    best_merit = merit(instance, user, best)
    may_do_better = np.ones(len(rbs), dtype=bool)
    for count in range(int(min(len(rbs), most_rbs)), 0, -1):
        if not may_do_better[count - 1]:
            continue
        grants = with_best_levels(instance, user, rbs[:count])
        if (value := merit(instance, user, grants)) > best_merit:
            best, best_merit = grants, value
            may_do_better = _may_reach(instance, user, rbs, max(value, 0.0))
    return best


def _may_reach(instance: Instance, user: int, rbs: list[int], target: float) -> np.ndarray:
    """(RBs,) flags: entry k − 1 is false if the first k RBs miss the target at all levels.

    Reaching the target E means R ≥ E·(P_C + Q), with the drawn power Q ≤ Q_max. For any power
    multiplier σ ≥ E, it follows that Σ nⱼ(σ) ≥ R − σ·Q ≥ E·P_C − (σ − E)·Q_max, where nⱼ(σ) is the
    net rate max (r − σ·q) of RB j. This condition is tested at a few values of σ.
    """
    efficiency = instance.amplifier_efficiency
    multipliers = target * _MULTIPLES[:, None]
    drawn_w = instance.power_levels_w[user] / efficiency
    rate_bps = rates_on(instance, user, rbs)
    net_bps = (rate_bps - multipliers[:, :, None] * drawn_w).max(axis=2)
    most_drawn_w = instance.budget_w[user] / efficiency
    required_bps = target * instance.circuit_power_w[user] - (multipliers - target) * most_drawn_w
    return (net_bps.cumsum(axis=1) >= required_bps).all(axis=0)


def _best_level_of_run(instance: Instance, user: int, rbs: list[int]) -> Allocation:
    power_w = instance.power_levels_w[user]
    rate_bps = rates_on(instance, user, rbs).sum(axis=0)
    total_w = power_w * len(rbs)
    fits = total_w <= instance.budget_w[user] * INSIDE_BUDGET
    level = int(np.where(fits, merits(instance, user, rate_bps, total_w), -np.inf).argmax())
    return [Grant(user, rb, level) for rb in rbs] if fits.any() else []
