"""How much the gap depends on our reading of the paper, and what its objective costs."""

from dataclasses import astuple, replace

import pandas as pd

from .. import formats
from ..analysis.outcomes import PAIR
from ..analysis.statistics import unseen_share
from ..figures.chart import Axis, Chart
from ..figures.curves import PAPERS_GAP
from ..tables.table import Table, intervals, numbers, text
from . import design
from .design import DEGENERATE, LEXIMIN, SDR, by_reading, chosen, setting
from .gaps import STARVED, gap_chart, gaps_table

_AT = {"dimensions": design.GENERAL_SIZES[-1], "max_power_dbm": design.HANDSET_DBM}
_WHERE = "5×10×4 and 23 dBm"
_RIPPLE = (
    f"sdr at {_WHERE}. Each gain of a flat channel is multiplied by an independent log-normal "
    "factor, whose standard deviation is the ripple. At 0 a user's RBs are exactly alike."
)
# A loss can be negative if the method that it is measured against was stopped early.
_LOSS = replace(PAPERS_GAP, limits=(-1, 1))
# Each baseline that `leximin` is compared with, the column that it maximises, and that column in
# words.
_OBJECTIVES = {
    "max-sum-rate": ("sum_rate_bps", "sum rate"),
    "max-global-ee": ("global_ee", "global EE"),
}


def _rippled(runs: pd.DataFrame) -> pd.DataFrame:
    own = setting(runs, "ripple_db", channel=DEGENERATE, formulation=SDR, **_AT)
    return own.sort_values("ripple_db", kind="stable")


def ripple_chart(runs: pd.DataFrame) -> Chart:
    """The gap and the starved users as the RBs of a flat channel come to differ."""
    own = _rippled(runs)
    x = Axis("ripple_db", "ripple (dB)", names={db: f"{db:g}" for db in own.ripple_db.unique()})
    own = own.assign(panel="", curve=SDR)
    title = "Gap against a flat channel's ripple"
    shows = "The gap of the paper's method as the RBs of a flat channel come to differ."
    return gap_chart("ripple", title, shows, _RIPPLE, own, x, STARVED)


def ripple_table(runs: pd.DataFrame) -> Table:
    """The numbers of `ripple_chart`, as a table."""
    own = _rippled(runs)
    return gaps_table(
        "ripple", "Gap against the ripple", _RIPPLE, own, {"ripple_db": "ripple (dB)"}
    )


def roundings_table(runs: pd.DataFrame) -> Table:
    """The gap under each reading of the rounding."""
    own = setting(runs, formulation=design.ROUNDINGS, **_AT)
    rank = {name: number for number, name in enumerate(design.ROUNDINGS)}
    own = by_reading(own.sort_values("formulation", key=lambda n: n.map(rank), kind="stable"))
    method = (
        f"At {_WHERE}, from one relaxation. sdr samples about 0 and takes signs, which the paper's "
        "text supports best. sdr-mean samples about the mean y. sdr-argmax gives each RB to its "
        "largest positive entry."
    )
    keys = {"channel": "reading", "formulation": "formulation"}
    return gaps_table("roundings", "Other readings of the rounding", method, own, keys)


def fairness_table(runs: pd.DataFrame) -> Table:
    """What `leximin` loses in sum rate and global EE, and what their optima lose in minimum EE."""
    own = setting(runs, formulation=(LEXIMIN, *_OBJECTIVES), counted=True, **_AT)
    own = by_reading(own.assign(global_ee=own.get("global_ee")))
    fair, found = chosen(own, formulation=LEXIMIN), []
    for rival, (column, objective) in _OBJECTIVES.items():
        both = fair.merge(chosen(own, formulation=rival), on=PAIR, suffixes=("", "_rival"))
        losses = {
            (LEXIMIN, objective, rival): [column, f"{column}_rival"],
            (rival, "minimum EE", LEXIMIN): ["min_ee_rival", "min_ee"],
        }
        for names, compared in losses.items():
            for reading, pairs in both.groupby("channel", sort=False):
                loss = _LOSS.estimate(pairs[compared].to_numpy(float), pairs.drop_id)
                if loss.low == 1:  # the loss is 100% on every draw, but a rare draw might have none
                    loss = replace(loss, low=1 - unseen_share(loss.draws), few_misses=False)
                stopped = int((pairs.censored | pairs.censored_rival).sum())
                found.append((*names, reading, *astuple(loss), stopped))
    keys = ["formulation", "quantity", "against", "reading"]
    measures = ["loss", "low", "high", "draws", "few_misses", "stopped"]
    rows = pd.DataFrame(found, columns=[*keys, *measures])
    columns = [
        *(text(key, rows[key]) for key in keys),
        numbers("loss", rows.loss, formats.percent),
        intervals(rows.low, rows.high, rows.few_misses, formats.percent),
        numbers("draws", rows.draws),
        numbers("pairs with a stopped run", rows.stopped),
    ]
    method = (
        f"At {_WHERE}. A loss is 1 − the formulation's mean of the quantity / the mean of the one "
        "that maximises it, on the same draws. Global EE is all bits over all joules."
    )
    return Table("fairness", "The price of fairness", method, rows, columns)
