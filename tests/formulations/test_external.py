import json
import shutil
import sys
from importlib.resources import files
from pathlib import Path

import psutil
import pytest
from scipy.io import loadmat, savemat

from fairjoule import bench
from fairjoule.formulations import Context, Skip
from fairjoule.formulations.external import external
from fairjoule.formulations.external.answers import read_answer
from fairjoule.instances import InputError, Scenario, load_instance, score
from support import KNOWN, OPTIMUM, changed, known

NAME = "paper-3x4x2-rayleigh-23dbm"
PRELUDE = "import json, os, subprocess, sys, time; given, wanted = sys.argv[1:3]\n"
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def python(code, *words, format="json", **limits):
    command = [sys.executable, "-c", PRELUDE + code, "{instance}", "{answer}", *words]
    return external(known(NAME), Context(**limits), command=command, format=format)


def writes(text):
    return f"open(wanted, 'w').write({text!r})\n"


def answers_in_mat(variables):
    savemat("ready.mat", variables)
    command = ["sh", "-c", 'cp ready.mat "$1"', "{instance}", "{answer}"]
    return external(known(NAME), Context(), command=command, format="mat")


def test_the_program_gets_the_instance_and_its_answer_comes_back():
    code = "open('seen.json', 'w').write(open(given).read())\n"
    answer = python(code + writes('{"allocation": [[0, 1, 0], [2, 3, 1]], "upper_bound": 5e6}'))
    assert load_instance("seen.json").id == known(NAME).id
    assert answer.allocation == [[0, 1, 0], [2, 3, 1]]
    assert answer.upper_bound == 5e6
    assert not answer.timed_out


def test_words_arrive_as_typed_with_only_the_placeholders_filled_in(tmp_path):
    def seen(seed):
        code = "json.dump(sys.argv[3:], open('words.json', 'w'))\n" + writes('{"allocation": []}')
        python(code, "a b; $HOME > x", "c{1}{}", "{seed}", "{time_limit}", seed=seed, time_limit=50)
        return json.loads((tmp_path / "words.json").read_text())

    text, braces, seed, seconds = seen(1)
    assert (text, braces) == ("a b; $HOME > x", "c{1}{}")
    assert 0 < float(seconds) <= 50
    assert int(seen(1)[2]) == int(seed) != int(seen(2)[2])


def test_without_placeholders_the_two_paths_are_appended():
    command = [sys.executable, "-c", PRELUDE + writes('{"allocation": null}')]
    assert external(known(NAME), Context(), command=command).allocation is None


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("print('x' * 10**5, 'last words'); sys.exit(3)", r"status 3; .* x{900,1000} last words$"),
        ("os.kill(os.getpid(), 9)", "ended by signal 9 .* printed nothing"),
        ("print('done')", "status 0, but its answer file was not written; its output ends: done"),
        (writes("{"), "not valid JSON"),
        (writes('{"alocation": []}'), "named 'allocation'"),
    ],
)
def test_a_failure_is_explained(code, message):
    with pytest.raises(RuntimeError, match=message):
        python(code)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ([], "must list a program"),
        (["./no such program"], "cannot start './no such program': no such file"),
        ([sys.executable, "{instance}", "{anwser}"], "lacks {answer}"),
    ],
)
def test_a_command_that_cannot_work_is_refused(command, message):
    with pytest.raises(InputError, match=message):
        external(known(NAME), Context(), command=command)


def test_at_the_time_limit_the_program_ends_with_its_children_and_its_answer_is_kept(tmp_path):
    script = 'echo \'{"allocation": [[0, 0, 0]]}\' > "$1"; sleep 100 & echo $! > child; wait'
    command = ["sh", "-c", script, "{instance}", "{answer}"]
    answer = external(known(NAME), Context(time_limit=0.5), command=command)
    assert answer.timed_out
    assert answer.allocation == [[0, 0, 0]]
    child = int((tmp_path / "child").read_text())
    assert child not in [
        p.pid for p in psutil.process_iter(["name", "cmdline"]) if p.info["cmdline"]
    ]


def test_a_program_stopped_before_it_answers_found_nothing():
    answer = python("time.sleep(100)", time_limit=0)
    assert answer.timed_out
    assert answer.allocation is None


RULED = {"min_rate_bps": [1e5, 0, 3e5], "contiguous": True}
KEEPS_A_COPY = "import shutil; shutil.copy(given, 'seen' + os.path.splitext(given)[1])\n"


@pytest.mark.parametrize(
    ("supports", "advice"),
    [([], '["min-rate"]'), (["min-rate"], '["min-rate", "contiguous"]')],
)
def test_a_rule_that_is_not_declared_skips_the_program(supports, advice):
    with pytest.raises(Skip) as skip:
        external(changed(known(NAME), **RULED), Context(), command=["absent"], supports=supports)
    assert str(skip.value).endswith(f"supports = {advice}")


