"""Classifies each run, for example as failed or timed out.

All tables and figures use these rules.
"""

import re

import numpy as np
import pandas as pd

from ...bench.plugins.source import BUILT_IN
from ...instances.objectives import MAX_MIN_EE, OBJECTIVES, SUMS
from ...instances.tolerances import OPTIMALITY_TOLERANCE

_RUN = ["instance_id", "seed", "repeat"]
# Runs of two formulations are paired if they agree in these columns. `occurrence` numbers the
# copies of a run, since merged folders may hold it from two machines.
PAIR = [*_RUN, "occurrence"]
TICK_SECONDS = 1e-6  # stands in for a time of 0, which has no logarithm
_EXACT_METHODS = ("leximin", "exhaustive", "branch-price", "milp")
# The suffixes that tell two labels of one name apart: " (built-in)", and a folder's name.
_TAGS = re.compile(rf"{re.escape(BUILT_IN)}| \[[^\]]*\]$")
# Columns that the results.csv of an earlier release lacks.
_IF_ABSENT = {
    **dict.fromkeys(["mean_ee", "sum_rate_bps", "proven_users", "reference_bound"], np.nan),
    **dict.fromkeys(["messages", "global_ee"], np.nan),
    "objective": MAX_MIN_EE,
    **dict.fromkeys(["solver", "solver_version"], ""),
    **dict.fromkeys(["reference_certified", "continuous", "timed_by_user"], False),
}


def classified(runs: pd.DataFrame, *, global_ee: bool = False) -> pd.DataFrame:
    """The runs with the further columns that tables and figures need.

    Args:
        runs: A row for each run, with the columns of results.csv.
        global_ee: Whether to show the global EE, whatever the objective. This value goes into the
            column `shows_global_ee`.

    Returns:
        The same rows with these columns added or changed.

        - `method`: the formulation's name, without its options.
        - `quantity`: what `value` is, as in "weighted sum rate". `weighted`: it has weights.
        - `skipped`, `timed_out`, `failed`: a run is at most one of them. All but the skipped
          ones are `counted`.
        - `censored`: the run was stopped, so that its `seconds` are only a lower bound. Its
          `charged_seconds` are its time limit. Both are NaN unless the run is `timed`.
        - `timed_on`: the machine on which fairjoule measured the run's time, if it did.
        - `unservable`: the optimum is proven to be 0, so no allocation serves every user.
          `undecided`: no run served every user, but nothing proves that none can.
        - `gap`, `found`, `proven`: NaN on unservable and undecided instances, where all runs tie.
        - `optimum_at_most`: the reference if that is proven, and otherwise the proven bound.
          `gap_at_most`: 1 − value / optimum_at_most, the high end of the range that begins at
          `gap`. It is 1 on an undecided instance, which may turn out to be servable. Both are NaN
          for a run that is `unbounded`: nothing proves any bound on its instance.
        - `fairest`: the allocation is proven to be the leximin optimum. `arbitrary_ties`: it
          comes from a method that bounds the worst user and leaves the other users to chance.
        - `dimensions`: like "3x4x2", or with continuous power "3x4". `drop_id`: the draw, which
          intervals resample.
    """
    runs = runs.assign(**{key: value for key, value in _IF_ABSENT.items() if key not in runs})
    runs = runs.assign(value=runs.get("value", runs.min_ee), weighted=_is_set(runs, "weights"))
    is_sum = runs.objective.isin(SUMS)
    labels = runs.formulation.unique()
    method = runs.formulation.map({label: untagged(label).partition(":")[0] for label in labels})
    skipped = runs.termination == "skipped"
    timed_out = runs.termination == "time_limit"
    censored = ~skipped & (runs.termination != "completed")
    unusable = runs.status.isin(["none", "invalid"])
    reference_proven = runs.reference_proven.astype(bool)
    # The status "optimal" rests on the formulation's own bound, which may be a plug-in's unproven
    # claim. So the reference must be proven too.
    proven = (runs.status == "optimal") & reference_proven
    worthless = ~skipped & (runs.reference == 0)
    no_gap = skipped | worthless
    gap = runs.gap.astype(float).mask(no_gap)
    bound = runs.reference_bound.astype(float).replace(np.inf, np.nan)
    gap_to_bound = (1 - runs.value.astype(float) / bound).mask(skipped)
    seconds = runs.solve_seconds.astype(float).clip(lower=TICK_SECONDS).mask(skipped)
    seconds = seconds.mask(censored & seconds.isna(), TICK_SECONDS)
    limit = runs.time_limit_seconds.astype(float).replace(np.inf, np.nan)
    # `exhaustive` breaks ties as `leximin` does, so a finished run proves every user's EE. That is
    # not so under a sum or a shared budget, where the users' powers depend on each other.
    sorts_users = (method == "exhaustive") & ~is_sum & ~_is_set(runs, "total_power_dbm")
    every_user_proven = (runs.proven_users.astype(float) >= runs.users) | sorts_users
    ties_settled = every_user_proven & (runs.status == "optimal") & ~censored
    bounded = runs.formulation.isin(runs.formulation[runs.upper_bound.notna()].unique())
    seeks_only_the_minimum = (bounded | method.isin(_EXACT_METHODS)) & ~ties_settled & ~is_sum
    return runs.assign(
        method=method,
        quantity=_quantities(runs),
        shows_global_ee=global_ee,
        skipped=skipped,
        timed_out=timed_out,
        failed=~skipped & ~timed_out & (censored | unusable),
        censored=censored,
        counted=~skipped,
        timed=seconds.notna(),
        timed_on=runs.machine.where(seconds.notna() & ~runs.timed_by_user.astype(bool)),
        unproven=~skipped & ~reference_proven,
        unservable=worthless & reference_proven,
        undecided=worthless & ~reference_proven,
        unbounded=~skipped & ~reference_proven & bound.isna(),
        optimum_at_most=runs.reference.astype(float).where(reference_proven, bound),
        gap=gap,
        gap_at_most=gap.where(reference_proven, gap_to_bound),
        found=((gap <= OPTIMALITY_TOLERANCE) & ~unusable).astype(float).mask(no_gap),
        proven=proven.astype(float).mask(no_gap),
        fairest=ties_settled & proven & method.isin(["leximin", "exhaustive"]),
        arbitrary_ties=seeks_only_the_minimum & runs.jain_ee.notna(),
        starved_share=(runs.starved_users.astype(float) / runs.users).mask(skipped),
        seconds=seconds,
        charged_seconds=seconds.mask(censored, np.fmax(seconds, limit)),
        solver=runs.solver.astype(object).fillna("").astype(str),
        solver_version=runs.solver_version.astype(object).fillna("").astype(str),
        dimensions=_dimensions(runs),
        drop_id=_drop_id(runs),
        occurrence=runs.sort_values("machine", kind="stable")
        .groupby(["formulation", *_RUN], dropna=False)
        .cumcount(),
    )


