"""Decides whether a 95% interval rests on too few misses to be reliable.

A miss is a draw on which a method does not reach the optimum. If a method has few misses, its mean
gap comes from those few draws alone. A bootstrap can only repeat the draws that it has, so its
interval may then be far too narrow, however many draws there are in all.

Each rule takes an array (draws, columns) with the mean of each column on each draw, and is true if
the interval must be marked. `bootstrap` applies the rule. docs/statistics.md has the measured
coverage.
"""

from collections.abc import Callable

import numpy as np

from ...instances.inputs.values import Floats
from ...instances.tolerances import OPTIMALITY_TOLERANCE

FEWEST_MISSES = 30
# An interval is also marked as unreliable if fewer draws than this have a gap below 100%. The mean
# then depends on those few draws.
_FEWEST_SUCCESSES = 10
# A miss smaller than this fraction of the mean miss is not counted. Otherwise many tiny misses
# would hide that there are few large ones.
_NEGLIGIBLE = 0.1

Rule = Callable[[Floats], bool]
FEW_MISSES = (
    f"rests on too few misses, and may be far too narrow: fewer than {FEWEST_MISSES} draws fall "
    "short of the optimum (in a comparison: differ between its two sides), or nearly all draws "
    "have a gap of 100%"
)


def in_difference(differences: Floats) -> bool:
    """Whether too few draws have a noticeable paired difference for a reliable interval."""
    return _count(differences) < FEWEST_MISSES


def in_share(shares: Floats) -> bool:
    """Whether too few fractions, such as gaps or their differences, differ from 0 or from ±1."""
    return in_difference(shares) or _count(1 - abs(shares)) < _FEWEST_SUCCESSES


def in_gap_of_means(means: Floats) -> bool:
    """Whether the interval of 1 − mean value / mean optimum is unreliable.

    The first half of the columns of `means` holds the values, and the second half the optima.
    """
    values, optima = np.hsplit(means, 2)
    successes = _count(values / optima.mean(axis=0))
    return in_difference(shortfalls(means)) or successes < _FEWEST_SUCCESSES


def in_time_ratio(logarithms: Floats) -> bool:
    """Whether too few draws have a time ratio other than 1 for a reliable interval.

    Paired times differ on every draw, unless both runs were stopped at the time limit.
    """
    return _count(logarithms) < min(FEWEST_MISSES, len(logarithms) / 2)


def shortfalls(means: Floats) -> Floats:
    """(optimum − value) / mean optimum on each draw, from the columns of `in_gap_of_means`."""
    values, optima = np.hsplit(means, 2)
    return (optima - values) / optima.mean(axis=0)


def _count(terms: Floats) -> int:
    """The number of draws that add noticeably to a column's mean; the lowest over the columns."""
    sizes = np.nan_to_num(abs(terms))
    least = np.maximum(OPTIMALITY_TOLERANCE, _NEGLIGIBLE * sizes.mean(axis=0))
    return int((sizes > least).sum(axis=0).min())
