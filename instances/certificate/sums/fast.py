"""The fast verifier for a sum: brackets around every profit in floating point.

`rows.py` says why rounding cannot make it accept a false certificate.
"""

from collections.abc import Iterator

import numpy as np

from ...inputs.errors import InputError
from ...inputs.values import Floats
from ...instance import Instance
from ..margins import TARGET_MARGIN, sum_margin
from ..tree import Leaf, place
from ..work import OutOfWork, Work
from .flips import search
from .relaxation import Relaxation, snrs_of
from .rows import Indices, Rows, rows_at, supply_of

_PAIRS_AT_ONCE = 400_000  # leaves are checked together, to make NumPy's arrays long
_MOST_SPLITS = 6  # of a row's counts
_WHOLE = 1e-6  # a mean count this near to an integer is that integer
_WIDTHS = (8, 128, 2_048, 32_768)  # of the searches, in states for each row
_STATES_AT_ONCE = 200_000
_LEAST, _MOST = 1e-60, 1e60  # between these, products of a few numbers keep all their digits


def check(instance: Instance, target: float, leaves: list[Leaf], work: Work) -> None:
    """Return if the inequality holds at every leaf. Raise InputError for one where it does not."""
    with np.errstate(all="ignore"):
        if not _has_all_digits(instance, target):
            raise OutOfWork
        step = max(1, _PAIRS_AT_ONCE // (instance.gain.size * (instance.levels or 2)))
        for start in range(0, len(leaves), step):
            _check_together(instance, target, leaves[start : start + step], work)


def _check_together(instance: Instance, target: float, leaves: list[Leaf], work: Work) -> None:
    """Narrow the brackets until they prove the inequality at every leaf, or disprove it at one."""
    fixed, per_watt = (target * (1 - TARGET_MARGIN) * term for term in instance.denominator)
    rows = rows_at(instance, leaves, per_watt, work)
    supply = np.array([supply_of(instance, leaf) for leaf in leaves])
    if not (np.isfinite(supply).all() and np.isfinite(rows.costs).all()):
        raise OutOfWork

    def total(profits: Floats) -> Floats:
        """(leaves,) the right side of the inequality, raised for the rounding of its own sum."""
        profits = profits.reshape(len(leaves), -1)
        rounding = 1e-15 * instance.users * abs(profits).sum(axis=1)
        return np.where(rounding < np.inf, profits.sum(axis=1) + supply + rounding, -np.inf)

    is_open = np.ones(len(rows.user), dtype=bool)
    for low, high in _brackets(instance, rows, is_open, work):
        for k in np.flatnonzero(total(low) > fixed):
            raise InputError(
                f"{place(leaves[k].turn)}: the prices prove nothing: with the users' profits they "
                f"come to {total(low)[k]:.10g} bit/s, and the target needs less than {fixed:.10g}"
            )
        is_open[:] = np.repeat(~(total(high) <= fixed), instance.users)
        if not is_open.any():
            return
    raise OutOfWork


def _brackets(
    instance: Instance, rows: Rows, is_open: np.ndarray, work: Work
) -> Iterator[tuple[Floats, Floats]]:
    """Ever closer bounds on each row's largest profit. The caller says which rows stay open.

    A relaxation mixes sets of two counts, and most of its gap comes from that. So a row is first
    split there into *pieces*, and each piece is relaxed again before it is searched.
    """
    low = np.where(rows.fewest == 0, 0.0, -np.inf)
    parts: list[tuple[Relaxation, Indices, Floats]] = []  # with each piece's row and bound

    def high() -> Floats:
        bounds = low.copy()
        for _, row, bound in parts:
            np.maximum.at(bounds, row, bound)
        return bounds

    row = np.flatnonzero((rows.fewest <= rows.most) & (rows.least_w <= rows.most_w))
    pieces = rows.at(row)
    for splits_left in range(_MOST_SPLITS, -1, -1):
        relaxation = Relaxation(instance, pieces, low[row], work)
        count, bound = relaxation.minimise(), relaxation.least.bound.copy()
        np.maximum.at(low, row, relaxation.best)
        parts.append((relaxation, row, bound))
        yield low, high()
        is_mixed = abs(count - np.rint(count)) > _WHOLE
        mixed = np.flatnonzero(is_mixed & is_open[row] & (bound > low[row]))
        if not (len(mixed) and splits_left):
            break
        bound[mixed] = -np.inf  # its two pieces take its place
        below = np.floor(count[mixed]).astype(np.intp)
        row, pieces = np.tile(row[mixed], 2), pieces.at(np.tile(mixed, 2))
        pieces.most[: len(mixed)], pieces.fewest[len(mixed) :] = below, below + 1

    for width in _WIDTHS:
        for relaxation, row, bound in reversed(parts):
            # Beyond the allowance for rounding, a search has nothing to take off a bound.
            allowance = 2 * sum_margin(instance.rbs) * relaxation.least.size
            wanted = np.flatnonzero(is_open[row] & (bound > low[row] + allowance))
            for some in np.array_split(wanted, 1 + len(wanted) * width // _STATES_AT_ONCE):
                if len(some):
                    relaxation.best[some] = low[row[some]]
                    bound[some] = np.minimum(bound[some], search(relaxation, some, width, work))
                    np.maximum.at(low, row[some], relaxation.best[some])
        yield low, high()


def _has_all_digits(instance: Instance, target: float) -> bool:
    """Whether the numbers that are multiplied are far from the ends of floating point."""
    if instance.continuous:
        snr = snrs_of(instance, np.arange(instance.users))
        numbers = [snr[instance.gain > 0], instance.rb_bandwidth_hz]
    else:
        numbers = [instance.rate_bps[instance.rate_bps > 0], instance.power_levels_w]
    numbers += [instance.budget_w, instance.floor_bps[instance.floor_bps > 0], target or 1.0]
    numbers += [instance.denominator.fixed, instance.total_power_w or 1.0]
    return all(np.all((each > _LEAST) & (each < _MOST)) for each in map(np.asarray, numbers))
