"""Validates a certificate's JSON, and lists the leaves of its tree.

docs/certificates.md, "Format", specifies what is accepted. No function here is recursive, so a tree
may be deeper than Python's stack.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..inputs.errors import InputError, brief, located, unknown
from ..inputs.values import Floats, is_list, number, positive, vector, whole
from ..instance import Instance
from ..objectives import objective_of
from .work import Work

_RB_SIDES = ("reserved", "forbidden")  # the two sides of a branch on an RB
_LIMIT_SIDES = ("at_most", "more")  # the two sides of a branch on a count or on power
# A misspelt key of a node is compared with these keys, to suggest a correction.
_NODE_KEYS = ("prices", "user", "rb", "count", *_RB_SIDES, *_LIMIT_SIDES)
_SHARED_BUDGET_KEYS = ("watt_price", "cuts")  # the optional keys of a leaf under a sum
_MOST_CUTS = 16  # the largest number of cuts that one leaf may have
_SHOWN_DEPTH = 6  # a message shows only this many of the last sides on the path to a node


class Decision(NamedTuple):
    """One side of a branch, as a step on the path from the root to a leaf."""

    user: int
    number: Any  # what the branch is on: an RB, a count of RBs, or a power in W
    side: str  # "reserved", "forbidden", "at_most" or "more"
    before: "Decision | None"  # the previous step of the path, or None at the root
    is_on_power: bool = False


class Cut(NamedTuple):
    """The inequality Σ ⌊p/u + α⌋ ≤ ⌊total/u + α·J⌋, with its price.

    The sum is over the transmit powers p of all grants. There are at most J grants, and their
    powers add up to at most the shared budget `total`, so every allocation meets the inequality.
    """

    step_w: float  # u, in W
    offset: float  # α
    price: float  # γ, the Lagrange multiplier of the inequality


@dataclass(frozen=True)
class Leaf:
    """A leaf's prices. They apply to the bundles that obey every decision above the leaf."""

    prices: Floats  # (J,) the price πⱼ of each RB
    decision: Decision | None  # the last decision on the path, or None if the leaf is the root
    watt_price: float = 0.0  # μ, the price of a watt of the shared budget
    cuts: tuple[Cut, ...] = ()


class Choices(NamedTuple):
    """The pricing problems of a fast verifier. There is one row for each pair of leaf and user."""

    user: NDArray[np.intp]  # (rows,)
    prices: Floats  # (rows, J), infinite for an RB that the user may not take
    fewest: NDArray[np.intp]  # (rows,) the least number of RBs that the bundle may have
    most: NDArray[np.intp]  # (rows,) the largest number of RBs that the bundle may have
    price_limit: Floats  # (rows,) U: a row's search stops when its lower bound on cₘ reaches U


def decisions_above(leaf: Leaf) -> Iterator[Decision]:
    """The decisions on the path to a leaf, from the leaf up to the root."""
    decision = leaf.decision
    while decision is not None:
        yield decision
        decision = decision.before


