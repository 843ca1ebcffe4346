"""Runs that stop at a tolerance: as references, in the battery and as labels."""

import contextlib
import math
import sqlite3
from collections import Counter

import pytest

import fairjoule as fj
from fairjoule.bench.checking.checked import check_run
from fairjoule.bench.checking.job import Case, Job, Outcome
from fairjoule.bench.conformance.battery import examine
from fairjoule.bench.conformance.requirements import EXACT, REQUIREMENTS
from fairjoule.bench.datasets import labelling
from fairjoule.bench.limits import Limits
from fairjoule.bench.planning.catalog import Catalog
from fairjoule.bench.planning.suite import load_suite
from fairjoule.formulations import Answer
from fairjoule.instances import InputError
from plugins import LOOSE_PROOF, drawn, plugin
from support import brute_force, ee_by_hand

LOOSE = "branch-price:tolerance=0.5"
ONE_EACH = [(0, 0, 0), (1, 1, 0), (2, 2, 0)]


def run(out, formulation, **keys):
    suite = {"grid": {"size": "3x4x2"}, "draws": 2, "formulations": [formulation], **keys}
    return fj.run(suite, out=out, jobs=1, progress=False)


def stored(out):
    """The formulation of each run in the store, listed or not, and when it ended."""
    with contextlib.closing(sqlite3.connect(out / "results.sqlite")) as connection:
        return connection.execute("SELECT formulation, key, solve_seconds FROM runs").fetchall()


def counts(out):
    return Counter(formulation for formulation, *_ in stored(out))


def test_references_stop_at_the_tolerance_and_are_not_made_twice(tmp_path):
    runs = run(tmp_path, "greedy", reference_tolerance=0.5)
    assert counts(tmp_path) == {"greedy": 2, LOOSE: 2}
    for row, instance in zip(runs.itertuples(), drawn(2), strict=True):
        assert brute_force(instance) <= row.reference_bound <= 1.5 * row.reference
    before = stored(tmp_path)
    run(tmp_path, "greedy", reference_tolerance=0.5)
    assert stored(tmp_path) == before
    assert run(tmp_path, "greedy").reference_certified.all()
    assert fj.verify(tmp_path, progress=False).passed


@pytest.mark.slow
def test_a_certificate_spares_the_reference_run_only_if_it_is_within_the_tolerance(tmp_path):
    file, out = plugin(tmp_path, "loose", LOOSE_PROOF), tmp_path / "out"
    run(out, file, reference=False, reference_tolerance=0.1)
    runs = run(out, file, reference_tolerance=0.3)
    assert counts(out) == {"loose": 2} and not runs.reference_proven.any()
    runs = run(out, file, reference_tolerance=0.2)
    assert counts(out) == {"loose": 2, "branch-price:tolerance=0.2": 2}
    assert (runs.reference_bound <= 1.2 * runs.reference).all()


def test_tighter_references_need_no_looser_ones(tmp_path):
    run(tmp_path, "greedy")
    assert run(tmp_path, "greedy", reference_tolerance=0.5).reference_certified.all()
    assert counts(tmp_path) == {"greedy": 2, "branch-price": 2}


@pytest.mark.parametrize("own", ["branch-price", "branch-price:tolerance=0.0001", LOOSE])
def test_a_suites_own_runs_serve_as_references(tmp_path, own):
    run(tmp_path, own, reference_tolerance=0.5)
    assert counts(tmp_path) == {own: 2}


def test_a_bound_without_a_certificate_spares_no_reference_run(tmp_path):
    run(tmp_path, "exhaustive", reference_tolerance=0.5)
    assert counts(tmp_path) == {"exhaustive": 2, LOOSE: 2}


def test_a_suite_of_loose_runs_still_gets_true_references(tmp_path):
    runs = run(tmp_path, LOOSE)
    assert runs.reference_certified.all()
    assert list(runs.reference) == pytest.approx(list(map(brute_force, drawn(2))))


@pytest.mark.parametrize(
    ("text", "value", "cause"),
    [
        ('"1e-3"', "1e-3", "must be a number, not '1e-3'"),
        ("true", True, "must be a number"),
        ("[0.1]", [0.1], "must be a number"),
        ("nan", math.nan, "must be finite, not NaN"),
        *((str(x), x, "must be at least 1e-6 and below 1") for x in (-0.1, 0, 9e-7, 1, 5)),
    ],
)
def test_a_bad_tolerance_is_refused_in_a_file_and_in_a_dict(tmp_path, text, value, cause):
    (path := tmp_path / "s.toml").write_text(f'reference_tolerance = {text}\n[grid]\nsize="3x4x2"')
    with pytest.raises(InputError, match=f"s.toml: reference_tolerance {cause}"):
        load_suite(path)
    with pytest.raises(InputError, match=f"reference_tolerance {cause}"):
        run(None, "greedy", reference_tolerance=value)


def test_the_battery_passes_a_loose_run_and_does_not_say_that_it_finds_the_optimum():
    (findings,) = examine(LOOSE, None, None, progress=False)
    assert findings.passed and EXACT not in str(findings)
    assert "ok    comes within its tolerance of the optimum (0.5)" in str(findings)


def test_the_battery_demands_the_tolerance_and_grants_none_to_a_plug_in(tmp_path):
    (instance,) = drawn()
    value = min(ee_by_hand(instance, ONE_EACH))

    def complaint(request, optimum):
        job = Job(Case.of(instance), Catalog().choose(request, tmp_path)[0], 0, Limits())
        checked = check_run(job, Outcome("completed", answer=Answer(ONE_EACH)))
        return REQUIREMENTS[EXACT](job, checked, optimum)

    assert complaint(LOOSE, 1.49 * value) is None
    assert "it has a tolerance of 0.5, but" in complaint(LOOSE, 1.51 * value)
    file = plugin(tmp_path, "mine", "...", arguments="exact=True", options="tolerance=0.0")
    assert "declared exact" in complaint(f"{file}:tolerance=0.5", 1.49 * value)


def test_a_label_that_stopped_at_its_tolerance_is_not_proven(monkeypatch, caplog):
    (instance,) = drawn()
    bound = 1.25 * brute_force(instance)

    def loosely(workers, jobs):
        outcome = Outcome("completed", answer=Answer(ONE_EACH, bound))
        return ((job, check_run(job, outcome)) for job in jobs)

    with monkeypatch.context() as patch:
        patch.setattr(labelling.Local, "map", loosely)
        dataset = fj.label(instance, LOOSE, progress=False)
    assert (dataset.proven[0], dataset.upper_bound[0]) == (False, bound)
    assert "stopped at its tolerance" in caplog.text
    (scored,) = fj.score_stack(dataset, dataset.power_w, progress=False).itertuples()
    assert (scored.reference, scored.reference_proven) == (pytest.approx(bound / 1.25), True)
