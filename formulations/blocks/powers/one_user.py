"""The best levels or powers on one user's RBs, and what they are worth to it."""

import numpy as np

from ....instances import Grant, Instance
from ....instances.allocation import Allocation, AnyAllocation
from ....instances.inputs.values import Floats
from ....instances.power import power_grants, terms_of
from ....instances.rates import rates_on
from ..levels import distinct_levels
from .any_rates import UNUSED, Terms, best_choice
from .continuous import best_powers

# The checker adds a user's levels and rates in another order, so its sums can differ in the last
# bits. These factors keep a choice on the safe side of the budget and of the floor.
INSIDE_BUDGET = 1 - 1e-11
ABOVE_FLOOR = 1 + 1e-11
_MULTIPLES = np.array([1, 1.1, 1.25, 1.5, 2, 3, 5, 10])  # of an EE, as the costs of a joule


def merit(instance: Instance, user: int, grants: AnyAllocation) -> float:
    """A user's EE in bit/J, or in outage minus the share of its floor that it lacks.

    So the user furthest from its floor is the worst, and a step toward the floor is a gain.
    """
    _, rate_bps, power_w = terms_of(instance, grants)
    return float(merits(instance, user, rate_bps.sum(), power_w.sum()))


def merits(instance: Instance, user: int, rate_bps: Floats, transmit_w: Floats) -> Floats:
    """`merit` from a user's totals, of any shape."""
    ee = rate_bps / (instance.circuit_power_w[user] + transmit_w / instance.amplifier_efficiency)
    floor_bps = instance.floor_bps[user] * ABOVE_FLOOR
    return np.where(rate_bps < floor_bps, rate_bps / floor_bps - 1, ee) if floor_bps else ee


def appeal(instance: Instance, user: int, held: AnyAllocation) -> Floats:
    """(J,) what ranks the RBs for a user who holds these grants, and wants one more.

    Under Shannon's formula that is the gain. Under a table it is the largest r − E·p/ρ over the
    levels, where E is the user's EE, or 0 in outage.
    """
    if instance.rate_table_bps is None:
        return instance.gain[user]
    power_w, ee = instance.power_levels_w[user], max(merit(instance, user, held), 0.0)
    net_bps = instance.rate_table_bps[user] - ee * power_w / instance.amplifier_efficiency
    return net_bps.max(axis=1, where=power_w <= instance.budget_w[user], initial=0)


def with_best_powers(instance: Instance, user: int, rbs: list[int]) -> AnyAllocation:
    """A user's grants on `rbs`: by water-filling, or else as `with_best_levels` gives them."""
    if not instance.continuous:
        return with_best_levels(instance, user, rbs)
    held = np.array(rbs, dtype=np.intp)
    (power_w,) = best_powers(instance, np.array([user]), instance.gain[None, user, held])
    is_wet = power_w > 0
    return power_grants(np.full(is_wet.sum(), user), held[is_wet], power_w[is_wet])


def with_best_levels(instance: Instance, user: int, rbs: list[int]) -> Allocation:
    """A user's grants on all of `rbs`, or none if its budget does not stretch to that many.

    From the lowest level everywhere, it climbs the steps that buy the most rate per watt, and
    keeps the point of the best `merit` on the way. Rates are concave in power, so no choice of
    levels is better, unless the budget or the floor binds and the levels are unevenly spaced.

    A table's rates need not be concave. `best_choice` then decides, and may leave an RB unused.
    """
    if instance.rate_table_bps is not None:
        return _best_levels_in_table(instance, user, rbs)
    levels = distinct_levels(instance.power_levels_w[user])
    power_w = instance.power_levels_w[user, levels]
    rate_bps = rates_on(instance, user, rbs).take(levels, axis=1)
    more_bps, more_w = np.diff(rate_bps), np.diff(power_w)
    # Rounding must not put an RB's upper step before its lower one.
    slope = np.minimum.accumulate(more_bps / more_w, axis=1)
    place, step = np.divmod(np.argsort(-slope, axis=None, kind="stable"), max(len(more_w), 1))
    total_bps = np.cumsum(np.append(rate_bps[:, 0].sum(), more_bps[place, step]))
    total_w = np.cumsum(np.append(power_w[0] * len(rbs), more_w[step]))
    affordable = total_w <= instance.budget_w[user] * INSIDE_BUDGET
    if not affordable[0]:
        return []
    worth = merits(instance, user, total_bps, total_w)
    climbed = np.bincount(place[: worth[affordable].argmax()], minlength=len(rbs))
    return [Grant(user, rb, level) for rb, level in zip(rbs, levels[climbed].tolist(), strict=True)]


def _best_levels_in_table(instance: Instance, user: int, rbs: list[int]) -> Allocation:
    terms = Terms(
        rates_on(instance, user, rbs),
        instance.power_levels_w[user],
        instance.circuit_power_w[user] * instance.amplifier_efficiency,
        instance.budget_w[user] * INSIDE_BUDGET,
        instance.floor_bps[user] * ABOVE_FLOOR,
    )
    chosen = zip(rbs, best_choice(terms).tolist(), strict=True)
    return [Grant(user, rb, level) for rb, level in chosen if level != UNUSED]


def best_levels_within(instance: Instance, user: int, rbs: list[int]) -> Allocation:
    """A user's best grants on some of `rbs`, or under contiguous RBs on all of them."""
    if instance.contiguous:
        return _best_level_of_run(instance, user, rbs)
    if instance.rate_table_bps is not None:
        return _best_levels_in_table(instance, user, rbs)
    rbs = sorted(rbs, key=lambda rb: -instance.gain[user, rb])  # it uses the first few of these
    affordable = instance.budget_w[user] / instance.power_levels_w[user].min()
    best: Allocation = []
    best_merit = merit(instance, user, best)
    may_do_better = np.ones(len(rbs), dtype=bool)
    for count in range(int(min(len(rbs), affordable)), 0, -1):
        if not may_do_better[count - 1]:
            continue
        grants = with_best_levels(instance, user, rbs[:count])
        if (value := merit(instance, user, grants)) > best_merit:
            best, best_merit = grants, value
            may_do_better = _may_reach(instance, user, rbs, max(value, 0.0))
    return best


def _may_reach(instance: Instance, user: int, rbs: list[int], ee: float) -> np.ndarray:
    """[k − 1] false if the first k RBs cannot reach an EE, whatever their levels.

    With W = P/ρ and any σ ≥ E, reaching E needs Σ (r − σ·w) ≥ E·P_C − (σ − E)·W_max.
    """
    efficiency, cost = instance.amplifier_efficiency, ee * _MULTIPLES[:, None]
    power_w = instance.power_levels_w[user]
    rate_bps = rates_on(instance, user, rbs)
    net_bps = (rate_bps - cost[:, :, None] * (power_w / efficiency)).max(axis=2)
    most_w = instance.budget_w[user] / efficiency
    needed_bps = ee * instance.circuit_power_w[user] - (cost - ee) * most_w
    return (net_bps.cumsum(axis=1) >= needed_bps).all(axis=0)


def _best_level_of_run(instance: Instance, user: int, rbs: list[int]) -> Allocation:
    power_w = instance.power_levels_w[user]
    rate_bps = rates_on(instance, user, rbs).sum(axis=0)
    total_w = power_w * len(rbs)
    fits = total_w <= instance.budget_w[user] * INSIDE_BUDGET
    level = int(np.where(fits, merits(instance, user, rate_bps, total_w), -np.inf).argmax())
    return [Grant(user, rb, level) for rb in rbs] if fits.any() else []
