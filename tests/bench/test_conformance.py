import pytest

from fairjoule import bench
from fairjoule.bench.conformance.battery import INSTANCES
from fairjoule.instances import load_instance
from plugins import plugin
from support import brute_force, fairjoule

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


def test_the_batterys_optima_are_those_of_an_enumeration():
    instances = list(map(load_instance, INSTANCES.glob("*.json")))
    assert len(instances) > 20
    for instance in instances:
        assert instance.meta["optimum"] == pytest.approx(brute_force(instance), rel=1e-11)
