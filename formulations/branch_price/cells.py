"""Translation between an `Instance` and the arrays that the kernels read and write."""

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
from .kernels.cell import NONE, Cell, Flags, Goal, Ints, Levels, User
from .kernels.runs import tabulate_runs
from .kernels.scratch import FLOAT_ROWS, INT_ROWS
from .kernels.watts import fill_bundles
from .limits import UserLimits, clear_of_repair, widened

# Power levels count as evenly spaced if each differs from an evenly spaced grid by at most this
# fraction of the grid's step.
_EVEN = 1e-4
# Under contiguous RBs, the EEs of all runs of RBs are computed in advance if no user's budget
# allows a run of more RBs than this.
_SHORT_RUN = 32
# The most entries (130 MB) in the table of the EEs of long runs. Pricing computes the EEs that are
# not in the table when it needs them.
_MOST_RUNS = 2**24
# With continuous power, the heuristics try these multiples of P_C as a user's total drawn power.
_MULTIPLES_OF_CIRCUIT_POWER = np.array([0.1, 0.3, 1, 4, 20])
# With continuous power, a column of the master LP at first has room for this many times J/M RBs.
# Few bundles need more.
_USUAL_SHARES = 4
_QUOTIENT_ROUNDING = 1e-12  # keeps a quotient that should be an integer from being rounded down
# The least length of a working array, so that one of them has room for `PricingProblem.progress`.
_SHORTEST_WORKING_ARRAY = 8
# The harness reads `Grant` objects fastest, and `_as_grant` makes a `Grant` without running any
# Python code.
_as_grant = partial(tuple.__new__, Grant)


def as_cell(instance: Instance, context: Context, limits: UserLimits) -> Cell:
    """The instance as the kernels read it, with `limits` as its budgets and floors."""
    if instance.continuous:
        return _continuous_cell(instance, context, limits)
    if instance.contiguous:
        return _cell_of_runs(instance, context, limits)
    ranking = rb_order(instance)
    power_w, rate_bps = _rates_in_order(instance, ranking)
    return _new_cell(
        instance,
        rate_bps=rate_bps,
        drawn_w=power_w / instance.amplifier_efficiency,
        users=_users_with_levels(instance, power_w, limits, properties_of(instance, ranking)),
        ranking=ranking,
    )


def _cell_of_runs(instance: Instance, context: Context, limits: UserLimits) -> Cell:
    longest = most_rbs(instance)
    if longest > _SHORT_RUN and instance.gain.size * longest > _MOST_RUNS:
        longest = 0  # no table; pricing computes a run's EE when it needs that EE
    require_memory(context, 8 * instance.gain.size * longest, "the table of runs", "greedy")
    power_w, rate_bps = _rates_in_order(instance, np.arange(instance.rbs)[None])
    nothing_assumed = Properties(*np.zeros((3, instance.users), np.bool_))
    users = _users_with_levels(instance, power_w, limits, nothing_assumed)
    drawn_w = power_w / instance.amplifier_efficiency
    best_ee = np.zeros((instance.users, longest, instance.rbs))
    tabulate_runs(rate_bps, drawn_w, users, best_ee, np.empty((2, instance.rbs)))
    return _new_cell(instance, rate_bps=rate_bps, drawn_w=drawn_w, users=users, best_ee=best_ee)


