"""The fast verifier for a sum, which bounds each user's largest profit from both sides.

The bounds are tightened until the upper bounds prove the inequality of `__init__.py` at every leaf,
or the lower bounds show that it fails at some leaf. All arithmetic is in floating point, and
`rows.py` says why rounding cannot make the verifier accept a false certificate.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inputs.errors import InputError
from ...inputs.values import Floats
from ...instance import Instance
from ...tolerances import TARGET_MARGIN, sum_margin
from ..tree import Leaf, place
from ..work import OutOfWork, Work
from .flips import search
from .relaxation import ProfitRelaxation, snrs_of
from .rows import Indices, ProfitRows, rows_at, supply_of

# Leaves are checked in batches of about this many (leaf, user, RB, level) entries, because NumPy is
# quicker on long arrays.
_ENTRIES_PER_BATCH = 400_000
# One pricing problem's range of RB counts is split in two at most this many times in succession.
# Dynamic programming then closes the remaining gap.
_SPLIT_LIMIT = 6
_INTEGER_TOLERANCE = 1e-6  # a mean count this close to an integer is treated as that integer
# Successive searches keep at most this many states for each pricing problem. If the last search is
# not enough, the fast verifier gives up.
_STATE_LIMITS = (8, 128, 2_048, 32_768)
_STATES_PER_BATCH = 200_000  # pricing problems are searched in batches of about this many states
# To cover rounding, a sum of M profits is raised by M times this fraction of Σ |profit|.
_ADDITION_ROUNDING = 1e-15
# A product of a few numbers between these two neither overflows nor underflows.
_SMALLEST_SAFE = 1e-60
_LARGEST_SAFE = 1e60


class _CountRanges(NamedTuple):
    """Subproblems that were relaxed together.

    Each is one user's pricing problem at one leaf (a *row*), restricted to a range of RB counts.
    """

    relaxation: ProfitRelaxation
    row: Indices  # the row to which each subproblem belongs
    bound: Floats  # an upper bound on each subproblem's profit, or −∞ once it has been split


def check(instance: Instance, target: float, leaves: list[Leaf], work: Work) -> None:
    """Return if the prices refute the target at every leaf, by the inequality of `__init__.py`.

    Raises:
        InputError: The inequality fails at some leaf.
        OutOfWork: The verifier cannot decide, within its work limit or in floating point.
    """
    with np.errstate(all="ignore"):
        if not _has_safe_magnitudes(instance, target):
            raise OutOfWork
        entries_per_leaf = instance.gain.size * (instance.levels or 2)
        batch = max(1, _ENTRIES_PER_BATCH // entries_per_leaf)
        for start in range(0, len(leaves), batch):
            _check_batch(instance, target, leaves[start : start + batch], work)


def _check_batch(instance: Instance, target: float, leaves: list[Leaf], work: Work) -> None:
    """Do what `check` does, for one batch of leaves."""
    fixed, per_watt = instance.denominator
    lowered_target = target * (1 - TARGET_MARGIN)
    required = lowered_target * fixed  # E·D₀
    rows = rows_at(instance, leaves, lowered_target * per_watt, work)
    supply = np.array([supply_of(instance, leaf) for leaf in leaves])
    if not (np.isfinite(supply).all() and np.isfinite(rows.power_costs).all()):
        raise OutOfWork

    is_open = np.ones(len(rows.user), dtype=bool)  # whether a row's leaf is still unproven
    for lower, upper in _profit_bounds(instance, rows, is_open, work):
        least_right_side = _right_sides(lower, supply)
        for leaf in np.flatnonzero(least_right_side > required):
            raise InputError(
                f"{place(leaves[leaf].decision)}: the prices prove nothing: with the users' "
                f"profits they come to {least_right_side[leaf]:.10g} bit/s, "
                f"and the target needs less than {required:.10g}"
            )
        is_proven = _right_sides(upper, supply) <= required
        is_open[:] = np.repeat(~is_proven, instance.users)
        if not is_open.any():
            return
    raise OutOfWork


def _right_sides(profits: Floats, supply: Floats) -> Floats:
    """(leaves,) the sum of each leaf's profits and its supply, raised to cover its rounding error.

    The result is −∞ for a leaf at which some profit is −∞, because that user has no bundle.
    """
    profits = profits.reshape(len(supply), -1)
    users = profits.shape[1]
    rounding = _ADDITION_ROUNDING * users * abs(profits).sum(axis=1)
    return np.where(rounding < np.inf, profits.sum(axis=1) + supply + rounding, -np.inf)


def _profit_bounds(
    instance: Instance, rows: ProfitRows, is_open: NDArray[np.bool_], work: Work
) -> Iterator[tuple[Floats, Floats]]:
    """Yield ever tighter lower and upper bounds on each row's largest profit.

    The caller updates `is_open` after each yield, and only the rows that are true in it get further
    work.

    The optimum of a relaxation can mix sets with different counts of RBs, and most of its gap comes
    from that mixing. So a row's range of counts is first split at a fractional mean count, and each
    subrange is relaxed again. Dynamic programming then closes the gaps that are left.
    """
    lower = np.where(rows.min_count == 0, 0.0, -np.inf)  # the empty bundle has the profit 0
    all_ranges: list[_CountRanges] = []

    row = np.flatnonzero((rows.min_count <= rows.max_count) & (rows.min_w <= rows.max_w))
    subproblems = rows.at(row)
    for splits in range(_SPLIT_LIMIT + 1):
        relaxation = ProfitRelaxation(instance, subproblems, lower[row], work)
        mean_count = relaxation.minimise()
        bound = relaxation.least.bound.copy()
        np.maximum.at(lower, row, relaxation.best_profit)
        all_ranges.append(_CountRanges(relaxation, row, bound))
        yield lower, _upper_bounds(lower, all_ranges)

        is_fractional = abs(mean_count - np.rint(mean_count)) > _INTEGER_TOLERANCE
        to_split = np.flatnonzero(is_fractional & is_open[row] & (bound > lower[row]))
        if len(to_split) == 0 or splits == _SPLIT_LIMIT:
            break
        bound[to_split] = -np.inf  # the bounds of the two subranges replace this bound
        row = np.tile(row[to_split], 2)
        subproblems = _split_counts(subproblems, to_split, mean_count[to_split])

    for state_limit in _STATE_LIMITS:
        for ranges in reversed(all_ranges):
            _search_open_ranges(ranges, lower, is_open, state_limit, work)
        yield lower, _upper_bounds(lower, all_ranges)


def _upper_bounds(lower: Floats, all_ranges: list[_CountRanges]) -> Floats:
    """(rows,) the highest bound of each row's subproblems, which together cover all its counts."""
    upper = lower.copy()
    for ranges in all_ranges:
        np.maximum.at(upper, ranges.row, ranges.bound)
    return upper


