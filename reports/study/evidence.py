"""The estimate behind each claim, from the runs of one formulation under one reading."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...instances.inputs.values import Floats
from ..analysis import misses
from ..analysis.exponent import fit_exponent
from ..analysis.outcomes import PAIR
from ..analysis.statistics import Statistic, bootstrap, exponentiated, gap_of_means, unseen_share
from ..formats import digits, percent, plural
from .claims import Measurement
from .design import GENERAL_SIZES, KAPPAS, LEVELS_DBM, PAPERS_DBM, SWEEP_DBM, chosen

Cells = Mapping[str, Sequence[object]]  # a cell is a combination of one value for each column
_POWER = "max_power_dbm"
_GAP = ["min_ee", "reference"]
_FAILURE = 1e-3  # a draw has failed if its value is below the optimum by more than this fraction


def gap(runs: pd.DataFrame) -> Measurement:
    """The paper's gap, 1 − mean value / mean optimum, for the runs of one setting."""
    one_cell = {_POWER: runs[_POWER].unique().tolist()[:1]}
    return _over_gaps(runs, one_cell, lambda gaps: gaps[:, 0], (0, 1))


def gap_at_31_dbm(runs: pd.DataFrame) -> Measurement:
    """The gap, and also our measured shortfall in bit/J, since the paper quotes its own."""
    measurement = _over_gaps(runs, {_POWER: [PAPERS_DBM]}, lambda gaps: gaps[:, 0], (0, 1))
    used = chosen(runs, max_power_dbm=PAPERS_DBM, counted=True)
    if used.empty:
        return measurement
    shortfall = (used.reference - used.min_ee).mean()
    return _noted(measurement, f"{shortfall:.3g} bit/J short; the paper has 2.97e+04")


def change_in_gap(runs: pd.DataFrame) -> Measurement:
    """The gap at the highest power minus that at the lowest."""
    ends = {_POWER: [SWEEP_DBM[0], SWEEP_DBM[-1]]}
    return _over_gaps(runs, ends, lambda gaps: np.diff(gaps)[:, 0], (-1, 1), _few_in_change_of_gap)


def _few_in_change_of_gap(means: Floats) -> bool:
    return misses.in_difference(np.diff(misses.shortfalls(means)))


def least_jain(runs: pd.DataFrame, column: str) -> Measurement:
    """The lowest mean of Jain's index at any power, among the runs that have an index."""
    measurement = _over_cells(runs, [column], {_POWER: SWEEP_DBM}, lambda m: m.min(axis=1), (0, 1))
    covered = f"covers {runs[column].count():,} of {plural(int(runs.counted.sum()), 'run')}"
    return _noted(measurement, covered)


def gain_from_levels(runs: pd.DataFrame, power_dbm: int) -> Measurement:
    """Minimum EE at L = 8 minus that at L = 2, at one power."""
    cells = {_POWER: [power_dbm], "levels": [2, 8]}
    return _over_cells(
        runs, ["min_ee"], cells, lambda means: _effects(means)[:, 0], few_misses=_few_in_effect
    )


def _few_in_effect(means: Floats) -> bool:
    return misses.in_difference(_effects(means))


def change_in_effect(runs: pd.DataFrame) -> Measurement:
    """|effect| at the highest power minus |effect| at the lowest.

    The effect is the minimum EE at L = 8 minus that at L = 2. Its absolute value is taken, so that
    an effect that becomes more negative does not count as shrinking.
    """
    cells = {_POWER: [LEVELS_DBM[0], LEVELS_DBM[-1]], "levels": [2, 8]}
    measurement = _over_cells(
        runs,
        ["min_ee"],
        cells,
        lambda m: np.diff(abs(_effects(m)))[:, 0],
        few_misses=_few_in_change_of_effect,
    )
    table = _complete_draws(runs, ["min_ee"], cells)
    if table.empty:
        return measurement
    low, high = (digits(effect / 1000) for effect in _effects(table.mean().to_numpy()[None])[0])
    return _noted(measurement, f"the effect goes from {low} to {high} kbit/J")


def _few_in_change_of_effect(means: Floats) -> bool:
    effects = _effects(means)
    return misses.in_difference(np.diff(effects * np.sign(effects.mean(axis=0))))


def larger_gap(runs: pd.DataFrame) -> Measurement:
    """The larger of the gaps at the two sizes in `GENERAL_SIZES`."""
    cells = {"dimensions": GENERAL_SIZES}
    measurement = _over_gaps(runs, cells, lambda gaps: gaps.max(axis=1), (0, 1))
    table = _complete_draws(runs, _GAP, cells)
    if table.empty:
        return measurement
    gaps = zip(_gaps(table.mean().to_numpy()[None])[0], GENERAL_SIZES, strict=True)
    return _noted(measurement, ", ".join(f"{percent(share)} at {size}" for share, size in gaps))


def seconds_per_solve(runs: pd.DataFrame) -> pd.Series:
    """The solver's own time for one SDP of the bisection."""
    solves = runs.iterations.astype(float)
    return runs.solver_seconds.astype(float) / solves.where(solves > 0)


def order_of_a_solve(runs: pd.DataFrame) -> Measurement:
    """The exponent of the time per SDP solve. Any three sizes are enough for this fit."""
    fit = fit_exponent(runs, seconds_per_solve(runs), least_span=1)
    if not fit.exists:
        return Measurement(fit.exponent, doubt=fit.span)
    return Measurement(fit.exponent, note=fit.span)


def race(runs: pd.DataFrame) -> Measurement:
    """`time_ratio` for the runs of one exact formulation and one of `sdr`'s."""
    relaxed = runs.formulation.isin(list(KAPPAS))
    return time_ratio(runs.loc[~relaxed], runs.loc[relaxed])


