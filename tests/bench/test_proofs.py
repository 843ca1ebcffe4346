"""Every certificate is verified, and what comes of each verdict."""

import json
import re
from pathlib import Path

import pytest

import fairjoule as fj
from fairjoule.bench.checking import own_bugs, proof
from fairjoule.bench.storing.results import read_results
from fairjoule.cli import main
from fairjoule.instances.certificate import Verdict
from fairjoule.reports.pages.console import summary_text
from plugins import drawn, plugin, suite
from support import ROUNDING, brute_force

LIAR = """
from fairjoule.formulations.exhaustive import exhaustive
best = exhaustive(instance, context)
false = {"target": best.upper_bound / 2, "prices": [1] * instance.rbs}
return Answer(best.allocation, best.upper_bound, certificate=false)
"""


@pytest.fixture
def verdict(monkeypatch, tmp_path):
    """Sets what the verifier says of any certificate. It runs in this process, not in a worker."""
    monkeypatch.setattr(own_bugs, "_temporary_folder", lambda: tmp_path / "kept")

    def always(outcome):
        def judge(instance, certificate, **_):
            return Verdict(outcome, "as told", certificate["target"])

        monkeypatch.setattr(proof, "judge", judge)

    return always


@pytest.mark.parametrize(
    ("method", "proven"),
    [("branch-price", True), ("leximin", True), ("exhaustive", True), ("greedy", False)],
)
def test_a_result_is_proven_by_a_certificate_or_a_trusted_method(method, proven):
    checked, unchecked = (fj.solve(drawn()[0], method, verify=each) for each in (True, False))
    assert (checked.proven, unchecked.proven) == (proven, False)
    assert checked.status == unchecked.status == ("optimal" if proven else "feasible")
    assert ("Not proven" in repr(unchecked)) == proven and "Not proven" not in repr(checked)


def test_a_plug_ins_word_is_no_proof():
    def claims(instance, context):
        best = fj.solve(instance)
        return fj.Answer(best.allocation, best.upper_bound)

    result = fj.solve(drawn()[0], claims)
    assert (result.status, result.proven) == ("optimal", False)


def test_a_rejected_certificate_leaves_a_run_feasible_and_its_bound_unused(tmp_path, caplog):
    liar, out = plugin(tmp_path, "liar", LIAR), tmp_path / "out"
    result = fj.solve(drawn()[0], liar)
    assert (result.status, result.proven) == ("feasible", False)
    assert fj.solve(drawn()[0], liar, verify=False).status == "optimal"
    fj.save_instance(drawn()[0], tmp_path / "one.json")
    asked = {"files": [str(tmp_path / "one.json")], "formulations": [liar], "reference": False}
    (run,) = fj.run(asked, out=out, progress=False).itertuples()
    assert (run.status, run.reference_proven) == ("feasible", False)
    assert "rejected the certificate of 1 run" in caplog.text and "bug" not in caplog.text.lower()
    found = fj.verify(out, progress=False)
    assert found.passed and "rejected, which the folder itself marks so" in found.checked[0]


@pytest.mark.slow
def test_any_method_gets_a_certified_reference_and_the_least_proven_bound():
    optimum = brute_force(drawn()[0])
    for method in ("exhaustive", "milp", "round-robin"):
        (run,) = fj.run(drawn(), method, progress=False).itertuples()
        assert run.reference_certified
        assert optimum * (1 - 1e-12) <= run.reference <= run.reference_bound <= optimum * (1 + 1e-6)


@pytest.mark.parametrize(("method", "proven"), [("branch-price", True), ("leximin", False)])
def test_only_branch_price_is_trusted_where_the_verifier_is_undecided(verdict, method, proven):
    verdict("undecided")
    assert fj.solve(drawn()[0], method).proven == proven
    (run,) = fj.run(drawn(), method, progress=False).itertuples()
    assert (run.status, run.reference_proven, run.reference_certified) == ("optimal", True, False)


def solved(tmp_path):
    assert fj.solve(drawn()[0]).status == "feasible"


def labelled(tmp_path):
    assert not fj.label(drawn(), "branch-price", progress=False).proven.any()


def solved_by_command(tmp_path):
    fj.save_instance(drawn()[0], tmp_path / "one.json")
    assert main(["solve", str(tmp_path / "one.json"), "-f", "branch-price"]) == 1


def run_by_command(tmp_path):
    fj.save_instance(drawn()[0], tmp_path / "one.json")
    assert main(["run", str(tmp_path / "one.json"), "-f", "leximin", "--out", str(tmp_path / "o")])
    assert not fj.load(tmp_path / "o").reference_proven.any()
    assert len(list((tmp_path / "o" / "bugs").iterdir())) == 4  # the reference run's too


@pytest.mark.slow
@pytest.mark.parametrize("use", [solved, labelled, solved_by_command, run_by_command])
def test_a_rejected_certificate_of_ours_is_called_a_bug_and_kept(verdict, use, tmp_path, caplog):
    verdict("rejected")
    use(tmp_path)
    kept = Path(re.search(r"BUG IN FAIRJOULE.* kept as (.*) beside", caplog.text)[1])
    assert fj.load_instance(kept).id == drawn()[0].id
    assert json.loads(kept.with_suffix(".answer.json").read_text())["certificate"]


@pytest.mark.parametrize("flags", [[], ["--exact"]])
@pytest.mark.parametrize("name", ["false-proof-1", "false-proof-2"])
def test_the_command_rejects_a_false_proof_with_either_verifier(name, flags, capsys):
    instance, answer = (str(ROUNDING / f"{name}{end}") for end in (".json", ".answer.json"))
    assert main(["verify", instance, *flags, answer]) == 1
    assert "the certificate is rejected" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "reference", "line"),
    [
        ("greedy", "true", "References: 2 of 2 certified."),
        ("exhaustive", "false", "References: 0 of 2 certified; 2 proven on trust."),
        ("greedy", "false", "References: 0 of 2 certified; 2 not proven."),
    ],
)
def test_the_table_says_how_firm_its_references_are(method, reference, line, tmp_path):
    path = suite(tmp_path, method)
    path.write_text(path.read_text().replace("reference = false", f"reference = {reference}"))
    fj.run(path, out=tmp_path / "out", progress=False)
    assert line in summary_text(read_results(tmp_path / "out")).splitlines()
