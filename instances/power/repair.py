"""Repairs continuous powers that miss a limit only by rounding.

A solver's tolerance, or a file of float32, leaves powers slightly beyond a limit. Such an error
must neither make a method's answer infeasible, nor let the answer exceed a true bound. So the
checker scores and stores repaired powers, which keep every limit exactly. Repairing them a second
time changes nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..inputs.values import Floats
from ..instance import Instance, shannon_bps
from ..tolerances import DUST, MOST_SCALING, SAME_POWER

Indices = NDArray[np.intp]

_EPSILON = float(np.finfo(float).eps)


def is_in_use(instance: Instance, user: Indices, rb: Indices, power_w: Floats) -> NDArray[np.bool_]:
    """Whether each of these (user, RB, watts) stays a grant.

    A power below the fraction DUST of its user's budget is dropped if it is 0 or negative, or if
    its RB has another positive power. With contiguous RBs such a power is also dropped if its user
    has a larger power, since a run has only one power.
    """
    is_tiny = abs(power_w) < DUST * instance.max_power_w[user]
    if not is_tiny.any():
        return ~is_tiny
    clashes = np.bincount(rb[power_w > 0], minlength=instance.rbs)[rb] > 1
    if instance.contiguous:
        clashes |= np.bincount(user[~is_tiny], minlength=instance.users)[user] > 0
    return ~(is_tiny & (clashes | (power_w <= 0)))


def within_limits(instance: Instance, user: Indices, rb: Indices, power_w: Floats) -> Floats:
    """The repaired powers of these grants, which must be positive and sorted by user and RB."""
    if instance.contiguous:
        power_w = _evened(instance, user, power_w)
    with np.errstate(all="ignore"):  # absurd powers stay as they are, and are refused later
        scaling = _Scaling(instance, user, instance.gain[user, rb], power_w)
        factor = _own_factors(scaling)
        if instance.total_power_w is not None:
            factor = _shared_factors(scaling, factor)
    return power_w * factor[user]


def _evened(instance: Instance, user: Indices, power_w: Floats) -> Floats:
    """Replace each user's powers by their mean, if they differ only by rounding."""
    least_w, most_w = np.full(instance.users, np.inf), np.zeros(instance.users)
    np.minimum.at(least_w, user, power_w)
    np.maximum.at(most_w, user, power_w)
    is_uneven = (least_w < most_w) & (least_w >= most_w * (1 - SAME_POWER))
    mean_w = np.bincount(user, power_w)[user] / np.bincount(user)[user]
    return np.where(is_uneven[user], mean_w, power_w)


class _Scaling:
    """The powers of some grants. All powers of one user are scaled by the same factor.

    A floating-point sum of n terms depends on their order, by up to n − 1 rounding errors. A limit
    counts as met only if it is met in every order. A repair leaves a margin of several such errors.

    Attributes:
        total_w: (M,) each user's power before any scaling.
        count: (M,) the number of each user's grants.
    """

    def __init__(self, instance: Instance, user: Indices, gain: Floats, power_w: Floats) -> None:
        self.instance, self._user, self._gain, self._power_w = instance, user, gain, power_w
        self.count = np.bincount(user, minlength=instance.users)
        self.total_w = self._totals(power_w)

    def rates(self, factor: Floats) -> Floats:
        """(M,) each user's bit/s with these factors (M,)."""
        power_w = self._power_w * factor[self._user]
        return self._totals(shannon_bps(self.instance, self._gain, power_w))

    def _totals(self, terms: Floats) -> Floats:
        return np.bincount(self._user, terms, self.instance.users).astype(np.float64)


def _allowances(count: Any) -> tuple[Any, Any]:
    """For a sum of `count` terms: its relative rounding error, and the margin a repair leaves."""
    return (count - 1) * _EPSILON, 4 * (count + 1) * _EPSILON


def _own_factors(scaling: _Scaling) -> Floats:
    """(M,) each user's factor nearest 1 that meets its budget and, if possible, its floor."""
    instance, total_w = scaling.instance, scaling.total_w
    error, margin = _allowances(scaling.count)
    to_budget = instance.max_power_w / total_w * (1 - margin)
    is_over = total_w > instance.max_power_w * (1 - error)
    factor = np.where(is_over & (to_budget >= 1 - MOST_SCALING), to_budget, 1.0)
    if not instance.min_rate_bps.any():
        return factor

    rate_bps = scaling.rates(factor)
    has_room = ~is_over & (to_budget > 1 + margin)
    is_short = has_room & (rate_bps < instance.min_rate_bps * (1 + error))
    if not is_short.any():
        return factor
    # The rate is concave in the factor, so it lies above the chord from 1 to the largest allowed
    # factor. The factor at which that chord meets the floor is therefore large enough.
    largest = np.minimum(to_budget, 1 + MOST_SCALING)
    largest_bps, aim_bps = scaling.rates(largest), instance.min_rate_bps * (1 + margin)
    along_chord = 1 + (largest - 1) * (aim_bps - rate_bps) / (largest_bps - rate_bps)
    factor = np.where(is_short & (largest_bps >= aim_bps), along_chord, factor)
    needs_whole_budget = (largest == to_budget) & (largest_bps < aim_bps)
    is_saved = is_short & needs_whole_budget & (largest_bps >= instance.floor_bps)
    return np.where(is_saved, largest, factor)


def _shared_factors(scaling: _Scaling, own: Floats) -> Floats:
    """(M,) the users' `own` factors, lowered to meet the shared budget.

    First the factors of users above their floors are lowered. If that is not enough, the factors of
    all users are lowered further.
    """
    instance, total_w = scaling.instance, scaling.total_w
    error, margin = _allowances(scaling.count.sum())
    allowed_w, aim_w = instance.shared_budget_w * (1 - np.array([error, margin]))
    if own @ total_w <= allowed_w:
        return own

    def lowered(high: Floats, low: Floats) -> Floats:
        """The factors between `high` and `low` at which the total power is `aim_w`."""
        return high - (high - low) * ((high @ total_w - aim_w) / ((high - low) @ total_w))

    def meets_floors(factor: Floats) -> bool:
        return bool((scaling.rates(factor) >= instance.floor_bps).all())

    smallest = np.full(instance.users, 1 - MOST_SCALING)
    own_bps, smallest_bps = scaling.rates(own), scaling.rates(smallest)
    above_floor_bps = own_bps - instance.min_rate_bps * (1 + margin)
    # The rate is concave in the factor, so it is at least the linear interpolation used here. The
    # factors `at_floors` therefore still meet the floors.
    fraction = np.where(own_bps > smallest_bps, above_floor_bps / (own_bps - smallest_bps), 0)
    at_floors = own - fraction.clip(0, 1) * (own - smallest)
    if at_floors @ total_w <= aim_w:
        return lowered(own, at_floors)
    unraised = np.minimum(own, 1)
    if smallest @ total_w > aim_w:
        return unraised
    # If the floors need the whole shared budget, these factors miss them only by rounding.
    below_floors = lowered(at_floors, smallest)
    if unraised @ total_w <= allowed_w and (
        meets_floors(unraised) or not meets_floors(below_floors)
    ):
        return unraised
    return below_floors
