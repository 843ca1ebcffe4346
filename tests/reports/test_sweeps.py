import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairjoule.reports.analysis.outcomes import classified
from fairjoule.reports.analysis.sweeps import sweep_of
from fairjoule.reports.figures.drawing import draw
from fairjoule.reports.figures.layout import along_parameter, scenario_panels
from fairjoule.reports.figures.sweeps import SWEEP_NAMES, sweep_charts
from synthetic import CRASHED, SKIPPED, UNSERVABLE, frame, run

POWERS = (19.0, 23.0)
pytestmark = pytest.mark.filterwarnings("error")


def charts(runs):
    drawn = {c.name: c for c in sweep_charts(classified(frame(runs))) if c.worth_drawing}
    assert set(drawn) <= set(SWEEP_NAMES)
    return drawn


def values(chart, curve, column="value"):
    return chart.data.loc[chart.data.curve == curve, column].tolist()


def over_power(*makers):
    return [run(**how, max_power_dbm=power) for power in POWERS for how in makers]


def test_each_swept_parameter_has_four_figures_with_a_panel_for_each_value_of_the_other():
    runs = [
        run(draw=d, value=power + users + d, size=f"{users}x8x2", max_power_dbm=power)
        for users in (4, 2)
        for power in POWERS
        for d in range(3)
    ]
    drawn = charts(runs)
    stems, keys = ("min-ee", "gap", "jain", "time"), ("users", "max_power_dbm")
    assert set(drawn) == {f"{stem}-vs-{key}" for stem in stems for key in keys}
    chart = drawn["min-ee-vs-max_power_dbm"]
    assert values(chart, "a", "panel") == ["M = 2", "M = 2", "M = 4", "M = 4"]
    assert values(chart, "a") == [22, 26, 24, 28] and values(chart, "optimum") == [100] * 4
    own = chart.data.query("curve == 'a'")
    assert ((own.low < own.value) & (own.value < own.high)).all()
    assert values(drawn["gap-vs-users"], "a") == pytest.approx([0.76, 0.78, 0.72, 0.74])


def test_nothing_swept_gives_no_figure():
    assert not charts([run(draw=d) for d in range(3)])


def test_sizes_that_grow_together_give_one_curve_and_say_so():
    drawn = charts([run(size=size) for size in ("2x4x2", "4x8x2", "8x16x4")])
    assert {name for name in drawn if not name.endswith("-size")} == {
        f"{stem}-vs-users" for stem in ("min-ee", "gap", "jain")
    }
    assert "resource blocks J and power levels L" in drawn["gap-vs-users"].shows
    assert values(drawn["gap-vs-users"], "a", "users") == [2, 4, 8]
    assert "M = 8, J = 16, L = 4" in drawn["gap-vs-users"].method


def test_two_grids_that_cross_give_a_panel_each():
    runs = [*over_power({"size": "4x8x2"}), run(size="2x8x2"), run(size="6x8x2")]
    drawn = charts(runs)
    assert values(drawn["gap-vs-users"], "a", "panel") == ["23 dBm"] * 3
    assert values(drawn["gap-vs-max_power_dbm"], "a", "panel") == ["M = 4"] * 2


@settings(max_examples=30, deadline=None)
@given(
    st.sets(st.tuples(st.integers(2, 4), st.integers(5, 7), st.sampled_from(POWERS)), min_size=1)
)
def test_no_point_averages_two_scenarios_and_none_is_lost_unsaid(grid):
    runs = frame([run(size=f"{m}x{j}x2", max_power_dbm=power) for m, j, power in sorted(grid)])
    sweep = sweep_of(runs, "users")
    assert not sweep.scenarios.duplicated([*sweep.panelled, "users"]).any()
    assert len(sweep.scenarios) + sweep.alone == len(grid)


def test_names_and_switches_can_be_swept_too():
    drawn = charts([run(channel=c, contiguous=on) for c in ("flat", "$x") for on in (False, True)])
    assert list(drawn["gap-vs-channel"].x.names) == ["flat", "$x"]
    assert list(drawn["gap-vs-contiguous"].x.names.values()) == ["no", "yes"]
    assert b"<!-- $x -->" in draw(drawn["gap-vs-channel"])["svg"]


