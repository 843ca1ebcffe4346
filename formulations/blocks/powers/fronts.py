"""The choices that no other beats in both gain and power, by dynamic programming.

There are some *items*, such as a user's RBs, and each has *options*, such as levels. A *choice*
takes one option of every item, and adds up their gains and their powers.
"""

from collections.abc import Iterable

import numpy as np

from ....instances.inputs.values import Floats
from ....instances.repair import Indices

MOST_CHOICES = 2048


class Front:
    """The unbeaten choices within a budget, by rising power and so by rising gain.

    They are all there, unless more than `most` of them were left after some item.

    Attributes:
        gain: (choices,) the sum of each choice's gains.
        power_w: (choices,) the sum of its powers.
    """

    def __init__(
        self, items: Iterable[tuple[Floats, Floats]], budget_w: float, most: int = MOST_CHOICES
    ) -> None:
        """An item is the gains and the powers of its options. No power is negative."""
        gain, power_w = np.zeros(1), np.zeros(1)
        self._origins: list[tuple[Indices, int]] = []
        for option_gain, option_w in items:
            gain = (gain[:, None] + option_gain).ravel()
            power_w = (power_w[:, None] + option_w).ravel()
            kept = _unbeaten(gain, power_w, budget_w, most)
            self._origins.append((kept, len(option_w)))
            gain, power_w = gain[kept], power_w[kept]
        self.gain, self.power_w = gain, power_w

    def options(self, choice: int) -> Indices:
        """(items,) the options of one choice."""
        taken = np.empty(len(self._origins), dtype=np.intp)
        for item, (kept, options) in reversed(list(enumerate(self._origins))):
            choice, taken[item] = divmod(int(kept[choice]), options)
        return taken


def _unbeaten(gain: Floats, power_w: Floats, budget_w: float, most: int) -> Indices:
    """The choices within the budget that have more gain than all with less power."""
    order = np.lexsort((-gain, power_w))[: np.count_nonzero(power_w <= budget_w)]
    best = np.maximum.accumulate(gain[order])
    is_better = np.ones(len(order), dtype=bool)
    is_better[1:] = best[1:] > best[:-1]
    order = order[is_better]
    if len(order) > most:  # of nearly equal powers, keep the one with the most gain
        band = np.ceil(power_w[order] / power_w[order[-1]] * most)
        order = order[np.diff(band, append=np.inf) > 0]
    return order
