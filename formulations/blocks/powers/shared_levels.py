"""The best levels of all users together, under a sum objective or a shared budget.

Each user offers a *menu*: the Pareto front of rate against power on its RBs. One entry of each
menu is then chosen, so that the powers of all entries fit the shared budget.
"""

import bisect
from collections.abc import Sequence

import numpy as np

from ....instances import Grant, Instance
from ....instances.allocation import Allocation
from ....instances.inputs.values import Floats
from ....instances.instance import most_power_w
from ....instances.objectives import objective_of
from ....instances.power.repair import Indices
from ....instances.rates import rates_on
from ....instances.tolerances import ABOVE_FLOOR, INSIDE_BUDGET
from .fronts import MOST_CHOICES, Front, Ladder, TooManyChoices

# A user's Pareto front may have this many choices divided by the user's number of RBs. A larger
# front is approximated, which bounds the work.
_CHOICES_IN_ALL = 40_000
_FEWEST_CHOICES = 256  # a front may always have this many choices, however many RBs the user has
# With up to this many RBs, a front that is too large drops some choices. With more RBs it is
# replaced by a `Ladder`, which is then more accurate.
_FEW_RBS = 16
_MOST_RIVALS = 24  # `_knapsack` keeps at most this many entries of each menu as candidates
_HALVINGS = 30  # the number of bisection steps for the price of the shared budget


