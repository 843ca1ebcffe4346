"""A certificate's JSON as a list of leaves. Nothing recurses, so any depth can be read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..inputs.errors import InputError, brief, located, unknown
from ..inputs.values import Floats, number, vector, whole
from ..instance import Instance
from .work import Work

_BRANCH_KEYS = ("user", "rb", "reserved", "forbidden")
_SHOWN_DEPTH = 6


class Turn(NamedTuple):
    """One side of a branch, and the turn that led to that branch."""

    user: int
    rb: int
    side: str
    before: "Turn | None"


@dataclass(frozen=True)
class Leaf:
    """RB prices, for the allocations that agree with every turn on the way here."""

    prices: Floats  # (J,)
    turn: Turn | None

    def allowed(self, instance: Instance, work: Work) -> NDArray[np.bool_]:
        """(M, J) who may use which RB. To reserve an RB is to forbid it to everyone else."""
        work.spend(instance.gain.size)
        allowed = np.ones(instance.gain.shape, dtype=bool)
        turn = self.turn
        while turn is not None:
            work.spend(instance.users)
            is_user = np.arange(instance.users) == turn.user
            allowed[:, turn.rb] &= is_user if turn.side == "reserved" else ~is_user
            turn = turn.before
        return allowed


def place(turn: Turn | None) -> str:
    """A node's path, as in `certificate.reserved.forbidden`; only the end of a long one."""
    sides: list[str] = []
    while turn is not None and len(sides) < _SHOWN_DEPTH:
        sides.insert(0, turn.side)
        turn = turn.before
    return ".".join(["certificate" if turn is None else "certificate…", *sides])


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
                user, rb = _branch(instance, node)
                for side in ("forbidden", "reserved"):
                    pending.append((node[side], Turn(user, rb, side, turn)))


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


def _branch(instance: Instance, node: Mapping[str, Any]) -> tuple[int, int]:
    if not node:
        raise InputError("has neither prices nor a branch")
    for key in node:
        if key not in _BRANCH_KEYS:
            raise unknown("key", key, ("prices", *_BRANCH_KEYS))
    for key in _BRANCH_KEYS:
        if key not in node:
            raise InputError(f"the key {key!r} of a branch is missing")
    for key, count in (("user", instance.users), ("rb", instance.rbs)):
        if whole(key, node[key]) >= count:
            raise InputError(f"{key} is {brief(node[key])}, but they run from 0 to {count - 1}")
    return int(node["user"]), int(node["rb"])
