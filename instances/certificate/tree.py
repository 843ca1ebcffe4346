"""A certificate's JSON as a list of leaves. Nothing recurses, so any depth can be read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..inputs.errors import InputError, brief, located, unknown
from ..inputs.values import Floats, is_list, number, positive, vector, whole
from ..instance import Instance
from ..objectives import objective_of
from .work import Work

# The kinds of branch: what each one names beside its user, and its two sides.
_SIDES = {"rb": ("reserved", "forbidden"), "count": ("at_most", "more")}
_POWER = "power_w"  # a third kind, with the sides of a count. It needs levels and a sum
_OF_A_SHARED_BUDGET = ("watt_price", "cuts")  # what a leaf may have beside prices, under a sum
_MOST_CUTS = 16  # of a leaf
_SHOWN_DEPTH = 6


class Turn(NamedTuple):
    """One side of a branch, and the turn that led to that branch."""

    user: int
    number: Any  # the branch's RB, count or power
    side: str
    before: "Turn | None"
    is_on_power: bool = False


class Cut(NamedTuple):
    """Σ ⌊p/u + α⌋ ≤ ⌊total/u + α·J⌋ over all powers p, which follows from the shared budget."""

    step_w: float  # u
    offset: float  # α
    price: float


@dataclass(frozen=True)
class Leaf:
    """RB prices, for the bundles that agree with every turn on the way here."""

    prices: Floats  # (J,)
    turn: Turn | None
    watt_price: float = 0.0
    cuts: tuple[Cut, ...] = ()


class Choices(NamedTuple):
    """What users may choose from at some leaves. There is one row for each leaf and user."""

    user: NDArray[np.intp]  # (rows,)
    prices: Floats  # (rows, J), infinite for an RB that the user may not take
    fewest: NDArray[np.intp]  # (rows,) the least and the largest count of RBs in a bundle
    most: NDArray[np.intp]
    goal: Floats  # (rows,) a price beyond which the cheapest bundle's is of no interest


def turns_to(leaf: Leaf) -> Iterator[Turn]:
    """The turns on the way to a leaf, from the last to the first."""
    turn = leaf.turn
    while turn is not None:
        yield turn
        turn = turn.before


def choices_at(instance: Instance, leaves: list[Leaf], prices: Floats, work: Work) -> Choices:
    """Follow the RBs and the counts on the path to each leaf. `prices` is (leaves, J)."""
    shape = (len(leaves), instance.users)
    work.sweep(len(leaves) * instance.gain.size)
    offered = np.repeat(prices[:, None], instance.users, axis=1)
    may_be_empty = objective_of(instance).is_sum
    fewest, most = np.full(shape, 0 if may_be_empty else 1), np.full(shape, instance.rbs)
    for k, leaf in enumerate(leaves):
        for user, index, side, _, is_on_power in turns_to(leaf):
            work.spend(instance.users // 20)
            if is_on_power:
                continue
            if side == "reserved":  # which forbids the RB to everyone else
                offered[k, np.arange(instance.users) != user, index] = np.inf
            elif side == "forbidden":
                offered[k, user, index] = np.inf
            elif side == "at_most":
                most[k, user] = min(most[k, user], index)
            else:
                fewest[k, user] = max(fewest[k, user], index + 1)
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
    """The bound that the certificate claims, in the unit of the objective."""
    with located("certificate"):
        if "target" not in _as_object(certificate):
            raise InputError("the key 'target' is missing")
        return _at_least_zero("target", certificate["target"])


def read_leaves(instance: Instance, certificate: Mapping[str, Any], work: Work) -> Iterator[Leaf]:
    """Every leaf, or an InputError for the first malformed node."""
    root = {key: value for key, value in certificate.items() if key != "target"}
    pending: list[tuple[Any, Turn | None]] = [(root, None)]
    while pending:
        node, turn = pending.pop()
        work.spend(instance.rbs)
        with located(place(turn)):
            if "prices" in _as_object(node):
                yield _leaf(instance, node, turn)
            elif _POWER in node and objective_of(instance).is_sum:
                user, power_w = _power_branch(instance, node)
                for side in reversed(_SIDES["count"]):
                    pending.append((node[side], Turn(user, power_w, side, turn, is_on_power=True)))
            else:
                user, index, sides = _branch(instance, node)
                for side in reversed(sides):
                    pending.append((node[side], Turn(user, index, side, turn)))


def _as_object(node: Any) -> Mapping[str, Any]:
    if not isinstance(node, Mapping):
        raise InputError(f"must be an object, not {brief(node)}")
    return node


def _leaf(instance: Instance, node: Mapping[str, Any], turn: Turn | None) -> Leaf:
    for key in node:
        if key in _OF_A_SHARED_BUDGET and objective_of(instance).is_sum:
            if instance.total_power_w is None:
                raise InputError(f"{key} needs a shared budget, and the instance has none")
        elif key != "prices":
            raise InputError(f"a node with prices cannot also have the key {brief(key)}")
    prices = vector("prices", node["prices"], zero_allowed=True)
    if len(prices) != instance.rbs:
        raise InputError(f"there are {len(prices)} prices, but the instance has {instance.rbs} RBs")
    watt_price = _at_least_zero("watt_price", node.get("watt_price", 0))
    return Leaf(prices, turn, watt_price, _cuts(instance, node.get("cuts", [])))


def _cuts(instance: Instance, given: Any) -> tuple[Cut, ...]:
    if not is_list(given) or len(given) > _MOST_CUTS:
        raise InputError(f"cuts must be a list of at most {_MOST_CUTS}, not {brief(given)}")
    if len(given) and instance.continuous:
        raise InputError("cuts need power levels, and the instance has continuous power")
    cuts = []
    for index, cut in enumerate(given):
        with located(f"cuts[{index}]"):
            _check_keys(_as_object(cut), Cut._fields, "a cut")
            step_w = positive("step_w", cut["step_w"])
            cuts.append(Cut(step_w, *(_at_least_zero(key, cut[key]) for key in Cut._fields[1:])))
    return tuple(cuts)


def _power_branch(instance: Instance, node: Mapping[str, Any]) -> tuple[int, float]:
    """A branch's user, and the watts at which it divides that user's bundles."""
    if instance.continuous:
        raise InputError("a branch on power needs levels, and the instance has continuous power")
    _check_keys(node, ("user", _POWER, *_SIDES["count"]), "a branch")
    return _index("user", node, instance.users - 1), _at_least_zero(_POWER, node[_POWER])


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
    _check_keys(node, keys, "a branch")
    last = instance.rbs - 1 if kind == "rb" else instance.rbs
    return _index("user", node, instance.users - 1), _index(kind, node, last), _SIDES[kind]


def _check_keys(node: Mapping[str, Any], keys: Sequence[str], what: str) -> None:
    for key in node:
        if key not in keys:
            raise unknown("key", key, keys)
    for key in keys:
        if key not in node:
            raise InputError(f"the key {key!r} of {what} is missing")


def _index(key: str, node: Mapping[str, Any], last: int) -> int:
    if whole(key, node[key]) > last:
        raise InputError(f"{key} is {brief(node[key])}, but they run from 0 to {last}")
    return int(node[key])


def _at_least_zero(name: str, given: Any) -> float:
    value = number(name, given)
    if value < 0:
        raise InputError(f"{name} must be 0 or more, not {value:g}")
    return value
