import itertools

import pyomo.environ as pyo
import pytest

from fairjoule.formulations import Context, dinkelbach
from fairjoule.instances import score
from support import OPTIMUM, known

NAME = "paper-4x8x1-rayleigh-23dbm"


def own_model(*, per_rb=1, shortfall=0.0):
    def build(model, instance, s):
        users, rbs, levels = map(range, s.shape)
        model.x = pyo.Var(users, rbs, levels, domain=pyo.Binary)
        model.rows = pyo.ConstraintList()
        for j in rbs:
            model.rows.add(sum(model.x[:, j, :]) <= per_rb)
        for m in users:
            share = instance.power_levels_w[m] / instance.budget_w[m]
            own = list(itertools.product(rbs, levels))
            model.rows.add(sum(share[k] * model.x[m, j, k] for j, k in own) <= 1)
            earned = sum(s[m, j, k] * model.x[m, j, k] for j, k in own)
            model.rows.add(earned + shortfall >= model.need[m])

    return build


@pytest.mark.parametrize("aids", [True, False])
def test_a_model_is_all_that_a_new_milp_needs(aids):
    answer = dinkelbach(known(NAME), Context(), own_model(), aids=aids)
    value = score(known(NAME), answer.allocation).min_ee
    assert value == pytest.approx(OPTIMUM[NAME], rel=2e-6)
    assert value <= answer.upper_bound <= value * (1 + 1e-6)
    assert answer.stats["iterations"] >= 2


@pytest.mark.parametrize("aids", [True, False])
def test_overlooked_shortfalls_end_in_a_looser_bound_and_no_false_proof(aids):
    answer = dinkelbach(known(NAME), Context(), own_model(shortfall=2e-5), aids=aids)
    value = score(known(NAME), answer.allocation).min_ee
    assert value == pytest.approx(OPTIMUM[NAME], rel=2e-6)
    assert value * (1 + 1e-6) < answer.upper_bound < value * (1 + 1e-4)
    assert not answer.timed_out


def test_a_model_that_shares_rbs_is_told_so():
    with pytest.raises(RuntimeError, match="is given twice"):
        dinkelbach(known(NAME), Context(), own_model(per_rb=4), aids=False)
