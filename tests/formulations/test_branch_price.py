import json

import numpy as np
import pytest
from hypothesis import given

from bundles import RADIO, goods, proven_optimum, random_instance
from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import branch_price
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.instances import Instance, Scenario, score
from fairjoule.instances.certificate import verify_certificate
from fairness import Countdown, every_sorted_vector, with_rules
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


@pytest.mark.parametrize("name", OPTIMUM)
def test_each_known_optimum_is_found_and_certified(name):
    assert proven_optimum(known(name)) == pytest.approx(OPTIMUM[name], rel=2e-6)


@given(tiny_instances())
def test_it_agrees_with_enumeration(instance):
    assert proven_optimum(instance) == pytest.approx(brute_force(instance), rel=1e-6)


@pytest.mark.parametrize("name", FAMILY_OPTIMUM)
def test_each_known_optimum_under_rules_is_found_and_certified(name):
    assert proven_optimum(family(name)) == pytest.approx(FAMILY_OPTIMUM[name], rel=2e-6, abs=0)


@pytest.mark.parametrize(("floors", "contiguous"), [(True, False), (False, True), (True, True)])
def test_it_agrees_with_enumeration_under_rules(floors, contiguous):
    for seed in range(80):
        instance = with_rules(random_instance(seed, 3, 5, 3), seed, floors, contiguous)
        optimum = every_sorted_vector(instance)[:, 0].max()
        assert proven_optimum(instance) == pytest.approx(optimum, rel=1e-6, abs=0), seed


@pytest.mark.parametrize(
    "name",
    ["floor-4x8x2-rayleigh", "contiguous-4x8x2-rayleigh", "floor-each-alone-but-not-together"],
)
def test_a_certificate_that_rests_on_a_rule_is_rejected_without_it(name):
    certificate = branch_price(family(name), Context()).certificate
    free = changed(family(name), min_rate_bps=0, contiguous=False)
    assert proven_optimum(free) > FAMILY_OPTIMUM[name] * 1.0001
    assert verify_certificate(free, certificate).outcome == "rejected"


@pytest.mark.parametrize("scale", [1e-300, 1e-305])
def test_it_agrees_with_enumeration_for_the_faintest_gains(scale):
    for seed in range(40):
        instance = random_instance(seed, 3, 5, 2)
        instance = changed(instance, gain=instance.gain / (instance.gain.max() or 1) * scale)
        optimum = every_sorted_vector(instance)[:, 0].max()
        assert proven_optimum(instance) == pytest.approx(optimum, rel=1e-6, abs=0), seed


def test_it_agrees_with_exhaustive_search_on_random_instances():
    for seed in range(200):
        instance = random_instance(seed, max_users=4, max_rbs=7, max_levels=3)
        optimum = score(instance, exhaustive(instance, Context()).allocation).min_ee
        assert proven_optimum(instance) == pytest.approx(optimum, rel=1e-6), seed


@pytest.mark.parametrize("name", names("goods"))
def test_it_branches_where_the_lp_is_too_weak(name):
    certificate = branch_price(known(name), Context()).certificate
    assert set(certificate) == {"target", "user", "rb", "reserved", "forbidden"}
    assert json.loads(json.dumps(certificate)) == certificate


def test_an_optimum_of_zero_comes_with_a_hall_violator():
    answer = branch_price(
        goods([[1, 1, 1, 1], [1, 1, 0, 0], [0, 1, 0, 0], [1, 0, 0, 0]]), Context()
    )
    assert answer.upper_bound == 0
    assert answer.certificate == {"target": 0, "prices": [1, 1, 0, 0]}


def test_identical_rbs_are_settled_by_counting():
    # Each of 120 goods is worth 1, 2 and 3 to the three users. For all to reach 66, they would
    # need 66 + 33 + 22 = 121 goods.
    instance = goods(np.outer([1, 2, 3], np.ones(120)))
    assert proven_optimum(instance) == pytest.approx(65)
    assert branch_price(instance, Context()).certificate["prices"] == [1] * 120


@pytest.mark.parametrize(
    "parameters",
    [{"radius_m": 500}, {"radius_m": 3000}, {"max_power": "-10dBm"}, {"level_spacing": "db"}],
    ids=["plain", "very-weak-user", "very-low-power", "uneven-levels"],
)
def test_users_may_need_dozens_of_rbs(parameters):
    scenario = Scenario(users=10, rbs=100, levels=8, lowest_level=0.005, **parameters)
    assert proven_optimum(scenario.draw(0)) > 0


