"""Converts a user's values to linear power gains, and judges whether their SNRs are plausible."""

import math
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..inputs.errors import InputError, brief
from ..inputs.units import dbm, watts
from ..inputs.values import Floats
from ..scenarios.radio import Radio
from .advice import Doubt, Incomplete, Remedy
from .readers.numerals import plain_signs
from .reading import Reading
from .tables.names import is_other
from .tables.values import Values

MEANINGS = {
    "linear": "linear power gains",
    "db": "gains in dB",
    "loss-db": "losses in dB",
    "amplitude": "amplitudes |h|",
    "snr-db": "SNRs in dB",
    "complex": "complex coefficients h",
}
_FORMULAS = {
    "linear": lambda values: values,
    "db": lambda values: 10 ** (values / 10),
    "loss-db": lambda values: 10 ** (-values / 10),
    "amplitude": lambda values: values**2,
    "snr-db": lambda values: 10 ** (values / 10),
    "complex": lambda values: values.real**2 + values.imag**2,
}
# A higher SNR than this is reported as implausible. An SNR of 120 dB from 23 dBm on one RB means a
# loss of 24 dB: a few centimetres of free space.
_HIGHEST_PLAUSIBLE_DB = 120
# A lower median SNR is reported as implausible. At this SNR, an RB carries only about 25 bit/s.
_LOWEST_PLAUSIBLE_MEDIAN_DB = -40
_DB_PER_DECADE = {"linear": 10, "amplitude": 20, "complex": 20}
_POWER_OF_TEN = re.compile(r"(?<![\d.])(?:1(?:[.,]0*)?e|10 ?\^ ?[({]?|10(?=−))([-+−]?\d{1,3})")
_WRITTEN_OUT = re.compile(r"(?<!\S)(?:0\.0*1|10+)(?= \* *$)|(?<=[*×x] )(?:10{6,}|0\.0+1)\b")
# Words and signs that mark a power of ten as a factor on all values, as in MATLAB's "1.0e-10 *" or
# in "Gain (×10^-10)".
_FACTOR = re.compile(r"[*×]|\bx ?1|times|scal|factor|units? of|multipl")


@dataclass(frozen=True)
class Snr:
    """The range of SNRs in dB, over the positive gains, if the largest budget goes to one RB."""

    lowest: float
    median: float
    highest: float

    @property
    def plausible(self) -> bool:
        """Whether a real uplink could have these SNRs."""
        return self.highest <= _HIGHEST_PLAUSIBLE_DB and self.median >= _LOWEST_PLAUSIBLE_MEDIAN_DB

    def __str__(self) -> str:
        if self.highest == -np.inf:
            return "no signal at all"
        return f"SNR {self.lowest:.1f} to {self.highest:.1f} dB"


def snr(gain: Floats, radio: Radio) -> Snr:
    """The range of SNR that these gains give."""
    if not (positive := gain[gain > 0]).size:
        return Snr(-np.inf, -np.inf, -np.inf)
    margin_db = float(radio.parameters()["max_power_dbm"]) - _noise_dbm(radio)
    spread = [positive.min(), np.median(positive), positive.max()]
    return Snr(*(10 * np.log10(spread) + margin_db).tolist())


def linear_gains(values: Values, reading: Reading, radio: Radio) -> tuple[Floats, str]:
    """The gain |g|² for each value, and the values' unit as a key of MEANINGS."""
    unit = reading.unit
    if values.numbers.dtype.kind == "c":
        if unit not in (None, "amplitude"):
            problem = f"its values are complex, so they are coefficients and not {MEANINGS[unit]}"
            if name := values.imaginary:
                problem = f"the column {name!r} may not hold gains but imaginary parts; {problem}"
            raise Doubt(problem, ("import it FLAGS", {"unit": None}))
        unit = "complex"
    if unit is None:
        raise _which_unit(values, reading, radio)
    gain = _converted(values, unit, reading, radio)
    _check_factor(values, unit, reading, lambda: snr(gain, radio).plausible)
    return gain, unit


def _noise_dbm(radio: Radio) -> float:
    return radio.noise_psd_dbm_per_hz + 10 * math.log10(radio.rb_bandwidth_hz)


