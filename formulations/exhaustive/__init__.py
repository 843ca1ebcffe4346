"""Exhaustive search, the paper's reference.

It is the independent check of the other exact methods. So with power levels it adds up every
choice by itself, and shares none of their shortcuts.
"""

import math

from ...instances import Instance
from ...instances.features import FEATURES
from ..api import Answer, Context, Skip, formulation
from ..blocks.memory import require_memory
from ..blocks.restating import couples_users, restating
from . import all_users, each_user

# The assumed speed of the search, where a *score* is the work of computing one user's value from
# its rate and power. The speed is fixed and low, so that the same instances are skipped on every
# machine.
_SCORES_PER_SECOND = 3e7
_MOST_SECONDS = 600  # a search that would take longer is skipped, whatever the time limit is


@formulation("exhaustive", exact=True, supports=FEATURES)
@restating
def exhaustive(instance: Instance, context: Context) -> Answer:
    """Try every allocation. Ties go to the second-worst user, then the third (leximin).

    Under a sum or a shared budget, ties go to the allocation that is tried first.
    """
    enumeration = all_users if couples_users(instance) else each_user
    scores, needed_bytes = enumeration.cost(instance)
    _skip_if_too_large(context, scores, needed_bytes)
    return enumeration.search(instance, context)


def _skip_if_too_large(context: Context, scores: int, needed_bytes: int) -> None:
    seconds = min(context.time_left(), _MOST_SECONDS)
    if scores > max(seconds, 1) * _SCORES_PER_SECOND:
        raise Skip(
            f"exhaustive search would take about 10^{math.log10(scores):.1f} evaluations, too many "
            f"for {seconds:.0f} s; branch-price and milp also prove the optimum"
        )
    require_memory(context, needed_bytes, "exhaustive search", "branch-price or milp")
