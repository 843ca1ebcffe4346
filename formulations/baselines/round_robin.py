"""The customary baseline, which does not look at the channel."""

import numpy as np

from ...instances import Grant, Instance
from ...instances.instance import RATE_TABLE
from ...instances.objectives import OTHER_OBJECTIVES, WEIGHTS
from ...instances.rules import CONTIGUOUS, MIN_RATE
from ..api import Answer, Context, formulation


@formulation("round-robin", supports=(MIN_RATE, CONTIGUOUS, RATE_TABLE, *OTHER_OBJECTIVES, WEIGHTS))
def round_robin(instance: Instance, context: Context) -> Answer:
    """RBs dealt out in turn, each user at the highest level that its budget allows on them all."""
    holder = np.arange(instance.rbs) % instance.users
    if instance.contiguous:  # the same numbers of RBs, side by side
        holder.sort()
    allocation = []
    for user, power_w in enumerate(instance.power_levels_w):
        rbs = np.flatnonzero(holder == user).tolist()
        # How many of them each level can pay for, added up as the checker does.
        paid = (np.tile(power_w, (len(rbs), 1)).cumsum(axis=0) <= instance.budget_w[user]).sum(0)
        level = int(np.where(paid == paid.max(), power_w, 0).argmax())
        allocation += [Grant(user, rb, level) for rb in rbs[: paid.max()]]
    return Answer(allocation, stats={"iterations": 0})
