"""A folder is not believed: edited runs are made again, and old bounds are verified first."""

import contextlib
import shutil
import sqlite3

import pytest

import fairjoule as fj
from fairjoule.cli import main
from folders import edit_store, edit_text
from plugins import drawn, noted, plugin
from support import ROOT, ROUNDING, TWIN_LEVELS, brute_force

TWINS = [ROUNDING / f"{name}.json" for name in TWIN_LEVELS]
OPTIMA = {name: pytest.approx(values[0], rel=1e-8) for name, values in TWIN_LEVELS.items()}


@pytest.fixture
def wrong(tmp_path):
    """What 0.2.0 made of the twins with branch-price and leximin: four wrong optima, all proven."""
    return shutil.copytree(ROUNDING / "by-0.2.0", tmp_path / "old")


def references(runs):
    return dict(zip(runs.instance, runs.reference, strict=True))


def test_reading_an_old_folder_warns_and_verify_finds_its_wrong_bounds(wrong, caplog):
    assert fj.load(wrong).reference_proven.all()
    assert "the bounds of 4 runs date from version 0.2.0 or earlier" in caplog.text
    lacking = fj.verify(wrong, progress=False)
    assert "twin-levels-3" in lacking.unchecked[0]
    # Even 0.2.0 rejected the certificates of leximin, and still called its runs optimal.
    assert "status: says 'optimal', but the store gives 'feasible'" in lacking.faults[0]
    found = "\n".join(fj.verify(wrong, instances=TWINS, progress=False).faults)
    for name in TWIN_LEVELS:
        assert f"branch-price on {name}: the certificate is rejected" in found


def test_a_table_of_an_earlier_version_is_compared_cell_by_cell(wrong):
    edit_text(wrong / "tables" / "summary.md", "1.701", "1.901")
    found = "\n".join(fj.verify(wrong, progress=False).faults)
    assert "summary.md: row 1, min EE (Mbit/J): says '1.901', but the store gives '1.701'" in found
    edit_text(wrong / "tables" / "summary.md", "\n| 2x3x13 | leximin", "\n")
    assert "summary.md: has 1 rows" in "\n".join(fj.verify(wrong, progress=False).faults)


@pytest.mark.slow
def test_running_the_same_methods_again_gives_the_right_optima(wrong, caplog):
    runs = fj.run(TWINS, ["branch-price", "leximin"], out=wrong, progress=False)
    assert references(runs) == OPTIMA and len(runs) == 8
    assert runs.reference_certified.all() and set(runs.status) == {"optimal"}
    assert "are wrong or have no certificate: 4" in caplog.text
    shutil.rmtree(wrong / "tables")
    assert fj.verify(wrong, progress=False).passed


@pytest.mark.slow
def test_a_run_of_anything_else_proves_again_the_instances_that_the_folder_can_find(wrong):
    for file in TWINS[:2]:
        shutil.copy(file, wrong)
    runs = fj.run(drawn(), "round-robin", out=wrong, progress=False).set_index("instance")
    found, lacking = runs.loc[list(OPTIMA)[:2]], runs.loc[list(OPTIMA)[2:]]
    assert references(found.reset_index()) == dict(list(OPTIMA.items())[:2])
    assert found.reference_certified.all() and set(found.status) == {"invalid"}
    assert not lacking.reference_proven.any() and lacking.reference_bound.isna().all()
    runs = fj.run(TWINS, "round-robin", out=wrong, progress=False)
    assert references(runs[runs.instance.isin(OPTIMA)]) == OPTIMA


def test_without_reference_runs_a_wrong_bound_still_stops_counting(wrong):
    suite = {"files": list(map(str, TWINS)), "formulations": ["round-robin"], "reference": False}
    runs = fj.run(suite, out=wrong, progress=False)
    assert not runs.reference_proven.any() and "optimal" not in set(runs.status)


def test_a_right_bound_of_an_earlier_version_is_verified_once_and_kept(tmp_path, capsys, caplog):
    old = shutil.copytree(ROOT / "tests" / "data" / "released" / "2", tmp_path / "old")
    for has_checked in (True, False):
        runs = fj.run(old / "suite.toml", "round-robin", out=old)
        said = capsys.readouterr().err
        assert ("checking earlier runs" in said) == has_checked and "reference optima" not in said
        assert runs.reference_certified.all()
    assert "bound" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("cover", ["", "UPDATE runs SET seal = NULL"], ids=["sealed", "unsealed"])
def test_edited_values_and_blanked_certificates_are_not_reused(tmp_path, cover, caplog):
    mine = plugin(tmp_path, "mine", "note('calls.log', 1)\nreturn Answer(one_each(instance))")
    settings = {"out": tmp_path / "out", "progress": False}
    (honest,) = fj.run(drawn(), mine, **settings).itertuples()
    edit = f"UPDATE runs SET min_ee = {0.99 * honest.reference} WHERE formulation = 'mine'"
    edit_store(tmp_path / "out", f"{edit}; UPDATE answers SET certificate = NULL; {cover}")
    assert main(["verify", str(tmp_path / "out")]) == 1
    fj.load(tmp_path / "out")
    assert ("date from version" if cover else "2 runs changed after being stored") in caplog.text

    (again,) = fj.run(drawn(), mine, **settings).itertuples()
    assert (again.gap, again.reference_certified) == (honest.gap, True)
    assert again.reference == pytest.approx(brute_force(drawn()[0]))
    assert len(noted(tmp_path, "calls.log")) == 2
    assert fj.verify(tmp_path / "out", progress=False).passed


@pytest.mark.slow
def test_a_merge_warns_of_runs_that_disagree_and_of_no_others(tmp_path, caplog):
    one, other = tmp_path / "one", tmp_path / "other"
    for out in (one, other):
        fj.run(drawn(2), "round-robin", out=out, progress=False)
    assert len(fj.load(one, other)) == 2 and not caplog.text
    edit_store(other, "UPDATE runs SET min_ee = 1.5, seal = NULL WHERE NOT certified")
    assert len(fj.load(one, other)) == 2
    assert "disagree on 2 runs" in caplog.text and "and 1.5 in other" in caplog.text
    assert "disagree on 2 runs" in fj.write_report(one, other).read_text("utf-8")


def test_labels_of_the_second_release_are_proven_again_when_answers_are_scored(tmp_path):
    dataset = fj.load_dataset(ROOT / "tests" / "data" / "released" / "2" / "labels.npz")
    assert fj.score_stack(dataset, dataset.power_w, progress=False).reference_certified.all()


def test_an_old_bound_on_an_instance_that_no_table_shows_stops_counting(wrong):
    edit_store(wrong, "DELETE FROM entries")
    fj.run({"grid": {"size": "3x4x2"}, "reference": False}, "greedy", out=wrong, progress=False)
    with contextlib.closing(sqlite3.connect(wrong / "results.sqlite")) as store:
        query = "SELECT proven_bound, certified FROM runs WHERE formulation = 'branch-price'"
        assert store.execute(query).fetchall() == [(None, 0)] * len(TWINS)
