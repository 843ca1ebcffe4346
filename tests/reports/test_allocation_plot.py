import re

import matplotlib as mpl
import numpy as np
import pytest

from fairjoule.instances import InputError, Instance
from fairjoule.reports.figures.allocation import allocation_figure, plot_allocation
from support import ee_by_hand, known

INSTANCE = known("paper-3x4x2-rayleigh-23dbm")
TRIPLES = [(0, 2, 1), (1, 0, 0), (2, 3, 1)]


def texts(allocation, tmp_path, title="title"):
    """Matplotlib notes each text of an SVG in a comment."""
    plot_allocation(INSTANCE, allocation, tmp_path / "plot.svg", title)
    return re.findall("<!-- (.*) -->", (tmp_path / "plot.svg").read_text())


def test_the_plot_states_the_checked_minimum_under_a_literal_title(tmp_path):
    found = texts(TRIPLES, tmp_path, "$x^$")
    assert "$x^$" in found
    assert f"minimum EE {min(ee_by_hand(INSTANCE, TRIPLES)) / 1e6:#.4g} Mbit/J" in found


@pytest.mark.parametrize("allocation", [None, [(0, 0, 0), (1, 0, 0)], [(9, 9, 9)]])
def test_a_missing_or_infeasible_allocation_is_called_so(allocation, tmp_path):
    assert "no feasible allocation" in texts(allocation, tmp_path)


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("b/a.pdf", b"%PDF")])
def test_the_suffix_chooses_the_format(name, start, tmp_path):
    plot_allocation(INSTANCE, [], tmp_path / name, "title")
    assert (tmp_path / name).read_bytes().startswith(start)


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.pdf, \.svg or \.png"):
        plot_allocation(INSTANCE, TRIPLES, tmp_path / "a.docx", "title")


def test_floors_are_drawn_and_users_in_outage_are_marked():
    radio = {"power_levels_w": [0.1], "max_power_w": 0.2, "circuit_power_w": 0.1}
    radio |= {"amplifier_efficiency": 1, "rb_bandwidth_hz": 1e6, "noise_psd_dbm_per_hz": -40}
    # The noise is 0.1 W, so that a gain of 3 gives 2 Mbit/s.
    instance = Instance(np.full((3, 3), 3.0), **radio, min_rate_bps=[1e6, 3e6, 0], contiguous=True)
    figure = allocation_figure(instance, [(m, m, 0) for m in range(3)])
    assert "rules: min-rate, contiguous; 1 user in outage" in figure.get_suptitle()
    rates = next(axes for axes in figure.axes if axes.get_xlabel() == "rate (Mbit/s)")
    assert [bar.get_width() for bar in rates.patches] == pytest.approx([2, 2, 2])
    assert [ends[0, 0] for ends in rates.collections[0].get_segments()] == pytest.approx([1, 3])
    assert list(rates.lines[0].get_xydata()[0]) == pytest.approx([2, 1])


def test_the_figure_shows_in_a_notebook_and_changes_no_setting():
    before = dict.copy(mpl.rcParams)  # as stored: asking for the backend would choose one
    assert allocation_figure(INSTANCE, TRIPLES, "$x^$")._repr_png_().startswith(b"\x89PNG")
    assert dict.copy(mpl.rcParams) == before
