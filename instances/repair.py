"""Continuous powers without their rounding errors.

A solver's tolerance, or a file of float32, leaves powers slightly beyond a limit. That must not
cost a method its answer, nor let it beat a true bound. So the checker scores and stores repaired
powers, which keep every limit exactly. Repairing them a second time changes nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .inputs.values import Floats
from .instance import Instance, shannon_bps

Indices = NDArray[np.intp]

DUST = 1e-9  # of a user's budget: a negative or clashing power below this becomes 0
SAME_POWER = 1e-6  # relative: powers on a contiguous run that agree to this become their mean
MOST_SCALING = 1e-5  # the share by which a user's powers may be scaled
_EPSILON = float(np.finfo(float).eps)


def is_in_use(instance: Instance, user: Indices, rb: Indices, power_w: Floats) -> NDArray[np.bool_]:
    """Whether each of these (user, RB, watts) is left, once zeros and dust are dropped.

    A tiny power clashes with any other on its RB. With contiguous RBs, it also clashes with its
    user's run, whose powers are all alike.
    """
    is_tiny = abs(power_w) < DUST * instance.max_power_w[user]
    if not is_tiny.any():
        return ~is_tiny
    clashes = np.bincount(rb[power_w > 0], minlength=instance.rbs)[rb] > 1
    if instance.contiguous:
        clashes |= np.bincount(user[~is_tiny], minlength=instance.users)[user] > 0
    return ~(is_tiny & (clashes | (power_w <= 0)))


def within_limits(instance: Instance, user: Indices, rb: Indices, power_w: Floats) -> Floats:
    """The positive powers of these grants, sorted by user and RB, after the smallest repair."""
    if instance.contiguous:
        power_w = _evened(instance, user, power_w)
    with np.errstate(all="ignore"):  # absurd powers stay as they are, and are refused later
        scaling = _Scaling(instance, user, instance.gain[user, rb], power_w)
        factor = _own_factors(scaling)
        if instance.total_power_w is not None:
            factor = _shared_factors(scaling, factor)
    return power_w * factor[user]


def _evened(instance: Instance, user: Indices, power_w: Floats) -> Floats:
    """Each user's powers as their mean, if they differ by rounding only."""
    least_w, most_w = np.full(instance.users, np.inf), np.zeros(instance.users)
    np.minimum.at(least_w, user, power_w)
    np.maximum.at(most_w, user, power_w)
    is_uneven = (least_w < most_w) & (least_w >= most_w * (1 - SAME_POWER))
    mean_w = np.bincount(user, power_w)[user] / np.bincount(user)[user]
    return np.where(is_uneven[user], mean_w, power_w)


class _Scaling:
    """The powers of some grants, which each user may scale by a factor of its own.

    A sum of n floats depends on their order by up to n − 1 roundings. A limit counts as met if
    it is met in any order, and a repair goes a few such roundings further.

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
    """The share by which a sum of so many terms is in doubt, and by which a repair goes beyond."""
    return (count - 1) * _EPSILON, 4 * (count + 1) * _EPSILON


def _own_factors(scaling: _Scaling) -> Floats:
    """(M,) the factor nearest 1 that meets a user's budget and its floor, or else its budget."""
    instance, total_w = scaling.instance, scaling.total_w
    doubt, beyond = _allowances(scaling.count)
    to_budget = instance.max_power_w / total_w * (1 - beyond)
    is_over = total_w > instance.max_power_w * (1 - doubt)
    factor = np.where(is_over & (to_budget >= 1 - MOST_SCALING), to_budget, 1.0)
    if not instance.min_rate_bps.any():
        return factor

    rate_bps = scaling.rates(factor)
    has_room = ~is_over & (to_budget > 1 + beyond)
    is_short = has_room & (rate_bps < instance.min_rate_bps * (1 + doubt))
    if not is_short.any():
        return factor
    # The rate is concave in the factor, so it lies above the chord to the largest factor allowed.
    largest = np.minimum(to_budget, 1 + MOST_SCALING)
    largest_bps, aim_bps = scaling.rates(largest), instance.min_rate_bps * (1 + beyond)
    along_chord = 1 + (largest - 1) * (aim_bps - rate_bps) / (largest_bps - rate_bps)
    factor = np.where(is_short & (largest_bps >= aim_bps), along_chord, factor)
    needs_whole_budget = (largest == to_budget) & (largest_bps < aim_bps)
    is_saved = is_short & needs_whole_budget & (largest_bps >= instance.floor_bps)
    return np.where(is_saved, largest, factor)


def _shared_factors(scaling: _Scaling, own: Floats) -> Floats:
    """(M,) the users' `own` factors, lowered to meet the shared budget.

    The users who have rate to spare give way first. If that is not enough, floors do.
    """
    instance, total_w = scaling.instance, scaling.total_w
    doubt, beyond = _allowances(scaling.count.sum())
    allowed_w, aim_w = instance.shared_budget_w * (1 - np.array([doubt, beyond]))
    if own @ total_w <= allowed_w:
        return own

    def lowered(high: Floats, low: Floats) -> Floats:
        return high - (high - low) * ((high @ total_w - aim_w) / ((high - low) @ total_w))

    def meets_floors(factor: Floats) -> bool:
        return bool((scaling.rates(factor) >= instance.floor_bps).all())

    smallest = np.full(instance.users, 1 - MOST_SCALING)
    own_bps, smallest_bps = scaling.rates(own), scaling.rates(smallest)
    spare_bps = own_bps - instance.min_rate_bps * (1 + beyond)
    # A rate lies above its chord, as in `_own_factors`.
    share = np.where(own_bps > smallest_bps, spare_bps / (own_bps - smallest_bps), 0).clip(0, 1)
    at_floors = own - share * (own - smallest)
    if at_floors @ total_w <= aim_w:
        return lowered(own, at_floors)
    unraised = np.minimum(own, 1)
    if smallest @ total_w > aim_w:
        return unraised
    below_floors = lowered(at_floors, smallest)  # by rounding only, if the floors take all there is
    if unraised @ total_w <= allowed_w and (
        meets_floors(unraised) or not meets_floors(below_floors)
    ):
        return unraised
    return below_floors
