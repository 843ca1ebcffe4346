from pathlib import Path

import pytest

from fairjoule.cli import main
from fairjoule.instances import Scenario, load_instance


def generate(folder, flags=""):
    return main(["generate", "--users", "3", "--rbs", "4", "--out", str(folder), *flags.split()])


def test_it_writes_and_lists_the_draws_that_python_gives(tmp_path, capsys):
    assert generate(tmp_path, "--levels 2 --count 12 --seed 5 --radius-m 250") == 0
    paths = [Path(line) for line in capsys.readouterr().out.splitlines()]
    scenario = Scenario(users=3, rbs=4, levels=2, radius_m=250)
    assert paths == sorted(tmp_path.iterdir())
    assert [load_instance(p).id for p in paths] == [scenario.draw(n, seed=5).id for n in range(12)]


def test_negative_values_are_not_taken_for_flags(tmp_path):
    flags = "--max-power -10dBm --power-levels -30dBm,-20dBm --noise-psd-dbm-per-hz -1.7e2"
    assert generate(tmp_path, flags) == 0
    instance = load_instance(*tmp_path.iterdir())
    assert instance.max_power_w[0] == pytest.approx(1e-4)
    assert instance.power_levels_w[0] == pytest.approx([1e-6, 1e-5])
    assert instance.noise_psd_dbm_per_hz == -170


def test_the_rules_are_flags(tmp_path):
    assert generate(tmp_path, "--min-rate 2Mbps,500kbps,0bps --contiguous") == 0
    instance = load_instance(*tmp_path.iterdir())
    assert (instance.min_rate_bps.tolist(), instance.contiguous) == ([2e6, 5e5, 0], True)


@pytest.mark.parametrize(
    "flags",
    [
        "--lowest-level 0.1 --levels 1 --single-level 0.3",
        "--level-spacing db --levels 1",
        "--single-level 0.3 --levels 2",
        "--lowest-level 0.05 --power-levels 1mW",
        "--rician-k-db 6",
    ],
)
def test_a_flag_that_is_only_idle_gets_a_warning(tmp_path, capsys, flags):
    assert generate(tmp_path, flags) == 0
    assert f"warning: {flags.split()[0]} has no effect" in capsys.readouterr().err


def test_a_second_call_adds_draws_but_leaves_an_edited_file_untouched(tmp_path, capsys):
    assert generate(tmp_path) == generate(tmp_path, "--count 2") == 0
    first, _ = sorted(tmp_path.iterdir())
    edited = first.read_text().replace("0.38", "0.5")
    first.write_text(edited)
    assert generate(tmp_path) == 2
    assert f"{first}: already holds something else" in capsys.readouterr().err
    assert first.read_text() == edited


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--max-power 23", "--max-power: '23' is not a power with a unit"),
        ("--levels 0", "--levels must be a whole number"),
        ("--count 0", "--count must be a whole number"),
        ("--seed -1", "--seed must be a whole number"),
        ("--radius-m 10", "--radius-m (10) must be at least --min-distance-m (35)"),
        ("--min-rate 2000000", "--min-rate: '2000000' is not a rate with a unit"),
        ("--min-rate -2Mbps", "--min-rate: '-2Mbps' is not a finite rate of 0 or more"),
        ("--min-rate 1e999bps", "--min-rate: '1e999bps' is not a finite rate"),
        ("--min-rate 1Mbps,2Mbps", "--min-rate is a list of 2 for 3 users"),
        ("--min-rate 0,5Mbps", "could be a decimal mark"),
        ("--levels 1 --lowest-level 0.1", "--lowest-level has no effect with one level"),
        ("--levels 1 --lowest-level 0.8", "which --single-level sets"),
        ("--levels 1 --highest-level 0.5", "--highest-level has no effect with one level"),
        ("--single-level 0.1", "--single-level has no effect with 4 levels"),
        ("--channel missing.py:f", "missing.py: cannot be read"),
    ],
)
def test_bad_input_names_the_flag_and_writes_nothing(tmp_path, capsys, flags, message):
    assert generate(tmp_path / "out", flags) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
