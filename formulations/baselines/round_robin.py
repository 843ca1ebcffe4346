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
    if instance.contiguous:  # each user keeps its number of RBs, but gets them as one run
        holder.sort()
    allocation = []
    for user, power_w in enumerate(instance.power_levels_w):
        rbs = np.flatnonzero(holder == user).tolist()
        # (L,) how many of these RBs the budget can power at each level. The powers are added one
        # by one, as the checker adds them.
        spent_w = np.tile(power_w, (len(rbs), 1)).cumsum(axis=0)
        paid = (spent_w <= instance.budget_w[user]).sum(axis=0)
        level = int(np.where(paid == paid.max(), power_w, 0).argmax())
        allocation += [Grant(user, rb, level) for rb in rbs[: paid.max()]]
    return Answer(allocation, stats={"iterations": 0})
