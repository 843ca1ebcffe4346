"""An instance as the arrays that the kernels read, and their bundles as its allocation."""

import math
from functools import partial

import numpy as np

from ...instances import Grant, Instance
from ...instances.allocation import AnyAllocation, PowerAllocation
from ...instances.inputs.values import Floats
from ...instances.instance import shannon_bps
from ...instances.power import power_grants
from ...instances.rates import (
    Properties,
    level_order,
    properties_of,
    rb_order,
    rb_traits,
    sorted_table,
)
from ..api import Context
from ..blocks.levels import is_repeat
from ..blocks.memory import require_memory
from .kernels.cell import NONE, SCRATCH_ROWS, Cell, Flags, Goal, Ints, Levels, User
from .kernels.runs import tabulate_runs
from .kernels.watts import fill_bundles
from .limits import Limits, clear_of_repair, widened

_EVEN = 1e-4  # levels that miss an even spacing by less than this share of a step have it
_SHORT_RUN = 32  # RBs; runs that cannot be longer are always tabulated
_SHARES_OF_CIRCUIT = np.array([0.1, 0.3, 1, 4, 20])  # drawn powers that can give the best EE
_USUAL_SHARES = 4  # of the RBs, each J/M: with continuous power, few bundles have more
_MOST_RUNS = 2**24  # of a table with longer ones: 130 MB
# Grants are what the harness reads fastest, and this makes them without a call of Python code.
_as_grant = partial(tuple.__new__, Grant)


def as_cell(instance: Instance, context: Context, limits: Limits) -> Cell:
    """The arrays for the instance's kind of bundle."""
    if instance.continuous:
        return _continuous_cell(instance, context, limits)
    if instance.contiguous:
        return _cell_of_runs(instance, context, limits)
    ranking = rb_order(instance)
    power_w, rate_bps = _rates_in_order(instance, ranking)
    users = _users(instance, power_w, limits, properties_of(instance, ranking))
    common = power_w / instance.amplifier_efficiency, users, *_workspace(instance)
    return Cell(False, rate_bps, ranking, np.empty((0, 0, 0)), *common)


def _cell_of_runs(instance: Instance, context: Context, limits: Limits) -> Cell:
    longest = most_rbs(instance)
    if longest > _SHORT_RUN and instance.gain.size * longest > _MOST_RUNS:
        longest = 0
    require_memory(context, 8 * instance.gain.size * longest, "the table of runs", "greedy")
    power_w, rate_bps = _rates_in_order(instance, np.arange(instance.rbs)[None])
    nothing_assumed = Properties(*np.zeros((3, instance.users), np.bool_))
    users = _users(instance, power_w, limits, nothing_assumed)
    drawn_w = power_w / instance.amplifier_efficiency
    best_ee = np.zeros((instance.users, longest, instance.rbs))
    tabulate_runs(rate_bps, drawn_w, users, best_ee, np.empty((2, instance.rbs)))
    no_ranking = np.empty((instance.users, 0), np.int64)
    return Cell(True, rate_bps, no_ranking, best_ee, drawn_w, users, *_workspace(instance))


def _rates_in_order(instance: Instance, order: Ints) -> tuple[Floats, Floats]:
    """(M, L) the kernels' levels in watts, and (M, J, L) the rates on the RBs in `order`."""
    if instance.rate_table_bps is not None:  # equal powers can have different rates, so all stay
        rate_bps = np.ascontiguousarray(sorted_table(instance, order))
        return np.ascontiguousarray(np.sort(instance.power_levels_w)), rate_bps
    power_w = _distinct_levels(instance)
    if is_flat(instance):  # the logarithms would take most of the run
        rate_bps = shannon_bps(instance, instance.gain[:, :1, None], power_w[:, None, :])
        return power_w, rate_bps.repeat(instance.rbs, axis=1)
    return power_w, shannon_bps(instance, _gains_in_order(instance, order), power_w[:, None, :])


def _gains_in_order(instance: Instance, order: Ints) -> Floats:
    """(M, J, 1) each user's gains on the RBs in `order`."""
    first = np.arange(instance.users)[:, None] * instance.rbs
    return instance.gain.take(first + order)[:, :, None]


