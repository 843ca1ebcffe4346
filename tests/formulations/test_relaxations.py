"""What `sdr`, `sdp-picos` and `sdr-lp` share, under each of their options."""

import sys
from functools import partial
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given, settings

from fairjoule.formulations import Context, Skip
from fairjoule.formulations.blocks.phases import Phases
from fairjoule.formulations.blocks.relaxation.algorithm import Slack, relax_and_round
from fairjoule.formulations.blocks.relaxation.solving import counted_solve
from fairjoule.formulations.sdp_picos import sdp_picos
from fairjoule.formulations.sdr import sdr, sdr_lp
from fairjoule.formulations.sdr.lp_model import LpModel
from fairjoule.instances import Scenario, score
from support import LP_BOUND, OPTIMUM, brute_force, known, names, tiny_instances

SMALL = "paper-3x4x2-rayleigh-23dbm"


def assert_sound(name, answer):
    result = score(known(name), answer.allocation or [])
    assert result.feasible and not answer.timed_out
    assert result.min_ee <= OPTIMUM[name] * (1 + 2e-6)
    assert answer.upper_bound >= OPTIMUM[name] * (1 - 2e-6)
    if name in LP_BOUND:
        assert LP_BOUND[name] * (1 - 1e-7) <= answer.upper_bound <= LP_BOUND[name] * (1 + 1e-3)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        *((sdr_lp, name) for name in names("paper", "mid", "edge", "goods")),
        *(
            (sdr, name)
            for name in names("paper-3", "paper-4x8x4", "paper-5x10x8-f", "edge", "goods")
        ),
        *((sdp_picos, name) for name in names("paper-4x8x1-f", "edge-wide", "edge-tiny")),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_the_bound_is_the_known_lp_bound_and_the_value_at_most_the_optimum(method, name):
    assert_sound(name, method(known(name), Context()))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (sdr, {"form": "primal"}),
        (sdp_picos, {"cone": "dense"}),
        (sdp_picos, {"solver": "cvxopt"}),
        (sdp_picos, {"solver": "cvxopt", "cone": "dense"}),
        (sdr_lp, {"solution": "vertex"}),
    ],
    ids=lambda value: getattr(value, "name", str(value)),
)
def test_every_form_gives_the_bound_of_the_dual_lmi(method, options):
    answer = method(known(SMALL), Context(), **options)
    assert_sound(SMALL, answer)
    assert answer.upper_bound == pytest.approx(sdr(known(SMALL), Context()).upper_bound, rel=2e-4)
    assert score(known(SMALL), answer.allocation).min_ee > 0.8 * OPTIMUM[SMALL]


@pytest.mark.parametrize("form", ["dual", "primal"])
def test_scs_gives_a_valid_bound_within_the_accuracy(form):
    answer = sdr(known(SMALL), Context(), solver="scs", form=form, accuracy=0.03)
    assert LP_BOUND[SMALL] <= answer.upper_bound <= 1.03 * LP_BOUND[SMALL]
    assert score(known(SMALL), answer.allocation).min_ee > 0.8 * OPTIMUM[SMALL]


@settings(max_examples=25)
@given(tiny_instances(max_rbs=3))
def test_the_sdp_and_the_lp_give_one_bound_which_the_optimum_never_exceeds(instance):
    sdp_bound, lp_bound = (method(instance, Context()).upper_bound for method in (sdr, sdr_lp))
    assert sdp_bound == pytest.approx(lp_bound, rel=3e-4)
    assert min(sdp_bound, lp_bound) >= brute_force(instance) * (1 - 1e-12)


def test_a_coarser_accuracy_takes_fewer_solves():
    coarse, fine = (sdr_lp(known(SMALL), Context(), accuracy=2.0**-bits) for bits in (4, 14))
    assert fine.stats["iterations"] - coarse.stats["iterations"] == 10
    assert fine.upper_bound <= coarse.upper_bound <= LP_BOUND[SMALL] * (1 + 2**-4)


def test_with_no_feasible_sample_there_is_a_bound_but_no_allocation():
    name = "paper-5x10x2-flat-31dbm"
    answer = sdr(known(name), Context(), samples=1)
    assert answer.allocation is None
    assert_sound(name, answer)


@pytest.mark.parametrize("method", [sdr, sdp_picos, sdr_lp], ids=lambda method: method.name)
def test_without_time_there_is_a_valid_bound_and_no_solve(method):
    answer = method(known(SMALL), Context(time_limit=0))
    assert (answer.allocation, answer.timed_out, answer.stats["iterations"]) == (None, True, 0)
    assert answer.upper_bound >= LP_BOUND[SMALL]


