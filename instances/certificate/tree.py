"""A certificate's JSON as a list of leaves. Nothing recurses, so any depth can be read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..inputs.errors import InputError, brief, located, unknown
from ..inputs.values import Floats, number, vector, whole
from ..instance import Instance
from .work import Work

# The two kinds of branch: what each one names beside its user, and its two sides.
_SIDES = {"rb": ("reserved", "forbidden"), "count": ("at_most", "more")}
_SHOWN_DEPTH = 6


class Turn(NamedTuple):
    """One side of a branch, and the turn that led to that branch."""

    user: int
    number: int  # the branch's RB or count
    side: str
    before: "Turn | None"


@dataclass(frozen=True)
class Leaf:
    """RB prices, for the bundles that agree with every turn on the way here."""

    prices: Floats  # (J,)
    turn: Turn | None


class Choices(NamedTuple):
    """What users may choose from at some leaves. There is one row for each leaf and user."""

    user: NDArray[np.intp]  # (rows,)
    prices: Floats  # (rows, J), infinite for an RB that the user may not take
    fewest: NDArray[np.intp]  # (rows,) the least and the largest count of RBs in a bundle
    most: NDArray[np.intp]
    goal: Floats  # (rows,) a price beyond which the cheapest bundle's is of no interest


def choices_at(instance: Instance, leaves: list[Leaf], prices: Floats, work: Work) -> Choices:
    """Follow the path to each leaf. `prices` is (leaves, J)."""
    shape = (len(leaves), instance.users)
    work.sweep(len(leaves) * instance.gain.size)
    offered = np.repeat(prices[:, None], instance.users, axis=1)
    fewest, most = np.full(shape, 1), np.full(shape, instance.rbs)
    for k, leaf in enumerate(leaves):
        turn = leaf.turn
        while turn is not None:
            work.spend(instance.users // 20)
            user, number, side, turn = turn
            if side == "reserved":  # which forbids the RB to everyone else
                offered[k, np.arange(instance.users) != user, number] = np.inf
            elif side == "forbidden":
                offered[k, user, number] = np.inf
            elif side == "at_most":
                most[k, user] = min(most[k, user], number)
            else:
                fewest[k, user] = max(fewest[k, user], number + 1)
    users = np.tile(np.arange(instance.users), len(leaves))
    goal = np.full(len(users), np.inf)
    return Choices(users, offered.reshape(len(users), -1), fewest.ravel(), most.ravel(), goal)


def place(turn: Turn | None) -> str:
    """A node's path, as in `certificate.reserved.forbidden`; only the end of a long one."""
    sides: list[str] = []
    while turn is not None and len(sides) <= _SHOWN_DEPTH:
        sides.insert(0, turn.side)
        turn = turn.before
    return place_of(sides)


def place_of(sides: Sequence[str]) -> str:
    """`place`, from the sides that lead from the root to a node."""
    root = "certificate" if len(sides) <= _SHOWN_DEPTH else "certificate…"
    return ".".join([root, *sides[-_SHOWN_DEPTH:]])


def read_target(certificate: Any) -> float:
    """The bound that the certificate claims, in bit/J."""
    with located("certificate"):
        if "target" not in _as_object(certificate):
            raise InputError("the key 'target' is missing")
        target = number("target", certificate["target"])
        if target < 0:
            raise InputError(f"target must be 0 or more, not {target:g}")
        return target


def read_leaves(instance: Instance, certificate: Mapping[str, Any], work: Work) -> Iterator[Leaf]:
    """Every leaf, or an InputError for the first malformed node."""
    root = {key: value for key, value in certificate.items() if key != "target"}
    pending: list[tuple[Any, Turn | None]] = [(root, None)]
    while pending:
        node, turn = pending.pop()
        work.spend(instance.rbs)
        with located(place(turn)):
            if "prices" in _as_object(node):
                yield Leaf(_prices(instance, node), turn)
            else:
                user, index, sides = _branch(instance, node)
                for side in reversed(sides):
                    pending.append((node[side], Turn(user, index, side, turn)))


def _as_object(node: Any) -> Mapping[str, Any]:
    if not isinstance(node, Mapping):
        raise InputError(f"must be an object, not {brief(node)}")
    return node


def _prices(instance: Instance, node: Mapping[str, Any]) -> Floats:
    for key in node:
        if key != "prices":
            raise InputError(f"a node with prices cannot also have the key {brief(key)}")
    prices = vector("prices", node["prices"], zero_allowed=True)
    if len(prices) != instance.rbs:
        raise InputError(f"there are {len(prices)} prices, but the instance has {instance.rbs} RBs")
    return prices


def _branch(instance: Instance, node: Mapping[str, Any]) -> tuple[int, int, tuple[str, str]]:
    """A branch's user, its RB or count, and its two sides."""
    if not node:
        raise InputError("has neither prices nor a branch")
    kind = "count" if any(key in node for key in ("count", *_SIDES["count"])) else "rb"
    keys = ("user", kind, *_SIDES[kind])
    for key in node:
        if key not in keys:
            if key in ("rb", *_SIDES["rb"]):
                raise InputError(f"a branch on a count cannot also have the key {key!r}")
            raise unknown("key", key, ("prices", "user", *_SIDES, *chain(*_SIDES.values())))
    for key in keys:
        if key not in node:
            raise InputError(f"the key {key!r} of a branch is missing")
    last = {"user": instance.users - 1, "rb": instance.rbs - 1, "count": instance.rbs}
    for key in ("user", kind):
        if whole(key, node[key]) > last[key]:
            raise InputError(f"{key} is {brief(node[key])}, but they run from 0 to {last[key]}")
    return int(node["user"]), int(node[kind]), _SIDES[kind]
