"""The audit and the wider results in sentences, each computed from the runs."""

from collections import Counter
from itertools import groupby

import numpy as np
import pandas as pd

from ..analysis.misses import FEW_MISSES
from ..formats import FEW, MISSING, listed, plural
from . import beyond, runtime
from .audit import Judgement
from .claims import FAILS, HOLDS, INCONCLUSIVE
from .design import DEGENERATE


def tally(judgements: list[Judgement]) -> str:
    """How many verdicts there are of each kind."""
    count = Counter(judgement.verdict for judgement in judgements)
    tentative = sum(judgement.is_tentative for judgement in judgements)
    counts = (
        f"The paper's {len({j.claim for j in judgements})} claims are judged {len(judgements)} "
        f"times, for each method and each reading of the channel: {count[HOLDS]} hold, "
        f"{count[FAILS]} fail and {count[INCONCLUSIVE]} are inconclusive."
    )
    if not tentative:
        return counts
    marked = f"The mark {FEW} is on {tentative} of those that hold or fail"
    return f"{counts} {marked}: the interval {FEW_MISSES}."


def on_claims(judgements: list[Judgement]) -> dict[str, list[str]]:
    """For each claim: its rule, then a sentence for each method."""
    findings = {"All verdicts": [tally(judgements)]}
    for claim, group in groupby(judgements, key=lambda judgement: judgement.claim):
        methods = groupby(group, key=lambda judgement: judgement.method)
        verdicts = [f"{method}: {_verdicts(list(own))}." for method, own in methods]
        findings[f"Claim: {claim.text}"] = [f"Rule: {claim.rule}.", *verdicts]
    return findings


def _verdicts(judgements: list[Judgement]) -> str:
    """The verdicts in words, as in "holds under flat (0.2%); fails under rayleigh (5%)"."""
    readings: dict[str, list[str]] = {HOLDS: [], FAILS: [], INCONCLUSIVE: []}
    for j in judgements:
        unit = " kbit/J" if j.claim.unit == "bit/J" else ""
        value = "no data" if j.value == MISSING else j.value + unit
        name = f"the degenerate {j.reading}" if j.reading == DEGENERATE else j.reading
        readings[j.verdict].append(f"{name} ({value}){FEW if j.is_tentative else ''}")
    return "; ".join(f"{v} under {listed(names)}" for v, names in readings.items() if names)


def beyond_the_claims(runs: pd.DataFrame) -> dict[str, list[str]]:
    """What the other experiments show, as far as they have run."""
    fits = runtime.fits(runs).items()
    findings = {
        "Runtime exponents": [
            f"{name}: k = {fit.text}; {fit.span}." for name, fit in fits if fit.exists
        ],
        "The bound": _on_bounds(beyond.paired_bounds(runs)),
    }
    return {subject: sentences for subject, sentences in findings.items() if sentences}


def _on_bounds(both: pd.DataFrame) -> list[str]:
    if both.empty:
        return []
    apart = both.apart.max()
    agreement = f"differ by at most {apart:.2g}, relative" if apart else "are the same"
    same_value = np.isclose(both.min_ee, both.min_ee_lp, rtol=1e-9, atol=0).sum()
    return [
        f"On {plural(len(both), 'instance')} up to MJL {both.mjl.max():,}, the SDP's bound and the "
        f"LP's {agreement}. On {same_value:,} of them, the allocations of sdr-lp and sdr also have "
        "the same value."
    ]
