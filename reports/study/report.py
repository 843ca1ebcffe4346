"""The study's report, from whichever of its suites have run."""

import gzip
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...bench.storing.csv_text import csv_text
from ...bench.storing.folder import STORE
from ...bench.storing.results import LEVEL_COUNTS, Results, read_results
from ..analysis.cautions import cautions
from ..analysis.outcomes import classified
from ..analysis.summary import BY_SCENARIO, summarise
from ..formats import plural
from ..pages.document import Document, file_names
from ..pages.origin import mark_of
from ..tables.failures import failures_table
from ..tables.summary import summary_table, times_table
from . import beyond, continuous, findings, headlines, paper, readings, runtime
from .audit import METHOD, audit, audit_table, claims_json
from .claims import FAILS, HOLDS
from .design import SUITES, chosen

RUNS = "runs"  # holds a result folder for each suite
QUICK_MARK = f"{RUNS}/quick"  # an empty file: the runs were planned with --quick
_CLAIMS, _ALL_RUNS = "claims.json", "runs.csv.gz"
CHARTS = {
    "fig1": paper.fig1,
    "fig2": paper.fig2,
    "fig3": paper.fig3,
    "fig4": runtime.fig4,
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
_TABLES = (
    *("audit", "exponents", "size", "ripple", "roundings", "fairness", "bounds"),
    *("levels-cost", "decentralised", "gap-time", "heuristics", "summary", "times"),
)
OUTPUTS = (*file_names(CHARTS, [*_TABLES, "failures"]), _CLAIMS, _ALL_RUNS)
_QUICK = "Quick study: a few draws and short time limits, to try things out. Do not cite it."


@dataclass(frozen=True)
class Study:
    """The results of each suite that has started, by its short name."""

    results: dict[str, Results]
    quick: bool


def is_study(folder: Path) -> bool:
    """Whether `reproduce` has started in this folder."""
    return bool(started_folders(folder)) and not (folder / STORE).exists()


def read_study(folder: Path) -> Study:
    """Whatever has run there."""
    results = {name: read_results(path) for name, path in started_folders(folder).items()}
    return Study(results, (folder / QUICK_MARK).exists())


def started_folders(folder: Path) -> dict[str, Path]:
    """The result folder of each suite that has started, by the suite's short name."""
    paths = {name: folder / RUNS / name for name in SUITES}
    return {name: path for name, path in paths.items() if (path / STORE).is_file()}


def study_document(study: Study, *, global_ee: bool = False) -> tuple[Document, str]:
    """The report, and the audit as text. With `global_ee`, its summaries show that too."""
    runs = study_runs({name: results.runs for name, results in study.results.items()})
    runs = runs.assign(shows_global_ee=global_ee)
    recorded = _joined([results.runs for results in study.results.values()])
    judgements, warnings = audit(runs), _cautions(study, runs)
    by_suite = summarise(runs, ["suite", *BY_SCENARIO])
    sentences = [sentence.replace("`", "") for sentence in headlines.citable(runs)]
    sentences += headlines.legend("".join(sentences))
    cited = {"What may be cited": sentences} if sentences and not study.quick else {}
    every_run = csv_text(recorded.astype(dict.fromkeys(LEVEL_COUNTS, "Int64"))).encode()
    document = Document(
        title="Reproduction and audit (quick)" if study.quick else "Reproduction and audit",
        lead=f"{findings.tally(judgements)} {METHOD} The study has {plural(len(runs), 'run')}.",
        cautions=warnings,
        findings=cited | findings.on_claims(judgements) | findings.beyond_the_claims(runs),
        charts=[chart(runs) for chart in CHARTS.values()],
        tables=[
            audit_table(judgements),
            runtime.exponents_table(runs),
            beyond.size_table(runs),
            readings.ripple_table(runs),
            readings.roundings_table(runs),
            readings.fairness_table(runs),
            beyond.bounds_table(runs),
            continuous.levels_cost_table(runs),
            continuous.decentralised_table(runs),
            summary_table(_of(runs, "gap-time"), "gap-time", "Every formulation, run alone"),
            summary_table(_of(runs, "heuristics"), "heuristics", "Heuristics under each reading"),
            summary_table(by_suite, title="Every scenario"),
            times_table(by_suite),
        ],
        failures=failures_table(runs),
        environments=_merged([e for r in study.results.values() for e in r.environments]),
        suites=[suite for results in study.results.values() for suite in results.suites],
        other_files={
            _CLAIMS: claims_json(judgements, quick=study.quick),
            _ALL_RUNS: gzip.compress(every_run, compresslevel=6, mtime=0),
        },
        mark=mark_of(recorded, global_ee=global_ee),
        stressed=(HOLDS, FAILS),
        stamp="quick study: few draws" if study.quick else "",
    )
    return document, findings.audit_text(judgements, warnings)


def study_runs(suites: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The runs under their suites' short names, each suite classified by itself."""
    return _joined([classified(runs).assign(suite=name) for name, runs in suites.items()])


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)


def _of(runs: pd.DataFrame, suite: str) -> pd.DataFrame:
    return summarise(chosen(runs, suite=suite), BY_SCENARIO)


def _cautions(study: Study, runs: pd.DataFrame) -> list[str]:
    missing = ", ".join(name for name in SUITES if name not in study.results)
    pending = sum(results.pending for results in study.results.values())
    own = [_QUICK] if study.quick else []
    if missing:
        own.append(f"Partial study: these suites have not started: {missing}.")
    for name, results in study.results.items():
        own += [f"Suite {name}: {doubt}" for doubt in results.doubts]
    return [*own, *cautions(runs, pending, apart=["suite"])]


def _merged(environments: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One entry for the suites that ran on one machine with the same versions."""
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
