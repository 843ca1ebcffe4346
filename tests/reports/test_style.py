"""Figures are the same under any set-up of Matplotlib, and leave that set-up as it was."""

import io
import os
import pickle
import re
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from matplotlib import colors, font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages

from fairjoule.reports.figures.allocation import allocation_figure
from fairjoule.reports.figures.chart import GAP, SECONDS, Chart
from fairjoule.reports.figures.drawing import draw
from fairjoule.reports.figures.style import FORMATS, column_figure, exported
from support import known

INSTANCE = known("paper-3x4x2-rayleigh-23dbm")
POINTS = {"curve": "a", "seconds": [1, 2, 3], "value": 0.5, "low": 0.4, "high": 0.6}
CHART = Chart("c", "", "", pd.DataFrame(POINTS), SECONDS, [GAP])
HOSTILE = {
    **{"text.usetex": True, "axes.formatter.use_mathtext": True, "font.family": "monospace"},
    **{"savefig.bbox": "tight", "savefig.transparent": True, "savefig.facecolor": "red"},
    **{"svg.fonttype": "none", "pdf.compression": 0, "pdf.use14corefonts": True},
    **{"xtick.minor.visible": True, "xtick.top": True, "image.origin": "lower", "image.lut": 4},
    **{"figure.dpi": 50, "figure.autolayout": True, "text.hinting": "none", "axes.grid": True},
    **{"path.sketch": (1, 100, 2), "svg.image_inline": False, "font.weight": "bold"},
}


def plot():
    return allocation_figure(INSTANCE, [(0, 2, 1), (1, 0, 0), (2, 3, 1)], "title")


def files():
    """An allocation and a chart, in every format."""
    figure = plot()
    return [*(exported(figure, suffix) for suffix in FORMATS), *draw(CHART, "stamp").values()]


def set_up():
    """The settings as stored: asking for the backend would choose one."""
    named, fonts = colors.get_named_colors_mapping(), font_manager.fontManager.ttflist
    return dict.copy(mpl.rcParams), dict(named), list(fonts), dict(os.environ)


@pytest.fixture(scope="module")
def usual():
    return files()


@pytest.mark.parametrize("style", ["classic", "dark_background", "seaborn-v0_8", HOSTILE])
def test_no_style_changes_a_byte_or_is_changed(style, usual):
    with mpl.style.context(style):
        before = set_up()
        assert files() == usual
        assert set_up() == before


def test_every_setting_that_a_style_makes_is_replaced():
    def inside():
        with column_figure(1):
            return dict.copy(mpl.rcParams)

    expected = inside()
    for style in mpl.style.available:
        with mpl.style.context(style):
            assert inside() == expected, style


def test_redefined_colours_fonts_and_converters_change_nothing(usual, monkeypatch):
    for name in ("k", "w", "black", "white"):
        monkeypatch.setitem(colors.get_named_colors_mapping(), name, "#FF0000")
    other = str(Path(mpl.get_data_path(), "fonts", "ttf", "DejaVuSerif.ttf"))
    namesake = font_manager.FontEntry(other, name="STIXGeneral", size="scalable")
    manager = font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", [namesake, *manager.ttflist])
    manager._findfont_cached.cache_clear()
    monkeypatch.setattr(mpl.units, "registry", type(mpl.units.registry)(mpl.units.registry))
    pd.plotting.register_matplotlib_converters()
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "yesterday")
    before = set_up()
    try:
        assert Path(font_manager.findfont("STIXGeneral")).name == "DejaVuSerif.ttf"
        assert files() == usual
        assert set_up() == before and colors.to_hex("k") == "#ff0000"
        assert Path(font_manager.findfont("STIXGeneral")).name == "DejaVuSerif.ttf"
    finally:
        manager._findfont_cached.cache_clear()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "first_import", "kept"),
    [("not-installed", "drawing", "svg"), ("TkAgg", "allocation", "TkAgg")],
)
def test_an_rc_file_and_the_environment_change_nothing(
    backend, first_import, kept, usual, tmp_path
):
    lines = [f"{key}: {value}" for key, value in (HOSTILE | {"backend": "svg"}).items()]
    (tmp_path / "matplotlibrc").write_text("\n".join(lines))
    script = f"""
import os, pickle, sys
import fairjoule.reports.figures.{first_import}
import fairjoule.reports.figures.style
import matplotlib, test_style
pickle.dump(test_style.files(), sys.stdout.buffer)
assert os.environ["MPLBACKEND"] == {backend!r} and "matplotlib.pyplot" not in sys.modules
assert matplotlib.rcParams["backend"] == {kept!r} and matplotlib.rcParams["text.usetex"]
"""
    folders = os.pathsep.join(map(str, Path(__file__).parents[:2]))
    variables = {"MPLBACKEND": backend, "SOURCE_DATE_EPOCH": "1", "PYTHONPATH": folders}
    command = [sys.executable, "-c", script]
    printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | variables)
    assert pickle.loads(printed) == usual


def written(write, **options):
    file = io.BytesIO()
    write(file, **options)
    return file.getvalue()


def pixels(canvas):
    canvas.draw()
    return np.asarray(canvas.buffer_rgba()).tobytes()


LATER = {
    "notebook": lambda figure: figure._repr_png_(),
    "inline": lambda figure: written(figure.canvas.print_figure, format="svg", bbox_inches="tight"),
    "savefig": lambda figure: written(figure.savefig, format="pdf"),
    "canvas": lambda figure: pixels(figure.canvas),
    "another canvas": lambda figure: pixels(FigureCanvasAgg(figure)),
    "unpickled": lambda figure: pickle.loads(pickle.dumps(figure))._repr_png_(),
}


@pytest.mark.parametrize("way", LATER)
def test_a_returned_figure_keeps_its_look_when_it_is_drawn_later(way):
    expected = LATER[way](plot())
    with mpl.style.context(["dark_background", HOSTILE]):
        assert LATER[way](plot()) == expected


def test_the_ticks_are_plain_numbers_where_the_user_asks_for_tex():
    with mpl.rc_context({"axes.formatter.use_mathtext": True}):
        ticks = [tick.get_text() for tick in plot().axes[0].get_xticklabels()]
    assert ticks[1:-1] == ["0", "1", "2", "3"]  # the outer two are out of view


def test_a_page_of_the_users_own_pdf_is_written_for_the_fonts_that_it_embeds():
    file = io.BytesIO()
    with mpl.rc_context({"pdf.fonttype": 3}), PdfPages(file) as pages:
        pages.savefig(plot())
    streams = re.findall(rb"stream\n(.*?)\nendstream", file.getvalue(), re.DOTALL)
    page = zlib.decompress(streams[0])
    assert b"/Type3" in file.getvalue() and b"(\0" not in page  # Type 3 has one byte a glyph


def test_threads_that_plot_at_once_get_the_usual_files_and_restore_the_settings(usual):
    with mpl.style.context("ggplot"), ThreadPoolExecutor(2) as pool:
        before = set_up()
        assert list(pool.map(lambda _: files(), range(2))) == [usual, usual]
        assert set_up() == before


def test_an_error_while_drawing_restores_the_settings():
    before = set_up()
    with pytest.raises(KeyboardInterrupt), column_figure(1):
        raise KeyboardInterrupt
    assert set_up() == before
