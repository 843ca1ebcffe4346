"""Commands keep users' files, and keep apart what must not be averaged."""

import numpy as np
import pytest

from fairjoule import bench
from fairjoule.cli import main
from support import KNOWN


@pytest.mark.parametrize("to", ["lp", "sdpa", "mat"])
def test_export_replaces_an_earlier_export_and_no_other_file(tmp_path, to):
    words = ["export", str(KNOWN / "edge-one-user.json"), "--to", to, "--out", str(tmp_path / "x")]
    assert [main(words), main(words)] == [0, 0]
    (tmp_path / "x").write_text("MATLAB 5.0 MAT-file of my own")
    assert main(words) == 2
    assert (tmp_path / "x").read_text() == "MATLAB 5.0 MAT-file of my own"


def test_one_channel_imported_at_two_powers_is_two_scenarios(tmp_path):
    np.save(source := tmp_path / "gains.npy", np.random.default_rng(0).random((3, 4)) * 1e-11)
    for power in ("0dBm", "30dBm"):
        flags = ["--unit", "linear", "--max-power", power, "--out", f"{tmp_path}/{power}.json"]
        assert main(["import", str(source), *flags]) == 0
    runs = bench.run(tmp_path, "exhaustive")
    assert list(runs.scenario) == ["3x4x4 0dBm", "3x4x4 30dBm"]
    assert list(runs.max_power_dbm) == [0, 30]
