import gzip
import io
import itertools
import json
from collections import Counter

import pandas as pd
import pytest
from synthetic_study import READINGS, study

from fairjoule.bench.planning.plan import make_plan
from fairjoule.bench.planning.settings import Settings
from fairjoule.bench.planning.suite import builtin_suites, load_suite
from fairjoule.bench.storing.folder import OutputFolder
from fairjoule.reports.pages.document import publish
from fairjoule.reports.study import design
from fairjoule.reports.study.continuous import levels_cost_table
from fairjoule.reports.study.folder import Study, study_runs
from fairjoule.reports.study.paper import fig3
from fairjoule.reports.study.report import WHOLE_STUDY, study_document
from synthetic import SKIPPED, TIMED_OUT, results, run

LEAN = -(0.9 + 0.9 + 1) / 3  # the mean `lean` of the first three draws in which the claims fail
ANY_POWER = {"levels": None, "mjl": None, "continuous": True}


def other_suites(draw):
    """(suite, run) for the figures that the audit does not use."""
    for n in range(1, 5):
        at = {"draw": draw, "size": f"4x8x{n}", "channel": "rayleigh"}
        yield "fig4", run("sdr", seconds=n * 2.0**draw, **at)
        yield "fig4-slow", run("dense", **at, **(TIMED_OUT if n == 4 else {"seconds": n**2.0}))
        yield "gap-time", run("greedy", value=90.0, **at)
        yield "gap-time", run("sdr", value=95.0, seconds=2.0, **at)
        yield "heuristics", run("sdr-repair", **SKIPPED, **at)
    for n, size in enumerate(("3x4x2", "4x8x4", "5x10x4", "10x25x4"), start=1):
        at = {"draw": draw, "size": size, "channel": "rayleigh"}
        yield "size", run("sdr", value=80.0, upper_bound=120.0, reference_proven=n < 4, **at)
        yield "size", run("sdr-lp", value=0.0, upper_bound=120.0 + 5 * (n == 2), **at)
    for size in ("4x16x4", "8x16x4", "4x16x2"):
        yield "dimensions", run("sdr-lp", draw, size=size, channel="epa")
    yield "samples", run("sdr:samples=10", draw, 50.0, size="4x8x4", channel="rayleigh")
    for metres, value in ((250.0, 97.0), (1000.0, 90.0)):
        at = {"channel": "epa", "max_power_dbm": 31.0, "radius_m": metres}
        yield "radius", run("sdr", draw, value, **at, instance_id=f"{metres} {draw}")
    at = {"draw": draw, "size": "5x10x4"}
    yield "ripple", run("sdr", value=92.0, ripple_db=0.01, instance_id=f"ripple {draw}", **at)
    yield "roundings", run("sdr-argmax", value=99.0, **at)
    yield "fairness", run("leximin", sum_rate_bps=6.0, global_ee=9.0, **at)
    yield "fairness", run("max-sum-rate", value=0.0, sum_rate_bps=10.0, **at)
    yield "fairness", run("max-global-ee", value=25.0, global_ee=10.0, **at)
    for dbm, value in ((19.0, 90.0), (31.0, 60.0)):
        at = {"draw": draw, "channel": "rayleigh", "max_power_dbm": dbm, "status": "optimal"}
        yield "continuous", run("branch-price", value=value, size="5x10x2", continuous=False, **at)
        yield "continuous", run("branch-price", size="5x10x1", **at) | ANY_POWER
    at = {"draw": draw, "size": "5x10x1", "channel": "rayleigh"}
    for name, value in (("greedy", 80.0), ("dual", 99.0), ("dual:rounds=400", 99.5)):
        yield "decentralised", run(name, value=value, upper_bound=104.0, **at) | ANY_POWER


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
    assert found == set(WHOLE_STUDY)