def choices_at(instance: Instance, leaves: list[Leaf], prices: Floats, work: Work) -> Choices:
    """The RBs, and the numbers of RBs, that the branches allow each user at each leaf.

    `prices` is (leaves, J). Branches on power are left to the caller.
    """
    shape = (len(leaves), instance.users)
    work.sweep(len(leaves) * instance.gain.size)
    offered = np.repeat(prices[:, None], instance.users, axis=1)
    may_be_empty = objective_of(instance).is_sum
    fewest = np.full(shape, 0 if may_be_empty else 1)
    most = np.full(shape, instance.rbs)
    for k, leaf in enumerate(leaves):
        for user, rb_or_count, side, _, is_on_power in decisions_above(leaf):
            work.spend(instance.users // 20)
            if is_on_power:
                continue
            if side == "reserved":  # the RB is forbidden to all other users
                offered[k, np.arange(instance.users) != user, rb_or_count] = np.inf
            elif side == "forbidden":
                offered[k, user, rb_or_count] = np.inf
            elif side == "at_most":
                most[k, user] = min(most[k, user], rb_or_count)
            else:
                fewest[k, user] = max(fewest[k, user], rb_or_count + 1)
    users = np.tile(np.arange(instance.users), len(leaves))
    no_limit = np.full(len(users), np.inf)
    return Choices(users, offered.reshape(len(users), -1), fewest.ravel(), most.ravel(), no_limit)


def place(decision: Decision | None) -> str:
    """The node below a decision, named for a message, such as `certificate.reserved.forbidden`."""
    sides: list[str] = []
    while decision is not None and len(sides) <= _SHOWN_DEPTH:
        sides.insert(0, decision.side)
        decision = decision.before
    return place_of(sides)


def place_of(sides: Sequence[str]) -> str:
    """The name of the node to which these branch sides lead from the root, shortened if long."""
    root = "certificate" if len(sides) <= _SHOWN_DEPTH else "certificate…"
    return ".".join([root, *sides[-_SHOWN_DEPTH:]])


def read_target(certificate: Any) -> float:
    """The bound that the certificate claims, in the unit of the objective."""
    with located("certificate"):
        if "target" not in _as_object(certificate):
            raise InputError("the key 'target' is missing")
        return _at_least_zero("target", certificate["target"])


def read_leaves(instance: Instance, certificate: Mapping[str, Any], work: Work) -> Iterator[Leaf]:
    """Yield every leaf, depth first. Raises InputError at the first malformed node."""
    root = {key: value for key, value in certificate.items() if key != "target"}
    # The nodes that are still to be read, each with the last decision on the path to it.
    pending: list[tuple[Any, Decision | None]] = [(root, None)]
    while pending:
        node, above = pending.pop()
        work.spend(instance.rbs)
        with located(place(above)):
            if "prices" in _as_object(node):
                yield _read_leaf(instance, node, above)
            elif "power_w" in node and objective_of(instance).is_sum:
                user, power_w = _read_power_branch(instance, node)
                for side in reversed(_LIMIT_SIDES):
                    decision = Decision(user, power_w, side, above, is_on_power=True)
                    pending.append((node[side], decision))
            else:
                user, rb_or_count, sides = _read_branch(instance, node)
                for side in reversed(sides):
                    pending.append((node[side], Decision(user, rb_or_count, side, above)))


def _as_object(node: Any) -> Mapping[str, Any]:
    if not isinstance(node, Mapping):
        raise InputError(f"must be an object, not {brief(node)}")
    return node


def _read_leaf(instance: Instance, node: Mapping[str, Any], above: Decision | None) -> Leaf:
    for key in node:
        if key in _SHARED_BUDGET_KEYS and objective_of(instance).is_sum:
            if instance.total_power_w is None:
                raise InputError(f"{key} needs a shared budget, and the instance has none")
        elif key != "prices":
            raise InputError(f"a node with prices cannot also have the key {brief(key)}")
    prices = vector("prices", node["prices"], zero_allowed=True)
    if len(prices) != instance.rbs:
        raise InputError(f"there are {len(prices)} prices, but the instance has {instance.rbs} RBs")
    watt_price = _at_least_zero("watt_price", node.get("watt_price", 0))
    return Leaf(prices, above, watt_price, _read_cuts(instance, node.get("cuts", [])))


def _read_cuts(instance: Instance, given: Any) -> tuple[Cut, ...]:
    if not is_list(given) or len(given) > _MOST_CUTS:
        raise InputError(f"cuts must be a list of at most {_MOST_CUTS}, not {brief(given)}")
    if len(given) and instance.continuous:
        raise InputError("cuts need power levels, and the instance has continuous power")
    cuts = []
    for index, cut in enumerate(given):
        with located(f"cuts[{index}]"):
            _check_keys(_as_object(cut), Cut._fields, "a cut")
            step_w = positive("step_w", cut["step_w"])
            offset = _at_least_zero("offset", cut["offset"])
            price = _at_least_zero("price", cut["price"])
            cuts.append(Cut(step_w, offset, price))
    return tuple(cuts)


def _read_power_branch(instance: Instance, node: Mapping[str, Any]) -> tuple[int, float]:
    """The user of a branch on power, and the power in W that separates the two sides."""
    if instance.continuous:
        raise InputError("a branch on power needs levels, and the instance has continuous power")
    _check_keys(node, ("user", "power_w", *_LIMIT_SIDES), "a branch")
    user = _read_index("user", node, instance.users - 1)
    return user, _at_least_zero("power_w", node["power_w"])


def _read_branch(instance: Instance, node: Mapping[str, Any]) -> tuple[int, int, tuple[str, str]]:
    """The user of a branch on an RB or on a count, that RB or count, and the two sides' names."""
    if not node:
        raise InputError("has neither prices nor a branch")
    is_on_count = any(key in node for key in ("count", *_LIMIT_SIDES))
    kind = "count" if is_on_count else "rb"
    sides = _LIMIT_SIDES if is_on_count else _RB_SIDES
    keys = ("user", kind, *sides)
    for key in node:
        if key not in keys:
            if key in ("rb", *_RB_SIDES):
                raise InputError(f"a branch on a count cannot also have the key {key!r}")
            raise unknown("key", key, _NODE_KEYS)
    _check_keys(node, keys, "a branch")
    user = _read_index("user", node, instance.users - 1)
    largest = instance.rbs if is_on_count else instance.rbs - 1
    return user, _read_index(kind, node, largest), sides


def _check_keys(node: Mapping[str, Any], keys: Sequence[str], what: str) -> None:
    """Raise InputError unless the node has exactly these keys."""
    for key in node:
        if key not in keys:
            raise unknown("key", key, keys)
    for key in keys:
        if key not in node:
            raise InputError(f"the key {key!r} of {what} is missing")


def _read_index(key: str, node: Mapping[str, Any], largest: int) -> int:
    """The value of a key that must be an integer from 0 to `largest`."""
    if whole(key, node[key]) > largest:
        raise InputError(f"{key} is {brief(node[key])}, but they run from 0 to {largest}")
    return int(node[key])


def _at_least_zero(name: str, given: Any) -> float:
    value = number(name, given)
    if value < 0:
        raise InputError(f"{name} must be 0 or more, not {value:g}")
    return value
