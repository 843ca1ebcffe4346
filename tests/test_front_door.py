"""`import fairjoule as fj`: its names, `solve`, and the notebook."""

import os
import pickle
import random
import subprocess
import sys
from dataclasses import replace

import nbformat
import numpy as np
import pytest
from hypothesis import given
from nbclient import NotebookClient

import fairjoule as fj
from fairjoule.instances import verify_certificate
from plugins import plugin
from support import OPTIMUM, ROOT, brute_force, ee_by_hand, known, tiny_instances

NAME = "paper-3x4x2-flat-31dbm"
INSTANCE = known(NAME)


def test_the_import_loads_nothing_else_and_the_module_is_the_command():
    script = (
        "import sys, fairjoule as fj; print(fj.__version__);"
        "sys.exit([m for m in sys.modules if m.startswith(('numpy', 'fairjoule.'))] or 0)"
    )
    printed = [
        subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True).stdout
        for words in (["-c", script], ["-m", "fairjoule", "--version"])
    ]
    assert printed[0] == printed[1]


def test_every_name_is_a_public_name_of_a_layer():
    layers = (fj.instances, fj.formulations, fj.bench, fj.reports)
    public = {name: getattr(layer, name) for layer in layers for name in layer.__all__}
    assert all(getattr(fj, name) is public[name] for name in fj.__all__)
    assert set(fj.__all__) <= set(dir(fj))
    assert not hasattr(fj, "slove")


@given(tiny_instances(rules=("min-rate", "contiguous")))
def test_solve_gives_the_optimum_as_triples_and_as_watts(instance):
    result = fj.solve(instance)
    assert result.status == "optimal"
    assert result.min_ee == pytest.approx(brute_force(instance), rel=2e-6)
    assert result.ee_per_user == pytest.approx(ee_by_hand(instance, result.allocation))
    assert np.count_nonzero(result.power_w) == len(result.allocation)
    for watts in (result.power_w, result.power_w.tolist()):
        assert fj.score(instance, power_w=watts).min_ee == result.min_ee


def test_a_name_takes_options_and_the_result_keeps_its_proof():
    result = fj.solve(INSTANCE, "milp:solver=scip", time_limit=10, seed=0)
    assert (result.formulation, result.status) == ("milp:solver=scip", "optimal")
    assert result.min_ee == pytest.approx(OPTIMUM[NAME], rel=2e-6)
    result = pickle.loads(pickle.dumps(fj.solve(INSTANCE)))
    assert verify_certificate(INSTANCE, result.certificate).outcome == "proven"


def test_a_function_runs_once_in_this_process_and_is_checked():
    calls = []

    def clash(instance, context, *, rb: int = 0):
        calls.append(os.getpid())
        return fj.Answer([(0, rb, 0), (1, rb, 0)], upper_bound=1e9)

    result = fj.solve(INSTANCE, {"name": clash, "rb": 2})
    assert calls == [os.getpid()]
    assert (result.formulation, result.status, result.min_ee) == ("clash:rb=2", "invalid", 0)
    assert "RB 2 is given twice" in str(result)
    assert not result.power_w.any()
    assert fj.solve(INSTANCE, lambda *_: fj.Answer([(m, m, 0) for m in range(3)], 1)).status == (
        "invalid"
    )


def test_a_skip_and_a_time_limit_are_results_and_an_exception_passes_through():
    def late(instance, context):
        context.report(fj.Answer([(m, m, 0) for m in range(3)]))
        return fj.Answer(None, timed_out=True)

    result = fj.solve(INSTANCE, late)
    assert (result.status, result.termination) == ("feasible", "time_limit")
    result = fj.solve(replace(INSTANCE, contiguous=True), late)
    assert (result.termination, result.min_ee) == ("skipped", None)
    assert "supports=" in str(result)
    with pytest.raises(ZeroDivisionError):
        fj.solve(INSTANCE, lambda *_: 1 / 0)


def test_the_seed_decides_a_run_and_the_callers_generators_are_left_alone():
    def noisy(instance, context):
        return fj.Answer([], stats={"drawn": [random.random(), context.rng.random()]})

    state = random.getstate()
    first, again, other = (fj.solve(INSTANCE, noisy, seed=seed).stats for seed in (1, 1, 2))
    assert first == again != other
    assert random.getstate() == state


def test_an_edited_file_is_loaded_again(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for rb in (0, 1):
        path = plugin(tmp_path, "edited", f"return Answer([(0, {rb}, 0)])")
        assert fj.solve(INSTANCE, path).allocation == [(0, rb, 0)]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fj.solve(fj.Scenario(users=2, rbs=2)), r"\.draw\(0\)"),
        (lambda: fj.solve(INSTANCE, "gredy"), "did you mean 'greedy'"),
        (lambda: fj.solve(INSTANCE, "milp:solvr=scip"), "did you mean 'solver'"),
        (lambda: fj.solve(INSTANCE, {"name": "milp", "solver": ["scip", "highs"]}), "use run"),
        (lambda: fj.solve(INSTANCE, time_limit=-1), "time limit"),
        (lambda: fj.score(INSTANCE, power_w=np.zeros((4, 3))), r"shape \(3, 4\)"),
        (lambda: fj.score(INSTANCE, [], power_w=np.zeros((3, 4))), "not both"),
    ],
)
def test_bad_input_gets_one_message(call, cause):
    with pytest.raises(fj.InputError, match=cause):
        call()


def test_a_result_prints_and_plots_with_names_as_text(tmp_path):
    result = fj.solve(replace(INSTANCE, name="<b>$x$"), "greedy")
    assert "greedy on <b>$x$" in str(result)
    assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert [line.split()[0] for line in str(result).splitlines()[-4:]] == ["user", "0", "1", "2"]
    assert result.plot(tmp_path / "plot.pdf").axes
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")
    cell = fj.solve(fj.Scenario(users=50, rbs=100, levels=2).draw(0), "greedy")
    assert len(str(cell).splitlines()) < 30


@pytest.mark.slow
def test_the_notebook_runs_shows_its_results_and_warns_of_nothing(tmp_path):
    fj.solve(INSTANCE)  # compiles, which is worth a notice on a first run
    notebook = nbformat.read(ROOT / "docs" / "quickstart.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = {kind for output in outputs for kind in output.get("data", {})}
    assert {"text/html", "image/png"} <= shown
    assert "warning" not in "".join(output.get("text", "") for output in outputs).lower()


def test_an_unservable_instance_says_so():
    instance = fj.Scenario(users=3, rbs=4, levels=2, min_rate="50Mbps").draw(0)
    assert "no allocation serves every user at its floor" in str(fj.solve(instance))


def test_run_says_why_it_skipped(capsys):
    scenario = fj.Scenario(users=2, rbs=3, levels=1, contiguous=True)
    assert list(fj.run(scenario, "sdr").termination) == ["skipped"]
    assert "sdr: skipped 1 of its runs" in capsys.readouterr().err
