"""The choices that no other beats in both gain and power, by dynamic programming.

There are some *items*, such as a user's RBs, and each has *options*, such as levels. A *choice*
takes one option of every item, and adds up their gains and their powers.
"""

from collections.abc import Iterable

import numpy as np

from ....instances.inputs.values import Floats
from ....instances.repair import Indices

MOST_CHOICES = 2048


class TooManyChoices(Exception):
    """A front would have to be thinned."""


class Front:
    """The unbeaten choices within a budget, by rising power and so by rising gain.

    They are all there, unless more than `most` of them were left after some item. They are then
    thinned, and each further item adds to what that loses.

    Attributes:
        gain: (choices,) the sum of each choice's gains.
        power_w: (choices,) the sum of its powers.
    """

    def __init__(
        self,
        items: Iterable[tuple[Floats, Floats]],
        budget_w: float,
        most: int = MOST_CHOICES,
        *,
        may_thin: bool = True,
    ) -> None:
        """An item is the gains and the powers of its options. No power is negative."""
        gain, power_w = np.zeros(1), np.zeros(1)
        self._origins: list[tuple[Indices, int]] = []
        for option_gain, option_w in items:
            gain = (gain[:, None] + option_gain).ravel()
            power_w = (power_w[:, None] + option_w).ravel()
            kept = _unbeaten(gain, power_w, budget_w)
            if len(kept) > most and not may_thin:
                raise TooManyChoices
            if len(kept) > most:  # of nearly equal powers, keep the one with the most gain
                band = np.ceil(power_w[kept] / power_w[kept[-1]] * most)
                kept = kept[np.diff(band, append=np.inf) > 0]
            self._origins.append((kept, len(option_w)))
            gain, power_w = gain[kept], power_w[kept]
        self.gain, self.power_w = gain, power_w

    def options(self, choice: int) -> Indices:
        """(items,) the options of one choice."""
        taken = np.empty(len(self._origins), dtype=np.intp)
        for item, (kept, options) in reversed(list(enumerate(self._origins))):
            choice, taken[item] = divmod(int(kept[choice]), options)
        return taken


class Ladder:
    """Those choices of a `Front` that are the best at some price of a watt.

    From option 0 everywhere, each takes the one step that buys the most gain for a watt. With many
    items they lie close together, and no other choice is better by more than one step.
    """

    def __init__(self, gain: Floats, power_w: Floats, budget_w: float) -> None:
        """All items have options of these powers (K,), and their own gains (items, K).

        Option 0 has no gain and no power.
        """
        items, held = np.arange(len(gain)), np.zeros(len(gain), dtype=np.intp)
        steps, steepest = [], np.full(len(gain), np.inf)
        for _ in power_w[1:]:
            more_gain, more_w = gain - gain[items, held, None], power_w - power_w[held, None]
            is_step = (more_w > 0) & (power_w <= budget_w)
            slope = np.divide(more_gain, more_w, out=np.zeros(gain.shape), where=is_step)
            option = slope.argmax(axis=1)
            # Rounding must not put an item's upper step before its lower one.
            steepest = np.minimum(steepest, slope[items, option])
            steps.append([steepest, items, option, more_gain[items, option], more_w[items, option]])
            held = np.where(steepest > 0, option, held)
        slope, item, option, more_gain, more_w = map(np.concatenate, zip(*steps, strict=True))
        order = np.argsort(-slope, kind="stable")[: np.count_nonzero(slope > 0)]
        order = order[more_w[order].cumsum() <= budget_w]
        self._items, self._steps = len(gain), (item[order], option[order])
        self.gain = np.append(0.0, more_gain[order].cumsum())
        self.power_w = np.append(0.0, more_w[order].cumsum())

    def options(self, choice: int) -> Indices:
        """(items,) the options of one choice."""
        taken = np.zeros(self._items, dtype=np.intp)
        for item, option in zip(*(each[:choice].tolist() for each in self._steps), strict=True):
            taken[item] = option
        return taken


def _unbeaten(gain: Floats, power_w: Floats, budget_w: float) -> Indices:
    """The choices within the budget that have more gain than all with less power."""
    order = np.lexsort((-gain, power_w))[: np.count_nonzero(power_w <= budget_w)]
    best = np.maximum.accumulate(gain[order])
    is_better = np.ones(len(order), dtype=bool)
    is_better[1:] = best[1:] > best[:-1]
    return order[is_better]