def _check_factor(values: Values, unit: str, reading: Reading, is_plausible: Callable) -> None:
    """Refuse a table whose text states a factor on all values, unless `offset_db` applies it."""
    for place, text in values.remarks.items():
        plain = unicodedata.normalize("NFKC", text).lower()  # 10⁻¹⁰ becomes 10−10
        plain = _WRITTEN_OUT.sub(lambda match: f"{float(match[0]):.0e}", plain)
        for exponent in map(int, map(plain_signs, _POWER_OF_TEN.findall(plain))):
            needed_db = float(_DB_PER_DECADE.get(unit, 0) * abs(exponent))
            if not exponent or abs(reading.offset_db) >= needed_db / 2 > 0:
                continue
            if _FACTOR.search(plain) or (needed_db and not is_other(text) and not is_plausible()):
                # Gains are small, so "×10^10" means that they were multiplied, and must be divided.
                # The exception is a factor in MATLAB's output, which ends in "*": the values must
                # be multiplied by it.
                sign = 1 if exponent > 0 and plain.rstrip().endswith("*") else -1
                changes = {"offset_db": reading.offset_db + sign * needed_db}
                clause = f"pass FLAGS to multiply them by 1e{sign * abs(exponent)}"
                raise Doubt(
                    f"{place}: {brief(text.strip())} gives the values a common factor",
                    *([(clause, changes)] if needed_db else []),
                )


def _converted(values: Values, unit: str, reading: Reading, radio: Radio) -> Floats:
    numbers, offset_db = values.numbers, reading.offset_db

    def refuse(wrong: np.ndarray, problem: str, *remedies: Remedy) -> None:
        if wrong.any():
            element = tuple(map(int, np.unravel_index(wrong.argmax(), wrong.shape)))
            others = f" (and {wrong.sum() - 1:,} more)" if wrong.sum() > 1 else ""
            place = f"{values.place(element)}{others}"
            raise Doubt(f"{place}: {problem.format(numbers[element])}", *remedies)

    missing = np.isnan(numbers)
    if reading.missing is None:
        condition = "if no label is misspelt, " if values.draws_named else ""
        remedy = (f"{condition}FLAGS reads that as no signal", {"missing": "zero"})
        refuse(missing, "the value is empty or NaN", remedy)
    if unit in ("linear", "amplitude"):
        if values.in_db:
            remedies = (
                (f"if they are {MEANINGS[other]}, and not SNRs, pass FLAGS", {"unit": other})
                for other in ("db", "loss-db")
            )
            raise Doubt(f"its cells say dB, so they are no {MEANINGS[unit]}", *remedies)
        remedy = ("if they are gains in dB, and not powers in dBm, pass FLAGS", {"unit": "db"})
        are_mostly_so = 2 * np.count_nonzero(numbers < 0) >= numbers.size
        problem = f"{{:g}} is negative, but {MEANINGS[unit]} are not"
        refuse(numbers < 0, problem, *([remedy] if are_mostly_so else []))
    if unit == "snr-db":  # SNR = P·|g|² / (N₀·B)
        offset_db += _noise_dbm(radio) - dbm(watts(reading.snr_power))
    with np.errstate(all="ignore"):
        gain = _FORMULAS[unit](numbers) * np.power(10.0, offset_db / 10)
    gain = np.where(missing, 0.0, gain)
    refuse(~np.isfinite(gain), f"among {MEANINGS[unit]}, {{:g}} gives no finite gain")
    return gain


def _which_unit(values: Values, reading: Reading, radio: Radio) -> Incomplete:
    """The error that asks for the unit. It shows the SNRs that each unit would give."""
    spans = {}
    for unit in ("linear", "db", "loss-db", "amplitude"):
        with suppress(InputError):
            gain = _converted(values, unit, replace(reading, missing="zero"), radio)
            spans[unit] = snr(gain, radio)
    lines = [
        f"\n  --unit {unit:<10} {MEANINGS[unit]}: {span}"
        + ("" if span.plausible else " (implausible)")
        for unit, span in sorted(spans.items(), key=lambda item: not item[1].plausible)
    ]
    return Incomplete(
        "its values are real, so say what they are with --unit (snr-db, for SNRs, also needs "
        f"the power){''.join(lines)}"
    )
