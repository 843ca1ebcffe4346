"""Times that a user measured for a stack of answers."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import fairjoule as fj
from fairjoule.bench.datasets.seconds import read_seconds
from fairjoule.cli import main

TIMES = [0.5, 0.002, 1.25]


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n0.002\n1.25\n",
        "0.5,0.002,1.25",
        "   5.0e-01   2.0e-03   1.25\n",
        "\ufeffinference time (s)\r\n0.5\r\n0.002\r\n1.25\r\n\r\n",
        "# measured on a GPU\nindex;seconds\n0;0,5\n1;0,002\n2;1,25\n",
        ",Seconds\n0,0.5\n1,0.002\n2,1.25\n",
    ],
)
def test_a_text_file_has_one_row_or_one_column(text, tmp_path):
    (tmp_path / "times.csv").write_bytes(text.encode())
    assert read_seconds(tmp_path / "times.csv", 3).tolist() == TIMES


def test_files_of_arrays_hold_the_times_alone_or_by_name(tmp_path):
    np.save(tmp_path / "a.npy", TIMES)
    np.savez(tmp_path / "b.npz", min_ee=[1, 2, 3], seconds=TIMES)
    savemat(tmp_path / "c.mat", {"elapsed": TIMES})
    assert all(read_seconds(path, 3).tolist() == TIMES for path in tmp_path.iterdir())
    np.savez(tmp_path / "d.npz", min_ee=[1, 2, 3], power_w=np.zeros((3, 2, 2)))
    with pytest.raises(fj.InputError, match=r"d\.npz: .* named seconds"):
        read_seconds(tmp_path / "d.npz", 3)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("0.5\n0.2\n", "must be 3 numbers of seconds, one for each answer, not 2"),
        ("0.5\n-1\n2\n", "time 2 of 3 is -1"),
        ("0.5\nnan\n2\n", "time 2 of 3|line 2"),
        ("0.5\n3 ms\n2\n", "alone|line 2"),
        ("time_ms\n1\n2\n3\n", "another unit"),
        ("0,0.5\n1,0.2\n2,0.1\n", "3 rows of 2 columns"),
        ("seconds\n0,5\n0,002\n1,25\n", "decimal point"),
        ("index,seconds\n0,\n1,\n2,\n", "line 2, column 2"),
        ("index\n0\n1\n2\n", "counts the rows"),
        ("", "no times|empty"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_name(text, said, tmp_path):
    (tmp_path / "times.csv").write_text(text)
    with pytest.raises(fj.InputError, match=f"times.csv: .*({said})"):
        read_seconds(tmp_path / "times.csv", 3)


def labelled(rbs):
    return fj.label(fj.Scenario(users=2, rbs=rbs, levels=2), "exhaustive", draws=3, progress=False)


@pytest.mark.slow
def test_scored_times_enter_the_figures_of_time_and_are_marked(tmp_path, capsys):
    out = tmp_path / "out"
    for rbs in (2, 4, 6):
        data = labelled(rbs)
        runs = fj.score_stack(data, data.power_w, "net", out=out, seconds=[rbs**2 / 1e3] * 3)
    assert runs.timed_by_user.all() and runs.time_limit_seconds.isna().all()
    assert sorted(set(runs.solve_seconds)) == [0.004, 0.016, 0.036]
    assert main(["report", str(out)]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "16.0 ms°" in text and "2.00 [2.00, 2.00]°" in text and "measured by the user" in text
    assert "net (timed by the user): k = 2.00" in (out / "figures/runtime.svg").read_text()
    assert pd.read_csv(out / "results.csv").timed_by_user.all()
    assert fj.verify(out, progress=False).passed


@pytest.mark.slow
def test_new_times_replace_old_ones_and_a_bad_file_changes_nothing(tmp_path):
    dataset, out = tmp_path / "test.npz", tmp_path / "out"
    data = fj.label(fj.Scenario(users=2, rbs=3), "exhaustive", draws=3, out=dataset, progress=False)
    np.save(tmp_path / "answers.npy", data.power_w)
    words = ["score", dataset, tmp_path / "answers.npy", "--name", "net", "--out", out]
    assert main(list(map(str, words))) == 0 and not fj.load(out).timed_by_user.any()
    for times, status in (([1, 1, 1], 0), (TIMES, 0), ([1, 2], 2)):
        np.savetxt(tmp_path / "times.txt", times)
        assert main(list(map(str, [*words, "--seconds", tmp_path / "times.txt"]))) == status
    assert fj.load(out).solve_seconds.tolist() == TIMES


def test_answers_under_a_built_ins_name_are_not_called_that_method(tmp_path, capsys):
    data = labelled(2)
    fj.score_stack(data, data.power_w, "sdr", out=tmp_path)
    assert main(["report", str(tmp_path)]) == 0
    assert "paper's method" not in capsys.readouterr().out
