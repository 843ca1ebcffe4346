"""One request means the same in a worker and in the caller's process."""

import math

import pytest

import fairjoule as fj
from fairjoule.bench.limits import Limits
from fairjoule.bench.solving import solve_instance
from fairjoule.reports.solution.result import result_of
from fairjoule.reports.solution.text import full_text
from plugins import drawn, plugin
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
