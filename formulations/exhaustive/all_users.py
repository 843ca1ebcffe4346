"""Exhaustive search under a sum or a shared budget, where no user can be judged by itself.

With levels it tries every user and level on every RB, and leaving the RB unused. With continuous
power it tries every assignment, and fills water.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ...instances import Grant, Instance
from ...instances.allocation import AnyAllocation
from ...instances.checker import BOUND_TOLERANCE, values_of
from ...instances.inputs.values import Floats
from ...instances.objectives import objective_of
from ...instances.repair import Indices
from ..api import Answer, Context
from ..blocks.phases import Phases
from ..blocks.powers.assigned import with_owners
from ..blocks.powers.owners import NOBODY
from ..blocks.powers.shared_water import fill_together
from .pace import skip_if_too_large

_BATCH = 2**18  # entries of an array
_BYTES_PER_ENTRY = 100
_SCORES_PER_FILLED_RB = 30  # what water-filling costs for a sum
_FOR_THE_WORST = 40  # and how many times more under a max-min objective
_UNUSED = 0  # the option that leaves an RB unused

Batch = tuple[Indices, Floats]  # (T, J) the option on each RB, and (T,) the values


def search_all_users(instance: Instance, context: Context) -> Answer:
    """The optimum, or at the time limit the best allocation so far."""
    _skip_if_too_large(instance, context)
    phases, finished = Phases(), True
    best, best_value = np.zeros(instance.rbs, dtype=np.intp), 0.0
    with phases.timing("solver"):
        for options, values in (_assignments if instance.continuous else _choices)(instance):
            if phases.iterations and context.time_left() == 0:
                finished = False
                break
            phases.iterations += len(values)
            if values.max(initial=0) > best_value:
                best, best_value = options[values.argmax()].copy(), float(values.max())
    # Water-filling is exact only to its last digits.
    bound = best_value * (1 + BOUND_TOLERANCE * instance.continuous) if finished else None
    return Answer(_grants(instance, best), bound, timed_out=not finished, stats=phases.stats())


def _skip_if_too_large(instance: Instance, context: Context) -> None:
    users, rbs = instance.gain.shape
    if instance.continuous:
        scores = (users + instance.contiguous) ** rbs * users * rbs * _SCORES_PER_FILLED_RB
        scores *= 1 if objective_of(instance).is_sum else _FOR_THE_WORST
    else:
        scores = (users * instance.levels + 1) ** rbs * (users + rbs * instance.contiguous)
    skip_if_too_large(context, scores, _BYTES_PER_ENTRY * _BATCH)


def _every_pick(options: int, rbs: int, most: int) -> Iterator[tuple[Indices, int]]:
    """All options^J picks, in batches (T, J) of about `most`. Each batch reuses the one array.

    The first few RBs run through all their picks within each batch. Their number comes with it.
    """
    first = 0
    while first < rbs and options ** (first + 1) <= max(most, options):
        first += 1
    picks = np.zeros((options**first, rbs), dtype=np.intp)
    places = np.arange(len(picks))
    for rb in range(first):
        places, picks[:, rb] = np.divmod(places, options)
    for rest in itertools.product(range(options), repeat=rbs - first):
        picks[:, first:] = rest
        yield picks, first


def _choices(instance: Instance) -> Iterator[Batch]:
    """With levels. Option 1 + m·L + l gives an RB to user m at level l."""
    users, rbs, levels = instance.rate_bps.shape
    # What each option on each RB adds to each user's rate, and to its power.
    terms = np.zeros((rbs, 1 + users * levels, 2, users))
    for user in range(users):
        own = slice(1 + user * levels, 1 + (user + 1) * levels)
        terms[:, own, 0, user] = instance.rate_bps[user]
        terms[:, own, 1, user] = instance.power_levels_w[user]
    of_first = None
    for options, first in _every_pick(terms.shape[1], rbs, _BATCH // (4 * users)):
        if of_first is None:
            of_first = np.zeros((len(options), 2, users))
            for rb in range(first):
                of_first += terms[rb, options[:, rb]]
        totals = of_first.copy()
        for rb in range(first, rbs):  # RB by RB as the checker does, so that the last bits agree
            totals += terms[rb, options[0, rb]]
        rate_bps, power_w = totals[:, 0], totals[:, 1]
        is_valid = (power_w <= instance.budget_w).all(axis=1)
        is_valid &= power_w.sum(axis=1) <= instance.shared_budget_w
        if instance.contiguous:
            is_valid[is_valid] = _has_runs(options[is_valid], users, levels)
        yield options, values_of(instance, rate_bps, power_w) * is_valid


def _assignments(instance: Instance) -> Iterator[Batch]:
    """With continuous power. Option 1 + m gives an RB to user m.

    A user can leave an RB of its own dry, so only contiguous runs need the option _UNUSED.
    """
    users, rbs = instance.gain.shape
    lowest = _UNUSED if instance.contiguous else 1
    for picks, _ in _every_pick(users + 1 - lowest, rbs, _BATCH // instance.gain.size):
        options = picks + lowest
        if instance.contiguous:
            options = options[_has_runs(options, users, 1)]
        is_held = options[:, None, :] == 1 + np.arange(users)[:, None]
        filling = fill_together(instance, np.where(is_held, instance.gain, np.nan))
        yield options, values_of(instance, filling.rate_bps, filling.power_w.sum(axis=2))


def _has_runs(options: Indices, users: int, levels: int) -> np.ndarray:
    """(T,) whether each user starts one run at most. A change of level starts another."""
    starts = (np.diff(options, axis=1, prepend=_UNUSED) != 0) & (options != _UNUSED)
    starter = np.where(starts, (options - 1) // levels, NOBODY)
    return np.logical_and.reduce([(starter == user).sum(axis=1) <= 1 for user in range(users)])


def _grants(instance: Instance, options: Indices) -> AnyAllocation:
    if instance.continuous:
        return with_owners(instance, options - 1)
    pairs = ((rb, *divmod(int(options[rb]) - 1, instance.levels)) for rb in np.flatnonzero(options))
    return [Grant(user, int(rb), level) for rb, user, level in pairs]
