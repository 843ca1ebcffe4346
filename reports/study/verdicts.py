"""One plain line for each of the paper's claims: its verdict, and what would change it."""

import math
from collections import defaultdict
from itertools import groupby

import pandas as pd

from .. import formats
from ..analysis.statistics import Estimate
from ..tables.table import Column, Table, numbers, text
from ..tables.terminal import wrapped
from .audit import METHOD, Judgement
from .claims import FAILS, HOLDS, INCONCLUSIVE, Claim
from .design import DEGENERATE, USUAL_READING

CONDITIONS = (
    "Each verdict is for Rayleigh fading, with the method's bisection run to an accuracy of 1e-4; "
    "the paper states neither."
)
STRESSED = tuple(verdict + mark for verdict in (HOLDS, FAILS) for mark in ("", formats.FEW))
_LEGEND = (
    "A size is users × RBs × levels, and a gap is the paper's: 1 − mean value / mean optimum. "
    "Brackets are 95% intervals, and a verdict is inconclusive if its interval straddles our "
    "limit. The coarser bisection has an accuracy of 1e-2. The other channels are shadow-per-rb "
    "(shadowing drawn for each RB) and epa (correlated fading)."
)


def verdicts_table(judgements: list[Judgement]) -> Table:
    """A row for each claim, under the usual conditions."""
    by_claim = [list(own) for _, own in groupby(judgements, key=lambda each: each.claim)]
    usual = [next(each for each in own if not each.departures) for own in by_claim]
    data = pd.DataFrame(
        {
            "claim": [each.claim.text for each in usual],
            "verdict": [each.verdict for each in usual],
            "few_misses": [each.estimate.few_misses for each in usual],
            "finding": list(map(_finding, usual)),
            "draws": [each.estimate.draws for each in usual],
            "other_verdicts": list(map(_other_verdicts, by_claim)),
        }
    )
    claims = (f"{n}. {words[0].upper()}{words[1:]}" for n, words in enumerate(data.claim, start=1))
    is_marked = any(formats.FEW in cell for cell in (*data.finding, *data.other_verdicts))
    columns = [
        text("the paper's claim", claims),
        text("verdict", data.verdict).marked(formats.FEW, (each.is_tentative for each in usual)),
        Column("what we measured", list(data.finding), marks=formats.FEW if is_marked else ""),
        numbers("draws", data.draws),
        text("what changes the verdict", data.other_verdicts),
    ]
    notes = [_LEGEND, *_on_the_degenerate_reading(by_claim)]
    title, method = "The paper's claims", f"{CONDITIONS} {METHOD}"
    return Table("verdicts", title, method, data, columns, notes, details_in="audit")


def _finding(judgement: Judgement) -> str:
    if math.isnan(judgement.estimate.value):
        return f"Not measured: {judgement.reason}."
    estimate = _estimate(judgement.claim, judgement.estimate)
    sentence = judgement.claim.finding.format(estimate, note=judgement.note)
    reason = f" {judgement.reason[0].upper()}{judgement.reason[1:]}." if judgement.reason else ""
    return sentence + reason


def _estimate(claim: Claim, estimate: Estimate) -> str:
    is_share = claim.unit in ("share", "ratio")
    shown = percent(estimate) if is_share else estimate.text(claim.form)
    return shown.replace("-", "−")


def percent(estimate: Estimate) -> str:
    """A fraction with its interval, in percent: with one decimal, or two if it is under 1%."""
    places = 2 if estimate.value < 0.01 else 1
    return estimate.text(lambda share: f"{100 * share:z.{places}f}", "%")


def _other_verdicts(judgements: list[Judgement]) -> str:
    """For each verdict other than the main one, the changes of conditions that lead to it.

    A combination of changes is named only if no part of it gives that verdict by itself.
    """
    sound = [each for each in judgements if each.reading != DEGENERATE and each.estimate.draws]
    usual = next((each.verdict for each in sound if not each.departures), INCONCLUSIVE)
    ways = defaultdict(list)
    for each in sound:
        alike = (other for other in sound if other.verdict == each.verdict)
        is_least = not any(set(other.departures) < set(each.departures) for other in alike)
        if each.verdict != usual and is_least:
            mark = formats.FEW if each.is_tentative else ""
            ways[each.verdict].append(" and ".join(each.departures) + mark)
    sentences = [f"{verdict.capitalize()} {', or '.join(own)}." for verdict, own in ways.items()]
    if sentences:
        return " ".join(sentences)
    return (
        f"Only the degenerate {DEGENERATE} channel."
        if _differs_if_flat(judgements)
        else "Nothing that we tried."
    )


def _differs_if_flat(judgements: list[Judgement]) -> bool:
    """Whether the degenerate reading gives another verdict than the usual one, for some method."""
    usual, degenerate = (
        {j.method: j.verdict for j in judgements if j.reading == reading and j.estimate.draws}
        for reading in (USUAL_READING, DEGENERATE)
    )
    return any(usual.get(method, verdict) != verdict for method, verdict in degenerate.items())


def _on_the_degenerate_reading(by_claim: list[list[Judgement]]) -> list[str]:
    changed = [number for number, own in enumerate(by_claim, start=1) if _differs_if_flat(own)]
    if not changed:
        return []
    which = f"claim{'s' if changed[1:] else ''} {formats.listed(changed, len(changed))}"
    degenerate = f"A {DEGENERATE} channel, whose RBs are all alike, is degenerate"
    return [f"{degenerate}; it changes verdicts on {which}."]


def verdicts_text(table: Table) -> str:
    """The table of verdicts as paragraphs, since its rows are too long for a terminal."""
    parts = [wrapped([CONDITIONS])]
    for (_, verdict, finding, draws, others), claim in zip(
        table.rows, table.data.claim, strict=True
    ):
        outcome = f"{verdict.upper()}. {finding} Draws: {draws}."
        details = wrapped([outcome, f"What changes it: {others}"], indent="  ")
        parts.append(f"{wrapped([f'{len(parts)}. Claim: {claim}'])}\n{details}")
    return "\n\n".join([*parts, wrapped(table.legend)])