def test_the_papers_figures_hold_the_means_of_their_runs(folder):
    at_31 = points(folder, "fig1", "max_power_dbm == 31").set_index(["quantity", "curve"]).value
    assert at_31["min_ee", "optimum"] == 100 and at_31["min_ee", "relaxation's bound"] == 110
    assert at_31["gap", "sdr"] == pytest.approx((2 - LEAN) / 100)
    jain = points(folder, "fig2", "quantity == 'jain_rate' and panel == 'flat (degenerate)'")
    assert set(jain.curve) == {"optimum", *design.KAPPAS}
    assert list(jain.value.round(2).unique()) == [0.86]  # leximin's, and not exhaustive's 0.5
    gains = points(folder, "fig3", "max_power_dbm == 31 and quantity == 'gain_over_2_levels'")
    assert gains.set_index("curve").value["optimum, L = 8"] == pytest.approx(2 * LEAN)
    assert not points(folder, "fig3", "panel == 'flat (degenerate)'").hollow.any()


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
    assert dict(zip(samples.samples, samples.value.round(9), strict=True)) == {10: 0.5, 1000: 0.2}
    assert list(points(folder, "radius", "radius_m == 250").value) == pytest.approx([0.03])
    assert set(points(folder, "dimensions", "panel == 'users M'").number) == {4, 8}


def test_the_readings_and_the_price_of_fairness_hold_theirs(folder):
    def table(name, *keys):
        return pd.read_csv(folder / "tables" / f"{name}.csv", index_col=list(keys)).round(9)

    assert table("ripple", "ripple_db").gap.to_dict() == pytest.approx(
        {0: (5 - LEAN) / 100, 0.01: 0.08}
    )
    assert table("roundings", "reading", "formulation").gap["flat", "sdr-argmax"] == 0.01
    assert table("fairness", "formulation", "quantity").loss.to_dict() == {
        ("leximin", "sum rate"): 0.4,
        ("max-sum-rate", "minimum EE"): 1,
        ("leximin", "global EE"): 0.1,
        ("max-global-ee", "minimum EE"): 0.75,
    }
    assert table("levels-cost", "max_power_dbm").value.to_dict() == {19: 0.1, 31: 0.4}
    assert list(table("decentralised", "what").value) == [0.2, 0.01, 0.04]
    assert "flat (degenerate)" in (folder / "tables/audit.md").read_text()
    assert "flat" not in (folder / "figures/size.csv").read_text()


def test_the_findings_come_from_the_runs_and_say_that_they_are_quick(folder):
    page = (folder / "report.html").read_text()
    assert "differ by at most 0.04," in page
    assert page.index("Do not cite it") < page.index("table-verdicts")
    for name in ("report.html", "figures/fig1.svg", "tables/audit.tex"):
        assert "quick study" in (folder / name).read_text().lower()
    assert all(claim["quick"] for claim in json.loads((folder / "claims.json").read_text()))


