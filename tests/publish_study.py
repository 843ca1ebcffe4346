"""Publishes a finished study: `python tests/publish_study.py STUDY_FOLDER`.

It replaces reports/published, and then rewrites from those runs each passage of the README and of
docs/findings.md that stands between `<!-- study: NAME -->` and `<!-- end -->`. Without a folder it
only rewrites the passages. A suite that has not started in the folder keeps its published runs.
"""

import json
import re
import shutil
import sys
import tempfile
from itertools import groupby
from pathlib import Path

import pandas as pd

from fairjoule.bench.storing.folder import OutputFolder
from fairjoule.bench.storing.results import Results, any_broke
from fairjoule.reports import formats
from fairjoule.reports.analysis.statistics import Estimate
from fairjoule.reports.pages.document import publish as write_document
from fairjoule.reports.study import (
    claims,
    continuous,
    design,
    findings,
    headlines,
    readings,
    runtime,
)
from fairjoule.reports.study.audit import audit
from fairjoule.reports.study.beyond import size_table
from fairjoule.reports.study.design import INTERIOR, SDR, SOUND_READINGS, VERTEX, chosen
from fairjoule.reports.study.report import Study, read_study, study_document, study_runs

ROOT = Path(__file__).parents[1]
PUBLISHED = ROOT / "reports" / "published"
PROVENANCE = "provenance.json"  # each suite's text and machines, which its rows do not hold
PAGES = (ROOT / "README.md", ROOT / "docs" / "findings.md")
PASSAGE = re.compile(r"(<!-- study: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)
COLUMNS = (*SOUND_READINGS, design.DEGENERATE)


def published_suites():
    runs = pd.read_csv(PUBLISHED / "runs.csv.gz", low_memory=False)
    runs["continuous"] = runs.levels.isna()
    return {name.removeprefix("study/"): own for name, own in runs.groupby("suite", sort=False)}


def published_runs():
    return study_runs(published_suites())


def markdown(headings, rows):
    """A table without the columns that no row fills."""
    rows = list(rows)
    kept = [n for n in range(len(headings)) if any(row[n] != formats.MISSING for row in rows)]
    lines = [[row[n] for n in kept] for row in (headings, ["---"] * len(headings), *rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines) if rows else ""


def estimate_in(row, value):
    return Estimate(getattr(row, value), row.low, row.high, row.draws, row.few_misses)


def by_reading(rows, keys, value="gap"):
    """A row for each value of the `keys`, and a column for each reading."""
    lines = []
    for key, own in rows.groupby(list(keys), sort=False):
        estimates = {r.reading: estimate_in(r, value) for r in own.itertuples()}
        cells = {reading: headlines.percent(each) for reading, each in estimates.items()}
        names = [re.sub(r"(?<=\d)x", "×", str(part)) for part in key]
        lines.append([*names, own.draws.min(), *(cells.get(r, formats.MISSING) for r in COLUMNS)])
    return markdown([*keys.values(), "draws", *map(design.reading_name, COLUMNS)], lines)


def readme(runs):
    lp = "gap of the same rounding from the equivalent LP"
    rows = {
        "gap at 3×4×2 and 31 dBm, the paper's own check": headlines.gap(runs, "3x4x2", 31),
        "the same with a coarser bisection, to κ = 1e-2 and not 1e-4": headlines.gap(
            runs, "3x4x2", 31, design.SDR_COARSE
        ),
        "gap at 5×10×4 and 31 dBm": headlines.gap(runs, "5x10x4", 31),
        f"{lp}, at 5×10×4 and 23 dBm": headlines.gap(runs, "5x10x4", 23, INTERIOR),
        "the same at 50×100×8, beyond the paper's small and medium networks": headlines.gap(
            runs, "50x100x8", 23, INTERIOR
        ),
        "least mean Jain's index over EE at 3×4×2, from 19 to 33 dBm": headlines.least_jain(runs),
        "time of the exact `milp` over `sdr`'s, at 5×10×8 and 23 dBm": headlines.time_share(
            runs, design.MILP
        ),
        "the same for the textbook loop, without our aids": headlines.time_share(
            runs, design.TEXTBOOK
        ),
        "the same for the exact `branch-price`": headlines.time_share(runs, design.EXACT),
    }
    lines = [[name, h.draws, *map(h.cell, SOUND_READINGS)] for name, h in rows.items() if h.draws]
    return markdown(["the paper's method, `sdr`", "draws", *SOUND_READINGS], lines)


def cite(runs):
    return "\n".join(f"{n}. {text}" for n, text in enumerate(headlines.citable(runs), start=1))


def outcomes(runs):
    stopped, unproven = int(runs.censored.sum()), runs.instance_id[runs.unproven].nunique()
    return (
        f"It has {len(runs):,} runs. Runs that crashed or timed out: {stopped or 'none'}. "
        f"Instances without a proven optimum: {unproven or 'none'}."
    )


def verdicts(runs):
    def cell(judgement):
        if not judgement.estimate.draws:
            return formats.MISSING
        stress = "" if judgement.verdict == claims.INCONCLUSIVE else "**"
        interval = judgement.interval + (formats.FEW if judgement.estimate.few_misses else "")
        return f"{stress}{judgement.verdict}{stress}, {judgement.value} {interval}"

    parts = []
    for claim, group in groupby(audit(runs), key=lambda judgement: judgement.claim):
        rows = []
        for method, own in groupby(group, key=lambda judgement: judgement.method):
            found = {each.reading: each for each in own}
            if draws := [each.estimate.draws for each in found.values() if each.estimate.draws]:
                rows.append([method, min(draws), *(cell(found[reading]) for reading in COLUMNS)])
        heading = f"**{claim.text[0].upper()}{claim.text[1:]}.** Our rule: {claim.rule}."
        parts += [heading, markdown(["for", "draws", *map(design.reading_name, COLUMNS)], rows)]
    return "\n\n".join(parts)


def exponents(runs):
    own, rows = chosen(runs, suite=("fig4", "fig4-slow"), mjl=352), []
    for name, fit in runtime.fits(runs).items():
        k, seconds = fit.exponent, chosen(own, formulation=name).seconds.median()
        exponent = f"{k.value:z.2f} {formats.interval(k.low, k.high, '{:z.2f}'.format)}"
        rows.append([f"`{name}`", k.draws, exponent, formats.shown(seconds, formats.duration)])
    return markdown(["formulation", "draws", "exponent", "median time at MJL = 352"], rows)


def sizes(runs):
    rows = size_table(runs).data
    exact = set(chosen(rows, formulation=SDR).dimensions)
    stand_in = (rows.formulation == INTERIOR) & ~rows.dimensions.isin(exact)
    shown = rows.loc[(rows.formulation == SDR) | stand_in]
    return by_reading(shown, {"dimensions": "size", "formulation": "formulation"})


def vertices(runs):
    return by_reading(chosen(size_table(runs).data, formulation=VERTEX), {"dimensions": "size"})


def ripple(runs):
    rows = [
        [f"{r.ripple_db:g}", r.draws, headlines.percent(estimate_in(r, "gap"))]
        for r in readings.ripple_table(runs).data.itertuples()
    ]
    table = markdown(["ripple (dB)", "draws", "gap"], rows)
    figure = "![The gap and the starved users against the ripple](../reports/published/figures/ripple.png)"  # noqa: E501
    return f"{table}\n\n{figure}" if len(rows) > 1 else table


def levels_cost(runs):
    rows = chosen(continuous.levels_cost_table(runs).data, reading="rayleigh")
    lines = []
    for (cell, dbm), own in rows.groupby(["cell", "max_power_dbm"], sort=False):
        losses = [headlines.percent(estimate_in(r, "value")) for r in own.itertuples()]
        lines.append([cell, f"{dbm:g} dBm", own.draws.min(), *losses])
    return markdown(["size", "budget", "draws", *(f"L = {n}" for n in rows.levels.unique())], lines)


def levels_cost_by_reading(runs):
    table = continuous.levels_cost_table(runs)
    rows = chosen(table.data, levels=8, max_power_dbm=23)
    unproven = re.search(r"Of the .*", table.method)
    return by_reading(rows, {"cell": "size"}, "value") + (f"\n\n{unproven[0]}" if unproven else "")


PASSAGES = {
    "readme": readme,
    "cite": cite,
    "outcomes": outcomes,
    "audit": verdicts,
    "exponents": exponents,
    "sizes": sizes,
    "vertices": vertices,
    "bound": lambda runs: " ".join(findings.beyond_the_claims(runs)["The bound"]),
    "levels-cost": levels_cost,
    "levels-cost-by-reading": levels_cost_by_reading,
    "decentralised": lambda runs: by_reading(
        continuous.decentralised_table(runs).data, {"what": "quantity", "cell": "size"}, "value"
    ),
    "ripple": ripple,
    "roundings": lambda runs: by_reading(
        readings.roundings_table(runs).data, {"formulation": "formulation"}
    ),
    "fairness": lambda runs: by_reading(
        readings.fairness_table(runs).data,
        {"formulation": "the optimum of", "quantity": "loses, in", "against": "against"},
        "loss",
    ),
}


def rewritten(page, runs):
    def passage(match):
        text = PASSAGES[match[2]](runs) or "Not measured."
        return "\n\n".join([f"{match[1]}\n{text}", *headlines.legend(text), match[3]])

    return PASSAGE.sub(passage, page.read_text("utf-8"))


def with_published_suites(study):
    provenance = json.loads((PUBLISHED / PROVENANCE).read_text("utf-8"))
    results = {
        name: Results(runs, 0, **provenance[name]) for name, runs in published_suites().items()
    }
    results |= study.results
    return Study({name: results[name] for name in design.SUITES if name in results}, study.quick)


def publish(folder):
    study = with_published_suites(read_study(folder))
    unfinished = [n for n in design.SUITES if n not in study.results or study.results[n].pending]
    if study.quick or unfinished:
        sys.exit(f"{folder}: is a quick study, or has not finished these suites: {unfinished}")
    if broke := [name for name, results in study.results.items() if any_broke(results)]:
        sys.exit(f"{folder}: these suites have a run that crashed or was invalid: {broke}")
    with tempfile.TemporaryDirectory() as fresh:
        write_document(study_document(study)[0], OutputFolder(fresh))
        provenance = {
            name: {"environments": results.environments, "suites": results.suites}
            for name, results in study.results.items()
        }
        Path(fresh, PROVENANCE).write_text(json.dumps(provenance, indent=1) + "\n", "utf-8")
        shutil.rmtree(PUBLISHED)
        shutil.copytree(fresh, PUBLISHED, ignore=shutil.ignore_patterns(".*"))
    PUBLISHED.chmod(0o755)


if __name__ == "__main__":
    if sys.argv[1:]:
        publish(Path(sys.argv[1]))
    runs = published_runs()
    for page in PAGES:
        page.write_text(rewritten(page, runs), "utf-8")
