"""An allocation: who transmits on which RB at which level."""

from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

from .inputs.errors import InputError, brief
from .inputs.limits import MAX_RBS


class Grant(NamedTuple):
    """One RB given to one user at one level: x[user, rb, level] = 1.

    Attributes:
        user: The user, from 0 to M − 1.
        rb: The RB, from 0 to J − 1.
        level: The place in that user's list of power levels, from 0 to L − 1.
    """

    user: int
    rb: int
    level: int


Allocation = list[Grant]


def as_allocation(triples: Any) -> Allocation:
    """Read (user, rb, level) triples, or objects with those keys. Feasibility is not judged."""
    if hasattr(triples, "tolist"):
        triples = triples.tolist()
    if not isinstance(triples, Iterable) or isinstance(triples, str | bytes | Mapping):
        raise InputError(f"the allocation must list (user, rb, level), not {brief(triples)}")
    # Anything longer uses some RB twice, which the first MAX_RBS + 1 entries already show.
    return [_grant(index, entry) for index, entry in enumerate(islice(triples, MAX_RBS + 1))]


def _grant(index: int, entry: Any) -> Grant:
    if type(entry) is Grant and type(entry[0]) is type(entry[1]) is type(entry[2]) is int:
        return entry
    if isinstance(entry, Mapping) and set(entry) == set(Grant._fields):
        entry = [entry[key] for key in Grant._fields]
    elif hasattr(entry, "tolist"):
        entry = entry.tolist()  # pyright: ignore[reportAttributeAccessIssue]
    if not (isinstance(entry, list | tuple) and len(entry) == 3 and all(map(_is_whole, entry))):
        raise InputError(
            f"allocation[{index}] must be three whole numbers (user, rb, level), not {brief(entry)}"
        )
    return Grant(*map(int, entry))


def _is_whole(value: Any) -> bool:
    return type(value) is int or (
        isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()
    )
