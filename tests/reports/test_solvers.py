import pytest

from fairjoule.reports.analysis.outcomes import classified
from fairjoule.reports.pages.console import summary_text
from fairjoule.reports.tables.solvers import solvers_table
from synthetic import CRASHED, SKIPPED, TIMED_OUT, frame, results, run

pytestmark = pytest.mark.filterwarnings("error")


def under(solver, *endings, name="milp"):
    """A run for each ending, on the draws from 0. A number is the time of a solved run."""
    label = name if solver == "highs" else f"{name}{',' if ':' in name else ':'}solver={solver}"
    usual = {"solver": solver, "solver_version": "1.0", "reference_certified": True}
    hows = [e if isinstance(e, dict) else {"seconds": e, "status": "optimal"} for e in endings]
    return [run(label, draw, **usual | how) for draw, how in enumerate(hows)]


def league(runs):
    return solvers_table(classified(frame(runs))).data.set_index("solver")


def test_times_are_scaled_to_the_best_over_the_instances_that_no_solver_skipped():
    rows = league(
        under("highs", 0.09, TIMED_OUT | {"time_limit_seconds": 9.99, "seconds": 9.99}, 5.0)
        + under("gurobi", 0.03, 0.24, SKIPPED)
        + under("mosek", SKIPPED, SKIPPED, SKIPPED)
    )
    assert list(rows.index) == ["gurobi", "highs", "mosek"]
    assert list(rows.shifted_geometric_mean_seconds[:2]) == pytest.approx([0.09, 0.99])
    assert list(rows.scaled[:2]) == pytest.approx([1, 11])
    counts = rows[["solved", "stopped", "skipped", "common_runs"]].to_numpy().tolist()
    assert counts == [[2, 0, 1, 2], [2, 1, 0, 2], [0, 0, 3, 0]]


def test_a_wrong_or_unproven_answer_is_not_solved_and_costs_the_time_limit():
    wrong = {"value": 90.0, "upper_bound": 90.0, "status": "invalid", "seconds": 0.001}
    rows = league(under("highs", 1.0, 1.0, 1.0) + under("cbc", wrong, CRASHED, {"value": 99.0}))
    assert rows.loc["cbc", ["solved", "refuted", "failed"]].tolist() == [0, 1, 2]
    assert rows.scaled["cbc"] == pytest.approx(10)


def test_a_relaxation_is_solved_without_being_optimal_and_has_its_own_league():
    runs = under("highs", 1.0) + under("scip", 2.0)
    runs += under("scs", {"seconds": 9.0}, name="sdr") + under("sdpa", {"seconds": 3.0}, name="sdr")
    rows = league(runs)
    assert list(rows.scaled) == pytest.approx([1, 2, 1, 3]) and list(rows.solved) == [1] * 4


def test_other_options_make_another_formulation():
    assert league(under("highs", 1.0) + under("scip", 1.0, name="milp:aids=none")).empty


def test_the_terminal_shows_the_league_only_where_there_is_one():
    assert "refuted" not in summary_text(results(under("highs", 1.0)))
    text = summary_text(results(under("highs", 1.0) + under("scip", 2.0)))
    assert "refuted" in text and "§" not in text


def test_a_reference_without_a_certificate_is_marked():
    runs = under("highs", 1.0) + under("scip", {"reference_certified": False})
    assert "0§" in summary_text(results(runs))