def test_each_step_reports_its_bound_and_solves_so_that_a_killed_run_keeps_them():
    reports = []
    answer = sdr(known(SMALL), Context(on_report=reports.append))
    assert [each.stats["iterations"] for each in reports] == [*range(answer.stats["iterations"])]
    bounds = [each.upper_bound for each in reports]
    assert bounds == sorted(bounds, reverse=True) and bounds[-1] == answer.upper_bound


def test_a_solve_that_the_time_limit_cut_short_counts_neither_as_a_solve_nor_as_time():
    phases = Phases()
    for seconds, context in [(2.0, Context()), (0.5, Context(time_limit=0))]:
        with counted_solve(phases, context):
            phases.seconds["solver"] += seconds
    assert (phases.iterations, phases.seconds["solver"]) == (1, 2.0)


def run_faulty(model_class):
    build = partial(model_class, known(SMALL), Context(), "interior")
    return relax_and_round(known(SMALL), Context(), build, samples=1000, accuracy=1e-4)


def test_a_solvers_word_that_a_target_is_out_of_reach_is_no_bound():
    class Pessimist(LpModel):
        def max_slack(self, target):
            step = super().max_slack(target)
            return Slack(step.value - 0.5, step.multipliers)

    assert_sound(SMALL, run_faulty(Pessimist))


def test_omega_comes_from_the_last_reachable_target_or_else_the_one_before():
    asked = []

    class FailsOnce(LpModel):
        def find(self, target):
            asked.append(target)
            return super().find(target) if len(asked) > 1 else None

    assert run_faulty(FailsOnce).allocation
    assert len(asked) == 2 and asked[1] < asked[0] == pytest.approx(LP_BOUND[SMALL], rel=1e-4)


def test_a_solver_that_always_fails_is_an_error_and_not_a_result():
    class Broken(LpModel):
        def max_slack(self, target):
            return None

    with pytest.raises(RuntimeError, match="no solution of the relaxation"):
        run_faulty(Broken)


@pytest.mark.parametrize(
    ("method", "options", "size", "advice"),
    [
        (sdr, {"form": "primal"}, (4, 8, 4), "form=dual"),
        (sdr, {}, (50, 100, 8), "sdr-lp"),
        (sdp_picos, {"cone": "dense"}, (20, 50, 4), "sdr-lp"),
        (sdp_picos, {"solver": "cvxopt"}, (20, 50, 4), "sdr-lp"),
        (sdr_lp, {}, (200, 1000, 16), "local-search"),
    ],
)
def test_what_would_not_fit_in_memory_is_skipped_with_advice(method, options, size, advice):
    instance = Scenario(users=size[0], rbs=size[1], levels=size[2]).draw(0)
    with pytest.raises(Skip, match=rf"needs about .* GB, above the memory limit.*{advice}"):
        method(instance, Context(), **options)


@pytest.mark.parametrize("method", [sdr, sdp_picos], ids=lambda method: method.name)
class TestMosek:
    def test_without_the_package_the_message_says_how_to_install_it(self, method, monkeypatch):
        monkeypatch.setitem(sys.modules, "mosek", None)
        with pytest.raises(Skip, match=r"fairjoule\[mosek\].*pip install mosek"):
            method(known(SMALL), Context(), solver="mosek")

    @pytest.mark.skipif(find_spec("mosek") is None, reason="MOSEK is not installed")
    def test_without_a_licence_the_message_says_where_one_goes(self, method, monkeypatch, tmp_path):
        monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "absent.lic"))
        monkeypatch.setenv("HOME", str(tmp_path))
        with pytest.raises(Skip, match=r"no usable licence.*mosek\.lic"):
            method(known(SMALL), Context(), solver="mosek")


def test_a_vertex_has_few_fractions_and_an_interior_point_only_fractions():
    name = "paper-5x10x8-flat-31dbm"
    fractions = {}
    for solution in ("vertex", "interior"):
        x = LpModel(known(name), Context(), solution, Phases()).find(0.99 * LP_BOUND[name])
        fractions[solution] = np.count_nonzero((x > 1e-9) & (x < 1 - 1e-9))
    assert fractions["vertex"] <= 10 + 2 * 5  # a basis has one variable for each row
    assert fractions["interior"] == 400
