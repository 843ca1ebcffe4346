"""Labels out as arrays, and answers back in."""

import errno
import io
import logging
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat

import fairjoule as fj
from fairjoule.cli import main
from fairjoule.instances.dataset import unlabelled
from plugins import plugin
from support import FAMILY, FAMILY_OPTIMUM, brute_force, ee_by_hand, known, tiny_instances

SCENARIO = fj.Scenario(users=3, rbs=4, levels=2)
N = 6


@pytest.fixture(scope="module")
def data():
    return fj.label(SCENARIO, draws=N, jobs=1, progress=False)


@pytest.fixture(scope="module")
def optima():
    return np.array([brute_force(SCENARIO.draw(draw)) for draw in range(N)])


def scored(*arguments, **options):
    return fj.score_stack(*arguments, progress=False, **options)


def arrays_of(data, folder):
    data.save(folder / "plain.npz")
    with np.load(folder / "plain.npz", allow_pickle=False) as file:
        return dict(file)


def test_labels_are_the_optima_of_the_draws_in_order(data, optima):
    assert data.gain.shape == data.power_w.shape == (N, 3, 4)
    assert data.proven.all()
    assert data.min_ee == pytest.approx(optima, rel=2e-6)
    for draw, instance in enumerate(data):
        drawn = SCENARIO.draw(draw)
        assert (instance.id, instance.name, instance.meta) == (drawn.id, drawn.name, drawn.meta)
        levels = instance.power_levels_w.tolist()
        held = np.argwhere(data.power_w[draw])
        triples = [(m, j, levels[m].index(data.power_w[draw, m, j])) for m, j in held]
        assert min(ee_by_hand(instance, triples)) == pytest.approx(data.min_ee[draw], rel=1e-12)


@settings(max_examples=12)
@given(
    instance=tiny_instances(rules=("min-rate", "contiguous")),
    name=st.text(st.characters(categories=["L", "N", "P"]), min_size=1),
    suffix=st.sampled_from([".npz", ".mat"]),
    count=st.integers(1, 2),
)
def test_a_file_rebuilds_its_instances_exactly(tmp_path_factory, instance, name, suffix, count):
    instance = replace(instance, name=name, meta={"note": name})
    path = tmp_path_factory.mktemp("data") / f"d{suffix}"
    unlabelled([instance] * count, count).save(path)
    again = [(each.id, each.name, each.meta) for each in fj.load_dataset(path)]
    assert again == [(instance.id, name, {"note": name})] * count


def test_labels_honour_both_rules(tmp_path):
    names = [name for name in FAMILY_OPTIMUM if name.startswith(("floor", "contiguous", "both"))]
    shapes = {name: fj.load_instance(FAMILY / f"{name}.json").rate_bps.shape for name in names}
    names = [name for name in names if shapes[name] == min(shapes.values(), key=np.prod)]
    files = [FAMILY / f"{name}.json" for name in names]
    fj.label(files, out=tmp_path / "rules.mat", jobs=1, progress=False)
    data = fj.load_dataset(tmp_path / "rules.mat")
    assert data.proven.all() and all(instance.rules for instance in data)
    assert data.min_ee == pytest.approx([FAMILY_OPTIMUM[name] for name in names], rel=2e-6)
    assert (scored(data, data.power_w).gap == 0).all()


