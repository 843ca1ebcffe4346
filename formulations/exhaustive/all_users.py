"""Exhaustive search under a sum or a shared budget, where no user can be judged by itself.

With levels, each RB has 1 + M·L *options*: it stays unused, or one user has it at one level. Every
combination of options is tried. With continuous power, every assignment is tried with its
water-filling powers.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ...instances import Grant, Instance
from ...instances.allocation import AnyAllocation
from ...instances.checker import values_of
from ...instances.inputs.values import Floats
from ...instances.objectives import objective_of
from ...instances.power.repair import Indices
from ...instances.tolerances import BOUND_TOLERANCE
from ..api import Answer, Context
from ..blocks.phases import Phases
from ..blocks.powers.assigned import with_owners
from ..blocks.powers.owners import NOBODY
from ..blocks.powers.shared_water import fill_together

_BATCH = 2**18  # about the number of entries in the largest array of one batch
_BYTES_PER_ENTRY = 100  # the peak memory, per entry of a batch's largest array
# Under a sum, water-filling takes as long per user and RB as computing this many values of users.
_SCORES_PER_FILLED_RB = 30
_FOR_THE_WORST = 40  # water-filling takes this many times more work under a max-min objective
_UNUSED = 0  # the option that leaves an RB unused

Batch = tuple[Indices, Floats]  # T allocations: (T, J) the option on each RB, and (T,) their values


def search(instance: Instance, context: Context) -> Answer:
    """The optimum, or at the time limit the best allocation so far."""
    phases = Phases()
    finished = True
    best, best_value = np.zeros(instance.rbs, dtype=np.intp), 0.0
    batches = _assignments(instance) if instance.continuous else _choices(instance)
    with phases.timing("solver"):
        for options, values in batches:
            if phases.iterations and context.time_left() == 0:
                finished = False
                break
            phases.iterations += len(values)
            if values.max(initial=0) > best_value:
                best, best_value = options[values.argmax()].copy(), float(values.max())
    # Water-filling can miss the best powers in the last digits, so its bound gets a margin.
    margin = BOUND_TOLERANCE if instance.continuous else 0.0
    bound = best_value * (1 + margin) if finished else None
    return Answer(_grants(instance, best), bound, timed_out=not finished, stats=phases.stats())


def cost(instance: Instance) -> tuple[int, int]:
    """Estimates of the search's work, in evaluations of a user's value, and memory, in bytes."""
    users, rbs = instance.gain.shape
    if instance.continuous:
        options = users + 1 if instance.contiguous else users
        scores = options**rbs * users * rbs * _SCORES_PER_FILLED_RB
        scores *= 1 if objective_of(instance).is_sum else _FOR_THE_WORST
    else:
        scores_per_allocation = users + rbs if instance.contiguous else users
        scores = (users * instance.levels + 1) ** rbs * scores_per_allocation
    return scores, _BYTES_PER_ENTRY * _BATCH


def _every_pick(options: int, rbs: int, most: int) -> Iterator[tuple[Indices, int]]:
    """All options^J ways to pick one option per RB, in batches (T, J) of about `most` rows.

    Each batch comes with a number k. Within a batch, the first k RBs run through all combinations,
    and the other RBs are constant. All batches are the same array, overwritten in place.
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
    """All allocations with levels, and their values. Option 1 + m·L + l is user m at level l."""
    users, rbs, levels = instance.rate_bps.shape
    # What each option on each RB adds to each user's rate, and to its power.
    terms = np.zeros((rbs, 1 + users * levels, 2, users))
    for user in range(users):
        own = slice(1 + user * levels, 1 + (user + 1) * levels)
        terms[:, own, 0, user] = instance.rate_bps[user]
        terms[:, own, 1, user] = instance.power_levels_w[user]
    of_first = None  # the totals of the first RBs, which are the same in every batch
    for options, first in _every_pick(terms.shape[1], rbs, _BATCH // (4 * users)):
        if of_first is None:
            of_first = np.zeros((len(options), 2, users))
            for rb in range(first):
                of_first += terms[rb, options[:, rb]]
        totals = of_first.copy()
        for rb in range(first, rbs):  # add in the checker's order, so that the last bits agree
            totals += terms[rb, options[0, rb]]
        rate_bps, power_w = totals[:, 0], totals[:, 1]
        is_valid = (power_w <= instance.budget_w).all(axis=1)
        is_valid &= power_w.sum(axis=1) <= instance.shared_budget_w
        if instance.contiguous:
            is_valid[is_valid] = _has_runs(options[is_valid], users, levels)
        yield options, values_of(instance, rate_bps, power_w) * is_valid


def _assignments(instance: Instance) -> Iterator[Batch]:
    """All assignments, with their values at the best continuous powers. Option 1 + m is user m.

    A user can give an RB no power, so only contiguous runs need the option _UNUSED.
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
    """(T,) whether each user has at most one run. A change of level starts a new run."""
    starts = (np.diff(options, axis=1, prepend=_UNUSED) != 0) & (options != _UNUSED)
    starter = np.where(starts, (options - 1) // levels, NOBODY)
    return np.logical_and.reduce([(starter == user).sum(axis=1) <= 1 for user in range(users)])


def _grants(instance: Instance, options: Indices) -> AnyAllocation:
    if instance.continuous:
        return with_owners(instance, options - 1)
    pairs = ((rb, *divmod(int(options[rb]) - 1, instance.levels)) for rb in np.flatnonzero(options))
    return [Grant(user, int(rb), level) for rb, user, level in pairs]
