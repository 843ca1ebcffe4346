"""One request means the same in a worker and in the caller's process."""

import errno
import math
import os
from unittest import mock

import pytest

import fairjoule as fj
from fairjoule.bench.checking.job import Postponed
from fairjoule.bench.limits import Limits
from fairjoule.bench.running.pool import Pool
from fairjoule.bench.running.warm_up import NEEDS_COMPILING
from fairjoule.bench.solving import solve_instance
from fairjoule.reports.solution.result import result_of
from fairjoule.reports.solution.text import full_text
from plugins import drawn, noted, plugin
from support import changed

CELL = drawn()[0]
SECOND = """
@formulation("second")
def second(instance, context, *, level: int = 0):
    return Answer([(0, 0, level)])
"""
both_ways = pytest.mark.parametrize("in_worker", [False, True])


def solved(request, instance=CELL, in_worker=False):
    return result_of(*solve_instance(instance, request, 0, Limits(), in_worker=in_worker))


@both_ways
def test_a_request_picks_one_formulation_of_a_file(tmp_path, in_worker):
    file = plugin(tmp_path, "first", "return Answer([])", top=SECOND)
    result = solved(f"{file}:second,level=1", in_worker=in_worker)
    assert (result.formulation, result.allocation) == ("second:level=1", [(0, 0, 1)])
    with pytest.raises(fj.InputError, match="first, second"):
        solved(file, in_worker=in_worker)
    with pytest.raises(fj.InputError, match="unknown formulation 'third'"):
        solved(f"{file}:third", in_worker=in_worker)


def test_a_formulation_must_return_an_answer():
    with pytest.raises(fj.InputError, match="must hand back an Answer"):
        solved(lambda instance, context: [(0, 0, 0)])


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"upper_bound": math.nan}, "upper_bound must be a number"),
        ({"certificate": {"target": math.inf}}, "must be JSON with finite numbers"),
    ],
)
def test_a_bound_or_certificate_that_is_no_number_makes_the_answer_invalid(parts, message):
    result = solved(lambda instance, context: fj.Answer([], **parts))
    assert result.status == "invalid" and message in result.message


def test_stats_that_json_cannot_hold_are_dropped():
    stats = {"rounds": 3, "residual": math.nan}
    assert solved(lambda instance, context: fj.Answer([], stats=stats)).stats == {"rounds": 3}


def test_the_full_text_tells_a_claim_from_a_proof_and_shows_an_outage():
    def claims_optimality(instance, context):
        return fj.Answer([(0, 0, 0)], upper_bound=0.0, stats={"interpreted": True})

    result = solved(
        fj.formulation("claims", supports=["min-rate"])(claims_optimality),
        changed(CELL, min_rate_bps=1e9),
    )
    text = full_text(result, certified=False)
    assert "proven        no, only claimed by the formulation" in text
    assert text.count("of 1,000,000,000 bit/s)") == 3
    assert ", without compiling" in text and ", without compiling" in repr(result)


def test_the_short_text_counts_the_grants_that_it_leaves_out():
    wide = fj.Scenario(users=1, rbs=15, power_levels=["1mW"]).draw()
    result = solved(lambda instance, context: fj.Answer([(0, rb, 0) for rb in range(15)]), wide)
    assert repr(result).endswith(" and 3 more")


@both_ways
def test_a_plug_ins_file_must_exist(tmp_path, in_worker):
    with pytest.raises(fj.InputError, match=r"absent\.py: there is no such file"):
        solved(str(tmp_path / "absent.py"), in_worker=in_worker)


def test_a_full_disk_is_no_result_of_the_formulation(tmp_path):
    file = plugin(tmp_path, "full", f"raise OSError({errno.ENOSPC}, 'no space')")
    with pytest.raises(OSError, match="the run did not take place: the disk is full"):
        solved(file, in_worker=True)


def test_an_installed_plug_in_is_loaded_into_the_callers_process(tmp_path, monkeypatch):
    plugin(tmp_path, "installed-sound", "return Answer([(0, 1, 0)])")
    (tmp_path / "installed_broken.py").write_text("1 / 0")
    (record := tmp_path / "theirs-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Name: theirs\nVersion: 1.0")
    points = "installed-sound = installed_sound\ninstalled-broken = installed_broken"
    (record / "entry_points.txt").write_text(f"[fairjoule.formulations]\n{points}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    assert solved("installed-sound").allocation == [(0, 1, 0)]
    with pytest.raises(fj.InputError, match=r"installed_broken\.py, line 1: ZeroDivisionError"):
        solved("installed-broken")


def test_only_the_latest_plug_in_files_stay_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr("fairjoule.bench.solving.in_process._MOST_FILES", 1)
    top = "note('loads.log', Path(__file__).stem)"
    first, second = (plugin(tmp_path, name, "return Answer([])", top=top) for name in "ab")
    for file in (first, first, second, first):
        solved(file)
    assert noted(tmp_path, "loads.log") == ["a", "b", "a"]


def test_an_edit_of_a_helper_that_is_imported_during_the_call_takes_effect(tmp_path):
    body = "from importlib import import_module\nreturn Answer(import_module('hel' + 'per').GRANTS)"
    file = plugin(tmp_path, "p", body)
    for grants in ([], [(0, 1, 0)]):
        (tmp_path / "helper.py").write_text(f"GRANTS = {grants}")
        assert solved(file).allocation == grants


def test_a_built_in_is_run_again_only_if_it_needs_compiling(monkeypatch):
    attempts = mock.Mock(side_effect=[Postponed(NEEDS_COMPILING), Postponed("the disk is full")])
    monkeypatch.setattr(Pool, "run", attempts)
    with pytest.raises(OSError, match="the disk is full"):
        solved("greedy", in_worker=True)
    attempts.side_effect = Postponed("the node is leaving")
    with pytest.raises(OSError, match="the node is leaving"):
        solved("greedy", in_worker=True)
    assert attempts.call_count == 2 + 1
