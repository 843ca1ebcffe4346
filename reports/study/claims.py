"""The paper's claims, our rule for each, and how an interval becomes a verdict."""

import operator
from collections.abc import Callable
from dataclasses import dataclass

from .. import formats
from ..analysis.statistics import FEWEST_DRAWS, Estimate

HOLDS, FAILS, INCONCLUSIVE = "holds", "fails", "inconclusive"
# A claim about objective values is inconclusive with fewer draws than this. Values vary far more
# between draws than times do.
_FEWEST_FOR_VALUES = 5
# A claim that a gap is small needs this many draws in order to hold. A mean gap comes mostly from
# the rare draws that starve a user, and a small sample may have none of them.
_FEWEST_FOR_SMALL_GAPS = 30


@dataclass(frozen=True)
class Claim:
    """A claim of the paper.

    Attributes:
        text: The claim, as claims.json names it.
        rule: Our condition for the claim to hold, in words. It is `meets(estimate, threshold)`.
        finding: What was measured under the usual conditions, with {} for the estimate and {note}
            for the measurement's note.
        fewest: The fewest draws for the verdict "holds", and for the verdict "fails".
    """

    text: str
    rule: str
    finding: str
    meets: Callable[[float, float], bool]
    threshold: float
    unit: str
    form: formats.Format
    fewest: tuple[int, int] = (_FEWEST_FOR_VALUES, _FEWEST_FOR_VALUES)


@dataclass(frozen=True)
class Measurement:
    """The estimate by which a claim is judged.

    If `doubt` is set, it says why there is no verdict.
    """

    estimate: Estimate
    note: str = ""
    doubt: str = ""


def verdict_on(claim: Claim, measurement: Measurement) -> tuple[str, str]:
    """The verdict, and the reason if it is inconclusive and a wide interval is not the cause."""
    estimate = measurement.estimate
    if measurement.doubt:
        return INCONCLUSIVE, measurement.doubt
    if estimate.draws < min(claim.fewest):
        return INCONCLUSIVE, f"a verdict needs {min(claim.fewest)} draws"
    if not estimate.low <= estimate.high:
        return INCONCLUSIVE, "the runs give no interval"
    if estimate.low == estimate.high == claim.threshold:
        return INCONCLUSIVE, "no draw shows any difference, though a rare one might"
    met = [claim.meets(end, claim.threshold) for end in (estimate.low, estimate.high)]
    if all(met) and estimate.draws < claim.fewest[0]:
        return INCONCLUSIVE, f"needs {claim.fewest[0]} draws to hold: fewer can miss rare failures"
    return HOLDS if all(met) else INCONCLUSIVE if any(met) else FAILS, ""


def _kilobits(bit_per_j: float) -> str:
    return formats.digits(bit_per_j / 1000)


_GAP_DRAWS = (_FEWEST_FOR_SMALL_GAPS, _FEWEST_FOR_VALUES)
_TIME_DRAWS = (FEWEST_DRAWS, FEWEST_DRAWS)

ONE_PERCENT = Claim(
    "the gap is about 1% at 31 dBm",
    "the gap at 3×4×2 and 31 dBm is under 2%",
    "At 3×4×2 the gap is {}; our limit is 2%.",
    operator.lt,
    0.02,
    "share",
    formats.percent,
    _GAP_DRAWS,
)
GAP_SHRINKS = Claim(
    "the gap shrinks with power",
    "at 3×4×2, the gap at 33 dBm minus that at 19 dBm, the ends of our range, is under 0",
    "At 3×4×2, the gap at 33 dBm minus that at 19 dBm is {}.",
    operator.lt,
    0,
    "share",
    formats.percent,
    (_FEWEST_FOR_SMALL_GAPS, _FEWEST_FOR_SMALL_GAPS),
)
FAIRNESS = Claim(
    "Jain's index exceeds 0.9",
    "at 3×4×2, its least mean over our range of powers is above 0.9",
    "At 3×4×2 its lowest mean from 19 to 33 dBm is {}.",
    operator.gt,
    0.9,
    "index",
    formats.index,
)
LEVELS_HELP = Claim(
    "minimum EE rises with L",
    "at 5×10 and a given power, the mean minimum EE is higher with 8 levels than with 2",
    "At 5×10 and 23 dBm, 8 levels gain {} kbit/J over 2.",
    operator.gt,
    0,
    "bit/J",
    _kilobits,
)
EFFECT_SHRINKS = Claim(
    "that effect shrinks with power",
    "the minimum EEs with 8 levels and with 2 differ less at 31 dBm than at 19 dBm",
    "The gain from 8 levels changes by {} kbit/J from 19 to 31 dBm.",
    operator.lt,
    0,
    "bit/J",
    _kilobits,
)
ORDER = Claim(
    "runtime is of order at most 3.5",
    "the time of one solve of the paper's dense SDP grows as (MJL)^k, with k at most 3.5",
    "One solve of the paper's dense SDP, not our quicker form, has the exponent {} on {note}.",
    operator.le,
    3.5,
    "exponent",
    formats.digits,
    _TIME_DRAWS,
)
NEAR_OPTIMAL = Claim(
    "the method is near-optimal in small and medium networks",
    "at 31 dBm, the larger of the gaps at 4×8×4 and 5×10×4 is under 5%",
    "At 31 dBm the larger gap of 4×8×4 and 5×10×4 is {}; our limit is 5%.",
    operator.lt,
    0.05,
    "share",
    formats.percent,
    _GAP_DRAWS,
)
PROHIBITIVE = Claim(
    "the exact optimum is prohibitive",
    "at 5×10×8, an exact MILP takes longer than sdr, in the geometric mean",
    "At 5×10×8 a textbook MILP takes {} of the method's time.",
    operator.gt,
    1,
    "ratio",
    formats.digits,
    _TIME_DRAWS,
)
