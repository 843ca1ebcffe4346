from pathlib import Path

import numpy as np
import pytest

from fairjoule.cli import main
from fairjoule.instances import load_instance


@pytest.fixture(autouse=True)
def in_a_folder_with_losses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("loss.csv").write_text("1,2,3\n100,110,120\n90,100,130\n")


def run(words):
    return main(["import", *words.split()])


def test_it_writes_the_instance_and_says_what_it_understood(capsys):
    assert (
        run("loss.csv --unit loss-db --header --max-power -10dBm --levels 2 --out a/lab.json") == 0
    )
    instance, (out, err) = load_instance("a/lab.json"), capsys.readouterr()
    assert -10 * np.log10(instance.gain[1]) == pytest.approx([90, 100, 130])
    assert (instance.name, instance.levels, instance.max_power_w[0]) == ("lab", 2, 1e-4)
    assert instance.meta["imported"] == {"file": "loss.csv", "unit": "loss-db", "header": True}
    assert "2 users × 3 RBs, read as losses in dB; SNR -18.6 to 21.4 dB" in out
    assert not err


def test_an_implausible_range_is_written_with_a_warning(capsys):
    assert run("loss.csv --unit linear --no-header --out a.json") == 0
    assert "warning: SNR 144.4 to 165.6 dB is implausible" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("loss.csv --header", "say what they are with --unit"),
        ("loss.csv --unit db", "loss.csv: line 1, column 1"),
        ("none.csv --unit db", "none.csv: cannot be read"),
        (". --unit db", "is a directory"),
        ("loss.csv --unit db --header --max-power 3", "--max-power: '3' is not a power"),
        ("loss.csv --unit db --header --subcarriers-per-rb 0", "--subcarriers-per-rb must be"),
    ],
)
def test_bad_input_is_one_message_and_no_file(capsys, words, message):
    assert run(f"{words} --out a.json") == 2
    assert message in capsys.readouterr().err
    assert not Path("a.json").exists()


def test_it_replaces_an_earlier_import_but_no_other_file(capsys):
    assert run("loss.csv --unit db --header --out a.json") == 0
    assert run("loss.csv --unit loss-db --header --out a.json") == 0
    assert load_instance("a.json").gain.max() < 1
    Path("b.json").write_text('{"mine": 1}')
    assert run("loss.csv --unit loss-db --header --out b.json") == 2
    assert Path("b.json").read_text() == '{"mine": 1}'


def test_a_stack_becomes_a_folder_without_stale_draws(capsys):
    np.save("h.npy", np.full((3, 2, 4), 1e-6j))
    assert run("h.npy --out a.json") == 2
    assert "give a folder as --out" in capsys.readouterr().err
    assert run("h.npy --out stack") == run("h.npy --variable [:2] --out stack") == 0
    assert sorted(path.name for path in Path("stack").iterdir()) == ["h-d0000.json", "h-d0001.json"]
