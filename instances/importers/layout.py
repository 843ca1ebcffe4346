"""Which axes of the values are draws, users and RBs, and in what order the RBs come."""

from collections.abc import Iterator

import numpy as np

from ..inputs.errors import InputError, brief
from ..inputs.limits import MAX_MJL, check_size
from ..inputs.values import Floats
from ..scenarios.carriers import CARRIERS
from ..scenarios.links import SHANNON
from ..scenarios.radio import Radio
from .advice import Changes, Doubt, LayoutDoubt, Remedy, refuse_flags
from .readers.variables import describe, to_index
from .reading import Reading
from .tables.names import serial_numbers
from .tables.values import Values

MAX_DRAWS = 100_000


def find_axes(
    values: Values, reading: Reading, name: str, subscripts: str, whole: tuple[int, ...]
) -> list[int | None]:
    """The axes that count the draws, the users and the RBs. None means no such axis.

    The values are the slice `subscripts` of the variable `name`, which has the shape `whole`.
    """
    shape = values.numbers.shape
    axes: list[int | None] = list(range(len(shape)))
    if values.draws_named and reading.draw_axis:
        refuse_flags(reading, ("draw_axis",), "a table with a column for each axis")
    most = 3 if values.draws_named or reading.draw_axis is not None else 2
    for axis in [axis for axis, length in enumerate(shape) if length == 1]:
        if len(axes) > most:
            axes.remove(axis)
    draws = values.draw_axis if reading.draw_axis is None else reading.draw_axis
    if len(axes) < 3:
        refuse_flags(reading, ("draw_axis",), f"{describe(shape)} values, as it needs three axes")
        axes = [None] * (3 - len(axes)) + axes
    elif len(axes) == 3 and draws is not None:
        axes.insert(0, axes.pop(draws))
    else:
        raise LayoutDoubt(
            f"{name or 'the array'}{subscripts} is {describe(shape)}, and nothing says which axes "
            "count the draws, the users and the RBs; take one users × RBs matrix, or a stack",
            *(
                _remedy(layout, reading, name, subscripts, whole)
                for layout in _layouts(shape, reading)
            ),
        )
    return [axes[0], axes[2], axes[1]] if reading.transpose else axes


def _layouts(shape: tuple[int, ...], reading: Reading) -> Iterator[tuple[int, ...]]:
    """Possible axes for (users, RBs) and for (draws, users, RBs), to suggest to the user.

    There are too many to list them all. So the users may be on any axis, but the RBs only on the
    last axis or on the longest one.
    """
    axes = [axis for axis, length in enumerate(shape) if length > 1]
    if reading.draw_axis is not None:
        stacked = [axes.pop(reading.draw_axis)]
    else:
        stacked = [None, *(axes if len(axes) == 3 else (axes[0], axes[-1]))]
    for draws in stacked:
        free = [axis for axis in axes if axis != draws]
        longest = max(reversed(free), key=shape.__getitem__)
        for rbs in dict.fromkeys((free[-2 if reading.transpose else -1], longest)):
            for users in free:
                if users > rbs or (users < rbs and not reading.transpose):
                    yield (users, rbs) if draws is None else (draws, users, rbs)


def _remedy(
    layout: tuple[int, ...], reading: Reading, name: str, subscripts: str, whole: tuple[int, ...]
) -> Remedy:
    """The flags that select the axes in `layout`, and the first entry of every other axis."""
    parts, axis = [], -1
    for part, length in zip(to_index(subscripts, whole), whole, strict=True):
        if not isinstance(part, slice):
            parts.append(str(part))
            continue
        axis += 1
        taken = range(length)[part]
        if axis not in layout:
            parts.append(str(taken.start))
        elif len(taken) == length:
            parts.append(":")
        else:
            parts.append(f"{taken.start}:{taken.stop}:{taken.step}".removesuffix(":1"))
    *draws, users, rbs = layout
    changes: Changes = {}
    if len(layout) <= axis:
        changes["variable"] = f"{name}[{', '.join(parts)}]"
    clause = f"users on axis {users} and RBs on axis {rbs}: pass FLAGS"
    if draws:
        changes["draw_axis"] = sorted(layout).index(draws[0])
        clause = f"draws on axis {draws[0]}, {clause}"
    if users > rbs and not reading.transpose:
        changes["transpose"] = True
    return f"for {clause}", changes


