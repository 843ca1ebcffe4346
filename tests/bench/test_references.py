"""Status, reference and gap, which depend on other runs."""

import json

import pandas as pd
import pytest

from fairjoule import bench
from fairjoule.bench.checking.checked import check_run, status_of
from fairjoule.bench.checking.job import Case, Job, Outcome
from fairjoule.bench.limits import Limits
from fairjoule.bench.planning import references
from fairjoule.bench.planning.catalog import Catalog
from fairjoule.bench.planning.references import LIBRARY
from fairjoule.formulations import Answer
from fairjoule.instances import load_instance
from plugins import drawn, plugin, suite
from support import brute_force, ee_by_hand

OWN_VALUE_AS_BOUND = """
from fairjoule.instances import score
return Answer(one_each(instance), score(instance, one_each(instance)).min_ee)
"""


def test_a_plug_ins_word_proves_nothing_and_a_later_run_can_refute_it(tmp_path):
    file = plugin(tmp_path, "boasts", OWN_VALUE_AS_BOUND, arguments="exact=True")
    path, out = suite(tmp_path, file, draws=1), tmp_path / "out"
    (alone,) = bench.run(path, out=out).itertuples()
    assert (alone.status, alone.gap, alone.reference_proven) == ("optimal", 0, False)

    later = bench.run(path, "exhaustive", out=out).set_index("formulation").loc["boasts"]
    assert (later.status, later.reference_proven) == ("invalid", True)
    assert later.min_ee == alone.min_ee
    assert later.reference == pytest.approx(brute_force(drawn()[0]))


def test_the_allocation_of_a_refuted_bound_still_counts_toward_the_reference(tmp_path):
    low = plugin(tmp_path, "low", "return Answer(one_each(instance), 1.0)")
    empty = plugin(tmp_path, "empty", "return Answer([])")
    runs = bench.run(suite(tmp_path, low, empty, draws=1))
    value = min(ee_by_hand(drawn()[0], [(0, 0, 0), (1, 1, 0), (2, 2, 0)]))
    assert list(runs.status) == ["invalid", "feasible"]
    assert list(runs.reference) == pytest.approx([value, value])
    assert list(runs.gap) == [0, 1]


def test_a_heuristic_alone_gets_its_true_gap_and_no_extra_rows(tmp_path):
    instances = drawn(2)
    runs = bench.run(instances, plugin(tmp_path, "empty", "return Answer([])"))
    assert list(runs.formulation) == ["empty", "empty"]
    assert runs.reference_proven.all()
    assert list(runs.reference) == pytest.approx(list(map(brute_force, instances)))


@pytest.mark.slow
def test_a_plug_ins_certificate_is_proof_only_if_it_verifies(tmp_path):
    body = """
    from dataclasses import replace
    from fairjoule.formulations.branch_price import branch_price
    answer = branch_price(instance, context)
    if forged:
        return replace(answer, certificate={"target": answer.upper_bound, "prices": [0.0] * 4})
    return answer
    """
    file = plugin(tmp_path, "proves", body, options="forged: bool = False")
    (honest,) = bench.run(suite(tmp_path, file, draws=1)).itertuples()
    (forged,) = bench.run(suite(tmp_path, f"{file}:forged=true", draws=1)).itertuples()
    assert (honest.reference_proven, forged.reference_proven) == (True, False)
    assert "certificate is rejected" in forged.message


def test_a_library_instance_takes_its_reference_from_the_stored_answer(tmp_path):
    path = min(LIBRARY.glob("*.json"), key=lambda path: path.stat().st_size)
    stored = json.loads((LIBRARY / "answers" / path.name).read_text())
    (run,) = bench.run(load_instance(path), "greedy", out=tmp_path).itertuples()
    assert (run.reference, run.reference_proven) == (pytest.approx(stored["min_ee"]), True)
    assert b"branch-price" not in (tmp_path / "results.sqlite").read_bytes()


def test_merging_counts_a_run_once_and_tells_versions_of_a_plug_in_apart(tmp_path):
    file = plugin(tmp_path, "mine", "return Answer([])")
    bench.run(suite(tmp_path, file, "exhaustive"), out=tmp_path / "a")
    plugin(tmp_path, "mine", "return Answer(one_each(instance))")
    bench.run(suite(tmp_path, file, "exhaustive", draws=3), out=tmp_path / "b")
    counts = bench.load(tmp_path / "a", tmp_path / "b").formulation.value_counts()
    assert counts.pop("exhaustive") == 3
    assert dict(counts) == {"mine [a]": 2, "mine [b]": 3}


def test_the_csv_has_swept_parameters_exact_floats_and_no_formulas(tmp_path):
    file = plugin(tmp_path, "=1+1", "raise Skip('@here')")
    path = suite(tmp_path, "exhaustive", draws=1)
    path.write_text(path.read_text() + "radius_m = [250, 1000]\n")
    runs = bench.run(path, ["exhaustive", file], out=tmp_path / "out")
    read = pd.read_csv(tmp_path / "out" / "results.csv")
    assert list(read.radius_m) == [250, 250, 1000, 1000]
    assert read.scenario[0] == "3x4x2 rayleigh 23dBm radius_m=250"
    assert (read.formulation[1], read.message[1]) == ("'=1+1", "'@here")
    assert (runs.formulation[1], read.min_ee[0]) == (
        "=1+1",
        pytest.approx(runs.min_ee[0], rel=1e-15),
    )


@pytest.mark.parametrize("solver", ["gurobi", "cplex", "xpress", "mosek", "cbc", "glpk"])
def test_a_newer_solvers_word_is_no_proof(tmp_path, solver):
    (choice,) = Catalog().choose(f"milp:solver={solver}", tmp_path)
    outcome = Outcome("completed", answer=Answer([], 0.0))
    assert check_run(Job(Case.of(drawn()[0]), choice, 0, Limits()), outcome).proven_bound is None


def test_a_bound_that_only_another_run_refutes_may_come_from_a_narrower_model():
    narrower = "its model may exclude allocations that the instance allows"
    assert status_of(True, False, 4.0, 4.0, 6.0, None) == (
        "invalid",
        f"its bound 4 is below the checked value 6 bit/J; {narrower}",
    )
    assert narrower not in status_of(True, False, 5.0, 4.0, 6.0, None)[1]


def test_a_stored_answer_that_proves_nothing_is_no_reference(tmp_path, monkeypatch):
    path = min(LIBRARY.glob("*.json"), key=lambda path: path.stat().st_size)
    stored = json.loads((LIBRARY / "answers" / path.name).read_text())
    (choice,) = Catalog().choose("branch-price", tmp_path)
    job = Job(Case.of(load_instance(path)), choice, 0, Limits())
    assert references.from_library(job) is not None
    (edited := tmp_path / path.name).write_text(json.dumps(stored | {"certificate": None}))
    monkeypatch.setattr(references, "_library_answers", lambda: {path.stem: edited})
    assert references.from_library(job) is None
