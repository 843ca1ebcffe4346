"""How many entries the stages prove of the allocation that came out at the end.

The promise is about our own sorted EEs: for each k, no allocation has each of its first k − 1 at
least ours·(1 − TIE) and beats our k-th by more than the optimality tolerance. A stage assumes
things about the later ones, which can fail where two EEs are nearly, but not quite, equal.
"""

from typing import NamedTuple

import numpy as np

from ...instances.inputs.values import Floats

TIE = 1e-9


class Entry(NamedTuple):
    """What one stage showed, and what it left to the later ones."""

    bound: float  # bit/J, which the entry cannot reach
    target: float  # bit/J, which the later stages keep it at
    is_one_users: bool  # they keep one user there, and not whichever suits them


def first_flaw(entries: list[Entry], sorted_ee: Floats) -> tuple[int, int] | None:
    """The first entry on which a later stage may not rely, and how many entries stand anyway."""
    least = sorted_ee * (1 - TIE)
    targets = np.array([entry.target for entry in entries])
    flaws = []
    for place, entry in enumerate(entries[: len(sorted_ee) - 1]):
        if entry.target > least[place]:  # ours has slipped, so the target rules out too much
            flaws.append((place + 1, place))
        elif entry.is_one_users:
            # Its user could fill a later entry below the bound, and leave this one to another.
            last = min(len(entries), int(np.searchsorted(least, entry.bound)), len(least) - 1)
            for later in range(place + 1, last):
                if targets[later] > least[place]:
                    flaws.append((later + 1, place))
                    break
    return (min(place for _, place in flaws), min(flaws)[0]) if flaws else None