def checked_size(
    shape: tuple[int, ...], axes: list[int | None], reading: Reading, radio: Radio
) -> tuple[int, int, int]:
    """The numbers of draws, users and RBs on these axes. An impossible size raises an error."""
    draws, users, columns = (1 if axis is None else shape[axis] for axis in axes)
    group = reading.subcarriers_per_rb
    if columns % group:
        raise InputError(
            f"{columns} subcarriers do not make whole RBs of {group}; "
            f"take a slice of {columns - columns % group or group} of them"
        )
    rbs, levels = columns // group, 0 if radio.continuous else radio.levels
    check_size(users, rbs, levels, has_table=radio.link != SHANNON)
    if radio.link != SHANNON and (rates := draws * users * rbs * levels) > MAX_MJL:
        raise InputError(
            f"the tables of {draws:,} draws have {rates:,} rates, more than the limit of "
            f"{MAX_MJL:,}; import a slice at a time"
        )
    if draws > MAX_DRAWS:
        raise InputError(f"{draws:,} draws are more than the limit of {MAX_DRAWS:,}")
    if radio.carrier and rbs != (expected := CARRIERS[radio.carrier].rbs):
        raise Doubt(
            f"has {rbs} RBs, but the carrier {radio.carrier} has {expected}",
            ("if the users are in the columns, pass FLAGS", {"transpose": True}),
            (
                "if they are subcarriers, pass FLAGS",
                {"subcarriers_per_rb": columns // expected or 1},
            ),
        )
    return draws, users, rbs


def arranged(gain: Floats, axes: list[int | None], size: tuple[int, int, int]) -> Floats:
    """The (draws, M, J) gains, in which each RB has the mean power of its subcarriers."""
    used = [axis for axis in axes if axis is not None]
    gain = np.moveaxis(gain, used, range(len(used))).reshape(*size, -1)
    return gain[..., 0] if gain.shape[-1] == 1 else gain.mean(axis=-1)


def order_warnings(values: Values, reading: Reading, radio: Radio) -> Iterator[str]:
    """Warn if the users' or RBs' numbered labels are out of order.

    Raises InputError if an RB would then be the mean of subcarriers that are not neighbours.
    """
    users, rbs = values.labels[::-1] if reading.transpose else values.labels
    for kind, labels in (("user", users), ("RB", rbs)):
        if not (numbers := serial_numbers(labels)):
            continue
        ranks = np.argsort(sorted(range(len(labels)), key=numbers.__getitem__))
        for at in np.flatnonzero(np.diff(ranks) < 0)[:1]:
            problem = f"{brief(labels[at])} comes before {brief(labels[at + 1])}"
            group = reading.subcarriers_per_rb if kind == "RB" else 1
            if (np.ptp(ranks.reshape(-1, group), axis=1) >= group).any():
                raise InputError(
                    f"{values.place((0,) * values.numbers.ndim)}: the subcarriers are out of order "
                    f"({problem}), so an RB would be the mean of some that are no neighbours; "
                    "sort them by number"
                )
            yield (
                f"the {kind}s' labels are out of order ({problem}); the file's order is kept, "
                f"so {kind} 0 is {brief(labels[0])}"
            )
        steps = np.diff(sorted(number[-1] for number in numbers))
        if kind == "RB" and radio.contiguous and len(steps) and steps.max() > 1.5 * steps.min():
            yield "the RBs' labels have gaps, which a contiguous run may now cross"
