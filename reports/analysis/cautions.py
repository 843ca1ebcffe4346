"""What a reader must know before trusting the numbers."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...instances.objectives import SUMS
from ...instances.scenarios.links import SHANNON
from ..formats import listed, one_line, plural, share
from .objectives import USUAL_QUANTITY, quantity_of

# Wall time and CPU time disagree if they differ by more than this fraction and by more than this
# many seconds. A smaller difference is noise from the system's scheduler.
_CLOCK_SHARE = 0.2
_CLOCK_SECONDS = 0.01
BY_USER = "measured by the user, not by fairjoule, and perhaps on other hardware"


def cautions(runs: pd.DataFrame, pending: int = 0, *, apart: Sequence[str] = ()) -> list[str]:
    """A sentence for each thing that limits what these classified runs show.

    Means are taken separately for each scenario, and for each value of the columns in `apart`.
    """
    unequal = _unequal(runs, [*apart, "scenario"])
    values = [*without_gap(runs), *_starving(runs)]
    return [*on_pending(pending), *values, *unequal, *_machines(runs, apart), *_clocks(runs)]


def on_pending(pending: int) -> list[str]:
    """A sentence on the number of planned runs that have not ended, if there are any."""
    return [f"Partial results: {plural(pending, 'planned run')} not done yet."] if pending else []


def on_ties(rows: pd.DataFrame) -> list[str]:
    """A sentence if some methods break ties arbitrarily.

    `rows` are runs, or rows of `summarise`.
    """
    if not rows.arbitrary_ties.any():
        return []
    quantity = quantity_of(rows.loc[rows.arbitrary_ties]) if "quantity" in rows else USUAL_QUANTITY
    return [
        f"Jain's index, mean EE and sum rate depend on how a method breaks ties in {quantity}. "
        "leximin breaks them in the fairest way."
    ]


def on_times(runs: pd.DataFrame) -> list[str]:
    """A sentence for each way in which the times of these runs were not measured alike."""
    machines = runs.timed_on.nunique()
    pooled = [f"Timings from {machines} different machines are pooled."] if machines > 1 else []
    if names := list(runs.formulation[runs.timed_by_user].unique()):
        return [*pooled, f"The times of {listed(names)} were {BY_USER}."]
    return pooled


def on_references(runs: pd.DataFrame) -> str:
    """A sentence that counts the references that are certified, trusted and not proven."""
    own = runs.loc[runs.counted].drop_duplicates("instance_id")
    certified = int(own.reference_certified.sum())
    trusted = int(own.reference_proven.sum()) - certified
    others = {"proven on trust": trusted, "not proven": len(own) - certified - trusted}
    rest = "".join(f"; {count:,} {how}" for how, count in others.items() if count)
    return f"References: {certified:,} of {len(own):,} certified{rest}." if len(own) else ""


def on_levels(runs: pd.DataFrame, on_lowest_level: Mapping[str, float]) -> list[str]:
    """A sentence if some optima use mostly the lowest level. See `Results.on_lowest_level`."""
    once = runs.drop_duplicates("instance_id")
    shares = once.instance_id.map(on_lowest_level).astype(float)
    if not (is_limited := shares > 0.5).any():
        return []
    advice = 'For the optimum at any power, use continuous power: levels = "continuous".'
    if "link" in once and (once.link[is_limited] != SHANNON).any():
        advice = "Try a lower level, or continuous power where the rates are Shannon's."
    scenarios = once.scenario[is_limited]
    is_everywhere = scenarios.nunique() == once.scenario.nunique()
    where = "" if is_everywhere else f" (scenarios: {_some(scenarios, 1)})"
    return [
        f"The power levels limit the result: in {is_limited.sum():,} of "
        f"{plural(int(shares.count()), 'instance')}{where}, most "
        f"of the optimum's RBs are on the lowest level. {advice}"
    ]


def without_gap(runs: pd.DataFrame) -> list[str]:
    """A sentence for the unservable instances and one for the undecided, if there are any."""
    kinds = {
        "unservable": "no allocation serves every user and meets every floor",
        "undecided": "no run served every user, but nothing proves that none can",
    }
    if len(runs) and runs.objective.isin(SUMS).all():  # a sum need not serve every user
        kinds = {
            "unservable": "no allocation meets every floor and gives any rate",
            "undecided": "no run met every floor with some rate, but nothing proves that none can",
        }
    instances = runs.instance_id[runs.counted].nunique()
    counts = {kind: runs.instance_id[runs[kind]].nunique() for kind in kinds}
    return [
        f"{kind.capitalize()}: {count:,} of {plural(instances, 'instance')} "
        f"({share(count / instances)}), where {kinds[kind]}. These count as a {quantity_of(runs)} "
        "of 0, and have no gap."
        for kind, count in counts.items()
        if count
    ]


def _starving(runs: pd.DataFrame) -> list[str]:
    """A sentence on feasible runs with continuous power that have the value 0.

    The optimum often meets a floor exactly, so powers that are almost right can miss that floor.
    """
    is_zero = (runs.status == "feasible") & (runs.value == 0) & (runs.reference > 0)
    if not (starving := is_zero & runs.continuous).any():
        return []
    return [
        f"Worth 0 although the optimum is not: {plural(int(starving.sum()), 'run')} with "
        f"continuous power ({_some(runs.formulation[starving])}), in which a user has no watts or "
        "misses its floor, however narrowly. water_fill gives the best powers for an assignment."
    ]


def _unequal(runs: pd.DataFrame, cell: list[str]) -> list[str]:
    """A sentence if some formulations did not run on all instances of a group.

    Skipped runs are counted in a column of the tables, but nothing else shows runs that were never
    made.
    """
    own = runs.groupby([*cell, "formulation"]).instance_id.transform("nunique")
    shared = runs.groupby(cell).instance_id.transform("nunique")
    short = runs.loc[own < shared, ["scenario", "formulation"]].drop_duplicates()
    if short.empty:
        return []
    return [
        f"In {plural(short.scenario.nunique(), 'scenario')} ({_some(short.scenario, 2)}), not "
        f"every formulation ran on every instance ({_some(short.formulation)} did not): means "
        "there cover different instances, so compare the paired differences."
    ]


def _machines(runs: pd.DataFrame, apart: Sequence[str]) -> list[str]:
    if apart:  # warn only where one group has several machines
        runs = runs.loc[runs.groupby(list(apart)).machine.transform("nunique") > 1]
    names = sorted(map(one_line, runs.timed_on.dropna().unique()))
    if len(names) < 2:
        return []
    return [
        f"Timings come from {len(names)} different machines ({', '.join(names)}), and are pooled "
        "and compared as if from one."
    ]


def _clocks(runs: pd.DataFrame) -> list[str]:
    wall, cpu = runs.seconds.mask(runs.censored), runs.cpu_seconds.astype(float)
    slack = np.maximum(_CLOCK_SHARE * np.maximum(wall, cpu), _CLOCK_SECONDS)
    kinds = {
        "wall time is the longer, as on a busy machine or after waiting": wall - cpu > slack,
        "CPU time is the longer, as with several threads": cpu - wall > slack,
    }
    return [
        f"Wall and CPU time differ by over {_CLOCK_SHARE:.0%} in {int(odd.sum()):,} of "
        f"{plural(int(wall.count()), 'finished run')} ({_some(runs.formulation[odd])}): {cause}."
        for cause, odd in kinds.items()
        if odd.any()
    ]


def _some(column: pd.Series, most: int = 4) -> str:
    """The most frequent names."""
    return listed(list(column.value_counts().index), most)
