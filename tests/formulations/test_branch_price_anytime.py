"""The allocation and bound that branch-price has before it finishes, and its early stages."""

from pathlib import Path

import numpy as np
import pytest

import fairjoule as fj
import trouble
from bundles import goods, proven_optimum, random_instance
from fairjoule.formulations import Context
from fairjoule.formulations.branch_price import branch_price, cells, search
from fairjoule.formulations.branch_price.bounds import counting
from fairjoule.formulations.branch_price.limits import widened
from fairjoule.formulations.branch_price.master import relaxation
from fairjoule.formulations.branch_price.pricer import Pricer
from fairjoule.formulations.branch_price.records import Bundles
from fairjoule.formulations.greedy import greedy
from fairjoule.formulations.leximin import leximin
from fairjoule.instances import InputError, Scenario, load_instance, score, verify_certificate
from fairness import (
    Countdown,
    assert_promise,
    every_sorted_vector,
    sorted_ee,
    tied_instance,
    with_rules,
)
from stages import partition, triplets, use_every_stage
from support import FAMILY_OPTIMUM, OPTIMUM, changed, family, known, names

PARTITIONS = sorted((Path(__file__).parents[1] / "data" / "partition").glob("*.json"))
ALIKE = {"radius_m": 330, "min_distance_m": 330, "shadowing_db": 0}
SUBCARRIERS = {"rb_bandwidth_hz": 12500, "lowest_level": 0.001, "level_spacing": "db"}


def checked_gap(instance, answer):
    """The fraction by which the verified bound exceeds the checked value."""
    checked = score(instance, answer.allocation)
    assert checked.feasible
    assert verify_certificate(instance, answer.certificate).outcome == "proven"
    assert answer.certificate["target"] <= answer.upper_bound
    return answer.upper_bound / checked.min_ee - 1 if answer.upper_bound else 0.0


def best_half(values):
    """The largest subset sum of the values that is at most half of their total."""
    sums = {0}
    for value in values:
        sums |= {total + value for total in sums}
    return max(total for total in sums if 2 * total <= sum(values))


@pytest.mark.parametrize("tolerance", [1e-6, 1e-3, 0.05, 0.99])
def test_the_bound_is_valid_and_within_the_tolerance(tolerance):
    cases = [(known(name), OPTIMUM[name]) for name in names("goods", "mid", "edge")]
    cases += [(family(name), optimum) for name, optimum in FAMILY_OPTIMUM.items()]
    for instance, optimum in cases:
        answer = branch_price(instance, Context(), tolerance=tolerance)
        assert checked_gap(instance, answer) <= tolerance and not answer.timed_out
        assert answer.upper_bound >= optimum * (1 - 2e-6)


def test_a_run_that_stops_at_its_tolerance_is_neither_optimal_nor_timed_out():
    # The prices of the LP alone cannot prove this optimum of 39.
    result = fj.solve(known("goods-feige-sapir-tauber"), "branch-price:tolerance=0.9")
    assert (result.status, result.termination, result.proven) == ("feasible", "completed", False)
    assert result.formulation == "branch-price:tolerance=0.9" and result.stats["nodes"] == 0


@pytest.mark.parametrize("tolerance", ["0", "-0.1", "1e-7", "1", "nan", "loose"])
def test_a_tolerance_that_cannot_be_kept_is_refused(tolerance):
    with pytest.raises(InputError, match="tolerance"):
        fj.solve(goods([[1]]), f"branch-price:tolerance={tolerance}")


@pytest.mark.parametrize("channel", ["rayleigh", "etu"])
def test_many_subcarriers_are_dealt_out_before_any_pricing(channel):
    scenario = Scenario(users=8, rbs=1024, levels=8, channel=channel, **ALIKE, **SUBCARRIERS)
    instance, reports = scenario.draw(0), []
    answer = branch_price(instance, Context(on_report=reports.append), tolerance=1e-3)
    assert checked_gap(instance, answer) <= 1e-3 and answer.stats["nodes"] == 0
    assert reports[0].stats["solver_seconds"] == 0
    assert score(instance, reports[0].allocation).min_ee > 0.95 * answer.upper_bound


