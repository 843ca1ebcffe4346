"""From a user's values to linear power gains, and whether the result looks like a radio link."""

from dataclasses import dataclass, replace

import numpy as np

from ..inputs.errors import InputError
from ..inputs.values import Floats
from ..scenarios.radio import Radio
from .reading import UNITS, Reading
from .variables import Selection

MEANINGS = {
    "linear": "linear power gains",
    "db": "gains in dB",
    "loss-db": "losses in dB",
    "amplitude": "amplitudes |h|",
    "complex": "complex coefficients h",
}
_FORMULAS = {
    "linear": lambda values: values,
    "db": lambda values: 10 ** (values / 10),
    "loss-db": lambda values: 10 ** (-values / 10),
    "amplitude": lambda values: values**2,
    "complex": lambda values: values.real**2 + values.imag**2,
}
# 23 dBm on one RB reaches 120 dB through a loss of 24 dB, a few centimetres of free space.
# At a median of −40 dB, an RB carries some 25 bit/s.
_HIGHEST_PLAUSIBLE_DB, _LOWEST_PLAUSIBLE_MEDIAN_DB = 120, -40


@dataclass(frozen=True)
class Snr:
    """The SNR in dB, over the positive gains, of the largest budget spent on one RB."""

    lowest: float
    median: float
    highest: float

    @property
    def plausible(self) -> bool:
        """Whether a real uplink could have it."""
        return self.highest <= _HIGHEST_PLAUSIBLE_DB and self.median >= _LOWEST_PLAUSIBLE_MEDIAN_DB

    def __str__(self) -> str:
        if self.highest == -np.inf:
            return "no signal at all"
        return f"SNR {self.lowest:.1f} to {self.highest:.1f} dB"


def snr(gain: Floats, radio: Radio) -> Snr:
    """The range of SNR that these gains give."""
    if not (positive := gain[gain > 0]).size:
        return Snr(-np.inf, -np.inf, -np.inf)
    noise_dbm = radio.noise_psd_dbm_per_hz + 10 * np.log10(radio.rb_bandwidth_hz)
    margin_db = float(radio.parameters()["max_power_dbm"]) - noise_dbm
    spread = [positive.min(), np.median(positive), positive.max()]
    return Snr(*(10 * np.log10(spread) + margin_db).tolist())


def linear_gains(selection: Selection, reading: Reading, radio: Radio) -> tuple[Floats, str]:
    """|g|² for each value, and the key in MEANINGS of what the values were."""
    if selection.values.dtype.kind == "c":
        if reading.unit not in (None, "amplitude"):
            raise InputError(
                f"its values are complex, so they are coefficients; drop --unit {reading.unit}"
            )
        return _converted(selection, "complex", reading), "complex"
    if reading.unit is None:
        raise _which_unit(selection, reading, radio)
    return _converted(selection, reading.unit, reading), reading.unit


def _converted(selection: Selection, unit: str, reading: Reading) -> Floats:
    values = selection.values

    def refuse(wrong: np.ndarray, problem: str) -> None:
        if wrong.any():
            element = tuple(map(int, np.unravel_index(wrong.argmax(), wrong.shape)))
            others = f" (and {wrong.sum() - 1:,} more)" if wrong.sum() > 1 else ""
            raise InputError(
                f"{selection.place(element)}{others}: {problem.format(values[element])}"
            )

    missing = np.isnan(values)
    if reading.missing is None:
        refuse(missing, "the value is empty or NaN; --missing zero reads that as no signal")
    if unit in ("linear", "amplitude"):
        refuse(values < 0, f"{{:g}} is negative, but {MEANINGS[unit]} are not; is it --unit db?")
    with np.errstate(all="ignore"):
        gain = _FORMULAS[unit](values) * np.power(10.0, reading.offset_db / 10)
    gain = np.where(missing, 0.0, gain)
    refuse(~np.isfinite(gain), f"among {MEANINGS[unit]}, {{:g}} gives no finite gain")
    return gain


def _which_unit(selection: Selection, reading: Reading, radio: Radio) -> InputError:
    """Gains and amplitudes look alike, so show what each unit would mean."""
    ranges = {}
    for unit in UNITS:
        try:
            ranges[unit] = snr(_converted(selection, unit, replace(reading, missing="zero")), radio)
        except InputError:
            continue
    lines = [
        f"\n  --unit {unit:<10} {MEANINGS[unit]}: {span}{' (implausible)' * (not span.plausible)}"
        for unit, span in sorted(ranges.items(), key=lambda item: not item[1].plausible)
    ]
    return InputError(f"its values are real, so say what they are with --unit{''.join(lines)}")
