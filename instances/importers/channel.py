"""A user's channel, read and understood, and the instances that it gives."""

import logging
import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.errors import InputError, located, unknown
from ..inputs.limits import check_size
from ..inputs.values import Floats
from ..instance import Instance
from ..scenarios.carriers import CARRIERS
from ..scenarios.radio import Radio
from .gains import MEANINGS, linear_gains, snr
from .limits import MAX_DRAWS
from .reading import Reading
from .variables import Selection, describe

META_KEY = "imported"


@dataclass(frozen=True)
class Channel:
    """Linear gains, with an account of how they were read."""

    gain: Floats  # (draws, M, J)
    radio: Radio
    origin: dict[str, Any]  # for the instances' meta
    summary: str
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
    """An instance from a matrix of channel values: an array, a DataFrame or a file's path.

    The options are the flags of `fairjoule import`, as in `unit="db", max_power="200mW"`.
    """
    channel = _with_options(source, options)
    if len(channel.gain) > 1:
        raise InputError(
            f"this is a stack of {len(channel.gain)} draws: call import_stack, or take a slice"
        )
    return next(channel.instances(name or default_name(source), numbered=False))


def import_stack(source: Any, *, name: str | None = None, **options: Any) -> list[Instance]:
    """Like `import_instance`, with one instance for each draw of a stack of matrices."""
    channel = _with_options(source, options)
    return list(channel.instances(name or default_name(source), numbered=True))


def default_name(source: Any) -> str:
    """The name of a file without its suffix, in valid Unicode."""
    return Path(source).stem.encode(errors="replace").decode() if _is_path(source) else "imported"


def read_channel(source: Any, reading: Reading, radio: Radio) -> Channel:
    """Read a source, or raise an InputError that says what would settle its reading."""
    from .sources import read_selection  # every command imports this module, and few the readers

    with located(source) if _is_path(source) else nullcontext():
        selection = read_selection(source, reading)
        shape, draw_axis = _stack_shape(selection, reading)
        gain, unit = linear_gains(selection, reading, radio)
        gain = np.moveaxis(gain.reshape(shape), draw_axis, 0)
        gain = _averaged(gain.swapaxes(1, 2) if reading.transpose else gain, reading)
        _check_shape(gain.shape, radio)
    draws, users, rbs = gain.shape
    span = snr(gain, radio)
    stack = f"{draws} draws (axis {draw_axis}) of " if draws > 1 else ""
    variable = reading.variable or selection.name
    notes = [*([f"from {variable}"] if variable else []), *selection.array.notes]
    if reading.subcarriers_per_rb > 1:
        notes.append(f"each RB the mean power of {reading.subcarriers_per_rb} subcarriers")
    if missing := np.isnan(selection.values).sum():
        notes.append(f"{missing:,} missing value(s) read as no signal")
    summary = (
        f"{stack}{users} users × {rbs} RBs, read as {MEANINGS[unit]}; "
        f"{span} with {radio.parameters()['max_power_dbm']:g} dBm on one RB"
    )
    warnings = list(_warnings(gain, selection, reading))
    if not span.plausible:
        warnings.append(
            f"{span} is implausible for an uplink; check --unit, "
            "or add the missing path loss of normalised values with --offset-db"
        )
    given = {key: value for key, value in asdict(reading).items() if value != getattr(Reading, key)}
    origin = {**({"file": Path(source).name} if _is_path(source) else {}), **given, "unit": unit}
    return Channel(gain, radio, origin, "\n  ".join([summary, *notes]), warnings)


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


def _stack_shape(selection: Selection, reading: Reading) -> tuple[tuple[int, ...], int]:
    """The values' shape with exactly three axes, and the one that counts the draws."""
    shape, array = list(selection.values.shape), selection.array
    if array.oriented and (reading.transpose or reading.draw_axis):
        raise InputError("a long table names its axes, so drop --transpose and --draw-axis")
    while 1 in shape and len(shape) > (3 if array.oriented or reading.draw_axis is not None else 2):
        shape.remove(1)
    if len(shape) < 3:
        if reading.draw_axis is not None:
            raise InputError(f"--draw-axis needs three axes, not {describe(tuple(shape))}")
        return (*[1] * (3 - len(shape)), *shape), 0
    axis = array.draw_axis if reading.draw_axis is None else reading.draw_axis
    if len(shape) > 3 or axis is None:
        subscripts = ", ".join([":", *["0"] * (len(array.shape) - 2), ":"])
        stack = ", or name the axis of a stack's draws with --draw-axis 0, 1 or 2"
        raise InputError(
            f"{selection.name or 'the array'} is {describe(selection.values.shape)}; take one "
            f'users × RBs matrix, as in --variable "{selection.name}[{subscripts}]"'
            f"{stack if len(shape) == 3 else ''}"
        )
    return tuple(shape), axis


def _averaged(gain: Floats, reading: Reading) -> Floats:
    """Each RB's gain is the mean power of its subcarriers."""
    group, columns = reading.subcarriers_per_rb, gain.shape[-1]
    if columns % group:
        raise InputError(
            f"{columns} subcarriers do not make whole RBs of {group}; "
            f"choose {columns - columns % group or group} of them with a slice in --variable"
        )
    return gain if group == 1 else gain.reshape(*gain.shape[:2], -1, group).mean(axis=-1)


def _check_shape(shape: tuple[int, ...], radio: Radio) -> None:
    draws, users, rbs = shape
    check_size(users, rbs, radio.levels)
    if draws > MAX_DRAWS:
        raise InputError(f"{draws:,} draws are more than the limit of {MAX_DRAWS:,}")
    if radio.carrier and rbs != (expected := CARRIERS[radio.carrier].rbs):
        raise InputError(
            f"has {rbs} RBs, but the carrier {radio.carrier} has {expected}; "
            "see --transpose and --subcarriers-per-rb, or give --rb-bandwidth-hz instead"
        )


def _warnings(gain: Floats, selection: Selection, reading: Reading) -> Iterator[str]:
    draws, users, rbs = gain.shape
    array = selection.array
    if array.across == ("rb" if reading.transpose else "user"):
        yield "the header names the columns the other way round; check --transpose"
    elif users > rbs:
        hint = "" if array.oriented else "; check --transpose"
        yield f"with more users ({users}) than RBs ({rbs}) the optimum is 0{hint}"
    if draws > 1 and reading.draw_axis is None and not array.oriented:
        yield "the first axis was taken for the draws; --draw-axis names another"
    if (silent := ~gain.any(axis=2)).any():
        yield f"user {np.argwhere(silent)[0, 1]} has no signal on any RB, so the optimum is 0"