def _continuous_cell(instance: Instance, context: Context, limits: UserLimits) -> Cell:
    new_cell = partial(
        _new_cell,
        instance,
        drawn_w=np.zeros((instance.users, 1)),
        users=_continuous_users(instance, limits),
    )
    # An RB's *initial slope* is the derivative of its rate by the drawn power, at 0 W. It equals
    # the RB's SNR for one watt, times this factor.
    factor = instance.rb_bandwidth_hz / math.log(2) * instance.amplifier_efficiency
    if instance.contiguous:
        entries = min(_MOST_RUNS, context.memory_limit_bytes // 32)  # a quarter of the memory
        longest = int(min(instance.rbs, entries // instance.gain.size))
        initial_slopes = np.ascontiguousarray(instance.gain / instance.noise_w * factor)
        known_ee = np.zeros((instance.users, longest, instance.rbs))
        return new_cell(rate_bps=initial_slopes[:, :, None], best_ee=known_ee)
    ranking = rb_order(instance)
    initial_slopes = _gains_in_order(instance, ranking) / instance.noise_w * factor
    return new_cell(rate_bps=initial_slopes, ranking=ranking)


def _new_cell(
    instance: Instance,
    *,
    rate_bps: Floats,
    drawn_w: Floats,
    users: Floats,
    ranking: Ints | None = None,
    best_ee: Floats | None = None,
) -> Cell:
    """A cell with fresh working arrays. An array that is not passed is left empty."""
    length = max(instance.rbs, instance.levels or 0, _SHORTEST_WORKING_ARRAY) + 1
    return Cell(
        contiguous=bool(instance.contiguous),
        rate_bps=rate_bps,
        ranking=np.empty((instance.users, 0), np.int64) if ranking is None else ranking,
        best_ee=np.empty((0, 0, 0)) if best_ee is None else best_ee,
        drawn_w=drawn_w,
        users=users,
        stop=np.zeros(1, np.bool_),
        ints=np.zeros((INT_ROWS, length), np.int64),
        floats=np.empty((FLOAT_ROWS, length)),
    )


def _rates_in_order(instance: Instance, order: Ints) -> tuple[Floats, Floats]:
    """The transmit powers (M, L), ascending, and their rates (M, J, L) on the RBs in `order`."""
    # In a rate table, equal levels can have different rates, so no level is removed.
    if instance.rate_table_bps is not None:
        rate_bps = np.ascontiguousarray(sorted_table(instance, order))
        return np.ascontiguousarray(np.sort(instance.power_levels_w)), rate_bps
    power_w = _distinct_levels(instance)
    # All RBs have the same rates, so those of RB 0 are computed and copied, which saves most of the
    # logarithms.
    if is_flat(instance):
        rate_bps = shannon_bps(instance, instance.gain[:, :1, None], power_w[:, None, :])
        return power_w, rate_bps.repeat(instance.rbs, axis=1)
    return power_w, shannon_bps(instance, _gains_in_order(instance, order), power_w[:, None, :])


def _gains_in_order(instance: Instance, order: Ints) -> Floats:
    """(M, J, 1) each user's gains on the RBs in `order`."""
    row_starts = np.arange(instance.users)[:, None] * instance.rbs
    return instance.gain.take(row_starts + order)[:, :, None]


def _distinct_levels(instance: Instance) -> Floats:
    """(M, L) each user's distinct levels, ascending. The highest is repeated to fill the row."""
    power_w = np.ascontiguousarray(np.sort(instance.power_levels_w))
    repeats = is_repeat(power_w)
    if not repeats.any():
        return power_w
    highest_w = np.where(repeats, 0, power_w).max(axis=1, keepdims=True)
    return np.sort(np.where(repeats, highest_w, power_w))


def _users_with_levels(
    instance: Instance, power_w: Floats, limits: UserLimits, properties: Properties
) -> Floats:
    """`Cell.users`, for the ascending transmit powers `power_w` (M, L)."""
    drawn_w = power_w / instance.amplifier_efficiency
    is_usable = power_w <= limits.budget_w[:, None]
    if instance.rate_table_bps is None:  # a repeated level is only padding, so it is not usable
        is_usable[:, 1:] &= drawn_w[:, 1:] > drawn_w[:, :-1]
    levels = is_usable.sum(axis=1)
    above_lowest_w = (drawn_w - drawn_w[:, :1]) * is_usable
    step_w = above_lowest_w.max(axis=1) / np.maximum(levels - 1, 1)
    if_even_w = step_w[:, None] * np.arange(instance.levels)
    off_step_w = (abs(above_lowest_w - if_even_w) * is_usable).max(axis=1)
    is_even = off_step_w <= _EVEN * step_w
    return _user_rows(
        instance,
        limits,
        properties,
        levels=levels,
        step_w=step_w * is_even,
        off_step_w=off_step_w * is_even,
        nat_bps=0.0,
    )


def _continuous_users(instance: Instance, limits: UserLimits) -> Floats:
    """`Cell.users`, under continuous power."""
    return _user_rows(
        instance,
        limits,
        properties_of(instance),
        levels=1,
        step_w=0.0,
        off_step_w=0.0,
        nat_bps=instance.rb_bandwidth_hz / math.log(2),
    )


def _user_rows(
    instance: Instance, limits: UserLimits, properties: Properties, **columns: np.ndarray | float
) -> Floats:
    """(M, 10) the fields of `User`.

    `columns` holds the fields that differ between power levels and continuous power.
    """
    columns.update(
        circuit_w=instance.circuit_power_w,
        budget_w=limits.budget_w / instance.amplifier_efficiency,
        floor_bps=limits.floor_bps,
        is_ordered=properties.ordered,
        is_concave=properties.concave,
        is_graded=properties.graded,
    )
    rows = np.empty((instance.users, len(User._fields)))
    for column, field in enumerate(User._fields):
        rows[:, column] = columns[field]
    return rows


def open_goal(instance: Instance) -> Goal:
    """The goal with targets of 0 and no restrictions: every RB is open to every user."""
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
    """Turn bundles (M, R) into grants, with the instance's own level numbers or with watts."""
    users, rbs = np.divmod(np.flatnonzero(levels[:, : instance.rbs] != NONE), instance.rbs)
    if instance.continuous:
        return _with_watts(instance, cell, levels, users, rbs)
    if instance.rate_table_bps is not None:
        numbers = level_order(instance)[users, levels[users, rbs]]
    else:
        drawn_w = instance.power_levels_w[users] / instance.amplifier_efficiency
        numbers = (drawn_w == cell.drawn_w[users, levels[users, rbs], None]).argmax(axis=1)
    return list(map(_as_grant, zip(users.tolist(), rbs.tolist(), numbers.tolist(), strict=True)))


def _with_watts(
    instance: Instance, cell: Cell, levels: Levels, users: Ints, rbs: Ints
) -> PowerAllocation:
    """The grants for the pairs (`users[i]`, `rbs[i]`), at the powers with the best EE.

    A pair whose best power is 0 gets no grant.
    """
    exact_limits = _continuous_users(instance, clear_of_repair(instance))
    drawn_w = np.zeros(instance.rbs)
    fill_bundles(cell, exact_limits, levels, np.empty(instance.users), drawn_w)
    has_power = drawn_w[rbs] > 0
    users, rbs = users[has_power], rbs[has_power]
    return power_grants(users, rbs, drawn_w[rbs] * instance.amplifier_efficiency)


def affordable_rbs(cell: Cell) -> Ints:
    """(M,) how many RBs each user's budget allows at its lowest level, but at most J."""
    budget_w = cell.users[:, User._fields.index("budget_w")]
    with np.errstate(divide="ignore"):  # with continuous power, `cell.drawn_w` is 0
        return np.minimum(budget_w / cell.drawn_w[:, 0], cell.rate_bps.shape[1]).astype(np.int64)


def most_rbs(instance: Instance) -> int:
    """The largest number of RBs that any user can afford, but at least 1."""
    if instance.continuous:
        return instance.rbs
    affordable = widened(instance).budget_w / instance.power_levels_w.min(axis=1)
    return int(np.clip(affordable.max() * (1 + _QUOTIENT_ROUNDING), 1, instance.rbs))


def usual_rbs(instance: Instance) -> int:
    """The number of RBs for which each column of the master LP has room at first."""
    if instance.continuous:
        return min(instance.rbs, _USUAL_SHARES * math.ceil(instance.rbs / instance.users))
    return most_rbs(instance)


def trial_powers(instance: Instance, cell: Cell, rank: Ints, count: Ints) -> tuple[Floats, Floats]:
    """A few powers that a heuristic can try on one RB of each user, and the rates at those powers.

    `rank` (M,) names each user's RB, and `count` (M, 1) is the number of RBs that the user holds.
    With levels, the powers are simply the levels. Returns the rates and the drawn powers, both (M,
    K).
    """
    entries = cell.rate_bps[np.arange(instance.users), np.minimum(rank, instance.rbs - 1)]
    if not instance.continuous:
        return entries, cell.drawn_w
    budget_w = instance.budget_w[:, None] / instance.amplifier_efficiency
    total_w = instance.circuit_power_w[:, None] * _MULTIPLES_OF_CIRCUIT_POWER
    drawn_w = np.minimum(total_w, budget_w) / np.maximum(count, 1)
    nat_bps = instance.rb_bandwidth_hz / math.log(2)
    return nat_bps * np.log1p(entries * drawn_w / nat_bps), drawn_w


def is_flat(instance: Instance) -> bool:
    """Whether each user has the same rates on all RBs."""
    traits = rb_traits(instance)
    is_first_user_flat = (traits[0] == traits[0, :1]).all()  # most instances fail this quick test
    return bool(is_first_user_flat and (traits == traits[:, :1]).all())


def repeated_users(cell: Cell) -> Flags:
    """(M,) whether a user has exactly the same data as the user before it."""
    is_repeated = np.zeros(len(cell.users), dtype=np.bool_)
    if (cell.rate_bps[1:, 0, 0] == cell.rate_bps[:-1, 0, 0]).any():
        is_repeated[1:] = same_as_before(cell.rate_bps, cell.ranking, cell.drawn_w, cell.users)
    return is_repeated


def same_as_before(*arrays: np.ndarray) -> Flags:
    """(M − 1,) whether a user's entries equal those of the user before it, in all the arrays."""
    equal = [(rows[1:] == rows[:-1]).all(axis=tuple(range(1, rows.ndim))) for rows in arrays]
    return np.logical_and.reduce(equal)
