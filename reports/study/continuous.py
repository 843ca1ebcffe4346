"""What power levels cost against continuous power, and how far the heuristics fall short."""

from collections.abc import Sequence
from dataclasses import astuple, replace

import pandas as pd

from .. import formats
from ..figures.chart import Axis, Chart
from ..figures.curves import BANDS, BOUNDS_EXCESS, PAPERS_GAP, Quantity, points
from ..tables.table import Table, intervals, numbers, text
from . import design
from .design import DUAL, EXACT, GREEDY, LONG_DUAL, by_reading, chosen

_POWER = "max_power_dbm"
_CHARTED = "rayleigh"
_USUAL_HZ = 180e3
_LOSS = replace(
    PAPERS_GAP, axis=Axis("loss", "loss to continuous power (%)", factor=100), at_most=()
)
_LOSS_METHOD = (
    "The loss is 1 − the mean optimum with the paper's L levels / the mean optimum with continuous "
    "power, on the same draws. The levels run from 0.05 to 0.5 of the budget."
)
# What each row of the table shows: its words, the formulation, and the quantity.
_DECENTRALISED = (
    ("gap of greedy", GREEDY, PAPERS_GAP),
    ("gap of dual", DUAL, PAPERS_GAP),
    ("time-sharing bound above the optimum", LONG_DUAL, BOUNDS_EXCESS),
)


def against_continuous(runs: pd.DataFrame) -> pd.DataFrame:
    """The optimal runs with levels, each with its draw's continuous optimum as its `reference`."""
    own = _with_cells(chosen(runs, suite="continuous", formulation=EXACT, counted=True))
    draw = ["cell", "channel", _POWER, "drop_id"]
    free = chosen(own, continuous=True).loc[:, [*draw, "min_ee"]]
    levelled = chosen(own, continuous=False).drop(columns="reference")
    return levelled.merge(free.rename(columns={"min_ee": "reference"}), on=draw)


def levels_cost_chart(runs: pd.DataFrame) -> Chart:
    """The fraction of the continuous optimum that is lost with L levels, against the budget.

    The chart has a curve for each L, and a panel for each size.
    """
    own = chosen(against_continuous(runs), channel=_CHARTED, rb_bandwidth_hz=_USUAL_HZ)
    own = own.assign(panel=own.cell, curve="L = " + own.levels.astype(str))
    return Chart(
        name="levels-cost",
        title="What power levels cost",
        shows="How much of the optimum with continuous power is lost with 2, 4 or 8 levels.",
        method=f"Under {_CHARTED}. {_LOSS_METHOD}{BANDS}{_on_open_gaps(runs, 'continuous')}",
        data=points(own, _POWER, _LOSS),
        x=Axis(_POWER, "maximum power (dBm)", ticks=design.LEVELS_DBM),
        ys=[_LOSS.axis],
        looks={f"L = {levels}": (number, number) for number, levels in enumerate((2, 4, 8))},
    )


def levels_cost_table(runs: pd.DataFrame) -> Table:
    """The fraction of the continuous optimum that levels lose, by size, budget, L and channel."""
    rows = _estimates(against_continuous(runs), ["cell", _POWER, "levels", "channel"], _LOSS)
    columns = [
        text("size", rows.cell),
        numbers("budget (dBm)", rows[_POWER]),
        numbers("L", rows.levels),
        text("reading", rows.reading),
        numbers("draws", rows.draws),
        numbers("loss", rows.value, formats.percent),
        intervals(rows.low, rows.high, rows.few_misses, formats.percent),
    ]
    method = _LOSS_METHOD + _on_open_gaps(runs, "continuous")
    return Table("levels-cost", "What power levels cost", method, rows, columns)


def decentralised_table(runs: pd.DataFrame) -> Table:
    """The gaps of `greedy` and `dual`, and the time-sharing bound's distance to the optimum."""
    own = _with_cells(chosen(runs, suite="decentralised", counted=True))
    parts = [
        _estimates(chosen(own, formulation=name), ["cell", "channel"], quantity).assign(what=what)
        for what, name, quantity in _DECENTRALISED
    ]
    rows = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    columns = [
        text("quantity", rows.what),
        text("size", rows.cell),
        text("reading", rows.reading),
        numbers("draws", rows.draws),
        numbers("mean", rows.value, formats.percent),
        intervals(rows.low, rows.high, rows.few_misses, formats.percent),
    ]
    method = (
        "With continuous power at 23 dBm. A gap is 1 − mean value / mean optimum, and dual has its "
        "default of 100 rounds. The bound is that of dual after 400 rounds, which approaches the "
        "bound of time sharing from above." + _on_open_gaps(runs, "decentralised")
    )
    return Table("decentralised", "Heuristics with continuous power", method, rows, columns)


def _with_cells(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs from the smallest size up, with `cell` such as "8×64" or "8×64, 15 kHz"."""
    width_hz = (
        runs.reindex(columns=["rb_bandwidth_hz"]).rb_bandwidth_hz.astype(float).fillna(_USUAL_HZ)
    )
    narrow = [f", {hz / 1000:g} kHz" if hz != _USUAL_HZ else "" for hz in width_hz]
    cell = [f"{m}×{j}{width}" for m, j, width in zip(runs.users, runs.rbs, narrow, strict=True)]
    runs = by_reading(
        runs.assign(rb_bandwidth_hz=width_hz, cell=pd.Series(cell, runs.index, object))
    )
    order = ["rbs", "rb_bandwidth_hz", _POWER, "levels"]
    return runs.sort_values(order, ascending=[True, False, True, True], kind="stable")


def _estimates(runs: pd.DataFrame, keys: Sequence[str], quantity: Quantity) -> pd.DataFrame:
    """A row for each value of the keys, with the quantity and its interval."""
    found = []
    for _, own in runs.groupby(list(keys), sort=False):
        values = own.loc[:, list(quantity.columns)].to_numpy(float)
        estimate = quantity.estimate(values, own.drop_id)
        found.append((*own.iloc[0][list(keys)], *astuple(estimate)))
    names = ["reading" if key == "channel" else key for key in keys]
    return pd.DataFrame(found, columns=[*names, "value", "low", "high", "draws", "few_misses"])


def _on_open_gaps(runs: pd.DataFrame, suite: str) -> str:
    """A sentence on the optima of a suite that are not proven, if there are any."""
    own = chosen(runs, suite=suite, formulation=EXACT, counted=True)
    if not own.unproven.any():
        return ""
    unproven = own.loc[own.unproven]
    percent = formats.digits(100 * unproven.gap_at_most.fillna(1).max(), 2)
    return (
        f" Of the {len(own):,} optima, {len(unproven):,} were not proven in time. They count at "
        f"the best value found, which is within {percent}% of a proven bound."
    )
