"""The study's report, from whichever of its suites have run."""

import gzip
from dataclasses import replace
from typing import Any

import pandas as pd

from ...bench.storing.outputs import csv_text
from ...bench.storing.results import LEVEL_COUNTS
from ..analysis.cautions import cautions, on_pending
from ..analysis.objectives import by_objective
from ..analysis.roles import PAPER
from ..analysis.summary import BY_SCENARIO, summarise
from ..formats import listed, plural
from ..pages.console import comparison_text, troubles
from ..pages.document import Document, file_names
from ..pages.origin import mark_of
from ..tables.comparison import comparison_table
from ..tables.summary import failures_table, summary_table, times_table
from ..tables.table import Table
from ..tables.terminal import plain, wrapped
from . import beyond, continuous, findings, paper, readings, runtime, verdicts
from .audit import audit, audit_table, claims_json
from .design import ADDED, FIGURES, SUITES, USUAL_READING, chosen
from .folder import AS_ADDED, Study, joined, study_runs

_CLAIMS, _ALL_RUNS = "claims.json", "runs.csv.gz"
_OF_THE_PAPER = {1: paper.fig1, 2: paper.fig2, 3: paper.fig3, 4: runtime.fig4}
_BEYOND_THE_PAPER = {
    "dense-cone": runtime.dense_cone_chart,
    "gap-time": beyond.gap_time_chart,
    "size": beyond.size_chart,
    "ripple": readings.ripple_chart,
    "dimensions": beyond.dimensions_chart,
    "samples": beyond.samples_chart,
    "radius": beyond.radius_chart,
    "bound": beyond.bound_chart,
    "levels-cost": continuous.levels_cost_chart,
}
_CHARTS = (*(f"fig{number}" for number in _OF_THE_PAPER), *_BEYOND_THE_PAPER)
_TABLES = (
    *("verdicts", "audit", "exponents", "size", "ripple", "roundings", "fairness", "bounds"),
    *("levels-cost", "decentralised", "gap-time", "heuristics", "summary", "times", "failures"),
)
WHOLE_STUDY = (*file_names(_CHARTS, _TABLES), _CLAIMS, _ALL_RUNS)
# The table of methods for each figure, if that figure is made without the whole study.
_COMPARISONS = {"fig1": "comparison-fig1", "fig3": "comparison-fig3"}
# All that a study's report may write.
OUTPUTS = tuple(dict.fromkeys([*WHOLE_STUDY, *file_names((), _COMPARISONS.values())]))
_QUICK = "Quick study: a few draws and short time limits, to try things out. Do not cite it."


def study_document(study: Study, *, global_ee: bool = False) -> tuple[Document, str]:
    """The report, and its first screen as text. With `global_ee`, its summaries show that too."""
    runs = study_runs({name: results.runs for name, results in study.results.items()})
    runs = runs.assign(shows_global_ee=global_ee)
    recorded = joined([results.runs for results in study.results.values()])
    by_suite = summarise(runs, ["suite", *BY_SCENARIO])
    every_run = csv_text(recorded.astype(dict.fromkeys(LEVEL_COUNTS, "Int64"))).encode()
    common = Document(
        doubts=_doubts(study),
        cautions=cautions(runs, apart=["suite"]),
        leading_charts=[_OF_THE_PAPER[number](runs) for number in study.figures or _OF_THE_PAPER],
        tables=[summary_table(by_suite, title="Every scenario"), times_table(by_suite)],
        failures=failures_table(runs),
        environments=_merged([e for r in study.results.values() for e in r.environments]),
        suites=[suite for results in study.results.values() for suite in results.suites],
        other_files={_ALL_RUNS: gzip.compress(every_run, compresslevel=6, mtime=0)},
        mark=mark_of(recorded, global_ee=global_ee),
        stamp="quick study: few draws" if study.quick else "",
    )
    document, text = (_figures_alone if study.figures else _whole)(study, runs, common)
    added = chosen(runs, suite=tuple(ADDED.values()))
    warnings = wrapped([*troubles(added), *document.doubts, *document.cautions])
    title = f"{document.title} (quick)" if study.quick else document.title
    return replace(document, title=title), "\n\n".join(filter(None, [text, warnings]))


