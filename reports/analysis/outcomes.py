"""What each run counts as. Every table and figure takes its rules from here."""

import numpy as np
import pandas as pd

from ...instances.checker import OPTIMALITY_TOLERANCE

_RUN = ["instance_id", "seed", "repeat"]
# Runs that agree on these are a pair. Merged folders may hold one run twice, from two machines.
PAIR = [*_RUN, "occurrence"]
_TICK_SECONDS = 1e-6  # stands in for a time of 0, which has no logarithm


def classified(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with the columns that reports count by.

    A run is at most one of `skipped`, `timed_out` and `failed`. A `censored` one was stopped, so
    that its time is only a lower bound; its `charged_seconds` are its time limit.
    """
    skipped = runs.termination == "skipped"
    timed_out = runs.termination == "time_limit"
    censored = ~skipped & (runs.termination != "completed")
    unusable = runs.status.isin(["none", "invalid"])
    # The status rests on the formulation's own bound, which may be no more than a plug-in's word.
    proven = (runs.status == "optimal") & runs.reference_proven.astype(bool)
    gap = runs.gap.astype(float).mask(skipped)
    seconds = runs.solve_seconds.astype(float).clip(lower=_TICK_SECONDS).mask(skipped)
    limit = runs.time_limit_seconds.astype(float).replace(np.inf, np.nan)
    return runs.assign(
        skipped=skipped,
        timed_out=timed_out,
        failed=~skipped & ~timed_out & (censored | unusable),
        censored=censored,
        counted=~skipped,
        unproven=~skipped & ~runs.reference_proven.astype(bool),
        gap=gap,
        found=((gap <= OPTIMALITY_TOLERANCE) & ~unusable).astype(float).mask(skipped),
        proven=proven.astype(float).mask(skipped),
        starved_share=(runs.starved_users.astype(float) / runs.users).mask(skipped),
        seconds=seconds.mask(censored & seconds.isna(), _TICK_SECONDS),
        charged_seconds=seconds.mask(censored, np.fmax(seconds, limit)),
        dimensions=_dimensions(runs),
        drop_id=_drop_id(runs),
        occurrence=runs.sort_values("machine", kind="stable")
        .groupby(["formulation", *_RUN], dropna=False)
        .cumcount(),
    )


def _dimensions(runs: pd.DataFrame) -> pd.Series:
    return runs.users.astype(str) + "x" + runs.rbs.astype(str) + "x" + runs.levels.astype(str)


def _drop_id(runs: pd.DataFrame) -> pd.Series:
    """What is independent: a generated draw keeps its users' places in every scenario.

    Instances that share a scenario and a draw come from different seeds, and count apart.
    """
    draw = runs.draw.astype(float)
    instance = pd.Series(pd.factorize(runs.instance_id)[0], runs.index)
    seed = instance.groupby([runs.scenario, draw]).rank(method="dense")
    return (draw.astype(str) + " " + seed.astype(str)).mask(draw.isna(), runs.instance_id)
