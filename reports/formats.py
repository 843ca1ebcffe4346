"""Formats numbers for people to read. The CSV files keep every digit instead."""

import math
from collections.abc import Callable, Iterable, Sequence
from statistics import median

from ..instances import Grant, Instance
from ..instances.allocation import PowerGrant

Format = Callable[[float], str]
MISSING = "-"
FEW = "¶"  # the mark of an interval that rests on too few misses, and of a verdict that uses it


def digits(value: float, significant: int = 3) -> str:
    """A number with that many significant digits.

    It has an exponent only if very large or small.
    """
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{significant}g}"
    rounded = float(f"{value:.{significant}g}")
    return f"{rounded:.{max(0, significant - 1 - math.floor(math.log10(abs(rounded))))}f}"


def percent(share: float) -> str:
    """A gap, to a hundredth of a percent."""
    return f"{round(100 * share, 2) + 0.0:.2f}%"


def percent_range(low: float, high: float, between: str = "–") -> str:
    """A gap that lies between two ends, as in "3.10–3.25%".

    It is one number where both ends print alike, and "≥3.10%" where `high` is NaN.
    """
    if math.isnan(low):
        return MISSING
    if percent(low) == percent(high) or low == 1:  # no gap is above 100%
        return percent(low)
    if math.isnan(high):
        return f"≥{percent(low)}"
    return f"{percent(low).removesuffix('%')}{between}{percent(high)}"


def share(value: float) -> str:
    """A fraction of runs in percent. 0% means exactly none, and 100% exactly all."""
    if 0 < value < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= value < 1 else f"{value:.0%}"


def grant_heading(instance: Instance) -> str:
    """The heading for a column of `grant_text`."""
    return "RB@mW" if instance.continuous else "RB@level"


def grant_text(grant: Grant | PowerGrant) -> str:
    """An RB with its level, or with its power in mW."""
    setting = grant.level if isinstance(grant, Grant) else digits(1000 * grant.power_w)
    return f"{grant.rb}@{setting}"


def duration(seconds: float) -> str:
    """A time in ms or s."""
    return f"{digits(seconds * 1000)} ms" if seconds < 0.9995 else f"{digits(seconds)} s"


def count(value: float) -> str:
    """An integer, with commas between the thousands."""
    return f"{value:,.0f}"


def index(value: float) -> str:
    """Jain's index."""
    return f"{value:.3f}"


def exponent(value: float) -> str:
    """A fitted exponent k, as in time ∝ (MJL)^k."""
    return f"{value:z.2f}"


def size(dimensions: str) -> str:
    """A size such as "3x4x2", as it is printed."""
    return dimensions.replace("x", "×")


def plural(number: int, noun: str) -> str:
    """A count with its noun, as in "1 run" and "2,000 runs"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[object], most: int = 6) -> str:
    """Names joined as in "a, b and c", or as in "a, b and 7 others" if there are over `most`."""
    words = [one_line(name) for name in names[:most]]
    if len(names) > most:
        words.append(plural(len(names) - most, "other"))
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def prefixed(values: Iterable[float], unit: str) -> tuple[float, str]:
    """A factor and a unit, like (1e-6, "Mbit/J"), that suit the median of the positive values."""
    positive = [value for value in values if value > 0]
    typical = median(positive) if positive else 1e6
    for multiple, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if typical >= 0.5 * multiple:
            return 1 / multiple, prefix + unit
    return 1.0, unit


def shown(value: float, form: Format) -> str:
    """`value` in the format `form`, or a dash if it is NaN."""
    return MISSING if math.isnan(value) else form(value)


def interval(low: float, high: float, form: Format) -> str:
    """An interval as in "[1.2, 3.4]", or a dash if one of its ends is NaN."""
    return MISSING if math.isnan(low) or math.isnan(high) else f"[{form(low)}, {form(high)}]"


def one_line(text: object) -> str:
    """A user's text without line breaks or control characters."""
    return "".join(c if c.isprintable() else " " for c in str(text))
