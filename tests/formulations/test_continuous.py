"""The methods with continuous power, against known optima and an independent enumeration."""

import math

import numpy as np
import pytest

import any_power
import fairjoule as fj
from any_power import LEXIMIN, NOISE_W, OPTIMUM, checked, known, random_instance
from bundles import RADIO, proven_optimum
from fairjoule import formulations
from fairjoule.formulations import Context, Skip, water_fill
from fairjoule.formulations.blocks.solvers import MILP_SOLVERS, obstacle
from fairjoule.formulations.branch_price import branch_price, cells
from fairjoule.formulations.exhaustive import exhaustive
from fairjoule.formulations.leximin import leximin
from fairjoule.formulations.milp import milp
from fairjoule.instances import InputError, Instance, Scenario, score, verify_certificate
from stages import interpret, use_every_stage
from support import changed, ee_by_hand

SMALL = [name for name in LEXIMIN if name != "continuous-rayleigh-5x10"]


@pytest.mark.parametrize("name", OPTIMUM)
def test_branch_price_proves_the_known_optimum(name):
    assert proven_optimum(known(name)) == pytest.approx(OPTIMUM[name], rel=2e-6)


@pytest.mark.parametrize("method", [leximin, exhaustive], ids=lambda method: method.name)
def test_the_fairest_optimum_has_the_known_sorted_ees(method):
    for name in LEXIMIN if method is leximin else SMALL:
        ees = sorted(checked(method, known(name))[1].ee_per_user)
        assert ees == pytest.approx(LEXIMIN[name], rel=2e-6), name


@pytest.mark.parametrize("solver", MILP_SOLVERS)
def test_milp_proves_the_known_optima_under_every_solver(solver):
    if lacking := obstacle(solver):
        pytest.skip(lacking)
    for kind in ("rayleigh-3x4", "budget-binds-3x8", "floor-binds-3x8", "floors-not-together-3x6"):
        optimum = OPTIMUM[f"continuous-{kind}"]
        answer, result = checked(milp, known(f"continuous-{kind}"), solver=solver)
        assert result.min_ee == pytest.approx(optimum, rel=2e-6)
        assert optimum * (1 - 2e-6) <= answer.upper_bound <= result.min_ee * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_every_method_agrees_with_enumeration(seed):
    any_power.assert_methods_agree(seed)
    any_power.assert_milp_agrees(seed, aids=seed % 2 == 0)
    any_power.assert_no_levels_beat_the_bound(seed)


def test_a_floor_far_below_a_huge_budgets_rate_is_met():
    """The water level falls through eight decades to the floor, and must not pass it."""
    limits = {"max_power_w": 134861.5, "circuit_power_w": 0.02, "min_rate_bps": 9031451.88}
    gain = np.array([[9.42348555e10, 5.63188409e10]]) * NOISE_W
    instance = Instance(gain, power_levels_w="continuous", **limits, **RADIO)
    optimum = any_power.fairest_by_enumeration(instance)[0]
    for method in (branch_price, milp, exhaustive):
        assert checked(method, instance)[1].min_ee == pytest.approx(optimum, rel=1e-9)


def test_the_stages_for_large_cells_keep_the_optimum(monkeypatch):
    use_every_stage(monkeypatch)
    monkeypatch.setattr(cells, "_USUAL_SHARES", 0)  # the LP must widen its pool
    for name in OPTIMUM:
        assert proven_optimum(known(name)) == pytest.approx(OPTIMUM[name], rel=2e-6), name


def test_the_interpreted_kernels_give_the_same_bits(monkeypatch):
    instances = [known(name) for name in SMALL]
    compiled = [branch_price(instance, Context()) for instance in instances]
    interpret(monkeypatch)
    for instance, expected in zip(instances, compiled, strict=True):
        answer = branch_price(instance, Context())
        assert answer.stats["interpreted"]
        assert (answer.allocation, answer.certificate) == (
            expected.allocation,
            expected.certificate,
        )


