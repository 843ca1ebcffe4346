import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.io import loadmat

from fairjoule.cli.entry import main
from fairjoule.instances import Scenario, save_instance, score
from support import FAMILY, FAMILY_OPTIMUM, KNOWN, LP_BOUND, OPTIMUM, family, known

NAME = "paper-3x4x2-rayleigh-23dbm"
GLPSOL = {"lp": "--lp", "mps": "--freemps"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def export(name, to, *words):
    folder = KNOWN if name in OPTIMUM else FAMILY
    return main(["export", str(folder / f"{name}.json"), "--to", to, "--out", f"m.{to}", *words])


def output_of(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout


def glpk_status(to, *words):
    return output_of("glpsol", GLPSOL[to], f"m.{to}", "-o", "/dev/stdout", *words)


@pytest.mark.parametrize("to", GLPSOL)
@pytest.mark.parametrize("name", [NAME, "edge-per-user-limits", "edge-tiny-gains"])
def test_glpk_solves_the_milp_just_below_the_optimum_and_not_above(name, to):
    for factor, status in ((0.999, "INTEGER OPTIMAL"), (1.001, "INTEGER EMPTY")):
        assert export(name, to, "--target", str(factor * OPTIMUM[name])) == 0
        assert re.search(f"Status: +{status}", glpk_status(to))


def test_without_integrality_the_milp_ends_at_the_lp_bound():
    for factor, reached in ((0.999, True), (1.001, False)):
        export(NAME, "lp", "--target", str(factor * LP_BOUND[NAME]))
        assert ("OPTIMAL LP SOLUTION" in glpk_status("lp", "--nomip")) == reached


@pytest.mark.parametrize("to", GLPSOL)
def test_without_a_target_the_names_in_scips_solution_spell_a_better_allocation(to, capsys):
    name = "paper-4x8x1-rayleigh-23dbm"
    export(name, to)
    target = float(re.search(r"target of (\S+) bit/J", capsys.readouterr().out)[1])
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(f"m.{to}")
    model.optimize()
    chosen = [x.name for x in model.getVars() if x.name != "t" and model.getVal(x) > 0.5]
    allocation = [[int(index) for index in re.findall(r"\d+", x)] for x in chosen]
    assert target < score(known(name), allocation).min_ee <= OPTIMUM[name] * (1 + 2e-6)


@pytest.mark.parametrize("name", [NAME, "paper-4x8x1-flat-31dbm"])
def test_csdp_solves_the_sdp_just_below_the_lp_bound_and_not_above(name):
    for factor, verdict in ((0.995, "Success: SDP solved"), (1.005, "SDP is primal infeasible")):
        assert export(name, "sdpa", "--target", str(factor * LP_BOUND[name])) == 0
        assert verdict in output_of("csdp", "m.sdpa")


def test_octave_loads_the_instance_with_a_row_for_each_user():
    instance = known("edge-per-user-limits")
    assert export("edge-per-user-limits", "mat") == 0
    script = (
        "load('m.mat'); printf('%.17g ', users / 2, size(gain), size(power_levels_w), "
        "size(max_power_w), gain(2, 3), power_levels_w(2, 1), circuit_power_w(2), noise_w)"
    )
    users, rbs, levels = instance.rate_bps.shape
    expected = [users / 2, users, rbs, users, levels, users, 1, instance.gain[1, 2]]
    expected += [instance.power_levels_w[1, 0], instance.circuit_power_w[1], 180e3 * 10**-20.4]
    seen = output_of("octave", "--no-gui", "--norc", "--eval", script).split()
    np.testing.assert_allclose(np.array(seen, dtype=float), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "to", "words", "message"),
    [
        (NAME, "lp", ["--target", "0"], "--target must be positive"),
        (NAME, "sdpa", ["--target", "nan"], "--target must be finite"),
        (NAME, "mps", ["--target", "1e-300"], "out of scale"),
        (NAME, "mat", ["--target", "1e6"], "leave out --target"),
        (NAME, "lp", ["--out", "."], "is a folder"),
        ("edge-more-users-than-rbs", "lp", [], "the optimum is 0"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(name, to, words, message, tmp_path, capsys):
    assert export(name, to, *words) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_instance_file_is_never_overwritten(tmp_path):
    shutil.copy(KNOWN / f"{NAME}.json", "i.json")
    assert main(["export", "i.json", "--to", "lp", "--out", str(tmp_path / "i.json")]) == 2
    assert (tmp_path / "i.json").read_text() == (KNOWN / f"{NAME}.json").read_text()


def test_a_model_too_large_is_refused_but_its_instance_is_not(capsys):
    save_instance(Scenario(users=10, rbs=200, levels=1000).draw(0), "i.json")
    assert main(["export", "i.json", "--to", "lp", "--out", "m.lp"]) == 2
    assert "2,000,000 variables" in capsys.readouterr().err
    assert main(["export", "i.json", "--to", "mat", "--out", "m.mat"]) == 0


@pytest.mark.parametrize("to", GLPSOL)
@pytest.mark.parametrize(
    "name",
    [
        *("floor-3x6x3-rayleigh", "contiguous-3x6x3-rayleigh", "both-3x7x3-flat"),
        *("floor-needs-an-rb-that-costs-ee", "contiguous-across-a-dead-rb"),
    ],
)
def test_the_milp_states_the_rules(name, to):
    for factor, status in ((0.999, "INTEGER OPTIMAL"), (1.001, "INTEGER EMPTY")):
        assert export(name, to, "--target", str(factor * FAMILY_OPTIMUM[name])) == 0
        assert re.search(f"Status: +{status}", glpk_status(to))


def test_the_sdp_states_floors_and_refuses_contiguity_by_name(capsys):
    assert export("floor-one-user-out-of-reach", "sdpa", "--target", "1e5") == 0
    assert "SDP is primal infeasible" in output_of("csdp", "m.sdpa")
    assert export("contiguous-3x6x3-rayleigh", "sdpa") == 2
    assert "cannot state the rule 'contiguous'; use --to lp" in capsys.readouterr().err


def test_the_mat_file_holds_the_rules():
    name = "both-3x6x3-rayleigh"
    assert export(name, "mat") == 0
    saved = loadmat("m.mat")
    assert saved["min_rate_bps"].ravel().tolist() == family(name).min_rate_bps.tolist()
    assert saved["contiguous"].item() == 1


def test_contiguous_rbs_with_continuous_power_are_refused(capsys):
    instance = Scenario(users=2, rbs=3, levels="continuous", contiguous=True).draw(0)
    save_instance(instance, "a.json")
    assert main(["export", "a.json", "--to", "lp", "--out", "m.lp"]) == 2
    assert "cannot state contiguous RBs" in " ".join(capsys.readouterr().err.split())


def test_a_large_model_is_announced(monkeypatch, caplog, capsys):
    monkeypatch.setattr("fairjoule.formulations.export._MANY_VARIABLES", 23)
    assert export(NAME, "lp") == 0
    assert "writing 24 variables" in caplog.text + capsys.readouterr().err
