"""Counts the lowest EEs that the stages of `leximin` have proven to be optimal.

Let the *entries* e₁ ≤ e₂ ≤ … be the sorted EEs of the allocation that `leximin` returns. A *rival*
for entry k is any allocation whose first k − 1 entries are at least eᵢ·(1 − LEXIMIN_TIE). The
*promise* for entry k is that no rival's k-th entry exceeds eₖ by more than the optimality
tolerance.

Stage k proves its upper bound only for the allocations that meet the targets of the earlier stages.
So the promise holds if every rival meets those targets. The targets were chosen before the final
EEs were known, and where two EEs are nearly equal, a rival can miss one. That is called a *flaw*.
"""

from typing import NamedTuple

import numpy as np

from ...instances.inputs.values import Floats
from ...instances.tolerances import LEXIMIN_TIE


class StageResult(NamedTuple):
    """What stage k proved about entry k, the k-th lowest EE, and what later stages must keep."""

    bound: float  # bit/J; the entry is proven to be below this
    target: float  # bit/J; the later stages must keep the entry at this value or above
    # Whether the target was given to one particular user. Otherwise it became an exemption, which
    # any one user may take (see `remainder.py`).
    has_bottleneck: bool


class Flaw(NamedTuple):
    """Where the stages fail to prove the promise that this module's docstring states."""

    entry: int  # the first entry whose target may exclude a rival, numbered from 0
    proven_entries: int  # for how many of the lowest entries the promise is still proven


def first_flaw(results: list[StageResult], sorted_ee: Floats) -> Flaw | None:
    """The earliest flaw of the finished stages for these sorted EEs (M,), or None."""
    rival_ee = sorted_ee * (1 - LEXIMIN_TIE)  # the lowest value that each entry of a rival can have
    # The target of the highest entry cannot cause a flaw, since no stage comes after it.
    checked = results[: len(sorted_ee) - 1]
    flaws = []
    for entry, result in enumerate(checked):
        if result.target > rival_ee[entry]:
            # A later stage has lowered this entry of the final allocation. So in a rival (see the
            # module's docstring), this entry can be below `result.target`.
            flaws.append(Flaw(entry, proven_entries=entry + 1))
        elif result.has_bottleneck:
            # In a rival, the bottleneck user's EE can be any later entry that is below
            # `result.bound`. Another user's EE is then the present entry. But the stages require
            # that other user to reach the later entry's target, and in the rival it may not.
            entries_below_bound = int(np.searchsorted(rival_ee, result.bound))
            for later in range(entry + 1, min(len(checked), entries_below_bound)):
                if checked[later].target > rival_ee[entry]:
                    flaws.append(Flaw(entry, proven_entries=later + 1))
                    break
    if not flaws:
        return None
    return Flaw(flaws[0].entry, min(flaw.proven_entries for flaw in flaws))
