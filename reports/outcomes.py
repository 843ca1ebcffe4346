"""What each run counts as. Every table and figure takes its rules from here."""

import numpy as np
import pandas as pd

from ..instances.checker import OPTIMALITY_TOLERANCE

PAIR = ["instance_id", "seed", "repeat"]  # runs of two formulations that agree on these are a pair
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
        found=(gap <= OPTIMALITY_TOLERANCE).astype(float).mask(skipped),
        proven=(runs.status == "optimal").astype(float).mask(skipped),
        starved_share=(runs.starved_users.astype(float) / runs.users).mask(skipped),
        seconds=seconds.mask(censored & seconds.isna(), _TICK_SECONDS),
        charged_seconds=seconds.mask(censored, np.fmax(seconds, limit)),
        dimensions=_dimensions(runs),
        drop_id=_drop_id(runs),
    )


def _dimensions(runs: pd.DataFrame) -> pd.Series:
    return runs.users.astype(str) + "x" + runs.rbs.astype(str) + "x" + runs.levels.astype(str)


def _drop_id(runs: pd.DataFrame) -> pd.Series:
    """What is independent across scenarios: a generated draw keeps its users' places in all."""
    draw = runs.draw.astype(float) if "draw" in runs else pd.Series(np.nan, runs.index)
    return ("draw " + draw.astype(str)).mask(draw.isna(), runs.instance_id.astype(str))
