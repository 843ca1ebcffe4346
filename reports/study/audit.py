"""Judges each of the paper's claims under each reading of its channel."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from .. import formats
from ..analysis.misses import FEW_MISSES
from ..analysis.statistics import Estimate
from ..figures.chart import OPTIMUM
from ..figures.curves import JAIN_EE
from ..tables.table import Column, Table, numbers, text
from . import claims, design, evidence
from .claims import Claim, Measurement
from .design import DEGENERATE, EXACT, KAPPAS, MILP, READINGS, SDR, TEXTBOOK, chosen, setting

METHOD = (
    "The rules are ours, since the paper gives none, and so is the range of 19 to 33 dBm. A gap is "
    "the paper's: 1 − mean value / mean optimum, where a run without an allocation is worth 0. "
    "Intervals are 95% paired bootstrap intervals over draws, widened for a gap where no draw "
    "failed or none succeeded. A claim holds where the whole interval meets its rule, fails where "
    "none of it does, and is otherwise inconclusive, as it is with too few draws. The reading flat "
    "is degenerate: it needs RBs that are exactly alike, and is probably not what the paper's "
    "authors ran."
)
# A claim's main verdict is given for the *usual conditions* (see `_questions`). This says how each
# formulation differs from them. Of the two MILPs, the textbook Dinkelbach loop counts as usual,
# since the paper's authors could have run it.
_DEPARTURES = {
    SDR: (),
    design.SDR_COARSE: ("with a coarser bisection",),
    EXACT: ("for the optimum",),
    TEXTBOOK: (),
    MILP: ("for milp with our aids",),
}


class _Question(NamedTuple):
    """A claim and a method, with the runs and the measurement by which the claim is judged."""

    claim: Claim
    method: str
    runs: pd.DataFrame
    measure: Callable[[pd.DataFrame], Measurement]
    departures: tuple[str, ...]


@dataclass(frozen=True)
class Judgement:
    """One claim, for one method, under one reading."""

    claim: Claim
    method: str
    reading: str
    estimate: Estimate
    verdict: str
    reason: str  # why the verdict is inconclusive, if the interval is not the cause
    note: str
    # How its conditions differ from the usual ones, as in ("under epa", "at 19 dBm").
    departures: tuple[str, ...] = ()

    @property
    def value(self) -> str:
        """The estimate as text, in the unit of the claim's rule."""
        return formats.shown(self.estimate.value, self.claim.form)

    @property
    def interval(self) -> str:
        """The interval as text, in the unit of the claim's rule, without any mark."""
        return formats.interval(self.estimate.low, self.estimate.high, self.claim.form)

    @property
    def is_tentative(self) -> bool:
        """Whether the claim holds or fails by an interval that rests on too few misses."""
        return self.estimate.few_misses and self.verdict != claims.INCONCLUSIVE


def audit(runs: pd.DataFrame) -> list[Judgement]:
    """Judge all claims by the study's classified runs. Their `suite` is a name such as "fig1"."""
    judgements = []
    for claim, method, own, measure, departures in _questions(runs):
        for reading in READINGS:
            used = chosen(own, channel=reading)
            found = measure(used) if len(used) else Measurement(Estimate(), doubt="no runs")
            if method.startswith(OPTIMUM) and (used.counted & (used.status != "optimal")).any():
                found = replace(found, doubt="some optima are not proven")
            verdict, reason = claims.verdict_on(claim, found)
            timed = claim in (claims.ORDER, claims.PROHIBITIVE)
            pooled = "pools different machines" if timed and used.machine.nunique() > 1 else ""
            note = "; ".join(filter(None, [found.note, pooled]))
            under = _unless(reading == design.USUAL_READING, f"under {reading}")
            outcome = (found.estimate, verdict, reason, note)
            judgements.append(Judgement(claim, method, reading, *outcome, (*under, *departures)))
    return judgements


