"""The ways to split a goal in two, so that every allocation that reaches it reaches one part."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ...instances.rates import rb_traits
from .kernels.cell import MEAN_PRICE, Flags, Goal
from .records import Proof
from .relaxation import Relaxation

Split = dict[str, Any]  # a user, with an `rb`, a `count` or an `exemption`
_WHOLE = 0.01  # a mean count this near to a whole number is no reason to branch
_FEW_RBS = 4  # with fewer, a branch on an RB says as much as one on the count
_MOST_RBS = 40  # that are offered as candidates
_VARIETY = 0.8  # what each further candidate of one user multiplies its merit by


def parts(instance: Instance, goal: Goal, split: Split) -> dict[str, Goal]:
    """Both parts, under their keys in a certificate."""
    user = split["user"]
    if "count" in split:
        fewest, most = goal.fewest.copy(), goal.most.copy()
        most[user], fewest[user] = split["count"], split["count"] + 1
        return {"at_most": goal._replace(most=most), "more": goal._replace(fewest=fewest)}
    granted, denied = goal.allowed.copy(), goal.allowed.copy()
    if "rb" in split:  # the user need not take a reserved RB, but nobody else may
        granted[np.arange(instance.users) != user, split["rb"]] = denied[user, split["rb"]] = False
        return {
            "reserved": goal._replace(allowed=granted),
            "forbidden": goal._replace(allowed=denied),
        }
    exemption, targets = split["exemption"], goal.targets.copy()
    targets[user], granted[user, instance.rbs :], granted[user, exemption] = np.inf, False, True
    takers = (targets == np.inf) & granted[:, exemption]
    if takers.sum() >= goal.capacity[exemption]:
        granted[:, exemption] = takers
    # If one of several interchangeable users takes the exemption, it may as well be this one.
    denied[interchangeable(instance, goal, user), exemption] = False
    return {
        "taken": goal._replace(targets=targets, allowed=granted),
        "left": goal._replace(allowed=denied),
    }


def interchangeable(instance: Instance, goal: Goal, user: int) -> Flags:
    """(M,) the users whom neither the instance nor the goal tells from this one, and itself."""
    traits = rb_traits(instance)
    alike = traits[:, 0, 0] == traits[user, 0, 0]
    if alike.sum() > 1:
        limits = instance.max_power_w, instance.circuit_power_w, instance.min_rate_bps
        demands = goal.targets, goal.allowed, goal.fewest, goal.most
        levels = [] if instance.continuous else [instance.power_levels_w]
        if instance.rate_table_bps is None:  # Shannon's rates do not depend on a level's number
            levels = list(map(np.sort, levels))
        for rows in (traits, *levels, *limits, *demands):
            alike[alike] = (rows[alike] == rows[user]).reshape(alike.sum(), -1).all(axis=1)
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


def candidates(instance: Instance, goal: Goal, relaxation: Relaxation) -> list[tuple[float, Split]]:
    """Splits that cut off the LP's solution, each with a merit that rises with its promise.

    There is one at least, since the heaviest bundles overuse some resource.
    """
    rbs, shares = instance.rbs, relaxation.shares
    contested = (shares > 0).sum(axis=0) > goal.capacity
    # An exemption decides more than any RB, so while one is contested nothing else is offered.
    undecided = (shares[:, rbs:] > 0) & contested[rbs:] & (goal.targets < np.inf)[:, None]
    if undecided.any():
        doubt = np.where(undecided, np.minimum(shares, 1 - shares)[:, rbs:], -1)
        user, kind = divmod(int(doubt.argmax()), doubt.shape[1])
        return [(1.0, {"user": user, "exemption": rbs + kind})]
    shares, offers = shares[:, :rbs], []
    if not instance.contiguous:
        count = shares.sum(axis=1)
        doubt = abs(count - np.rint(count))
        for user in np.flatnonzero((doubt > _WHOLE) & (count >= _FEW_RBS)).tolist():
            offers.append((1 + float(doubt[user]), {"user": user, "count": int(count[user])}))
    # Users with EE to spare share RBs too, to no effect. The RBs that matter are those on which
    # the separation could not settle either.
    weight = relaxation.prices / MEAN_PRICE * np.sqrt(0.1 + 9 * abs(relaxation.imbalance))
    doubt = np.where(shares > 0, np.minimum(shares, shares.sum(axis=0) - shares), -1)
    holder, merit = doubt.argmax(axis=0), doubt.max(axis=0) * weight[:rbs]
    shared, offered = np.flatnonzero(contested[:rbs]), Counter()
    for rb in shared[np.argsort(-merit[shared], kind="stable")[:_MOST_RBS]].tolist():
        user = int(holder[rb])
        offered[user] += 1
        offers.append((float(merit[rb]) * _VARIETY ** offered[user], {"user": user, "rb": rb}))
    return offers