def test_own_labels_have_no_gap_no_time_and_need_no_solver_also_in_float32(data, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", None)
    runs = scored(data, data.power_w.astype(np.float32), "mine")
    assert list(runs.formulation) == ["mine"] * N
    assert (runs.gap == 0).all() and runs.reference_proven.all()
    assert runs.solve_seconds.isna().all()
    assert list(runs.draw) == list(range(N)) and runs.scenario.nunique() == 1


def test_a_power_that_is_no_level_makes_that_one_run_invalid(data):
    answers = data.power_w.copy()
    answers[0] *= 1 + 2e-6
    answers[1, 0, 0] = np.nan
    answers[2] *= -1
    answers[3, :, 0] = data.power_levels_w[3, :, 0]
    answers[4] *= 1 + 5e-7
    runs = scored(data, answers)
    assert list(runs.status) == ["invalid"] * 4 + ["feasible"] * 2
    assert list(runs.gap) == [1, 1, 1, 1, 0, 0]
    assert "neither 0 nor one of its levels" in runs.message[0]
    assert "RB 0 is given twice" in runs.message[3]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda power: power.transpose(0, 2, 1),
        lambda power: power.transpose(1, 2, 0),
        lambda power: power[1:],
        lambda power: power[0],
        lambda power: power.reshape(N, -1),
        lambda power: power > 0,
        lambda power: power * 1j,
    ],
)
def test_another_shape_or_type_is_refused_with_the_shape_expected(data, tmp_path, spoil):
    np.save(tmp_path / "answers.npy", spoil(data.power_w))
    with pytest.raises(fj.InputError, match=r"shape \(6, 3, 4\), that is \(instances, users, RBs"):
        scored(data, spoil(data.power_w))
    with pytest.raises(fj.InputError, match=r"answers\.npy: "):
        scored(data, tmp_path / "answers.npy", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_swapped_axes_of_one_length_get_a_warning(data, caplog):
    square = data[:3]
    scored(square, square.power_w)
    assert not caplog.records
    scored(square, square.power_w.swapaxes(0, 1))
    assert "the instances and the users may be swapped" in caplog.text


@pytest.mark.slow
def test_unproven_labels_are_marked_and_never_taken_for_the_optimum(tmp_path, optima, caplog):
    first = plugin(tmp_path, "first", "return Answer([(m, m, 0) for m in range(2)], 0.0)")
    with caplog.at_level(logging.WARNING):
        data = fj.label(SCENARIO, first, draws=N, jobs=1, progress=False)
    assert not data.proven.any() and np.isnan(data.upper_bound).all()
    assert "6 of 6 labels are marked as not proven" in caplog.text
    data.proven[:], data.upper_bound[:] = True, data.min_ee
    runs = scored(data, data.power_w)
    assert list(runs.reference) == pytest.approx(optima, rel=2e-6)


@pytest.mark.slow
def test_an_edited_instance_or_label_loses_its_proof(data, optima):
    edited = data[[0, 1]]
    edited.gain[0] /= 7
    edited.power_w[1] = edited.min_ee[1] = 0
    runs = scored(edited, edited.power_w)
    assert runs.reference_proven.all()
    expected = [brute_force(edited.instance(0)), optima[1]]
    assert list(runs.reference) == pytest.approx(expected, rel=2e-6)


def test_each_copy_of_one_instance_has_its_own_run(data):
    twice = data[[0, 0]]
    assert sorted(scored(twice, twice.power_w * [[[1]], [[0]]]).gap) == [0, 1]


@pytest.mark.slow
def test_the_commands_put_answers_beside_other_methods_and_replace_them(data, tmp_path, capsys):
    dataset, answers, out = (str(tmp_path / name) for name in ("d.npz", "a.npz", "out"))
    data.save(dataset)
    np.savez(answers, power_w=data.power_w, net=np.zeros_like(data.gain))
    score = ["score", dataset, answers, "--name", "net <1>", "--out", out]
    assert main(score) == 2
    assert "--variable" in capsys.readouterr().err
    assert main([*score, "--variable", "net"]) == 0
    assert "net <1>" in capsys.readouterr().out
    assert (tmp_path / "out" / "report.html").exists()
    fj.run(dataset, "greedy", out=out, jobs=1, progress=False)
    runs = scored(dataset, dataset, "net <1>", out=out)
    assert runs.groupby("formulation").size().to_dict() == {"greedy": N, "net <1>": N}
    assert (runs[runs.formulation != "greedy"].gap == 0).all()


def test_label_refuses_before_solving_and_loses_no_file(data, tmp_path, capsys):
    two = tmp_path / "two.toml"
    two.write_text('[grid]\nsize = ["3x4x2", "3x4x4"]')
    assert main(["label", str(two), "--out", str(tmp_path / "d.npz")]) == 2
    assert "instances of one shape" in capsys.readouterr().err
    np.savez(tmp_path / "mine.npz", gain=np.ones((2, 2)))
    data[:2].save(tmp_path / "other.npz")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for name, cause in (("mine.npz", "untouched"), ("other.npz", "untouched"), ("d.csv", ".mat")):
        with pytest.raises(fj.InputError, match=cause):
            fj.label(SCENARIO, draws=N, out=tmp_path / name)
    with pytest.raises(fj.InputError, match="make several"):
        fj.label(fj.Scenario(users=100, rbs=273, levels=8), draws=10_000, progress=False)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_formulation_that_labels_nothing_writes_nothing(tmp_path):
    broken = plugin(tmp_path, "broken", "raise ValueError('no model')")
    with pytest.raises(fj.InputError, match=r"labelled no instance.*no model"):
        fj.label(known("paper-3x4x2-flat-31dbm"), broken, out=tmp_path / "d.npz", progress=False)
    assert not (tmp_path / "d.npz").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "has version 3.*upgrade"),
        ({"version": None}, "is not a dataset"),
        ({"min_ee": None}, "min_ee"),
        ({"power_w": np.zeros((N, 4, 3))}, r"power_w: must have shape \(6, 3, 4\)"),
        ({"proven": np.full(N, 0.5)}, "proven: must hold only 0 and 1"),
        ({"meta_index": np.full(N, 9)}, "meta_index"),
        ({"meta": np.frombuffer(b"[1", np.uint8)}, "meta must be"),
        ({"gain": np.full((N, 3, 4), -1.0)}, r"instance 0: gain\[0\]\[0\] must be 0 or more"),
        ({"draw": np.array([{}] * N)}, "draw"),
    ],
)
def test_a_damaged_dataset_is_refused_with_its_file_and_cause(data, tmp_path, change, cause):
    arrays = arrays_of(data, tmp_path) | change
    np.savez(tmp_path / "d.npz", **{k: v for k, v in arrays.items() if v is not None})
    with pytest.raises(fj.InputError, match=rf"d\.npz: .*{cause}"):
        scored(tmp_path / "d.npz", data.power_w)