class Menu:
    """One user's undominated choices of levels on its RBs, by rising power.

    Choices that miss the floor are left out. If all choices miss the floor, only the choice with
    the most rate stays. Each choice that stays is an *entry* of the menu.

    Attributes:
        rate_bps: (entries,) the total rate of each entry.
        power_w: (entries,) the total transmit power of each entry.
    """

    def __init__(self, instance: Instance, user: int, rbs: list[int]) -> None:
        self._user, self._rbs = user, rbs
        # Option 0 leaves an RB unused. A contiguous run is one item, since it has one level.
        rate_bps = np.zeros((len(rbs), instance.levels + 1))
        rate_bps[:, 1:] = rates_on(instance, user, rbs)
        power_w = np.append(0.0, instance.power_levels_w[user])
        items = [(rates, power_w) for rates in rate_bps]
        if instance.contiguous:
            items = [(rate_bps.sum(axis=0), power_w * len(rbs))]
        budget_w = min(instance.budget_w[user], most_power_w(instance)[user] / INSIDE_BUDGET**2)
        most = int(np.clip(_CHOICES_IN_ALL // max(len(items), 1), _FEWEST_CHOICES, MOST_CHOICES))
        try:
            front = Front(items, budget_w * INSIDE_BUDGET, most, may_thin=len(items) <= _FEW_RBS)
        except TooManyChoices:
            front = Ladder(rate_bps, power_w, budget_w * INSIDE_BUDGET)
        self._front = front
        enough = np.searchsorted(front.gain, instance.floor_bps[user] * ABOVE_FLOOR)
        self._first = min(int(enough), len(front.gain) - 1)
        self.rate_bps, self.power_w = front.gain[self._first :], front.power_w[self._first :]

    def grants(self, entry: int) -> Allocation:
        """The user's grants in the entry with this index."""
        options = np.broadcast_to(self._front.options(self._first + entry), len(self._rbs))
        taken = zip(self._rbs, options.tolist(), strict=True)
        return [Grant(self._user, rb, option - 1) for rb, option in taken if option > 0]


def choose_together(instance: Instance, menus: Sequence[Menu]) -> tuple[Allocation, float]:
    """The best allocation from the users' menus, and its watt price (see `FittedPowers`).

    If the floors need more than the shared budget, the users who need the most power get no RBs.
    """
    shared_w = instance.shared_budget_w * INSIDE_BUDGET
    rate_bps, power_w = _side_by_side(menus)
    if power_w[:, 0].sum() > shared_w:
        order = np.argsort(power_w[:, 0], kind="stable")
        served = order[power_w[order, 0].cumsum() <= shared_w].tolist()
        return [grant for user in served for grant in menus[user].grants(0)], np.inf
    if objective_of(instance).is_sum:
        entries, watt_price = _for_a_sum(instance, rate_bps, power_w, shared_w)
    else:
        entries = _for_the_worst(instance, rate_bps, power_w, shared_w)
        watt_price = 0.0
    chosen = zip(menus, entries.tolist(), strict=True)
    return [grant for menu, entry in chosen for grant in menu.grants(entry)], watt_price


def _side_by_side(menus: Sequence[Menu]) -> tuple[Floats, Floats]:
    """(M, entries) the rates and powers of all menus. Short menus are padded with rates of −∞."""
    shape = len(menus), max(len(menu.power_w) for menu in menus)
    rate_bps, power_w = np.full(shape, -np.inf), np.zeros(shape)
    for user, menu in enumerate(menus):
        rate_bps[user, : len(menu.power_w)] = menu.rate_bps
        power_w[user, : len(menu.power_w)] = menu.power_w
    return rate_bps, power_w


def _for_the_worst(
    instance: Instance, rate_bps: Floats, power_w: Floats, shared_w: float
) -> Indices:
    """(M,) each user's menu entry under a max-min objective, by bisection over their values.

    At a target, each user takes its entry of least power that reaches the target. The result
    belongs to the highest target at which these entries fit the shared budget.
    """
    fixed, per_watt = instance.denominator
    value = rate_bps / (fixed[:, None] + per_watt[:, None] * power_w)
    targets = np.unique(value[(value >= 0) & (value <= value.max(axis=1).min())])

    def entries_for(target: float) -> Indices:
        return (value >= target).argmax(axis=1)

    def is_over(target: float) -> bool:
        return bool(power_w[np.arange(len(value)), entries_for(target)].sum() > shared_w)

    return entries_for(targets[bisect.bisect(targets, False, key=is_over) - 1])


def _for_a_sum(
    instance: Instance, rate_bps: Floats, power_w: Floats, shared_w: float
) -> tuple[Indices, float]:
    """(M,) each user's menu entry under a sum, and the watt price, by Dinkelbach's method.

    Each step maximises Σ w·R − E·per_watt·P at the best value E so far. A sum of rates has
    per_watt = 0, and needs only one step.
    """
    users = np.arange(instance.users)
    per_watt = instance.denominator.per_watt
    best, best_value = np.zeros(instance.users, dtype=np.intp), 0.0
    while True:
        gain = instance.weights[:, None] * rate_bps - best_value * per_watt * power_w
        entries, budget_price = _knapsack(gain, power_w, shared_w)
        chosen_bps, chosen_w = rate_bps[users, entries], power_w[users, entries]
        value = float(objective_of(instance).evaluate(instance, chosen_bps, chosen_w))
        if value <= best_value:
            return best, best_value * per_watt + budget_price
        best, best_value = entries, value
        if not per_watt:
            return best, budget_price


def _knapsack(gain: Floats, power_w: Floats, shared_w: float) -> tuple[Indices, float]:
    """(M,) the menu entries with the most gain within the shared budget, and its price μ.

    Bisection finds the least μ at which the entries that maximise gain − μ·P fit the budget. They
    leave some power unspent. By Lagrangian duality, a better choice can only use entries whose
    gain − μ·P is within μ·unspent of their user's best. Those *rivals* are searched with a `Front`.
    """
    users = np.arange(len(gain))

    def best_at(price: float) -> tuple[Indices, float]:
        entries = (gain - price * power_w).argmax(axis=1)
        return entries, shared_w - float(power_w[users, entries].sum())

    entries, unspent_w = best_at(0.0)
    if unspent_w >= 0:
        return entries, 0.0
    more_w = power_w - power_w[:, :1]
    slopes = np.divide(gain - gain[:, :1], more_w, out=np.zeros(gain.shape), where=more_w > 0)
    low, high = 0.0, 2 * float(slopes.max())
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if best_at(middle)[1] < 0 else (low, middle)
    price = high
    entries, unspent_w = best_at(price)

    net = gain - price * power_w
    loss = net.max(axis=1, keepdims=True) - net
    nearest = np.argsort(loss, axis=1, kind="stable")[:, :_MOST_RIVALS]
    rivals = [own[loss[m, own] <= price * unspent_w] for m, own in enumerate(nearest)]
    in_doubt = [m for m, own in enumerate(rivals) if len(own) > 1]
    least_w = np.array([power_w[m, own].min() for m, own in enumerate(rivals)])
    items = ((gain[m, rivals[m]], power_w[m, rivals[m]] - least_w[m]) for m in in_doubt)
    front = Front(items, max(shared_w - least_w.sum(), 0.0))
    from_front = entries.copy()
    for user, option in zip(in_doubt, front.options(len(front.gain) - 1), strict=True):
        from_front[user] = rivals[user][option]
    both = (_topped_up(gain, power_w, shared_w, start) for start in (entries, from_front))
    return max(both, key=lambda chosen: gain[users, chosen].sum()), price


def _topped_up(gain: Floats, power_w: Floats, shared_w: float, entries: Indices) -> Indices:
    """Improve the chosen menu entries: repeatedly give unspent power to the user who gains most.

    Much power can be unspent if many entries tie, as on RBs with equal rates.
    """
    users, entries = np.arange(len(gain)), entries.copy()
    while True:
        more_w = power_w - power_w[users, entries, None]
        fits = more_w <= shared_w - power_w[users, entries].sum()
        more = np.where(fits, gain - gain[users, entries, None], 0)
        if not more.max() > 0:
            return entries
        user = more.max(axis=1).argmax()
        entries[user] = more[user].argmax()
