"""Declining a search that would not end in time."""

import math

from ..api import Context, Skip
from ..blocks.memory import require_memory

# A fixed, modest pace, so that what is skipped does not depend on the machine.
_SCORES_PER_SECOND = 3e7
_MOST_SECONDS = 600


def skip_if_too_large(context: Context, scores: int, needed_bytes: int) -> None:
    """A *score* is the work of finding one user's value from its totals."""
    seconds = min(context.time_left(), _MOST_SECONDS)
    if scores > max(seconds, 1) * _SCORES_PER_SECOND:
        raise Skip(
            f"exhaustive search would take about 10^{math.log10(scores):.1f} evaluations, too many "
            f"for {seconds:.0f} s; branch-price and milp also prove the optimum"
        )
    require_memory(context, needed_bytes, "exhaustive search", "branch-price or milp")
