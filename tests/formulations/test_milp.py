import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairjoule.formulations import Context
from fairjoule.formulations.blocks.mip.session import Session, Solve
from fairjoule.formulations.milp import milp
from fairjoule.instances import Instance, Scenario, score
from fairness import Countdown
from support import (
    FAMILY_OPTIMUM,
    OPTIMUM,
    brute_force,
    changed,
    family,
    known,
    names,
    tiny_instances,
)

VARIANTS = {
    "highs": {},
    "scip": {"solver": "scip"},
    "textbook": {"aids": False},
    "textbook-scip": {"aids": False, "solver": "scip"},
}
every_variant = pytest.mark.parametrize("options", VARIANTS.values(), ids=VARIANTS)


def assert_proves(instance, optimum, options, rel=1e-6):
    if options.get("solver") == "scip":
        pytest.importorskip("pyscipopt")
    answer = milp(instance, Context(time_limit=60), **options)
    checked = score(instance, answer.allocation)
    assert checked.feasible
    assert not answer.timed_out
    assert checked.min_ee == pytest.approx(optimum, rel=rel, abs=0)
    assert optimum * (1 - (rel - 1e-6) - 1e-9) <= answer.upper_bound <= checked.min_ee * (1 + 1e-6)


def radio(gain, levels, **changes):
    constants = {
        "max_power_w": 0.3,
        "circuit_power_w": 5.0,
        "amplifier_efficiency": 0.38,
        "rb_bandwidth_hz": 180e3,
        "noise_psd_dbm_per_hz": -174,
    }
    return Instance(gain, power_levels_w=levels, **constants | changes)


@pytest.mark.parametrize("options", list(VARIANTS.values())[1:], ids=list(VARIANTS)[1:])
def test_each_option_proves_the_known_optima(options):
    for name in names("edge", "paper-3x4x2", "goods-needs-branching-1"):
        assert_proves(known(name), OPTIMUM[name], options, rel=2e-6)


@pytest.mark.parametrize("name", names("mid"))
def test_it_proves_optima_beyond_enumeration(name):
    assert_proves(known(name), OPTIMUM[name], {}, rel=2e-6)


@every_variant
@settings(max_examples=20)
@given(instance=tiny_instances())
def test_it_agrees_with_enumeration(options, instance):
    assert_proves(instance, brute_force(instance), options)


@every_variant
@pytest.mark.parametrize("excess", [0, 5e-10, 3e-9, 5e-8])
@pytest.mark.parametrize("spread", [0, 0.1], ids=["identical", "distinct"])
def test_the_budget_is_the_checkers_and_not_the_solvers(options, excess, spread):
    # Three RBs at the upper level would be best by far, and fit only up to an excess of 1e-9.
    gain = 1e-14 * np.outer([1, 1000], 1 + spread * np.arange(4))
    instance = radio(gain, [0.07, 0.1 * (1 + excess)])
    assert_proves(instance, brute_force(instance), options)


@every_variant
@pytest.mark.parametrize("circuit_power_w", [1e-9, 1e6])
def test_circuit_power_far_from_the_levels_does_no_harm(options, circuit_power_w):
    gain = [[3e-12, 1e-12, 2e-13, 1e-13], [4e-12, 2e-14, 1e-14, 1e-6]]
    instance = radio(gain, [0.01, 0.15], circuit_power_w=circuit_power_w)
    assert_proves(instance, brute_force(instance), options)


def test_identical_rbs_are_merged_so_that_a_flat_cell_is_small():
    instance = Scenario(users=50, rbs=100, levels=8, channel="flat").draw(0)
    answer = milp(instance, Context(time_limit=60))
    assert answer.upper_bound <= score(instance, answer.allocation).min_ee * (1 + 1e-6)