def time_ratio(exact: pd.DataFrame, relaxed: pd.DataFrame) -> Measurement:
    """The geometric mean of exact time / relaxed time.

    A stopped run's true time is unknown, so one end of the interval is then ∞ or 0.
    """
    first, second = (runs.loc[runs.counted] for runs in (exact, relaxed))
    both = first.merge(second, on=PAIR, suffixes=("", "_relaxed"))
    logs = np.log(both.seconds / both.seconds_relaxed)
    estimate = exponentiated(bootstrap(logs, both.drop_id, few_misses=misses.in_time_ratio))
    if both.censored.any():
        estimate = replace(estimate, high=math.inf)
    if both.censored_relaxed.any():
        estimate = replace(estimate, low=0.0)
    stopped = int((both.censored | both.censored_relaxed).sum())
    unproven = (~both.censored & (both.status != "optimal")).any()
    return Measurement(
        estimate,
        note=f"{plural(stopped, 'pair')} with a stopped run" if stopped else "",
        doubt="an exact run ended without a proof" if unproven else "",
    )


def _over_gaps(
    runs: pd.DataFrame,
    cells: Cells,
    statistic: Statistic,
    limits: tuple[float, float],
    few_misses: misses.Rule = misses.in_gap_of_means,
) -> Measurement:
    """A statistic of the cells' gaps, with an interval that allows for failures not yet seen.

    If no draw fails, the bootstrap gives the interval [0, 0]. But n such draws show only that the
    probability of a failure is below p = 1 − 0.025^(1/n), and a failure may have a gap of 100%. So
    for each cell without a failure, the interval is widened to cover a gap that is higher by p.
    Likewise, for a cell in which every value is 0, it covers a gap that is lower by p. An interval
    that is widened for every cell needs no mark for few misses.
    """
    measurement = _over_cells(
        runs, _GAP, cells, lambda means: statistic(_gaps(means)), limits, few_misses
    )
    estimate = measurement.estimate
    if math.isnan(estimate.low):
        return measurement
    table = _complete_draws(runs, _GAP, cells)
    values, optima = np.hsplit(table.to_numpy(float), 2)
    flawless = (values >= optima * (1 - _FAILURE)).all(axis=0)
    hopeless, unseen = (values == 0).all(axis=0), unseen_share(len(table))
    for raised in np.diag(np.where(flawless, unseen, -unseen))[flawless | hopeless]:
        other = bootstrap(table, table.index, partial(_raised, statistic, raised), limits)
        low, high = min(estimate.low, other.low), max(estimate.high, other.high)
        estimate = replace(estimate, low=low, high=high)
    if estimate == measurement.estimate:
        return measurement
    if (flawless | hopeless).all():
        estimate = replace(estimate, few_misses=False)
    note = f"no draw {'failed' if flawless.any() else 'succeeded'}, but up to {percent(unseen)} may"
    return _noted(replace(measurement, estimate=estimate), note)


def _raised(statistic: Statistic, by: Floats, means: Floats) -> Floats:
    return statistic(_gaps(means) + by)


def _over_cells(
    runs: pd.DataFrame,
    columns: list[str],
    cells: Cells,
    statistic: Statistic,
    limits: tuple[float, float] = (-math.inf, math.inf),
    few_misses: misses.Rule | None = None,
) -> Measurement:
    """A statistic of the means of each column in each cell, over draws that have every cell."""
    table = _complete_draws(runs, columns, cells)
    used = chosen(runs, **{key: tuple(values) for key, values in cells.items()})
    left_out = used.drop_id.nunique() - len(table)
    unfinished = int(used.censored.sum())
    remarks = [
        f"{plural(left_out, 'incomplete draw')} left out" if left_out else "",
        f"{plural(unfinished, 'unfinished run')} counted" if unfinished else "",
    ]
    unproven = "reference" in columns and bool(used.unproven.any())
    return Measurement(
        bootstrap(table, table.index, statistic, limits, few_misses),
        note="; ".join(filter(None, remarks)),
        doubt="some optima are not proven" if unproven else "",
    )


def _complete_draws(runs: pd.DataFrame, columns: list[str], cells: Cells) -> pd.DataFrame:
    """Each column's mean in each cell, with a row for each draw that has runs in all cells.

    The shape is (draws, columns × cells). The cells are in the order of their Cartesian product.
    The mean is over a draw's repeats.
    """
    used = chosen(runs, counted=True, **{key: tuple(values) for key, values in cells.items()})
    means = pd.DataFrame(used.groupby(["drop_id", *cells])[columns].mean())
    present = Counter(means.index.get_level_values("drop_id"))
    complete = [draw for draw, n in present.items() if n == math.prod(map(len, cells.values()))]
    if not complete:
        return pd.DataFrame()
    order = pd.MultiIndex.from_product([columns, *cells.values()])
    return pd.DataFrame(means.unstack(list(cells))).reindex(index=complete, columns=order)


def _gaps(means: Floats) -> Floats:
    """The gaps, (resamples, cells). `means` has the values' columns, then the optima's columns."""
    return gap_of_means(*np.hsplit(means, 2))


def _effects(means: Floats) -> Floats:
    """The mean at L = 8 minus that at L = 2, as an array (resamples, powers).

    The columns of `means` alternate between L = 2 and L = 8.
    """
    return means[:, 1::2] - means[:, ::2]


def _noted(measurement: Measurement, note: str) -> Measurement:
    return replace(measurement, note="; ".join(filter(None, [note, measurement.note])))