def test_a_misspelt_rule_is_refused():
    with pytest.raises(InputError, match=r"min_rate.*min-rate"):
        external(known(NAME), Context(), command=["absent"], supports=["min_rate"])


def test_both_formats_hand_over_the_rules(tmp_path):
    options = {"command": [sys.executable, "-c", PRELUDE + KEEPS_A_COPY]}
    options["supports"] = ["contiguous", "min-rate"]
    for format in ("json", "mat"):
        with pytest.raises(RuntimeError, match="was not written"):
            external(changed(known(NAME), **RULED), Context(), format=format, **options)
    text, matrices = json.loads((tmp_path / "seen.json").read_text()), loadmat("seen.mat")
    assert {key: text[key] for key in ("version", *RULED)} == {"version": 2} | RULED
    assert matrices["min_rate_bps"].tolist() == [[1e5], [0], [3e5]]
    assert matrices["contiguous"].tolist() == [[1]]


@pytest.mark.slow
def test_in_a_suite_supports_is_one_list_and_the_checker_holds_the_program_to_it():
    gappy = writes('{"allocation": [[0, 0, 0], [0, 2, 0]]}')
    program = {"name": "external", "command": [sys.executable, "-c", PRELUDE + gappy]}
    declared = program | {"label": "declared", "supports": ["min-rate", "contiguous"]}
    instance = changed(known(NAME), **RULED)
    runs = bench.run(instance, ["exhaustive", program, declared], jobs=1, progress=False)
    assert list(runs.termination) == ["completed", "skipped", "completed"]
    assert list(runs.status[1:]) == ["none", "invalid"]
    assert "must be contiguous" in runs.message[2]


def test_a_mat_file_numbers_from_one():
    answer = answers_in_mat({"allocation": [[1, 4, 2]], "upper_bound": 7})
    assert answer.allocation.tolist() == [[0, 3, 1]]
    assert answer.upper_bound == 7


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"allocation": [[0, 1, 1]]}, "from 1, but allocation holds 0"),
        ({"allocation": [[1, 2], [1, 2], [1, 1]]}, "allocation is 3×2"),
        ({"allocation": "text"}, "matrix of real numbers"),
        ({"x": 1}, r"named 'allocation' or 'power_w', not only \['x'\]"),
    ],
)
def test_a_mat_file_that_could_be_misread_is_refused(variables, message):
    with pytest.raises(RuntimeError, match=message):
        answers_in_mat(variables)


def test_octaves_own_text_format_is_refused_with_the_remedy():
    with pytest.raises(RuntimeError, match="save -v7"):
        python(writes("# Created by Octave"), format="mat")


OCTAVE = ["octave", "--no-gui", "--norc", "--eval", "worst_user_picks('{instance}', '{answer}')"]


@needs_octave
@pytest.mark.parametrize(
    "name", ["edge-no-level-fits", "edge-per-user-limits", "paper-4x8x1-flat-31dbm"]
)
def test_the_shipped_example_runs_in_octave(name):
    shutil.copy(files("fairjoule.formulations.external") / "worst_user_picks.m", ".")
    answer = external(known(name), Context(), command=OCTAVE, format="mat")
    checked = score(known(name), answer.allocation)
    assert checked.feasible
    assert 0.5 * OPTIMUM[name] <= checked.min_ee <= OPTIMUM[name] * (1 + 2e-6)


def test_in_a_suite_scripts_are_found_beside_it_and_their_answers_are_checked(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    shutil.copy(KNOWN / f"{NAME}.json", folder / "one.json")
    (folder / "twice.py").write_text(PRELUDE + writes('{"allocation": [[0, 0, 0], [1, 0, 0]]}'))
    (folder / "suite.toml").write_text(
        'files = ["one.json"]\nreference = false\n'
        f'formulations = [{{ name = "external", command = ["{sys.executable}", "twice.py"] }}]'
    )
    (run,) = bench.run(folder / "suite.toml", out="out", jobs=1, progress=False).itertuples()
    assert run.status == "invalid"
    assert "RB 0 is given twice" in run.message


def test_an_answer_may_not_hold_both_an_allocation_and_powers():
    (path := Path("answer.json")).write_text('{"allocation": [], "power_w": [[0]]}')
    with pytest.raises(InputError, match="not both"):
        read_answer(path, known(NAME))


def test_the_powers_of_a_single_user_may_be_a_plain_list():
    (path := Path("answer.json")).write_text('{"power_w": [0.1, 0, 0.05]}')
    instance = Scenario(users=1, rbs=3, levels="continuous").draw(0)
    assert read_answer(path, instance).power_w == [[0.1, 0, 0.05]]