def test_a_crash_is_worth_zero_and_a_mean_that_lacks_instances_is_hollow():
    runs = over_power(
        {}, {"draw": 1, **CRASHED}, {"name": "b"}, {"name": "b", "draw": 1, **SKIPPED}
    )
    chart = charts(runs)["min-ee-vs-max_power_dbm"]
    assert values(chart, "a") == [50, 50] and values(chart, "a", "hollow") == [False, False]
    assert values(chart, "b", "hollow") == [True, True]


def test_an_unproven_optimum_and_the_gaps_to_it_are_hollow():
    drawn = charts(over_power({"reference_proven": False}))
    assert values(drawn["min-ee-vs-max_power_dbm"], "optimum", "hollow") == [True, True]
    assert values(drawn["min-ee-vs-max_power_dbm"], "a", "hollow") == [False, False]
    assert values(drawn["gap-vs-max_power_dbm"], "a", "hollow") == [True, True]


def test_unservable_instances_lower_the_minimum_ee_but_not_the_gap_and_have_their_figure():
    served = {"value": 80.0}
    how = {0.0: [served, served], 1e6: [served, UNSERVABLE], 2e6: [UNSERVABLE, UNSERVABLE]}
    drawn = charts([run(draw=d, min_rate_bps=f, **how[f][d]) for f in how for d in (0, 1)])
    assert values(drawn["min-ee-vs-min_rate_bps"], "a") == [80, 40, 0]
    assert values(drawn["gap-vs-min_rate_bps"], "a") == pytest.approx([0.2, 0.2])
    assert list(drawn["unservable-vs-min_rate_bps"].data.value) == [0, 0.5, 1]


def test_only_a_fully_proven_leximin_is_the_optimum_of_jains_index():
    exact = {"name": "branch-price", "status": "optimal", "jain_ee": 0.8}
    fairest = exact | {"name": "leximin", "jain_ee": 0.9, "proven_users": 3}

    def chart(*makers):
        return charts(over_power(*makers))["jain-vs-max_power_dbm"]

    assert values(chart(exact, fairest), "optimum") == [0.9, 0.9]
    assert "index of branch-price is partly chance" in chart(exact, fairest).method
    assert values(chart(exact), "optimum") == []
    assert values(chart(exact, fairest | {"proven_users": 2}), "optimum") == []
    assert values(chart(fairest, exact | {"draw": 1}), "optimum", "hollow") == [True, True]


def test_the_zigzag_is_explained_only_where_levels_scale_with_the_budget():
    name = "min-ee-vs-max_power_dbm"
    assert "shares of the budget" in charts(over_power({}))[name].method
    assert "budget" not in charts(over_power({"power_levels": "10mW,50mW"}))[name].method


def test_a_formulation_called_optimum_does_not_pass_for_it():
    chart = charts(over_power({"name": "optimum", "value": 7.0}))["min-ee-vs-max_power_dbm"]
    assert values(chart, "optimum") == [100, 100]
    assert values(chart, "optimum (a formulation)") == [7, 7]


def test_an_index_that_leaves_out_a_run_which_served_nobody_is_hollow():
    runs = over_power(*({"name": name, "draw": d} for name in "ab" for d in range(3)))
    runs[0] = run("a", 0, max_power_dbm=POWERS[0], **CRASHED)
    drawn = charts(runs)
    assert values(drawn["jain-vs-max_power_dbm"], "a", "hollow") == [True, False]
    assert values(drawn["jain-vs-max_power_dbm"], "b", "hollow") == [False, False]
    assert not drawn["min-ee-vs-max_power_dbm"].data.hollow.any()  # there it counts, as 0
    alone = charts([row for row in runs if row["formulation"] == "a"])
    assert values(alone["jain-vs-max_power_dbm"], "a", "hollow") == [True, False]


def test_panels_that_do_not_fit_are_counted_in_a_note():
    runs = classified(frame(over_power(*({"size": f"2x{rbs}x2"} for rbs in range(2, 22)))))
    layout = along_parameter(runs, "max_power_dbm")
    assert layout.runs.panel.nunique() == 18
    assert "There is no room for 2 more panels" in " ".join(layout.notes)


def test_too_many_scenarios_share_one_panel_and_a_note_says_so():
    runs = classified(frame([run(max_power_dbm=float(power)) for power in range(13)]))
    pooled, note = scenario_panels(runs)
    assert (len(pooled), pooled.panel.nunique(), note) == (13, 1, "All 13 scenarios are pooled.")