@pytest.mark.parametrize("readings", [0, 3, 40, 80, 150])
def test_whenever_time_runs_out_the_answer_is_feasible_and_its_bound_valid(readings):
    class Countdown(Context):
        left = readings

        def time_left(self):
            self.left -= 1
            return 60.0 if self.left >= 0 else 0.0

    name = "mid-10x25x4-rayleigh-23dbm"
    reports = []
    answer = milp(known(name), Countdown(on_report=reports.append))
    values = [score(known(name), each.allocation).min_ee for each in [*reports, answer]]
    assert values[0] > 0
    assert values == sorted(values)
    assert all(each.upper_bound >= OPTIMUM[name] * (1 - 2e-6) for each in [*reports, answer])
    assert answer.timed_out == (answer.upper_bound > values[-1] * (1 + 1e-6))


@every_variant
def test_a_solver_stopped_by_the_clock_leaves_a_valid_bound(options):
    if options.get("solver") == "scip":
        pytest.importorskip("pyscipopt")
    name = "mid-10x25x4-rayleigh-23dbm"
    answer = milp(known(name), Context(time_limit=0.1), **options)
    value = score(known(name), answer.allocation).min_ee
    assert value > 0
    assert answer.upper_bound >= OPTIMUM[name] * (1 - 2e-6)
    assert answer.timed_out == (answer.upper_bound > value * (1 + 1e-6))


SMALL_FAMILY = [
    name
    for name in FAMILY_OPTIMUM
    if not name.startswith("leximin") and family(name).rate_bps.size <= 100
]


@pytest.mark.parametrize("aids", [True, False])
def test_it_proves_the_known_optima_under_the_rules(aids):
    for name in SMALL_FAMILY:
        assert_proves(family(name), FAMILY_OPTIMUM[name], {"aids": aids}, rel=2e-6)


@pytest.mark.parametrize(
    "name", ["contiguous-10x25x4-alike", "both-10x25x4-rayleigh", "contiguous-20x50x4-rayleigh"]
)
def test_it_packs_runs_beyond_enumeration(name):
    assert_proves(family(name), FAMILY_OPTIMUM[name], {}, rel=2e-6)


@pytest.mark.parametrize("aids", [True, False])
@pytest.mark.parametrize("rules", ["min-rate", "contiguous", "min-rate contiguous"])
@settings(max_examples=20)
@given(data=st.data())
def test_it_agrees_with_enumeration_under_the_rules(rules, aids, data):
    instance = data.draw(tiny_instances(rules=rules.split()))
    assert_proves(instance, brute_force(instance), {"aids": aids})


@pytest.mark.parametrize("aids", [True, False])
@pytest.mark.parametrize("excess", [0, 5e-10, 3e-9, 5e-8])
def test_the_floor_is_the_checkers_and_not_the_solvers(excess, aids):
    # One RB is the most efficient, and meets the floor only up to an excess of 1e-9.
    instance = radio([[1e-10, 1e-16, 1e-16]], [0.1], circuit_power_w=0.02)
    instance = changed(instance, min_rate_bps=instance.rate_bps[0, 0, 0] * (1 + excess))
    assert_proves(instance, brute_force(instance), {"aids": aids})


def test_the_bound_on_contiguous_rbs_is_valid_wherever_the_time_runs_out():
    name = "contiguous-3x6x3-rayleigh"
    for readings in itertools.count():
        clock = Countdown(readings)
        answer = milp(family(name), clock)
        assert score(family(name), answer.allocation or []).feasible
        assert answer.upper_bound >= FAMILY_OPTIMUM[name] * (1 - 2e-6)
        if clock.readings >= 0:
            break
        assert answer.timed_out or answer.upper_bound <= FAMILY_OPTIMUM[name] * (1 + 2e-6)


def test_a_packing_that_the_solver_leaves_open_is_not_taken_for_a_refutation(monkeypatch):
    monkeypatch.setattr(Session, "maximise", lambda *_: Solve())
    name = "contiguous-10x25x4-alike"
    answer = milp(family(name), Context())
    assert answer.upper_bound >= FAMILY_OPTIMUM[name] * (1 - 2e-6)
