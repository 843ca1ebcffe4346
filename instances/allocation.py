"""An allocation: who transmits on which RB, and at which level or with how many watts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from math import isfinite
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .inputs.arrays import as_numpy, as_scalar
from .inputs.errors import InputError, brief
from .inputs.limits import MAX_RBS
from .inputs.values import number


class Grant(NamedTuple):
    """One RB given to one user at one level: x[user, rb, level] = 1.

    Attributes:
        user: The user, from 0 to M − 1.
        rb: The RB, from 0 to J − 1.
        level: The index in that user's list of power levels, from 0 to L − 1.
    """

    user: int
    rb: int
    level: int


class PowerGrant(NamedTuple):
    """One RB given to one user, with continuous power."""

    user: int
    rb: int
    power_w: float


Allocation = list[Grant]
PowerAllocation = list[PowerGrant]
AnyAllocation = Sequence[Grant | PowerGrant]
# Numbers of these types are not passed to `as_scalar`. It is slow, and its time would be measured
# as part of the formulation's running time.
_USUAL_NUMBERS = frozenset((int, float, np.int32, np.int64, np.float32, np.float64))


def as_allocation(triples: Any) -> Allocation:
    """Read (user, rb, level) triples, or objects with those keys. Feasibility is not judged."""
    # A list of more than MAX_RBS grants uses some RB twice, so MAX_RBS + 1 grants are enough to
    # show that the list is infeasible.
    entries = _entries(triples, "level", MAX_RBS + 1)
    return [_grant(index, entry) for index, entry in enumerate(entries)]


def as_power_allocation(triples: Any, most: int) -> PowerAllocation:
    """Read at most `most` triples (user, rb, power_w), or objects with those keys."""
    entries = _entries(triples, "power_w", most)
    return [_power_grant(index, entry) for index, entry in enumerate(entries)]


def setting_text(grant: Grant | PowerGrant) -> str:
    """A grant's level or power, for a message."""
    return f"level {grant.level}" if isinstance(grant, Grant) else f"{grant.power_w:.10g} W"


def _entries(triples: Any, last: str, most: int) -> Iterator[Any]:
    # A DataFrame is read by the names of its columns, not by their order.
    if hasattr(triples, "columns") and hasattr(triples, "to_dict"):
        triples = triples.to_dict("records")
    triples = _listed("allocation", triples)
    if not isinstance(triples, Iterable) or isinstance(triples, str | bytes | Mapping):
        raise InputError(f"the allocation must list (user, rb, {last}), not {brief(triples)}")
    return islice(triples, most)


def _grant(index: int, entry: Any) -> Grant:
    if type(entry) is Grant and type(entry[0]) is type(entry[1]) is type(entry[2]) is int:
        return entry
    values = _values(index, entry, Grant)
    if values is None or not all(map(_is_whole, values)):
        raise InputError(
            f"allocation[{index}] must be three whole numbers (user, rb, level), "
            f"not {brief(values or entry)}"
        )
    return Grant(*map(int, values))


def _power_grant(index: int, entry: Any) -> PowerGrant:
    values = _values(index, entry, PowerGrant)
    if values is None or not (_is_whole(values[0]) and _is_whole(values[1])):
        raise InputError(
            f"with continuous power, allocation[{index}] must be two whole numbers and watts "
            f"(user, rb, power_w), not {brief(entry)}; give a matrix of watts as power_w="
        )
    user, rb, power_w = values
    if not (type(power_w) is float and isfinite(power_w)):
        power_w = number(f"the power of user {int(user)} on RB {int(rb)}", power_w)
    return PowerGrant(int(user), int(rb), power_w)


def _values(index: int, entry: Any, kind: type[Grant | PowerGrant]) -> Sequence[Any] | None:
    """An entry's three values, with each element of a tensor as a Python number."""
    values = _three(index, entry, kind)
    if values is None or _USUAL_NUMBERS.issuperset(map(type, values)):
        return values
    return [as_scalar(f"allocation[{index}][{at}]", value) for at, value in enumerate(values)]


def _three(index: int, entry: Any, kind: type[Grant | PowerGrant]) -> Sequence[Any] | None:
    """An entry's three values; None if it has more or fewer, or other field names than `kind`."""
    if type(entry) in (kind, list, tuple):  # the usual cases skip the slow tests below
        return entry if len(entry) == 3 else None
    if isinstance(entry, Grant | PowerGrant):
        return None
    if isinstance(entry, Mapping):
        return [entry[key] for key in kind._fields] if set(entry) == set(kind._fields) else None
    entry = _listed(f"allocation[{index}]", entry)
    return entry if isinstance(entry, list | tuple) and len(entry) == 3 else None


def _listed(name: str, value: Any) -> Any:
    value = as_numpy(name, value)
    return value.tolist() if hasattr(value, "tolist") else value


def _is_whole(value: Any) -> bool:
    return type(value) is int or (
        isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()
    )
