"""Ranks the solvers of one formulation by time, in the style of Mittelmann's benchmarks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...instances.tolerances import BOUND_TOLERANCE
from .. import formats
from ..analysis.objectives import Part, by_objective
from ..analysis.outcomes import PAIR, untagged
from ..analysis.statistics import SHIFT_SECONDS
from ..analysis.summary import summarise
from .summary import sharing
from .table import POOLED, UNCERTIFIED, Table, numbers, text

_ENDINGS = ("solved", "stopped", "failed", "refuted", "skipped")
_COLUMNS = [
    *("formulation", "solver", "solver_version", "runs", *_ENDINGS, "uncertified_references"),
    *("common_runs", "shifted_geometric_mean_seconds", "scaled", "machines", "timed_alone"),
]
_METHOD = (
    "A run is solved if it finished with a valid answer, which for milp must be optimal; stopped "
    "if it reached the time or memory limit; refuted if its bound is below the checked value of "
    "another allocation; and otherwise failed or skipped. The geometric mean of the times is "
    f"shifted by {formats.duration(SHIFT_SECONDS)}, and scaled to the best solver of the same "
    "formulation. It covers the common runs, which no solver skipped, and counts any that is not "
    "solved at its time limit. A solver that skipped every run takes no part in that."
)


def solvers_table(runs: pd.DataFrame) -> Table:
    """A row for each solver, for each formulation that was run with several solvers."""
    leagues = [league for part in by_objective(runs) for league in _leagues(part)]
    rows = pd.concat(leagues, ignore_index=True) if leagues else pd.DataFrame(columns=_COLUMNS)
    mean = numbers("shifted geomean", rows.shifted_geometric_mean_seconds, formats.duration)
    counts = {key: numbers(key, rows[key]) for key in _ENDINGS}
    counts["refuted"] = counts["refuted"].marked(UNCERTIFIED, rows.uncertified_references > 0)
    columns = [
        text("formulation", rows.formulation),
        text("solver", rows.solver),
        text("version", (version or formats.MISSING for version in rows.solver_version)),
        *counts.values(),
        numbers("common runs", rows.common_runs),
        mean.marked(POOLED, rows.machines > 1),
        numbers("scaled", rows.scaled, "{:.2f}".format).marked(POOLED, rows.machines > 1),
    ]
    return Table("solvers", "Solvers", _METHOD + sharing(rows), rows, columns)


def _leagues(part: Part) -> Iterator[pd.DataFrame]:
    """The rows of each formulation that has several solvers under one objective."""
    runs = part.runs
    named = runs.loc[runs.solver != ""].drop_duplicates("formulation")
    family = pd.Series(map(_family, named.formulation, named.method, named.solver), named.index)
    for _, members in named.groupby(family, sort=False):
        if members.solver.nunique() > 1:
            rows = _league(runs.loc[runs.formulation.isin(members.formulation)])
            yield rows.assign(formulation=rows.formulation.map(part.labelled))


def _family(label: str, method: str, solver: str) -> str:
    """A label without its solver, so that "milp:solver=scip" and "milp" are compared."""
    options = untagged(label).partition(":")[2]
    others = [
        option
        for option in filter(None, options.split(","))
        if not option.startswith("solver=") and not option.endswith(f"={solver}")
    ]
    return ",".join([method, *others])


def _league(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows of one formulation's solvers, the fastest first."""
    runs = _with_endings(runs)
    playing = runs.loc[runs.counted]
    players = playing.groupby(PAIR, dropna=False).formulation.transform("nunique")
    common = playing.loc[players == playing.formulation.nunique()]
    limit = common.time_limit_seconds.astype(float).replace(np.inf, np.nan)
    charged = common.seconds.where(common.solved, np.fmax(common.seconds, limit))
    timed = summarise(common.assign(charged_seconds=charged), ["formulation"])
    timed = timed.set_index("formulation")
    mean = timed.shifted_geometric_mean_seconds
    rows = summarise(runs, ["formulation"]).set_index("formulation")
    groups = runs.groupby("formulation")
    rows = rows.assign(
        **{key: groups[key].sum() for key in (*_ENDINGS, "uncertified_references")},
        common_runs=timed.runs.reindex(rows.index, fill_value=0),
        shifted_geometric_mean_seconds=mean,
        scaled=mean / mean.min(),
        machines=common.machine.nunique(),
        timed_alone=rows.timed_alone | (rows.runs == 0),
    )
    return rows.sort_values("scaled", kind="stable").reset_index().loc[:, _COLUMNS]


def _with_endings(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with a true-or-false column for each of `_ENDINGS`.

    Exactly one is true for a run.
    """
    refuted = runs.counted & (runs.upper_bound < runs.reference * (1 - BOUND_TOLERANCE))
    stopped = runs.termination.isin(["time_limit", "memory_limit"]) & ~refuted
    answered = runs.counted & ~runs.censored & ~runs.failed & ~refuted
    solved = answered & ((runs.status == "optimal") | (runs.method != "milp"))
    return runs.assign(
        refuted=refuted,
        stopped=stopped,
        solved=solved,
        failed=runs.counted & ~(refuted | stopped | solved),
        uncertified_references=runs.counted & ~runs.reference_certified.astype(bool),
    )
