import re

import pytest

from fairjoule.instances import InputError
from fairjoule.reports.figures.allocation import plot_allocation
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