def _questions(runs: pd.DataFrame) -> Iterator[_Question]:
    """Each claim for each method.

    The usual conditions are `sdr` with the bisection accuracy κ = 1e-4, Jain's index over EEs, and
    23 dBm.
    """
    checked = setting(runs, dimensions=design.CHECKED_SIZE)
    for claim, measure in (
        (claims.ONE_PERCENT, evidence.gap_at_31_dbm),
        (claims.GAP_SHRINKS, evidence.change_in_gap),
    ):
        for label, method in KAPPAS.items():
            own = chosen(checked, formulation=label)
            yield _Question(claim, method, own, measure, _DEPARTURES[label])
    assert JAIN_EE.optimum is not None
    for column, over in {"jain_ee": "over EE", "jain_rate": "over rates"}.items():
        jain, rates = partial(evidence.least_jain, column=column), _unless(over == "over EE", over)
        for label, method in (KAPPAS | {EXACT: OPTIMUM}).items():
            own = JAIN_EE.optimum(checked) if label == EXACT else chosen(checked, formulation=label)
            yield _Question(
                claims.FAIRNESS, f"{method}, {over}", own, jain, (*_DEPARTURES[label], *rates)
            )

    levels = setting(runs, dimensions=design.LEVELS_SIZES)
    sides = {SDR: KAPPAS[SDR], EXACT: OPTIMUM}
    for power_dbm in design.LEVELS_DBM:
        gain, at = partial(evidence.gain_from_levels, power_dbm=power_dbm), f"at {power_dbm} dBm"
        for label, method in sides.items():
            own = chosen(levels, formulation=label, max_power_dbm=power_dbm)
            departures = (*_DEPARTURES[label], *_unless(power_dbm == design.HANDSET_DBM, at))
            yield _Question(claims.LEVELS_HELP, f"{method}, {at}", own, gain, departures)
    for label, method in sides.items():
        own = chosen(levels, formulation=label)
        yield _Question(
            claims.EFFECT_SHRINKS, method, own, evidence.change_in_effect, _DEPARTURES[label]
        )

    dense = chosen(runs, suite="dense-cone")
    yield _Question(claims.ORDER, "dense cone", dense, evidence.order_of_a_solve, ())
    for label, method in KAPPAS.items():
        own = setting(runs, formulation=label, max_power_dbm=design.PAPERS_DBM)
        yield _Question(claims.NEAR_OPTIMAL, method, own, evidence.larger_gap, _DEPARTURES[label])
    for exact, name in {MILP: "milp with its aids", TEXTBOOK: "textbook milp"}.items():
        for label, method in KAPPAS.items():
            own = chosen(runs, suite="exact-time", formulation=(exact, label))
            departures = (*_DEPARTURES[exact], *_DEPARTURES[label])
            yield _Question(
                claims.PROHIBITIVE, f"{name} against {method}", own, evidence.race, departures
            )


def _unless(is_usual: bool, departure: str) -> tuple[str, ...]:
    return () if is_usual else (departure,)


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
        "degenerate": judgement.reading == DEGENERATE,
        "rule": judgement.claim.rule,
        "threshold": judgement.claim.threshold,
        "unit": judgement.claim.unit,
        "estimate": value,
        "interval": [low, high],
        "draws": estimate.draws,
        "verdict": judgement.verdict,
        "note": "; ".join(filter(None, [judgement.reason, judgement.note])),
        "few_misses": estimate.few_misses,
    }


def claims_json(judgements: list[Judgement], *, quick: bool) -> str:
    """Strict JSON. An estimate or an end of an interval that the runs do not give is null."""
    records = [_record(judgement) | {"quick": quick} for judgement in judgements]
    for record in records:
        if record["few_misses"]:  # the note says so too, for programs that ignore this flag
            record["note"] = f"the interval {FEW_MISSES}; {record['note']}".removesuffix("; ")
    return json.dumps(records, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def audit_table(judgements: list[Judgement]) -> Table:
    """A table with a row for each judgement. The claims' rules are in the note below it."""
    data = pd.DataFrame(map(_record, judgements)).drop(columns="interval")
    data.insert(8, "low", [judgement.estimate.low for judgement in judgements])
    data.insert(9, "high", [judgement.estimate.high for judgement in judgements])
    columns = [
        *(text(key, data[key]) for key in ("claim", "method")),
        text("reading", map(design.reading_name, data.reading)),
        text("verdict", data.verdict).marked(formats.FEW, (j.is_tentative for j in judgements)),
        Column("estimate", [j.value for j in judgements], [j.estimate.value for j in judgements]),
        Column("95% interval", [j.interval for j in judgements], list(data.low)).marked(
            formats.FEW, data.few_misses
        ),
        numbers("draws", data.draws),
        text("note", data.note),
    ]
    rules = (
        f"Claim: {c.text}. Rule: {c.rule}." for c in dict.fromkeys(j.claim for j in judgements)
    )
    return Table("audit", "Audit of the paper's claims", " ".join([METHOD, *rules]), data, columns)
