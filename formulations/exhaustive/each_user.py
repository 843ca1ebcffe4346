"""Exhaustive search for max-min EE.

Once the RBs are assigned, the users do not affect one another. So the search has two stages:

1. For each user and each set of RBs, find the best EE. Every choice of levels is tried, or with
   continuous power, water-filling gives the powers. Floors and contiguity concern one user, so they
   enter here.
2. Try every *deal*, which is a way to give each RB to one user, and look up the users' EEs.

A set of RBs is stored as a bit mask.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...instances import Grant, Instance
from ...instances.allocation import AnyAllocation
from ...instances.inputs.values import Floats
from ...instances.instance import efficiency
from ..api import Answer, Context
from ..blocks.phases import Phases
from ..blocks.powers.continuous import best_powers, ee_of_sets
from ..blocks.powers.one_user import with_best_powers

Ints = NDArray[np.int64]

_TIE = 1e-12  # EEs within this fraction count as equal: they may differ only by rounding
_BATCH = 2**16  # this many assignments of RBs to users are evaluated at a time
# Python's loop over the sets of RBs takes as long, per set and RB, as this many evaluations of a
# user's EE.
_SCORES_PER_RB_OF_A_SET = 300
# Water-filling takes as long, per user, set and RB, as this many evaluations of a user's EE.
_SCORES_PER_FILLED_RB = 8
_BYTES_PER_SCORE = 48  # the peak memory per value that is held at one time


def search(instance: Instance, context: Context) -> Answer:
    """The optimum. Ties go to the second-worst user, then the third (leximin)."""
    phases = Phases()
    with phases.timing("build"):
        tables = (_filled_sets if instance.continuous else _best_levels)(instance, context)
        if tables is None:
            return Answer(None, timed_out=True, stats=phases.stats())
        ee_on_all, levels = tables
        ee, used = _best_subsets(instance, ee_on_all)
    users = range(instance.users)
    best = np.zeros((instance.users, 1), dtype=np.int64)
    finished = True
    with phases.timing("solver"):
        for deals in _every_deal(instance):
            contenders = np.hstack([best, deals])
            best = contenders[:, [_leximin(np.take_along_axis(ee, contenders, axis=1))]]
            phases.iterations += deals.shape[1]
            if context.time_left() == 0:
                finished = phases.iterations == instance.users**instance.rbs
                break
    with phases.timing("round"):
        sets = used[users, best[:, 0]]
        allocation = [g for m in users for g in _grants(instance, m, sets[m], levels[m, sets[m]])]
    bound = float(ee[users, sets].min()) if finished else None
    return Answer(allocation, bound, timed_out=not finished, stats=phases.stats())


def cost(instance: Instance) -> tuple[int, int]:
    """Estimates of the search's work, in evaluations of a user's EE, and memory, in bytes."""
    users, rbs, levels = instance.users, instance.rbs, instance.levels
    if instance.continuous:
        sets = rbs**2 if instance.contiguous else 2**rbs
        choices, widest = _SCORES_PER_FILLED_RB * rbs * sets, _BATCH
    elif instance.contiguous:
        choices, widest = rbs**2 * levels, levels
    else:
        choices, widest = (levels + 1) ** rbs, levels**rbs
    scores = users * (choices + users**rbs) + _SCORES_PER_RB_OF_A_SET * rbs * 2**rbs
    return scores, _BYTES_PER_SCORE * users * (widest + 2**rbs + _BATCH)


def _best_levels(instance: Instance, context: Context) -> tuple[Floats, Ints] | None:
    """Two (M, 2^J) tables, or None at the time limit.

    The first holds each user's best EE when it uses all RBs of a set. The second holds the choice
    of levels that gives this EE, as a column index of `_every_choice`.
    """
    users, sets = instance.users, np.arange(2**instance.rbs)
    ee = np.zeros((users, sets.size))
    levels = np.zeros(ee.shape, dtype=np.int64)
    for mask in range(sets.size):
        rbs = _members(instance, mask)
        if instance.contiguous and rbs and rbs[-1] - rbs[0] >= len(rbs):
            continue  # not one run: its EE stays 0, and `_best_subsets` replaces it by a subset
        rate_bps, transmit_w = _every_choice(instance, rbs)
        values = efficiency(instance, rate_bps.T, transmit_w.T).T  # (6a)
        values[rate_bps < instance.floor_bps[:, None]] = 0
        values[transmit_w > instance.budget_w[:, None]] = -1  # (6c)
        ee[:, mask], levels[:, mask] = values.max(axis=1), values.argmax(axis=1)
        if context.time_left() == 0:
            return None
    return ee, levels


def _filled_sets(instance: Instance, context: Context) -> tuple[Floats, Ints] | None:
    """The two tables of `_best_levels` for continuous power. The table of levels is all zeros."""
    users, rbs = instance.gain.shape
    sets = np.arange(2**rbs)
    ee = np.zeros((users, sets.size))
    if instance.contiguous:
        # Keep the masks that are one run of bits. Adding its lowest bit to such a mask clears all
        # of its bits by carrying.
        sets = sets[(sets + (sets & -sets)) & sets == 0]
    for masks in np.array_split(sets, 1 + sets.size * users * rbs // _BATCH):
        is_member = (masks[:, None, None] >> np.arange(rbs) & 1) == 1
        gain = np.where(is_member, instance.gain, np.nan)  # (sets, M, J)
        user = np.tile(np.arange(users), len(masks))
        power_w = best_powers(instance, user, gain.reshape(-1, rbs)).reshape(gain.shape)
        ee[:, masks] = ee_of_sets(instance, instance.gain, power_w).T
        if context.time_left() == 0:
            return None
    return ee, np.broadcast_to(np.int64(0), ee.shape)


def _best_subsets(instance: Instance, ee: Floats) -> tuple[Floats, Ints]:
    """(M, 2^J) a user's best EE within each set of RBs, and the subset that it then uses."""
    sets = np.arange(2**instance.rbs)
    used = np.tile(sets, (instance.users, 1))
    for rb in range(instance.rbs):  # a user may leave any of its RBs idle
        without = sets & ~(1 << rb)
        idle = ee[:, without] >= ee
        ee, used = np.where(idle, ee[:, without], ee), np.where(idle, used[:, without], used)
    return ee, used


