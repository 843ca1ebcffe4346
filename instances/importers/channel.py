"""The import as a whole: reads a source into a `Channel`, which then gives the instances."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.errors import InputError, located, unknown
from ..inputs.values import Floats
from ..instance import Instance
from ..rates import highest_rates
from ..scenarios.links import SHANNON
from ..scenarios.radio import Radio
from .advice import Incomplete, advised
from .gains import MEANINGS, Snr, linear_gains, snr
from .layout import arranged, checked_size, find_axes, order_warnings
from .readers import opened
from .readers.variables import FileVariable, choose
from .reading import Reading
from .tables import interpret
from .tables.values import Values

META_KEY = "imported"


@dataclass(frozen=True)
class Channel:
    """Linear gains, with a description of how they were read."""

    gain: Floats  # (draws, M, J)
    radio: Radio
    origin: dict[str, Any]  # the file and the flags, which go into the instances' `meta`
    size: str  # such as "3 draws of 2 users × 4 RBs"
    summary: str
    plausible: bool
    warnings: list[str]

    def instances(self, name: str, *, numbered: bool) -> Iterator[Instance]:
        """One instance for each draw."""
        digits = max(4, len(str(len(self.gain) - 1)))
        for draw, gain in enumerate(self.gain):
            origin = {**self.origin, "draw": draw} if numbered else self.origin
            full_name = f"{name}-d{draw:0{digits}}" if numbered else name
            meta = {META_KEY: origin, "parameters": self.radio.parameters()}
            yield self.radio.instance(gain, full_name, meta)


def import_instance(source: Any, *, name: str | None = None, **options: Any) -> Instance:
    """An instance from one matrix of channel values.

    Args:
        source: An (M, J) array, a DataFrame, or the path of a file.
        name: The instance's name. By default the file's name, or `imported` if there is no file.
        **options: The flags of `fairjoule import` as keywords, such as `unit="db"`,
            `max_power="200mW"`, `min_rate="2Mbps"` or `header=False` for `--no-header`.

    Returns:
        The instance. Warnings go to the logger `fairjoule`.

    Raises:
        InputError: The role of some cell or name in the source is not clear.
    """
    channel = _with_options(source, options)
    if len(channel.gain) > 1:
        raise InputError(
            f"this is a stack of {len(channel.gain)} draws: call import_stack, or take a slice"
        )
    return next(channel.instances(name or default_name(source), numbered=False))


def import_stack(source: Any, *, name: str | None = None, **options: Any) -> list[Instance]:
    """Like `import_instance`, for a stack of matrices.

    Args:
        source: A (draws, M, J) array, a DataFrame, or the path of a file.
        name: What the instances' names start with.
        **options: As for `import_instance`. `draw_axis` says which axis counts the draws.

    Returns:
        One instance for each draw.
    """
    channel = _with_options(source, options)
    return list(channel.instances(name or default_name(source), numbered=True))


def default_name(source: Any) -> str:
    """The name of a file without its suffix, in valid Unicode; "imported" if there is no file."""
    return Path(source).stem.encode(errors="replace").decode() if _is_path(source) else "imported"


def read_channel(source: Any, reading: Reading, radio: Radio) -> Channel:
    """Read a source, or raise an InputError that suggests flags with which it could be read."""
    file = {"file": Path(source).name} if _is_path(source) else {}
    named = (reading.variable or "[")[0] not in "[("
    with located(source) if file else nullcontext(), opened(source, named=named) as variables:
        return advised(partial(_read, variables, radio, file), reading)


def _read(
    variables: Mapping[str, FileVariable], radio: Radio, file: dict, reading: Reading
) -> Channel:
    name, variable, subscripts = choose(variables, reading.variable)
    values = interpret(name, variable, subscripts, reading)
    axes = find_axes(values, reading, name, subscripts, variable.shape)
    lengths = values.numbers.shape
    draws, users, rbs = checked_size(lengths, axes, reading, radio)
    size = f"{draws} draws of " * (draws > 1) + f"{users} users × {rbs} RBs"
    try:
        gain, unit = linear_gains(values, reading, radio)
    except Incomplete as incomplete:
        incomplete.size = size
        raise
    gain = arranged(gain, axes, (draws, users, rbs))
    first = radio.instance(gain[0], "trial", {})  # this also checks the number of floors
    span = snr(gain, radio)

    measured = f" at {reading.snr_power}" if reading.snr_power else ""
    headline = (
        f"{size}, read as {MEANINGS[unit]}{measured}; "
        f"{span} with {radio.parameters()['max_power_dbm']:g} dBm on one RB"
    )
    source = [f"from {name}{subscripts}"] if name or subscripts else []
    summary = "\n  ".join([headline, *source, *_notes(values, axes, draws, reading, radio)])
    warnings = [
        *values.warnings,
        *order_warnings(values, reading, radio),
        *_layout_warnings(values, axes, gain, reading),
        *_signal_warnings(gain, first, span),
    ]
    given = {key: value for key, value in asdict(reading).items() if value != getattr(Reading, key)}
    origin = {**file, **given, "unit": unit}
    return Channel(gain, radio, origin, size, summary, span.plausible, warnings)


def _notes(
    values: Values, axes: list[int | None], draws: int, reading: Reading, radio: Radio
) -> list[str]:
    """The lines of the summary that say how the source was understood."""
    notes = list(values.notes)
    lengths = values.numbers.shape
    if draws > 1 or (len(lengths) > 2 and not values.draws_named):
        kinds = ("draws", "users", "subcarriers" if reading.subcarriers_per_rb > 1 else "RBs")
        notes += [
            f"axis {axis}, of length {lengths[axis]}, became the {kind}"
            for axis, kind in zip(axes, kinds, strict=True)
            if axis is not None
        ]
    if reading.subcarriers_per_rb > 1:
        notes.append(f"each RB the mean power of {reading.subcarriers_per_rb} subcarriers")
    if missing := np.isnan(values.numbers).sum():
        notes.append(f"{missing:,} missing value(s) read as no signal")
    if radio.link != SHANNON or radio.snr_gap_db:
        link = radio.parameters().get("link", SHANNON)
        notes.append(f"rates by the link {link}, with an SNR gap of {radio.snr_gap_db:g} dB")
    return notes


def _layout_warnings(
    values: Values, axes: list[int | None], gain: Floats, reading: Reading
) -> list[str]:
    """Warnings that the axes may have been mixed up."""
    draws, users, rbs = gain.shape
    warnings = []
    if users > rbs:
        hint = "" if values.oriented else "; check --transpose"
        warnings.append(f"with more users ({users}) than RBs ({rbs}) the optimum is 0{hint}")
    if draws > 1 and reading.draw_axis is None and not values.draws_named:
        warnings.append(
            f"axis {axes[0]} was taken for the draws, and axis {axes[1]} for the users; "
            "--draw-axis or a slice names others"
            if values.numbers.ndim > 3
            else "the first axis was taken for the draws; --draw-axis names another"
        )
    return warnings


def _signal_warnings(gain: Floats, first: Instance, span: Snr) -> list[str]:
    """Warnings of a user without any rate, and of SNRs that suggest a wrong unit."""
    warnings = []
    if (silent := ~gain.any(axis=2)).any():
        user = np.argwhere(silent)[0, 1]
        warnings.append(f"user {user} has no signal on any RB, so the optimum is 0")
    elif first.rate_table_bps is not None and (idle := ~highest_rates(first).any(axis=1)).any():
        where = " in the first draw" if len(gain) > 1 else ""
        warnings.append(
            f"under this link user {idle.argmax()} has no rate on any RB{where}, "
            "so the optimum is 0"
        )
    if not span.plausible:
        warnings.append(
            f"{span} is implausible for an uplink; check --unit, "
            "or add the missing path loss of normalised values with --offset-db"
        )
    return warnings


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _with_options(source: Any, options: dict[str, Any]) -> Channel:
    of_reading, of_radio = ([field.name for field in fields(kind)] for kind in (Reading, Radio))
    for key in options.keys() - {*of_reading, *of_radio}:
        raise unknown("option", key, [*of_reading, *of_radio])
    reading = Reading(**{key: options[key] for key in of_reading if key in options})
    radio = Radio(**{key: options[key] for key in of_radio if key in options})
    channel = read_channel(source, reading, radio)
    for warning in channel.warnings:
        logging.getLogger("fairjoule").warning(warning)
    return channel
