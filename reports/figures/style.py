"""How every figure looks: one IEEE column wide, and readable without its colours."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure

from ..formats import one_line

COLUMN_INCHES = 3.5
FORMATS = ("pdf", "svg", "png")
_FONTS = ["STIXGeneral", "DejaVu Sans"]  # both ship with Matplotlib
_LONGEST_LABEL = 64  # what fits across a column
# Okabe and Ito's colours. The three lengths share no factor, so looks are slow to repeat.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^Dv<>PXp*"
_MARKER_SIZES = (4.2, 2.8, 2.4, 2.8)  # falling, so that the first curves show where they coincide
_LINES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2.5)))
_SETTINGS: dict[Any, Any] = {
    "font.family": _FONTS,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 3,
    "axes.labelpad": 2,
    "axes.linewidth": 0.5,
    "figure.labelsize": 8,
    "figure.titlesize": 8,
    "figure.constrained_layout.w_pad": 0.025,
    "figure.constrained_layout.h_pad": 0.025,
    "grid.color": "0.88",
    "grid.linewidth": 0.4,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.borderpad": 0.1,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.2,
    "lines.linewidth": 0.9,
    "lines.markeredgewidth": 0.6,
    **{f"{axis}tick.labelsize": 7.5 for axis in "xy"},
    **{f"{axis}tick.major.{key}": 2 for axis in "xy" for key in ("size", "pad")},
    **{f"{axis}tick.major.width": 0.5 for axis in "xy"},
    "text.parse_math": False,  # a user's $x$ is text
    "text.usetex": False,
    "pdf.fonttype": 42,  # IEEE refuses Type 3 fonts
    "svg.hashsalt": "fairjoule",  # the same figure gives the same file
    "savefig.dpi": 300,
    "savefig.bbox": "standard",
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def column_figure(height_inches: float) -> Iterator[Figure]:
    """A figure to draw and export inside this block. The caller's own settings are untouched."""
    with mpl.rc_context(_SETTINGS):
        yield Figure(figsize=(COLUMN_INCHES, height_inches), layout="constrained")


def exported(figure: Figure, suffix: str) -> bytes:
    """The figure as one of `FORMATS`."""
    file = io.BytesIO()
    figure.savefig(file, format=suffix, metadata=_UNDATED.get(suffix))
    figure.set_layout_engine("none")  # the layout is slow, and serves the other formats too
    return file.getvalue()


def look(marker: int, line: int) -> dict[str, Any]:
    """The keywords for a curve. Its colour goes with its marker."""
    return {
        "color": _COLOURS[marker % len(_COLOURS)],
        "marker": _MARKERS[marker % len(_MARKERS)],
        "markersize": _MARKER_SIZES[min(marker, len(_MARKER_SIZES) - 1)],
        "linestyle": _LINES[line % len(_LINES)],
    }


def label(name: object) -> str:
    """A user's text for a figure. A character that the fonts lack is shown by its code point."""
    text = "".join(c if ord(c) in _glyphs() else f"[U+{ord(c):04X}]" for c in one_line(name))
    half = _LONGEST_LABEL // 2
    text = text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"
    return f" {text}" if text.startswith("_") else text  # a legend hides what starts with _


@cache
def _glyphs() -> frozenset[int]:
    fonts = (font_manager.get_font(font_manager.findfont(name)) for name in _FONTS)
    return frozenset(code for font in fonts for code in font.get_charmap())