def _every_choice(instance: Instance, rbs: list[int]) -> tuple[Floats, Floats]:
    """Each user's rate and transmit power, both (M, choices), for each choice of levels on `rbs`.

    A choice is a number in base L with a digit for each RB, or the one level of a contiguous run.
    """
    if instance.contiguous:
        return instance.rate_bps[:, rbs].sum(axis=1), instance.power_levels_w * len(rbs)
    users = instance.users
    rate_bps = transmit_w = np.zeros((users, 1))
    for rb in rbs:
        rate_bps = (rate_bps[:, None] + instance.rate_bps[:, rb, :, None]).reshape(users, -1)
        transmit_w = (transmit_w[:, None] + instance.power_levels_w[..., None]).reshape(users, -1)
    return rate_bps, transmit_w


def _every_deal(instance: Instance) -> Iterator[Ints]:
    """All M^J ways to give each RB to one user (6b), in batches of (M, deals) sets."""
    users = instance.users
    deals, rb = np.zeros((users, 1), dtype=np.int64), 0
    while rb < instance.rbs and deals.shape[1] * users <= _BATCH:
        to_each_user = np.eye(users, dtype=np.int64)[:, :, None] << rb
        deals, rb = (deals[:, None] + to_each_user).reshape(users, -1), rb + 1
    for owners in itertools.product(range(users), repeat=instance.rbs - rb):
        rest = np.zeros((users, 1), dtype=np.int64)
        for later_rb, owner in enumerate(owners, start=rb):
            rest[owner] += 1 << later_rb
        yield deals + rest


def _leximin(ee: Floats) -> int:
    """The column of `ee` (M, deals) that is best in the leximin order; the first among ties."""
    worst = ee.min(axis=0)
    columns = np.flatnonzero(worst >= worst.max() * (1 - _TIE))
    ranked = np.sort(ee[:, columns], axis=0)
    for rank in range(1, len(ee)):
        tied = ranked[rank] >= ranked[rank].max() * (1 - _TIE)
        columns, ranked = columns[tied], ranked[:, tied]
    return int(columns[0])


def _members(instance: Instance, mask: int) -> list[int]:
    return [rb for rb in range(instance.rbs) if mask >> rb & 1]


def _grants(instance: Instance, user: int, mask: int, choice: int) -> AnyAllocation:
    if instance.continuous:
        return with_best_powers(instance, user, _members(instance, mask))
    if instance.contiguous:
        return [Grant(user, rb, int(choice)) for rb in _members(instance, mask)]
    return [
        Grant(user, rb, int(choice) // instance.levels**digit % instance.levels)
        for digit, rb in enumerate(_members(instance, mask))
    ]
