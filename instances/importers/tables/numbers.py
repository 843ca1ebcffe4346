"""Judges a row or a column, called a *line*, by its numbers, where its name does not help."""

import numpy as np

# A first row or column whose largest value is at least 1, and this many times larger than all other
# values, is taken for labels.
_FOREIGN_SCALE = 1000
_LOSS_DB = (20, 300)  # values in this range may be losses in dB
_LEAST_COORDINATE = 1e-6  # numbers below this are taken for gains, even if they are evenly spaced
_LARGEST_LINEAR_GAIN = 1e-4  # positive values that are typically below this look like linear gains
# A row or column counts as a statistic of the others, such as their mean, if it matches that
# statistic within this fraction of their standard deviation. That allows for rounded digits.
_SUMMARY_TOLERANCE = 0.02


def is_index(line: np.ndarray, others: np.ndarray, least: int = 2) -> bool:
    """Whether a row or column counts from 0 or 1, or else is unlike the other values."""
    counts = len(line) >= least and line[0] in (0, 1) and (np.diff(line) == 1).all()
    return bool(counts) or is_foreign(line, others)


def is_foreign(line: np.ndarray, others: np.ndarray) -> bool:
    """Whether a first row or column looks like identifiers or frequencies beside the others."""
    if not len(line) or np.iscomplex(line).any() or not np.isfinite(line).all() or not line.any():
        return False
    line, others = np.real(line), others[np.isfinite(others) & (others != 0)]
    if not others.size or np.iscomplex(others).any():
        return bool(others.size)
    others = np.real(others)
    steps = np.diff(line)
    are_integers = (line % 1 == 0).all()
    rising = len(line) > 2 and (steps > 0).all()
    apart = line.min() > others.max() or line.max() < others.min()
    even = len(line) > 3 and np.allclose(steps, steps[0], atol=0)
    are_losses = _LOSS_DB[0] < others.min() and others.max() < _LOSS_DB[1]
    return bool(
        # Large numbers beside linear gains.
        abs(line).max() >= max(1, _FOREIGN_SCALE * abs(others).max())
        # Numbers of 0 or more beside negative gains in dB.
        or (line.min() >= 0 > others.max() and (are_integers or rising))
        # Rising integers beside fractions.
        or (are_integers and rising and (others % 1 != 0).mean() > 0.5)
        # Evenly spaced frequencies.
        or (apart and rising and even and line.max() > _LEAST_COORDINATE)
        # Small integers beside losses in dB.
        or (are_integers and are_losses and line.min() >= 0 and 2 * line.max() < others.min())
    )


def are_like_gains(line: np.ndarray, others: np.ndarray) -> bool:
    """Whether a column is plainly more of the other values, and not times or frequencies."""
    line = np.real(line)
    others = np.real(others[np.isfinite(others)])
    rising = len(line) > 2 and (np.diff(line) > 0).all()
    if not others.size or (line % 1 == 0).all() or not np.isfinite(line).all():
        return False
    if abs(line).max() < _LEAST_COORDINATE:
        return True
    margin = abs(others).max() / 2
    is_among_others = others.min() - margin <= line.min() and line.max() <= others.max() + margin
    return bool(is_among_others and not rising)


def off_scale(lines: np.ndarray) -> np.ndarray:
    """Which rows of `lines` differ widely in scale from the rest, like distances beside gains."""
    values = abs(lines) if lines.dtype.kind == "c" else lines
    if not (known := values[np.isfinite(values) & (values != 0)]).size:
        return np.zeros(len(lines), bool)
    usual = np.quantile(known, 0.25, method="lower")
    lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    if usual < -_LOSS_DB[0]:  # gains in dB
        return (lowest >= 0) & (highest > 0) & (known[known < 0].max() < -_LOSS_DB[0])
    return (0 < usual < _LARGEST_LINEAR_GAIN) & (highest >= 1) & ~((lowest > 0) & (lowest < 1))


def summarises(line: np.ndarray, others: np.ndarray) -> bool:
    """Whether a row or column is a statistic of the others, such as their mean in dB or power."""
    if len(others) < 2 or len(np.unique(line)) < 2 or (others == others[0]).all():
        return False
    with np.errstate(all="ignore"):
        tolerance = _SUMMARY_TOLERANCE * others.std(axis=0)
        summaries = [others.mean(axis=0), others.sum(axis=0)]
        if abs(others).min() > 1:  # perhaps in dB, as gains or as losses
            summaries += [s * np.log10((10 ** (others / s)).mean(axis=0)) for s in (10, -10)]
        # Test for a maximum, minimum or median, with two exceptions. Integers often match those by
        # chance. And a copy of another row or column may simply be an identical user.
        if len(line) > 2 and (np.real(line) % 1).any() and not (others == line).all(axis=1).any():
            summaries += [pick(others, axis=0) for pick in (np.max, np.min, np.median)]
        limit = np.minimum(tolerance, _SUMMARY_TOLERANCE * abs(line))
        return any((abs(line - summary) < limit).all() for summary in summaries)


def may_summarise(line: np.ndarray, others: np.ndarray) -> bool:
    """Whether a row or column could be a statistic of the others.

    That is so if it lies between their extremes everywhere, as an average does. It is also so if it
    is constant or has another scale, as a threshold, a count or a spread in dB does.
    """
    line, others = abs(line), abs(others)
    lowest, highest = others.min(axis=0), others.max(axis=0)
    is_among = not ((line < lowest) | (line > highest)).any()
    is_small = lowest.min() > _LOSS_DB[0] and 2 * line.max() < lowest.min()
    is_flat = np.ptp(line) == 0 and np.ptp(others, axis=1).any()
    return bool(is_among or is_small or is_flat or is_foreign(line, others))


def are_keys(column: np.ndarray) -> np.ndarray:
    """Which values are integers of 0 or more, and so could number users, RBs or draws."""
    return (np.real(column) >= 0) & (column == np.floor(np.real(column)))
