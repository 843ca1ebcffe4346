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
from fairjoule.reports.analysis.misses import FEW_MISSES
from fairjoule.reports.analysis.statistics import Estimate
from fairjoule.reports.pages.document import publish as write_document
from fairjoule.reports.study import (
    claims,
    continuous,
    design,
    findings,
    readings,
    runtime,
    verdicts,
)
from fairjoule.reports.study.audit import audit
from fairjoule.reports.study.beyond import size_table
from fairjoule.reports.study.design import INTERIOR, SDR, SOUND_READINGS, VERTEX, chosen
from fairjoule.reports.study.folder import Study, read_study, study_runs
from fairjoule.reports.study.report import study_document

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
        cells = {reading: verdicts.percent(each) for reading, each in estimates.items()}
        names = [re.sub(r"(?<=\d)x", "×", str(part)) for part in key]
        lines.append([*names, own.draws.min(), *(cells.get(r, formats.MISSING) for r in COLUMNS)])
    return markdown([*keys.values(), "draws", *map(design.reading_name, COLUMNS)], lines)


def plain_verdicts(runs):
    table = verdicts.verdicts_table(audit(runs))
    rows = [
        [claim, f"**{verdict}**" if verdict in verdicts.STRESSED else verdict, *others]
        for claim, verdict, *others in table.rows
    ]
    grid = markdown([column.heading for column in table.columns], rows)
    return "\n\n".join([verdicts.CONDITIONS, grid, " ".join(table.notes)])


def outcomes(runs):
    stopped, unproven = int(runs.censored.sum()), runs.instance_id[runs.unproven].nunique()
    return (
        f"The study has {len(runs):,} runs. Runs that crashed or timed out: {stopped or 'none'}. "
        f"Instances without a proven optimum: {unproven or 'none'}."
    )


def every_verdict(runs):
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
        text = claim.text[0].upper() + claim.text[1:]
        heading = f"**{text}.** We accept this claim if our data show that {claim.rule}."
        parts += [heading, markdown(["method", "draws", *map(design.reading_name, COLUMNS)], rows)]
    return "\n\n".join(parts)


def exponents(runs):
    own, rows = chosen(runs, suite=("fig4", "fig4-slow"), mjl=352), []
    for name, fit in runtime.fits(runs).items():
        k, seconds = fit.exponent, chosen(own, formulation=name).seconds.median()
        rows.append([f"`{name}`", k.draws, fit.text, formats.shown(seconds, formats.duration)])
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
        [f"{r.ripple_db:g}", r.draws, verdicts.percent(estimate_in(r, "gap"))]
        for r in readings.ripple_table(runs).data.itertuples()
    ]
    table = markdown(["ripple (dB)", "draws", "gap"], rows)
    figure = "![The gap and the starved users against the ripple](../reports/published/figures/ripple.png)"  # noqa: E501
    return f"{table}\n\n{figure}" if len(rows) > 1 else table


def levels_cost(runs):
    rows = chosen(continuous.levels_cost_table(runs).data, reading="rayleigh")
    lines = []
    for (cell, dbm), own in rows.groupby(["cell", "max_power_dbm"], sort=False):
        losses = [verdicts.percent(estimate_in(r, "value")) for r in own.itertuples()]
        lines.append([cell, f"{dbm:g} dBm", own.draws.min(), *losses])
    return markdown(["size", "budget", "draws", *(f"L = {n}" for n in rows.levels.unique())], lines)


def levels_cost_by_reading(runs):
    table = continuous.levels_cost_table(runs)
    rows = chosen(table.data, levels=8, max_power_dbm=23)
    unproven = re.search(r"Of the .*", table.method)
    return by_reading(rows, {"cell": "size"}, "value") + (f"\n\n{unproven[0]}" if unproven else "")


PASSAGES = {
    "verdicts": plain_verdicts,
    "outcomes": outcomes,
    "audit": every_verdict,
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
        {"formulation": "method", "quantity": "quantity", "against": "best in that quantity"},
        "loss",
    ),
}


def rewritten(page, runs):
    def passage(match):
        text = PASSAGES[match[2]](runs) or "Not measured."
        legend = [f"{formats.FEW} The interval {FEW_MISSES}."] if formats.FEW in text else []
        return "\n\n".join([f"{match[1]}\n{text}", *legend, match[3]])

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
