"""Paired differences between formulations, in gap and in time."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from ...instances.tolerances import OPTIMALITY_TOLERANCE
from .. import formats
from ..analysis import misses
from ..analysis.outcomes import PAIR
from ..analysis.statistics import exponentiated, known_mean
from ..analysis.summary import summarise
from .summary import solver_notes, with_time_marks
from .table import UNPROVEN, Column, Table, intervals, numbers, text

# If the table would have more rows, it lists fewer pairs or no single scenarios, since each row
# costs two bootstraps.
_MOST_ROWS = 1500
_EVERYWHERE = "all"
_COLUMNS = [
    *("scenario", "first", "second", "pairs", "unfinished_pairs", "pairs_without_gap"),
    *("unproven", "machines"),
    *("gap_difference", "gap_low", "gap_high", "time_ratio", "time_low", "time_high", "draws"),
    *("gap_difference_at_least", "gap_difference_at_most"),
    *("gap_few_misses", "time_few_misses", "wins", "ties", "losses", "timed_by_user"),
]
WINS = "A run wins if its value is higher than its rival's by more than 1e-6 of the optimum."
_METHOD = (
    "Runs are paired on instance, seed and repeat; a pair with a skipped run is left out. "
    f"{WINS} Wins and losses are those of the first formulation. The gap "
    "difference is the mean of first − second, where a run without an allocation is worth 0; an "
    "instance on which no allocation is known to serve every user has no gap. The time ratio is "
    "the geometric mean of first / second, where an unfinished run counts at its time limit. "
    "Intervals are bootstrapped over draws, and need three."
)
_RANGE = (
    " The gap difference and its interval take each best known value for the optimum. The proven "
    "range covers every optimum from that value up to the proven bound, where there is one."
)


def differences_table(runs: pd.DataFrame) -> Table:
    """A row for each pair of formulations over all their common runs, then by scenario."""
    counted = runs.assign(drop_id=pd.factorize(runs.drop_id, sort=True)[0]).loc[runs.counted]
    names = list(counted.formulation.unique())
    pairs, method = list(combinations(names, 2)), _METHOD
    scenarios = counted.scenario.nunique()
    if len(pairs) > _MOST_ROWS:
        pairs, method = pairs[: len(names) - 1], f"{method} Each is compared with the first only."
    in_detail = scenarios > 1 and len(pairs) * scenarios <= _MOST_ROWS
    if scenarios > 1 and not in_detail:
        method += " There are too many scenarios to list each."
    kept = ["scenario", "drop_id", "gap", "charged_seconds", "censored", "unproven", "machine"]
    kept += ["gap_at_most", "undecided", "objective", "timed_by_user"]
    own = {name: group[PAIR + kept] for name, group in counted.groupby("formulation")}
    overall, detail, is_mixed = [], [], counted.objective.nunique() > 1
    for first, second in pairs:
        both = own[first].merge(own[second], on=PAIR, suffixes=("", "_second"))
        for objective, part in both.groupby("objective", sort=False):
            everywhere = f"{_EVERYWHERE} ({objective})" if is_mixed else _EVERYWHERE
            overall.append((everywhere, first, second, *_difference(part)))
        for scenario, part in both.groupby("scenario", sort=False) if in_detail else ():
            detail.append((scenario, first, second, *_difference(part)))
    table = _table(pd.DataFrame(overall + detail, columns=_COLUMNS), method)
    return replace(table, notes=solver_notes(summarise(counted, ["formulation"])))


def _difference(both: pd.DataFrame) -> tuple[float, ...]:
    draws = both.drop_id
    gap = known_mean(both.gap - both.gap_second, draws, misses.in_share, limits=(-1, 1))
    logs = np.log(both.charged_seconds / both.charged_seconds_second)
    time = exponentiated(known_mean(logs, draws, misses.in_time_ratio))
    unfinished = (both.censored | both.censored_second).sum()
    machines = len({*both.machine.unique(), *both.machine_second.unique()})
    counts = (len(both), unfinished, both.gap.isna().sum(), both.unproven.any(), machines)
    estimates = (gap.value, gap.low, gap.high, time.value, time.low, time.high)
    ends = _range(both) if both.unproven.any() else (gap.value, gap.value)
    marks = (gap.few_misses, time.few_misses)
    by_user = (both.timed_by_user | both.timed_by_user_second).any()
    outcomes = wins_ties_losses(both.gap, both.gap_second)
    return (*counts, *estimates, draws.nunique(), *ends, *marks, *outcomes, by_user)


def wins_ties_losses(gap: pd.Series, rivals_gap: pd.Series) -> tuple[int, int, int]:
    """How often the first of paired runs is better, equal or worse. Pairs without a gap tie."""
    lead = rivals_gap.to_numpy(float) - gap.to_numpy(float)
    wins = int((lead > OPTIMALITY_TOLERANCE).sum())
    losses = int((lead < -OPTIMALITY_TOLERANCE).sum())
    return wins, len(lead) - wins - losses, losses


def _range(both: pd.DataFrame) -> tuple[float, float]:
    """The lowest and the highest mean difference in gap that the unknown true optima could give.

    A pair's difference is (second value − first value) / optimum. Its size falls as the optimum
    rises from the reference to the proven bound. Without a bound it tends to 0.
    """
    known = both.loc[both.gap.notna()]
    if known.empty:
        return np.nan, np.nan
    at_reference = known.gap - known.gap_second
    at_bound = (known.gap_at_most - known.gap_at_most_second).fillna(0)
    least = np.minimum(at_reference, at_bound).mean()
    most = np.maximum(at_reference, at_bound).mean()
    # An undecided instance that turns out to be servable adds a pair with a difference of 0.
    diluted = len(known) / (len(known) + both.undecided.sum())
    return min(least, least * diluted), max(most, most * diluted)


def _table(rows: pd.DataFrame, method: str) -> Table:
    gap = numbers("gap difference", rows.gap_difference, formats.percent)
    ends = zip(rows.gap_difference_at_least, rows.gap_difference_at_most, strict=True)
    # The ends are joined by "to", since a dash would look like a minus sign.
    ranges = [formats.percent_range(least, most, between=" to ") for least, most in ends]
    has_ranges = ranges != gap.cells
    columns = [
        *(text(key, rows[key]) for key in ("scenario", "first", "second")),
        numbers("pairs", rows.pairs),
        numbers("draws", rows.draws),
        *(numbers(key, rows[key]) for key in ("wins", "ties", "losses")),
        gap.marked(UNPROVEN, rows.unproven),
        intervals(rows.gap_low, rows.gap_high, rows.gap_few_misses, formats.percent),
        *([Column("proven range", ranges, gap.order)] if has_ranges else []),
        with_time_marks(numbers("time ratio", rows.time_ratio, formats.digits), rows),
        intervals(rows.time_low, rows.time_high, rows.time_few_misses, formats.digits),
        numbers("unfinished pairs", rows.unfinished_pairs),
    ]
    if rows.pairs_without_gap.any():
        columns.append(numbers("without gap", rows.pairs_without_gap))
    method += _RANGE if has_ranges else ""
    return Table("differences", "Paired differences", method, rows, columns)
