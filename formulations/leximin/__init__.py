"""`leximin`: the worst user as well off as possible, then the second worst, and so on.

Sort the users' EEs from the lowest up, and call the k-th of them *entry* k. Each entry is maximised
by one search of `branch-price`, which is called a *stage*. docs/leximin.md explains the method.

    stages.py      the loop over the stages
    remainder.py   the problem that is left for the next stage
    bottleneck.py  what the prices of a stage prove about the user whose EE is that stage's entry
    promise.py     the final check of how many entries are proven
"""

from ...instances import Instance
from ..api import Answer, Context, formulation
from ..blocks.restating import RESTATED, restating


@formulation(
    "leximin",
    requires=("numba",),
    exact=True,
    supports=("min-rate", "contiguous", "continuous", "rate-table", *RESTATED),
)
@restating
def leximin(instance: Instance, context: Context) -> Answer:
    """The fairest optimum: its sorted EEs are lexicographically largest.

    With weights or under `max-min-rate`, it sorts the values that the objective gives the users,
    such as their rates, in place of their EEs.
    """
    from ..branch_price.warm_up import run
    from .stages import Leximin

    return run(lambda pricer: Leximin(pricer).solve(), instance, context)
