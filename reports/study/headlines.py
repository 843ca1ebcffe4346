"""What a reader may cite: each figure with its conditions and interval, and none from `flat`."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from .. import formats
from ..analysis.misses import FEW_MISSES
from ..analysis.statistics import Estimate
from . import design, evidence
from .claims import Evidence
from .design import SDR, SOUND_READINGS, chosen, setting


@dataclass(frozen=True)
class Headline:
    """One quantity under each sound reading that has the runs for it."""

    estimates: dict[str, Estimate]
    form: Callable[[Estimate], str]

    @property
    def draws(self) -> int:
        """The fewest draws behind any of its estimates."""
        return min((estimate.draws for estimate in self.estimates.values()), default=0)

    def cell(self, reading: str) -> str:
        """As in "2.8% [1.6, 4.5]"."""
        return self.form(self.estimates[reading]) if reading in self.estimates else formats.MISSING

    def __str__(self) -> str:
        return formats.listed([f"{self.cell(name)} under `{name}`" for name in self.estimates])


def percent(estimate: Estimate) -> str:
    """A share with its interval: to a tenth of a percent, or a hundredth if it is under 1%."""
    places = 2 if estimate.value < 0.01 else 1
    return _with_interval(estimate, lambda share: f"{100 * share:z.{places}f}", "%")


def _index(estimate: Estimate) -> str:
    return _with_interval(estimate, formats.index, "")


def _with_interval(estimate: Estimate, form: formats.Format, unit: str) -> str:
    ends = "" if math.isnan(estimate.low) else f" [{form(estimate.low)}, {form(estimate.high)}]"
    return f"{form(estimate.value)}{unit}{ends}{formats.FEW if estimate.few_misses else ''}"


def legend(text: str) -> list[str]:
    """What the mark on an interval means, if this text has one."""
    return [f"{formats.FEW} The interval {FEW_MISSES}."] if formats.FEW in text else []


def gap(runs: pd.DataFrame, size: str, power_dbm: int, formulation: str = SDR) -> Headline:
    """The paper's gap in one setting."""
    own = setting(runs, dimensions=size, max_power_dbm=power_dbm, formulation=formulation)
    return _headline(own, evidence.gap, percent)


def least_jain(runs: pd.DataFrame) -> Headline:
    """The least mean of sdr's index over EE in Figure 2."""
    own = setting(runs, dimensions=design.CHECKED_SIZE, formulation=SDR)
    return _headline(own, lambda each: evidence.least_jain(each, "jain_ee"), _index)


def time_share(runs: pd.DataFrame, exact: str) -> Headline:
    """An exact formulation's time over sdr's, as a geometric mean."""
    own = chosen(runs, suite="exact-time", formulation=(exact, SDR))
    return _headline(own, evidence.race, percent)


def _headline(
    runs: pd.DataFrame, measure: Callable[[pd.DataFrame], Evidence], form: Callable[[Estimate], str]
) -> Headline:
    """Evidence that is in doubt, such as a gap to an unproven optimum, makes no headline."""
    parts = {reading: chosen(runs, channel=reading) for reading in SOUND_READINGS}
    found = {reading: measure(own) for reading, own in parts.items() if len(own)}
    sound = {name: each.estimate for name, each in found.items() if not each.doubt}
    return Headline({name: each for name, each in sound.items() if each.draws}, form)


def citable(runs: pd.DataFrame) -> list[str]:
    """Five sentences, or as many of them as the runs so far give."""
    checked = gap(runs, design.CHECKED_SIZE, design.PAPERS_DBM)
    coarse = gap(runs, design.CHECKED_SIZE, design.PAPERS_DBM, design.SDR_COARSE)
    larger = gap(runs, design.GENERAL_SIZES[-1], design.PAPERS_DBM)
    small, cell = (
        gap(runs, size, design.HANDSET_DBM, design.INTERIOR)
        for size in (design.GENERAL_SIZES[-1], design.BEYOND_SIZES[-1])
    )
    jain = least_jain(runs)
    aided, textbook = (time_share(runs, exact) for exact in (design.MILP, design.TEXTBOOK))
    or_else = f" if it bisects to κ = 1e-4 as we assume, and {coarse} at κ = 1e-2"
    beside = f", against {small} at 5×10×4 ({_draws(small)})" if small.draws else ""
    unaided = f", and the textbook loop without them {textbook}" if textbook.draws else ""
    sentences = [
        (
            checked,
            "At 3×4×2 and 31 dBm, where the paper reports about 1%, its method's gap to the "
            f"optimum is {checked}{or_else if coarse.draws else ''} ({_draws(checked)}).",
        ),
        (
            jain,
            "At 3×4×2, over the 19 to 33 dBm that we assume, its least mean Jain's index over EE "
            f"is {jain} ({_draws(jain)}), where the paper claims above 0.9.",
        ),
        (
            larger,
            f"At 5×10×4, a size of the paper's Figure 3, the gap at the same 31 dBm is {larger} "
            f"({_draws(larger)}).",
        ),
        (
            cell,
            "Beyond the small and medium networks to which the paper limits itself, at 50×100×8 "
            f"and 23 dBm, the same rounding of the equivalent LP has a gap of {cell} "
            f"({_draws(cell)}){beside}.",
        ),
        (
            aided,
            "Of the time of our implementation of the method at 5×10×8 and 23 dBm, an exact MILP "
            f"with our aids takes {aided}{unaided} ({_draws(aided)}).",
        ),
    ]
    return [sentence for headline, sentence in sentences if headline.draws]


def _draws(headline: Headline) -> str:
    return formats.plural(headline.draws, "draw")
