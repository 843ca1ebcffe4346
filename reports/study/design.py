"""What the study consists of. The suites in bench/suites/study must agree with this."""

from dataclasses import dataclass

import pandas as pd

from ...instances import Scenario

# In this reading of the paper's channel model, all RBs of a user have exactly the same gain. It is
# called degenerate because the smallest difference between the RBs changes the results.
DEGENERATE = "flat"
SOUND_READINGS = ("shadow-per-rb", "rayleigh", "epa")
READINGS = (DEGENERATE, *SOUND_READINGS)
USUAL_READING = "rayleigh"  # a Scenario's default channel, used for each claim's main verdict

# The paper's text names only one power budget, 31 dBm. The other budgets are our assumption.
PAPERS_DBM, HANDSET_DBM = 31, 23
SWEEP_DBM = (19, 21, 23, 25, 27, 29, 31, 33)  # Figures 1 and 2
LEVELS_DBM = (19, 23, 27, 31)  # Figure 3

CHECKED_SIZE = "3x4x2"  # the one size at which the paper gives a gap
GENERAL_SIZES = ("4x8x4", "5x10x4")  # the sizes of the paper's Figures 4 and 3
LEVELS_SIZES = ("5x10x2", "5x10x4", "5x10x8")
BEYOND_SIZES = ("10x25x4", "20x50x4", "50x100x8")  # larger than any in the paper
# M, J and L are varied from this size, one at a time.
BASE_SIZE = {"users": 4, "rbs": 16, "levels": 4}
SCOPE = "The paper limits its method to small and medium networks, and goes up to 5×10×8."

SDR, SDR_COARSE = "sdr", "sdr:accuracy=0.01"
EXHAUSTIVE, EXACT, LEXIMIN = "exhaustive", "branch-price", "leximin"
MILP, TEXTBOOK = "milp", "milp:aids=false"
INTERIOR, VERTEX = "sdr-lp", "sdr-lp:solution=vertex"
GREEDY, DUAL, LONG_DUAL = "greedy", "dual", "dual:rounds=400"
ROUNDINGS = (SDR, "sdr-mean", "sdr-argmax")
KAPPAS = {SDR: "sdr, κ = 1e-4", SDR_COARSE: "sdr, κ = 1e-2"}


@dataclass(frozen=True)
class Shortcut:
    """The limits of a suite under `--quick`: its draws, and the seconds for each run."""

    draws: int
    time_limit: float | None = None


# The suites that measure time, one job at a time. No value or gap is taken from them.
TIMED = {
    "fig4": Shortcut(3),  # three draws are the fewest that give an exponent an interval
    "fig4-slow": Shortcut(1, time_limit=1.5),
    "dense-cone": Shortcut(1, time_limit=1),
    "exact-time": Shortcut(1, time_limit=2),
    "gap-time": Shortcut(1),
}
# The suites with continuous power. They compare only their own runs, and no claim rests on them.
CONTINUOUS = {"continuous": Shortcut(1, time_limit=1), "decentralised": Shortcut(1)}
# All suites, in the order in which they run. The paper's figures come first, in case the study is
# interrupted.
SUITES = {
    "fig1": Shortcut(5),
    "near-optimal": Shortcut(1),
    "fig3": Shortcut(1),
    **TIMED,
    **dict.fromkeys(["size", "ripple", "roundings", "fairness", "heuristics"], Shortcut(1)),
    **dict.fromkeys(["dimensions", "samples", "radius"], Shortcut(1)),
    **CONTINUOUS,
}
# The suites behind each of the paper's figures. A user's formulations are run on the figure's first
# suite.
FIGURES = {1: ("fig1",), 2: ("fig1",), 3: ("fig3",), 4: ("fig4", "fig4-slow")}
# The runs of a user's formulations get folders of their own, so that no claim is judged by them.
ADDED = {suites[0]: f"added-to-{suites[0]}" for suites in FIGURES.values()}
QUICK_SECONDS = 2  # the time limit of a user's formulation under --quick
_UNLESS_VARIED = {"radius_m": Scenario.radius_m, "ripple_db": 0.0}


def chosen(runs: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    """The runs whose columns have the wanted values. A tuple allows any of its values."""
    for column, value in wanted.items():
        runs = runs.loc[runs[column].isin(value if isinstance(value, tuple) else [value])]
    # Runs with continuous power have NaN in `levels` and `mjl`, which makes them floats. If no such
    # run is left, they become integers again.
    if "mjl" in runs and runs.mjl.dtype.kind == "f" and runs.mjl.notna().all():
        return runs.astype({"levels": int, "mjl": int})
    return runs


def setting(runs: pd.DataFrame, varied: str = "", **wanted: object) -> pd.DataFrame:
    """The runs with the `wanted` values, pooled over the suites so that a setting has one result.

    The radius and the ripple are at their defaults, except the one that `varied` names.
    """
    pool = chosen(runs.loc[~runs.suite.isin([*TIMED, *CONTINUOUS, *ADDED.values()])], **wanted)
    pool = pool.drop_duplicates(["formulation", "instance_id", "seed", "repeat"])
    given = pool.reindex(columns=list(_UNLESS_VARIED)).astype(float).fillna(_UNLESS_VARIED)
    fixed = {key: value for key, value in _UNLESS_VARIED.items() if key != varied}
    return chosen(pool.assign(**{key: given[key] for key in given}), **fixed)


def by_reading(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with the degenerate reading last, and each reading's name as their `panel`."""
    rank = {reading: number for number, reading in enumerate((*SOUND_READINGS, DEGENERATE))}
    runs = runs.sort_values("channel", key=lambda names: names.map(rank), kind="stable")
    return runs.assign(panel=runs.channel.map(reading_name))


def reading_looks() -> dict[str, tuple[int, int]]:
    """For each reading's curve, the indices of a marker and a dash pattern, for `Chart.looks`."""
    readings = map(reading_name, (*SOUND_READINGS, DEGENERATE))
    return {reading: (number, number) for number, reading in enumerate(readings)}


def reading_name(reading: str) -> str:
    """A reading's name for a heading, with "(degenerate)" added for the flat channel."""
    return f"{reading} (degenerate)" if reading == DEGENERATE else reading
