"""The best trade-offs between gain and power: exactly in `Front`, and approximately in `Ladder`.

Both solve a multiple-choice knapsack problem. There are *items*, such as a user's RBs, and each
item has *options*, such as levels. An option has a power and a *gain*, which here means a benefit
such as a rate, not a channel gain. A *choice* takes one option of every item, and adds up their
gains and their powers. A choice is *dominated* if another has as much gain for no more power.
"""

from collections.abc import Iterable

import numpy as np

from ....instances.inputs.values import Floats
from ....instances.power.repair import Indices

MOST_CHOICES = 2048  # by default, a `Front` with more choices than this drops some of them


class TooManyChoices(Exception):
    """A front has more choices than its limit, and the caller does not allow dropping any."""


class Front:
    """The Pareto front: the undominated choices within a budget, by rising power and gain.

    Dynamic programming adds one item at a time. If more than `most` choices are left after an item,
    the front is *thinned*: among choices with nearly equal powers, only the choice with the most
    gain stays. Each thinning adds to the error. A front that was never thinned is exact.

    Attributes:
        gain: (choices,) the total gain of each choice.
        power_w: (choices,) the total power of each choice.
    """

    def __init__(
        self,
        items: Iterable[tuple[Floats, Floats]],
        budget_w: float,
        most: int = MOST_CHOICES,
        *,
        may_thin: bool = True,
    ) -> None:
        """Each item is a pair: the gains of its options, and their powers, which are 0 or more."""
        gain, power_w = np.zeros(1), np.zeros(1)
        # For each item: the indices of the kept choices among all (earlier choice, option) pairs,
        # and the number of options. `options` traces a choice back through this list.
        self._origins: list[tuple[Indices, int]] = []
        for option_gain, option_w in items:
            gain = (gain[:, None] + option_gain).ravel()
            power_w = (power_w[:, None] + option_w).ravel()
            kept = _undominated(gain, power_w, budget_w)
            if len(kept) > most and not may_thin:
                raise TooManyChoices
            if len(kept) > most:  # split the powers into `most` bands, and keep the best of each
                band = np.ceil(power_w[kept] / power_w[kept[-1]] * most)
                kept = kept[np.diff(band, append=np.inf) > 0]
            self._origins.append((kept, len(option_w)))
            gain, power_w = gain[kept], power_w[kept]
        self.gain, self.power_w = gain, power_w

    def options(self, choice: int) -> Indices:
        """(items,) the option that each item takes in the choice with this index."""
        taken = np.empty(len(self._origins), dtype=np.intp)
        for item, (kept, options) in reversed(list(enumerate(self._origins))):
            choice, taken[item] = divmod(int(kept[choice]), options)
        return taken


def climb(
    slope: Floats, more_gain: Floats, more_w: Floats, first_gain: float = 0.0, first_w: float = 0.0
) -> tuple[Indices, Floats, Floats]:
    """The greedy method for the knapsack problem: take steps in the order of falling slope.

    A *step* moves one item to an option with more power. It adds `more_gain` for `more_w`, and its
    slope is the ratio of the two. The three arrays have one shape, and are read as flat. An item's
    later step must not be steeper than its earlier step, nor come before it in the arrays.

    `local-search` and `branch-price` climb in the same way inside Numba kernels, which cannot call
    this function.

    Returns:
        The flat indices of the steps in the order taken; then the total gain and the total power
        after 0, 1, 2, ... steps, starting from `first_gain` and `first_w`.
    """
    order = np.argsort(-slope, axis=None, kind="stable")
    gain = np.cumsum(np.append(first_gain, more_gain.take(order)))
    power_w = np.cumsum(np.append(first_w, more_w.take(order)))
    return order, gain, power_w


class Ladder:
    """The choices on the concave envelope of a `Front`, found without building the front.

    Each of them maximises gain − price·power for some price of a watt. The ladder starts with
    option 0 for every item, and each further choice takes one more step of `climb`. At any power,
    the ladder falls short of the front by at most the gain of one step, which is little if there
    are many items.
    """

    def __init__(self, gain: Floats, power_w: Floats, budget_w: float) -> None:
        """`gain` is (items, K). The K options have the same powers `power_w` for every item.

        Option 0 has no gain and no power.
        """
        self._items = len(gain)
        slope, item, option, more_gain, more_w = _steps_on_envelope(gain, power_w, budget_w)
        order, total_gain, total_w = climb(slope, more_gain, more_w)
        useful_steps = np.count_nonzero(slope > 0)
        choices = np.count_nonzero(total_w[: useful_steps + 1] <= budget_w)
        self._step_items, self._step_options = item[order], option[order]
        self.gain, self.power_w = total_gain[:choices], total_w[:choices]

    def options(self, choice: int) -> Indices:
        """(items,) the option that each item takes in the choice with this index."""
        taken = np.zeros(self._items, dtype=np.intp)
        items, options = self._step_items[:choice].tolist(), self._step_options[:choice].tolist()
        for item, option in zip(items, options, strict=True):
            taken[item] = option
        return taken


def _steps_on_envelope(gain: Floats, power_w: Floats, budget_w: float) -> list[np.ndarray]:
    """The steps along each item's concave envelope, which may skip options.

    Returns five flat arrays: each step's slope, item, new option, added gain and added power. A
    step with the slope 0 is padding, for an item that has reached its best option.
    """
    items = np.arange(len(gain))
    current = np.zeros(len(gain), dtype=np.intp)
    steepest = np.full(len(gain), np.inf)
    steps = []
    for _ in power_w[1:]:
        more_gain = gain - gain[items, current, None]
        more_w = power_w - power_w[current, None]
        is_step = (more_w > 0) & (power_w <= budget_w)
        slope = np.divide(more_gain, more_w, out=np.zeros(gain.shape), where=is_step)
        option = slope.argmax(axis=1)
        # Rounding must not make an item's later step steeper than its earlier step.
        steepest = np.minimum(steepest, slope[items, option])
        steps.append([steepest, items, option, more_gain[items, option], more_w[items, option]])
        current = np.where(steepest > 0, option, current)
    return [np.concatenate(column) for column in zip(*steps, strict=True)]


def _undominated(gain: Floats, power_w: Floats, budget_w: float) -> Indices:
    """The indices of the undominated choices within the budget, by rising power."""
    order = np.lexsort((-gain, power_w))[: np.count_nonzero(power_w <= budget_w)]
    best = np.maximum.accumulate(gain[order])
    is_better = np.ones(len(order), dtype=bool)
    is_better[1:] = best[1:] > best[:-1]
    return order[is_better]