def _split_counts(subproblems: ProfitRows, to_split: Indices, mean_count: Floats) -> ProfitRows:
    """Two copies of some subproblems: one with the counts below the mean, one with those above."""
    below = np.floor(mean_count).astype(np.intp)
    halves = subproblems.at(np.tile(to_split, 2))
    halves.max_count[: len(to_split)] = below
    halves.min_count[len(to_split) :] = below + 1
    return halves


def _search_open_ranges(
    ranges: _CountRanges, lower: Floats, is_open: NDArray[np.bool_], state_limit: int, work: Work
) -> None:
    """Tighten `ranges.bound` and `lower` by dynamic programming, wherever they leave a gap."""
    relaxation, row, bound = ranges
    # Each bound includes a margin for rounding. A gap of about that size is not worth a search.
    margin = 2 * sum_margin(relaxation.instance.rbs) * relaxation.least.magnitude
    with_gap = np.flatnonzero(is_open[row] & (bound > lower[row] + margin))
    batches = 1 + len(with_gap) * state_limit // _STATES_PER_BATCH
    for batch in np.array_split(with_gap, batches):
        if len(batch):
            relaxation.best_profit[batch] = lower[row[batch]]
            bound[batch] = np.minimum(bound[batch], search(relaxation, batch, state_limit, work))
            np.maximum.at(lower, row[batch], relaxation.best_profit[batch])


def _has_safe_magnitudes(instance: Instance, target: float) -> bool:
    """Whether all positive inputs are so moderate that no product overflows or underflows."""
    if instance.continuous:
        snr = snrs_of(instance, np.arange(instance.users))
        inputs = [snr[instance.gain > 0], instance.rb_bandwidth_hz]
    else:
        inputs = [instance.rate_bps[instance.rate_bps > 0], instance.power_levels_w]
    inputs += [instance.budget_w, instance.floor_bps[instance.floor_bps > 0], target or 1.0]
    inputs += [instance.denominator.fixed, instance.total_power_w or 1.0]
    return all(
        np.all((values > _SMALLEST_SAFE) & (values < _LARGEST_SAFE))
        for values in map(np.asarray, inputs)
    )