def _continuous_cell(instance: Instance, context: Context, limits: Limits) -> Cell:
    users, rbs = instance.gain.shape
    common = np.zeros((users, 1)), _continuous_users(instance, limits), *_workspace(instance)
    # The derivative of an RB's rate with respect to the drawn power, at 0, for a gain of 1.
    factor = instance.rb_bandwidth_hz / math.log(2) * instance.amplifier_efficiency
    if instance.contiguous:
        room = min(_MOST_RUNS, context.memory_limit_bytes // 32)
        known_ee = np.zeros((users, int(min(rbs, room // instance.gain.size)), rbs))
        yields = np.ascontiguousarray(instance.gain / instance.noise_w * factor)
        return Cell(True, yields[:, :, None], np.empty((users, 0), np.int64), known_ee, *common)
    ranking = rb_order(instance)
    yields = _gains_in_order(instance, ranking) / instance.noise_w * factor
    return Cell(False, yields, ranking, np.empty((0, 0, 0)), *common)


def _workspace(instance: Instance) -> tuple[Flags, Ints, Floats]:
    """A cell's stop flag and scratch space."""
    shape = SCRATCH_ROWS, max(instance.rbs, instance.levels or 0, 8) + 1
    return np.zeros(1, np.bool_), np.zeros(shape, np.int64), np.empty(shape)


def affordable_rbs(cell: Cell) -> Ints:
    """(M,) how many RBs each user's budget allows, at most J."""
    budget_w = cell.users[:, User._fields.index("budget_w")]
    with np.errstate(divide="ignore"):  # continuous power has no lowest level
        return np.minimum(budget_w / cell.drawn_w[:, 0], cell.rate_bps.shape[1]).astype(np.int64)


def trial_powers(instance: Instance, cell: Cell, rank: Ints, count: Ints) -> tuple[Floats, Floats]:
    """(M, K) rates and drawn powers on one RB (M,) of each user, who holds `count` (M, 1) RBs."""
    entries = cell.rate_bps[np.arange(instance.users), np.minimum(rank, instance.rbs - 1)]
    if not instance.continuous:
        return entries, cell.drawn_w
    budget_w = instance.budget_w[:, None] / instance.amplifier_efficiency
    usual_w = instance.circuit_power_w[:, None] * _SHARES_OF_CIRCUIT
    drawn_w = np.minimum(usual_w, budget_w) / np.maximum(count, 1)
    nat_bps = instance.rb_bandwidth_hz / math.log(2)
    return nat_bps * np.log1p(entries * drawn_w / nat_bps), drawn_w


def repeated_users(cell: Cell) -> Flags:
    """(M,) whether the kernels cannot tell a user from the one before it."""
    is_repeated = np.zeros(len(cell.users), dtype=np.bool_)
    if (cell.rate_bps[1:, 0, 0] == cell.rate_bps[:-1, 0, 0]).any():
        is_repeated[1:] = same_as_before(cell.rate_bps, cell.ranking, cell.drawn_w, cell.users)
    return is_repeated


def same_as_before(*arrays: np.ndarray) -> Flags:
    """(M − 1,) whether a user's entries equal those of the user before it, in all the arrays."""
    equal = [(rows[1:] == rows[:-1]).all(axis=tuple(range(1, rows.ndim))) for rows in arrays]
    return np.logical_and.reduce(equal)


def is_flat(instance: Instance) -> bool:
    """Whether no user can tell one RB from another."""
    traits = rb_traits(instance)
    return bool((traits[0] == traits[0, :1]).all() and (traits == traits[:, :1]).all())


def most_rbs(instance: Instance) -> int:
    """No user can afford more RBs than this, which is at least 1."""
    if instance.continuous:
        return instance.rbs
    affordable = widened(instance).budget_w / instance.power_levels_w.min(axis=1) * (1 + 1e-12)
    return int(np.clip(affordable.max(), 1, instance.rbs))


def usual_rbs(instance: Instance) -> int:
    """The size of bundle that the LP has room for at first."""
    if instance.continuous:
        return min(instance.rbs, _USUAL_SHARES * math.ceil(instance.rbs / instance.users))
    return most_rbs(instance)


def open_goal(instance: Instance) -> Goal:
    """Targets of 0, and every RB open to every user."""
    users, rbs = instance.gain.shape
    return Goal(
        targets=np.zeros(users),
        allowed=np.ones((users, rbs), dtype=np.bool_),
        fewest=np.zeros(users, dtype=np.int64),
        most=np.full(users, rbs, dtype=np.int64),
        capacity=np.ones(rbs),
        lower_targets=np.empty(0),
    )


def as_triples(instance: Instance, cell: Cell, levels: Levels) -> AnyAllocation:
    """The grants of bundles (M, R), with the instance's own numbers for levels or with watts."""
    users, rbs = np.divmod(np.flatnonzero(levels[:, : instance.rbs] != NONE), instance.rbs)
    if instance.continuous:
        return _with_watts(instance, cell, levels, users, rbs)
    if instance.rate_table_bps is not None:
        in_file = level_order(instance)[users, levels[users, rbs]]
    else:
        drawn_w = instance.power_levels_w[users] / instance.amplifier_efficiency
        in_file = (drawn_w == cell.drawn_w[users, levels[users, rbs], None]).argmax(axis=1)
    return list(map(_as_grant, zip(users.tolist(), rbs.tolist(), in_file.tolist(), strict=True)))


def _with_watts(
    instance: Instance, cell: Cell, levels: Levels, users: Ints, rbs: Ints
) -> PowerAllocation:
    terms, drawn_w = _continuous_users(instance, clear_of_repair(instance)), np.zeros(instance.rbs)
    fill_bundles(cell, terms, levels, np.empty(instance.users), drawn_w)
    is_wet = drawn_w[rbs] > 0
    users, rbs = users[is_wet], rbs[is_wet]
    return power_grants(users, rbs, drawn_w[rbs] * instance.amplifier_efficiency)


def _continuous_users(instance: Instance, limits: Limits) -> Floats:
    """The fields of `User`, in a row for each."""
    budget_w = limits.budget_w / instance.amplifier_efficiency
    fields = 1, instance.circuit_power_w, budget_w, limits.floor_bps
    nat_bps = instance.rb_bandwidth_hz / math.log(2)
    return _as_rows(instance, *fields, 0.0, 0.0, nat_bps, *properties_of(instance))


def _as_rows(instance: Instance, *columns: np.ndarray | float) -> Floats:
    rows = np.empty((instance.users, len(columns)))
    for place, column in enumerate(columns):
        rows[:, place] = column
    return rows


def _distinct_levels(instance: Instance) -> Floats:
    """(M, L) each user's distinct levels, rising; the highest is repeated to fill the row."""
    power_w = np.ascontiguousarray(np.sort(instance.power_levels_w))
    repeats = is_repeat(power_w)
    if not repeats.any():
        return power_w
    highest_w = np.where(repeats, 0, power_w).max(axis=1, keepdims=True)
    return np.sort(np.where(repeats, highest_w, power_w))


def _users(instance: Instance, power_w: Floats, limits: Limits, properties: Properties) -> Floats:
    """The fields of `User`, in a row for each."""
    drawn_w = power_w / instance.amplifier_efficiency
    usable = power_w <= limits.budget_w[:, None]
    if instance.rate_table_bps is None:  # repeated levels only fill the row
        usable[:, 1:] &= drawn_w[:, 1:] > drawn_w[:, :-1]
    levels, above_w = usable.sum(axis=1), (drawn_w - drawn_w[:, :1]) * usable
    step_w = above_w.max(axis=1) / np.maximum(levels - 1, 1)
    off_step_w = (abs(above_w - step_w[:, None] * np.arange(instance.levels)) * usable).max(axis=1)
    even = off_step_w <= _EVEN * step_w
    budget_w = limits.budget_w / instance.amplifier_efficiency
    fields = levels, instance.circuit_power_w, budget_w, limits.floor_bps
    return _as_rows(instance, *fields, step_w * even, off_step_w * even, 0.0, *properties)
