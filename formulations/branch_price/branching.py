"""The ways to split a goal in two, so that every allocation that reaches it reaches one part."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from .kernels.cell import Flags, Goal
from .records import Proof

Split = dict[str, Any]  # a user, with an `rb`, a `count` or an `exemption`
_WHOLE = 0.02  # a mean count this near to a whole number is no reason to branch
_FEW_RBS = 4  # with fewer, a branch on an RB says as much as one on the count
_LEAST_SAVING = 0.01  # so that shares and prices decide where all counts are whole


def parts(instance: Instance, goal: Goal, split: Split) -> dict[str, Goal]:
    """Both parts, under their keys in a certificate, the likelier one first."""
    user = split["user"]
    if "rb" in split:
        forbidden = goal.allowed.copy()
        forbidden[user, split["rb"]] = False
        return {
            "reserved": reserve(goal, user, split["rb"]),
            "forbidden": goal._replace(allowed=forbidden),
        }
    if "count" in split:
        fewest, most = goal.fewest.copy(), goal.most.copy()
        most[user], fewest[user] = split["count"], split["count"] + 1
        return {"at_most": goal._replace(most=most), "more": goal._replace(fewest=fewest)}
    # If one of several interchangeable users takes the exemption, it may as well be this one.
    targets, taken, left = goal.targets.copy(), goal.allowed.copy(), goal.allowed.copy()
    targets[user], taken[user, instance.rbs :], taken[user, split["exemption"]] = (
        np.inf,
        False,
        True,
    )
    left[interchangeable(instance, goal, user), split["exemption"]] = False
    return {
        "taken": goal._replace(targets=targets, allowed=taken),
        "left": goal._replace(allowed=left),
    }


def reserve(goal: Goal, user: int, rbs: int | np.ndarray) -> Goal:
    """The user need not take these RBs, but nobody else may."""
    allowed = goal.allowed.copy()
    allowed[:, rbs] = False
    allowed[user] = goal.allowed[user]
    return goal._replace(allowed=allowed)


def interchangeable(instance: Instance, goal: Goal, user: int) -> Flags:
    """(M,) the users whom neither the instance nor the goal tells from this one, and itself."""
    alike = instance.gain[:, 0] == instance.gain[user, 0]
    if alike.sum() > 1:
        limits = instance.max_power_w, instance.circuit_power_w, instance.min_rate_bps
        levels = np.sort(instance.power_levels_w)
        for rows in (
            instance.gain,
            levels,
            *limits,
            goal.targets,
            goal.allowed,
            goal.fewest,
            goal.most,
        ):
            alike &= (rows == rows[user]).reshape(instance.users, -1).all(axis=1)
    return alike


def leaves(instance: Instance, goal: Goal, proof: Proof) -> Iterator[tuple[Goal, Floats]]:
    """The parts into which a proof cuts a goal, each with its prices."""
    pending = [(goal, proof)]
    while pending:
        goal, node = pending.pop()
        if "prices" in node:
            yield goal, np.array(node["prices"], dtype=np.float64)
        else:
            pending += [(part, node[key]) for key, part in parts(instance, goal, node).items()]


def choose_split(
    instance: Instance, goal: Goal, share: Floats, prices: Floats
) -> tuple[Split, bool]:
    """Where a fractional solution is furthest from an allocation. `share` (M, R) is its holdings."""
    rbs = instance.rbs
    doubt = np.minimum(share, 1 - share)[:, rbs:]
    if doubt.max(initial=0) > 1e-6:
        user, kind = divmod(int(doubt.argmax()), doubt.shape[1])
        return {"user": user, "exemption": rbs + kind}, True
    share = share[:, :rbs]
    count = share.sum(axis=1)
    doubt = abs(count - np.rint(count)) * (count >= _FEW_RBS)
    if not instance.contiguous and doubt.max() > _WHOLE:
        user = int(doubt.argmax())
        return {"user": user, "count": int(count[user])}, count[user] % 1 < 0.5
    merit = np.minimum(share, share.sum(axis=0) - share) * prices[:rbs]
    user, rb = divmod(int(merit.argmax()), rbs)
    return {"user": user, "rb": rb}, True
