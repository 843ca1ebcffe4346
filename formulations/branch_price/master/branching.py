"""The branching rules: how to split a goal into two parts, and which splits are worth trying.

A split is valid if, whenever some allocation reaches the goal, some allocation reaches one of the
two parts. Refuting both parts then refutes the goal. See docs/mathematics.md, "Branching".
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.rates import rb_traits
from ..kernels.cell import MEAN_PRICE, Flags, Goal
from ..records import Proof
from .relaxation import MasterRelaxation

# A split, written as in a certificate. It has the key "user", and one of the keys "rb", "count" and
# "exemption". Splits on exemptions occur only in the later stages of `leximin`, so they never
# appear in a certificate.
Split = dict[str, Any]

# A user's number of RBs in the LP counts as an integer if it is this near to an integer.
_INTEGER_TOLERANCE = 0.01
# If a user holds fewer RBs than this in the LP, no split on its number of RBs is proposed, since a
# split on a single RB helps as much.
_FEW_RBS = 4
_MAX_RB_CANDIDATES = 40  # the largest number of splits on RBs that are proposed at one node
# The score of a user's n-th split on an RB is multiplied by _REPEAT_DISCOUNT ** n, so that the best
# candidates do not all concern the same user.
_REPEAT_DISCOUNT = 0.8
# The score of a split on an RB has the factor √(_EXCESS_OFFSET + _EXCESS_SCALE·|e|), where e is the
# RB's mean excess demand in the last conflict resolution.
_EXCESS_OFFSET = 0.1
_EXCESS_SCALE = 9


class ScoredSplit(NamedTuple):
    """A split that the tree may choose."""

    score: float  # a heuristic guess at how much the split helps; higher is better
    split: Split


def parts(instance: Instance, goal: Goal, split: Split) -> dict[str, Goal]:
    """The two parts into which a split divides a goal, by their names in a certificate."""
    if "count" in split:
        return _split_on_count(goal, split["user"], split["count"])
    if "rb" in split:
        return _split_on_rb(goal, split["user"], split["rb"])
    return _split_on_exemption(instance, goal, split["user"], split["exemption"])


def _split_on_count(goal: Goal, user: int, count: int) -> dict[str, Goal]:
    """Either the user holds at most `count` RBs, or it holds at least `count` + 1."""
    most = goal.most.copy()
    most[user] = count
    fewest = goal.fewest.copy()
    fewest[user] = count + 1
    return {"at_most": goal._replace(most=most), "more": goal._replace(fewest=fewest)}


def _split_on_rb(goal: Goal, user: int, rb: int) -> dict[str, Goal]:
    """Either no other user holds the RB, or this user does not hold the RB.

    One of the two is true in every allocation, because an RB has at most one holder. The user is
    not forced to take an RB that is reserved for it, so both parts only forbid RBs to users.
    """
    reserved = goal.allowed.copy()
    reserved[np.arange(len(reserved)) != user, rb] = False
    forbidden = goal.allowed.copy()
    forbidden[user, rb] = False
    return {
        "reserved": goal._replace(allowed=reserved),
        "forbidden": goal._replace(allowed=forbidden),
    }


def _split_on_exemption(
    instance: Instance, goal: Goal, user: int, exemption: int
) -> dict[str, Goal]:
    """Either the user takes this kind of exemption, or neither it nor an identical user does.

    The split is valid up to the numbering of the users. If an identical user (see
    `interchangeable`) takes the exemption, the two users can swap their bundles, which gives an
    allocation of the first part.
    """
    # With an infinite target the user must take an exemption, and it is allowed only this kind.
    targets = goal.targets.copy()
    targets[user] = np.inf
    taken = goal.allowed.copy()
    taken[user, instance.rbs :] = False
    taken[user, exemption] = True
    must_take = (targets == np.inf) & taken[:, exemption]
    if must_take.sum() >= goal.capacity[exemption]:  # no exemption of this kind is left for others
        taken[:, exemption] = must_take

    left = goal.allowed.copy()
    left[interchangeable(instance, goal, user), exemption] = False
    return {
        "taken": goal._replace(targets=targets, allowed=taken),
        "left": goal._replace(allowed=left),
    }


def interchangeable(instance: Instance, goal: Goal, user: int) -> Flags:
    """(M,) which users have the same data as this user, in the instance and in the goal.

    The user itself is included.
    """
    traits = rb_traits(instance)
    is_same = traits[:, 0, 0] == traits[user, 0, 0]  # one number usually tells all users apart
    if is_same.sum() <= 1:
        return is_same
    user_data = [traits, instance.max_power_w, instance.circuit_power_w, instance.min_rate_bps]
    user_data += [goal.targets, goal.allowed, goal.fewest, goal.most]
    if instance.rate_table_bps is not None:
        user_data.append(instance.power_levels_w)
    elif not instance.continuous:  # Shannon's rates do not depend on the order of the levels
        user_data.append(np.sort(instance.power_levels_w))
    for rows in user_data:
        is_equal = (rows[is_same] == rows[user]).reshape(is_same.sum(), -1)
        is_same[is_same] = is_equal.all(axis=1)
    return is_same


def leaves(instance: Instance, goal: Goal, proof: Proof) -> Iterator[tuple[Goal, Floats]]:
    """For each leaf of a proof, the part of the goal that the leaf covers, and its prices."""
    stack = [(goal, proof)]
    while stack:
        goal, node = stack.pop()
        if "prices" in node:
            yield goal, np.array(node["prices"], dtype=np.float64)
        else:
            stack += [(part, node[key]) for key, part in parts(instance, goal, node).items()]


def candidates(instance: Instance, goal: Goal, relaxation: MasterRelaxation) -> list[ScoredSplit]:
    """Splits on quantities that are fractional in the LP's solution. The choice is a heuristic.

    A resource is *contested* if more users have some of it in the LP than its capacity allows. The
    list is never empty: if no resource were contested, the LP would have given an allocation.
    """
    rbs = instance.rbs
    usage = relaxation.usage
    is_contested = (usage > 0).sum(axis=0) > goal.capacity

    # An exemption matters more than any RB, so if an exemption is contested, a split on it is the
    # only candidate.
    is_undecided = (usage[:, rbs:] > 0) & is_contested[rbs:] & (goal.targets < np.inf)[:, None]
    if is_undecided.any():
        fractionality = np.where(is_undecided, np.minimum(usage, 1 - usage)[:, rbs:], -1)
        user, kind = divmod(int(fractionality.argmax()), fractionality.shape[1])
        return [ScoredSplit(1.0, {"user": user, "exemption": rbs + kind})]

    on_counts = [] if instance.contiguous else _count_candidates(usage[:, :rbs])
    return on_counts + _rb_candidates(relaxation, is_contested[:rbs])


def _count_candidates(rb_usage: Floats) -> list[ScoredSplit]:
    """A split for each user whose number of RBs in the LP is fractional and at least _FEW_RBS."""
    count = rb_usage.sum(axis=1)
    fractionality = abs(count - np.rint(count))
    users = np.flatnonzero((fractionality > _INTEGER_TOLERANCE) & (count >= _FEW_RBS)).tolist()
    return [
        ScoredSplit(1 + float(fractionality[user]), {"user": user, "count": int(count[user])})
        for user in users
    ]


def _rb_candidates(relaxation: MasterRelaxation, is_contested: Flags) -> list[ScoredSplit]:
    """Splits on the contested RBs that seem to matter most. `is_contested` is (J,)."""
    rbs = len(is_contested)
    usage = relaxation.usage[:, :rbs]
    # The LP also divides RBs among users who could easily take other RBs, and splits on those do
    # not help. An RB matters if it is expensive, and if conflict resolution could not bring its
    # excess demand to 0.
    imbalance = np.sqrt(_EXCESS_OFFSET + _EXCESS_SCALE * abs(relaxation.mean_excess))
    importance = relaxation.prices / MEAN_PRICE * imbalance
    # One part of a split removes the user's usage of the RB, and the other part removes the usage
    # of all other users. The split is good if even the smaller of these two amounts is large.
    removed = np.where(usage > 0, np.minimum(usage, usage.sum(axis=0) - usage), -1)
    best_user = removed.argmax(axis=0)
    score = removed.max(axis=0) * importance[:rbs]

    contested = np.flatnonzero(is_contested)
    best_rbs = contested[np.argsort(-score[contested], kind="stable")[:_MAX_RB_CANDIDATES]]
    splits_of_user = Counter()
    found = []
    for rb in best_rbs.tolist():
        user = int(best_user[rb])
        splits_of_user[user] += 1
        discount = _REPEAT_DISCOUNT ** splits_of_user[user]
        found.append(ScoredSplit(float(score[rb]) * discount, {"user": user, "rb": rb}))
    return found
