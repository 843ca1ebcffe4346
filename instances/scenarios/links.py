"""A *link* turns an SNR into bit/s/Hz. Every link except Shannon's formula gives a rate table."""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..inputs.errors import InputError, located
from ..inputs.values import Floats
from ..instance import Instance
from .own_function import OwnFunction, own_function

Link = Callable[[Floats], Floats]  # linear SNRs -> bit/s/Hz, of the same shape

SHANNON = "shannon"  # the default, which needs no table
MAX_GAP_DB = 100
# The 4-bit CQI tables of 3GPP TS 38.214, 5.2.2.1-2 and 5.2.2.1-3. Each maps the number of bits per
# symbol to the code rates, which are multiplied by 1024.
_CQI_64QAM = {
    2: (78, 120, 193, 308, 449, 602),
    4: (378, 490, 616),
    6: (466, 567, 666, 772, 873, 948),
}
_CQI_256QAM = {
    2: (78, 193, 449),
    4: (378, 490, 616),
    6: (466, 567, 666, 772, 873),
    8: (711, 797, 885, 948),
}
_LEAST_ATTENUATED_SNR = 0.1  # below this SNR, which is −10 dB, an attenuated link carries nothing
_MOST_PLAUSIBLE = 1000  # a user's link that returns more bit/s/Hz than this gets a warning
# A link function that the user wrote is evaluated at these SNRs, and the results enter the hash
# that identifies the link. The offset avoids the round numbers at which a step function is likely
# to jump.
_PROBES_DB = np.arange(-600, 1201) / 20 + 0.0123
# `_log2` sums this many terms of its series. Later terms are too small to change a float.
_SERIES_TERMS = 18
_LN_2 = 0.6931471805599453


def _cqi(code_rates: dict[int, tuple[int, ...]], snr: Floats) -> Floats:
    """The highest efficiency of a CQI table that log₂(1 + SNR) reaches, or 0."""
    steps = [bits * rate / 1024 for bits, rates in code_rates.items() for rate in rates]
    thresholds = [2**step - 1 for step in steps]
    return np.array([0, *steps])[np.searchsorted(thresholds, snr, side="right")]


def _attenuated(fraction: float, most: float, snr: Floats) -> Floats:
    """A fraction of Shannon's bit/s/Hz, capped at `most`, as in 3GPP TR 36.942, annex A."""
    shannon = _log2(1 + np.minimum(snr, 2 ** (most / fraction)))
    return np.where(snr < _LEAST_ATTENUATED_SNR, 0.0, np.minimum(fraction * shannon, most))


def _log2(values: Floats) -> Floats:
    """log₂ from the series of artanh, using only +, −, × and ÷.

    Every processor rounds these four operations in the same way, which is not true of NumPy's
    logarithm. That matters because an instance's id depends on every bit of its rate table.
    """
    mantissa, exponent = np.frexp(values)
    ratio = (mantissa - 1) / (mantissa + 1)  # between −1/3 and 0
    square, series = ratio * ratio, np.zeros(ratio.shape)
    for term in reversed(range(_SERIES_TERMS)):
        series *= square
        series += 1 / (2 * term + 1)
    return exponent + 2 * ratio * series / _LN_2


LINKS: dict[str, Link] = {
    "cqi-64qam": partial(_cqi, _CQI_64QAM),
    "cqi-256qam": partial(_cqi, _CQI_256QAM),
    "attenuated-uplink": partial(_attenuated, 0.4, 2.0),
    "attenuated-downlink": partial(_attenuated, 0.6, 4.4),
}


def rate_table(instance: Instance, link: Link, snr_gap_db: float) -> Floats:
    """(M, J, L) the bit/s that a link gives for an instance's gains, levels and noise."""
    snr_of_a_watt = instance.gain / (instance.noise_w * 10 ** (snr_gap_db / 10))
    snr = snr_of_a_watt[:, :, None] * instance.power_levels_w[:, None, :]
    with np.errstate(over="ignore"):  # Instance refuses what is not finite
        return instance.rb_bandwidth_hz * link(snr)


def own_link(link: object) -> OwnFunction:
    """Load a link function that the user wrote.

    Its hash also covers the values that it returns, since the function may read a data file.
    """
    own = own_function("link", link, "link.py:rate")
    try:
        samples = _checked(own, 10 ** (_PROBES_DB[None, :, None] / 10))
    except InputError:
        # The link may need the shape or the SNRs of a real instance. It is checked again on those.
        return own
    text = " ".join([own.code, *(f"{sample:.5g}" for sample in samples.flat)])
    return replace(own, code=hashlib.sha256(text.encode()).hexdigest()[: len(own.code)])


def own_efficiency(link: OwnFunction, snr: Floats) -> Floats:
    """(M, J, L) the validated bit/s/Hz that a user's link returns for these SNRs."""
    efficiency = _checked(link, snr)
    if efficiency.max() > _MOST_PLAUSIBLE:
        _warn_of_unit(link.name)
    return efficiency


@cache  # warn a single time, and not for every draw
def _warn_of_unit(name: str) -> None:
    logging.getLogger("fairjoule").warning(
        "link %s returns more than %d bit/s/Hz; it must not multiply by the bandwidth itself",
        name,
        _MOST_PLAUSIBLE,
    )


def _checked(link: OwnFunction, snr: Floats) -> Floats:
    with located(f"link {link.name}"), np.errstate(all="ignore"):
        values = link.array(
            snr.copy(),
            shape=snr.shape,
            what="bit/s/Hz in the shape of its SNRs, (users, RBs, levels)",
            usage="a link takes one array of linear SNRs",
        )
        if values.dtype.kind not in "fiub":
            raise InputError(f"must return real numbers, not values of type {values.dtype}")
        efficiency = values.astype(np.float64)
        for user, rb, level in np.argwhere(~(np.isfinite(efficiency) & (efficiency >= 0)))[:1]:
            raise InputError(
                f"returned {efficiency[user, rb, level]:g} bit/s/Hz for the SNR "
                f"{snr[user, rb, level]:g} (user {user}, RB {rb}, level {level}), "
                "but a rate must be finite and 0 or more"
            )
    return efficiency