@pytest.mark.parametrize("method", [branch_price, leximin], ids=lambda method: method.name)
def test_long_runs_need_no_table_and_are_laid_before_any_pricing(method):
    wide = Scenario(users=3, rbs=2500, levels=1, contiguous=True, rb_bandwidth_hz=12500, **ALIKE)
    instance = changed(wide.draw(0), power_levels_w=[2e-5])
    small = Context(memory_limit_bytes=10**6)
    assert cells.as_cell(instance, small, widened(instance)).best_ee.size == 0
    answer = method(instance, Countdown(40))
    thirds = [(rb * 3 // 2500, rb, 0) for rb in range(2500)]
    assert answer.timed_out and checked_gap(instance, answer) < 0.1
    assert score(instance, answer.allocation).min_ee > 0.995 * score(instance, thirds).min_ee


@pytest.mark.parametrize("users", [2, 5, 10])
def test_identical_users_soon_have_as_much_as_the_greedy_method_gives_them(users):
    instance = partition(np.random.default_rng(users).integers(1, 3001, 50).tolist(), users)
    answer = branch_price(instance, Countdown(30))
    simple = score(instance, greedy(instance, Context()).allocation).min_ee
    assert score(instance, answer.allocation).min_ee >= simple * (1 - 1e-9)


@pytest.mark.parametrize("path", PARTITIONS, ids=lambda path: path.stem)
def test_the_stored_partitions_are_proven(path):
    instance = load_instance(path)
    worth = instance.rate_bps[0, :, 0]
    # The values were integers, of which the largest is worth 50 bit/s.
    top = next(
        n for n in range(1, 3001) if np.allclose(worth * n / 50, np.rint(worth * n / 50), 0, 1e-6)
    )
    values = np.rint(worth * top / 50).astype(int).tolist()
    assert proven_optimum(instance) == pytest.approx(best_half(values) * 50 / top, rel=1e-8)


@pytest.mark.parametrize(("count", "top"), [(13, 3000), (16, 10**5), (20, 3000), (30, 100)])
def test_two_identical_users_get_the_best_partition_without_a_tree(count, top):
    for seed in range(5):
        values = np.random.default_rng(seed).integers(1, top + 1, count).tolist()
        instance = partition(values, 2)
        optimum = best_half(values) * 50 / max(values)
        assert proven_optimum(instance) == pytest.approx(optimum, rel=1e-6)
        assert branch_price(instance, Context()).stats["nodes"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_twenty_identical_users_find_their_triplets(seed):
    values = triplets(np.random.default_rng(seed), 20)
    assert proven_optimum(partition(values, 20)) == pytest.approx(1000 * 50 / max(values))


@pytest.mark.parametrize("seed", range(40))
def test_identical_users_share_a_bound_only_while_nothing_tells_them_apart(seed):
    rng = np.random.default_rng(seed)
    instance = goods([rng.integers(1, 30, 7)] * 3)
    differences = {
        "max_power_w": rng.choice([2.5e-12, 1], 3),
        "circuit_power_w": rng.choice([1, 1.2], 3),
        "min_rate_bps": rng.choice([0, 35], 3),
        "power_levels_w": rng.choice([1e-12, 1.3e-12], (3, 1)),
    }
    key = list(differences)[seed % 4]
    instance = changed(instance, **{key: differences[key]})
    optimum = every_sorted_vector(instance)[:, 0].max()
    assert proven_optimum(instance) == pytest.approx(optimum, rel=1e-6, abs=0)


@pytest.mark.parametrize("contiguous", [False, True])
@pytest.mark.parametrize("floors", [False, True])
def test_the_stages_for_many_rbs_agree_with_enumeration(floors, contiguous, monkeypatch):
    use_every_stage(monkeypatch)
    for seed in range(60):
        instance = with_rules(random_instance(seed, 3, 5, 3), seed, floors, contiguous)
        optimum = every_sorted_vector(instance)[:, 0].max()
        assert proven_optimum(instance) == pytest.approx(optimum, rel=1e-6, abs=0), seed


@pytest.mark.slow
def test_the_stages_for_many_rbs_withstand_rounding_and_ties(monkeypatch):
    use_every_stage(monkeypatch)
    for seed in range(100):
        trouble.check_solver(branch_price, seed)
        assert_promise(tied_instance(seed), sorted_ee(tied_instance(seed)))


def test_an_estimate_of_the_counting_bound_that_is_too_low_is_not_taken_for_a_bound(monkeypatch):
    estimate = counting.raise_by_counting
    monkeypatch.setattr(counting, "raise_by_counting", lambda *inputs: 0.9 * estimate(*inputs))
    for name in names("goods"):
        assert proven_optimum(known(name)) == pytest.approx(OPTIMUM[name], rel=2e-6)


def test_column_generation_that_is_stuck_leaves_a_valid_gap(monkeypatch, caplog):
    monkeypatch.setattr(relaxation, "generate_columns", lambda *_: (relaxation.STUCK, 0.0, 1))
    name = "goods-feige-sapir-tauber"
    answer = branch_price(known(name), Context())
    assert "the gap is left open" in caplog.text and not answer.timed_out
    assert answer.upper_bound > OPTIMUM[name] and checked_gap(known(name), answer) > 1e-3


@pytest.mark.parametrize("close", [1e-6, 1.0], ids=["wide-gap", "narrow-gap"])
def test_allocations_found_while_the_tree_pauses_lead_to_the_same_optimum(close, monkeypatch):
    cell = Scenario(users=6, rbs=30, levels=4, channel="epa", **ALIKE)
    instances = [cell.draw(draw) for draw in range(20)]
    optima = [proven_optimum(instance) for instance in instances]  # verified by their certificates
    monkeypatch.setattr(search, "approach", lambda *_: None)
    monkeypatch.setattr(search.Trader, "improve", lambda *_: None)
    monkeypatch.setattr(search, "CLOSE", close)
    monkeypatch.setattr(search, "_FIRST_NODES_IF_CLOSE", 2)
    monkeypatch.setattr(search, "_CONFLICT_ROUNDS_PER_NODE_IF_CLOSE", 100)
    assert [proven_optimum(instance) for instance in instances] == pytest.approx(optima, rel=2e-6)


@pytest.mark.parametrize("rbs", [40, 70])
def test_long_runs_with_continuous_power_have_the_optimum_zero_under_an_impossible_floor(rbs):
    instance = Scenario(users=2, rbs=rbs, levels="continuous", contiguous=True, **ALIKE).draw(0)
    assert proven_optimum(changed(instance, min_rate_bps=1e11)) == 0


def test_no_heuristic_returns_an_allocation_if_a_user_has_no_bundle():
    instance = goods([[5, 5], [1, 1]])  # with both RBs, the second user has only 2 bit/J
    pricer = Pricer(instance, Context())
    goal = cells.open_goal(instance)._replace(targets=np.full(2, 3.0))
    assert pricer.auction(goal, Bundles.none(goal), np.ones(2)) is None
    assert relaxation.MasterRelaxation(pricer, goal).resolve_conflicts(goal) is None
