import json
import os
import sys

import pytest

from fairjoule.cli import main
from fairjoule.cli.entry import _matches
from support import KNOWN, OPTIMUM, fairjoule

NAME = "paper-3x4x2-rayleigh-23dbm"
FILE = str(KNOWN / f"{NAME}.json")
KEYS = {
    *("instance", "formulation", "status", "termination", "message", "min_ee", "upper_bound"),
    *("allocation", "ee_per_user", "jain_ee", "jain_rate", "solve_seconds", "certificate"),
}


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture(scope="module")
def answer():
    done = fairjoule("solve", FILE, "-f", "branch-price", "--json")
    assert done.returncode == 0
    return strict(done.stdout)


def verified(tmp_path, capsys, answer, file=FILE):
    (path := tmp_path / "answer.json").write_text(json.dumps(answer))
    return main(["verify", str(file), str(path)]), capsys.readouterr().out


def test_solve_prints_the_checked_optimum_and_verify_accepts_its_proof(tmp_path, capsys, answer):
    assert answer.keys() >= KEYS
    assert (answer["status"], answer["termination"], answer["message"]) == (
        "optimal",
        "completed",
        None,
    )
    assert answer["min_ee"] == pytest.approx(OPTIMUM[NAME], rel=2e-6)
    assert answer["allocation"][0].keys() == {"user", "rb", "level"}
    status, text = verified(tmp_path, capsys, answer)
    assert status == 0
    assert "optimal, proven" in text


def test_without_a_certificate_verify_confirms_only_the_allocation(tmp_path, capsys, answer):
    status, text = verified(tmp_path, capsys, answer | {"certificate": None})
    assert status == 0
    assert "optimality not proven" in text


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda a: {"min_ee": a["min_ee"] * 1.001}, "the file says min_ee"),
        (lambda a: {"ee_per_user": [1, 2, 3]}, "the file says ee_per_user"),
        (lambda a: {"allocation": a["allocation"] * 2}, "given twice"),
        (lambda a: {"allocation": None}, "no allocation"),
        (lambda a: {"upper_bound": a["min_ee"] / 2}, "is below the checked value"),
        (lambda a: {"upper_bound": None, "certificate": None}, "the file says optimal"),
        (lambda a: {"certificate": a["certificate"] | {"target": 1e9}}, "above the bound"),
        (lambda a: {"certificate": a["certificate"] | {"target": 1e6}}, "certificate is rejected"),
    ],
)
def test_verify_exits_1_on_an_altered_answer(tmp_path, capsys, answer, change, fault):
    status, text = verified(tmp_path, capsys, answer | change(answer))
    assert status == 1
    assert fault in text


def test_a_degenerate_instance_is_solved_to_an_optimum_of_0(capsys):
    assert (
        main(["solve", str(KNOWN / "edge-no-level-fits.json"), "-f", "exhaustive", "--json"]) == 0
    )
    answer = strict(capsys.readouterr().out)
    assert (answer["status"], answer["min_ee"], answer["jain_ee"]) == ("optimal", 0, None)


def test_a_skipped_run_has_no_value_and_exits_0(capsys):
    large = KNOWN / "mid-10x25x4-rayleigh-23dbm.json"
    assert main(["solve", str(large), "-f", "exhaustive", "--json"]) == 0
    answer = strict(capsys.readouterr().out)
    assert (answer["termination"], answer["min_ee"]) == ("skipped", None)
    assert answer["message"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "absent.json", "-f", "sdr"], "absent.json: cannot be read"),
        (["solve", FILE, "-f", "sdr:smaples=1"], "did you mean 'samples'"),
        (["solve", FILE, "-f", "sdr", "--time-limit", "nan"], "time limit"),
        (["solve", FILE, "-f", "sdr", "--seed", "-1"], "seed must be"),
        (["solve", FILE, "-f", "sdr", "--plot", "a.doc"], "a.doc"),
        (["verify", FILE, FILE], "is not an answer"),
        (["verify", FILE], "name the answer too"),
        (["verify", FILE, FILE, "--instances", FILE], "--instances goes with a result folder"),
        (["label", FILE, "-f", "sdr", "-f", "milp", "--out", "a.npz"], "takes one formulation"),
        (["run", "libary"], "did you mean 'library'"),
        (["run", "--jobs", "0"], "jobs must be"),
        (["run", FILE, "--out", FILE], "is a file"),
        (["new", "a/b"], "letters, digits and hyphens"),
        (["solve", FILE, "-f", "sdr", "-f", "milp"], "takes one formulation"),
        (["generate", "--users", "1", "--rbs", "1", "--out", "a.json"], "is a folder"),
        (["new", "numpy"], "would hide"),
        (["new", "sdr"], "is taken"),
    ],
)
def test_bad_input_exits_2_with_one_line(capsys, words, message):
    assert main(words) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert message in output.err


@pytest.mark.slow
def test_a_run_that_stops_at_its_tolerance_says_that_its_bound_is_proven():
    file = KNOWN / "goods-feige-sapir-tauber.json"
    printed = fairjoule("solve", file, "-f", "branch-price:tolerance=0.9").stdout
    assert "status        feasible" in printed and "only the upper bound" in printed


def test_an_answer_that_states_another_objective_is_not_verified(tmp_path, capsys, answer):
    status, text = verified(tmp_path, capsys, answer | {"objective": "sum-rate"})
    assert status == 1
    assert "the file says objective is 'sum-rate', but it is 'max-min-ee'" in text


def test_an_unknown_flag_exits_2_with_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["solve", FILE, "-f", "sdr", "--fast"])
    said = capsys.readouterr().err
    assert said.count("\n") == 1 and "--fast" in said and "--help" in said


def test_a_closed_pipe_ends_a_command_without_a_message(monkeypatch, capsys):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["list"]) == 1
    assert capsys.readouterr().err == ""


def test_a_word_with_a_star_is_expanded_as_a_shell_would(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b[1].json", "a[1].json", "a1.json"):
        (tmp_path / name).touch()
    assert _matches("*[1].json") == ["a[1].json", "b[1].json"]
    assert (_matches("*.toml"), _matches("--out")) == (["*.toml"], ["--out"])
