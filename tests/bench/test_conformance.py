import errno
import shlex

import pytest

from any_objective import optimum_of
from any_power import fairest_by_enumeration
from fairjoule import bench
from fairjoule.bench.checking.job import Case, Job
from fairjoule.bench.conformance import battery
from fairjoule.bench.conformance.battery import INSTANCES, examine
from fairjoule.bench.conformance.examination import Examination, Failure
from fairjoule.bench.limits import Limits
from fairjoule.bench.planning.catalog import Catalog
from fairjoule.cli import main
from fairjoule.instances import load_instance
from fairjoule.instances.features import features_of
from fairjoule.instances.instance import aim_of
from plugins import plugin
from support import brute_force, changed, fairjoule

SAFE = """
level = instance.power_levels_w[0].argmin()
fits = instance.power_levels_w[0, level] <= instance.max_power_w[0]
"""
BROKEN = {
    "raises": (
        "return Answer([(0, 0, 0)] * int(0 / float(instance.gain.min())))",
        "runs without error",
    ),
    "crashes": ("if instance.users == 4: os.abort()\nreturn Answer([])", "runs without error"),
    "overspends": (
        "return Answer([(0, rb, 0) for rb in range(instance.rbs)])",
        "allocations are feasible",
    ),
    "low-bound": ("return Answer([], 1e6)", "bounds and certificates are valid"),
    "forges": (
        "return Answer([], 1e9, certificate={'target': 1.0, 'prices': [1.0] * instance.rbs})",
        "bounds and certificates are valid",
    ),
    "chance": (
        SAFE + "return Answer([(0, random.randrange(instance.rbs), level)] * int(fits))",
        "same answer for the same seed",
    ),
    "dawdles": (
        "time.sleep(600 * (instance.users > 5))\nreturn Answer([])",
        "respects the time limit",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_plug_in_fails_exactly_the_rule_that_it_breaks(tmp_path, name):
    body, rule = BROKEN[name]
    with pytest.raises(AssertionError) as failure:
        bench.check(plugin(tmp_path, name, body))
    failed = [line for line in str(failure.value).splitlines() if line.startswith("  FAIL")]
    assert failed == [f"  FAIL  {rule}"]


def test_being_suboptimal_fails_only_a_formulation_that_promises_the_optimum(tmp_path):
    heuristic = fairjoule(
        "check", "-f", plugin(tmp_path, "idle", "return Answer([])"), cwd=tmp_path
    )
    assert (heuristic.returncode, list(tmp_path.glob("*.json"))) == (0, [])

    file = plugin(tmp_path, "idle", "return Answer([])", arguments="exact=True")
    exact = fairjoule("check", "-f", file, cwd=tmp_path)
    assert exact.returncode == 1
    assert "FAIL  finds the optimum" in exact.stdout
    (saved,) = tmp_path.glob("*.json")
    assert saved.name in exact.stdout
    assert load_instance(saved).rate_bps.size == 1


def test_skipping_everything_is_no_pass(tmp_path):
    with pytest.raises(AssertionError, match="nothing could be checked"):
        bench.check(plugin(tmp_path, "shy", "raise Skip('no')", spare_warm_up=False))


@pytest.mark.slow
def test_the_batterys_optima_are_those_of_an_enumeration():
    instances = list(map(load_instance, INSTANCES.glob("*.json")))
    assert len(instances) > 20
    for instance in instances:
        if aim_of(instance):
            optimum = optimum_of(instance)
        elif instance.continuous:
            optimum = fairest_by_enumeration(instance)[0]
        else:
            optimum = brute_force(instance)
        assert instance.meta["optimum"] == pytest.approx(optimum, rel=1e-11)


def test_each_rule_changes_the_optimum_of_several_cases():
    instances = list(map(load_instance, INSTANCES.glob("*.json")))
    for rule, without in (("min-rate", {"min_rate_bps": 0}), ("contiguous", {"contiguous": False})):
        ruled = [each for each in instances if rule in each.rules and not each.continuous]
        ruled = [each for each in ruled if not aim_of(each)]
        freed = [brute_force(changed(each, **without)) for each in ruled]
        pairs = zip(ruled, freed, strict=True)
        assert sum(each.meta["optimum"] < 0.99 * value for each, value in pairs) >= 4


IGNORES_RULES = """
from dataclasses import fields
from fairjoule.formulations.exhaustive import exhaustive
if instance.rbs > 7:
    raise Skip("too large")
parts = {part.name: getattr(instance, part.name) for part in fields(instance)}
return exhaustive(type(instance)(**parts | {"min_rate_bps": 0, "contiguous": False}), context)
"""


@pytest.mark.parametrize(
    ("supports", "broken"),
    [
        ((), set()),
        (("min-rate",), {"finds the optimum"}),
        (("contiguous",), {"allocations are feasible", "finds the optimum"}),
    ],
)
def test_a_rule_is_checked_if_and_only_if_it_is_declared(tmp_path, supports, broken):
    arguments = f"exact=True, supports={supports}"
    file = plugin(tmp_path, "deaf", IGNORES_RULES, arguments=arguments, spare_warm_up=False)
    (findings,) = examine(file, None, 60, progress=False)
    assert {failure.requirement for failure in findings.failures} == broken
    assert all(failure.job.instance.rules == supports for failure in findings.failures)
    assert not any("declare" in reason for reason in findings.skips.values())


def test_external_is_checked_for_the_rules_that_its_option_declares(tmp_path):
    request = {"name": "external", "command": ["true"]}
    for more, rules in (({}, ()), ({"supports": ["contiguous"]}, ("contiguous",))):
        (choice,) = Catalog().choose(request | more, tmp_path)
        assert choice.supports == rules


def test_the_command_that_it_prints_repeats_the_failure(tmp_path, capsys, monkeypatch):
    (folder := tmp_path / "it's mine").mkdir()
    body = "if word == 'a b':\n    raise ValueError('on purpose')\nreturn Answer([])"
    file = plugin(folder, "moody", body, options="word: str = ''")
    monkeypatch.chdir(tmp_path)
    assert main(["check", "-f", f"{file}:word=a b", "--out", str(folder)]) == 1
    command = shlex.split(capsys.readouterr().out.partition("To repeat it:")[2])
    assert (command[0], main(command[1:])) == ("fairjoule", 1)
    assert "on purpose" in capsys.readouterr().out


@pytest.fixture
def two_runs(monkeypatch):
    """The battery cut down to one small instance, which is run twice."""

    def jobs(choice, limits):
        case = Case.of(load_instance(min(INSTANCES.glob("*.json"), key=needs_no_feature)))
        return [Job(case, choice, 1, limits)] * 2

    def needs_no_feature(path):
        return features_of(load_instance(path)), path

    monkeypatch.setattr(battery, "_jobs", jobs)


@pytest.mark.parametrize(
    ("body", "arguments", "reason"),
    [
        ("return Answer(None)", "exact=True", "is declared exact, but gave no allocation"),
        ("return Answer(ONCE.pop())", "", "a second run with the same seed broke"),
        (f"raise OSError({errno.ENOSPC}, '')", "", "nothing could be checked: the disk is full"),
    ],
)
def test_a_failure_is_given_with_its_reason(two_runs, tmp_path, body, arguments, reason):
    file = plugin(tmp_path, "p", body, arguments=arguments, top="ONCE = [[]]")
    with pytest.raises(AssertionError, match=reason):
        bench.check(file)


def test_the_battery_stops_at_the_first_run_that_is_killed(two_runs, tmp_path, monkeypatch):
    monkeypatch.setattr(battery, "_GRACE_SECONDS", 0.1)
    (found,) = examine(plugin(tmp_path, "p", "time.sleep(600)"), None, 0.1, progress=False)
    assert [failure.requirement for failure in found.failures] == ["respects the time limit"]
    assert "the battery stopped" in str(found) and "  ok  " not in str(found)


@pytest.mark.parametrize(
    ("request_", "advice"),
    [
        ("greedy", "-f greedy"),
        ("sdr:samples=7", "-f sdr:samples=7"),
        ({"name": "external", "command": ["true"]}, "solve, with seed=1 and time_limit=5"),
    ],
)
def test_a_failure_is_repeated_from_python_if_no_command_can_name_the_method(
    tmp_path, request_, advice
):
    (choice,) = Catalog().choose(request_, tmp_path)
    job = Job(Case.of(load_instance(min(INSTANCES.glob("*.json")))), choice, 1, Limits(5))
    found = Examination(choice, failures=[Failure("runs without error", job, "it broke")])
    found.save_smallest(tmp_path)
    assert str(found).endswith(advice)