WEAK = {"levels": 8, "lowest_level": 0.005, "max_power": "0dBm"}
WEAK_IN_DB = {"levels": 16, "lowest_level": 0.001, "level_spacing": "db", "max_power": "0dBm"}


@pytest.mark.parametrize(
    ("users", "rbs", "radio", "draw", "optimum"),  # from release 0.1.0, with other pricing code
    [
        (30, 273, WEAK, 2, 1724527.796),
        (10, 100, WEAK, 16, 7557324.880),
        (30, 273, WEAK_IN_DB, 2, 1726180.125),
        (10, 100, WEAK_IN_DB, 16, 7802902.863),
    ],
)
def test_weak_rivals_whose_budgets_bind_are_solved_and_verified(users, rbs, radio, draw, optimum):
    instance = Scenario(users=users, rbs=rbs, **radio).draw(draw, seed=2718)
    assert proven_optimum(instance) == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("gain", [1e-300, 1e-30, 1e200])
def test_the_scale_of_the_gains_does_not_matter(gain):
    instance = Instance(
        gain * np.array([[3, 1, 2, 1], [3, 2, 1, 1]]),
        power_levels_w=[0.02, 0.1],
        max_power_w=0.2,
        circuit_power_w=0.3,
        **RADIO,
    )
    assert proven_optimum(instance) == pytest.approx(brute_force(instance), rel=1e-6, abs=0)


def test_the_answer_does_not_depend_on_the_seed_or_on_earlier_calls():
    instance = known("goods-feige-sapir-tauber")
    first, second = (branch_price(instance, Context(seed=seed)) for seed in (1, 2))
    assert (first.allocation, first.certificate) == (second.allocation, second.certificate)


def test_reports_only_improve_and_end_at_the_answer():
    instance, reports = known("goods-needs-branching-2"), []
    answer = branch_price(instance, Context(on_report=reports.append))
    values = [score(instance, report.allocation).min_ee for report in reports]
    bounds = [report.upper_bound for report in reports]
    assert values == sorted(values) and values[0] < values[-1]
    assert bounds == sorted(bounds, reverse=True)
    assert reports[-1].allocation == answer.allocation
    assert bounds[-1] >= answer.upper_bound


@pytest.mark.parametrize("readings", [0, 1, 2, 4, 8, 16, 32, 64])
def test_at_any_time_limit_the_answer_is_feasible_and_its_bound_certified(readings):
    name = "goods-feige-sapir-tauber"
    answer = branch_price(known(name), Countdown(readings))
    assert answer.timed_out
    assert score(known(name), answer.allocation).feasible
    assert answer.upper_bound >= OPTIMUM[name]
    assert verify_certificate(known(name), answer.certificate).outcome == "proven"


def test_the_layout_of_an_instances_arrays_does_not_matter():
    name = "goods-needs-branching-1"
    transposed = changed(
        known(name),
        gain=np.asfortranarray(known(name).gain),
        power_levels_w=np.asfortranarray(np.repeat(known(name).power_levels_w, 2, axis=1)),
    )
    assert proven_optimum(transposed) == pytest.approx(OPTIMUM[name], rel=1e-6)


def test_a_tree_that_outgrows_its_memory_leaves_a_valid_gap(caplog):
    name = "goods-feige-sapir-tauber"
    answer = branch_price(known(name), Context(memory_limit_bytes=10_000))
    assert "outgrew its memory" in caplog.text and not answer.timed_out
    assert answer.upper_bound > OPTIMUM[name] * 1.001
    assert verify_certificate(known(name), answer.certificate).outcome == "proven"


def test_a_hard_cell_is_proven_by_a_count_node_that_cannot_be_cut_or_lowered():
    alike = {"radius_m": 330, "min_distance_m": 330, "channel": "shadow-per-rb"}
    instance = Scenario(users=8, rbs=64, levels=4, **alike).draw(0)
    answer = branch_price(instance, Context())
    certificate, optimum = answer.certificate, score(instance, answer.allocation).min_ee
    assert "count" in certificate and verify_certificate(instance, certificate).outcome == "proven"
    assert optimum == pytest.approx(28_240_406.1)  # as the first release's simplex method found
    one_sided = {key: value for key, value in certificate.items() if key != "more"}
    for wrong in (one_sided, certificate | {"target": optimum * (1 - 1e-5)}):
        assert verify_certificate(instance, wrong).outcome == "rejected"
