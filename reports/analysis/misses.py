"""Whether an interval rests on too few misses to have its coverage.

A bootstrap can only repeat the draws that it has. If a method finds the optimum on most draws, its
mean gap comes from the few misses, and their sample is too small however many draws there are.

Each rule takes the mean of every column on every draw, (draws, columns), and is true if the
interval must be marked. `bootstrap` applies it. docs/statistics.md has the measured coverage.
"""

from collections.abc import Callable

import numpy as np

from ...instances.checker import OPTIMALITY_TOLERANCE
from ...instances.inputs.values import Floats

FEWEST_MISSES = 30
_FEWEST_SUCCESSES = 10  # near a gap of 100%, the rare draws are those that keep some value
_NEGLIGIBLE = 0.1  # of the mean size; or many tiny misses would hide how few the large ones are

Rule = Callable[[Floats], bool]
FEW_MISSES = (
    f"rests on too few misses, and may be far too narrow: under {FEWEST_MISSES} draws miss the "
    "optimum or show a difference, or nearly all draws fail"
)


def in_difference(differences: Floats) -> bool:
    """The rule for a paired difference that has no limits."""
    return _count(differences) < FEWEST_MISSES


def in_share(shares: Floats) -> bool:
    """The rule for a mean of gaps or other shares of 1, or of their paired differences."""
    return in_difference(shares) or _count(1 - abs(shares)) < _FEWEST_SUCCESSES


def in_gap_of_means(means: Floats) -> bool:
    """The rule for 1 − mean value / mean optimum. The values' columns precede the optima's."""
    values, optima = np.hsplit(means, 2)
    successes = _count(values / optima.mean(axis=0))
    return in_difference(shortfalls(means)) or successes < _FEWEST_SUCCESSES


def in_time_ratio(logarithms: Floats) -> bool:
    """The rule for paired times, which differ on every draw unless both runs were stopped."""
    return _count(logarithms) < min(FEWEST_MISSES, len(logarithms) / 2)


def shortfalls(means: Floats) -> Floats:
    """(optimum − value) / mean optimum on each draw, from the columns of `in_gap_of_means`."""
    values, optima = np.hsplit(means, 2)
    return (optima - values) / optima.mean(axis=0)


def _count(terms: Floats) -> int:
    """The draws whose term adds noticeably to the mean, in the column that has the fewest."""
    sizes = np.nan_to_num(abs(terms))
    least = np.maximum(OPTIMALITY_TOLERANCE, _NEGLIGIBLE * sizes.mean(axis=0))
    return int((sizes > least).sum(axis=0).min())
