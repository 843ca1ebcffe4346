import math
from itertools import pairwise
from unittest import mock

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairjoule.reports.figures import drawing
from fairjoule.reports.figures.chart import GAP, SECONDS, Chart
from fairjoule.reports.figures.looks import looks_of
from fairjoule.reports.figures.style import label


def figure_of(data, **options):
    with mock.patch.object(drawing, "exported", lambda figure, _: figure):
        return drawing.draw(Chart("c", "", "", pd.DataFrame(data), SECONDS, [GAP], **options))[
            "pdf"
        ]


def test_every_point_of_every_panel_is_in_view():
    data = {"panel": list("abcd"), "curve": "x", "seconds": [1e-4, 1, 9, 60]}
    figure = figure_of(data | {"value": [0, 0.01, 0.2, 1]}, kind="points")
    shown = [axes for axes in figure.axes if axes.get_visible()]
    assert [axes.get_title() for axes in shown] == list("abcd")
    for axes in shown:
        ((x, y),) = axes.lines[0].get_xydata()
        assert axes.viewLim.contains(x, y)


def test_censored_and_unproven_points_are_off_the_line_and_in_the_legend():
    flags = {"censored": [False, False, True, False], "hollow": [False, False, False, True]}
    figure = figure_of({"curve": "_x", "seconds": [1, 2, 3, 4], "value": 0.5, **flags})
    assert list(figure.axes[0].lines[0].get_xdata()) == [1, 2]
    entries = [text.get_text().strip() for text in figure.legends[0].texts]
    assert entries == ["_x", "stopped unfinished", "optimum not proven"]


def test_names_that_the_fonts_lack_stay_distinct():
    assert label("é功") == "é[U+529F]"


@given(st.lists(st.text(max_size=8) | st.sampled_from(["sdr", "sdr-lp", "milp"]), unique=True))
def test_a_name_keeps_its_colour_and_marker_and_differs_from_the_others_in_grey(names):
    looks = looks_of(names[:25], {})
    for name, look in looks.items():
        alone = looks_of([name], {})[name]
        assert (look["color"], look["marker"]) == (alone["color"], alone["marker"])
    in_grey = {
        (look["marker"], look.get("fillstyle"), look["linestyle"]) for look in looks.values()
    }
    assert len(in_grey) == len(looks)


def test_long_names_that_differ_only_in_the_middle_both_stay_in_the_legend():
    names = [f"{'a' * 50}{middle}{'z' * 50}" for middle in "12"]
    figure = figure_of({"curve": names, "seconds": [1, 2], "value": 0.5})
    assert len({text.get_text() for text in figure.legends[0].texts}) == 2


@pytest.mark.parametrize("tagged", ["round-robin (built-in)", "round-robin [second]"])
def test_a_tag_beside_a_namesake_changes_the_filling_but_not_colour_or_marker(tagged):
    plain, other = looks_of(["round-robin", tagged], {}).values()
    assert (plain["color"], plain["marker"]) == (other["color"], other["marker"])
    assert plain["fillstyle"] != other["fillstyle"]


def test_equal_curves_share_a_band_and_a_lone_interval_is_a_bar():
    data = {"curve": list("aabbcc"), "seconds": [1, 2] * 3, "value": 0.5}
    ends = {"low": [0.4] * 4 + [0.3, math.nan], "high": [0.6] * 4 + [0.7, math.nan]}
    band, bar = figure_of(data | ends).axes[0].collections
    assert set(band.get_paths()[0].vertices[:, 1]) == {40, 60}
    assert [line.tolist() for line in bar.get_segments()] == [[[1, 30], [1, 70]]]


def test_an_interval_from_few_misses_is_a_dashed_bar_outside_the_band():
    data = {"curve": "a", "seconds": [1, 2, 3], "value": 0.5, "low": 0.4, "high": 0.6}
    figure = figure_of(data | {"few_misses": [False, False, True]})
    bar, band = figure.axes[0].collections
    assert [line.tolist() for line in bar.get_segments()] == [[[3, 40], [3, 60]]]
    assert bar.get_linestyle()[0][1] and set(band.get_paths()[0].vertices[:, 0]) == {1, 2}
    assert figure.legends[0].texts[-1].get_text() == "interval from few misses"


def test_panels_of_two_parameters_have_a_row_for_each_value_of_the_first():
    titles = [f"M = {users}, {power} dBm" for users in (2, 4) for power in (15, 19, 23, 27)]
    figure = figure_of({"panel": titles, "curve": "a", "seconds": 1, "value": 0.5})
    assert figure.axes[0].get_gridspec().get_geometry() == (2, 4)


@settings(max_examples=15)
@given(st.integers(1, 6), st.floats(-6, 0), st.floats(0.05, 8))
def test_no_two_tick_labels_touch(panels, first_decade, decades):
    seconds = [10**first_decade, 10 ** (first_decade + decades)]
    data = {"panel": sorted("abcdef"[:panels] * 2), "curve": "x", "seconds": seconds * panels}
    figure = figure_of(data | {"value": 0.1}, kind="points")
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[panels - 1].get_xticklabels()]
    assert boxes and all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_a_long_panel_title_is_whole_and_broken_only_between_parameters():
    shared = "shadow-per-rb, circuit 23.01 dBm, path loss per decade 35 dB, floor 0.1 Mbit/s"
    titles = [f"radius {metres} m, {shared}" for metres in (250, 500, 1000)]
    figure = figure_of({"panel": titles, "curve": "a", "seconds": 1, "value": 0.5})
    shown = [axes.get_title() for axes in figure.axes if axes.get_visible()]
    assert [title.replace(",\n", ", ") for title in shown] == titles
