"""Continuous powers without their rounding errors.

A solver's tolerance, or a file of float32, leaves powers slightly beyond a limit. That must not
cost a method its answer, nor let it beat a true bound. So the checker scores and stores repaired
powers, which keep every limit exactly. Repairing them a second time changes nothing.
"""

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
        return power_w * _factors(instance, user, instance.gain[user, rb], power_w)[user]


def _evened(instance: Instance, user: Indices, power_w: Floats) -> Floats:
    """Each user's powers as their mean, if they differ by rounding only."""
    least_w, most_w = np.full(instance.users, np.inf), np.zeros(instance.users)
    np.minimum.at(least_w, user, power_w)
    np.maximum.at(most_w, user, power_w)
    is_uneven = (least_w < most_w) & (least_w >= most_w * (1 - SAME_POWER))
    mean_w = np.bincount(user, power_w)[user] / np.bincount(user)[user]
    return np.where(is_uneven[user], mean_w, power_w)


def _factors(instance: Instance, user: Indices, gain: Floats, power_w: Floats) -> Floats:
    """(M,) the factor nearest 1 that meets a user's budget and its floor, or else its budget.

    A sum of n floats depends on their order by up to n − 1 roundings. A limit counts as met if
    it is met in any order, and a repair goes a few such roundings further.
    """

    def totals(terms: Floats) -> Floats:
        return np.bincount(user, terms, instance.users).astype(np.float64)

    count = np.bincount(user, minlength=instance.users)
    doubt, beyond = (count - 1) * _EPSILON, 4 * (count + 1) * _EPSILON
    total_w = totals(power_w)
    to_budget = instance.max_power_w / total_w * (1 - beyond)
    is_over = total_w > instance.max_power_w * (1 - doubt)
    factor = np.where(is_over & (to_budget >= 1 - MOST_SCALING), to_budget, 1.0)
    if not instance.min_rate_bps.any():
        return factor

    def rates(factors: Floats) -> Floats:
        return totals(shannon_bps(instance, gain, power_w * factors[user]))

    rate_bps = rates(factor)
    has_room = ~is_over & (to_budget > 1 + beyond)
    is_short = has_room & (rate_bps < instance.min_rate_bps * (1 + doubt))
    if not is_short.any():
        return factor
    # The rate is concave in the factor, so it lies above the chord to the largest factor allowed.
    largest = np.minimum(to_budget, 1 + MOST_SCALING)
    largest_bps, aim_bps = rates(largest), instance.min_rate_bps * (1 + beyond)
    along_chord = 1 + (largest - 1) * (aim_bps - rate_bps) / (largest_bps - rate_bps)
    factor = np.where(is_short & (largest_bps >= aim_bps), along_chord, factor)
    needs_whole_budget = (largest == to_budget) & (largest_bps < aim_bps)
    is_saved = is_short & needs_whole_budget & (largest_bps >= instance.floor_bps)
    return np.where(is_saved, largest, factor)