def test_a_cut_file_is_refused(data, tmp_path):
    whole = io.BytesIO()
    savemat(whole, arrays_of(data, tmp_path))
    for name, content in (
        ("d.mat", whole.getvalue()),
        ("d.npz", (tmp_path / "plain.npz").read_bytes()),
    ):
        (tmp_path / name).write_bytes(content[: len(content) // 2])
        with pytest.raises(fj.InputError, match=name):
            fj.load_dataset(tmp_path / name)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_a_dataset_and_answers_make_the_round_trip_through_octave(data, optima, tmp_path):
    data.save(tmp_path / "d.mat")
    script = """
    d = load('d.mat');
    noise = d.rb_bandwidth_hz .* 10 .^ (d.noise_psd_dbm_per_hz / 10 - 3);
    rate = sum(d.rb_bandwidth_hz .* log2(1 + d.power_w .* d.gain ./ noise), 3);
    ee = min(rate ./ (d.circuit_power_w + sum(d.power_w, 3) ./ d.amplifier_efficiency), [], 2);
    save('-v7', 'ee.mat', 'ee');
    save('-v7', 'again.mat', '-struct', 'd');
    mine = single(d.power_w);
    mine(2, :, :) = 0;
    save('-v7', 'answers.mat', 'mine');
    """
    subprocess.run(["octave", "--no-gui", "--norc", "--eval", script], cwd=tmp_path, check=True)
    assert loadmat(tmp_path / "ee.mat")["ee"].ravel() == pytest.approx(optima, rel=2e-6)
    again = fj.load_dataset(tmp_path / "again.mat")
    assert [(each.id, each.name) for each in again] == [(each.id, each.name) for each in data]
    assert list(scored(again, tmp_path / "answers.mat").gap) == [0, 1, 0, 0, 0, 0]


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_dataset_of_exactly_the_limit_opens_again(tmp_path, monkeypatch, suffix):
    limit_bytes = 8 * 40 * 2 * 64  # 40 instances of 2 users and 64 RBs
    for module in ("dataset", "importers.readers.limits"):
        monkeypatch.setattr(f"fairjoule.instances.{module}.MAX_FILE_BYTES", limit_bytes)
    instance = fj.Scenario(users=2, rbs=64, levels=2).draw(0)
    unlabelled([instance] * 40, 40).save(path := tmp_path / f"full{suffix}")
    assert fj.load_dataset(path).instance(39).id == instance.id
    with pytest.raises(fj.InputError, match="more than the 40 that fit"):
        unlabelled([instance] * 41, 41)


def test_an_infeasible_allocation_is_never_a_label(tmp_path):
    body = "return Answer(one_each(instance) * (1 + instance.meta['draw']))"
    data = fj.label(SCENARIO, plugin(tmp_path, "twice", body), draws=2, jobs=1, progress=False)
    assert data.power_w[0].any() and data.min_ee[0] > 0
    assert not data.power_w[1].any() and data.min_ee[1] == 0 and not data.proven[1]


def test_a_run_that_did_not_take_place_stops_the_labelling(tmp_path):
    full = plugin(tmp_path, "full", f"raise OSError({errno.ENOSPC}, 'no space')")
    with pytest.raises(OSError, match="instance 0 was not solved: the disk is full"):
        fj.label(SCENARIO, full, out=tmp_path / "d.npz", jobs=1, progress=False)
    assert not (tmp_path / "d.npz").exists()


def test_label_refuses_a_method_that_cannot_run_and_too_many_draws():
    needy = fj.formulation("needy", requires=["absent-package"])(lambda instance, context: None)
    with pytest.raises(fj.InputError, match=r"needy cannot run: .*needs absent-package"):
        fj.label(SCENARIO, needy)
    with pytest.raises(fj.InputError, match="1,000,000,000 instances are more than the limit"):
        fj.label(SCENARIO, draws=10**9)


def test_scoring_refuses_a_bad_name_or_dataset(data):
    for dataset, name, message in (
        (data, "two\nlines", "the name must be a text on one line"),
        (data.gain, "mine", "is neither a Dataset nor the path of one"),
        (data[:0], "mine", "the dataset has no instances"),
    ):
        with pytest.raises(fj.InputError, match=message):
            scored(dataset, data.power_w, name)


def test_a_time_of_0_gets_a_warning(data, caplog):
    scored(data[:2], data.power_w[:2], seconds=[0.0, 0.5])
    assert "some times are 0" in caplog.text