def test_long_contiguous_runs_get_an_allocation_and_a_verified_bound():
    instance = Scenario(users=2, rbs=140, levels="continuous", contiguous=True).draw(0)
    answer, result = checked(branch_price, instance, tolerance=0.01)
    assert verify_certificate(instance, answer.certificate).outcome == "proven"
    assert 0 < answer.upper_bound <= 1.01 * result.min_ee


def test_water_filling_on_one_rb_has_the_closed_form():
    """The best SNR is e^(W((a·ρ·P_C − 1)/e) + 1) − 1, with Lambert's W."""
    from scipy.special import lambertw

    instance = Instance(
        [[1e-12]], power_levels_w="continuous", max_power_w=1, circuit_power_w=0.3, **RADIO
    )
    snr_of_a_watt = 1e-12 / NOISE_W
    snr = math.exp(lambertw((snr_of_a_watt * 0.38 * 0.3 - 1) / math.e).real + 1) - 1
    assert water_fill(instance, [0])[0, 0] == pytest.approx(snr / snr_of_a_watt, rel=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_water_fill_gives_each_user_its_best_ee_on_its_rbs(seed):
    instance = random_instance(100 + seed)
    owner = np.random.default_rng(seed).integers(-1, instance.users, instance.rbs)
    owner = np.sort(owner) if instance.contiguous else owner
    power_w, users = water_fill(instance, owner), np.arange(instance.users)
    held = owner == users[:, None]
    best = any_power.ee_of_every_set(instance)[users, held @ (1 << np.arange(instance.rbs))]
    assert not power_w[~held].any() and (power_w.sum(axis=1) <= instance.max_power_w).all()
    assert score(instance, power_w=power_w).ee_per_user == pytest.approx(best, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "rules", [{}, {"min_rate": "5Mbps"}, {"max_power": "5dBm"}, {"contiguous": True}]
)
def test_with_evenly_spaced_levels_water_fill_chooses_the_best_of_them(rules):
    for draw in range(4):
        instance = Scenario(users=1, rbs=4, levels=3, **rules).draw(draw)
        choices = np.ndindex(4, 4, 4, 4)  # 3 stands for no power
        if instance.contiguous:
            choices = [(level,) * 4 for level in range(3)]
        triples = ([(0, rb, at) for rb, at in enumerate(choice) if at < 3] for choice in choices)
        best = max((ee_by_hand(instance, each) or [0])[0] for each in triples)
        assert score(instance, power_w=water_fill(instance, [0] * 4)).min_ee == pytest.approx(best)


@pytest.mark.parametrize(
    ("owner", "message"),
    [
        ([0, 1], r"each of the 4 RBs, but has the shape \(2,\)"),
        ([0, 1, 2, 3], r"owner\[3\] is 3, but users run from 0 to 2"),
        ([0, 0.5, 1, 2], r"owner\[1\] is 0.5"),
        ([0, -2, 1, 2], r"owner\[1\] is -2"),
        (["a"] * 4, "not values of type"),
        ([0, 1, 0, 2], "breaks the run of user 0"),
    ],
)
def test_water_fill_names_what_is_wrong_with_the_owners(owner, message):
    with pytest.raises(InputError, match=message):
        water_fill(changed(known("continuous-rayleigh-3x4"), contiguous=True), owner)


@pytest.mark.parametrize("name", ["sdr", "sdp-picos", "sdr-lp", "local-search", "round-robin"])
def test_a_method_of_levels_is_skipped_with_the_reason(name):
    result = fj.solve(known("continuous-rayleigh-3x4"), name)
    assert result.termination == "skipped" and "continuous power" in result.message


def test_a_block_of_levels_skips_continuous_power():
    instance, context = known("continuous-rayleigh-3x4"), Context()
    calls = {
        "surplus": (1e6,),
        "bisect": (context, print),
        "refutes": (1e6, []),
        "randomize": (context, []),
        "best_feasible": ([],),
        "dinkelbach": (context, print),
    }
    for name, arguments in calls.items():
        with pytest.raises(Skip, match=f"{name} .*continuous power"):
            getattr(formulations, name)(instance, *arguments)