def untagged(label: str) -> str:
    """A label without the suffixes that tell it from other labels of the same name."""
    return _TAGS.sub("", label)


def _is_set(runs: pd.DataFrame, parameter: str) -> pd.Series:
    """Whether each run's instance has an optional parameter, such as weights."""
    values = runs.reindex(columns=[parameter]).iloc[:, 0]
    return values.notna() & (values.astype(object) != "")


def _quantities(runs: pd.DataFrame) -> pd.Series:
    plain, weighted = (
        runs.objective.map({name: row.wording(weighted=flag) for name, row in OBJECTIVES.items()})
        for flag in (False, True)
    )
    return weighted.where(runs.weighted, plain)


def _dimensions(runs: pd.DataFrame) -> pd.Series:
    levels = "x" + runs.levels.fillna(0).astype(int).astype(str)
    return runs.users.astype(str) + "x" + runs.rbs.astype(str) + levels.mask(runs.levels.isna(), "")


def _drop_id(runs: pd.DataFrame) -> pd.Series:
    """For each run, the name of its independent random sample, which the bootstrap resamples.

    A draw has the same user positions in every scenario, so its instances are one sample. Two
    instances with the same scenario and draw come from different seeds, and are two samples.
    """
    draw = runs.draw.astype(float)
    instance = pd.Series(pd.factorize(runs.instance_id)[0], runs.index)
    seed = instance.groupby([runs.scenario, draw]).rank(method="dense")
    return (draw.astype(str) + " " + seed.astype(str)).mask(draw.isna(), runs.instance_id)
