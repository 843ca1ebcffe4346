import gzip
import io
import itertools
import json

import pandas as pd
import pytest

from fairjoule.bench.planning.plan import make_plan
from fairjoule.bench.planning.settings import Settings
from fairjoule.bench.planning.suite import builtin_suites, load_suite
from fairjoule.bench.storing.folder import OutputFolder
from fairjoule.reports.pages.document import publish
from fairjoule.reports.study import design
from fairjoule.reports.study.report import OUTPUTS, Study, study_document
from synthetic import READINGS, SKIPPED, TIMED_OUT, results, run, study


def other_suites(draw):
    """(suite, run) for the figures that the audit does not use."""
    for n in range(1, 5):
        at = {"draw": draw, "size": f"4x8x{n}", "channel": "rayleigh"}
        yield "fig4", run("sdr", seconds=n * 2.0**draw, **at)
        yield "fig4-slow", run("dense", **at, **(TIMED_OUT if n == 4 else {"seconds": n**2.0}))
        yield "gap-time", run("greedy", value=90.0, **at)
        yield "heuristics", run("sdr-repair", **SKIPPED, **at)
        yield "size", run("sdr", value=80.0, upper_bound=120.0, reference_proven=n < 4, **at)
        yield "size", run("sdr-lp", value=0.0, upper_bound=120.0 + 5 * (n == 2), **at)
    for size in ("4x16x4", "8x16x4", "4x16x2"):
        yield "dimensions", run("sdr-lp", draw, size=size)
    for label, value in (("sdr:samples=10", 50.0), ("sdr", 90.0)):
        yield "samples", run(label, draw, value)
    yield "radius", run("sdr", draw, 97.0, radius_m=250.0)
    yield "radius", run("exhaustive", draw, radius_m=250.0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    suites = study(3, "fails", ["flat"])
    for name, row in itertools.chain(*map(other_suites, range(3))):
        suites.setdefault(name, []).append(row)
    document, _ = study_document(Study({k: results(v) for k, v in suites.items()}, quick=True))
    return publish(document, OutputFolder(tmp_path_factory.mktemp("study"))).parent


def points(folder, figure, query):
    return pd.read_csv(folder / "figures" / f"{figure}.csv").query(query)


def test_the_files_written_are_those_checked_before_the_study_starts(folder):
    found = {path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*.*")}
    assert found == set(OUTPUTS)


def test_the_papers_figures_hold_the_means_of_their_runs(folder):
    at_31 = points(folder, "fig1", "max_power_dbm == 31").set_index(["quantity", "curve"]).value
    assert at_31["min_ee", "exhaustive"] == 100 and at_31["min_ee", "relaxation's bound"] == 110
    assert at_31["gap", "sdr"] == pytest.approx(0.03, abs=1e-3)
    assert list(points(folder, "fig2", "quantity == 'jain_rate'").value.round(2).unique()) == [0.86]
    gains = points(folder, "fig3", "max_power_dbm == 31 and quantity == 'gain_over_2_levels'")
    assert gains.set_index("curve").value["optimum, L = 8"] == pytest.approx(5)


def test_figure_4_draws_a_time_out_as_censored_and_fits_below_it(folder):
    dense = points(folder, "fig4", "curve == 'dense'")
    assert list(dense.value) == pytest.approx([1, 4, 9, 10])
    assert list(dense.censored) == [False, False, False, True]
    assert "dense: k = 2.00 [2.00, 2.00]" in (folder / "figures/fig4.svg").read_text()
    assert list(points(folder, "fig4", "curve == 'sdr'").value) == pytest.approx([2, 4, 6, 8])


def test_the_wider_figures_hold_theirs(folder):
    gaps = points(folder, "size", "curve == 'sdr' and quantity == 'gap'")
    assert list(gaps.value) == pytest.approx([0.2] * 4)
    assert list(gaps.hollow) == [False, False, False, True]
    assert set(points(folder, "size", "curve == 'sdr-lp'").value) == {1}
    samples = points(folder, "samples", "value > 0")
    assert dict(zip(samples.samples, samples.value.round(9), strict=True)) == {10: 0.5, 1000: 0.1}
    assert list(points(folder, "radius", "radius_m == 250").value) == pytest.approx([0.03])
    assert set(points(folder, "dimensions", "panel == 'users M'").number) == {4, 8}


def test_the_findings_come_from_the_runs_and_say_that_they_are_quick(folder):
    page = (folder / "report.html").read_text()
    assert "differ by at most 0.04," in page
    assert "(optimum not proven)" in page
    for name in ("report.html", "figures/fig1.svg", "tables/audit.tex"):
        assert "quick study" in (folder / name).read_text().lower()
    assert all(claim["quick"] for claim in json.loads((folder / "claims.json").read_text()))


def test_every_run_is_published(folder):
    runs = pd.read_csv(io.BytesIO(gzip.decompress((folder / "runs.csv.gz").read_bytes())))
    assert len(runs) == 3 * (24 + 24 + 7 + 3 + 31)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("runs", [[], [run("sdr", **SKIPPED)]])
def test_a_study_that_has_hardly_begun_has_no_verdict(runs):
    document, text = study_document(Study({"fig1": results(runs, pending=9)}, quick=False))
    assert "0 hold, 0 fail" in document.lead
    assert "have not started: near-optimal" in text and "9 planned runs" in text


def test_unequal_draws_are_a_caution_within_a_suite_but_not_between_suites():
    def cautions(**suites):
        study = Study({name: results(runs) for name, runs in suites.items()}, quick=False)
        return " ".join(study_document(study)[0].cautions)

    two, one = [run("sdr", draw=0), run("sdr", draw=1)], [run("greedy", draw=0)]
    assert "(greedy did not)" in cautions(fig1=two + one)
    assert "every instance" not in cautions(fig1=two, heuristics=one)


def test_the_study_runs_every_suite_that_ships_for_it():
    shipped = {name for name in builtin_suites() if name.startswith("study/")}
    assert shipped == {f"study/{name}" for name in design.SUITES}


@pytest.mark.parametrize(
    ("name", "draws", "sizes", "powers", "labels"),
    [
        ("fig1", 100, ["3x4x2"], design.SWEEP_DBM, [design.EXHAUSTIVE, *design.KAPPAS]),
        ("fig3", 100, ["5x10x2", "5x10x4", "5x10x8"], design.LEVELS_DBM, [design.EXACT, "sdr"]),
        ("near-optimal", 100, design.GENERAL_SIZES, [31], [design.EXACT, *design.KAPPAS]),
        ("exact-time", 10, ["5x10x8"], [23], [design.MILP, *design.KAPPAS]),
    ],
)
def test_the_suites_hold_the_runs_that_the_audit_looks_for(name, draws, sizes, powers, labels):
    suite = load_suite(f"study/{name}")
    planned = {
        (
            "x".join(map(str, task.case.size)),
            *(task.case.parameters[key] for key in ("max_power_dbm", "channel")),
            task.choice.label,
        )
        for task in make_plan(suite.name, None, Settings(draws=1)).jobs
    }
    assert planned == set(itertools.product(sizes, powers, READINGS, labels))
    assert {grid.draws for grid in suite.grids} == {draws}


def test_suites_that_measure_time_run_alone():
    timed = ("fig4", "fig4-slow", "dense-cone", "exact-time", "gap-time")
    assert all(load_suite(f"study/{name}").alone for name in timed)
