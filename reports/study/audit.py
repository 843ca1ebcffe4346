"""Each claim judged under each reading of the channel."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from .. import formats
from ..analysis.statistics import Estimate
from ..tables.table import Column, Table, numbers, text
from . import claims, evidence
from .claims import Claim, Evidence
from .design import EXACT, EXHAUSTIVE, KAPPAS, MILP, READINGS, SDR, chosen

OPTIMUM = "optimum"
METHOD = (
    "The rules are ours, since the paper gives none. A gap is the paper's: 1 − mean value / mean "
    "optimum, where a run without an allocation is worth 0. Intervals are 95% paired bootstrap "
    "intervals over draws. A claim holds where the whole interval meets its rule, fails where none "
    "of it does, and is otherwise inconclusive, as it is with too few draws."
)
Measure = Callable[[pd.DataFrame], Evidence]


@dataclass(frozen=True)
class Judgement:
    """One claim, for one method, under one reading."""

    claim: Claim
    method: str
    reading: str
    estimate: Estimate
    verdict: str
    reason: str  # why it is inconclusive, where the interval does not show that
    note: str

    @property
    def value(self) -> str:
        """The estimate, as the rule states it."""
        return formats.shown(self.estimate.value, self.claim.form)

    @property
    def interval(self) -> str:
        """The interval, likewise."""
        return formats.interval(self.estimate.low, self.estimate.high, self.claim.form)


def audit(runs: pd.DataFrame) -> list[Judgement]:
    """The judgements, from the study's classified runs, whose `suite` is the short name."""
    judgements = []
    for claim, method, own, measure in _questions(runs):
        for reading in READINGS:
            used = chosen(own, channel=reading)
            found = measure(used) if len(used) else Evidence(Estimate(), doubt="no runs")
            if method.startswith(OPTIMUM) and (used.counted & (used.status != "optimal")).any():
                found = replace(found, doubt="some optima are not proven")
            verdict, reason = claims.judge(claim, found)
            timed = claim in (claims.ORDER, claims.PROHIBITIVE)
            pooled = "pools different machines" * (timed and used.machine.nunique() > 1)
            note = "; ".join(filter(None, [found.note, pooled]))
            judgements.append(
                Judgement(claim, method, reading, found.estimate, verdict, reason, note)
            )
    return judgements


def _questions(runs: pd.DataFrame) -> Iterator[tuple[Claim, str, pd.DataFrame, Measure]]:
    """Each claim and method, with the runs to judge it by and how to measure them."""

    def ask(
        claim: Claim, suite: str, methods: dict[str, str], measure: Measure, over: str = ""
    ) -> Iterator[tuple[Claim, str, pd.DataFrame, Measure]]:
        for label, method in methods.items():
            yield claim, method + over, chosen(runs, suite=suite, formulation=label), measure

    yield from ask(claims.ONE_PERCENT, "fig1", KAPPAS, evidence.gap_at_31_dbm)
    yield from ask(claims.GAP_SHRINKS, "fig1", KAPPAS, evidence.change_in_gap)
    for column, over in {"jain_ee": ", over EE", "jain_rate": ", over rates"}.items():
        jain = partial(evidence.least_jain, column=column)
        yield from ask(claims.FAIRNESS, "fig1", KAPPAS | {EXHAUSTIVE: OPTIMUM}, jain, over)
    in_fig3 = {SDR: KAPPAS[SDR], EXACT: OPTIMUM}
    yield from ask(claims.LEVELS_HELP, "fig3", in_fig3, evidence.gain_from_levels)
    yield from ask(claims.EFFECT_SHRINKS, "fig3", in_fig3, evidence.change_in_effect)
    yield claims.ORDER, "dense cone", chosen(runs, suite="dense-cone"), evidence.order_of_a_solve
    yield from ask(claims.NEAR_OPTIMAL, "near-optimal", KAPPAS, evidence.larger_gap)
    for label, method in KAPPAS.items():
        race = chosen(runs, suite="exact-time", formulation=(MILP, label))
        yield claims.PROHIBITIVE, method, race, _race


def _race(runs: pd.DataFrame) -> Evidence:
    exact = runs.formulation == MILP
    return evidence.time_ratio(runs.loc[exact], runs.loc[~exact])


def _record(judgement: Judgement) -> dict[str, object]:
    estimate = judgement.estimate
    value, low, high = (
        number if math.isfinite(number) else None
        for number in (estimate.value, estimate.low, estimate.high)
    )
    return {
        "claim": judgement.claim.text,
        "method": judgement.method,
        "reading": judgement.reading,
        "rule": judgement.claim.rule,
        "threshold": judgement.claim.threshold,
        "unit": judgement.claim.unit,
        "estimate": value,
        "interval": [low, high],
        "draws": estimate.draws,
        "verdict": judgement.verdict,
        "note": "; ".join(filter(None, [judgement.reason, judgement.note])),
    }


def claims_json(judgements: list[Judgement], *, quick: bool) -> str:
    """Strict JSON. An estimate or an end of an interval that the runs do not give is null."""
    records = [_record(judgement) | {"quick": quick} for judgement in judgements]
    return json.dumps(records, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def audit_table(judgements: list[Judgement]) -> Table:
    """A row a judgement. The rules follow the method, below the table."""
    data = pd.DataFrame(map(_record, judgements)).drop(columns="interval")
    data.insert(7, "low", [judgement.estimate.low for judgement in judgements])
    data.insert(8, "high", [judgement.estimate.high for judgement in judgements])
    columns = [
        *(text(key, data[key]) for key in ("claim", "method", "reading", "verdict")),
        Column("estimate", [j.value for j in judgements], [j.estimate.value for j in judgements]),
        Column("95% interval", [j.interval for j in judgements], list(data.low)),
        numbers("draws", data.draws),
        text("note", data.note),
    ]
    rules = (
        f"Claim: {c.text}. Rule: {c.rule}." for c in dict.fromkeys(j.claim for j in judgements)
    )
    return Table("audit", "Audit of the paper's claims", " ".join([METHOD, *rules]), data, columns)