def test_every_run_is_published(folder):
    runs = pd.read_csv(io.BytesIO(gzip.decompress((folder / "runs.csv.gz").read_bytes())))
    assert len(runs) == 3 * (32 + 24 + 7 + 3 + 39 + 4 + 3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("runs", [[], [run("sdr", **SKIPPED)]])
def test_a_study_that_has_hardly_begun_has_no_verdict(runs):
    document, text = study_document(Study({"fig1": results(runs, pending=9)}, quick=False))
    assert "0 hold, 0 fail" in document.findings["All verdicts"][0]
    assert set(document.overview[0].data.verdict) == {"inconclusive"}
    text = " ".join(text.split())
    assert "have not started: near-optimal" in text and "9 planned runs" in text


def test_unequal_draws_are_a_caution_within_a_suite_but_not_between_suites():
    def cautions(**suites):
        study = Study({name: results(runs) for name, runs in suites.items()}, quick=False)
        return " ".join(study_document(study)[0].cautions)

    two, one = [run("sdr", draw=0), run("sdr", draw=1)], [run("greedy", draw=0)]
    assert "(greedy did not)" in cautions(fig1=two + one)
    assert "every instance" not in cautions(fig1=two, heuristics=one)


def test_the_loss_of_levels_pairs_each_draw_with_its_own_continuous_optimum():
    def optimum(draw, size, value):
        return run("branch-price", draw, size=size, value=value, status="optimal")

    free = [optimum(draw, "5x10x9", value) for draw, value in enumerate((100, 50, 900))]
    free = [row | ANY_POWER for row in free]
    levelled = [optimum(0, "5x10x2", 90), optimum(1, "5x10x2", 30)]
    rows = [*free, *(row | {"continuous": False} for row in levelled)]
    (row,) = levels_cost_table(study_runs({"continuous": results(rows).runs})).data.itertuples()
    assert (row.cell, row.levels, row.draws) == ("5×10", 2, 2)
    assert row.value == pytest.approx(1 - (90 + 30) / (100 + 50))


def test_the_study_runs_every_suite_that_ships_for_it():
    shipped = {name for name in builtin_suites() if name.startswith("study/")}
    assert shipped == {f"study/{name}" for name in design.SUITES}


@pytest.fixture(scope="module")
def planned():
    """(size, power, reading, formulation, radius, ripple) of the first draw's jobs, by suite."""
    return {
        name: [
            (
                "x".join(map(str, job.case.size)),
                *(job.case.parameters[key] for key in ("max_power_dbm", "channel")),
                job.choice.label,
                *(job.case.parameters.get(key) for key in ("radius_m", "ripple_db")),
            )
            for job in make_plan(f"study/{name}", None, Settings(draws=1)).jobs
        ]
        for name in design.SUITES
    }


@pytest.mark.parametrize(
    ("suites", "sizes", "powers", "labels"),
    [
        (["fig1"], ["3x4x2"], design.SWEEP_DBM, ["exhaustive", "leximin", *design.KAPPAS]),
        (["fig3"], design.LEVELS_SIZES, design.LEVELS_DBM, [design.EXACT, "sdr"]),
        (["near-optimal", "fig3"], design.GENERAL_SIZES, [31], design.KAPPAS),
        (["exact-time"], ["5x10x8"], [23], [design.MILP, design.TEXTBOOK, *design.KAPPAS]),
        (["roundings", "fig3"], ["5x10x4"], [23], design.ROUNDINGS),
    ],
)
def test_the_suites_hold_the_runs_that_the_audit_looks_for(planned, suites, sizes, powers, labels):
    held = {job[:4] for name in suites for job in planned[name]}
    assert held >= set(itertools.product(sizes, powers, READINGS, labels))


def test_no_relaxation_is_solved_twice_for_its_gap(planned):
    jobs = [job for name in planned.keys() - design.TIMED for job in planned[name]]
    assert max(Counter(job for job in jobs if job[3].startswith("sdr")).values()) == 1


def test_suites_run_alone_exactly_if_they_measure_time():
    assert {name for name in design.SUITES if load_suite(f"study/{name}").alone} == set(
        design.TIMED
    )


def test_figure_3_has_a_curve_of_an_added_method_for_each_number_of_levels():
    suites = {"fig3": study(3, "fails", ["rayleigh"])["fig3"]}
    suites["added-to-fig3"] = [
        run("mine", d, 50.0 + n, size=f"5x10x{n}", channel="rayleigh", max_power_dbm=float(dbm))
        for d, n, dbm in itertools.product(range(3), (2, 4, 8), design.LEVELS_DBM)
    ]
    alone = Study({name: results(rows) for name, rows in suites.items()}, False, figures=(3,))
    document, text = study_document(alone)
    (chart,) = document.leading_charts
    at_19 = chart.data.query("max_power_dbm == 19").set_index(["quantity", "curve"]).value
    assert at_19["min_ee", "mine, L = 4"] == 54 and at_19["gain_over_2_levels", "mine, L = 8"] == 6
    assert "mine" in text and not document.doubts


def test_each_line_has_the_usual_verdict_and_the_fewest_departures_that_change_it():
    leans = {"rayleigh": "holds", "epa": "fails", "shadow-per-rb": "holds", "flat": "fails"}
    parts = [study(30, verdict, [reading]) for reading, verdict in leans.items()]
    suites = {name: results([row for part in parts for row in part[name]]) for name in parts[0]}
    (table,) = study_document(Study(suites, quick=False))[0].overview
    assert set(table.data.verdict) == {"holds"} and len(table.data) == 8
    assert {text.replace("¶", "") for text in table.data.other_verdicts} == {"Fails under epa."}
    assert "changes verdicts on claims 1, 2, 3, 4, 5, 6, 7 and 8" in table.notes[-1]


@pytest.mark.parametrize("status", ["optimal", "feasible"])
def test_figure_3_says_if_an_optimum_is_not_proven(status):
    rows = study(1, "holds", ["rayleigh"])["fig3"]
    next(row for row in rows if row["formulation"] == "branch-price")["status"] = status
    chart = fig3(study_runs({"fig3": results(rows).runs}))
    assert ("Some of the optima are not proven" in chart.method) == (status == "feasible")