def _whole(study: Study, runs: pd.DataFrame, common: Document) -> tuple[Document, str]:
    """The report on the whole study: the `common` parts, the audit and the other experiments."""
    judgements = audit(runs)
    overview = verdicts.verdicts_table(judgements)
    document = replace(
        common,
        title="Reproduction and audit",
        lead=f"The claims of {PAPER}, tested in {plural(len(runs), 'run')}. {verdicts.CONDITIONS}",
        overview=[overview],
        charts=[chart(runs) for chart in _BEYOND_THE_PAPER.values()],
        tables=[
            audit_table(judgements),
            runtime.figure_4_exponents(runs),
            beyond.size_table(runs),
            readings.ripple_table(runs),
            readings.roundings_table(runs),
            readings.fairness_table(runs),
            beyond.bounds_table(runs),
            continuous.levels_cost_table(runs),
            continuous.decentralised_table(runs),
            summary_table(_of(runs, "gap-time"), "gap-time", "Every formulation, run alone"),
            summary_table(_of(runs, "heuristics"), "heuristics", "Heuristics under each reading"),
            *common.tables,
        ],
        findings=findings.on_claims(judgements) | findings.beyond_the_claims(runs),
        other_files={_CLAIMS: claims_json(judgements, quick=study.quick), **common.other_files},
        stressed=verdicts.STRESSED,
    )
    return document, verdicts.verdicts_text(overview)


def _figures_alone(study: Study, runs: pd.DataFrame, common: Document) -> tuple[Document, str]:
    """What a folder with only some figures adds to `common`: a table of each figure's methods."""
    suites = dict.fromkeys(FIGURES[number][0] for number in study.figures)
    tables = [_comparison(study, runs, suite) for suite in suites if suite in _COMPARISONS]
    texts = [f"{table.title}:\n{comparison_text(table)}" for table in tables if len(table.data)]
    if "fig4" in suites:
        tables.append(exponents := runtime.figure_4_exponents(runs))
        grid = plain(exponents, dispensable=["draws"])
        texts.append(f"{exponents.title}, where time grows like (MJL)^k:\n{grid}")
    figures = f"Figure{'s' if study.figures[1:] else ''} {listed(study.figures)}"
    lead = f"{figures} of {PAPER}, from {plural(len(runs), 'run')}."
    return replace(common, title=figures, lead=lead, overview=tables), "\n\n".join(texts)


def _comparison(study: Study, runs: pd.DataFrame, suite: str) -> Table:
    own = chosen(runs, suite=(suite, ADDED[suite]), channel=USUAL_READING)
    builtins = {
        label + suffix: name
        for key, suffixes in ((ADDED[suite], ("", AS_ADDED)), (suite, ("",)))
        if key in study.results
        for label, name in study.results[key].builtins.items()
        for suffix in suffixes
    }
    (part,) = by_objective(own)
    table = comparison_table(part, builtins)
    title = f"The methods of {suite} under {USUAL_READING}, over all powers"
    return replace(table, name=_COMPARISONS[suite], title=title)


def _of(runs: pd.DataFrame, suite: str) -> pd.DataFrame:
    return summarise(chosen(runs, suite=suite), BY_SCENARIO)


def _doubts(study: Study) -> list[str]:
    wanted = [name for number in study.figures for name in FIGURES[number]] or SUITES
    missing = ", ".join(name for name in dict.fromkeys(wanted) if name not in study.results)
    own = [_QUICK] if study.quick else []
    if missing:
        own.append(f"Partial study: these suites have not started: {missing}.")
    for name, results in study.results.items():
        own += [f"Suite {name}: {doubt}" for doubt in results.doubts]
    return [*own, *on_pending(sum(results.pending for results in study.results.values()))]


def _merged(environments: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The environments, with those of the same machine and package versions merged into one."""
    merged: list[dict[str, Any]] = []
    for new in environments:
        same = next((old for old in merged if _agree(old, new)), None)
        if same is None:
            merged.append(dict(new))
        else:
            same.update(
                runs=same["runs"] + new["runs"], packages=same["packages"] | new["packages"]
            )
    return merged


def _agree(old: dict[str, Any], new: dict[str, Any]) -> bool:
    versions = (old["packages"].get(name, v) == v for name, v in new["packages"].items())
    return all(versions) and all(old[key] == new[key] for key in old.keys() - {"runs", "packages"})
